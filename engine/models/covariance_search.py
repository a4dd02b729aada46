"""Covariance parameters that maximise the Laplace approximation, by average-information steps.

With B = I + W½ K W½ and P = W½ B⁻¹ W½, the score for a log-parameter with derivative K′ is
½ αᵀK′α − ½ tr(P K′) − hᵀK′α. The last term is the determinant's reaction to a moving mode. Random probes
estimate the trace and h; they stay fixed, so the score is a smooth function and the steps can settle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.models.covariance import BOUNDS, Covariance, summed_blocks
from engine.models.laplace import ModeFinder
from engine.models.toeplitz import BlockToeplitz, Operator, inner, solve_weighted, whiten

EXACT_CELLS = 400
"""Up to this many occupied cells, one probe per cell makes the traces exact."""
ACCURACY = 0.01
"""Of the probes' solves. The probes' own noise is larger."""
DAMPING = 0.25
"""Added to the information, so that a parameter on which the data is silent stays where it is."""


class _LastStep(NamedTuple):
    change: np.ndarray
    """Of each log-parameter"""
    score: np.ndarray
    """Where the step began"""


class CovarianceSearch:
    """Moves the covariance of a `ModeFinder` towards the maximum, a step at a time."""

    def __init__(self, mode: ModeFinder, layers: tuple[Covariance, ...], distance_km: np.ndarray, seed: int) -> None:
        self.layers = layers
        self._mode = mode
        self._distance_km = distance_km
        self._probes = _probes(mode.cells.occupied, np.random.default_rng(seed))
        self._solved: np.ndarray | None = None
        self._last: _LastStep | None = None

    def step(self, tolerance: float) -> bool:
        """Improve the parameters, or leave them and return True if less than `tolerance` is to be gained."""
        if not self.layers:
            return True
        score, information = self._score_and_information()
        information = self._stiffened(information + DAMPING * np.eye(len(score)), score)
        values, low, high = _log_parameters(self.layers)

        # A Newton step in the parameters that are not pressing against a bound.
        held_low = (values <= low + 1e-9) & (score < 0)
        held_high = (values >= high - 1e-9) & (score > 0)
        free = ~(held_low | held_high)
        change = np.zeros_like(values)
        change[free] = np.linalg.solve(information[np.ix_(free, free)], score[free])
        promised_gain = score @ change / 2
        if promised_gain < tolerance:
            self._last = None
            return True

        change /= max(1.0, np.abs(change).max())  # no parameter moves by more than a factor of e
        moved = np.clip(values + change, low, high)
        self._last = _LastStep(change=moved - values, score=score)
        self.layers = _with_log_parameters(self.layers, moved)
        periods = self._mode.cells.shape[0]
        self._mode.set_covariance(summed_blocks(self.layers, self._distance_km, periods))
        return False

    def _stiffened(self, information: np.ndarray, score: np.ndarray) -> np.ndarray:
        """Raise the information along the last step if that step overshot, which would make the steps swing.

        The curvature along it becomes the one that the score showed, but at most four times the expected one.
        """
        last = self._last
        if last is None or last.change @ score >= 0:
            return information
        along = information @ last.change
        expected_curvature = last.change @ along
        seen_curvature = last.change @ (last.score - score)
        excess = np.clip(seen_curvature / expected_curvature - 1, 0, 3)
        return information + excess * np.outer(along, along) / expected_curvature

    def _score_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        """The score of each log-parameter, and their average information ½ (K′α)ᵀ P (K′α): parameters × parameters.

        It also hands h to the mode finder.
        """
        mode = self._mode
        weight = mode.point.sums.weight
        root = np.sqrt(weight)[:, None, :]
        solved = solve_weighted(mode.covariance, weight, self._probes, ACCURACY, self._solved, mode.precondition)
        self._solved = solved  # B⁻¹ z, from which the next step's solve starts
        moves, traces = self._moves_and_traces(root, solved)

        # One solve gives h, and P K′α for every parameter.
        direct_slope = whiten(self._direct_slope(solved), weight)[:, None, :]
        right = np.concatenate([direct_slope, root * moves], axis=1).astype(np.float32)
        answers = root * solve_weighted(mode.covariance, weight, right, 3 * ACCURACY, None, mode.precondition)
        slope = answers[:, 0]
        projected_moves = answers[:, 1:]
        mode.set_determinant_slope(slope)

        # Both are sums over the periods t and areas s, for parameters m and n.
        score = np.einsum("ts,tms->m", 0.5 * mode.point.alpha - slope, moves) - 0.5 * traces
        information = 0.5 * np.einsum("tms,tns->mn", moves, projected_moves)
        return score, (information + information.T) / 2

    def _moves_and_traces(self, root: np.ndarray, solved: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """K′α, as periods × parameters × areas; and each tr(P K′) = Σ (W½ B⁻¹ z)ᵀ K′ W½ z over the probes z."""
        alpha_and_probes = np.concatenate([self._mode.point.alpha[:, None, :], root * self._probes], axis=1)
        images = [derivative(alpha_and_probes) for derivative in self._derivatives()]
        moves = np.stack([image[:, 0] for image in images], axis=1).astype(float)
        traces = np.array([inner(root * solved, image[:, 1:]).sum() for image in images])
        return moves, traces

    def _direct_slope(self, solved: np.ndarray) -> np.ndarray:
        """The slope of ½ log|B| in each cell's log-odds, ½ × posterior variance × skew: periods × areas."""
        sums = self._mode.point.sums
        # W × posterior variance = 1 − diag(B⁻¹), which is Σ z (z − B⁻¹ z) over the probes m.
        leverage = np.einsum("tms,tms->ts", self._probes, self._probes - solved)
        skew_over_weight = whiten(whiten(sums.skew, sums.weight), sums.weight)
        return 0.5 * leverage * skew_over_weight

    def _derivatives(self) -> Iterator[Operator]:
        """K′ for each log-parameter. For a variance it is the layer's own covariance."""
        periods = self._mode.cells.shape[0]
        for layer in self.layers:
            if len(self.layers) == 1:
                yield self._mode.covariance
            else:
                yield BlockToeplitz(layer.blocks(self._distance_km, periods))
            for blocks in layer.range_derivatives(self._distance_km, periods):
                yield BlockToeplitz(blocks)


def _log_parameters(layers: tuple[Covariance, ...]) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The logarithms of all layers' parameters, of their lower bounds and of their upper bounds."""
    names = [name for layer in layers for name in layer.parameters()]
    values = np.log([value for layer in layers for value in layer.parameters().values()])
    low, high = np.log([BOUNDS[name] for name in names]).T
    return values, low, high


def _with_log_parameters(layers: tuple[Covariance, ...], log_values: np.ndarray) -> tuple[Covariance, ...]:
    """Layers of the same kinds with other parameters, given in the order of `_log_parameters`."""
    values = iter(np.exp(log_values).tolist())
    updated = []
    for layer in layers:
        parameters = {name: next(values) for name in layer.parameters()}
        updated.append(Covariance(**parameters))
    return tuple(updated)


def _probes(occupied: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A stack of fields z with Σ z zᵀ = I on the occupied cells, exactly or in expectation: periods × m × areas."""
    periods, areas = occupied.shape
    period, area = np.nonzero(occupied)
    if len(period) <= EXACT_CELLS:
        probes = np.zeros((periods, len(period), areas), np.float32)
        probes[period, np.arange(len(period)), area] = 1
        return probes
    count = int(np.clip(80_000 // occupied.size, 8, 64))
    signs = rng.choice([-1.0, 1.0], size=(periods, count, areas))
    return (np.where(occupied[:, None, :], signs, 0) / np.sqrt(count)).astype(np.float32)
