"""Posterior variances of the frailty, its joint covariance in one period, and how far its mean is from its mode.

The exact covariance is K − K W½ (I + W½ K W½)⁻¹ W½ K. Nearly all that the loans say about a smooth field lies in
a few smooth patterns, so large grids condition exactly on the `RANK` most informative patterns (a spatial
mode times a temporal one). The little that the other patterns add is subtracted as if W were a product of a
year's weight and an area's weight. Small grids condition on every cell.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg

from engine.models.toeplitz import BlockToeplitz, Operator, solve_weighted, whiten

MIN_RANK, RANK = 400, 1000
LEAST_INFORMATION = 0.07
"""A pattern whose data weigh less than this against its prior needs no exact treatment."""
CHUNK = 125


class Uncertainty(NamedTuple):
    variance: np.ndarray
    """periods × areas"""
    covariance: np.ndarray
    """areas × areas, in the period asked for"""


class _Patterns(NamedTuple):
    """Pattern i is the field in_time[:, i] ⊗ in_space[i]."""

    in_time: np.ndarray
    in_space: np.ndarray
    other_modes: np.ndarray
    """modes × areas"""
    other_reduction: np.ndarray
    """periods × modes: the variance of each mode's amplitude that the patterns left out explain"""


def uncertainty(blocks: np.ndarray, weight: np.ndarray, period: int, rank: int = RANK) -> Uncertainty:
    """The Laplace posterior for prior covariance `blocks` (one per lag) and cell weights W, zero where empty."""
    periods, areas = weight.shape
    exact = np.count_nonzero(weight) <= rank
    patterns = _every_cell(weight) if exact else _smooth_patterns(blocks, weight, rank)
    in_time, in_space = patterns.in_time.astype(np.float32), patterns.in_space.astype(np.float32)
    count = len(in_space)
    multiply, weights = BlockToeplitz(blocks), weight.astype(np.float32)[:, None, :]

    cross = np.empty((count, periods, areas), np.float32)
    gram = np.zeros((count, count))
    for start in range(0, count, CHUNK):
        part = slice(start, start + CHUNK)
        fields = in_time[:, part, None] * in_space[part]
        image = multiply(weights * fields)
        cross[part] = image.transpose(1, 0, 2)
        response = (weights * (fields + image)).reshape(-1, areas) @ in_space[: part.stop].T
        gram[part, : part.stop] = np.einsum(
            "tmn,tn->mn", response.reshape(periods, -1, response.shape[1]), in_time[:, : part.stop]
        )
    # Patterns can be dependent where many cells are empty; the jitter is above float32's rounding.
    gram[np.diag_indices(count)] += 1e-5 * gram.diagonal() + (0 if exact else 1e-3)
    factor = linalg.cholesky(gram, lower=True).astype(np.float32)
    explained = linalg.blas.strsm(
        1.0, factor, cross.reshape(count, -1).T, side=1, lower=1, trans_a=1, overwrite_b=1
    ).T.reshape(count, periods, areas)

    modes, reduction = patterns.other_modes, patterns.other_reduction
    variance = blocks[0].diagonal() - np.einsum("mts,mts->ts", explained, explained) - reduction @ modes**2
    chosen = np.vstack([explained[:, period], np.sqrt(reduction[period])[:, None] * modes])
    return Uncertainty(np.maximum(variance, 0), blocks[0] - chosen.T @ chosen)


def mode_to_mean(covariance: Operator, weight: np.ndarray, skew: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """K⁻¹ × (mean − mode), from the log posterior's third derivatives: mean − mode = −½ Σ (skew × variance).

    Where defaults are few the posterior leans to the left, and probabilities around the mode would be too high.
    """
    right = whiten(-0.5 * skew * variance, weight)[:, None, :]
    return np.sqrt(weight) * solve_weighted(covariance, weight, right, 3e-3)[:, 0]


def _every_cell(weight: np.ndarray) -> _Patterns:
    periods, areas = weight.shape
    period, area = np.nonzero(weight)
    in_time = np.eye(periods)[:, period] / np.sqrt(weight[period, area])
    return _Patterns(in_time, np.eye(areas)[area], np.zeros((0, areas)), np.zeros((periods, 0)))


def _smooth_patterns(blocks: np.ndarray, weight: np.ndarray, rank: int) -> _Patterns:
    periods = len(weight)
    area_root = np.sqrt(weight.sum(axis=0))
    period_share = weight.sum(axis=1) / weight.sum()
    strength, vectors = np.linalg.eigh(area_root[:, None] * blocks[0] * area_root)
    usable = strength > 1e-6 * strength[-1]
    loadings = (area_root[:, None] * vectors[:, usable]).astype(np.float32)
    modes = (blocks[0] @ loadings / strength[usable]).T

    by_lag = np.array([np.einsum("sj,sj->j", block @ loadings, loadings) for block in blocks], dtype=float)
    lag = np.abs(np.subtract.outer(np.arange(periods), np.arange(periods)))
    with_data = by_lag.T[:, lag] * np.sqrt(period_share)
    information, in_time = np.linalg.eigh(np.sqrt(period_share)[:, None] * with_data)

    count = np.clip(np.sum(information > LEAST_INFORMATION), np.sum(information > 1e-6).clip(1, MIN_RANK), rank)
    mode, order = np.unravel_index(np.argsort(-information, axis=None)[:count], information.shape)
    share = np.square(with_data @ in_time) / (1 + np.maximum(information, 0))[:, None, :]
    share[mode, :, order] = 0
    scale = whiten(np.ones(periods), period_share)[:, None]
    return _Patterns(scale * in_time[mode, :, order].T, modes[mode], modes, share.sum(axis=2).T)
