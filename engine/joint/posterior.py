"""The outer Laplace approximations: over all parameters given the baseline's smoothness, then a grid over that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import softmax

from engine.base.progress import Progress
from engine.joint.parameters import Layout

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A log density and its gradient."""

MAX_ROUNDS, STEPS_PER_ROUND = 15, 40
TOLERANCE = 0.01
"""The gain in log density that a Newton step may still promise: a seventh of a standard deviation."""
WALK_SD = np.geomspace(0.003, 10, 28)


class Posterior(NamedTuple):
    """A Gaussian for each of `WALK_SD`."""

    weights: np.ndarray
    means: np.ndarray
    precisions: np.ndarray
    converged: bool = False

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Parameter vectors in mirrored pairs, and the walk's sd for each."""
        component = np.searchsorted(np.cumsum(self.weights)[:-1], (np.arange(count // 2) + 0.5) / (count // 2))
        noise = rng.standard_normal((len(component), self.means.shape[1]))
        noise = np.linalg.qr(noise)[0] * np.sqrt(len(noise))  # so that the draws' own covariance is exact
        for at in np.unique(component):
            noise[component == at] = np.linalg.solve(
                np.linalg.cholesky(self.precisions[at]).T, noise[component == at].T
            ).T
        return np.vstack([self.means[component] + noise, self.means[component] - noise]), np.tile(WALK_SD[component], 2)


def approximate(likelihood: Density, layout: Layout, start: np.ndarray, progress: Progress) -> Posterior:
    def density(vector: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            with np.errstate(all="ignore"):  # a trial step may be wild; the line search then rejects it
                (one, one_slope), (other, other_slope) = likelihood(vector), layout.log_prior(vector)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros_like(vector)
        return one + other, one_slope + other_slope

    walk, vector, sd = np.zeros((len(start), len(start))), start, 0.3
    walk[: layout.scaling.knots, : layout.scaling.knots] = layout.walk[0]
    for round_ in range(MAX_ROUNDS):
        progress(1 - 0.6**round_, f"Finding the posterior's mode, round {round_ + 1}")
        slope = density(vector)[1]
        curvature = _curvature(density, vector, slope)
        posterior, definite = _over_smoothness(layout, vector, slope, curvature, walk)
        if round_:
            best = int(np.argmax(posterior.weights))
            near = posterior.weights[np.abs(np.log(WALK_SD / sd)).argmin()] > 0.5 * posterior.weights[best]
            own = np.linalg.solve(_definite(curvature + walk / sd**2)[0], slope - walk @ vector / sd**2)
            if near and definite and own @ (slope - walk @ vector / sd**2) < 2 * TOLERANCE:
                return posterior._replace(converged=True)
            sd = sd if near else float(WALK_SD[best])
        vector = _climb(density, vector, curvature, walk / sd**2)
    return posterior


def _curvature(density: Density, vector: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Minus the Hessian, by differences of the exact gradient."""
    rows = np.array([slope - density(vector + 1e-5 * unit)[1] for unit in np.eye(len(vector))]) / 1e-5
    return (rows + rows.T) / 2


def _definite(matrix: np.ndarray) -> tuple[np.ndarray, bool]:
    """With any negative curvature turned round, and whether there was none."""
    scale = np.sqrt(np.abs(matrix.diagonal()) + 1e-12)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    if values[0] > 0:
        return matrix, True
    return (vectors * np.abs(values).clip(1e-8)) @ vectors.T * np.outer(scale, scale), False


def _over_smoothness(
    layout: Layout, vector: np.ndarray, slope: np.ndarray, curvature: np.ndarray, walk: np.ndarray
) -> tuple[Posterior, bool]:
    """With the density taken as quadratic around `vector`, the posterior and evidence for each sd are closed forms."""
    priors, means, evidence = layout.settings.priors, [], []
    precisions, definite = zip(*(_definite(curvature + walk / sd**2) for sd in WALK_SD), strict=True)
    for sd, precision in zip(WALK_SD, precisions, strict=True):
        pull = slope - walk @ vector / sd**2
        step = np.linalg.solve(precision, pull)
        means.append(vector + step)
        fit = 0.5 * (pull @ step - vector @ walk @ vector / sd**2 - np.linalg.slogdet(precision)[1])
        # The penalised-complexity prior is exponential in sd, and the grid is even in its logarithm.
        prior = np.log(priors.baseline_sd_chance) / priors.baseline_sd_bound * sd + np.log(sd)
        evidence.append(fit + prior - (layout.scaling.knots - 2) * np.log(sd))
    weights = softmax(np.where(np.array(definite) | (not any(definite)), evidence, -np.inf))
    return Posterior(weights, np.array(means), np.array(precisions)), any(definite)


def _climb(density: Density, vector: np.ndarray, curvature: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """BFGS from the measured curvature, which makes its first step Newton's."""
    from scipy.optimize import minimize  # slow to import, and every page loads this module

    root = np.linalg.inv(np.linalg.cholesky(_definite(curvature + penalty)[0])).T

    def cost(whitened: np.ndarray) -> tuple[float, np.ndarray]:
        point = vector + root @ whitened
        value, slope = density(point)
        if not np.isfinite(value) or not np.isfinite(slope).all():
            return 1e300, np.zeros_like(whitened)
        return 0.5 * point @ penalty @ point - value, root.T @ (penalty @ point - slope)

    found = minimize(
        cost,
        np.zeros(len(vector)),
        jac=True,
        method="L-BFGS-B",
        options={"maxiter": STEPS_PER_ROUND, "gtol": 2e-3, "ftol": 0, "maxcor": 30},
    )
    return np.asarray(vector + root @ found.x)
