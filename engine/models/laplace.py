"""The posterior mode of the frailty, found jointly with the linear coefficients by Newton's method.

A row's log-odds are offset + Xβ + (Zγ + b)[cell]. X holds the predictors that act linearly; trees arrive as
the offset. Z holds effects that are constant within a cell, such as the intercept.
The frailty is kept as b = K α, so K is never inverted.
"""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from engine.models.cells import MAX_LOG_ODDS, Cells, CellSums, CountCells, to_odds
from engine.models.preconditioner import Preconditioner, build_preconditioner
from engine.models.toeplitz import BlockToeplitz, Operator, solve_by_conjugate_gradients, whiten

RIDGE = 0.01
"""Prior precision of a coefficient. It only matters for collinear predictors and levels without a default."""
HELD = 1e10
"""The precision that holds a coefficient at zero, when it would take a sign that it may not have."""
LEANING = 1e-4
"""A held coefficient is about this close to zero, or closer."""
SHORT_STEP = 2.0
"""In a cell's log-odds. A longer step can gain overall and yet strand a cell where its weight has vanished."""
TRUSTED_MOVE = 5.0
"""In a cell's log-odds. Beyond it, the likelihood's quadratic expansion says little."""
MAX_STEPS, MAX_SHORT_STEPS = 50, 200
CHUNK_ROWS = 8192


class Design(NamedTuple):
    """Predictors that act linearly, and for each a prior for its coefficient."""

    matrix: np.ndarray
    """rows × coefficients, or cells × coefficients"""
    precision: np.ndarray | float = RIDGE
    sign: np.ndarray | int = 0
    """The sign that a coefficient must have, or 0 for either."""
    mean: np.ndarray | float = 0.0

    def append_columns(self, other: "Design") -> "Design":
        """With the other's columns after its own."""
        matrix = np.asfortranarray(np.hstack([self.matrix, other.matrix]))
        return Design(matrix, *(_join_field(name, self, other) for name in ("precision", "sign", "mean")))


def _join_field(name: str, *designs: Design) -> np.ndarray:
    return np.concatenate([np.full(each.matrix.shape[1], getattr(each, name)) for each in designs])


@dataclass(frozen=True)
class Iterate:
    """One value of every unknown, with the likelihood there."""

    coefficients: np.ndarray
    """β, then γ"""
    alpha: np.ndarray
    """periods × areas, like `frailty`"""
    frailty: np.ndarray
    linear_odds: np.ndarray | None
    """exp(Xβ), if there is an X"""
    odds: np.ndarray
    """exp(offset + Xβ), one per row"""
    cell_log_odds: np.ndarray
    """Zγ + b: periods × areas"""
    sums: CellSums


class NewtonStep(NamedTuple):
    coefficients: np.ndarray
    alpha: np.ndarray
    frailty: np.ndarray
    slope: float
    """The objective's derivative along the step, which is twice the gain that it promises."""


class _Curvature(NamedTuple):
    """The quadratic expansion in the coefficients, whose design is A = (X, Z) with a row per loan."""

    coupling: np.ndarray
    """G = Σ p (1 − p) × row of A within each cell: cells × coefficients"""
    hessian: np.ndarray
    """H = Aᵀ diag(p (1 − p)) A + the prior's precision: coefficients × coefficients"""
    score: np.ndarray
    """Aᵀ (y − p), of the likelihood alone"""


class _ReducedRoot:
    """S, with S Sᵀ = W − G H⁻¹ Gᵀ: the cells' weights once the coefficients are eliminated.

    With V = W^−½ G L⁻ᵀ and H = L Lᵀ, that is W½ (I − V Vᵀ) W½. So S = W½ (I − U Uᵀ), where U is V turned to the
    eigenvectors of Vᵀ V and divided by √(1 + √(1 − eigenvalue)).
    """

    def __init__(self, weight: np.ndarray, coupling: np.ndarray, root_inverse: np.ndarray) -> None:
        """`weight` is W, `coupling` is G and `root_inverse` is L⁻¹."""
        self._periods, self._areas = weight.shape
        self._root = np.sqrt(weight).ravel()
        scaled = coupling * whiten(np.ones(weight.shape), weight).reshape(-1, 1)
        basis = scaled @ root_inverse.T  # V: cells × coefficients
        explained, rotation = np.linalg.eigh(basis.T @ basis)
        self._left = np.sqrt(np.maximum(1 - explained, 0))  # what I − U Uᵀ leaves of each column of U
        self._basis = basis @ (rotation / np.sqrt(1 + self._left))

    def multiply(self, field: np.ndarray) -> np.ndarray:
        """S × one field: periods × areas."""
        return (self._root * self._deflate(field.ravel())).reshape(self._periods, self._areas)

    def multiply_transposed(self, field: np.ndarray) -> np.ndarray:
        """Sᵀ × one field, as a stack of one: periods × 1 × areas."""
        return self._deflate(self._root * field.ravel()).reshape(self._periods, 1, self._areas)

    def solve_roughly(self, field: np.ndarray) -> np.ndarray:
        """S⁻¹ × one field, as a stack of one. It stops short in the directions in which S is nearly singular."""
        flat = whiten(field.ravel(), self._root**2)
        solved = flat + self._basis @ (flat @ self._basis / np.maximum(self._left, 0.1))
        return solved.reshape(self._periods, 1, self._areas)

    def adapt(self, precondition: Operator) -> Operator:
        """From a stand-in for (I + W½ K W½)⁻¹ to one for (I + Sᵀ K S)⁻¹, which spares what S removes."""

        def adapted(field: np.ndarray) -> np.ndarray:
            deflated = self._deflate(field.ravel()).reshape(field.shape)
            return field + self._deflate((precondition(deflated) - deflated).ravel()).reshape(field.shape)

        return adapted

    def _deflate(self, flat: np.ndarray) -> np.ndarray:
        return flat - np.dot(self._basis, flat @ self._basis)


class ModeFinder:
    """Follows the mode while the offset and the covariance change, starting each search from the last."""

    def __init__(
        self, cells: Cells, rows: Design, by_cell: Design, covariance: BlockToeplitz, offset: np.ndarray | None = None
    ) -> None:
        """`rows` is X. `by_cell` is Z, and its last column is the intercept. An `offset` holds the level at first."""
        self.cells = cells
        self.covariance = covariance
        self._design = rows.matrix
        self._cell_design = by_cell.matrix
        self._width = rows.matrix.shape[1]
        self._prior, self._sign, self._mean = (
            _join_field(name, rows, by_cell) for name in ("precision", "sign", "mean")
        )
        self._has_level = offset is not None
        self._precision = self._prior
        self._tilt = np.zeros(len(self._precision))
        self._offset_odds = np.ones(len(cells.default)) if offset is None else to_odds(offset)

        self.point = self._start()
        self.precondition = build_preconditioner(self.covariance, self.point.sums.weight)

    def set_offset(self, log_odds: np.ndarray) -> None:
        """Replace each row's offset."""
        self._offset_odds = to_odds(log_odds)
        self.point = self._evaluate(self.point.coefficients, self.point.alpha, self.point.frailty)

    def write_derivatives(self, offset: np.ndarray, gradient: np.ndarray, hessian: np.ndarray) -> None:
        """Write each row's p − y and p (1 − p) at another offset, with all else as it is."""
        odds = to_odds(offset)
        if self.point.linear_odds is not None:
            odds *= self.point.linear_odds
        self.cells.write_derivatives(odds, self.point.cell_log_odds, gradient, hessian)

    def set_covariance(self, covariance: BlockToeplitz) -> None:
        """Replace K, and move to the mode of the likelihood's quadratic expansion at the old frailty."""
        old = self.point
        self.covariance = covariance
        if isinstance(self.precondition, Preconditioner):
            self.precondition.update(self.covariance, old.sums.weight)
        frailty = self.covariance(old.alpha).astype(float)
        step = self._compute_newton_step(old.frailty - frailty)
        self.point = self._evaluate(
            old.coefficients + step.coefficients, old.alpha + step.alpha, frailty + step.frailty
        )
        if np.abs(self.point.cell_log_odds - old.cell_log_odds).max() > TRUSTED_MOVE:
            self.point = max(self.point, self._start(), key=self._compute_objective)

    def set_determinant_slope(self, slope: np.ndarray, pace: float) -> None:
        """Let the coefficients feel ½ log|I + W½ K W½|, given its derivative in each cell's offset.

        They then maximize the Laplace approximation of the marginal likelihood, not only the joint density.
        A `pace` below 1 goes only that part of the way from the last slope.
        """
        weight = self.point.sums.weight.ravel()
        share = np.divide(slope.ravel(), weight, out=np.zeros_like(weight), where=weight > 0)
        self._tilt = (1 - pace) * self._tilt + pace * (self._compute_curvature().coupling.T @ share)

    def improve(self) -> None:
        """Take one Newton step."""
        self._climb(tolerance=0, steps=1)

    def settle(self, tolerance: float) -> bool:
        """Take Newton steps until one promises less than `tolerance` in log density. False if none does.

        Where full steps lose their way, it starts again with short ones.
        """
        with suppress(ArithmeticError, np.linalg.LinAlgError):
            if self._climb(tolerance, MAX_STEPS):
                return True
        self._precision = self._prior
        self.point = self._start()
        return self._climb(tolerance, MAX_SHORT_STEPS, longest=SHORT_STEP)

    def coefficients(self) -> tuple[np.ndarray, np.ndarray]:
        """β and γ, with exactly zero for those that are held."""
        values = np.where(self._has_wrong_sign(), 0, self.point.coefficients)
        return values[: self._width], values[self._width :]

    def _start(self) -> Iterate:
        """The priors' means. Without an offset, the intercept is the book's rate."""
        start = self._mean.astype(float)
        if not self._has_level:
            start[-1] = np.log(self.cells.default_rate / (1 - self.cells.default_rate))
        return self._evaluate(start, alpha=np.zeros(self.cells.shape), frailty=np.zeros(self.cells.shape))

    def _climb(self, tolerance: float, steps: int, longest: float = np.inf) -> bool:
        for _ in range(steps):
            step = self._compute_newton_step(np.zeros(self.cells.shape))
            moved = self._search_line(step, longest)
            if self._hold_wrong_signs():
                continue
            if abs(step.slope) < 2 * tolerance:
                return True
            if not moved:
                return False
        return False

    def _hold_wrong_signs(self) -> bool:
        """An active-set step: a held coefficient still leans the way that the data pulls it. True on any change."""
        old = self._precision
        self._precision = np.where(self._has_wrong_sign(), HELD, self._prior)
        return not np.array_equal(old, self._precision)

    def _from_the_prior(self, coefficients: np.ndarray) -> np.ndarray:
        """Less their priors' means, which are zero for those that are held."""
        return coefficients - np.where(self._precision == HELD, 0, self._mean)

    def _has_wrong_sign(self) -> np.ndarray:
        return self._sign * self.point.coefficients < 0

    def _evaluate(self, coefficients: np.ndarray, alpha: np.ndarray, frailty: np.ndarray) -> Iterate:
        beta, gamma = np.split(coefficients, [self._width])
        linear = self._design @ beta if self._width else np.zeros(1)
        cell_log_odds = frailty + (self._cell_design @ gamma).reshape(frailty.shape)
        linear_odds, loss_beyond = None, 0.0
        if max(linear.max(), -linear.min(), np.abs(cell_log_odds).max()) > MAX_LOG_ODDS:
            linear_odds, loss_beyond = self._clip_as_a_whole(linear, cell_log_odds)
        elif self._width:
            linear_odds = np.exp(linear, out=linear)
        odds = self._offset_odds if linear_odds is None else self._offset_odds * linear_odds
        sums = self.cells.compute_sums(odds, cell_log_odds)
        return Iterate(
            coefficients=coefficients,
            alpha=alpha,
            frailty=frailty,
            linear_odds=linear_odds,
            odds=odds,
            cell_log_odds=cell_log_odds,
            sums=sums._replace(log_likelihood=sums.log_likelihood - loss_beyond),
        )

    def _clip_as_a_whole(self, linear: np.ndarray, cell_log_odds: np.ndarray) -> tuple[np.ndarray, float]:
        """The factor on each row's odds that clips its whole log-odds, and the log-likelihood that this overlooks.

        Clipping a part would flatten the likelihood where its gradient is not flat, and no line search gets past
        that. Beyond the clip of the whole, the loans with the other outcome lose as much as the log-odds gain.
        """
        cells = self.cells
        of_cell = np.repeat(cell_log_odds.ravel(), np.diff(cells.starts))
        offset = np.log(self._offset_odds)
        whole = offset + linear + of_cell
        clipped = whole.clip(-MAX_LOG_ODDS, MAX_LOG_ODDS)
        at_risk = cells.at_risk if isinstance(cells, CountCells) else 1
        loss = (whole - clipped) @ (at_risk * (whole > 0) - cells.default.astype(float))
        return np.exp(clipped - offset - of_cell.clip(-MAX_LOG_ODDS, MAX_LOG_ODDS)), float(loss)

    def _compute_objective(self, point: Iterate) -> float:
        """The log-likelihood − ½ bᵀ K⁻¹ b − ½ cᵀ precision c − tilt · c, for the coefficients c."""
        penalty = (
            0.5 * self._precision @ self._from_the_prior(point.coefficients) ** 2 + self._tilt @ point.coefficients
        )
        return point.sums.log_likelihood - 0.5 * np.vdot(point.alpha, point.frailty) - penalty

    def _search_line(self, step: NewtonStep, longest: float) -> bool:
        """Halve the step until it gains. Full steps overshoot, and can diverge, on large books.

        No cell's log-odds move by more than `longest`.
        """
        old = self.point
        move = np.abs(step.frailty.ravel() + self._cell_design @ step.coefficients[self._width :]).max()
        first = longest / move if move > longest else 1.0
        newly_held = (self._precision == HELD) & (np.abs(old.coefficients) > LEANING)
        if newly_held.any():  # any step would gain on their penalty, so this one must beat merely dropping them
            dropped = np.where(newly_held, old.coefficients / HELD, old.coefficients)
            choices = self._move_along(step, first), self._evaluate(dropped, old.alpha, old.frailty)
            self.point = max(choices, key=self._compute_objective)
            return True
        floor = self._compute_objective(old)
        for size in first * 0.5 ** np.arange(20):
            trial = self._move_along(step, size)
            if self._compute_objective(trial) >= floor + 1e-4 * size * step.slope:
                self.point = trial
                return True
        return False

    def _move_along(self, step: NewtonStep, size: float) -> Iterate:
        old = self.point
        return self._evaluate(
            old.coefficients + size * step.coefficients,
            old.alpha + size * step.alpha,
            old.frailty + size * step.frailty,
        )

    def _compute_curvature(self) -> _Curvature:
        """The parts for γ come from the cells' sums. Only those for β need a pass over the rows."""
        point = self.point
        cell_design = self._cell_design
        of_beta = slice(0, self._width)
        of_gamma = slice(self._width, None)
        coupling = np.zeros((len(cell_design), len(self._precision)))
        hessian = np.diag(self._precision)
        score = np.zeros(len(self._precision))

        coupling[:, of_gamma] = point.sums.weight.reshape(-1, 1) * cell_design
        score[of_gamma] = cell_design.T @ point.sums.residual.ravel()
        if self._width:
            gradient, weights = np.empty((2, len(point.odds)))
            self.cells.write_derivatives(point.odds, point.cell_log_odds, gradient, weights)
            score[of_beta], coupling[:, of_beta] = self.cells.compute_totals(-gradient, weights, self._design)
            for start in range(0, len(weights), CHUNK_ROWS):
                rows = slice(start, start + CHUNK_ROWS)
                hessian[of_beta, of_beta] += (self._design[rows].T * weights[rows]) @ self._design[rows]
        hessian[of_gamma] += cell_design.T @ coupling
        hessian[of_beta, of_gamma] = hessian[of_gamma, of_beta].T
        return _Curvature(coupling=coupling, hessian=hessian, score=score)

    def _compute_newton_step(self, gap: np.ndarray) -> NewtonStep:
        """The step from a frailty that is `gap` (periods × areas) short of the one where the likelihood was expanded.

        The steps c of the coefficients and b of the frailty solve H c + Gᵀ b = score and G c + (W + K⁻¹) b = pull.
        Eliminating c leaves (S Sᵀ + K⁻¹) b = pull − G H⁻¹ score: one solve, however many predictors there are.
        """
        point = self.point
        weight = point.sums.weight
        if isinstance(self.precondition, Preconditioner):
            self.precondition.follow(weight)
        coupling, hessian, score = self._compute_curvature()
        score += coupling.T @ gap.ravel() - self._precision * self._from_the_prior(point.coefficients) - self._tilt
        pull = point.sums.residual + weight * gap - point.alpha
        # NumPy's routines and not SciPy's, whose own BLAS threads would spin against NumPy's.
        root_inverse = np.linalg.inv(np.linalg.cholesky(hessian))

        def solve_hessian(right: np.ndarray) -> np.ndarray:
            return root_inverse @ right @ root_inverse  # L⁻ᵀ L⁻¹ right, since `right` is a vector

        reduced_pull = pull - (coupling @ solve_hessian(score)).reshape(weight.shape)
        alpha = self._compute_alpha_step(_ReducedRoot(weight, coupling, root_inverse), reduced_pull)
        frailty = self.covariance(alpha).astype(float)
        coefficients = solve_hessian(score - coupling.T @ frailty.ravel())
        slope = score @ coefficients + np.vdot(pull, frailty)
        return NewtonStep(coefficients=coefficients, alpha=alpha, frailty=frailty, slope=slope)

    def _compute_alpha_step(self, root: _ReducedRoot, pull: np.ndarray) -> np.ndarray:
        """K⁻¹ (S Sᵀ + K⁻¹)⁻¹ pull: periods × areas. A rough solve will do, since the next Newton step corrects it.

        For any split pull = S q + r, it is r + S (I + Sᵀ K S)⁻¹ (q − Sᵀ K r). With few loans, q = 0 leaves the least
        to solve. With many, that would lose every digit in a difference, and r is made small instead.
        """

        def multiply(field: np.ndarray) -> np.ndarray:
            return root.multiply_transposed(self.covariance(root.multiply(field)))

        rest = pull
        right = -root.multiply_transposed(self.covariance(pull))
        solved = root.solve_roughly(pull)
        size = min(np.linalg.norm(right), np.linalg.norm(whiten(pull, self.point.sums.weight)))
        if np.linalg.norm(right) > 10 * np.linalg.norm(solved):
            rest = pull - root.multiply(solved)
            right = solved - root.multiply_transposed(self.covariance(rest))
        tolerance = float(max(0.05 * size, 1e-4))
        return rest + root.multiply(
            solve_by_conjugate_gradients(multiply, right, tolerance, precondition=root.adapt(self.precondition))
        )
