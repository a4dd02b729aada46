"""What a projection learns from a run's data set, worked out once."""

from functools import lru_cache

import numpy as np
import pandas as pd

from engine.api.events import event_by_year, shows_prepayments, with_event
from engine.models import passing
from engine.models.published.loans import PublishedLoans
from engine.models.published.prepayment import PublishedPrepayment
from engine.models.settings import FitSettings
from engine.portfolio.rows import loans_in
from engine.projection.lifetime.response import Slopes
from engine.scenario.history import MARKET_RATE, Habits, Past, habits_of
from engine.workspace.cache import Arrays
from engine.workspace.contracts import known_terms, months_left
from engine.workspace.dataset import Dataset, stacked
from engine.workspace.mortgages import as_mortgages
from engine.workspace.run import Run

SAMPLED_ROWS, PROBED_ROWS = 60_000, 5000
CREDIBLE_DEFAULTS = 10


@lru_cache(maxsize=4)
def past_of(dataset: Dataset) -> Past:
    def find_habits() -> Habits:
        return habits_of(_sample(dataset), dataset.record.predictors, dataset.predictor_for("age_months"))

    habits = dataset.workspace.cache.facts(dataset.record.id, "habits", Habits, find_habits)

    def cells() -> pd.DataFrame:
        column, series = dataset.areas.column, list(habits.series)
        pieces = dataset.pieces(
            columns=["year", column, "state", *series, *(["at_risk"] if dataset.record.counts else [])]
        )
        sums = pd.concat(_sums_by_cell(piece, column, series) for piece in pieces).groupby(level=[0, 1, 2]).sum()
        means = pd.DataFrame({name: sums["sum", name] / sums["count", name] for name in series}, sums.index)
        table = means.assign(weight=sums["sum", "at_risk"]).rename_axis(["year", "area", "state"]).reset_index()
        if "rate_spread" in (some := _sample(dataset)):
            market = (known_terms(dataset, some)["rate"] - some["rate_spread"]).groupby(some["year"]).median()
            table[MARKET_RATE] = table["year"].map(market)
        return table

    return Past(habits=habits, cells=dataset.workspace.cache.table(dataset.record.id, "past", cells))


def _sums_by_cell(rows: pd.DataFrame, column: str, series: list[str]) -> pd.DataFrame:
    """The `sum` and the `count` of each series and of `at_risk`, by year, area and state."""
    cells = rows.assign(at_risk=loans_in(rows)).groupby(["year", column, "state"])[[*series, "at_risk"]]
    return pd.concat({"sum": cells.sum(), "count": cells.count()}, axis=1)


@lru_cache(maxsize=16)
def economic_slopes(run: Run, history: range | None = None) -> Slopes:
    """Of the run's own event, or with a `history` of its `published_prepayment`."""

    def work_out() -> Arrays:
        dataset, settings = run.dataset, run.record.settings
        rows = training_sample(dataset, settings) if settings.learns else as_mortgages(dataset, _sample(dataset))
        rows = rows[:: len(rows) // PROBED_ROWS + 1]
        if history is None:
            return {"slopes": np.array(Slopes.measure(run.model.log_odds, rows))}
        model = published_prepayment(run, history)
        return {"slopes": np.array(Slopes.measure(lambda each: model.log_odds(PublishedLoans.of(each)), rows))}

    name = "economic-slopes" + (f"-{history[0]}-{history[-1]}" if history else "")
    return Slopes(*map(tuple, run.workspace.cache.arrays(run.cache_id, name, work_out)["slopes"].tolist()))


@lru_cache(maxsize=32)
def average_cpr(dataset: Dataset, history: range) -> float | None:
    """The share of the loans that could prepay in those years, and did. None if the data does not show it."""
    if not shows_prepayments(dataset):
        return None
    sums = event_by_year(dataset, "prepayment").loc[history[0] : history[-1]].sum()
    return float(sums["defaults"] / sums["outcomes"]) if sums["outcomes"] > sums["defaults"] else None


@lru_cache(maxsize=8)
def published_prepayment(run: Run, history: range) -> PublishedPrepayment:
    """As far as those years' payoffs adjust it. A file that shows none says nothing of them."""
    dataset, settings = run.dataset, run.record.settings
    if not settings.learns or not shows_prepayments(dataset):
        return PublishedPrepayment()
    rows = with_event(dataset, "prepayment", training_sample(dataset, settings))
    rows = rows[rows["default"].notna() & rows["year"].isin(history)]
    if not rows["default"].any():
        return PublishedPrepayment()
    return PublishedPrepayment.fit(PublishedLoans.of(rows), rows["default"].to_numpy())


@lru_cache(maxsize=64)
def delinquency_predictors(dataset: Dataset, first_year: int, last_year: int) -> tuple[str, ...]:
    """Those that tell whether a loan is behind, by their role or by what these years show."""
    found = {name for role in passing.ROLES if (name := dataset.predictor_for(role))}
    if dataset.record.predictors and not dataset.record.counts:
        rows = _sample(dataset, first_year, last_year)
        named = passing.delinquencies(rows, dataset.record.predictors)
        found |= set(named) - set(habits_of(rows, named, None).series)  # an area's delinquency rate is the economy's
    return tuple(sorted(found))


@lru_cache(maxsize=8)
def passing_predictors_of(run: Run) -> list[str]:
    """Those of a run's predictors that no projection may hold."""
    if not run.record.features:
        return []

    def look() -> pd.DataFrame:
        dataset, settings, hazard = run.dataset, run.record.settings, run.model.hazard
        names = set(delinquency_predictors(dataset, settings.first_year, settings.last_year))
        names |= set(passing.fleeting(hazard, training_sample(dataset, settings), past_of(dataset).habits.restless))
        used = [each.name for at, each in enumerate(hazard.features) if each.name in names and hazard.uses(at)]
        return pd.DataFrame({"name": pd.Series(used, dtype="str")})

    return list(run.workspace.cache.table(run.cache_id, "passing", look)["name"])


@lru_cache(maxsize=8)
def final_year_level(run: Run) -> float:
    """The defaults of the training loans that matured within their year, over those that the run gives them for their
    share of it. Where there were many such loans, the run has learnt a part of that share itself."""
    if not run.record.settings.learns:
        return 1.0

    def work_out() -> pd.DataFrame:
        rows = training_sample(run.dataset, run.record.settings)
        rows = rows[rows["default"].notna()]
        share = months_left(run.dataset, rows) / 12
        rows, share = rows[share.between(0, 1, "neither")], share[share.between(0, 1, "neither")]
        seen, expected = loans_in(rows) @ np.array([rows["default"], share * run.model.probabilities(rows)]).T
        return pd.DataFrame({"level": [(seen + CREDIBLE_DEFAULTS) / (expected + CREDIBLE_DEFAULTS)]})

    return run.workspace.cache.table(run.cache_id, "final-year", work_out)["level"].item()


def training_sample(dataset: Dataset, settings: FitSettings) -> pd.DataFrame:
    return (_as_mortgages if settings.is_anchored else _sample)(dataset, settings.first_year, settings.last_year)


@lru_cache(maxsize=4)
def _as_mortgages(dataset: Dataset, first_year: int, last_year: int) -> pd.DataFrame:
    return as_mortgages(dataset, _sample(dataset, first_year, last_year))


@lru_cache(maxsize=6)
def _sample(dataset: Dataset, first_year: int | None = None, last_year: int | None = None) -> pd.DataFrame:
    """Some loans' rows in these years, or all rows of counts. No other year has a say in which loans."""

    def draw() -> pd.DataFrame:
        loan_years = dataset.by_year().loc[first_year:last_year, "loans"].sum()
        if dataset.record.counts or loan_years <= SAMPLED_ROWS:
            return dataset.panel(first_year, last_year)
        pieces, share = dataset.pieces(first_year, last_year), SAMPLED_ROWS / loan_years
        return stacked([piece[uniform_by_loan(piece["loan_id"]) < share] for piece in pieces])

    return dataset.workspace.cache.table(dataset.record.id, f"some-loans-{first_year}-{last_year}", draw)


def uniform_by_loan(loan_ids: pd.Series) -> pd.Series:
    """A number from 0 to 1 that is the same in all of a loan's rows."""
    return pd.util.hash_pandas_object(loan_ids, index=False, categorize=False) / 2.0**64
