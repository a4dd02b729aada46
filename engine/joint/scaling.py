"""The units in which a joint model works, learned from its training loans. They free the priors of the data's units."""

from collections.abc import Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict

from engine.base.errors import InputError
from engine.joint.histories import Histories
from engine.joint.settings import MAX_OUTCOMES, JointSettings
from engine.models.features import Feature, describe, encode, linear_design

MAX_KNOTS = 48


class OutcomeScale(BaseModel):
    """An outcome is used as (y − level − trend × time) / spread."""

    model_config = ConfigDict(frozen=True)

    name: str
    level: float
    trend: float
    spread: float
    effect_sd: tuple[float, float] = (1, 1)
    """A rough sd of the loans' own intercepts and slopes, in those units. The Wishart prior is relative to it."""
    noise_sd: float = 1


class Scaling(BaseModel):
    model_config = ConfigDict(frozen=True)

    first_month: int
    last_month: int
    outcomes: tuple[OutcomeScale, ...]
    covariates: tuple[Feature, ...]
    outcome_covariates: tuple[Feature, ...]

    def time(self, month: np.ndarray) -> np.ndarray:
        """0 in month 1, and nearly 1 in the last."""
        return (month - 1) / self.span

    @property
    def span(self) -> int:
        return max(self.last_month, 1)

    @property
    def knots(self) -> int:
        return min(self.last_month - self.first_month + 1, MAX_KNOTS)

    def basis(self, last_month: int) -> np.ndarray:
        """Months 0 to `last_month` × knots. The baseline is linear between knots, and flat outside them."""
        places = np.linspace(self.first_month, self.last_month, self.knots)
        return np.transpose([np.interp(np.arange(last_month + 1), places, unit) for unit in np.eye(self.knots)])

    def designs(self, histories: Histories) -> tuple[np.ndarray, np.ndarray]:
        """The loans' standardised covariates: of the hazard, and of the outcomes after a column of ones."""
        hazard, outcome = (
            linear_design(features, encode(features, histories.loans))
            if features
            else np.empty((len(histories.loans), 0))
            for features in (self.covariates, self.outcome_covariates)
        )
        return hazard, np.column_stack([np.ones(len(outcome)), outcome])

    def scaled(self, outcome: OutcomeScale, values: np.ndarray, month: np.ndarray) -> np.ndarray:
        return (values - outcome.level - outcome.trend * self.time(month)) / outcome.spread

    def sums(self, histories: Histories, until: np.ndarray | None = None) -> np.ndarray:
        """Loans × outcomes × the sums of 1, x, x², y, xy and y², over the measurements up to each loan's `until`."""
        for name in {outcome.name for outcome in self.outcomes} - set(histories.outcomes):
            raise InputError(
                f'The run needs the outcome "{name}", and these loans have: {", ".join(histories.outcomes)}.'
            )
        seen = np.ones(len(histories.month), bool) if until is None else histories.month <= until[histories.loan]
        return np.stack(
            [
                _sums(
                    histories,
                    self.time(histories.month),
                    self.scaled(each, histories.rows[each.name].to_numpy(float), histories.month),
                    seen,
                )
                for each in self.outcomes
            ],
            axis=1,
        )


def _sums(histories: Histories, x: np.ndarray, y: np.ndarray, seen: np.ndarray) -> np.ndarray:
    seen = seen & ~np.isnan(y)
    loan, x, y = histories.loan[seen], x[seen], y[seen]
    return np.transpose([np.bincount(loan, term, len(histories.loans)) for term in (None, x, x * x, y, x * y, y * y)])


def learn_scaling(histories: Histories, settings: JointSettings) -> Scaling:
    """Also refuses histories that no model can be fitted on."""
    first, last, event = histories.spells
    if not event.any():
        raise InputError("No loan has the event, so there is no hazard to learn. Check the event column.")
    if last.max() - first.min() < 3:
        raise InputError(
            f"The histories cover {last.max() - first.min() + 1} month(s), and a baseline needs at least 4."
        )
    outcomes = _among(settings.outcomes, histories.outcomes, "outcome")
    if not 1 <= len(outcomes) <= MAX_OUTCOMES:
        raise InputError(f"Choose 1 to {MAX_OUTCOMES} outcomes (--outcome) of: {', '.join(histories.outcomes)}.")
    _among(settings.no_trend, histories.outcomes, "outcome")
    time = (histories.month - 1) / max(last.max(), 1)

    def features(names: Sequence[str] | None) -> tuple[Feature, ...]:
        described = (describe(name, histories.loans[name]) for name in _among(names, histories.covariates, "covariate"))
        return tuple(feature for feature in described if feature.varies)

    return Scaling(
        first_month=first.min(),
        last_month=last.max(),
        outcomes=tuple(_outcome_scale(histories, name, time, name not in settings.no_trend) for name in outcomes),
        covariates=features(settings.covariates),
        outcome_covariates=features(settings.outcome_covariates),
    )


def _among(names: Sequence[str] | None, known: list[str], what: str) -> list[str]:
    for name in (name for name in names or () if name not in known):
        raise InputError(f'There is no {what} "{name}". These loans have: {", ".join(known) or "none"}.')
    return known if names is None else list(dict.fromkeys(names))


def _outcome_scale(histories: Histories, name: str, x: np.ndarray, has_trend: bool) -> OutcomeScale:
    y = histories.rows[name].to_numpy(float)
    seen = ~np.isnan(y)
    if not seen.any() or np.ptp(y[seen]) == 0:
        raise InputError(f'The outcome "{name}" is constant, so it says nothing about a loan. Leave it out.')
    if (np.bincount(histories.loan[seen]) >= 3).sum() < 3:
        raise InputError(f'The outcome "{name}" needs at least three loans with three measurements each.')
    trend, level = np.polyfit(x[seen], y[seen], 1) if has_trend else (0.0, y[seen].mean())
    residual = y - level - trend * x
    if (spread := float(np.nanstd(residual))) < 1e-9 * np.nanstd(y):
        raise InputError(f'The outcome "{name}" is the same straight line for every loan. Leave it out.')

    sums = _sums(histories, x, residual / spread, seen)
    n, sx, sxx, sy, sxy, syy = sums[sums[:, 0] >= 3].T
    around = sxx - sx**2 / n
    slope = (sxy - sx * sy / n) / around
    intercept = (sy - slope * sx) / n
    noise = np.sqrt(max((syy - intercept * sy - slope * sxy).sum() / (n - 2).sum(), 1e-8))
    effect_sd = [
        np.sqrt(np.average(own**2, weights=precision))
        for own, precision in ((intercept, n * around / sxx), (slope, around))
    ]
    return OutcomeScale(
        name=name, level=level, trend=trend, spread=spread, effect_sd=tuple(np.maximum(effect_sd, 1e-3)), noise_sd=noise
    )
