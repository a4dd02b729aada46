"""Loans grouped into cells of one period and area, which is all that the frailty sees of them."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.base.kernels import kernel

MAX_LOG_ODDS = 35.0


class CellSums(NamedTuple):
    """The likelihood and its derivatives in each cell's log-odds. Arrays are periods × areas."""

    log_likelihood: float
    residual: np.ndarray
    """Σ (y − p)"""
    weight: np.ndarray
    """Σ p (1 − p)"""
    skew: np.ndarray
    """Σ p (1 − p) (1 − 2p), the derivative of the weight"""


@dataclass(frozen=True)
class Cells:
    """Outcomes sorted by cell, with the first row of each cell."""

    default: np.ndarray
    starts: np.ndarray
    """One per cell, and then the number of rows"""
    shape: tuple[int, int]
    """periods, areas"""

    @property
    def default_rate(self) -> float:
        return float(self.default.mean())

    @property
    def occupied(self) -> np.ndarray:
        """Which cells hold a loan."""
        return np.diff(self.starts).reshape(self.shape) > 0

    def compute_sums(self, odds: np.ndarray, cell_log_odds: np.ndarray) -> CellSums:
        """Sum over each cell, where a row's odds of default are its `odds` times exp of its cell's value."""
        out = np.zeros((3, cell_log_odds.size))
        total = _sum_cells(odds, self.default, self.starts, to_odds(cell_log_odds).ravel(), out)
        residual, weight, skew = out.reshape(3, *self.shape)
        return CellSums(log_likelihood=total, residual=residual, weight=weight, skew=skew)

    def write_derivatives(
        self, odds: np.ndarray, cell_log_odds: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
    ) -> None:
        """Write each row's p − y into `gradient` and p (1 − p) into `hessian`."""
        _write_row_derivatives(odds, self.default, self.starts, to_odds(cell_log_odds).ravel(), gradient, hessian)

    def compute_totals(
        self, gradient: np.ndarray, weights: np.ndarray, matrix: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Σ gradient × row of `matrix`; and Σ weight × row within each cell, as cells × columns."""
        columns = matrix.shape[1]
        overall = np.empty(columns)
        by_cell = np.empty((columns, len(self.starts) - 1))
        _write_column_totals(np.ascontiguousarray(matrix.T), gradient, weights, self.starts, overall, by_cell)
        return overall, by_cell.T


@dataclass(frozen=True)
class CountCells(Cells):
    """Each row stands for n loans of which d defaulted, so y − p becomes d − n p, and p (1 − p) is n times as much."""

    at_risk: np.ndarray

    @property
    def default_rate(self) -> float:
        return float(self.default.sum() / self.at_risk.sum())

    def compute_sums(self, odds: np.ndarray, cell_log_odds: np.ndarray) -> CellSums:
        ratio = self._compute_ratio(odds, cell_log_odds)
        p = ratio / (1 + ratio)
        weight = self.at_risk * p / (1 + ratio)

        def by_cell(rows: np.ndarray) -> np.ndarray:
            return np.bincount(self._cell, rows, cell_log_odds.size).reshape(self.shape)

        return CellSums(
            log_likelihood=float(np.sum(self.default * np.log(ratio) - self.at_risk * np.log1p(ratio))),
            residual=by_cell(self.default - self.at_risk * p),
            weight=by_cell(weight),
            skew=by_cell(weight * (1 - 2 * p)),
        )

    def write_derivatives(
        self, odds: np.ndarray, cell_log_odds: np.ndarray, gradient: np.ndarray, hessian: np.ndarray
    ) -> None:
        ratio = self._compute_ratio(odds, cell_log_odds)
        expected = self.at_risk * ratio / (1 + ratio)
        gradient[:] = expected - self.default
        hessian[:] = expected / (1 + ratio)

    @cached_property
    def _cell(self) -> np.ndarray:
        """Each row's cell."""
        return np.repeat(np.arange(len(self.starts) - 1), np.diff(self.starts))

    def _compute_ratio(self, odds: np.ndarray, cell_log_odds: np.ndarray) -> np.ndarray:
        """Each row's odds of default."""
        return odds * to_odds(cell_log_odds).ravel()[self._cell]


def to_odds(log_odds: np.ndarray) -> np.ndarray:
    """exp(), kept where products of a few odds stay finite and above zero."""
    clipped = np.clip(log_odds, -MAX_LOG_ODDS, MAX_LOG_ODDS)
    return np.exp(clipped, out=clipped)


@kernel(nogil=True, error_model="numpy")
def _sum_cells(odds: np.ndarray, default: np.ndarray, starts: np.ndarray, factor: np.ndarray, out: np.ndarray) -> float:
    """Gives the log-likelihood, and writes each cell's residual, weight and skew into `out` (3 × cells)."""
    total = 0.0
    product = 1.0  # of likelihoods, so that a logarithm is taken rarely
    for cell in range(len(factor)):
        residual = weight = skew = 0.0
        for row in range(starts[cell], starts[cell + 1]):
            ratio = odds[row] * factor[cell]
            q = 1.0 / (1.0 + ratio)
            p = ratio * q
            residual += q if default[row] else -p
            weight += p * q
            skew += p * q * (q - p)
            product *= p if default[row] else q
            if product < 1e-200:
                total += np.log(product)
                product = 1.0
        out[0, cell], out[1, cell], out[2, cell] = residual, weight, skew
    return total + np.log(product)


@kernel(nogil=True, error_model="numpy")
def _write_row_derivatives(
    odds: np.ndarray,
    default: np.ndarray,
    starts: np.ndarray,
    factor: np.ndarray,
    gradient: np.ndarray,
    hessian: np.ndarray,
) -> None:
    """With p = ratio / (1 + ratio) and q = 1 − p. Unsigned rows spare numba its check for negative indices."""
    for cell in range(len(factor)):
        for row in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
            ratio = odds[row] * factor[cell]
            q = 1.0 / (1.0 + ratio)
            gradient[row] = ratio * q - default[row]
            hessian[row] = ratio * q * q


@kernel(nogil=True, fastmath=True)
def _write_column_totals(
    columns: np.ndarray,
    gradient: np.ndarray,
    weights: np.ndarray,
    starts: np.ndarray,
    overall: np.ndarray,
    by_cell: np.ndarray,
) -> None:
    """From `columns` (columns × rows), fills `overall` (columns) and `by_cell` (columns × cells)."""
    for at in range(len(columns)):
        total = 0.0
        for cell in range(len(starts) - 1):
            weighted = 0.0
            for row in range(np.uint64(starts[cell]), np.uint64(starts[cell + 1])):
                total += gradient[row] * columns[at, row]
                weighted += weights[row] * columns[at, row]
            by_cell[at, cell] = weighted
        overall[at] = total
