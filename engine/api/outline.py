"""A risk manager's first questions about a run, answered for its own book in the year after its window."""

from collections.abc import Iterable
from typing import NamedTuple

import pandas as pd

from engine.api.books import exposure_of
from engine.api.losses import loss
from engine.api.projections import project
from engine.api.severities import best_severity
from engine.api.usual_projection import USUAL_SIMULATION
from engine.lifetime.terms import UnknownLife
from engine.risk.measures import LossDistribution
from engine.workspace.backtest import Backtest
from engine.workspace.dataset import Dataset
from engine.workspace.run import Run, list_runs


class Outline(NamedTuple):
    next_year: LossDistribution
    by_place: pd.DataFrame
    """`balance` and `expected_loss` by `state`, or by area on a map without regions, from the largest loss down"""


def has_next_year(run: Run) -> bool:
    return run.event == "default" and run.next_year in run.dataset.years


def outline(run: Run) -> Outline:
    """At the severity that the dashboard opens on."""
    severity = best_severity(run)

    def sum_up() -> pd.DataFrame:
        exposure = exposure_of(run, severity=severity)
        loans = exposure.loans.assign(expected_loss=exposure.baseline.expected_by_row())
        place = "state" if (loans["state"] != "").any() else run.areas.column
        return loans.groupby(place)[["balance", "expected_loss"]].sum().sort_values("expected_loss", ascending=False)

    by_place = run.workspace.cache.table(run.record.id, "largest-places", sum_up)
    return Outline(next_year=loss(run, year=run.next_year, severity=severity), by_place=by_place)


def runs_on(dataset: Dataset) -> list[Run]:
    """The newest first."""
    return [each for each in list_runs(dataset.workspace) if each.record.dataset_id == dataset.record.id]


def usual_run(runs: Iterable[Run]) -> Run:
    """The first run of default with a frailty, if there is one."""
    return min(runs, key=lambda each: (each.event, each.record.settings.kind.frailty == "none"))


def prepayment_beside(run: Run) -> Run | None:
    """The newest prepayment run of the same data set."""
    return next((each for each in runs_on(run.dataset) if each.event == "prepayment"), None)


def lifetime_loss(run: Run, prepayment: Run | None) -> float | None:
    """The expected loss over the loans' whole life; None if they have no terms."""

    def work_out() -> pd.DataFrame:
        try:
            found = project(run, paths=USUAL_SIMULATION.paths, severity=best_severity(run), prepayment=prepayment)
        except UnknownLife:
            return pd.DataFrame({"loss": []})
        return found.years[["loss"]]

    name = f"lifetime-{prepayment.record.id if prepayment else 'average'}"
    by_year = run.workspace.cache.table(run.record.id, name, work_out)
    return float(by_year["loss"].sum()) if len(by_year) else None


def backtest_of(run: Run) -> Backtest | None:
    """The newest one of this run's data set, event and kind of model."""
    for stored in run.workspace.backtests.scan()[0]:
        record, settings = stored.record, run.record.settings
        same_data = record.dataset_id == run.record.dataset_id and record.plan.event == settings.event
        if same_data and settings.model in record.plan.models:
            return Backtest(record, stored.folder)
    return None
