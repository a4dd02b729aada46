"""The quality report of a data set."""

import pandas as pd
import streamlit as st

from engine.api.preview import predictor_quality
from engine.base.formatting import percent
from engine.views.charts import history, map_layers
from engine.views.tables import COUNT, Shown
from engine.workspace.dataset import Dataset
from pages.widgets import display, maps, session
from pages.widgets.display import Figure, plain


@session.shared
def _coverage(dataset: Dataset) -> maps.Prepared:
    return maps.Prepared.of(map_layers.coverage_atlas(dataset.by_area()))


def show(dataset: Dataset) -> None:
    record = dataset.record
    display.headlines(
        Figure("Loan-years kept", f"{record.loan_years:,}", "Loan-year", f"{record.loans:,} loans"),
        Figure("Rows dropped", f"{sum(record.dropped.values()):,}"),
        Figure("Defaults", f"{record.defaults:,}", "Default"),
        Figure("Predictors", f"{len(record.predictors)}", note=f"{len(record.left_out)} left out"),
    )
    if record.dropped:
        st.subheader("Dropped", anchor=False)
        display.table(
            Shown(pd.DataFrame(record.dropped.items(), columns=["Reason", "Rows"]), {"Rows": COUNT}), "dropped"
        )
    display.left_out(record.left_out)
    if record.notes:
        st.markdown("\n".join(f"- {plain(note)}" for note in record.notes))
    st.subheader("Coverage", anchor=False)
    display.chart(history.counts_by_year(dataset.by_year(), "loans", "Active loans"))
    maps.show(_coverage(dataset), "coverage")
    st.subheader("Predictors", anchor=False)
    predictors = session.shared(predictor_quality, "Reading the loans")(dataset)
    display.table(Shown(predictors, {"Missing": percent}), "predictors")
