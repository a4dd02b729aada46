"""The nationwide layer of runs in format 1, in which every shock fades. They keep their forecasts: change nothing.

The year effects are γ = level + g, with g(t) = ρ g(t − 1) + innovation. An innovation is small in an ordinary year
and large in a rare one. Given ρ, the two sizes and which years were rare, everything is Gaussian in a few dozen
dimensions, so the posterior is a finite mixture that can be written down.
"""

from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.special import betaln, softmax

from engine.models.national.mixture import Courses, Mixture, YearEffects, each_times, worth_keeping
from engine.models.toeplitz import lags_between

PERSISTENCES = np.array([0.05, 0.15, 0.25, 0.35, 0.45, 0.55, 0.65, 0.75, 0.85, 0.93, 0.99])
PERSISTENCE_TILT = 1.5
"""The prior of ρ rises with ρ to this power."""
ORDINARY_SD = np.array([0.02, 0.04, 0.08, 0.14, 0.22, 0.35])
RARE_SD = np.array([0.5, 1.0])
RARE_PRIOR = (0.5, 10.0)
"""The Beta prior of the share of rare years: about one in twenty."""
CANDIDATE_YEARS = 6
"""How many years of the window may have been rare. Each one doubles the number of components."""
LEVEL_SD = 1.5


class _Components(NamedTuple):
    """Every combination of ρ, the two sizes and which years were rare. The first axis is the components."""

    persistence: np.ndarray
    ordinary_sd: np.ndarray
    rare_sd: np.ndarray
    is_rare: np.ndarray
    """components × years"""

    @classmethod
    def over(cls, candidates: np.ndarray, years: int) -> "_Components":
        """Only the years at the positions `candidates` may be rare."""
        patterns = np.zeros((2 ** len(candidates), years), bool)
        patterns[:, candidates] = list(product([False, True], repeat=len(candidates)))
        grid = np.meshgrid(PERSISTENCES, ORDINARY_SD, RARE_SD, np.arange(len(patterns)), indexing="ij")
        persistence, ordinary_sd, rare_sd, pattern = (axis.ravel() for axis in grid)
        return cls(persistence=persistence, ordinary_sd=ordinary_sd, rare_sd=rare_sd, is_rare=patterns[pattern])

    def prior_root(self) -> np.ndarray:
        """R, with (γ, level) = R × standard normals: components × (years + 1) × (years + 1).

        γ(t) = level + Σ ρ^(t − u) innovation(u) over u ≤ t. The first innovation also carries the ordinary years
        before the window.
        """
        count, years = self.is_rare.shape
        rho = self.persistence
        innovation_sd = np.where(self.is_rare, self.rare_sd[:, None], self.ordinary_sd[:, None])
        inherited_sd = self.ordinary_sd * rho / np.sqrt(1 - rho**2)
        innovation_sd[:, 0] = np.hypot(innovation_sd[:, 0], inherited_sd)
        decay = np.tril(rho[:, None, None] ** lags_between(years))

        root = np.zeros((count, years + 1, years + 1))
        root[:, :years, :years] = decay * innovation_sd[:, None, :]
        root[:, :, years] = LEVEL_SD
        return root

    def log_prior(self) -> np.ndarray:
        """Up to a constant, with the share of rare years integrated out."""
        years = self.is_rare.shape[1]
        rare_years = self.is_rare.sum(axis=1)
        of_pattern = betaln(RARE_PRIOR[0] + rare_years, RARE_PRIOR[1] + years - rare_years)
        return of_pattern + PERSISTENCE_TILT * np.log(self.persistence)

    def rare_chance(self) -> np.ndarray:
        """The posterior mean of the share of rare years."""
        years = self.is_rare.shape[1]
        return (RARE_PRIOR[0] + self.is_rare.sum(axis=1)) / (sum(RARE_PRIOR) + years)


class FadingPosterior(NamedTuple):
    mixture: Mixture
    """Over the years' γ, and then the level."""
    persistence: np.ndarray
    ordinary_sd: np.ndarray
    rare_sd: np.ndarray
    rare_chance: np.ndarray
    """That a year to come is rare. Like ρ and the two sizes, it has one value per component."""
    is_rare: np.ndarray
    """components × years"""

    @classmethod
    def given(cls, effects: YearEffects) -> "FadingPosterior":
        """Update each component, and weigh it by its prior and by how well it explains the loans.

        With γ = R z and z standard normal, z has the posterior precision P = I + Rᵀ information R and the mean
        P⁻¹ h, where h = Rᵀ pull. The log evidence is ½ hᵀ P⁻¹ h − ½ log |P|.
        """
        years = len(effects.estimate)
        components = _Components.over(_likeliest_rare_years(effects.estimate), years)
        root = components.prior_root()

        root_of_years = root[:, :years]  # R: components × years × (years + 1)
        transposed = root_of_years.transpose(0, 2, 1)
        precision = np.eye(years + 1) + transposed @ effects.information @ root_of_years
        pull = transposed @ effects.pull  # h: components × (years + 1)
        centre = np.linalg.solve(precision, pull[..., None])[..., 0]
        log_evidence = 0.5 * np.sum(pull * centre, axis=1) - 0.5 * np.linalg.slogdet(precision)[1]
        weights = softmax(components.log_prior() + log_evidence)

        kept = worth_keeping(weights)
        root = root[kept]
        mixture = Mixture(
            weights=weights[kept] / weights[kept].sum(),
            means=each_times(root, centre[kept]),
            covariances=root @ np.linalg.solve(precision[kept], root.transpose(0, 2, 1)),
        )
        return cls(
            mixture=mixture,
            persistence=components.persistence[kept],
            ordinary_sd=components.ordinary_sd[kept],
            rare_sd=components.rare_sd[kept],
            rare_chance=components.rare_chance()[kept],
            is_rare=components.is_rare[kept],
        )

    def dynamics(self) -> dict[str, float]:
        """Nothing was weighed."""
        return {}

    def courses(self, periods: np.ndarray) -> Courses:
        """As `with_year`, for several years at once. The rare innovations to come are the events."""
        weights, means, covariances = self.mixture
        years, rho = means.shape[1] - 1, self.persistence[:, None]
        both = np.append(np.arange(years), periods)
        nearest = both.clip(0, years - 1)
        outside = both - nearest  # negative before the window
        gap = np.abs(outside)
        step = np.zeros((len(weights), len(both), years + 1))
        step[:, np.arange(len(both)), nearest] = rho**gap
        step[:, :, years] = 1 - rho**gap

        # Two years on one side of the window share the innovations up to the nearer of them.
        shared = np.where(np.outer(outside, outside) > 0, np.minimum.outer(gap, gap), 0)
        apart, each = np.abs(np.subtract.outer(gap, gap)), rho[:, :, None]
        innovations = self.ordinary_sd[:, None, None] ** 2 * each**apart * (1 - each ** (2 * shared)) / (1 - each**2)
        return Courses(
            mixture=Mixture(
                weights, each_times(step, means), step @ covariances @ step.transpose(0, 2, 1) + innovations
            ),
            periods=periods,
            event_chance=self.rare_chance,
            event_left=self.rare_sd[:, None] * rho ** np.arange(max(outside[-1], 0)),
        )

    def with_year(self, period: int, persistence: float | None = None) -> Mixture:
        """At a gap of k years from the nearest training year, γ = ρᵏ γ(nearest) + (1 − ρᵏ) level + innovations.

        A given persistence returns to the average of the ordinary years. The level will not do for that: where the
        data speaks for a ρ near 1, it says next to nothing of the level.
        """
        mixture = self.mixture
        count = len(mixture.weights)
        years = mixture.means.shape[1] - 1
        nearest = min(max(period, 0), years - 1)
        gap = abs(period - nearest)
        rho = self.persistence
        given = persistence is not None and period >= years
        if given:
            rho = np.full(count, persistence)

        # A linear map that keeps the years' γ, and puts the expected γ of `period` in the level's place.
        step = np.tile(np.eye(years + 1), (count, 1, 1))
        step[:, years, nearest] = rho**gap
        step[:, years, years] = 1 - rho**gap
        if given:
            ordinary = ~self.is_rare + 1e-9  # in a short window every year may be rare
            step[:, years, :years] += step[:, years, years, None] * ordinary / ordinary.sum(axis=1, keepdims=True)
            step[:, years, years] = 0
        means = each_times(step, mixture.means)
        covariances = step @ mixture.covariances @ step.transpose(0, 2, 1)

        # Each component splits in two: no rare year on the way, or one, which is taken to be the last.
        carried = np.sum(rho[:, None] ** (2 * np.arange(gap)), axis=1)  # 1 + ρ² + ρ⁴ + ..., of k terms
        rare_chance = 1 - (1 - self.rare_chance) ** carried
        ordinary_variance = self.ordinary_sd**2 * carried
        rare_variance = ordinary_variance + self.rare_sd**2
        covariances = np.concatenate([covariances, covariances])
        covariances[:, years, years] += np.concatenate([ordinary_variance, rare_variance])
        return Mixture(
            weights=np.concatenate([mixture.weights * (1 - rare_chance), mixture.weights * rare_chance]),
            means=np.concatenate([means, means]),
            covariances=covariances,
        )


def _likeliest_rare_years(estimate: np.ndarray) -> np.ndarray:
    """The positions of the years with the largest jumps."""
    jumps = np.abs(np.diff(estimate, prepend=np.median(estimate)))
    jumps[-1] = np.inf  # the last year decides the forecast
    return np.argsort(-jumps)[:CANDIDATE_YEARS]
