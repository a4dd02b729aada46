"""The joint distribution of all areas' frailty in one year."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from engine.base.kernels import kernel
from engine.models.cells import to_odds


class DistributionCurve(NamedTuple):
    """A distribution function, which is linear between its points."""

    values: np.ndarray
    chance_below: np.ndarray


class NationalSurprise(NamedTuple):
    """A nationwide surprise that need not be Gaussian: `loading` times one of `levels`, whose mean is zero."""

    loading: np.ndarray
    """One per area"""
    levels: np.ndarray
    weights: np.ndarray
    """The chance of each level"""
    curve: DistributionCurve | None = None
    """What the levels stand for. They do for means, but a huge book's drawn losses would bunch on them."""

    def quantiles(self, probabilities: np.ndarray) -> np.ndarray:
        """The level that each of these chances lies below."""
        if self.curve is None:
            return self.levels[np.searchsorted(np.cumsum(self.weights)[:-1], probabilities)]
        return np.interp(probabilities, self.curve.chance_below, self.curve.values)


@dataclass(frozen=True)
class FrailtyForecast:
    """A Gaussian field, plus a `surprise` if there is one: a mixture of Gaussians that share their covariance."""

    mean: np.ndarray
    """One per area"""
    covariance: np.ndarray
    """Of the Gaussian part: areas × areas"""
    surprise: NationalSurprise | None = None

    @property
    def _gaussian_sd(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0).astype(float))

    @property
    def sd(self) -> np.ndarray:
        """Each area's standard deviation, with the swing."""
        if self.surprise is None:
            return self._gaussian_sd
        level_sd = np.sqrt(self.surprise.weights @ self.surprise.levels**2)
        return np.hypot(self._gaussian_sd, self.surprise.loading * level_sd)

    def alter(self, mean: np.ndarray, spread: np.ndarray) -> "FrailtyForecast":
        """With another mean, and each area's surprises multiplied by its `spread`."""
        surprise = self.surprise
        if surprise is not None:
            surprise = surprise._replace(loading=surprise.loading * spread)
        covariance = self.covariance if (spread == 1).all() else self.covariance * np.outer(spread, spread)
        altered = FrailtyForecast(mean=mean, covariance=covariance, surprise=surprise)
        # Fill the cached `factor` by scaling this one's rows, which spares a new factorization.
        altered.__dict__["factor"] = None if self.factor is None else self.factor * spread.astype(np.float32)[:, None]
        return altered

    def select_areas(self, areas: np.ndarray) -> "FrailtyForecast":
        """The distribution of some of the areas, given by their positions."""
        surprise = self.surprise and self.surprise._replace(loading=self.surprise.loading[areas])
        return FrailtyForecast(
            mean=self.mean[areas], covariance=self.covariance[np.ix_(areas, areas)], surprise=surprise
        )

    def with_averages(self, shares: np.ndarray, level: np.ndarray) -> "FrailtyForecast":
        """With one more place for each row of `shares`, whose surprise is that average of the areas'.

        `level` is the logarithm of each one's mean factor on the odds, without the swing.
        """
        weights = shares.astype(np.float32)
        with_areas = weights @ self.covariance
        own = with_areas @ weights.T
        surprise = self.surprise and self.surprise._replace(
            loading=np.append(self.surprise.loading, shares @ self.surprise.loading)
        )
        return FrailtyForecast(
            mean=np.append(self.mean, level - own.diagonal().clip(0) / 2),
            covariance=np.block([[self.covariance, with_areas.T], [with_areas, own]]),
            surprise=surprise,
        )

    @cached_property
    def factor(self) -> np.ndarray | None:
        """The covariance's lower Cholesky factor, or None if there is no uncertainty."""
        scale = self.covariance.diagonal().mean()
        if scale <= 0:
            return None
        covariance = self.covariance.astype(float)
        jitter = 1e-5 * scale * np.eye(len(self.mean))
        try:
            return np.linalg.cholesky(covariance + jitter).astype(np.float32)
        except np.linalg.LinAlgError:  # an approximate posterior can have slightly negative eigenvalues
            values, vectors = np.linalg.eigh(covariance)
            return np.linalg.cholesky((vectors * values.clip(0)) @ vectors.T + jitter).astype(np.float32)

    def draw(self, paths: int, rng: np.random.Generator, probabilities: np.ndarray | None = None) -> np.ndarray:
        """mean + factor × standard normals + loading × a random level: areas × paths.

        The second half of the normals mirrors the first, which halves the work and adds no error in the tail.
        `probabilities` place each path's level within its distribution.
        """
        fields = np.zeros((len(self.mean), paths), np.float32)
        if self.factor is not None:
            half = (paths + 1) // 2
            noise = rng.standard_normal((len(fields), half), np.float32)
            band_edges = np.linspace(0, len(fields), 7).astype(int)
            for start, end in pairwise(band_edges):  # a band of rows at a time skips most of the zero triangle
                np.matmul(self.factor[start:end, :end], noise[:end], out=fields[start:end, :half])
            np.negative(fields[:, : paths - half], out=fields[:, half:])
        fields += self.mean.astype(np.float32)[:, None]
        if self.surprise is not None:
            level = self.surprise.quantiles(rng.random(paths) if probabilities is None else probabilities)
            fields += np.outer(self.surprise.loading.astype(np.float32), level.astype(np.float32))
        return fields

    def moments(self, log_odds: np.ndarray, area: np.ndarray) -> np.ndarray:
        """E[p] and E[p²] over the frailty, for the PD p of loans with these log-odds and areas."""
        return compute_probability_moments(log_odds, area, self.mean, self._gaussian_sd, self.surprise)


def compute_probability_moments(
    log_odds: np.ndarray, area: np.ndarray, mean: np.ndarray, sd: np.ndarray, surprise: NationalSurprise | None = None
) -> np.ndarray:
    """E[p] and E[p²], 2 × loans, for p = logistic(log-odds + mean + sd × standard normal + loading × level).

    `log_odds` and `area` have one value per loan, and `mean` and `sd` one per area. The normal is integrated by
    Gauss-Hermite quadrature. An area's number of nodes grows with its `sd`, and depends on no other area.
    """
    if surprise is None:
        surprise = NationalSurprise(loading=np.zeros(len(mean)), levels=np.zeros(1), weights=np.ones(1))
    swings = np.outer(surprise.loading, surprise.levels)  # areas × levels
    node_counts = np.minimum(1 + 4 * np.ceil(5 * sd), 149).astype(int)
    odds = to_odds(log_odds)
    area = area.astype(np.intp, copy=False)
    result = np.empty((2, len(log_odds)))
    for count in np.unique(node_counts):
        nodes, weights = np.polynomial.hermite_e.hermegauss(count)
        gaussian = mean[:, None] + np.outer(sd, nodes)  # areas × nodes
        frailty = gaussian[:, :, None] + swings[:, None, :]  # areas × nodes × levels
        probabilities = np.outer(weights / weights.sum(), surprise.weights)  # nodes × levels
        factors = to_odds(frailty).reshape(len(mean), -1)
        _average(odds, area, node_counts == count, factors, probabilities.ravel(), result)
    return result


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _average(
    odds: np.ndarray, area: np.ndarray, chosen: np.ndarray, factors: np.ndarray, weights: np.ndarray, out: np.ndarray
) -> None:
    """For the loans in the `chosen` areas, average p and p² over `factors` (areas × points) of their odds."""
    for row in range(len(odds)):
        if chosen[area[row]]:
            first = second = 0.0
            for node in range(len(weights)):
                x = odds[row] * factors[area[row], node]
                p = x / (1 + x)
                first += weights[node] * p
                second += weights[node] * p * p
            out[0, row], out[1, row] = first, second
