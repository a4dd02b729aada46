"""The book and its run at a glance."""

import streamlit as st

from engine.base.formatting import DEFAULTS, format_money
from engine.views.charts import history, map_layers, theme
from engine.views.charts.choropleth import Atlas
from engine.views.tables import tabulate_dataset_years
from engine.views.wording import format_rate
from engine.workspace.dataset import Dataset
from pages.widgets import display, frame, jobs, maps, outline, pickers, scoring, session
from pages.widgets.display import Headline

NEXT_STEPS = {
    "data": "Bring your own loans",
    "fit": "Pick a training window and fit a model",
    "map": "See the risk that no predictor explains",
    "drivers": "Read what drives defaults",
    "losses": "Simulate next year's loss",
    "stress": "Stress it",
    "lifetime": "Project lifetime losses, and set an allowance",
    "learn": "New to frailty? Take nine short lessons",
}


@session.cache_for_all
def build_observed_map(dataset: Dataset) -> Atlas:
    return map_layers.build_observed_atlas(dataset)


frame.begin("Overview")
dataset = pickers.choose_dataset()
record, by_year = dataset.record, dataset.by_year()
run = pickers.choose_run(dataset) if pickers.list_runs_by_name(dataset) else None
if run:
    outline.show(run)
    st.header("The data", anchor=False)
pickers.describe(dataset, record.source)

outcomes, last_year = by_year["outcomes"].sum(), by_year.index[-1]
span, latest = f"{by_year.index[0]}–{last_year}", f"January 1, {last_year}"
if record.counts:  # they do not say which loans carry on from one year to the next
    figures = [Headline("Loans at risk", f"{by_year.at[last_year, 'loans']:,}", "Counts", str(last_year))]
else:
    figures = [Headline("Loans", f"{record.loans:,}", note=span)]
figures += [
    Headline("Loan-years", f"{record.loan_years:,}", note=span if record.counts else None),
    Headline("Defaults", f"{record.defaults:,}", "Counts" if record.counts else None),
    Headline("Default rate", format_rate(record.defaults / outcomes if outcomes else None), note="per year"),
]
if dataset.currency != DEFAULTS:
    figures.append(Headline("Balance", format_money(by_year.at[last_year, "balance"], dataset.currency), note=latest))
display.show_headlines(*figures)
if outcomes:
    left, right = st.columns(2)
    with left:
        st.subheader("Defaults by year", anchor=False)
        display.show_chart(history.plot_counts_by_year(by_year, "defaults", "Defaults", theme.BLUE))
    with right:
        st.subheader("Default rate by year", anchor=False)
        display.show_chart(history.plot_rate_by_year(by_year))
    if not jobs.is_preparing_demo(dataset):
        st.subheader("Where loans defaulted", anchor=False)
        maps.show(build_observed_map(dataset), "observed")
        if len(dataset.areas):
            st.caption("All years together. Where loans are few this is noisy; the frailty map smooths that out.")
elif not run:
    st.info("This book has no outcomes, so it can be scored but not learned from.")
    scoring.offer(dataset)

st.subheader("Where to go next", anchor=False)
with st.container(horizontal=True):
    for name, words in NEXT_STEPS.items():
        st.page_link(frame.get_page(name), label=words)

with st.expander("The figures by year"):
    display.show_table(tabulate_dataset_years(dataset), "by-year")
