"""What a close asks beyond an allowance: its opening, the charge-offs, the segments and the overlays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import pandas as pd
import streamlit as st

from engine.accounting import groupings
from engine.accounting.overlay_table import read_overlays
from engine.accounting.overlays import ALL, Overlay, review_overlays
from engine.api.closes import find_last_quarter_end, read_uploaded_overlays
from engine.api.closing.booked import WORDS, list_missing_amounts
from engine.api.request import Request
from engine.base.formatting import format_day, format_list
from engine.data.columns import format_label
from engine.data.histories import to_month
from engine.data.sources import Upload
from engine.workspace.close import Close
from pages.widgets import labeled, session, view

BOOKED, NONE = "(booked)", "(none)"
_KEYWORDS = {"charge_off": "charge_offs", "recovery": "recoveries"}
_AMOUNT: dict[str, Any] = {"min_value": 0.0, "value": None, "step": 1000.0, "format": "%.2f", "width": 220}
_TEXTS = {"name": "Name", "segment": "Segment or filter", "loan_id": "Or a loan", "reason": "Reason"}
_NUMBERS = {"amount": "Amount", "bps": "Or basis points", "collateral": "Collateral value", "costs": "Costs to sell"}
_ORDER = ["name", "segment", "amount", "bps", "loan_id", "collateral", "costs", "reason"]


class CloseInputs(NamedTuple):
    keywords: dict[str, Any]
    """Of `engine.close`"""
    lacking: str


def choose(request: Request, closes: Sequence[Close], last: Close | None) -> CloseInputs:
    """`last` is the close that opens this one, until the visitor chooses another."""
    given = request.assumptions
    before = {each.name: each for each in closes if each.as_of < given.as_of}
    default = last.name if last else BOOKED
    titles = {name: f"The close {name}" for name in before} | {BOOKED: "The booked allowance", NONE: "No roll-forward"}
    keywords: dict[str, Any] = {}
    lacking = []
    with st.container(horizontal=True, vertical_alignment="bottom"):
        of_book = f"{given.dataset}-{given.as_of}"
        how = view.select(
            "Opening allowance", f"open-{of_book}", list(titles), default, format_func=titles.get, width=280
        )
        earlier = before.get(how)
        start = earlier.as_of if earlier else find_last_quarter_end(request.month)
        if earlier:
            keywords["since"] = earlier.name
        elif how == BOOKED:
            keywords["opening"] = labeled.number_input(
                f"Allowance on {format_day(start)}", key=f"opening-{of_book}", **_AMOUNT
            )
            lacking += ["the opening allowance"] * (keywords["opening"] is None)
        needed = list_missing_amounts(request, to_month(start), dict.fromkeys(WORDS))
        for role, keyword in _KEYWORDS.items() if how != NONE else ():
            hint = "Not in the file" if role in needed else "From the file"
            keywords[keyword] = labeled.number_input(
                WORDS[role].capitalize(), placeholder=hint, key=f"{role}-{of_book}-{how}", **_AMOUNT
            )
            lacking += [f"the {WORDS[role]}"] * (role in needed and keywords[keyword] is None)
    keywords |= _choose_groups(request, earlier)
    overlays, unreviewed = _choose_overlays(earlier, request.portfolio.loans["loan_id"], of_book)
    lacking += ["a review of the last close's overlays"] * unreviewed
    return CloseInputs(
        keywords | {"overlays": overlays, "release_overlays": [ALL] if earlier else []}, format_list(lacking)
    )


def _choose_groups(request: Request, earlier: Close | None) -> dict[str, str]:
    loans = request.portfolio.with_segments
    default_choice = {"by": groupings.choose_default_segments(loans), "grade": groupings.choose_default_grades(loans)}
    if earlier:
        default_choice = {"by": earlier.record.segments.column, "grade": earlier.record.grades.column}
    columns = list(dict.fromkeys([*groupings.list_grouping_columns(loans), *default_choice.values()]))
    with st.container(horizontal=True):
        return {
            name: view.select(
                title, f"close-{name}", columns, default_choice[name], format_func=format_label, width=280
            )
            for name, title in {"by": "Segments", "grade": "Credit grades"}.items()
        }


def _choose_overlays(earlier: Close | None, held: pd.Series, of_book: str) -> tuple[list[Overlay], bool]:
    """With whether the last close's still await their review."""
    was = earlier.record.overlays if earlier else ()
    with st.expander("Overlays, and individually assessed loans", expanded=bool(was)):
        start = list(review_overlays(was, [], [ALL], [], held))
        if not session.get_access().read_only and (
            file := st.file_uploader("From a spreadsheet", key=f"overlays-{of_book}")
        ):
            start = read_uploaded_overlays(session.get_workspace(), Upload(file.name, file.getvalue()))
        rows = pd.DataFrame([each.model_dump(exclude_defaults=True) for each in start], columns=_ORDER)
        columns = {name: st.column_config.TextColumn(title) for name, title in _TEXTS.items()}
        columns |= {name: st.column_config.NumberColumn(title) for name, title in _NUMBERS.items()}
        typed = st.data_editor(
            rows.astype(dict.fromkeys(_TEXTS, "str") | dict.fromkeys(_NUMBERS, float)),
            num_rows="dynamic",
            hide_index=True,
            placeholder="",
            column_config=columns,
            key=f"typed-{of_book}-{rows.to_json()}",
        )
        st.caption("Each needs a name and a reason. A segment is one of the close's, or a filter such as state=FL.")
        words = "I have reviewed the last close's overlays. Those that are not listed here are released."
        is_reviewed = not was or labeled.checkbox(words, key=f"reviewed-{of_book}-{earlier and earlier.name}")
    return read_overlays(typed.dropna(how="all")), not is_reviewed
