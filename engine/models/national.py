"""The nationwide shock of the layered model, averaged over what the data cannot tell.

The year effects are γ = level + g, with g(t) = ρ g(t − 1) + innovation. An innovation is small in an ordinary year
and large in a rare one. Given ρ, the two sizes and which years were rare, everything is Gaussian in a few dozen
dimensions, so the posterior is a finite mixture that can be written down.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, ndtr, softmax

PERSISTENCES = np.array([0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.93, 0.99])
PERSISTENCE_TILT = 1.5
"""The prior of ρ rises with ρ to this power. Forecasting a lasting crisis too low is the costlier mistake."""
ORDINARY_SD = np.array([0.02, 0.04, 0.08, 0.14, 0.22, 0.35])
RARE_SD = np.array([0.5, 1.0])
RARE_PRIOR = (0.5, 10.0)
"""The Beta prior of the share of rare years: about one in twenty."""
CANDIDATE_YEARS = 6
LEVEL_SD = 1.5
LEVELS = 64


class Mixture(NamedTuple):
    weights: np.ndarray
    means: np.ndarray
    """components × years"""
    covariances: np.ndarray
    persistences: np.ndarray

    def moments(self) -> tuple[np.ndarray, np.ndarray]:
        mean = self.weights @ self.means
        spread = (self.means - mean) * np.sqrt(self.weights)[:, None]
        return mean, np.tensordot(self.weights, self.covariances, 1) + spread.T @ spread

    def levels(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The distribution of `direction` · γ around its mean, as evenly spaced levels and their weights."""
        centres, sd = self.means @ direction, np.sqrt(self.covariances @ direction @ direction + 1e-12)
        fine = np.linspace((centres - 5 * sd).min(), (centres + 5 * sd).max(), 400)
        below = self.weights @ ndtr((fine - centres[:, None]) / sd[:, None])
        low, high = np.interp([1e-4, 1 - 1e-4], below, fine)
        edges = np.linspace(low, high, LEVELS + 1)
        weights = np.diff(
            self.weights @ ndtr((edges[1:-1] - centres[:, None]) / sd[:, None]), prepend=0, append=1
        ).clip(0)
        levels = (edges[1:] + edges[:-1]) / 2
        return levels - weights @ levels, weights


class NationalPosterior(NamedTuple):
    mixture: Mixture
    """Over the years' γ, and then the level."""
    ordinary_sd: np.ndarray
    rare_sd: np.ndarray
    rare_chance: np.ndarray
    """That a year to come is rare. Like the two sizes, it has one value per component."""


class YearEffects(NamedTuple):
    """What the loans say about γ: a log-likelihood of score·d − ½ dᵀ information d, where d = γ − estimate."""

    estimate: np.ndarray
    score: np.ndarray
    information: np.ndarray

    def posterior(self) -> NationalPosterior:
        years = len(self.estimate)
        jumps = np.abs(np.diff(self.estimate, prepend=np.median(self.estimate)))
        jumps[-1] = np.inf  # the last year decides the forecast
        candidates = np.argsort(-jumps)[:CANDIDATE_YEARS]
        rare = np.zeros((2 ** len(candidates), years), bool)
        rare[:, candidates] = list(product([False, True], repeat=len(candidates)))
        grid = np.meshgrid(PERSISTENCES, ORDINARY_SD, RARE_SD, np.arange(len(rare)), indexing="ij")
        rho, ordinary, large, pattern = (axis.ravel() for axis in grid)

        sd = np.where(rare[pattern], large[:, None], ordinary[:, None])
        sd[:, 0] = np.hypot(sd[:, 0], ordinary * rho / np.sqrt(1 - rho**2))
        lag = np.subtract.outer(np.arange(years), np.arange(years))
        root = np.zeros((len(rho), years + 1, years + 1))  # (γ, level) = root × standard normals
        root[:, :years, :years] = np.tril(rho[:, None, None] ** np.abs(lag)) * sd[:, None, :]
        root[:, :, years] = LEVEL_SD

        seen = root[:, :years].transpose(0, 2, 1)
        precision = np.eye(years + 1) + seen @ self.information @ root[:, :years]
        pull = seen @ (self.score + self.information @ self.estimate)
        centre = np.linalg.solve(precision, pull[..., None])[..., 0]
        count = rare.sum(axis=1)[pattern]
        prior = betaln(RARE_PRIOR[0] + count, RARE_PRIOR[1] + years - count) + PERSISTENCE_TILT * np.log(rho)
        weights = softmax(prior + 0.5 * np.einsum("gi,gi->g", pull, centre) - 0.5 * np.linalg.slogdet(precision)[1])

        kept = np.flatnonzero(weights > 1e-3 / len(weights))
        root = root[kept]
        covariances = root @ np.linalg.solve(precision[kept], root.transpose(0, 2, 1))
        means = np.einsum("gij,gj->gi", root, centre[kept])
        chance = (RARE_PRIOR[0] + count[kept]) / (sum(RARE_PRIOR) + years)
        mixture = Mixture(weights[kept] / weights[kept].sum(), means, covariances, rho[kept])
        return NationalPosterior(mixture, ordinary[kept], large[kept], chance)


def with_year(posterior: NationalPosterior, period: int, persistence: float | None) -> Mixture:
    """The mixture over the years' γ and then γ in `period`, which may lie outside them.

    `persistence` replaces ρ from the end of the window on.
    """
    mixture, ordinary, rare, rare_chance = posterior
    years = mixture.means.shape[1] - 1
    nearest = min(max(period, 0), years - 1)
    gap = abs(period - nearest)
    rho = mixture.persistences if persistence is None or period < 0 else np.full(len(ordinary), persistence)
    step = np.tile(np.eye(years + 1), (len(rho), 1, 1))
    step[:, years, nearest], step[:, years, years] = rho**gap, 1 - rho**gap
    means, covariances = (
        np.einsum("gij,gj->gi", step, mixture.means),
        step @ mixture.covariances @ step.transpose(0, 2, 1),
    )

    # At most one rare year on the way, which is taken to be the last.
    carried = np.sum(rho[:, None] ** (2 * np.arange(gap)), axis=1)
    chance = 1 - (1 - rare_chance) ** carried
    covariances = np.concatenate([covariances, covariances])
    covariances[:, years, years] += np.r_[ordinary**2 * carried, ordinary**2 * carried + rare**2]
    weights = np.r_[mixture.weights * (1 - chance), mixture.weights * chance]
    return Mixture(weights, np.concatenate([means, means]), covariances, np.r_[rho, rho])
