"""The benchmarks Cox and Cox_Lag: a discrete hazard on the outcomes' observed values, with no model of them."""

import numpy as np
from scipy.special import expit

from engine.base.errors import InputError
from engine.joint.histories import MAX_MONTH, Histories
from engine.joint.parameters import ParameterSpace


def list_months_between(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loan and the month of each month in each loan's span."""
    count = np.maximum(last - first + 1, 0)
    loan = np.repeat(np.arange(len(count)), count)
    first_row = np.cumsum(count) - count
    months_in = np.arange(len(loan)) - first_row[loan]
    return loan, first[loan] + months_in


def find_latest_values(
    space: ParameterSpace, histories: Histories, loan: np.ndarray, month: np.ndarray, known_until: np.ndarray
) -> np.ndarray:
    """Rows × outcomes: the last value that the hazard of each loan and month may use; NaN if there is none yet.

    What is carried forward is the gap to the common trend, or a cumulative outcome would seem to stall.
    """
    settings = space.settings
    lag = settings.lag - 1 if settings.model == "cox-lag" else 0  # a row holds the values of the month before
    wanted = _sort_key(loan, np.minimum(month - lag, known_until))
    columns = []
    for outcome in space.scaling.outcomes:
        values = histories.rows[outcome.name].to_numpy(float)
        seen = ~np.isnan(values)
        seen_loan = histories.loan[seen]
        seen_month = histories.month[seen]
        scaled = space.scaling.scale(outcome, values[seen], seen_month)

        latest = np.searchsorted(_sort_key(seen_loan, seen_month), wanted, "right") - 1
        found = latest >= 0
        found[found] = seen_loan[latest[found]] == loan[found]  # otherwise it is the previous loan's
        column = np.full(len(loan), np.nan)
        column[found] = scaled[latest[found]]
        columns.append(column)
    return np.transpose(columns)


def _sort_key(loan: np.ndarray, month: np.ndarray) -> np.ndarray:
    """One number that sorts by loan, then by month."""
    return loan * (MAX_MONTH + 1) + month


class CoxLikelihood:
    """A logistic regression over the months at risk, whose log-odds for loan i in month t are

        baseline(t) + covariatesᵢ · hazard + latest valuesᵢₜ · association

    Months before a loan's first usable value are left out.
    """

    def __init__(self, space: ParameterSpace, histories: Histories) -> None:
        first, last, event = histories.spells
        loan, month = list_months_between(first, last)
        values = find_latest_values(space, histories, loan, month, known_until=month)
        usable = ~np.isnan(values).any(axis=1)
        self._loan = loan[usable]
        self._month = month[usable]
        self._values = values[usable]  # rows × outcomes
        self._event = (event[loan] & (month == last[loan]))[usable]
        if not self._event.any():
            raise InputError(
                f"No event occurs late enough to have the lagged values that {space.settings.model} needs. Choose "
                "another model (or lower --lag)."
            )
        self._space = space
        self._design = space.scaling.build_designs(histories).hazard
        self._basis = space.scaling.build_basis(space.scaling.last_month)

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood and its gradient."""
        values = self._space.unpack(vector)
        log_odds = (self._basis @ values.baseline)[self._month] + (self._design @ values.hazard)[self._loan]
        log_odds += self._values @ values.association
        residual = self._event - expit(log_odds)
        by_baseline = np.bincount(self._month, residual, len(self._basis)) @ self._basis
        by_hazard = np.bincount(self._loan, residual, len(self._design)) @ self._design
        by_association = residual @ self._values
        log_likelihood = log_odds[self._event].sum() - np.logaddexp(0, log_odds).sum()
        return float(log_likelihood), np.concatenate([by_baseline, by_hazard, by_association])
