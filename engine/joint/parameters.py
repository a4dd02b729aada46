"""A joint model's unknowns as one vector, and their prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.joint.scaling import Scaling
from engine.joint.settings import JointSettings
from engine.models.features import design_owners


class Parameters(NamedTuple):
    """In the units of `Scaling`. A Cox model has the first three only."""

    baseline: np.ndarray
    hazard: np.ndarray
    association: np.ndarray
    fixed: np.ndarray
    """outcomes × (intercept, slope) × (1, covariates)"""
    log_noise_precision: np.ndarray
    root: np.ndarray
    """The Cholesky factor of the precision of the random effects over their `effect_sd`, with a log diagonal."""


@dataclass(frozen=True)
class Layout:
    scaling: Scaling
    settings: JointSettings

    @cached_property
    def _free(self) -> Parameters:
        """Which entries are unknown; the others are zero."""
        scaling, joint = self.scaling, self.settings.joint
        count = len(scaling.outcomes)
        fixed = np.full((count, 2, 1 + len(design_owners(scaling.outcome_covariates))), joint)
        fixed[[each.name in self.settings.no_trend for each in scaling.outcomes], 1] = False
        related = (
            np.ones((2 * count, 2 * count)) if self.settings.model == "jm2" else np.kron(np.eye(count), np.ones((2, 2)))
        )
        sizes = (scaling.knots, len(design_owners(scaling.covariates)), count)
        baseline, hazard, association = (np.ones(size, bool) for size in sizes)
        return Parameters(baseline, hazard, association, fixed, np.full(count, joint), (np.tril(related) > 0) & joint)

    def zeros(self) -> Parameters:
        return Parameters._make(np.zeros(mask.shape) for mask in self._free)

    def pack(self, parameters: Parameters) -> np.ndarray:
        return np.concatenate([part[mask] for part, mask in zip(parameters, self._free, strict=True)])

    def unpack(self, vector: np.ndarray) -> Parameters:
        parts, start = self.zeros(), 0
        for part, mask in zip(parts, self._free, strict=True):
            part[mask] = vector[start : (start := start + int(np.count_nonzero(mask)))]
        return parts

    def factor(self, root: np.ndarray) -> np.ndarray:
        """L, where L Lᵀ is the precision of the random effects."""
        return (np.tril(root, -1) + np.diag(np.exp(root.diagonal()))) / self.effect_sd[:, None]

    @cached_property
    def effect_sd(self) -> np.ndarray:
        return np.ravel([outcome.effect_sd for outcome in self.scaling.outcomes])

    def start(self, monthly_rate: float) -> np.ndarray:
        parameters = self.zeros()
        parameters.baseline[:] = np.log(monthly_rate / (1 - monthly_rate))
        parameters.log_noise_precision[:] = [-2 * np.log(outcome.noise_sd) for outcome in self.scaling.outcomes]
        return self.pack(parameters)

    @cached_property
    def walk(self) -> tuple[np.ndarray, np.ndarray]:
        """The second-order walk's precision at a typical sd of 1, and the projection on lines, which it ignores."""
        second = np.diff(np.eye(self.scaling.knots), 2, axis=0)
        inverse = np.linalg.pinv(second)
        typical_variance = np.exp(np.log(np.sum(inverse**2, axis=1)).mean())
        return typical_variance * second.T @ second, np.eye(self.scaling.knots) - inverse @ second

    def log_prior(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient and the Jacobians of the transformations, but without the walk's own term."""
        priors, values, slopes = self.settings.priors, self.unpack(vector), self.zeros()
        slopes.baseline[:] = -priors.coefficient_precision / self.scaling.knots * self.walk[1] @ values.baseline
        for at in (1, 2, 3):
            slopes[at][:] = -priors.coefficient_precision * values[at]
        total = 0.5 * sum(np.vdot(slopes[at], values[at]) for at in range(4))
        if self.settings.joint:
            precision = np.exp(values.log_noise_precision)
            total += np.sum(priors.noise_shape * values.log_noise_precision - priors.noise_rate * precision)
            slopes.log_noise_precision[:] = priors.noise_shape - priors.noise_rate * precision
            # Bartlett: under a Wishart, the factor's squared diagonal is χ² and the rest is normal.
            size = len(values.root) if self.settings.model == "jm2" else 2
            degrees = (
                max(priors.wishart_degrees or size * (size + 1) / 2 + 1, size) - np.arange(len(values.root)) % size
            )
            factor = self.factor(values.root) * self.effect_sd[:, None]
            total += degrees @ values.root.diagonal() - 0.5 * np.sum(factor**2) / priors.wishart_scale
            slopes.root[:] = -factor / priors.wishart_scale
            np.fill_diagonal(slopes.root, degrees - factor.diagonal() ** 2 / priors.wishart_scale)
        return float(total), self.pack(slopes)
