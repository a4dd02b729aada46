"""Text, figures and tables on a page."""

import re
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import NamedTuple

import pandas as pd
import plotly.graph_objects as go
import streamlit as st

from engine.base.errors import FrailtyError
from engine.views.glossary import define_terms
from engine.views.tables import DisplayTable
from engine.workspace.downloads import EXCEL_ROWS, render_csv, render_excel
from pages.widgets import browser
from pages.widgets.controls import BY_FLAG, Control
from pages.widgets.flags import to_page_words

SHOWN_ROWS = 900
OPEN_WARNINGS = 2
SHORT_NOTE = 18
UNUSED_TOOLS = ["select2d", "lasso2d", "zoom2d", "pan2d", "zoomIn2d", "zoomOut2d", "autoScale2d"]


def escape_markdown(text: object) -> str:
    """Text that Markdown shows as it is. The unseen joiner stops links and icons from forming.

    An error is the engine's text, so it is taken as a `message`.
    """
    if isinstance(text, FrailtyError):
        return format_message(str(text))
    escaped = re.sub(r"([!-/:-@\[-`{-~])", r"\\\1", " ".join(str(text).split()))
    return re.sub(r"(\\:(?=\S)|\\@|(?<=www)(?=\\\.)|\\-(?=\\[->]))", "\\1\u2060", escaped)


def format_message(text: str, controls: Mapping[str, Control] = BY_FLAG) -> str:
    """`escape_markdown` for the engine's notes, warnings and questions, which then name controls and not flags."""
    return escape_markdown(to_page_words(" ".join(text.split()), controls))


class Headline(NamedTuple):
    """A headline figure. Its hover help defines the terms in it, and `term` of the glossary too."""

    title: str
    value: str
    term: str | None = None
    note: str | None = None


def show_headlines(*figures: Headline) -> None:
    """In one row. A phone has them two abreast, if their notes fit."""
    abreast = len(figures)
    if browser.read_screen().is_narrow:
        abreast = 2 if all(len(each.note or "") <= SHORT_NOTE for each in figures) else 1
    for start in range(0, len(figures), abreast):
        row = figures[start : start + abreast]
        for column, (title, value, term, note) in zip(st.columns(len(row), gap="xsmall", wrap=False), row, strict=True):
            column.metric(
                title,
                escape_markdown(value),
                escape_markdown(note) if note else None,
                delta_color="off",
                delta_arrow="off",
                help=define_terms(f"{title}: {value} {note or ''}", *filter(None, [term])) or None,
                border=True,
                height="stretch",
            )


def show_chart(figure: go.Figure, key: str | None = None) -> None:
    """Its toolbar runs down the side, clear of the legend. On a phone it has none, a swipe scrolls the page, and a
    tap gives the nearest figure."""
    config: dict[str, object] = {"displaylogo": False, "modeBarButtonsToRemove": UNUSED_TOOLS}
    if browser.read_screen().is_narrow:
        figure, config = go.Figure(figure).update_layout(dragmode=False, hoverdistance=-1), {"displayModeBar": False}
    st.plotly_chart(figure, key=key, config=config)


def show_table(shown: DisplayTable, file_name: str, hidden: Sequence[str] = ()) -> None:
    """A table with its downloads, which hold the unrounded figures, and the `hidden` columns too."""
    styled = shown.rows.head(SHOWN_ROWS).style.format(dict(shown.formats), na_rep="–", precision=3)
    st.dataframe(
        styled,
        hide_index=True,
        column_order=[title for title in shown.rows if title not in hidden] if hidden else None,
        placeholder="–",
        height="content" if len(shown.rows) <= 16 else "auto",
        column_config={
            title: st.column_config.Column(help=text) for title in shown.rows if (text := define_terms(title))
        },
    )
    if len(shown.rows) > SHOWN_ROWS:
        st.caption(f"The first {SHOWN_ROWS:,} of {len(shown.rows):,} rows. The downloads have them all.")
    offer_downloads(shown.rows, file_name)


def show_warnings(sentences: Sequence[str]) -> None:
    if len(sentences) == 1:
        st.warning(format_message(sentences[0]))
    elif sentences:
        st.warning("\n".join(f"- {format_message(sentence)}" for sentence in sentences))


def show_ranked_warnings(sentences: Sequence[str]) -> None:
    """The first few, and the others folded away."""
    shown = len(sentences) if len(sentences) <= OPEN_WARNINGS + 1 else OPEN_WARNINGS
    show_warnings(sentences[:shown])
    if sentences[shown:]:
        with st.expander(f"{len(sentences) - shown} more warnings, with less money at stake"):
            show_warnings(sentences[shown:])


def offer_downloads(rows: pd.DataFrame, file_name: str, what: str = "") -> None:
    kinds: list[tuple[str, str, Callable[[pd.DataFrame], bytes]]] = [("CSV", "csv", render_csv)]
    if len(rows) <= EXCEL_ROWS:
        kinds.append(("Excel", "xlsx", render_excel))
    with st.container(horizontal=True):
        for kind, suffix, write in kinds:
            st.download_button(
                f"{what} {kind}".strip(),
                partial(write, rows),
                f"{file_name}.{suffix}",
                key=f"download-{file_name}-{suffix}",
                on_click="ignore",
                type="tertiary",
                icon=":material/download:",
            )


def show_left_out(reasons: Mapping[str, str]) -> None:
    """The columns that are not predictors, by reason."""
    for reason in dict.fromkeys(reasons.values()):
        headers = ", ".join(header for header, why in reasons.items() if why == reason)
        st.markdown(f"**Left out, {escape_markdown(reason)}:** {escape_markdown(headers)}")
