"""What the loans say about the year effects γ, and the mixtures of Gaussians that this leads to."""

from typing import NamedTuple

import numpy as np
from scipy.special import ndtr

from engine.models.forecast import DistributionCurve

LEVELS = 64
"""How many values stand for the distribution of the nationwide swing."""
CURVE_POINTS = 400
PEAK_WIDTH = 0.1
"""In log-odds"""


class YearEffects(NamedTuple):
    """A log-likelihood of score·d − ½ dᵀ information d, where d = γ − estimate."""

    estimate: np.ndarray
    """One per year, like `score`"""
    score: np.ndarray
    information: np.ndarray
    """years × years"""

    @property
    def pull(self) -> np.ndarray:
        """The log-likelihood's slope at γ = 0."""
        return self.score + self.information @ self.estimate


class Mixture(NamedTuple):
    """A mixture of Gaussians over a few effects."""

    weights: np.ndarray
    """One per component"""
    means: np.ndarray
    """components × effects"""
    covariances: np.ndarray
    """components × effects × effects"""

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        """The mean, and the covariance (effects × effects): that within the components plus that between them."""
        mean = self.weights @ self.means
        within = np.tensordot(self.weights, self.covariances, 1)
        deviations = (self.means - mean) * np.sqrt(self.weights)[:, None]
        return mean, within + deviations.T @ deviations

    def levels(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distribution of `direction` · γ around its mean, as evenly spaced levels and their weights."""
        along = self._project_onto(direction)
        # Equal bins span all but the outer 0.01% on each side, which join the first and the last bin.
        fine = np.linspace(*along.span(), CURVE_POINTS)
        low, high = np.interp([1e-4, 1 - 1e-4], along.compute_cdf(fine), fine)
        edges = np.linspace(low, high, LEVELS + 1)
        weights = np.diff(along.compute_cdf(edges[1:-1]), prepend=0, append=1).clip(0)
        levels = (edges[1:] + edges[:-1]) / 2
        return levels - weights @ levels, weights

    def curve(self, direction: np.ndarray) -> DistributionCurve:
        """The same distribution as a continuous one. Its points are closest near the mean, where the peak is."""
        along = self._project_onto(direction)
        mean = self.weights @ along.centers
        ends = np.arcsinh((np.array(along.span()) - mean) / PEAK_WIDTH)
        values = PEAK_WIDTH * np.sinh(np.linspace(ends[0], ends[1], CURVE_POINTS))
        return DistributionCurve(values=values, chance_below=along.compute_cdf(mean + values))

    def _project_onto(self, direction: np.ndarray) -> "_ScalarMixture":
        sd = np.sqrt(self.covariances @ direction @ direction + 1e-12)
        return _ScalarMixture(weights=self.weights, centers=self.means @ direction, sd=sd)


class _ScalarMixture(NamedTuple):
    """A mixture of Gaussians over one number. Each array has a value per component."""

    weights: np.ndarray
    centers: np.ndarray
    sd: np.ndarray

    def span(self) -> tuple[float, float]:
        return (self.centers - 5 * self.sd).min(), (self.centers + 5 * self.sd).max()

    def compute_cdf(self, values: np.ndarray) -> np.ndarray:
        return self.weights @ ndtr((values - self.centers[:, None]) / self.sd[:, None])


class EffectsForecast(NamedTuple):
    """The training years' γ, and then γ in a run of `periods`: a mixture, plus the events that are still to come."""

    mixture: Mixture
    periods: np.ndarray
    event_chance: np.ndarray
    """In each year after the window. One per component."""
    event_left: np.ndarray
    """What an event of one standard deviation adds 0, 1, ... years later: components × `years_ahead`."""

    def draw(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """count × effects"""
        weights, means, covariances = self.mixture
        effects, years_ahead = means.shape[1], self.event_left.shape[1]
        since = np.subtract.outer(self.periods - (effects - len(self.periods)), np.arange(years_ahead))
        sizes = rng.multinomial(count, weights / weights.sum())
        used = np.flatnonzero(sizes)
        roots = np.linalg.cholesky(covariances[used] + 1e-6 * np.eye(effects))
        draws = []
        for component, root in zip(used, roots, strict=True):
            size = sizes[component]
            drawn = means[component] + rng.standard_normal((size, effects)) @ root.T
            strikes = rng.random((size, years_ahead)) < self.event_chance[component]
            events = np.where(strikes, rng.standard_normal(strikes.shape), 0)
            left = np.where(since >= 0, self.event_left[component, since.clip(0)], 0)  # periods × years ahead
            drawn[:, -len(self.periods) :] += events @ left.T
            draws.append(drawn)
        return np.concatenate(draws)


def find_worth_keeping(weights: np.ndarray) -> np.ndarray:
    """The positions of all components but some that weigh less than 0.1% together."""
    return np.flatnonzero(weights > 1e-3 / len(weights))


def multiply_each(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each component's matrix times its vector: components × effects."""
    return np.einsum("gij,gj->gi", matrices, vectors)
