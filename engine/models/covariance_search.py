"""Covariance parameters that maximise the Laplace approximation, by average-information steps.

With B = I + W½ K W½ and P = W½ B⁻¹ W½, the score for a log-parameter with derivative K′ is
½ αᵀK′α − ½ tr(P K′) − hᵀK′α. The last term is the determinant's reaction to a moving mode. Random probes
estimate the trace and h; they stay fixed, so the score is a smooth function and the steps can settle.
"""

from collections.abc import Iterator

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


class CovarianceSearch:
    """Moves the covariance of a `ModeFinder` towards the maximum, a step at a time."""

    def __init__(self, mode: ModeFinder, layers: tuple[Covariance, ...], distance_km: np.ndarray, seed: int) -> None:
        self.layers = layers
        self._mode = mode
        self._distance_km = distance_km
        self._probes = _probes(mode.cells.occupied, np.random.default_rng(seed))
        self._solved: np.ndarray | None = None
        self._last: tuple[np.ndarray, np.ndarray] | None = None

    def step(self, tolerance: float) -> bool:
        """Improve the parameters, or leave them and return True if less than `tolerance` is to be gained."""
        if not self.layers:
            return True
        score, information = self._score_and_information()
        names = [name for layer in self.layers for name in layer.parameters()]
        values = np.log([value for layer in self.layers for value in layer.parameters().values()])
        low, high = np.log([BOUNDS[name] for name in names]).T
        free = ~((values <= low + 1e-9) & (score < 0) | (values >= high - 1e-9) & (score > 0))
        information = self._stiffened(information + DAMPING * np.eye(len(score)), score)
        change = np.zeros_like(values)
        change[free] = np.linalg.solve(information[np.ix_(free, free)], score[free])
        if score @ change < 2 * tolerance:
            self._last = None
            return True

        moved = np.clip(values + change / max(1.0, np.abs(change).max()), low, high)
        self._last = (moved - values, score)
        updated = iter(np.exp(moved).tolist())
        self.layers = tuple(Covariance(**{name: next(updated) for name in layer.parameters()}) for layer in self.layers)
        periods = self._mode.cells.shape[0]
        self._mode.set_covariance(summed_blocks(self.layers, self._distance_km, periods))
        return False

    def _stiffened(self, information: np.ndarray, score: np.ndarray) -> np.ndarray:
        """Raise the information along the last step if that step overshot, which would make the steps swing."""
        if self._last is None:
            return information
        change, old_score = self._last
        if change @ score >= 0:
            return information
        along = information @ change
        excess = change @ (old_score - score) / (change @ along) - 1
        return information + np.clip(excess, 0, 3) * np.outer(along, along) / (change @ along)

    def _score_and_information(self) -> tuple[np.ndarray, np.ndarray]:
        mode, probes = self._mode, self._probes
        alpha, sums = mode.point.alpha, mode.point.sums
        root = np.sqrt(sums.weight)[:, None, :]
        self._solved = solved = solve_weighted(
            mode.covariance, sums.weight, probes, ACCURACY, self._solved, mode.precondition
        )

        stack = np.concatenate([alpha[:, None, :], root * probes], axis=1)
        images = [derivative(stack) for derivative in self._derivatives()]
        moves = np.stack([image[:, 0] for image in images], axis=1).astype(float)
        traces = np.array([inner(root * solved, image[:, 1:]).sum() for image in images])

        # W × posterior variance = 1 − diag(B⁻¹), and the determinant's slope is ½ variance × dW/db.
        leverage = np.einsum("tms,tms->ts", probes, probes - solved)
        direct = 0.5 * leverage * whiten(whiten(sums.skew, sums.weight), sums.weight)
        right = np.concatenate([whiten(direct, sums.weight)[:, None, :], root * moves], axis=1)
        answers = root * solve_weighted(
            mode.covariance, sums.weight, right.astype(np.float32), 3 * ACCURACY, None, mode.precondition
        )
        slope = answers[:, 0]
        mode.set_determinant_slope(slope)

        score = np.einsum("ts,tms->m", 0.5 * alpha - slope, moves) - 0.5 * traces
        information = 0.5 * np.einsum("tms,tns->mn", moves, answers[:, 1:])
        return score, (information + information.T) / 2

    def _derivatives(self) -> Iterator[Operator]:
        periods = self._mode.cells.shape[0]
        for layer in self.layers:
            alone = len(self.layers) == 1
            yield self._mode.covariance if alone else BlockToeplitz(layer.blocks(self._distance_km, periods))
            yield from map(BlockToeplitz, layer.range_derivatives(self._distance_km, periods))


def _probes(occupied: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """A stack of fields z with Σ z zᵀ = I on the occupied cells, exactly or in expectation."""
    periods, areas = occupied.shape
    period, area = np.nonzero(occupied)
    if len(period) <= EXACT_CELLS:
        probes = np.zeros((periods, len(period), areas), np.float32)
        probes[period, np.arange(len(period)), area] = 1
        return probes
    count = int(np.clip(80_000 // occupied.size, 8, 64))
    signs = rng.choice([-1.0, 1.0], size=(periods, count, areas))
    return (signs * occupied[:, None, :] / np.sqrt(count)).astype(np.float32)
