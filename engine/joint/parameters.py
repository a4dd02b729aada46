"""A joint model's unknowns as one vector, and their prior."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.joint.scaling import Scaling
from engine.joint.settings import JointSettings
from engine.models.features import list_design_owners


class JointParameters(NamedTuple):
    """In the units of `Scaling`. A Cox model has the first three only.

    Runs store their estimate as one vector in the order of these fields, so that order must not change.
    """

    baseline: np.ndarray
    """knots: the log-odds at each."""
    hazard: np.ndarray
    """The coefficient of each column of the hazard's design."""
    association: np.ndarray
    """outcomes"""
    fixed: np.ndarray
    """outcomes × (intercept, slope) × (1, covariates)"""
    log_noise_precision: np.ndarray
    """outcomes"""
    root: np.ndarray
    """effects × effects: the Cholesky factor of the precision of the effects / `effect_sd`, with a log diagonal."""


@dataclass(frozen=True)
class ParameterSpace:
    """Which parameters a model has, their places in one vector, and their prior."""

    scaling: Scaling
    settings: JointSettings

    @cached_property
    def _free(self) -> JointParameters:
        """Which entries are unknown; the others are zero."""
        scaling = self.scaling
        outcomes = len(scaling.outcomes)
        fixed = np.zeros((outcomes, 2, 1 + len(list_design_owners(scaling.outcome_covariates))), bool)
        root = np.zeros((2 * outcomes, 2 * outcomes), bool)
        if self.settings.joint:
            fixed[:, 0] = True
            fixed[[outcome.name not in self.settings.no_trend for outcome in scaling.outcomes], 1] = True
            group = np.arange(2 * outcomes) // self._group_size
            root = np.tril(group[:, None] == group)
        return JointParameters(
            baseline=np.ones(scaling.knots, bool),
            hazard=np.ones(len(list_design_owners(scaling.covariates)), bool),
            association=np.ones(outcomes, bool),
            fixed=fixed,
            log_noise_precision=np.full(outcomes, self.settings.joint),
            root=root,
        )

    @property
    def _group_size(self) -> int:
        """How many random effects are correlated with each other: all in jm2, and an outcome's own two in jm1."""
        return 2 * len(self.scaling.outcomes) if self.settings.model == "jm2" else 2

    def zeros(self) -> JointParameters:
        return JointParameters._make(np.zeros(mask.shape) for mask in self._free)

    def pack(self, parameters: JointParameters) -> np.ndarray:
        """The unknown entries, field by field and row by row. This order is a stored format: do not change it."""
        return np.concatenate([part[mask] for part, mask in zip(parameters, self._free, strict=True)])

    def unpack(self, vector: np.ndarray) -> JointParameters:
        parts = self.zeros()
        start = 0
        for part, mask in zip(parts, self._free, strict=True):
            end = start + int(np.count_nonzero(mask))
            part[mask] = vector[start:end]
            start = end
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
    def walk_precision(self) -> np.ndarray:
        """knots × knots: DᵀD for the baseline's second differences D, scaled so that its typical sd is 1."""
        second = self._second_differences
        variances = np.sum(np.linalg.pinv(second) ** 2, axis=1)
        typical_variance = np.exp(np.log(variances).mean())
        return typical_variance * second.T @ second

    @cached_property
    def _on_lines(self) -> np.ndarray:
        """knots × knots: the projection of a baseline on straight lines, which the walk ignores."""
        second = self._second_differences
        return np.eye(self.scaling.knots) - np.linalg.pinv(second) @ second

    @property
    def _second_differences(self) -> np.ndarray:
        return np.diff(np.eye(self.scaling.knots), 2, axis=0)

    def compute_log_prior(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """With its gradient and the Jacobians of the transformations, but without the walk's own term."""
        values = self.unpack(vector)
        slopes = self.zeros()

        # The coefficients and the baseline's straight part are normal around zero: log density = ½ slope · value.
        precision = self.settings.priors.coefficient_precision
        slopes.baseline[:] = -precision / self.scaling.knots * self._on_lines @ values.baseline
        slopes.hazard[:] = -precision * values.hazard
        slopes.association[:] = -precision * values.association
        slopes.fixed[:] = -precision * values.fixed
        total = 0.5 * float(self.pack(slopes) @ vector)

        if self.settings.joint:
            of_noise, slopes.log_noise_precision[:] = self._compute_noise_prior(values.log_noise_precision)
            of_effects, slopes.root[:] = self._compute_effects_prior(values.root)
            total += of_noise + of_effects
        return total, self.pack(slopes)

    def _compute_noise_prior(self, log_precision: np.ndarray) -> tuple[float, np.ndarray]:
        """A Gamma prior on each precision τ, as a density of log τ: shape × log τ − rate × τ. With its gradient."""
        priors = self.settings.priors
        precision = np.exp(log_precision)
        log_density = np.sum(priors.noise_shape * log_precision - priors.noise_rate * precision)
        return float(log_density), priors.noise_shape - priors.noise_rate * precision

    def _compute_effects_prior(self, root: np.ndarray) -> tuple[float, np.ndarray]:
        """A Wishart prior on each group's precision, with its gradient.

        By Bartlett's decomposition the factor's squared diagonal is χ², with one degree fewer in each row of a
        group, and its other entries are normal.
        """
        priors = self.settings.priors
        size = self._group_size
        wishart_degrees = max(priors.wishart_degrees or size * (size + 1) / 2 + 1, size)
        degrees = wishart_degrees - np.arange(len(root)) % size
        factor = self.factor(root) * self.effect_sd[:, None]
        log_density = degrees @ root.diagonal() - 0.5 * np.sum(factor**2) / priors.wishart_scale
        slope = -factor / priors.wishart_scale
        np.fill_diagonal(slope, degrees - factor.diagonal() ** 2 / priors.wishart_scale)
        return float(log_density), slope
