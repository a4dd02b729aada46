"""What a run's training window says of delinquency: its roll rates, and what loans of each status then did."""

from functools import lru_cache

import numpy as np
import pandas as pd

from engine.api.macro_histories import draw_uniform_by_loan
from engine.api.windows import add_model_columns
from engine.data.loan_months import to_december
from engine.data.transitions import StatusTransitions
from engine.models.delinquency import DelinquencyModel, DelinquencyStatuses
from engine.models.roll_rates import RollRates, classify_state, estimate_roll_rates
from engine.models.settings import FitSettings
from engine.workspace.cache import Arrays
from engine.workspace.contracts import read_known_terms
from engine.workspace.dataset import Dataset
from engine.workspace.portfolios import load_loans_in_months
from engine.workspace.run import Run

SAMPLED_ROWS = 100_000
"""Of the loan-years that start current and end without a default, and of the others, about so many each are used."""


def has_monthly_history(dataset: Dataset) -> bool:
    return dataset.has_loan_months and dataset.loan_months.shape == "monthly"


def shows_days_past_due(dataset: Dataset) -> bool:
    """Among the predictors of its panel."""
    return any(dataset.predictor_for(role) for role in ("days_late", "months_late"))


def fit_window_roll_rates(dataset: Dataset, settings: FitSettings) -> RollRates:
    """Of a fit's window, if it learns from that."""
    if not settings.learns:
        return estimate_roll_rates(None)
    return fit_roll_rates_in_years(dataset, settings.first_year, settings.last_year)


@lru_cache(maxsize=8)
def fit_roll_rates_in_years(dataset: Dataset, first_year: int, last_year: int) -> RollRates:
    """From the months of these years."""
    if not has_monthly_history(dataset):
        return estimate_roll_rates(None)

    def work_out() -> Arrays:
        start, end = to_december(first_year - 1), to_december(last_year)
        tables = dataset.loan_months.transitions
        within = (each[(each["month"] >= start) & (each["month"] + each["gap"] <= end)] for each in tables)
        return estimate_roll_rates(StatusTransitions(*within))._asdict()

    return RollRates(
        **dataset.workspace.cache.load_or_compute_arrays(dataset.record.id, f"rolls-{first_year}-{last_year}", work_out)
    )


@lru_cache(maxsize=8)
def load_delinquency_model(run: Run) -> DelinquencyModel:
    dataset, settings = run.dataset, run.record.settings
    rates = fit_window_roll_rates(dataset, settings)
    if (
        dataset.record.counts
        or not settings.learns
        or not (has_monthly_history(dataset) or shows_days_past_due(dataset))
    ):
        return DelinquencyModel.uncalibrated(rates)

    def work_out() -> Arrays:
        observed = pd.concat([*_observe_never_defaulted(run), *_observe_cured(run)], ignore_index=True)
        if not (observed["state"] > 0).any():  # the data does not show who is delinquent
            observed = observed[observed["months_since"].notna()]
        statuses = DelinquencyStatuses(observed["state"].to_numpy(int), observed["months_since"].to_numpy(float))
        outcomes = (observed[name].to_numpy(float) for name in ("pd", "default", "weight"))
        return {"calibration": DelinquencyModel.fit(rates, statuses, *outcomes).calibration}

    return DelinquencyModel(
        rates, run.workspace.cache.load_or_compute_arrays(run.cache_id, "statuses", work_out)["calibration"]
    )


def _observe_never_defaulted(run: Run) -> list[pd.DataFrame]:
    """The window's loan-years, as `_build_observations`."""
    dataset, settings = run.dataset, run.record.settings
    window = dataset.by_year().loc[settings.first_year : settings.last_year]
    shares = np.minimum(SAMPLED_ROWS / np.array([window["outcomes"].sum(), 4 * window["defaults"].sum() or 1]), 1)
    found = []
    for rows in dataset.pieces(settings.first_year, settings.last_year):
        state = _find_state_on_1_january(dataset, rows)
        share = shares[((state > 0) | (rows["default"] == 1)).to_numpy(int)]
        kept = (draw_uniform_by_loan(rows["loan_id"]) < share) & rows["default"].notna()
        found.append(_build_observations(run, rows[kept], state[kept], np.nan, 1 / share[kept]))
    return found


def _find_state_on_1_january(dataset: Dataset, rows: pd.DataFrame) -> pd.Series:
    if not has_monthly_history(dataset):
        return (read_known_terms(dataset, rows)["days_past_due"].fillna(0) // 30).clip(0, 2)
    late = _load_december_months(dataset).query("status in ['30', '60']")
    states = late.assign(state=classify_state(late["status"])).drop_duplicates(["loan_id", "year"])
    return rows[["loan_id", "year"]].merge(states, how="left")["state"].fillna(0).set_axis(rows.index)


def _observe_cured(run: Run) -> list[pd.DataFrame]:
    """The loans that were in no panel on a January 1 of the window, as they had defaulted before."""
    dataset, settings = run.dataset, run.record.settings
    if not has_monthly_history(dataset):
        return []
    keys = _load_december_months(dataset).query("status != 'default' and months_since.notna() and balance > 0")
    keys = keys[keys["year"].between(settings.first_year, settings.last_year)]
    share = min(SAMPLED_ROWS / max(len(keys), 1), 1)
    if (keys := keys[draw_uniform_by_loan(keys["loan_id"]) < share].reset_index(drop=True)).empty:
        return []
    episodes = dataset.loan_months.episodes
    defaults = pd.MultiIndex.from_arrays([episodes["loan_id"], episodes["seen"] // 12 + 1970])
    default = pd.MultiIndex.from_frame(keys[["loan_id", "year"]]).isin(defaults)
    rows = load_loans_in_months(dataset, keys).assign(default=default)
    return [_build_observations(run, rows, classify_state(keys["status"]), keys["months_since"], 1 / share)]


def _load_december_months(dataset: Dataset) -> pd.DataFrame:
    """The troubled loan-months that speak for the January 1 of a `year`."""
    troubled = dataset.loan_months.transitions.troubled
    rows = troubled[troubled["month"] % 12 == 11]
    return rows.assign(year=rows["month"].astype(int) // 12 + 1971)


def _build_observations(
    run: Run, rows: pd.DataFrame, state: object, months_since: object, weight: object
) -> pd.DataFrame:
    known = {"state": state, "months_since": months_since, "weight": weight}
    return rows[["default"]].assign(
        pd=run.model.predict_pd(add_model_columns(run.dataset, run.record.settings, rows)), **known
    )
