"""The quality report of a data set."""

import pandas as pd
import streamlit as st

from engine.api.predictors import describe_predictors
from engine.views.charts import history, map_layers
from engine.views.charts.choropleth import Atlas
from engine.views.predictor_tables import categorical_table, numeric_table
from engine.views.reconciliation import statuses_table
from engine.views.tables import COUNT, Shown
from engine.workspace.dataset import Dataset
from pages.widgets import display, maps, reconciliation, session
from pages.widgets.display import Figure, message


@session.shared
def _coverage(dataset: Dataset) -> Atlas:
    return map_layers.coverage_atlas(dataset)


@session.shared
def _table(dataset: Dataset, name: str) -> pd.DataFrame | None:
    return dataset.table(name)


def _without_account(dataset: Dataset) -> None:
    st.info("This data set was stored without a reconciliation. Import its files again to get one.")
    if dropped := dataset.record.dropped:
        display.table(Shown(pd.DataFrame(dropped.items(), columns=["Reason", "Rows"]), {"Rows": COUNT}), "dropped")
    st.markdown("\n".join(f"- {message(note)}" for note in dataset.record.notes))


def show(dataset: Dataset) -> None:
    record, account = dataset.record, dataset.reconciliation
    loans = f"up to {record.loans:,} loans a year" if record.counts else f"{record.loans:,} loans"
    display.headlines(
        Figure("Loan-years kept", f"{record.loan_years:,}", note=loans),
        Figure(
            "Set aside",
            f"{account.set_aside.rows if account else sum(record.dropped.values()):,}",
            note=account.source.unit if account else None,
        ),
        Figure("Defaults", f"{record.defaults:,}"),
        Figure("Predictors", f"{len(record.predictors)}", note=f"{len(record.left_out)} left out"),
    )
    if account:
        reconciliation.show(account, record.notes, _table(dataset, "set_aside"), _table(dataset, "unplaced"))
        if account.statuses:
            display.table(statuses_table(account.statuses), "statuses")
    else:
        _without_account(dataset)
    display.left_out(record.left_out)
    st.subheader("Coverage", anchor=False)
    display.chart(history.counts_by_year(dataset.by_year(), "loans", "Active loans"))
    maps.show(_coverage(dataset), "coverage")
    if not record.predictors:
        return
    st.subheader("Predictors", anchor=False)
    found = session.shared(describe_predictors)(dataset)
    weighted = " A row of counts enters once for each of its loans." if record.counts else ""
    st.caption(f"Over all loan-years. Quartiles and means are of the known values.{weighted}")
    if not found.numeric.empty:
        display.table(numeric_table(found), "predictors")
    if not found.categorical.empty:
        display.table(categorical_table(found), "predictor-levels")
