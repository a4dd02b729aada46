"""Functions of distance for all pairs of areas, interpolated between a few thousand knots.

A fit needs dozens of such matrices at each step. Looking an entry up is many times quicker than working it out.
"""

from collections.abc import Callable

import numpy as np

from engine.base.kernels import kernel
from engine.base.threads import run_in_parts
from engine.models.toeplitz import THREADS_FROM_AREAS

STEP = 1e-3
"""Between knots, in the logarithm of distance. A Matérn correlation is then off by 1e-7, like float32's rounding."""
ROWS_AT_ONCE = 16


class AreaPairs:
    """Where each pair's distance lies among `knots_km`."""

    def __init__(self, distance_km: np.ndarray) -> None:
        self.areas = len(distance_km)
        nearest = float(distance_km.min(where=distance_km > 0, initial=distance_km.max() or 1))
        self._knot = np.empty(distance_km.shape, np.uint16)
        self._beyond = np.empty(distance_km.shape, np.float32)
        for start in range(0, self.areas, ROWS_AT_ONCE):
            rows = slice(start, start + ROWS_AT_ONCE)
            position = np.log1p(distance_km[rows].astype(float) / nearest) / STEP
            self._knot[rows] = position
            self._beyond[rows] = position - self._knot[rows]
        self.knots_km = nearest * np.expm1(STEP * np.arange(int(self._knot.max()) + 2))[None, :]
        """1 × knots, so that it can stand in for a matrix of distances"""

    def interpolate(self, at_knots: np.ndarray, out: np.ndarray | None = None) -> np.ndarray:
        """From several functions' values at `knots_km` to functions × areas × areas."""
        matrices = np.empty((len(at_knots), self.areas, self.areas), np.float32) if out is None else out
        table = np.ascontiguousarray(at_knots.reshape(len(at_knots), -1), np.float32)
        self._run_in_parts(lambda part: _interpolate(table[part], self._knot, self._beyond, matrices[part]), len(table))
        return matrices

    def multiply(self, stacks: np.ndarray, at_knots: np.ndarray) -> np.ndarray:
        """Each of `stacks` (functions × count × areas) times its function's matrix, which is not kept."""
        products = np.empty_like(stacks)

        def multiply_some(part: slice) -> None:
            matrix = None
            for stack, function, product in zip(stacks[part], at_knots[part], products[part], strict=True):
                matrix = self.interpolate(function[None], matrix)
                np.matmul(stack, matrix[0], out=product)

        self._run_in_parts(multiply_some, len(stacks))
        return products

    def _run_in_parts(self, work: Callable[[slice], None], functions: int) -> None:
        run_in_parts(work, functions, shared=self.areas >= THREADS_FROM_AREAS)


@kernel(nogil=True, fastmath=True)
def _interpolate(table: np.ndarray, knot: np.ndarray, beyond: np.ndarray, out: np.ndarray) -> None:
    """A few rows at a time, so that they and one function's values stay in the processor's cache."""
    areas = len(knot)
    for start in range(0, areas, ROWS_AT_ONCE):
        for function in range(len(table)):
            values, following = table[function], table[function, 1:]
            for i in range(start, min(start + ROWS_AT_ONCE, areas)):
                for j in range(areas):
                    low = values[knot[i, j]]
                    out[function, i, j] = low + beyond[i, j] * (following[knot[i, j]] - low)
