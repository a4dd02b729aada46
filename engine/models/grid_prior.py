"""A frailty's prior on the grid of periods and areas, with the weight that the loans put on each cell."""

from functools import cached_property

import numpy as np

from engine.models.preconditioner import build_preconditioner
from engine.models.toeplitz import BlockToeplitz, Operator, compute_inner_products, solve_weighted, whiten

LARGEST_RESIDUAL = 0.1
"""In standard errors of the cells' data. With very many loans, a relative accuracy alone would allow too much."""
NEARLY_ALL = 0.85
"""If this share of the areas have loans, copying their blocks costs more than leaving out the others saves."""


class GridPrior:
    """K and W over all areas of a map. Only the areas that hold loans are in its solves."""

    def __init__(self, blocks: np.ndarray, weight: np.ndarray) -> None:
        """`blocks` is lags × areas × areas, and `weight` periods × areas."""
        self.blocks = blocks
        self.weight = weight
        has_loans = weight.any(axis=0)
        self.held: slice | np.ndarray = slice(None) if has_loans.mean() >= NEARLY_ALL else np.flatnonzero(has_loans)
        """The areas with loans, or all if few have none. A slice copies nothing."""

    @cached_property
    def from_held(self) -> BlockToeplitz:
        """K times fields over the areas with loans, which gives fields over all areas."""
        return BlockToeplitz(self._keep_only_held(self.blocks, axis=1))

    @cached_property
    def held_blocks(self) -> np.ndarray:
        """The blocks among the areas with loans."""
        return self._keep_only_held(self._keep_only_held(self.blocks, axis=1), axis=2)

    def _keep_only_held(self, blocks: np.ndarray, axis: int) -> np.ndarray:
        """Indexing would leave the lags innermost in memory, which slows every product with a block."""
        return blocks if isinstance(self.held, slice) else blocks.take(self.held, axis)

    def multiply(self, fields: np.ndarray) -> np.ndarray:
        """K times a field or a stack of fields that are zero where there are no loans."""
        return self.from_held(fields[..., self.held])

    def solve_alpha(self, pulls: np.ndarray, accuracy: float) -> np.ndarray:
        """K⁻¹ (K⁻¹ + W)⁻¹ `pulls` = W½ (I + W½ K W½)⁻¹ W^−½ `pulls`, for a stack: periods × m × areas."""
        weight = self.weight[:, self.held]
        inverse_root = whiten(np.ones(weight.shape), weight)[:, None, :]
        right = (inverse_root * pulls[..., self.held]).astype(pulls.dtype)
        accuracy = min(accuracy, LARGEST_RESIDUAL / max(np.sqrt(compute_inner_products(right, right).max()), 1))
        solved = solve_weighted(self._among_held, weight, right, accuracy, precondition=self._precondition)
        alpha = np.zeros_like(pulls)
        alpha[..., self.held] = np.sqrt(weight)[:, None, :] * solved
        return alpha

    @cached_property
    def _among_held(self) -> BlockToeplitz:
        return self.from_held if isinstance(self.held, slice) else BlockToeplitz(self.held_blocks)

    @cached_property
    def _precondition(self) -> Operator:
        return build_preconditioner(self._among_held, self.weight[:, self.held])
