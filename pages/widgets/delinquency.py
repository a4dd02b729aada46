"""The Lifetime page's view of delinquency and roll rates."""

import streamlit as st

from engine.api.delinquency import delinquency
from engine.api.request import BookKeywords
from engine.base.formatting import format_day
from engine.views import delinquency_tables as tables
from engine.views.charts import delinquency as charts
from engine.workspace.run import Run
from pages.widgets import display, session, view


def show(run: Run, book: BookKeywords) -> None:
    found = session.cache_for_all(delinquency, "Counting the delinquent loans")(run, **book)
    parts = {"quarter": "By quarter"} if len(found.by_quarter) else {}
    shown = view.choose_tab("delinquency", parts | {"vintage": "By vintage", "rolls": "Roll rates"})
    if shown == "rolls":
        st.caption(tables.describe_source(found))
        display.show_chart(charts.plot_roll_rates(found))
        display.show_table(tables.tabulate_roll_rates(found), "roll-rates")
    elif shown == "quarter":
        st.caption("All loans of the history, whatever the filter.")
        display.show_chart(charts.plot_delinquency_rates(found, "quarter"))
        display.show_table(tables.tabulate_delinquency(found, "quarter"), "delinquency-by-quarter")
    else:
        st.caption(f"On {format_day(found.as_of)}.")
        display.show_chart(charts.plot_delinquency_rates(found, "vintage"))
        display.show_table(tables.tabulate_delinquency(found, "vintage"), f"delinquency-by-vintage-{found.as_of}")
