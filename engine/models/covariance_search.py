"""Covariance parameters that maximize the Laplace approximation, by average-information steps.

With B = I + W½ K W½ and P = W½ B⁻¹ W½, the score for a log-parameter with derivative K′ is
½ αᵀK′α − ½ tr(P K′) − hᵀK′α. The last term is the determinant's reaction to a moving mode. Random probes
estimate the trace and h; they end up fixed, so the score is a smooth function and the steps can settle.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from engine.models.area_pairs import AreaPairs
from engine.models.covariance import Covariance, Layer, OwnCovariance, build_covariance, compute_own_by_lag
from engine.models.laplace import ModeFinder
from engine.models.preconditioner import Preconditioner
from engine.models.scale import Bounds
from engine.models.toeplitz import Fourier, build_diagonal_operator, compute_inner_products, solve_weighted, whiten

EXACT_CELLS = 400
"""Up to this many occupied cells, one probe per cell makes the traces exact."""
ACCURACY = 0.01
"""Of the probes' solves. The probes' own noise is larger."""
DAMPING = 0.25
"""Added to the information, so that a parameter on which the data is silent stays where it is."""
FAR = 3.0
"""While a step promises more than this, the search is far from the maximum: the probes follow the covariance, and
the curvature that a step showed is soon forgotten."""
SLOW_PACE = 0.25
"""After a restart the coefficients follow h at this pace. With a large variance and few defaults, the two swing."""
OWN_PRECISION = 0.5
"""Of a prior for the own part's log-parameters, around their start. A thin book cannot tell that part from chance."""


class _LastStep(NamedTuple):
    change: np.ndarray
    """Of each log-parameter"""
    score: np.ndarray
    """Where the step began"""


class CovarianceSearch:
    """Moves the covariance of a `ModeFinder` toward the maximum, a step at a time."""

    def __init__(
        self,
        mode: ModeFinder,
        layers: tuple[Layer, ...],
        bounds: Bounds,
        area_pairs: AreaPairs,
        seed: int,
        precision: float = 0.0,
    ) -> None:
        """`precision` is that of a prior for every log-parameter, around its value in `layers`."""
        self.layers = layers
        self._bounds = bounds
        self._start = _list_log_parameters(layers, bounds)[0]
        self._precision = np.array(
            [OWN_PRECISION if isinstance(layer, OwnCovariance) else 0 for layer in layers for _ in layer.parameters()]
        ).clip(precision)
        self._mode = mode
        self._area_pairs = area_pairs
        occupied = mode.cells.occupied
        self._exact = occupied.sum() <= EXACT_CELLS
        self._probes = _build_unit_probes(occupied) if self._exact else _draw_random_signs(occupied.shape, seed)
        self._pairs: tuple[np.ndarray, np.ndarray] | None = None
        self._solved: np.ndarray | None = None
        self._answers: np.ndarray | None = None
        self._last: _LastStep | None = None
        self._stiffness = np.zeros((len(self._start), len(self._start)))
        self._pace = 1.0

    def step(self, tolerance: float) -> bool:
        """Improve the parameters, or leave them and return True if less than `tolerance` is to be gained."""
        if not self.layers:
            return True
        score, information, slope = self._score_and_information()
        values, low, high = _list_log_parameters(self.layers, self._bounds)
        score -= self._precision * (values - self._start)
        information += np.diag(DAMPING + self._precision)
        self._stiffness += self._estimate_missed_curvature(information + self._stiffness, score)
        information += self._stiffness

        # A Newton step in the parameters that are not pressing against a bound.
        held_low = (values <= low + 1e-9) & (score < 0)
        held_high = (values >= high - 1e-9) & (score > 0)
        free = ~(held_low | held_high)
        change = np.zeros_like(values)
        change[free] = np.linalg.solve(information[np.ix_(free, free)], score[free])
        promised_gain = score @ change / 2
        self._mode.set_determinant_slope(slope, 1.0 if promised_gain < tolerance else self._pace)
        if promised_gain < tolerance:
            self._last = None
            return True
        if promised_gain > FAR:
            self._pairs = None
            self._stiffness[:] = 0

        change[free] = _take_short_step(information[np.ix_(free, free)], score[free])
        moved = np.clip(values + change, low, high)
        self._last = _LastStep(change=moved - values, score=score)
        self.layers = _with_log_parameters(self.layers, moved)
        periods = self._mode.cells.shape[0]
        self._mode.set_covariance(build_covariance(self.layers, self._area_pairs, periods, self._mode.covariance))
        return False

    def restart(self) -> None:
        """Forget what earlier steps showed. Curvature that was learned elsewhere can hold the steps to a crawl."""
        self._pace = SLOW_PACE
        self._pairs = self._solved = self._answers = self._last = None
        self._stiffness[:] = 0

    def _estimate_missed_curvature(self, information: np.ndarray, score: np.ndarray) -> np.ndarray:
        """What to add to the information along the last step if that step overshot, so that the steps do not swing.

        The curvature along it becomes the one that the score showed, but at most four times the expected one.
        """
        last = self._last
        if last is None or last.change @ score >= 0:
            return np.zeros_like(information)
        along = information @ last.change
        expected_curvature = last.change @ along
        seen_curvature = last.change @ (last.score - score)
        excess = np.clip(seen_curvature / expected_curvature - 1, 0, 3)
        return excess * np.outer(along, along) / expected_curvature

    def _score_and_information(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The score of each log-parameter, and their average information ½ (K′α)ᵀ P (K′α): parameters × parameters.

        The third value is h, for the mode finder.
        """
        mode = self._mode
        weight = mode.point.sums.weight
        root = np.sqrt(weight)[:, None, :]
        self._pairs = self._pairs or self._draw_paired_probes()
        probes, partners = self._pairs
        solved = self._solve(probes, ACCURACY, start=self._solved)
        self._solved = solved  # B⁻¹ z, from which the next step's solve starts
        moves, traces = self._compute_moves_and_traces(root * solved, root * partners)

        # One solve gives h, and P K′α for every parameter.
        direct_slope = whiten(self._compute_direct_slope(probes - solved, partners), weight)[:, None, :]
        right = np.concatenate([direct_slope, root * moves], axis=1).astype(np.float32)
        self._answers = self._solve(right, 3 * ACCURACY, start=self._answers)
        answers = root * self._answers
        slope = answers[:, 0]
        projected_moves = answers[:, 1:]

        # Both are sums over the periods t and areas s, for parameters m and n.
        score = np.einsum("ts,tms->m", 0.5 * mode.point.alpha - slope, moves) - 0.5 * traces
        information = 0.5 * np.einsum("tms,tns->mn", moves, projected_moves)
        return score, (information + information.T) / 2, slope

    def _draw_paired_probes(self) -> tuple[np.ndarray, np.ndarray]:
        """Stacks z and z̃ with Σ z z̃ᵀ = I, exactly or in expectation.

        With many loans, B⁻¹ K′ is far from symmetric, and z = z̃ would drown its trace in noise. So z is stretched
        as B is, and z̃ is shrunk by as much.
        """
        precondition = self._mode.precondition
        if self._exact or not isinstance(precondition, Preconditioner):
            return self._probes, self._probes
        return precondition.split(self._probes)

    def _solve(self, right: np.ndarray, accuracy: float, start: np.ndarray | None = None) -> np.ndarray:
        """B⁻¹ times a stack of fields."""
        mode = self._mode
        weight = mode.point.sums.weight
        return solve_weighted(
            mode.covariance, weight, right, accuracy, start, mode.precondition, preconditioned_norm=True
        )

    def _compute_moves_and_traces(self, left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """K′α, as periods × parameters × areas; and each tr(P K′), from `left` = W½ B⁻¹ z and `right` = W½ z̃."""
        alpha_and_probes = np.concatenate([self._mode.point.alpha[:, None, :], right], axis=1)
        moves, traces = [], []
        for image in self._multiply_derivatives(alpha_and_probes):
            moves.append(image[:, 0].astype(float))
            traces.append(compute_inner_products(left, image[:, 1:]).sum())
        return np.stack(moves, axis=1), np.array(traces)

    def _compute_direct_slope(self, explained: np.ndarray, partners: np.ndarray) -> np.ndarray:
        """The slope of ½ log|B| in each cell's log-odds, ½ × posterior variance × skew: periods × areas."""
        sums = self._mode.point.sums
        # W × posterior variance = 1 − diag(B⁻¹), which is Σ z̃ (z − B⁻¹ z) over the probes m.
        leverage = np.einsum("tms,tms->ts", partners, explained)
        skew_over_weight = whiten(whiten(sums.skew, sums.weight), sums.weight)
        return 0.5 * leverage * skew_over_weight

    def _multiply_derivatives(self, fields: np.ndarray) -> Iterator[np.ndarray]:
        """K′ × `fields` for each log-parameter. For a variance K′ is the layer's own covariance."""
        pairs, periods = self._area_pairs, len(fields)
        for layer in self.layers:
            if isinstance(layer, OwnCovariance):
                yield from (build_diagonal_operator(by_lag)(fields) for by_lag in layer.compute_derivatives(periods))
            elif layer.range_years is None:
                for at_knots in (
                    layer.compute_blocks(pairs.knots_km, 1),
                    *layer.compute_range_derivatives(pairs.knots_km, 1),
                ):
                    yield self._multiply_lasting(at_knots, fields)
            else:
                yield self._multiply_spacetime_part(fields)
                fourier = Fourier(periods)
                waves = fourier.to_waves(fields)
                for at_knots in layer.compute_range_derivatives(pairs.knots_km, periods):
                    yield fourier.to_fields(pairs.multiply(waves, fourier.to_spectrum(at_knots)))

    def _multiply_spacetime_part(self, fields: np.ndarray) -> np.ndarray:
        """The one space-time layer times `fields`. K less the other layers is cheaper than building its blocks."""
        image = self._mode.covariance(fields)
        image -= build_diagonal_operator(compute_own_by_lag(self.layers, len(fields)))(fields)
        for layer in self.layers:
            if isinstance(layer, Covariance) and layer.range_years is None:
                image -= self._multiply_lasting(layer.compute_blocks(self._area_pairs.knots_km, 1), fields)
        return image

    def _multiply_lasting(self, at_knots: np.ndarray, fields: np.ndarray) -> np.ndarray:
        """`fields` times a matrix that has the same block at every lag."""
        totals = fields.sum(axis=0, dtype=np.float32, keepdims=True)
        return np.broadcast_to(self._area_pairs.multiply(totals, at_knots), fields.shape)


def _take_short_step(information: np.ndarray, score: np.ndarray) -> np.ndarray:
    """A Newton step, damped until no parameter moves by more than a factor of e.

    Damping holds back the parameters that the data hardly fix, and lets the others take their full step.
    """
    damping = 0.0
    while True:
        change = np.linalg.solve(information + damping * np.eye(len(score)), score)
        if not np.abs(change).max() > 1:
            return change
        damping = max(1.2 * damping, DAMPING)


def _list_log_parameters(layers: tuple[Layer, ...], bounds: Bounds) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The logarithms of all layers' parameters, of their lower bounds and of their upper bounds."""
    rows = [(value, *bounds[name]) for layer in layers for name, value in layer.parameters().items()]
    values, low, high = np.log(rows).reshape(-1, 3).T
    return values, low, high


def _with_log_parameters(layers: tuple[Layer, ...], log_values: np.ndarray) -> tuple[Layer, ...]:
    """Layers of the same kinds with other parameters, given in the order of `_list_log_parameters`."""
    values = iter(np.exp(log_values).tolist())
    updated = []
    for layer in layers:
        parameters = {name: next(values) for name in layer.parameters()}
        updated.append(layer.model_copy(update=parameters))
    return tuple(updated)


def _build_unit_probes(occupied: np.ndarray) -> np.ndarray:
    """A stack of fields z with Σ z zᵀ = I on the occupied cells: periods × cells × areas."""
    periods, areas = occupied.shape
    period, area = np.nonzero(occupied)
    probes = np.zeros((periods, len(period), areas), np.float32)
    probes[period, np.arange(len(period)), area] = 1
    return probes


def _draw_random_signs(shape: tuple[int, ...], seed: int) -> np.ndarray:
    """A stack of a few fields z with Σ z zᵀ = I in expectation: periods × m × areas."""
    periods, areas = shape
    count = int(np.clip(80_000 // (periods * areas), 8, 64))
    signs = np.random.default_rng(seed).choice([-1.0, 1.0], size=(periods, count, areas))
    return (signs / np.sqrt(count)).astype(np.float32)
