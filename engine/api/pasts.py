"""What a projection learns from a run's data set, worked out once."""

from functools import lru_cache

import pandas as pd

from engine.api.events import event_by_year, shows_prepayments
from engine.api.terms import known_terms
from engine.lifetime.assembly import calm_offset
from engine.lifetime.history import MARKET_RATE, Past, habits_of
from engine.workspace.dataset import Dataset, stacked
from engine.workspace.run import Run

SAMPLED_ROWS = 60_000


@lru_cache(maxsize=4)
def past_of(dataset: Dataset) -> Past:
    habits = habits_of(_sample(dataset), dataset.record.predictors, dataset.predictor_for("age_months"))

    def cells() -> pd.DataFrame:
        column, keys = dataset.areas.column, ["year", "area", "state"]
        pieces = dataset.pieces(columns=["year", column, "state", *habits.series])
        means = pd.concat(piece.groupby(["year", column, "state"]).mean() for piece in pieces)
        means = means.groupby(level=[0, 1, 2]).mean().rename_axis(keys)
        loans = dataset.by_area().set_index(["year", column])["loans"].rename_axis(keys[:2])
        table = means.reset_index().join(loans.rename("weight"), on=keys[:2])
        if "rate_spread" in (some := _sample(dataset)):
            market = (known_terms(dataset, some)["rate"] - some["rate_spread"]).groupby(some["year"]).median()
            table[MARKET_RATE] = table["year"].map(market)
        return table

    return Past(habits=habits, cells=dataset.workspace.cache.table(dataset.record.id, "past", cells))


@lru_cache(maxsize=32)
def calm_offset_of(run: Run, history: range) -> float:
    def work_out() -> pd.DataFrame:
        rows = _sample(run.dataset)
        offset = calm_offset(run.model, rows[rows["year"].isin(history)], past_of(run.dataset), history)
        return pd.DataFrame({"offset": [offset]})

    return run.workspace.cache.table(run.record.id, f"calm-{history[0]}-{history[-1]}", work_out)["offset"].item()


@lru_cache(maxsize=32)
def average_cpr(dataset: Dataset, history: range) -> float | None:
    """The share of the loans that could prepay in those years, and did. None if the data does not show it."""
    if not shows_prepayments(dataset):
        return None
    sums = event_by_year(dataset, "prepayment").loc[history[0] : history[-1]].sum()
    return float(sums["defaults"] / sums["outcomes"]) if sums["outcomes"] > sums["defaults"] else None


@lru_cache(maxsize=4)
def _sample(dataset: Dataset) -> pd.DataFrame:
    """The whole histories of some loans, or all rows of counts."""

    def draw() -> pd.DataFrame:
        if dataset.record.counts or dataset.record.loan_years <= SAMPLED_ROWS:
            return dataset.panel()
        share = SAMPLED_ROWS / dataset.record.loan_years
        return stacked([piece[_luck(piece["loan_id"]) < share] for piece in dataset.pieces()])

    return dataset.workspace.cache.table(dataset.record.id, "some-loans", draw)


def _luck(loan_ids: pd.Series) -> pd.Series:
    """A number from 0 to 1 that is the same in all of a loan's rows."""
    return pd.util.hash_pandas_object(loan_ids, index=False, categorize=False) / 2.0**64
