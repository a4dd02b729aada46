"""Posterior variances of cells with very many loans, from the cells around each.

Such a variance is a sliver of the prior's, so the prior less an approximate reduction can miss it by far. But where a
cell's own loans say most, cells further off add next to nothing.
"""

import numpy as np

from engine.models.grid_prior import GridPrior

CROWDED_FROM = 0.3
"""W × the prior variance"""
AREAS = 7
OWN_YEARS, OTHERS_YEARS = (0, -1, 1, -2, 2, -3, 3, -4, 4, -5, 5), (0, -2, 2, -5, 5)
"""The cells around one, in years from its own: those of its area, and those of the nearest other areas."""
CHUNK = 2000


def with_crowded_cells(variance: np.ndarray, prior: GridPrior) -> np.ndarray:
    """`variance` (periods × areas), with that of each crowded cell from the cells around it, which errs high."""
    periods, areas = np.nonzero(prior.weight * prior.blocks[0].diagonal() > CROWDED_FROM)
    if not len(areas):
        return variance
    neighbors = _find_neighbors(prior)
    improved = variance.copy()
    for start in range(0, len(areas), CHUNK):
        cell = periods[start : start + CHUNK], areas[start : start + CHUNK]
        improved[cell] = _compute_local_variance(prior, cell[0], neighbors[cell[1]])
    return improved


def _find_neighbors(prior: GridPrior) -> np.ndarray:
    """Each area with loans, and then those with loans that are most like it: areas × at most `AREAS`."""
    held = np.flatnonzero(prior.weight.any(axis=0))
    unlikeness = -prior.blocks[0, held].take(held, axis=1)
    np.fill_diagonal(unlikeness, -np.inf)
    nearest = np.argpartition(unlikeness, np.arange(min(AREAS, len(held))), axis=1)[:, :AREAS]
    neighbors = np.zeros((prior.weight.shape[1], nearest.shape[1]), int)
    neighbors[held] = held[nearest]
    return neighbors


def _compute_local_variance(prior: GridPrior, period: np.ndarray, neighbors: np.ndarray) -> np.ndarray:
    """The variance of each cell given the loans around it, (1 − B⁻¹[0, 0]) / W with B = I + W½ K W½ on those cells."""
    periods, others = len(prior.weight), neighbors.shape[1] - 1
    year = period[:, None] + np.array(OWN_YEARS + others * OTHERS_YEARS)  # cells × nearby cells, its own first
    area = np.repeat(neighbors, [len(OWN_YEARS)] + others * [len(OTHERS_YEARS)], axis=1)
    inside = (year >= 0) & (year < periods)
    year = year.clip(0, periods - 1)
    root = np.sqrt(np.where(inside, prior.weight[year, area], 0))
    covariance = prior.blocks[np.abs(year[:, :, None] - year[:, None, :]), area[:, :, None], area[:, None, :]]
    identity = np.eye(year.shape[1])
    system = identity + root[:, :, None] * covariance * root[:, None, :]
    return (1 - np.linalg.solve(system, identity[0])[:, 0]) / root[:, 0] ** 2
