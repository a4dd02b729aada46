"""What a loan's delinquency status adds to a PD model that does not see it.

The PD model gives d, the twelve-month PD of loans like this one, whatever their status. The chain of roll rates splits
the PD of each later year, for each status today, into the part from today's delinquency, and the part from falling
behind anew. Only the second is scaled to the loan's own d, so delinquency does not count twice:

    1 − PD = (1 − direct) × (1 − d) ^ ramp

A current loan has no direct part, and a ramp below 1 in its first year, since it takes three months to default.

Real loans remember more than a chain does. So the first year is calibrated on what loans of each status did in the
twelve months after each 1 January: logit PD moves by level + slope × (logit d − center).
"""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import expit, logit

from engine.models.roll_rates import (
    CURE_BANDS,
    CURRENT,
    DEFAULT,
    HISTORIES,
    NEVER_DEFAULTED,
    PAID_OFF,
    STATES,
    RollRates,
    classify_cure_history,
)

YEARS = 4
"""The years after these are like the last of them."""
CLASSES = ("current", "30", "60", "cured within a year", "within three", "earlier", "late after a cure")
PRIOR_SLOPES = np.array([0.0, 0.2, 0.2, -0.4, -0.4, -0.4, 0.1])
"""Assumptions: a weak borrower's delinquency ends worse, and a default says more than the predictors did."""
LEVEL_SD, SLOPE_SD = 0.3, 0.15
RISKIER_THAN_AVERAGE = 0.5
"""In log-odds: what the PD model gives loans that fall behind, until `CENTER_LOANS` of them have been seen."""
CENTER_LOANS = 5
_STARTS = CURE_BANDS[-1] + 2
"""Never defaulted, and then each number of months since the cure."""
_SINCE_CURE = np.repeat([np.nan, *range(_STARTS - 1)], 3)
_CURED_CLASS = 2 + classify_cure_history(_SINCE_CURE[3:, None] + 12 * np.arange(YEARS))
"""For each group of cured loans, the class that it is in at the start of each year, if it is current."""


class DelinquencyStatuses(NamedTuple):
    """Of loans that are not in default."""

    state: np.ndarray
    """Positions among `STATES`"""
    months_since_cure: np.ndarray

    @property
    def group(self) -> np.ndarray:
        history = np.nan_to_num(self.months_since_cure + 1).clip(0, _STARTS - 1)
        return 3 * history.astype(int) + self.state

    @property
    def classes(self) -> np.ndarray:
        """Positions among `CLASSES`"""
        history = classify_cure_history(self.months_since_cure)
        return np.select(
            [history == NEVER_DEFAULTED, self.state == CURRENT], [self.state, 2 + history], len(CLASSES) - 1
        )


class RollRateChain(NamedTuple):
    """By `DelinquencyStatuses.group` and year, for loans that have lasted until that year."""

    default: np.ndarray
    direct: np.ndarray
    """`default`, if no loan fell behind anew"""
    prepayment: np.ndarray
    """In log-odds, above that of the usual mix of statuses"""
    timing: np.ndarray
    """With a last axis of quarters: their defaults, over those of the usual mix"""
    mean_default_rate: float

    @classmethod
    def of(cls, rates: RollRates) -> "RollRateChain":
        matrices = np.array([rates.build_matrix(history) for history in range(HISTORIES)])
        typical = np.linalg.matrix_power(matrices[NEVER_DEFAULTED, :3, :3], 120)[CURRENT]
        start = np.zeros((3 * _STARTS + 1, len(STATES)))
        start[:, :3] = [*np.tile(np.eye(3), (_STARTS, 1)), typical / typical.sum()]
        since_cure = np.append(_SINCE_CURE, np.nan)
        by_quarter, paid_off = _follow(matrices, start, since_cure)

        matrices[:, CURRENT, CURRENT] += matrices[:, CURRENT, 1:PAID_OFF].sum(axis=1)
        matrices[:, CURRENT, 1:PAID_OFF] = 0
        default = by_quarter.sum(axis=2)
        prepayment = logit((paid_off / (1 - default)).clip(1e-9, 1 - 1e-9))
        return cls(
            default=default[:-1],
            direct=np.minimum(_follow(matrices, start, since_cure)[0].sum(axis=2), default)[:-1],
            prepayment=(prepayment - prepayment[-1])[:-1],
            timing=(by_quarter / by_quarter[-1])[:-1],
            mean_default_rate=float(default[-1, 0]),
        )


def _follow(matrices: np.ndarray, start: np.ndarray, since_cure: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Of the loans at each year's start: the defaults (groups × years × quarters), and the payoffs (groups × years)."""
    defaults, paid_off, state = np.zeros((len(start), YEARS, 4)), np.zeros((len(start), YEARS)), start
    for year in range(YEARS):
        state = state / state.sum(axis=1, keepdims=True)
        for month in range(12):
            state = np.einsum("gf,gft->gt", state, matrices[classify_cure_history(since_cure + 12 * year + month)])
            defaults[:, year, month // 3] += state[:, DEFAULT]
            paid_off[:, year] += state[:, PAID_OFF]
            state[:, DEFAULT:] = 0
    return defaults, paid_off


@dataclass(frozen=True)
class DelinquencyModel:
    rates: RollRates
    calibration: np.ndarray
    """`CLASSES` × the level, the slope, the center, and the mean d of its loans"""

    @classmethod
    def uncalibrated(cls, rates: RollRates) -> "DelinquencyModel":
        nothing = np.empty(0)
        return cls.fit(rates, DelinquencyStatuses(np.empty(0, int), nothing), nothing, nothing, nothing)

    @classmethod
    def fit(
        cls,
        rates: RollRates,
        statuses: DelinquencyStatuses,
        model_pd: np.ndarray,
        default: np.ndarray,
        weight: np.ndarray,
    ) -> "DelinquencyModel":
        """From loans on a 1 January: their d, whether they defaulted in that year, and how many each stands for."""
        classes, log_odds, count = statuses.classes, logit(model_pd.clip(1e-9, 1 - 1e-9)), len(CLASSES)
        typical = logit(RollRateChain.of(rates).mean_default_rate) + RISKIER_THAN_AVERAGE
        loans = np.bincount(classes, weight, count) + CENTER_LOANS
        center = (np.bincount(classes, weight * log_odds, count) + CENTER_LOANS * typical) / loans
        mean = (np.bincount(classes, weight * model_pd, count) + CENTER_LOANS * expit(typical)) / loans
        center[3:-1] = logit(mean[3:-1])  # a slope then leaves these classes' total as the chain has it
        calibration = np.column_stack([np.zeros((count, 2)), center, mean])
        by_chain = cls(rates, calibration)._scale_by_chain(statuses, model_pd)[:, 0]  # noqa: SLF001 - of this class
        for at in range(count):
            rows = classes == at
            design = np.column_stack([np.ones(rows.sum()), log_odds[rows] - center[at]])
            calibration[at, :2] = _regress(design, by_chain[rows], default[rows], weight[rows], PRIOR_SLOPES[at])
        return cls(rates, calibration)

    @cached_property
    def chain(self) -> RollRateChain:
        return RollRateChain.of(self.rates)

    def log_odds(self, statuses: DelinquencyStatuses, model_pd: np.ndarray) -> np.ndarray:
        """Of a default in each of the next `YEARS`, if the loan lasts until then and d stays: loans × years.

        A default in its past never makes a loan safer.
        """
        found = self._calibrate(statuses, model_pd)
        if (cured := ~np.isnan(statuses.months_since_cure)).any():
            without = DelinquencyStatuses(statuses.state[cured], np.full(cured.sum(), np.nan))
            found[cured] = np.maximum(found[cured], self._calibrate(without, model_pd[cured]))
        return found

    def _calibrate(self, statuses: DelinquencyStatuses, model_pd: np.ndarray) -> np.ndarray:
        log_odds = logit(model_pd.clip(1e-9, 1 - 1e-9))

        def change(classes: np.ndarray, log_odds: np.ndarray) -> np.ndarray:
            level, slope, center, _ = self.calibration.T
            return level[classes] + slope[classes] * (log_odds - center[classes])

        found, cured = self._scale_by_chain(statuses, model_pd), statuses.group >= 3
        found[:, 0] += change(statuses.classes, log_odds)
        found[cured, 1:] += change(_CURED_CLASS[statuses.group[cured] - 3, 1:], log_odds[cured, None])
        return found

    def _scale_by_chain(self, statuses: DelinquencyStatuses, model_pd: np.ndarray) -> np.ndarray:
        """The chain's own rates hold for a loan with the mean d of the loans that they were counted on."""
        chain, group = self.chain, statuses.group
        counted_on = np.full(chain.default.shape, chain.mean_default_rate)
        counted_on[3:] = self.calibration[_CURED_CLASS, 3]
        ramp = (np.log1p(-chain.default) - np.log1p(-chain.direct)) / np.log1p(-counted_on)
        log_survival = np.log1p(-chain.direct)[group] + ramp[group] * np.log1p(-model_pd.clip(0, 1 - 1e-9))[:, None]
        return logit((-np.expm1(log_survival)).clip(1e-12, 1 - 1e-6))


def _regress(
    design: np.ndarray, offset: np.ndarray, default: np.ndarray, weight: np.ndarray, slope: float
) -> np.ndarray:
    """A logistic regression's level and slope at the mode, by Newton's method."""
    prior, precision = np.array([0.0, slope]), np.diag([LEVEL_SD**-2, SLOPE_SD**-2])
    found = prior
    for _ in range(30):
        probability = expit(offset + design @ found)
        gradient = design.T @ (weight * (default - probability)) - precision @ (found - prior)
        step = np.linalg.solve((design.T * (weight * probability * (1 - probability))) @ design + precision, gradient)
        found = found + step.clip(-0.5, 0.5)
        if np.abs(step).max() < 1e-6:
            break
    return found
