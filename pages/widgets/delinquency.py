"""The Lifetime page's view of delinquency and roll rates."""

import streamlit as st

from engine.api.delinquency import delinquency
from engine.api.request import BookKeywords
from engine.base.formatting import day_in_words
from engine.views import delinquency_tables as tables
from engine.views.charts import delinquency as charts
from engine.workspace.run import Run
from pages.widgets import display, session, view


def show(run: Run, book: BookKeywords) -> None:
    found = session.shared(delinquency, "Counting the delinquent loans")(run, **book)
    parts = {"quarter": "By quarter"} if len(found.by_quarter) else {}
    shown = view.tabs("delinquency", parts | {"vintage": "By vintage", "rolls": "Roll rates"})
    if shown == "rolls":
        st.caption(tables.source_in_words(found))
        display.chart(charts.roll_rates(found))
        display.table(tables.roll_rate_table(found), "roll-rates")
    elif shown == "quarter":
        st.caption("All loans of the history, whatever the filter.")
        display.chart(charts.late_shares(found, "quarter"))
        display.table(tables.late_table(found, "quarter"), "delinquency-by-quarter")
    else:
        st.caption(f"On {day_in_words(found.as_of)}.")
        display.chart(charts.late_shares(found, "vintage"))
        display.table(tables.late_table(found, "vintage"), f"delinquency-by-vintage-{found.as_of}")
