"""What a projection learns from a run's data set, worked out once."""

from functools import lru_cache

import numpy as np
import pandas as pd

from engine.api.events import shows_prepayments, sum_events_by_year, with_event
from engine.models import transient
from engine.models.published.loans import PublishedLoans
from engine.models.published.prepayment import PublishedPrepayment
from engine.models.settings import FitSettings
from engine.portfolio.rows import count_loans_per_row
from engine.projection.lifetime.response import MacroSlopes
from engine.scenario.history import MARKET_RATE, MacroHistory, PredictorDynamics, estimate_predictor_dynamics
from engine.workspace.cache import Arrays
from engine.workspace.contracts import count_months_left, read_known_terms
from engine.workspace.dataset import Dataset, stack_pieces
from engine.workspace.mortgages import as_mortgages
from engine.workspace.run import Run

SAMPLED_ROWS, PROBED_ROWS = 60_000, 5000
CREDIBLE_DEFAULTS = 10


@lru_cache(maxsize=4)
def load_macro_history(dataset: Dataset) -> MacroHistory:
    def estimate_dynamics() -> PredictorDynamics:
        return estimate_predictor_dynamics(
            _draw_sample(dataset), dataset.record.predictors, dataset.predictor_for("age_months")
        )

    predictor_dynamics = dataset.workspace.cache.load_or_compute_value(
        dataset.record.id, "predictor-dynamics", PredictorDynamics, estimate_dynamics
    )

    def cells() -> pd.DataFrame:
        column, series = dataset.areas.column, list(predictor_dynamics.series)
        pieces = dataset.pieces(
            columns=["year", column, "state", *series, *(["at_risk"] if dataset.record.counts else [])]
        )
        sums = pd.concat(_sum_by_cell(piece, column, series) for piece in pieces).groupby(level=[0, 1, 2]).sum()
        means = pd.DataFrame({name: sums["sum", name] / sums["count", name] for name in series}, sums.index)
        table = means.assign(weight=sums["sum", "at_risk"]).rename_axis(["year", "area", "state"]).reset_index()
        if "rate_spread" in (some := _draw_sample(dataset)):
            market = (read_known_terms(dataset, some)["rate"] - some["rate_spread"]).groupby(some["year"]).median()
            table[MARKET_RATE] = table["year"].map(market)
        return table

    return MacroHistory(
        predictor_dynamics=predictor_dynamics,
        cells=dataset.workspace.cache.load_or_compute_table(dataset.record.id, "past", cells),
    )


def _sum_by_cell(rows: pd.DataFrame, column: str, series: list[str]) -> pd.DataFrame:
    """The `sum` and the `count` of each series and of `at_risk`, by year, area and state."""
    cells = rows.assign(at_risk=count_loans_per_row(rows)).groupby(["year", column, "state"])[[*series, "at_risk"]]
    return pd.concat({"sum": cells.sum(), "count": cells.count()}, axis=1)


@lru_cache(maxsize=16)
def compute_economic_slopes(run: Run, history: range | None = None) -> MacroSlopes:
    """Of the run's own event, or with a `history` of its `fit_published_prepayment`."""

    def work_out() -> Arrays:
        dataset, settings = run.dataset, run.record.settings
        rows = (
            load_training_sample(dataset, settings) if settings.learns else as_mortgages(dataset, _draw_sample(dataset))
        )
        rows = rows[:: len(rows) // PROBED_ROWS + 1]
        if history is None:
            return {"slopes": np.array(MacroSlopes.measure(run.model.log_odds, rows))}
        model = fit_published_prepayment(run, history)
        return {"slopes": np.array(MacroSlopes.measure(lambda each: model.log_odds(PublishedLoans.of(each)), rows))}

    name = "economic-slopes" + (f"-{history[0]}-{history[-1]}" if history else "")
    return MacroSlopes(
        *map(tuple, run.workspace.cache.load_or_compute_arrays(run.cache_id, name, work_out)["slopes"].tolist())
    )


@lru_cache(maxsize=32)
def compute_average_cpr(dataset: Dataset, history: range) -> float | None:
    """The share of the loans that could prepay in those years, and did. None if the data does not show it."""
    if not shows_prepayments(dataset):
        return None
    sums = sum_events_by_year(dataset, "prepayment").loc[history[0] : history[-1]].sum()
    return float(sums["defaults"] / sums["outcomes"]) if sums["outcomes"] > sums["defaults"] else None


@lru_cache(maxsize=8)
def fit_published_prepayment(run: Run, history: range) -> PublishedPrepayment:
    """As far as those years' payoffs adjust it. A file that shows none says nothing of them."""
    dataset, settings = run.dataset, run.record.settings
    if not settings.learns or not shows_prepayments(dataset):
        return PublishedPrepayment()
    rows = with_event(dataset, "prepayment", load_training_sample(dataset, settings))
    rows = rows[rows["default"].notna() & rows["year"].isin(history)]
    if not rows["default"].any():
        return PublishedPrepayment()
    return PublishedPrepayment.fit(PublishedLoans.of(rows), rows["default"].to_numpy())


@lru_cache(maxsize=64)
def list_delinquency_predictors(dataset: Dataset, first_year: int, last_year: int) -> tuple[str, ...]:
    """Those that tell whether a loan is behind, by their role or by what these years show."""
    found = {name for role in transient.ROLES if (name := dataset.predictor_for(role))}
    if dataset.record.predictors and not dataset.record.counts:
        rows = _draw_sample(dataset, first_year, last_year)
        named = transient.find_delinquency_predictors(rows, dataset.record.predictors)
        found |= set(named) - set(
            estimate_predictor_dynamics(rows, named, None).series
        )  # an area's delinquency rate is the economy's
    return tuple(sorted(found))


@lru_cache(maxsize=8)
def list_transient_predictors(run: Run) -> list[str]:
    """Those of a run's predictors that no projection may hold."""
    if not run.record.features:
        return []

    def look() -> pd.DataFrame:
        dataset, settings, hazard = run.dataset, run.record.settings, run.model.hazard
        names = set(list_delinquency_predictors(dataset, settings.first_year, settings.last_year))
        names |= set(
            transient.find_transient_predictors(
                hazard, load_training_sample(dataset, settings), load_macro_history(dataset).predictor_dynamics.restless
            )
        )
        used = [each.name for at, each in enumerate(hazard.features) if each.name in names and hazard.uses(at)]
        return pd.DataFrame({"name": pd.Series(used, dtype="str")})

    return list(run.workspace.cache.load_or_compute_table(run.cache_id, "passing", look)["name"])


@lru_cache(maxsize=8)
def fit_final_year_level(run: Run) -> float:
    """The defaults of the training loans that matured within their year, over those that the run gives them for their
    share of it. Where there were many such loans, the run has learned a part of that share itself."""
    if not run.record.settings.learns:
        return 1.0

    def work_out() -> pd.DataFrame:
        rows = load_training_sample(run.dataset, run.record.settings)
        rows = rows[rows["default"].notna()]
        share = count_months_left(run.dataset, rows) / 12
        rows, share = rows[share.between(0, 1, "neither")], share[share.between(0, 1, "neither")]
        seen, expected = count_loans_per_row(rows) @ np.array([rows["default"], share * run.model.predict_pd(rows)]).T
        return pd.DataFrame({"level": [(seen + CREDIBLE_DEFAULTS) / (expected + CREDIBLE_DEFAULTS)]})

    return run.workspace.cache.load_or_compute_table(run.cache_id, "final-year", work_out)["level"].item()


def load_training_sample(dataset: Dataset, settings: FitSettings) -> pd.DataFrame:
    return (_as_mortgages if settings.is_anchored else _draw_sample)(dataset, settings.first_year, settings.last_year)


@lru_cache(maxsize=4)
def _as_mortgages(dataset: Dataset, first_year: int, last_year: int) -> pd.DataFrame:
    return as_mortgages(dataset, _draw_sample(dataset, first_year, last_year))


@lru_cache(maxsize=6)
def _draw_sample(dataset: Dataset, first_year: int | None = None, last_year: int | None = None) -> pd.DataFrame:
    """Some loans' rows in these years, or all rows of counts. No other year has a say in which loans."""

    def draw() -> pd.DataFrame:
        loan_years = dataset.by_year().loc[first_year:last_year, "loans"].sum()
        if dataset.record.counts or loan_years <= SAMPLED_ROWS:
            return dataset.panel(first_year, last_year)
        pieces, share = dataset.pieces(first_year, last_year), SAMPLED_ROWS / loan_years
        return stack_pieces([piece[draw_uniform_by_loan(piece["loan_id"]) < share] for piece in pieces])

    return dataset.workspace.cache.load_or_compute_table(
        dataset.record.id, f"some-loans-{first_year}-{last_year}", draw
    )


def draw_uniform_by_loan(loan_ids: pd.Series) -> pd.Series:
    """A number from 0 to 1 that is the same in all of a loan's rows."""
    return pd.util.hash_pandas_object(loan_ids, index=False, categorize=False) / 2.0**64
