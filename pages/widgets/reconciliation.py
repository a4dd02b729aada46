"""An import's reconciliation, before it is stored and afterward."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from engine.data.reconciliation import Reconciliation
from engine.views import reconciliation
from pages.widgets import display, view
from pages.widgets.display import format_message

LEAVES = "A loan leaves with its balance of January 1."
NET = "Counts follow no single loan, so what entered or left is the net change beyond the defaults."


def show(
    account: Reconciliation, notes: Sequence[str], set_aside: pd.DataFrame | None, unplaced: pd.DataFrame | None
) -> None:
    st.subheader("Reconciliation", anchor=False, help="Tie these figures to your own ledger.")
    display.show_warnings(account.warnings)
    left, right = st.columns([5, 4], gap="medium")
    with left:
        display.show_table(reconciliation.tabulate_totals(account), "reconciliation")
        if set_aside is not None and len(set_aside):
            display.offer_downloads(set_aside, "set-aside", "What was set aside as")
        if account.held:
            display.show_table(reconciliation.tabulate_held(account), "on-the-books")
        if unplaced is not None:
            st.markdown("**Kept without an area**")
            display.show_table(reconciliation.tabulate_unplaced(account), "addresses-without-an-area")
            display.offer_downloads(unplaced, "unplaced", "Every loan without an area as")
    if notes:
        with right:
            st.markdown("**Assumptions**\n" + "\n".join(f"- {format_message(note)}" for note in notes))
    if account.additions:
        display.show_table(reconciliation.tabulate_additions(account), "files-added")
    if account.source.shape != "book":
        tabs = {"loans": "Loans by year", "balance": reconciliation.add_currency("Balance by year", account)}
        in_money = reconciliation.has_money(account) and view.choose_tab("flow", tabs) == "balance"
        display.show_table(
            reconciliation.tabulate_flow(account, in_money), "balance-by-year" if in_money else "loans-by-year"
        )
        st.caption(f"Opening is January 1, and closing the next. {NET if account.source.shape == 'counts' else LEAVES}")
