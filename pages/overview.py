"""The book at a glance."""

import streamlit as st

from engine.base.formatting import money, percent
from engine.views.charts import history, map_layers, theme
from engine.views.tables import years_table
from engine.workspace.dataset import Dataset
from pages.widgets import display, frame, maps, pickers, session
from pages.widgets.display import Figure

NEXT_STEPS = {
    "data": "Bring your own loans",
    "fit": "Pick a training window and fit a model",
    "map": "See the risk that no predictor explains",
    "drivers": "Read what drives defaults",
    "losses": "Simulate next year's loss",
    "stress": "Stress it",
    "learn": "New to frailty? Take six short lessons",
}


@session.shared
def observed_map(dataset: Dataset) -> maps.Prepared:
    return maps.Prepared.of(map_layers.observed_atlas(dataset.by_area()))


frame.begin("Overview")
dataset = pickers.dataset()
record, by_year = dataset.record, dataset.by_year()
pickers.describe(dataset, record.source)

outcomes, last_year = by_year["outcomes"].sum(), by_year.index[-1]
display.headlines(
    Figure("Loans", f"{record.loans:,}", note=f"{by_year.index[0]}–{last_year}"),
    Figure("Loan-years", f"{record.loan_years:,}", "Loan-year"),
    Figure("Defaults", f"{record.defaults:,}", "Default"),
    Figure("Default rate", percent(record.defaults / outcomes if outcomes else None), note="per year"),
    Figure("Balance", money(by_year.at[last_year, "balance"]), note=f"1 January {last_year}"),
)
if outcomes:
    left, right = st.columns(2)
    with left:
        st.subheader("Defaults by year", anchor=False)
        display.chart(history.counts_by_year(by_year, "defaults", "Defaults", theme.BLUE))
    with right:
        st.subheader("Default rate by year", anchor=False)
        display.chart(history.rate_by_year(by_year))
    st.subheader("Where loans defaulted", anchor=False)
    maps.show(observed_map(dataset), "observed")
    st.caption("All years together. Areas with few loans are noisy here; the frailty map smooths that out.")
else:
    st.info("This book has no outcomes. To score it, choose a run on the Losses page and this data set as its book.")

st.subheader("Where to go next", anchor=False)
with st.container(horizontal=True):
    for name, words in NEXT_STEPS.items():
        st.page_link(frame.page(name), label=words)

with st.expander("The figures by year"):
    display.table(years_table(dataset), "by-year")
