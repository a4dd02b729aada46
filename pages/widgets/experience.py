"""The Drivers page's views of the lender's own experience beside the published model."""

import streamlit as st

from engine.api.experience import experience
from engine.models.published import SOURCE
from engine.views import experience_tables as tables
from engine.views.charts import experience as charts
from engine.workspace.run import Run
from pages.widgets import display, session, view

_of = session.cache_for_all(experience, "Comparing with the published model")


def show_events(run: Run) -> None:
    found = _of(run)
    st.markdown(display.escape_markdown(" ".join(found.words)))
    if found.events.empty:
        st.info("These loans have no outcomes to compare. Import their history, and a fit will learn from it.")
    else:
        by = view.select(
            "By", "drivers-by", list(tables.GROUPINGS), "credit_score", format_func=tables.GROUPINGS.get, width=220
        )
        display.show_chart(charts.plot_rates(found, by, run.event, fitted=run.record.settings.learns))
        display.show_table(tables.tabulate_events(found, by), f"own-against-published-by-{by}")
    st.caption(SOURCE)


def show_lgd(run: Run) -> None:
    found = _of(run)
    display.show_chart(charts.plot_lgd(found))
    display.show_table(tables.tabulate_lgd(found), "lgd-by-ltv")
    st.caption(f"{tables.ON_THE_LGD} {SOURCE}")
