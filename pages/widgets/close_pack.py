"""A close on a page: its headline figures, its files, and a sheet at a time."""

from functools import partial

import streamlit as st

from engine.accounting.allowance import STANDARDS
from engine.api.reruns import rerun
from engine.base.formatting import format_day, format_money, format_percent
from engine.views.close import pack
from engine.views.exports import OF_A_CLOSE
from engine.views.glossary import define_terms
from engine.workspace.close import Close
from pages.widgets import display, errors, session, view
from pages.widgets.display import Headline, escape_markdown

WORDY = ("Description", "Reason", "Value")
"""A grid would cut these columns short."""


def show(close: Close) -> None:
    record, write = close.record, partial(format_money, currency=close.record.currency)
    st.caption(escape_markdown(pack.format_caption(close)))
    figures = [
        Headline(f"Allowance, {format_day(close.as_of)}", write(record.allowance), note=STANDARDS[record.standard]),
        Headline(
            "Of which overlays", write(record.allowance - record.model_allowance), note="and individual assessments"
        ),
        Headline(
            "Coverage ratio", format_percent(record.allowance / record.balance, 2), note=f"of {write(record.balance)}"
        ),
    ]
    if moved := record.roll_forward:
        note = f"net charge-offs {write(moved.charge_offs - moved.recoveries)}"
        figures.append(Headline("Provision", write(moved.provision), note=note))
    display.show_headlines(*figures)
    _offer_files(close)
    names = pack.list_sheet_names(close)
    bound = view.bind_one("sheet", names, names[0])
    sheet = pack.SHEETS[str(st.pills("Sheet", required=True, label_visibility="collapsed", **bound))](close)
    if figure := pack.plot_sheet(close, sheet):
        display.show_chart(figure)
    for at, table in enumerate(sheet.tables):
        is_wordy = bool(set(WORDY) & set(table.rows))  # its headers can have no help, so its title has theirs
        labels = [table.title, *table.rows] if is_wordy else [table.title]
        st.markdown(f"**{escape_markdown(table.title)}**", help=define_terms(", ".join(labels)) or None)
        if is_wordy:
            st.table(
                table.shown.format_rows().map(escape_markdown).rename(columns=escape_markdown),
                hide_index=True,
                border="horizontal",
            )
        else:
            display.show_table(table.shown, f"{sheet.name.lower()}-{at + 1}-{close.as_of}")
    is_warning = {note: note in record.warnings for note in sheet.notes}
    display.show_ranked_warnings([note for note in sheet.notes if is_warning[note]])
    st.caption("\n".join(f"- {display.format_message(note)}" for note in sheet.notes if not is_warning[note]))


def _offer_files(close: Close) -> None:
    """The archive holds the whole data set, which is more than a read-only dashboard shows."""
    has_archive = close.stored is not None and not session.get_access().read_only
    kinds = {"Workbook": ".xlsx", "Report": ".html"} | ({"Archive": ".zip"} if has_archive else {})
    with st.container(horizontal=True):
        for title, suffix in kinds.items():
            name = f"close-{close.as_of}{'' if close.stored else '-draft'}{suffix}"
            st.download_button(
                title, partial(OF_A_CLOSE[suffix], close), name, on_click="ignore", icon=":material/download:"
            )
        wanted = close.stored is not None and st.button("Rerun it", icon=":material/replay:")
    if wanted:
        with errors.show_in_place() as attempt, st.spinner("Rerunning the close"):
            found = rerun(close)
        if attempt.failed:
            return
        (st.success if found.matches else st.error)(escape_markdown(found.verdict))
        if not found.matches:
            st.dataframe(found.differences.head(display.SHOWN_ROWS), hide_index=True)
            display.offer_downloads(found.differences, "differences")
