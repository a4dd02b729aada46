"""The outer Laplace approximations: over all parameters given the baseline's smoothness, then a grid over that."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy
from scipy.special import softmax

from engine.base.errors import FrailtyError
from engine.base.progress import Progress
from engine.joint.parameters import ParameterSpace

Density = Callable[[np.ndarray], tuple[float, np.ndarray]]
"""A log density and its gradient."""

MAX_ROUNDS = 60
STEPS_PER_ROUND = 40
TOLERANCE = 0.01
"""The gain in log density that a Newton step may still promise: a seventh of a standard deviation."""
WALK_SD = np.geomspace(0.003, 10, 28)
"""The grid of the baseline's smoothness: the typical sd of its second-order random walk."""


class JointPosterior(NamedTuple):
    """A Gaussian for each of `WALK_SD`."""

    weights: np.ndarray
    means: np.ndarray
    """grid × parameters"""
    precisions: np.ndarray
    """grid × parameters × parameters"""

    def draw(self, count: int, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
        """Parameter vectors in mirrored pairs (count × parameters), and the walk's sd for each."""
        pairs = count // 2
        evenly_spaced = (np.arange(pairs) + 0.5) / pairs
        component = np.searchsorted(np.cumsum(self.weights)[:-1], evenly_spaced)
        noise = rng.standard_normal((pairs, self.means.shape[1]))
        noise = np.linalg.qr(noise).Q * np.sqrt(pairs)  # so that the draws' own covariance is exact
        for at in np.unique(component):
            factor = np.linalg.cholesky(self.precisions[at])  # L⁻ᵀ noise has the covariance (LLᵀ)⁻¹
            noise[component == at] = np.linalg.solve(factor.T, noise[component == at].T).T
        means = self.means[component]
        return np.vstack([means + noise, means - noise]), np.tile(WALK_SD[component], 2)


def approximate(likelihood: Density, space: ParameterSpace, start: np.ndarray, progress: Progress) -> JointPosterior:
    """The log posterior of the parameters θ is density(θ) − ½ θᵀWθ / sd², where W is the walk's precision.

    Each round measures the curvature, weighs the grid of sd by it, and climbs toward the mode at a likely sd.
    """
    density = _with_prior(likelihood, space)
    knots = space.scaling.knots
    walk = np.zeros((len(start), len(start)))
    walk[:knots, :knots] = space.walk_precision
    vector = start
    sd = 0.3
    for round_ in range(MAX_ROUNDS):
        progress(1 - 0.6**round_, f"Finding the posterior's mode, round {round_ + 1}")
        _, slope = density(vector)
        curvature = _compute_curvature(density, vector, slope)
        posterior, definite = _integrate_over_smoothness(space, vector, slope, curvature, walk)
        if round_ > 0:  # the starting point is too far from the mode to judge the sd
            if not _is_likely(sd, posterior.weights):
                sd = float(WALK_SD[np.argmax(posterior.weights)])
            elif definite and _compute_newton_gain(slope - walk @ vector / sd**2, curvature + walk / sd**2) < TOLERANCE:
                return posterior
        vector = _climb(density, vector, curvature, penalty=walk / sd**2)
    raise FrailtyError(
        f"The fit did not converge: {space.settings.model} found no mode of its posterior in {MAX_ROUNDS} rounds. "
        "Outcomes or covariates may be collinear, or be too many for the events. Try fewer of them."
    )


def _with_prior(likelihood: Density, space: ParameterSpace) -> Density:
    def density(vector: np.ndarray) -> tuple[float, np.ndarray]:
        try:
            with np.errstate(all="ignore"):  # a trial step may be wild; the line search then rejects it
                log_likelihood, likelihood_slope = likelihood(vector)
                log_prior, prior_slope = space.compute_log_prior(vector)
        except np.linalg.LinAlgError:
            return -np.inf, np.zeros_like(vector)
        return log_likelihood + log_prior, likelihood_slope + prior_slope

    return density


def _is_likely(sd: float, weights: np.ndarray) -> bool:
    """Whether the nearest point of the grid has more than half the best one's weight."""
    nearest = np.abs(np.log(WALK_SD / sd)).argmin()
    return bool(weights[nearest] > 0.5 * weights.max())


def _compute_newton_gain(slope: np.ndarray, curvature: np.ndarray) -> float:
    """What a Newton step promises in log density: ½ slopeᵀ curvature⁻¹ slope."""
    definite_curvature, _ = _make_definite(curvature)
    return float(0.5 * np.linalg.solve(definite_curvature, slope) @ slope)


def _compute_curvature(density: Density, vector: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Minus the Hessian, by differences of the exact gradient."""
    rows = np.array([slope - density(vector + 1e-5 * unit)[1] for unit in np.eye(len(vector))]) / 1e-5
    return (rows + rows.T) / 2


def _make_definite(matrix: np.ndarray) -> tuple[np.ndarray, bool]:
    """With any negative curvature turned round, and whether there was none."""
    scale = np.sqrt(np.abs(matrix.diagonal()) + 1e-12)
    values, vectors = np.linalg.eigh(matrix / np.outer(scale, scale))
    if values[0] > 0:
        return matrix, True
    return (vectors * np.abs(values).clip(1e-8)) @ vectors.T * np.outer(scale, scale), False


def _integrate_over_smoothness(
    space: ParameterSpace, vector: np.ndarray, slope: np.ndarray, curvature: np.ndarray, walk: np.ndarray
) -> tuple[JointPosterior, bool]:
    """The posterior over the grid, and whether any sd gave a definite precision. Only those that did get weight.

    With the density taken as quadratic around θ = `vector`, each sd has closed forms:

        precision P = curvature + W / sd²      pull g = slope − Wθ / sd²      mean = θ + P⁻¹g
        log evidence = ½ (gᵀP⁻¹g − θᵀWθ / sd² − log|P|) − (knots − 2) log sd
    """
    priors = space.settings.priors
    means, precisions, log_weights, definite = [], [], [], []
    for sd in WALK_SD:
        precision, was_definite = _make_definite(curvature + walk / sd**2)
        pull = slope - walk @ vector / sd**2
        step = np.linalg.solve(precision, pull)
        fit = 0.5 * (pull @ step - vector @ walk @ vector / sd**2 - np.linalg.slogdet(precision).logabsdet)
        log_evidence = fit - (space.scaling.knots - 2) * np.log(sd)
        # The penalized-complexity prior is exponential in sd, and the grid is even in its logarithm.
        log_prior = np.log(priors.baseline_sd_chance) / priors.baseline_sd_bound * sd + np.log(sd)
        means.append(vector + step)
        precisions.append(precision)
        log_weights.append(log_evidence + log_prior)
        definite.append(was_definite)
    weights = softmax(np.where(definite, log_weights, -np.inf)) if any(definite) else softmax(log_weights)
    return JointPosterior(weights=weights, means=np.array(means), precisions=np.array(precisions)), any(definite)


def _climb(density: Density, vector: np.ndarray, curvature: np.ndarray, penalty: np.ndarray) -> np.ndarray:
    """Toward the mode of density(θ) − ½ θᵀ penalty θ.

    BFGS runs in coordinates that the measured curvature whitens, which makes its first step Newton's.
    It cannot leave a saddle, as between two outcomes that are alike, so there it starts a step to one side.
    """
    precision, definite = _make_definite(curvature + penalty)
    root = np.linalg.inv(np.linalg.cholesky(precision)).T

    def cost(whitened: np.ndarray) -> tuple[float, np.ndarray]:
        point = vector + root @ whitened
        value, slope = density(point)
        if not np.isfinite(value) or not np.isfinite(slope).all():
            return 1e300, np.zeros_like(whitened)
        return 0.5 * point @ penalty @ point - value, root.T @ (penalty @ point - slope)

    options = {"maxiter": STEPS_PER_ROUND, "gtol": 2e-3, "ftol": 0, "maxcor": 30}
    found = scipy.optimize.minimize(cost, np.zeros(len(vector)), jac=True, method="L-BFGS-B", options=options)
    if found.nit == 0 and not definite:
        aside = np.linalg.eigh(root.T @ (curvature + penalty) @ root).eigenvectors[:, 0]
        found = scipy.optimize.minimize(cost, aside, jac=True, method="L-BFGS-B", options=options)
    return np.asarray(vector + root @ found.x)
