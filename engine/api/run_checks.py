"""Quick checks on a run: how it ranks its own loans, whether it saw a downturn, and where its frailty is."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.api.events import sum_events_by_area, sum_events_by_year
from engine.api.macro_histories import load_macro_history
from engine.api.runs import measure_auc
from engine.workspace.cache import Arrays
from engine.workspace.run import Run

ENOUGH_EVENTS = 200
"""They give an AUC a standard error of about 0.015."""
DOWNTURN_PRICE_FALL, DOWNTURN_UNEMPLOYMENT_RISE = 3.0, 1.5
"""Within a year, in percent and in points."""


class InSampleAuc(NamedTuple):
    auc: float
    first_year: int
    last_year: int
    events: int


class WorstEconomy(NamedTuple):
    """The worst yearly moves of a window, as means over the loans. None where the data lacks the series."""

    price_fall: float | None
    unemployment_rise: float | None

    @property
    def is_downturn(self) -> bool:
        fall, rise = self.price_fall or 0, self.unemployment_rise or 0
        return fall >= DOWNTURN_PRICE_FALL or rise >= DOWNTURN_UNEMPLOYMENT_RISE


def summarize_window(run: Run) -> pd.DataFrame:
    """`sum_events_by_year`, for the window's years with outcomes."""
    settings = run.record.settings
    return (
        sum_events_by_year(run.dataset, run.event).loc[settings.first_year : settings.last_year].query("outcomes > 0")
    )


def measure_in_sample_auc(run: Run) -> InSampleAuc | None:
    """On as few of the window's latest years as have `ENOUGH_EVENTS`. None without both kinds of outcome."""
    since = summarize_window(run)["defaults"][::-1].cumsum()
    if not since.any():
        return None
    first, last = int(next(iter(since.index[since >= ENOUGH_EVENTS]), since.index[-1])), int(since.index[0])

    def compute() -> Arrays:
        return {"auc": np.array(measure_auc(run.model, run.dataset, first, last), float)}

    auc = float(run.workspace.cache.load_or_compute_arrays(run.cache_id, "in-sample-auc", compute)["auc"])
    return None if np.isnan(auc) else InSampleAuc(auc, first, last, int(since[first]))


def find_worst_economy(run: Run) -> WorstEconomy:
    dataset, years = run.dataset, summarize_window(run).index

    def read(role: str) -> pd.Series:
        name = dataset.predictor_for(role)
        return (
            load_macro_history(dataset).average_nationwide(name)
            if name and name in load_macro_history(dataset).cells
            else pd.Series(dtype=float)
        )

    moves = (-read("hpi_growth"), read("unemployment_rate").diff())
    worst = (each.reindex(years).max() for each in moves)
    return WorstEconomy(*(None if pd.isna(each) else float(each) for each in worst))


def rank_areas(run: Run, year: int) -> pd.DataFrame:
    """The frailty's `mean` and the `loans` of each area that has any in a year of the window, the highest first."""
    areas = run.areas
    loans = sum_events_by_area(run.dataset, run.event).query(f"year == {year}").set_index(areas.column)["loans"]
    table = pd.DataFrame({"mean": run.model.marginals(year)[0][: len(areas)]}, areas.ids).assign(loans=loans)
    return table[table["loans"] > 0].sort_values("mean", ascending=False, kind="stable")
