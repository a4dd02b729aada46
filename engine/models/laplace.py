"""The posterior mode of the frailty, found jointly with the linear coefficients by Newton's method.

A row's log-odds are offset + Xβ + (Zγ + b)[cell]. X holds the predictors that act linearly; trees arrive as
the offset. Z holds effects that are constant within a cell, such as the intercept.
The frailty is kept as b = K α, so K is never inverted.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.models.cells import Cells, CellSums, to_odds
from engine.models.preconditioner import Preconditioner
from engine.models.toeplitz import BlockToeplitz, Operator, conjugate_gradients, whiten

RIDGE = 0.01
"""Prior precision of a coefficient. It only matters for collinear predictors and levels without a default."""
HELD = 1e10
"""The precision that holds a coefficient at zero, when it would take a sign that it may not have."""
PRECONDITION_FROM = 2000
"""Σ W × variance, from which the iterations saved outweigh the preconditioner's set-up."""
CHUNK_ROWS = 8192


class Design(NamedTuple):
    """Predictors that act linearly, and for each a prior for its coefficient."""

    matrix: np.ndarray
    precision: np.ndarray | float = RIDGE
    sign: np.ndarray | int = 0
    """The sign that a coefficient must have, or 0 for either."""


@dataclass(frozen=True)
class Point:
    """One value of every unknown, with the likelihood there."""

    coefficients: np.ndarray
    """β, then γ"""
    alpha: np.ndarray
    frailty: np.ndarray
    linear_odds: np.ndarray | None
    """exp(Xβ), if there is an X"""
    odds: np.ndarray
    cell_log_odds: np.ndarray
    sums: CellSums


class Step(NamedTuple):
    coefficients: np.ndarray
    alpha: np.ndarray
    frailty: np.ndarray
    slope: float
    """The objective's derivative along the step, which is twice the gain that it promises."""


class ModeFinder:
    """Follows the mode while the offset and the covariance change, starting each search from the last."""

    def __init__(self, cells: Cells, rows: Design, by_cell: Design, blocks: np.ndarray) -> None:
        """`rows` is X. `by_cell` is Z, and its last column is the intercept."""
        self.cells = cells
        self.covariance = BlockToeplitz(blocks)
        self._design, self._cell_design, self._width = rows.matrix, by_cell.matrix, rows.matrix.shape[1]
        self._prior = np.concatenate([np.full(part.matrix.shape[1], part.precision) for part in (rows, by_cell)])
        self._sign = np.concatenate([np.full(part.matrix.shape[1], part.sign) for part in (rows, by_cell)])
        self._precision = self._prior
        self._tilt = np.zeros(len(self._precision))
        self._offset_odds = np.ones(len(cells.default))
        rate = cells.default.mean()
        start = np.r_[np.zeros(len(self._precision) - 1), np.log(rate / (1 - rate))]
        self.point = self._evaluate(start, np.zeros(cells.shape), np.zeros(cells.shape))
        weight = self.point.sums.weight
        worth_it = weight.sum() * blocks[0, 0, 0] > PRECONDITION_FROM and len(blocks) > 1
        self.precondition: Operator = Preconditioner(blocks, weight) if worth_it else np.copy

    def set_offset(self, log_odds: np.ndarray) -> None:
        """Replace each row's offset."""
        self._offset_odds = to_odds(log_odds)
        self.point = self._evaluate(self.point.coefficients, self.point.alpha, self.point.frailty)

    def derivatives(self, offset: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> None:
        """Write each row's p − y and p (1 − p) at another offset, with all else as it is."""
        odds = to_odds(offset)
        if self.point.linear_odds is not None:
            odds *= self.point.linear_odds
        self.cells.derivatives(odds, self.point.cell_log_odds, gradient, hessian)

    def set_covariance(self, blocks: np.ndarray) -> None:
        """Replace K, and move to the mode of the likelihood's quadratic expansion at the old frailty."""
        self.covariance, old = BlockToeplitz(blocks), self.point
        if isinstance(self.precondition, Preconditioner):
            self.precondition.update(blocks, old.sums.weight)
        frailty = self.covariance(old.alpha).astype(float)
        step = self._newton_step(old.frailty - frailty)
        self.point = self._evaluate(
            old.coefficients + step.coefficients, old.alpha + step.alpha, frailty + step.frailty
        )

    def set_determinant_slope(self, slope: np.ndarray) -> None:
        """Let the coefficients feel ½ log|I + W½ K W½|, given its derivative in each cell's offset.

        They then maximise the Laplace approximation of the marginal likelihood, not only the joint density.
        """
        weight = self.point.sums.weight.ravel()
        share = np.divide(slope.ravel(), weight, out=np.zeros_like(weight), where=weight > 0)
        self._tilt = self._curvature()[0].T @ share

    def settle(self, tolerance: float, max_steps: int = 50) -> bool:
        """Take Newton steps until one promises less than `tolerance` in log density. False if none does."""
        for _ in range(max_steps):
            step = self._newton_step(np.zeros(self.cells.shape))
            moved = self._line_search(step)
            if self._hold_wrong_signs():
                continue
            if abs(step.slope) < 2 * tolerance:
                return True
            if not moved:
                return False
        return False

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """β and γ, with exactly zero for those that are held."""
        values = np.where(self._sign * self.point.coefficients < 0, 0, self.point.coefficients)
        return values[: self._width], values[self._width :]

    def _hold_wrong_signs(self) -> bool:
        """An active-set step: a held coefficient still leans the way that the data pulls it. True on any change."""
        old, self._precision = self._precision, np.where(self._sign * self.point.coefficients < 0, HELD, self._prior)
        return not np.array_equal(old, self._precision)

    def _evaluate(self, coefficients: np.ndarray, alpha: np.ndarray, frailty: np.ndarray) -> Point:
        beta, gamma = np.split(coefficients, [self._width])
        linear = to_odds(self._design @ beta) if self._width else None
        odds = self._offset_odds if linear is None else self._offset_odds * linear
        cell_log_odds = frailty + (self._cell_design @ gamma).reshape(frailty.shape)
        return Point(coefficients, alpha, frailty, linear, odds, cell_log_odds, self.cells.sums(odds, cell_log_odds))

    def _objective(self, point: Point) -> float:
        penalty = (0.5 * self._precision * point.coefficients + self._tilt) @ point.coefficients
        return point.sums.log_likelihood - 0.5 * np.vdot(point.alpha, point.frailty) - penalty

    def _line_search(self, step: Step) -> bool:
        """Halve the step until it gains. Full steps overshoot, and can diverge, on large books."""
        old, floor = self.point, self._objective(self.point)
        for size in 0.5 ** np.arange(20):
            trial = self._evaluate(
                old.coefficients + size * step.coefficients,
                old.alpha + size * step.alpha,
                old.frailty + size * step.frailty,
            )
            if self._objective(trial) >= floor + 1e-4 * size * step.slope:
                self.point = trial
                return True
        return False

    def _curvature(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """For the coefficients: G, their coupling to each cell; H, their Hessian; and the likelihood's score."""
        point, z, width = self.point, self._cell_design, self._width
        coupling = np.hstack([np.zeros((len(z), width)), point.sums.weight.reshape(-1, 1) * z])
        hessian = np.diag(self._precision)
        score = np.r_[np.zeros(width), z.T @ point.sums.residual.ravel()]
        if width:
            gradient, weights = np.empty((2, len(point.odds)))
            self.cells.derivatives(point.odds, point.cell_log_odds, gradient, weights)
            score[:width], coupling[:, :width] = self.cells.totals(-gradient, weights, self._design)
            for start in range(0, len(weights), CHUNK_ROWS):
                part = self._design[start : start + CHUNK_ROWS]
                hessian[:width, :width] += (part.T * weights[start : start + CHUNK_ROWS]) @ part
        hessian[width:] += z.T @ coupling
        hessian[:width, width:] = hessian[width:, :width].T
        return coupling, hessian, score

    def _newton_step(self, gap: np.ndarray) -> Step:
        """The step from a frailty that is `gap` short of the one where the likelihood was expanded.

        Eliminating the coefficients turns W into W − G H⁻¹ Gᵀ = S Sᵀ, where S is W½ times a low-rank change of
        the identity. One solve with I + Sᵀ K S then gives the whole step, however many predictors there are.
        """
        point, shape = self.point, self.cells.shape
        weight = point.sums.weight
        coupling, hessian, score = self._curvature()
        score += coupling.T @ gap.ravel() - self._precision * point.coefficients - self._tilt
        # NumPy's routines and not SciPy's, whose own BLAS threads would spin against NumPy's.
        root_inverse = np.linalg.inv(np.linalg.cholesky(hessian))
        pull = point.sums.residual + weight * gap - point.alpha
        reduced = pull - (coupling @ (root_inverse @ score @ root_inverse)).reshape(shape)

        root = np.sqrt(weight).ravel()
        scaled = coupling * whiten(np.ones(shape), weight).reshape(-1, 1)
        basis = scaled @ root_inverse.T
        explained, rotation = np.linalg.eigh(basis.T @ basis)
        basis = basis @ (rotation / np.sqrt(1 + np.sqrt(np.maximum(1 - explained, 0))))

        def s(x: np.ndarray) -> np.ndarray:
            flat = x.ravel()
            return (root * (flat - np.dot(basis, flat @ basis))).reshape(shape)

        def s_transposed(x: np.ndarray) -> np.ndarray:
            flat = root * x.ravel()
            return (flat - np.dot(basis, flat @ basis)).reshape(shape[0], 1, shape[1])

        right = s_transposed(self.covariance(reduced))
        tolerance = max(0.05 * min(np.linalg.norm(right), np.linalg.norm(whiten(reduced, weight))), 1e-4)
        solved = conjugate_gradients(
            lambda x: s_transposed(self.covariance(s(x))), right, float(tolerance), None, self.precondition
        )
        alpha = reduced - s(solved)
        frailty = self.covariance(alpha).astype(float)
        coefficients = root_inverse @ (score - coupling.T @ frailty.ravel()) @ root_inverse
        return Step(coefficients, alpha, frailty, score @ coefficients + np.vdot(pull, frailty))
