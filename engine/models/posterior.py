"""Posterior variances of the frailty, its joint covariance in one period, and how far its mean is from its mode.

The exact covariance is K − K W½ (I + W½ K W½)⁻¹ W½ K. Nearly all that the loans say about a smooth field lies in
a few smooth patterns, so large grids condition exactly on the `RANK` most informative patterns (a spatial
mode times a temporal one). The little that the other patterns add is subtracted as if W were a product of a
year's weight and an area's weight. Small grids condition on every cell.

With very many loans the other patterns add more than a little. Then a forecast is made exact for the book's total and
its broadest contrasts, and `nearby` gives the variances within the window.
"""

from typing import NamedTuple

import numpy as np
import scipy

from engine.models.grid_prior import GridPrior
from engine.models.nearby import with_crowded_cells
from engine.models.toeplitz import compute_covariance_in_time, whiten

MIN_RANK, RANK = 400, 1000
LEAST_INFORMATION = 0.07
"""A pattern whose data weigh less than this against its prior needs no exact treatment."""
CHUNK = 125
BROAD_MODES = 15


class PosteriorVariances(NamedTuple):
    variance: np.ndarray
    """periods × areas"""
    covariance: np.ndarray
    """areas × areas, in the period asked for"""


class _Patterns(NamedTuple):
    """Pattern i is the field in_time[:, i] ⊗ in_space[map_of[i]]."""

    in_time: np.ndarray
    """periods × patterns"""
    in_space: np.ndarray
    """maps × areas with loans"""
    map_of: np.ndarray
    """One for each pattern, in rising order"""
    other_modes: np.ndarray
    """modes × areas"""
    other_reduction: np.ndarray
    """periods × modes: the variance of each mode's amplitude that the patterns left out explain"""
    broad: np.ndarray | None = None
    """areas with loans × a few weightings, if a pattern that is left out says more than its prior"""


def compute_uncertainty(prior: GridPrior, period: int, rank: int = RANK) -> PosteriorVariances:
    """The Laplace posterior's variances, and its covariance in `period`.

    With the patterns as the columns of U, conditioning on them leaves K − K W U G⁻¹ Uᵀ W K, where
    G = Uᵀ (W + W K W) U. That is K − Eᵀ E for E = L⁻¹ Uᵀ W K and G = L Lᵀ.
    """
    blocks = prior.blocks
    exact = np.count_nonzero(prior.weight) <= rank
    patterns = _build_cell_patterns(prior) if exact else _build_smooth_patterns(prior, rank)
    cross, gram = _compute_cross_and_gram(patterns, prior)

    # Patterns can be dependent where many cells are empty; the jitter is above float32's rounding.
    jitter = 1e-5 * gram.diagonal()
    if not exact:
        jitter += 1e-3
    gram[np.diag_indices(len(gram))] += jitter
    explained = _solve_lower(scipy.linalg.cholesky(gram, lower=True), cross)  # E: patterns × periods × areas

    by_patterns = np.einsum("mts,mts->ts", explained, explained)  # the diagonal of Eᵀ E
    by_others = patterns.other_reduction @ patterns.other_modes**2
    variance = np.maximum(blocks[0].diagonal() - by_patterns - by_others, 0)
    if patterns.broad is not None:
        variance = with_crowded_cells(variance, prior)

    others_in_period = np.sqrt(patterns.other_reduction[period])[:, None] * patterns.other_modes
    in_period = np.vstack([explained[:, period], others_in_period])  # (patterns + modes) × areas
    covariance = blocks[0] - in_period.T @ in_period
    if patterns.broad is not None and not prior.weight[period].any():
        covariance = _make_exact_along(patterns.broad, covariance, prior, period)
        variance[period] = covariance.diagonal()
    return PosteriorVariances(variance=variance, covariance=covariance)


def shift_mode_to_mean(prior: GridPrior, skew: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """K⁻¹ × (mean − mode), from the log posterior's third derivatives. Every array is periods × areas.

    With Σ the posterior covariance, mean − mode = −½ Σ (skew × variance). Where defaults are few the posterior
    leans to the left, and probabilities around the mode would be too high.
    """
    return prior.solve_alpha(-0.5 * (skew * variance)[:, None, :], accuracy=3e-3)[:, 0]


def _make_exact_along(weightings: np.ndarray, covariance: np.ndarray, prior: GridPrior, period: int) -> np.ndarray:
    """Correct a `covariance` C, so that C S is exact for the `weightings` S (areas with loans × a few).

    What S explains of the field, C S (Sᵀ C S)⁻¹ Sᵀ C, is replaced by the same of the true posterior.
    """
    periods, areas = prior.weight.shape
    fields = np.zeros((periods, weightings.shape[1], areas))
    fields[period][:, prior.held] = weightings.T
    before = prior.multiply(fields).astype(float)  # K S
    learned = prior.multiply(prior.solve_alpha(prior.weight[:, None, :] * before, accuracy=1e-4))

    def explained(with_field: np.ndarray) -> np.ndarray:
        gram = with_field @ fields[period].T
        return with_field.T @ np.linalg.solve((gram + gram.T) / 2, with_field)

    return covariance - explained(fields[period] @ covariance) + explained(before[period] - learned[period])


def _compute_cross_and_gram(patterns: _Patterns, prior: GridPrior) -> tuple[np.ndarray, np.ndarray]:
    """Uᵀ W K, as patterns × periods × areas; and the lower triangle of G, as patterns × patterns."""
    weight = prior.weight[:, prior.held]
    periods, areas = weight.shape
    in_time = patterns.in_time.astype(np.float32)
    in_space = patterns.in_space.astype(np.float32)
    weights = weight.astype(np.float32)[:, None, :]
    count = len(patterns.map_of)

    cross = np.empty((count, *prior.weight.shape), np.float32)
    gram = np.zeros((count, count))
    for start in range(0, count, CHUNK):
        chunk = slice(start, start + CHUNK)
        so_far = slice(0, start + CHUNK)
        maps = patterns.map_of[so_far]
        weighted = in_time[:, chunk, None] * in_space[maps[chunk]]
        weighted *= weights  # W U: periods × chunk × areas
        image = prior.from_held(weighted)  # K W U
        cross[chunk] = image.transpose(1, 0, 2)

        # Uᵀ times (W + W K W) U is a sum over the areas, and then one over the periods t.
        response = image[..., prior.held]
        response *= weights
        response += weighted
        over_areas = response.reshape(-1, areas) @ in_space[: maps[-1] + 1].T
        over_areas = over_areas.reshape(periods, weighted.shape[1], -1)  # periods × chunk × maps so far
        gram[chunk, so_far] = np.einsum("tmn,tn->mn", over_areas.take(maps, axis=2), in_time[:, so_far])
    return cross, gram


def _solve_lower(factor: np.ndarray, cross: np.ndarray) -> np.ndarray:
    """L⁻¹ `cross` along its first axis. It is large, so it is overwritten: BLAS solves X Lᵀ = crossᵀ in place."""
    transposed = cross.reshape(len(cross), -1).T
    solved = scipy.linalg.blas.strsm(
        1.0, factor.astype(np.float32), transposed, side=1, lower=1, trans_a=1, overwrite_b=1
    )
    return solved.T.reshape(cross.shape)


def _build_cell_patterns(prior: GridPrior) -> _Patterns:
    """One pattern per occupied cell, U = W^−½, which leaves nothing out."""
    weight = prior.weight[:, prior.held]
    periods, areas = weight.shape
    area, period = np.nonzero(weight.T)
    occupied, map_of = np.unique(area, return_inverse=True)
    return _Patterns(
        in_time=np.eye(periods)[:, period] / np.sqrt(weight[period, area]),
        in_space=occupied[:, None] == np.arange(areas),
        map_of=map_of,
        other_modes=np.zeros((0, prior.weight.shape[1])),
        other_reduction=np.zeros((periods, 0)),
    )


def _build_smooth_patterns(prior: GridPrior, rank: int) -> _Patterns:
    """The leading eigenvectors of W½ K W½, as if W were a period's share times an area's weight.

    A spatial mode's amplitude has a prior covariance C in time. With S the periods' shares, each eigenvector v of
    S½ C S½ makes a pattern, and its eigenvalue is that pattern's information. The pattern explains
    (C S½ v)² / (1 + information) of the amplitude's variance in each period.
    """
    weight = prior.weight
    modes, loadings = _find_spatial_modes(prior)
    period_share = weight.sum(axis=1) / weight.sum()
    share_root = np.sqrt(period_share)
    with_data = compute_covariance_in_time(prior.held_blocks, loadings) * share_root  # C S½: modes × periods × periods
    information, vectors = np.linalg.eigh(share_root[:, None] * with_data)  # modes × v; modes × periods × v
    mode, vector = _find_most_informative(information, rank)

    reduction = np.square(with_data @ vectors) / (1 + np.maximum(information, 0))[:, None, :]  # modes × periods × v
    reduction[mode, :, vector] = 0  # the chosen patterns are treated exactly instead
    inverse_share_root = whiten(np.ones(len(weight)), period_share)
    chosen_modes, map_of = np.unique(mode, return_inverse=True)
    broad = None
    if np.count_nonzero(information > 1) > len(mode):
        book = weight.sum(axis=0)[prior.held]
        broad = np.linalg.qr(np.column_stack([book, loadings[:, -BROAD_MODES:]])).Q
    return _Patterns(
        in_time=inverse_share_root[:, None] * vectors[mode, :, vector].T,
        in_space=modes[chosen_modes][:, prior.held],
        map_of=map_of,
        other_modes=modes,
        other_reduction=reduction.sum(axis=2).T,
        broad=broad,
    )


def _find_spatial_modes(prior: GridPrior) -> tuple[np.ndarray, np.ndarray]:
    """Modes (modes × areas) and loadings (areas with loans × modes): a map is about (map @ loadings) @ modes.

    They come from the eigenvectors of A½ K A½, where A holds the areas' weights and K is within one period.
    """
    area_root = np.sqrt(prior.weight.sum(axis=0)[prior.held])
    strength, vectors = np.linalg.eigh(area_root[:, None] * prior.held_blocks[0] * area_root)
    usable = strength > 1e-6 * strength[-1]
    loadings = (area_root[:, None] * vectors[:, usable]).astype(np.float32)
    modes = (prior.blocks[0][:, prior.held] @ loadings / strength[usable]).T
    return modes, loadings


def _find_most_informative(information: np.ndarray, rank: int) -> tuple[np.ndarray, ...]:
    """The rows and columns of the entries of `information` that deserve exact treatment: at most `rank`, by row."""
    at_least = np.sum(information > 1e-6).clip(1, MIN_RANK)
    count = np.clip(np.sum(information > LEAST_INFORMATION), at_least, rank)
    best_first = np.argsort(-information, axis=None)
    return np.unravel_index(np.sort(best_first[:count]), information.shape)
