"""The benchmarks Cox and Cox_Lag: a discrete hazard on the outcomes' observed values, with no model of them."""

import numpy as np
from scipy.special import expit

from engine.base.errors import InputError
from engine.joint.histories import MAX_MONTH, Histories
from engine.joint.parameters import Layout


def months_between(first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The loan and the month of each month in each loan's span."""
    count = np.maximum(last - first + 1, 0)
    loan = np.repeat(np.arange(len(count)), count)
    return loan, first[loan] + np.arange(len(loan)) - np.repeat(np.cumsum(count) - count, count)


def latest_values(
    layout: Layout, histories: Histories, loan: np.ndarray, month: np.ndarray, known_until: np.ndarray
) -> np.ndarray:
    """Rows × outcomes: the last value that the hazard of each loan and month may use; NaN if there is none yet.

    What is carried forward is the gap to the common trend, or a cumulative outcome would seem to stall.
    """
    scaling, settings = layout.scaling, layout.settings
    lag = settings.lag - 1 if settings.model == "cox-lag" else 0  # a row holds the values of the month before
    wanted, columns = loan * (MAX_MONTH + 1) + np.minimum(month - lag, known_until), []
    for outcome in scaling.outcomes:
        values = histories.rows[outcome.name].to_numpy(float)
        seen = np.flatnonzero(~np.isnan(values))
        at = np.searchsorted(histories.loan[seen] * (MAX_MONTH + 1) + histories.month[seen], wanted, "right")
        own = np.r_[-1, histories.loan[seen]][at] == loan
        scaled = scaling.scaled(outcome, values[seen], histories.month[seen])
        columns.append(np.where(own, np.r_[np.nan, scaled][at], np.nan))
    return np.transpose(columns)


class CoxLikelihood:
    """Months before a loan's first usable value are left out."""

    def __init__(self, layout: Layout, histories: Histories) -> None:
        first, last, event = histories.spells
        loan, month = months_between(first, last)
        values = latest_values(layout, histories, loan, month, month)
        usable = ~np.isnan(values).any(axis=1)
        self._loan, self._month, self._values = loan[usable], month[usable], values[usable]
        self._event = (event[loan] & (month == last[loan]))[usable]
        if not self._event.any():
            raise InputError(
                f"No event comes late enough to have the values that {layout.settings.model} needs. Lower --lag."
            )
        self._layout, self._design = layout, layout.scaling.designs(histories)[0]
        self._basis = layout.scaling.basis(layout.scaling.last_month)

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        values = self._layout.unpack(vector)
        log_odds = (self._basis @ values.baseline)[self._month] + (self._design @ values.hazard)[self._loan]
        log_odds += self._values @ values.association
        residual = self._event - expit(log_odds)
        slopes = np.r_[
            np.bincount(self._month, residual, len(self._basis)) @ self._basis,
            np.bincount(self._loan, residual, len(self._design)) @ self._design,
            residual @ self._values,
        ]
        return float(log_odds[self._event].sum() - np.logaddexp(0, log_odds).sum()), slopes
