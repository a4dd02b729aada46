"""The joint distribution of all areas' frailty in one year."""

from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from engine.models.cells import to_odds


@dataclass(frozen=True)
class Forecast:
    mean: np.ndarray
    covariance: np.ndarray

    @property
    def sd(self) -> np.ndarray:
        return np.sqrt(np.maximum(self.covariance.diagonal(), 0).astype(float))

    @cached_property
    def factor(self) -> np.ndarray | None:
        """The covariance's lower Cholesky factor, or None if there is no uncertainty."""
        scale = self.covariance.diagonal().mean()
        if scale <= 0:
            return None
        covariance, jitter = self.covariance.astype(float), 1e-5 * scale * np.eye(len(self.mean))
        try:
            return np.linalg.cholesky(covariance + jitter).astype(np.float32)
        except np.linalg.LinAlgError:  # an approximate posterior can have slightly negative eigenvalues
            values, vectors = np.linalg.eigh(covariance)
            return np.linalg.cholesky((vectors * values.clip(0)) @ vectors.T + jitter).astype(np.float32)

    def draw(self, paths: int, rng: np.random.Generator) -> np.ndarray:
        """areas × paths. The second half mirrors the first, which halves the work and adds no error in the tail."""
        fields = np.zeros((len(self.mean), paths), np.float32)
        if self.factor is not None:
            half = (paths + 1) // 2
            noise = rng.standard_normal((len(fields), half), np.float32)
            for start, end in pairwise(np.linspace(0, len(fields), 7).astype(int)):  # skips the zero triangle
                np.matmul(self.factor[start:end, :end], noise[:end], out=fields[start:end, :half])
            np.negative(fields[:, : paths - half], out=fields[:, half:])
        fields += self.mean.astype(np.float32)[:, None]
        return fields

    def probabilities(self, log_odds: np.ndarray, area: np.ndarray) -> np.ndarray:
        """The default probability of loans with these log-odds and areas, averaged over the frailty."""
        return average_probability(log_odds, area, self.mean, self.sd)


def average_probability(log_odds: np.ndarray, area: np.ndarray, mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E[logistic(log-odds + b)], where b is Gaussian with its area's mean and sd, by Gauss-Hermite quadrature."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(int(min(1 + np.ceil(20 * sd.max()), 150)))
    odds, total = to_odds(log_odds), np.zeros(len(log_odds))
    for node, weight in zip(nodes, weights / weights.sum(), strict=True):
        x = odds * to_odds(mean + node * sd)[area]
        total += weight * x / (1 + x)
    return total
