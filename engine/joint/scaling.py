"""The units in which a joint model works, learned from its training loans. They free the priors of the data's units."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from pydantic import BaseModel, ConfigDict

from engine.base.errors import InputError
from engine.joint.histories import Histories
from engine.joint.settings import MAX_OUTCOMES, JointSettings
from engine.models.features import Feature, build_linear_design, describe_features, encode

MAX_KNOTS = 48


class CovariateDesigns(NamedTuple):
    """The loans' standardized covariates, each as loans × columns."""

    hazard: np.ndarray
    outcome: np.ndarray
    """Its first column is ones."""


class MeasurementSums(NamedTuple):
    """All that a line needs of a loan's measurements y, where Z has a row (1, time) for each."""

    gram: np.ndarray
    """ZᵀZ: loans × outcomes × 2 × 2"""
    moments: np.ndarray
    """Zᵀy: loans × outcomes × 2"""
    squares: np.ndarray
    """yᵀy: loans × outcomes"""

    @property
    def measurements(self) -> np.ndarray:
        """How many there are: loans × outcomes"""
        return self.gram[..., 0, 0]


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

    def scale_time(self, month: np.ndarray) -> np.ndarray:
        """0 in month 1, and nearly 1 in the last."""
        return (month - 1) / self.span

    @property
    def span(self) -> int:
        return max(self.last_month, 1)

    @property
    def knots(self) -> int:
        return min(self.last_month - self.first_month + 1, MAX_KNOTS)

    def build_basis(self, last_month: int) -> np.ndarray:
        """Months 0 to `last_month` × knots. The baseline is linear between knots, and flat outside them."""
        places = np.linspace(self.first_month, self.last_month, self.knots)
        return np.transpose([np.interp(np.arange(last_month + 1), places, unit) for unit in np.eye(self.knots)])

    def build_designs(self, histories: Histories) -> CovariateDesigns:
        ones = np.ones(len(histories.loans))
        return CovariateDesigns(
            hazard=_build_design(self.covariates, histories),
            outcome=np.column_stack([ones, _build_design(self.outcome_covariates, histories)]),
        )

    def scale(self, outcome: OutcomeScale, values: np.ndarray, month: np.ndarray) -> np.ndarray:
        return (values - outcome.level - outcome.trend * self.scale_time(month)) / outcome.spread

    def require_outcomes(self, histories: Histories) -> None:
        for outcome in self.outcomes:
            if outcome.name not in histories.outcomes:
                raise InputError(
                    f'The run needs the outcome "{outcome.name}", '
                    f"and these loans have: {', '.join(histories.outcomes)}."
                )

    def compute_sums(self, histories: Histories, until: np.ndarray | None = None) -> MeasurementSums:
        """Over the measurements up to each loan's `until`."""
        self.require_outcomes(histories)
        seen = np.ones(len(histories.month), bool) if until is None else histories.month <= until[histories.loan]
        time = self.scale_time(histories.month)
        by_outcome = []
        for outcome in self.outcomes:
            values = self.scale(outcome, histories.rows[outcome.name].to_numpy(float), histories.month)
            by_outcome.append(_compute_line_sums(histories, time, values, seen))
        n, sx, sxx, sy, sxy, syy = np.stack(by_outcome, axis=-1)  # each loans × outcomes
        return MeasurementSums(
            gram=np.stack([n, sx, sx, sxx], axis=-1).reshape(*n.shape, 2, 2),
            moments=np.stack([sy, sxy], axis=-1),
            squares=syy,
        )


def _build_design(features: tuple[Feature, ...], histories: Histories) -> np.ndarray:
    if not features:
        return np.empty((len(histories.loans), 0))
    return build_linear_design(features, encode(features, histories.loans))


def _compute_line_sums(histories: Histories, x: np.ndarray, y: np.ndarray, seen: np.ndarray) -> np.ndarray:
    """6 × loans: the sums of 1, x, x², y, xy and y² over the rows that are `seen` and have a value."""
    seen = seen & ~np.isnan(y)
    loan, x, y = histories.loan[seen], x[seen], y[seen]
    terms = (np.ones(len(x)), x, x * x, y, x * y, y * y)
    return np.array([np.bincount(loan, weights=term, minlength=len(histories.loans)) for term in terms], float)


def learn_scaling(histories: Histories, settings: JointSettings) -> Scaling:
    """Also refuses histories that no model can be fitted on."""
    first, last, event = histories.spells
    if not event.any():
        raise InputError("No loan has the event, so there is no hazard to estimate. Check the event column.")
    if last.max() - first.min() < 3:
        raise InputError(
            f"The histories cover {last.max() - first.min() + 1} month(s), and a baseline needs at least 4."
        )
    outcomes = _check_names(settings.outcomes, histories.outcomes, "outcome")
    if not 1 <= len(outcomes) <= MAX_OUTCOMES:
        raise InputError(f"Choose 1 to {MAX_OUTCOMES} outcomes (--outcome) of: {', '.join(histories.outcomes)}.")
    _check_names(settings.no_trend, histories.outcomes, "outcome")
    time = (histories.month - 1) / max(last.max(), 1)

    def features(names: Sequence[str] | None) -> tuple[Feature, ...]:
        described = (
            describe_features(name, histories.loans[name])
            for name in _check_names(names, histories.covariates, "covariate")
        )
        return tuple(feature for feature in described if feature.varies)

    return Scaling(
        first_month=first.min(),
        last_month=last.max(),
        outcomes=tuple(
            _compute_outcome_scale(histories, name, time, name not in settings.no_trend) for name in outcomes
        ),
        covariates=features(settings.covariates),
        outcome_covariates=features(settings.outcome_covariates),
    )


def _check_names(names: Sequence[str] | None, known: list[str], what: str) -> list[str]:
    """The names, checked and without repeats; all that are known if there are none."""
    if names is None:
        return known
    for name in names:
        if name not in known:
            raise InputError(f'There is no {what} "{name}". These loans have: {", ".join(known) or "none"}.')
    return list(dict.fromkeys(names))


def _compute_outcome_scale(histories: Histories, name: str, x: np.ndarray, has_trend: bool) -> OutcomeScale:
    y = histories.rows[name].to_numpy(float)
    seen = ~np.isnan(y)
    if not seen.any() or np.ptp(y[seen]) == 0:
        raise InputError(f'The outcome "{name}" is constant, so it says nothing about a loan. Leave it out.')
    if (np.bincount(histories.loan[seen]) >= 3).sum() < 3:
        raise InputError(f'The outcome "{name}" needs at least three loans with three measurements each.')
    trend, level = np.polyfit(x[seen], y[seen], 1) if has_trend else (0.0, y[seen].mean())
    residual = y - level - trend * x
    spread = float(np.nanstd(residual))
    if spread < 1e-9 * np.nanstd(y):
        raise InputError(f'The outcome "{name}" has the same linear trend for every loan. Leave it out.')
    effect_sd, noise_sd = _estimate_rough_spreads(_compute_line_sums(histories, x, residual / spread, seen))
    return OutcomeScale(name=name, level=level, trend=trend, spread=spread, effect_sd=effect_sd, noise_sd=noise_sd)


def _estimate_rough_spreads(sums: np.ndarray) -> tuple[tuple[float, float], float]:
    """The sd of the loans' intercepts and slopes, and that of the noise, from `_compute_line_sums`.

    Each loan with three measurements gets a least-squares line, whose coefficients count by their precision.
    """
    n, sx, sxx, sy, sxy, syy = sums[:, sums[0] >= 3]
    centered_sxx = sxx - sx**2 / n
    slope = (sxy - sx * sy / n) / centered_sxx
    intercept = (sy - slope * sx) / n
    residual_squares = syy - intercept * sy - slope * sxy
    noise_sd = np.sqrt(max(residual_squares.sum() / (n - 2).sum(), 1e-8))
    intercept_sd = np.sqrt(np.average(intercept**2, weights=n * centered_sxx / sxx))
    slope_sd = np.sqrt(np.average(slope**2, weights=centered_sxx))
    return (max(intercept_sd, 1e-3), max(slope_sd, 1e-3)), noise_sd
