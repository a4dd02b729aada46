"""How the local layers of a frailty go on from year to year.

The first year's surprise is drawn from its exact covariance. It is then split into spatial modes, the eigenvectors of
A½ K A½ with A the areas' weights, and each mode's amplitude goes on as a Gaussian process in time of its own. That
process is conditioned on the training years as if W were a year's share times an area's weight.
"""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from engine.models.covariance import Covariance, Layer, compute_own_by_lag, sum_blocks

FADED_RANGES = 6
"""So many ranges apart in time, a field's correlation is below 0.001."""


class SpatialModes(NamedTuple):
    maps: np.ndarray
    """areas × modes"""
    loadings: np.ndarray
    """modes × areas: from a map to its amplitudes"""
    roots: np.ndarray
    """modes × later years × years: from the first year's amplitude and a standard normal for each later year, to
    the later years' amplitudes"""
    variance: np.ndarray
    """modes × later years"""


def compute_spatial_modes(
    layers: Sequence[Layer], distance_km: np.ndarray, weight: np.ndarray, periods: np.ndarray
) -> SpatialModes:
    """For two or more `periods`, which count from the first training year. `weight` is training years × areas."""
    by_area = weight.sum(axis=0).astype(float)
    area_root = np.sqrt(np.maximum(by_area, min(0.02 * by_area.mean(), 0.1)))  # an area without loans has modes too
    within_a_year = sum_blocks(layers, distance_km, 1)[0].astype(float)
    _, vectors = np.linalg.eigh(area_root[:, None] * within_a_year * area_root)
    loadings = (area_root[:, None] * vectors).astype(np.float32)

    window = len(weight)
    both = np.append(np.arange(window), periods)
    lags = np.abs(np.subtract.outer(both, both))
    by_lag = np.outer(compute_own_by_lag(layers, lags.max() + 1), np.square(loadings).sum(axis=0))  # lags × modes
    for reached, block in _iterate_field_blocks(layers, distance_km, len(by_lag)):
        by_lag[reached] += np.einsum("sm,sm->m", block @ loadings, loadings)
    prior = by_lag.T[:, lags]  # modes × both × both

    share_root = np.sqrt(weight.sum(axis=1) / weight.sum())
    seen = share_root[:, None] * _find_nearest_covariance(prior)[:, :window]  # S½ C: modes × window × both
    noisy = np.eye(window) + seen[:, :, :window] * share_root
    explained = seen[:, :, window:].transpose(0, 2, 1) @ np.linalg.solve(noisy, seen[:, :, window:])
    posterior = _find_nearest_covariance(prior[:, window:, window:] - explained)
    roots = np.linalg.cholesky(posterior)
    roots[:, :, 0] /= roots[:, :1, 0].copy()
    return SpatialModes(
        maps=(vectors / area_root[:, None]).astype(np.float32),
        loadings=np.ascontiguousarray(loadings.T),
        roots=roots[:, 1:].astype(np.float32),
        variance=posterior.diagonal(axis1=1, axis2=2)[:, 1:],
    )


def carry_to(periods: np.ndarray, alpha: np.ndarray, layers: Sequence[Layer], distance_km: np.ndarray) -> np.ndarray:
    """K × `alpha` in these periods: from training years × m × areas to periods × m × areas."""
    lags = np.abs(np.subtract.outer(periods, np.arange(len(alpha))))
    alpha = alpha.astype(np.float32)
    result = np.tensordot(compute_own_by_lag(layers, lags.max() + 1)[lags], alpha, 1)
    for reached, block in _iterate_field_blocks(layers, distance_km, lags.max() + 1):
        pairs = np.isin(lags, reached)
        rows = np.flatnonzero(pairs.any(axis=1))
        result[rows] += np.tensordot(pairs[rows].astype(np.float32), alpha, 1) @ block
    return result


def _iterate_field_blocks(
    layers: Sequence[Layer], distance_km: np.ndarray, lags: int
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Each block of the fields' covariances that is not negligible, after the lags at which it holds."""
    for layer in layers:
        if not isinstance(layer, Covariance):
            continue
        if layer.range_years is None:
            yield np.arange(lags), layer.compute_blocks(distance_km, 1)[0]
            continue
        for lag, block in enumerate(
            layer.compute_blocks(distance_km, min(lags, int(FADED_RANGES * layer.range_years) + 2))
        ):
            yield np.array([lag]), block


def _find_nearest_covariance(matrices: np.ndarray) -> np.ndarray:
    """Rounding, and the lags that are left out, leave some eigenvalues slightly below zero."""
    values, vectors = np.linalg.eigh(matrices)
    floor = 1e-7 * np.abs(values).max(axis=1, keepdims=True) + 1e-30
    return (vectors * np.maximum(values, floor)[:, None, :]) @ vectors.transpose(0, 2, 1)
