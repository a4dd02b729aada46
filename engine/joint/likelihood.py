"""The joint model's likelihood with every loan's random effects integrated out, and its exact gradient.

An outcome is a line in time, y = Z (fixed + U) + noise, where Z has a row (1, time) for each measurement and the
noise has precision τ. A loan's random effects U have the prior precision Q. Given its measurements they are N(μ, V):

    V⁻¹ = Q + τ ZᵀZ        μ = V b, with the pull b = τ Zᵀ(y − Z fixed)

The hazard takes v = ΛU from them: the outcomes' lines, weighted by their associations. Everything is an array over
loans, so the cost is linear in them. There are two effects for each outcome, the intercept first.
"""

from typing import NamedTuple

import numpy as np

from engine.joint.histories import Histories
from engine.joint.integral import Integrals, Spells, integrate
from engine.joint.parameters import JointParameters, ParameterSpace
from engine.joint.scaling import CovariateDesigns, MeasurementSums


class RandomEffects(NamedTuple):
    """What the measurements alone say."""

    fixed: np.ndarray
    """loans × outcomes × 2"""
    mean: np.ndarray
    """μ: loans × effects"""
    covariance: np.ndarray
    """V: loans × effects × effects"""
    residual: np.ndarray
    """Zᵀ(y − Z fixed): loans × outcomes × 2"""
    squares: np.ndarray
    """|y − Z fixed|²: loans × outcomes"""
    log_likelihood: np.ndarray
    """Of each loan's measurements, up to a constant."""
    hazard_mean: np.ndarray
    """Of v, with the covariates' part of the hazard in its intercept: loans × 2"""
    hazard_covariance: np.ndarray
    """ΛVΛᵀ: loans × 2 × 2"""


def _apply(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each matrix of a stack (… × a × b) times its own vector (… × b)."""
    return np.einsum("...ab,...b->...a", matrices, vectors)


def _dot(one: np.ndarray, other: np.ndarray) -> np.ndarray:
    """The dot products along the last axis. On so short an axis, einsum is quicker than a product and a sum."""
    return np.einsum("...a,...a->...", one, other)


def _build_link(values: JointParameters) -> np.ndarray:
    """Λ: 2 × effects"""
    return np.kron(values.association, np.eye(2))


def _slice_block(outcome: int) -> slice:
    """An outcome's place among the effects."""
    return slice(2 * outcome, 2 * outcome + 2)


def compute_effects(
    space: ParameterSpace, values: JointParameters, sums: MeasurementSums, designs: CovariateDesigns
) -> RandomEffects:
    loans, outcomes = sums.measurements.shape
    noise_precision = np.exp(values.log_noise_precision)
    factor = space.factor(values.root)

    # What each loan's fixed line leaves unexplained.
    fixed = (designs.outcome @ values.fixed.reshape(2 * outcomes, -1).T).reshape(loans, outcomes, 2)
    residual = sums.moments - _apply(sums.gram, fixed)
    squares = sums.squares - _dot(fixed, sums.moments + residual)

    # The effects, given the measurements.
    precision = np.tile(factor @ factor.T, (loans, 1, 1))
    for at in range(outcomes):
        precision[:, _slice_block(at), _slice_block(at)] += noise_precision[at] * sums.gram[:, at]
    covariance = np.linalg.inv(precision)
    pull = (noise_precision[:, None] * residual).reshape(loans, -1)
    mean = _apply(covariance, pull)

    # ½ (log|Q| + n log τ − τ |y − Z fixed|² + bᵀμ − log|V⁻¹|)
    log_likelihood = np.log(factor.diagonal()).sum() + 0.5 * (
        sums.measurements @ values.log_noise_precision
        - squares @ noise_precision
        + _dot(pull, mean)
        - np.linalg.slogdet(precision).logabsdet
    )

    # What the hazard sees. The Kronecker product gives every loan's ΛVΛᵀ in one matrix product.
    link = _build_link(values)
    lines = mean + fixed.reshape(loans, -1) if space.settings.link == "current-value" else mean
    hazard_mean = lines @ link.T
    hazard_mean[:, 0] += designs.hazard @ values.hazard
    hazard_covariance = (covariance.reshape(loans, -1) @ np.kron(link, link).T).reshape(loans, 2, 2)
    return RandomEffects(
        fixed=fixed,
        mean=mean,
        covariance=covariance,
        residual=residual,
        squares=squares,
        log_likelihood=log_likelihood,
        hazard_mean=hazard_mean,
        hazard_covariance=hazard_covariance,
    )


class JointLikelihood:
    """A loan that enters late is known to have survived so far. Its likelihood is divided by the chance of that,
    which is the likelihood of a twin with no measurements. The twins follow the loans in every array."""

    def __init__(self, space: ParameterSpace, histories: Histories) -> None:
        scaling = space.scaling
        first, last, event = histories.spells
        late = first > scaling.first_month
        twins = int(late.sum())

        self._space = space
        self._designs = CovariateDesigns._make(
            np.concatenate([part, part[late]]) for part in scaling.build_designs(histories)
        )
        self._sums = MeasurementSums._make(
            np.concatenate([part, np.zeros_like(part[late])]) for part in scaling.compute_sums(histories)
        )
        self._spells = Spells(
            first=np.full(len(last) + twins, scaling.first_month),
            last=np.concatenate([last, first[late] - 1]),
            event=np.concatenate([event, np.zeros(twins, bool)]),
            sign=np.concatenate([np.ones(len(last)), -np.ones(twins)]),
        )
        self._basis = scaling.build_basis(scaling.last_month)
        self._time = scaling.scale_time(np.arange(scaling.last_month + 1))

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        """The log-likelihood and its gradient."""
        values = self._space.unpack(vector)
        effects = compute_effects(self._space, values, self._sums, self._designs)
        baseline = self._basis @ values.baseline
        survival = integrate(baseline, self._time, self._spells, effects.hazard_mean, effects.hazard_covariance)
        log_likelihood = self._spells.sign @ (effects.log_likelihood + survival.logs)
        return float(log_likelihood), self._space.pack(self._compute_gradient(values, effects, survival))

    def _compute_gradient(
        self, values: JointParameters, effects: RandomEffects, survival: Integrals
    ) -> JointParameters:
        """The chain rule, backward through `compute_effects`. `by_x` is each loan's derivative by x.

        With g and G the survival integral's derivatives by v's mean and covariance, and δ = VΛᵀg:

            by the pull b:  μ + δ
            by V⁻¹:         −½ (μμᵀ + δμᵀ + μδᵀ + V) − VΛᵀ G ΛV
        """
        sums = self._sums
        sign = self._spells.sign
        loans, outcomes = sums.measurements.shape
        noise_precision = np.exp(values.log_noise_precision)
        mean, covariance = effects.mean, effects.covariance

        linked = (covariance.reshape(-1, 2 * outcomes) @ _build_link(values).T).reshape(loans, -1, 2)  # VΛᵀ
        weighted = linked @ survival.by_covariance  # VΛᵀG: loans × effects × 2
        shift = _apply(linked, survival.by_mean)  # δ: loans × effects
        by_pull = (mean + shift).reshape(loans, outcomes, 2)
        cross = (0.5 * mean + shift)[:, :, None] * mean[:, None, :]
        by_precision = -0.5 * (cross + cross.transpose(0, 2, 1) + covariance) - weighted @ linked.transpose(0, 2, 1)

        # τ acts through the pull, the squares, and its outcome's block of V⁻¹: loans × outcomes
        by_noise = _dot(by_pull, effects.residual) - 0.5 * effects.squares
        for at in range(outcomes):
            own_block = by_precision[:, _slice_block(at), _slice_block(at)]
            by_noise[:, at] += np.einsum("iab,iab->i", own_block, sums.gram[:, at])  # the sum of the products

        # The fixed lines act through the residual, and under the current-value link through the hazard too.
        by_fixed = noise_precision[:, None] * (effects.residual - _apply(sums.gram, by_pull))  # loans × outcomes × 2
        lines = mean.reshape(loans, outcomes, 2)
        if self._space.settings.link == "current-value":
            by_fixed += values.association[:, None] * survival.by_mean[:, None, :]
            lines = lines + effects.fixed

        # An association acts through v's mean, and through its covariance by twice the trace of its block of VΛᵀG.
        blocks = weighted.reshape(loans, outcomes, 2, 2)
        by_association = _dot(lines, survival.by_mean[:, None, :]) + 2 * (blocks[..., 0, 0] + blocks[..., 1, 1])

        return JointParameters(
            baseline=self._basis.T @ survival.by_baseline,
            hazard=(sign * survival.by_mean[:, 0]) @ self._designs.hazard,
            association=sign @ by_association,
            fixed=np.tensordot(by_fixed, sign[:, None] * self._designs.outcome, axes=(0, 0)),
            log_noise_precision=noise_precision * (sign @ by_noise) + 0.5 * sign @ sums.measurements,
            root=self._differentiate_by_root(values.root, np.tensordot(sign, by_precision, axes=1)),
        )

    def _differentiate_by_root(self, root: np.ndarray, by_precision: np.ndarray) -> np.ndarray:
        """From the total derivative by Q = LLᵀ to that by `root`. Both are effects × effects."""
        factor = self._space.factor(root)
        by_factor = 2 * by_precision @ factor
        by_root = by_factor / self._space.effect_sd[:, None]
        # The diagonal is a logarithm, and each loan's ½ log|Q| adds one to its derivative.
        np.fill_diagonal(by_root, by_factor.diagonal() * factor.diagonal() + self._spells.sign.sum())
        return by_root
