"""What the loans say about the year effects γ, and the mixtures of Gaussians that this leads to."""

from typing import NamedTuple, Protocol

import numpy as np
from scipy.special import ndtr

LEVELS = 64
"""How many values stand for the distribution of the nationwide swing."""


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
        centres = self.means @ direction
        sd = np.sqrt(self.covariances @ direction @ direction + 1e-12)

        def chance_below(values: np.ndarray) -> np.ndarray:
            return self.weights @ ndtr((values - centres[:, None]) / sd[:, None])

        # Equal bins span all but the outer 0.01% on each side, which join the first and the last bin.
        fine = np.linspace((centres - 5 * sd).min(), (centres + 5 * sd).max(), 400)
        low, high = np.interp([1e-4, 1 - 1e-4], chance_below(fine), fine)
        edges = np.linspace(low, high, LEVELS + 1)
        weights = np.diff(chance_below(edges[1:-1]), prepend=0, append=1).clip(0)
        levels = (edges[1:] + edges[:-1]) / 2
        return levels - weights @ levels, weights


class NationalPosterior(Protocol):
    def with_year(self, period: int, persistence: float | None = None) -> Mixture:
        """The mixture over the training years' γ and then γ in `period`, which may lie outside them.

        With a `persistence`, that share of the gap to the usual level remains from each year to the next, from the
        end of the window on.
        """
        ...

    def dynamics(self) -> dict[str, float]:
        """The chance that an ordinary nationwide change `passes`, `stays` or `carries_on`."""
        ...


def worth_keeping(weights: np.ndarray) -> np.ndarray:
    """The positions of all components but some that weigh less than 0.1% together."""
    return np.flatnonzero(weights > 1e-3 / len(weights))


def each_times(matrices: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each component's matrix times its vector: components × effects."""
    return np.einsum("gij,gj->gi", matrices, vectors)
