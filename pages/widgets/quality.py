"""The quality report of a data set."""

import pandas as pd
import streamlit as st

from engine.api.predictors import describe_predictors
from engine.views.charts import history, map_layers
from engine.views.charts.choropleth import Atlas
from engine.views.predictor_tables import tabulate_categorical, tabulate_numeric
from engine.views.reconciliation import tabulate_statuses
from engine.views.tables import COUNT, DisplayTable
from engine.workspace.dataset import Dataset
from pages.widgets import display, maps, reconciliation, session
from pages.widgets.display import Headline, format_message


@session.cache_for_all
def _build_coverage(dataset: Dataset) -> Atlas:
    return map_layers.build_coverage_atlas(dataset)


@session.cache_for_all
def _load_table(dataset: Dataset, name: str) -> pd.DataFrame | None:
    return dataset.table(name)


def _show_without_account(dataset: Dataset) -> None:
    st.info("This data set was stored without a reconciliation. Import its files again to get one.")
    if dropped := dataset.record.dropped:
        display.show_table(
            DisplayTable(pd.DataFrame(dropped.items(), columns=["Reason", "Rows"]), {"Rows": COUNT}), "dropped"
        )
    st.markdown("\n".join(f"- {format_message(note)}" for note in dataset.record.notes))


def show(dataset: Dataset) -> None:
    record, account = dataset.record, dataset.reconciliation
    loans = f"up to {record.loans:,} loans a year" if record.counts else f"{record.loans:,} loans"
    kept = Headline("Loan-years kept", f"{record.loan_years:,}", note=loans)
    defaults = Headline("Defaults", f"{record.defaults:,}")
    if account and account.is_live_book:
        kept = Headline("Loans", f"{account.count_held():,}")
        defaults = Headline("In default", f"{account.count_held('default'):,}")
    display.show_headlines(
        kept,
        Headline(
            "Set aside",
            f"{account.set_aside.rows if account else sum(record.dropped.values()):,}",
            note=account.source.unit if account else None,
        ),
        defaults,
        Headline("Predictors", f"{len(record.predictors)}", note=f"{len(record.left_out)} left out"),
    )
    if account:
        reconciliation.show(account, record.notes, _load_table(dataset, "set_aside"), _load_table(dataset, "unplaced"))
        if account.statuses:
            display.show_table(tabulate_statuses(account.statuses), "statuses")
    else:
        _show_without_account(dataset)
    display.show_left_out(record.left_out)
    st.subheader("Coverage", anchor=False)
    display.show_chart(history.plot_counts_by_year(dataset.by_year(), "loans", "Active loans"))
    map_place = st.container()
    if record.predictors:
        _show_predictors(dataset)
    with map_place:  # last, since a browser that draws it in software is too busy to show any progress
        maps.show(_build_coverage(dataset), "coverage")


def _show_predictors(dataset: Dataset) -> None:
    st.subheader("Predictors", anchor=False)
    found = session.cache_for_all(describe_predictors)(dataset)
    weighted = " A row of counts enters once for each of its loans." if dataset.record.counts else ""
    st.caption(f"Over all loan-years. Quartiles and means are of the known values.{weighted}")
    if not found.numeric.empty:
        display.show_table(tabulate_numeric(found), "predictors")
    if not found.categorical.empty:
        display.show_table(tabulate_categorical(found), "predictor-levels")
