"""The joint model's likelihood with every loan's random effects integrated out, and its exact gradient.

Given its measurements, a loan's effects U are N(μ, V) in closed form, with V⁻¹ = Q + τ ZᵀZ. The hazard takes
v = Σ λ U from them. Everything is an array over loans, so the cost is linear in them.
"""

from typing import NamedTuple

import numpy as np

from engine.joint.histories import Histories
from engine.joint.integral import Spells, integrate
from engine.joint.parameters import Layout, Parameters


class Effects(NamedTuple):
    """What the measurements alone say. Effects are ordered by outcome, the intercept first."""

    fixed: np.ndarray
    """loans × outcomes × 2"""
    mean: np.ndarray
    covariance: np.ndarray
    gram: np.ndarray
    """ZᵀZ: loans × outcomes × 2 × 2"""
    residual: np.ndarray
    """Zᵀ(y − fixed part)"""
    squares: np.ndarray
    log_likelihood: np.ndarray
    hazard_mean: np.ndarray
    """Of v, with the covariates' part of the hazard in its intercept."""
    hazard_covariance: np.ndarray


def effects_of(layout: Layout, values: Parameters, sums: np.ndarray, designs: tuple[np.ndarray, np.ndarray]) -> Effects:
    loans, count, _ = sums.shape
    noise, factor = np.exp(values.log_noise_precision), layout.factor(values.root)
    gram, moments = sums[..., [0, 1, 1, 2]].reshape(loans, count, 2, 2), sums[..., 3:5]
    fixed = (designs[1] @ values.fixed.reshape(2 * count, -1).T).reshape(loans, count, 2)
    residual = moments - np.einsum("imab,imb->ima", gram, fixed)
    squares = sums[..., 5] - np.einsum("ima,ima->im", fixed, moments + residual)

    precision = np.tile(factor @ factor.T, (loans, 1, 1))
    for at in range(count):
        precision[:, 2 * at : 2 * at + 2, 2 * at : 2 * at + 2] += noise[at] * gram[:, at]
    covariance, pull = np.linalg.inv(precision), (noise[:, None] * residual).reshape(loans, -1)
    mean = np.einsum("iab,ib->ia", covariance, pull)
    log_likelihood = np.log(factor.diagonal()).sum() + 0.5 * (
        sums[..., 0] @ values.log_noise_precision
        - squares @ noise
        + np.sum(pull * mean, axis=1)
        - np.linalg.slogdet(precision)[1]
    )
    link = np.kron(values.association, np.eye(2))
    hazard_mean = (mean + fixed.reshape(loans, -1) * (layout.settings.link == "current-value")) @ link.T
    hazard_mean[:, 0] += designs[0] @ values.hazard
    hazard_covariance = (covariance.reshape(loans, -1) @ np.kron(link, link).T).reshape(loans, 2, 2)
    return Effects(fixed, mean, covariance, gram, residual, squares, log_likelihood, hazard_mean, hazard_covariance)


class JointLikelihood:
    """A loan that enters late is known to have survived so far. Its likelihood is divided by the chance of that,
    which is the likelihood of a twin with no measurements."""

    def __init__(self, layout: Layout, histories: Histories) -> None:
        scaling, (first, last, event) = layout.scaling, histories.spells
        late, sums = first > scaling.first_month, scaling.sums(histories)
        hazard, outcome = (np.concatenate([design, design[late]]) for design in scaling.designs(histories))
        self._layout, self._designs = layout, (hazard, outcome)
        self._sums = np.concatenate([sums, np.zeros_like(sums[late])])
        sign = np.r_[np.ones(len(last)), -np.ones(late.sum())]
        self._spells = Spells(
            np.full(len(sign), scaling.first_month), np.r_[last, first[late] - 1], np.r_[event, ~late[late]], sign
        )
        self._basis, self._time = scaling.basis(scaling.last_month), scaling.time(np.arange(scaling.last_month + 1))

    def __call__(self, vector: np.ndarray) -> tuple[float, np.ndarray]:
        layout, sign = self._layout, self._spells.sign
        values = layout.unpack(vector)
        found = effects_of(layout, values, self._sums, self._designs)
        survival = integrate(
            self._basis @ values.baseline, self._time, self._spells, found.hazard_mean, found.hazard_covariance
        )

        loans, count, _ = self._sums.shape
        noise, link = np.exp(values.log_noise_precision), np.kron(values.association, np.eye(2))
        current, mean, covariance = layout.settings.link == "current-value", found.mean, found.covariance
        linked = (covariance.reshape(-1, 2 * count) @ link.T).reshape(loans, 2 * count, 2)  # V Λᵀ
        shift, weighted = np.einsum("iab,ib->ia", linked, survival.by_mean), linked @ survival.by_covariance
        by_pull = (mean + shift).reshape(loans, count, 2)
        cross = (0.5 * mean + shift)[:, :, None] * mean[:, None, :]
        by_precision = -0.5 * (cross + cross.transpose(0, 2, 1) + covariance) - weighted @ linked.transpose(0, 2, 1)

        own_blocks = np.einsum("imamb->imab", by_precision.reshape(loans, count, 2, count, 2))
        by_noise = (
            np.einsum("imab,imab->im", own_blocks, found.gram)
            + np.sum(by_pull * found.residual, axis=2)
            - 0.5 * found.squares
        )
        by_fixed = noise[:, None] * (found.residual - np.einsum("imab,imb->ima", found.gram, by_pull))
        by_fixed += current * values.association[:, None] * survival.by_mean[:, None, :]
        by_association = np.einsum(
            "ima,ia->im", mean.reshape(loans, count, 2) + current * found.fixed, survival.by_mean
        )
        by_association += 2 * np.einsum("imaa->im", weighted.reshape(loans, count, 2, 2))

        factor = layout.factor(values.root)
        by_root = 2 * np.tensordot(sign, by_precision, 1) @ factor
        diagonal = by_root.diagonal() * factor.diagonal() + sign.sum()
        by_root /= layout.effect_sd[:, None]
        np.fill_diagonal(by_root, diagonal)
        slopes = Parameters(
            self._basis.T @ survival.by_baseline,
            (sign * survival.by_mean[:, 0]) @ self._designs[0],
            sign @ by_association,
            np.tensordot(by_fixed, sign[:, None] * self._designs[1], (0, 0)),
            noise * (sign @ by_noise) + 0.5 * sign @ self._sums[..., 0],
            by_root,
        )
        return float(sign @ (found.log_likelihood + survival.logs)), layout.pack(slopes)
