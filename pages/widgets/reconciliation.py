"""An import's reconciliation, before it is stored and afterwards."""

from collections.abc import Sequence

import pandas as pd
import streamlit as st

from engine.data.reconciliation import Reconciliation
from engine.views import reconciliation
from pages.widgets import display, view
from pages.widgets.display import plain


def show(account: Reconciliation, notes: Sequence[str], set_aside: pd.DataFrame | None) -> None:
    st.subheader("Reconciliation", anchor=False, help="Hold these figures against your own ledger.")
    display.warnings(account.warnings)
    left, right = st.columns([5, 4], gap="medium")
    with left:
        display.table(reconciliation.totals_table(account), "reconciliation")
        if set_aside is not None and len(set_aside):
            display.downloads(set_aside, "set-aside", "What was set aside as")
    if notes:
        with right:
            st.markdown("**Assumptions**\n" + "\n".join(f"- {plain(note)}" for note in notes))
    if account.source.shape != "book":
        in_money = view.tabs("flow", {"loans": "Loans by year", "balance": "Balance by year ($)"}) == "balance"
        display.table(reconciliation.flow_table(account, in_money), "balance-by-year" if in_money else "loans-by-year")
        st.caption("Opening is 1 January, and closing the next. A loan leaves with its balance of 1 January.")
