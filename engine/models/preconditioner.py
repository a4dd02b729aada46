"""A cheap stand-in for B⁻¹ = (I + W½ K W½)⁻¹, which cuts the iterations of conjugate gradients.

It treats W as a year's weight times an area's. A few waves in time then nearly split B into one matrix over the areas
for each wave. That has a sparse inverse root G (Vecchia's approximation): each area is regressed on its nearest among
the areas with more loans. The stand-in is Gᵀ G.
"""

import numpy as np
import scipy

from engine.base.kernels import kernel
from engine.models.toeplitz import BlockToeplitz, Operator

NEIGHBORS = 16
WORTH_IT_FROM = 300
"""Σ W × variance, from which the iterations saved outweigh the set-up."""
LIGHT = 0.3
"""A cell with less weight than this is hardly scaled."""
JITTER = 1e-6
"""A share of B's diagonal. It is above the rounding of K, which could leave B without a root."""


class Preconditioner:
    """Its unknowns are ordered by wave, and then from the heaviest area to the lightest. So G is lower triangular."""

    def __init__(self, covariance: BlockToeplitz, weight: np.ndarray) -> None:
        """`weight` is periods × areas."""
        periods, areas = weight.shape
        shuffled = np.random.default_rng(0).permutation(areas)  # equal areas do better at random than row by row
        self._order = shuffled[np.argsort(-weight.sum(axis=0)[shuffled], kind="stable")]
        self._rank = np.argsort(self._order)
        groups, self._is_member = _find_groups(covariance.spectrum[0, self._order].take(self._order, axis=1))

        members = self._order[groups]
        row, column = (members[:, index] for index in np.tril_indices(members.shape[1]))
        pairs, pair_of = np.unique(np.maximum(row, column) * areas + np.minimum(row, column), return_inverse=True)
        self._pairs, self._pair_of, self._members = np.divmod(pairs, areas), pair_of.reshape(row.shape), members

        self._columns = (areas * np.arange(periods)[:, None] + groups[self._is_member]).ravel().astype(np.int32)
        self._starts = np.append(0, np.tile(self._is_member.sum(axis=1), periods).cumsum()).astype(np.int32)
        self.update(covariance, weight)

    def update(self, covariance: BlockToeplitz, weight: np.ndarray) -> None:
        """Follow a new covariance, with the same neighbors."""
        by_area, period_share = weight.sum(axis=0), weight.sum(axis=1) / weight.sum()
        self._product = np.outer(period_share, by_area)
        period_root = np.sqrt(period_share)[:, None]
        self._waves = np.linalg.eigh(period_root * covariance.compute_covariance_in_time() * period_root.T)[1].astype(
            np.float32
        )
        self._waves *= np.where(self._waves[period_share.argmax()] < 0, -1, 1)  # so that `split` changes smoothly
        by_pair = covariance.compute_series_covariance(period_root * self._waves, *self._pairs)
        area_root = np.sqrt(by_area)[self._members] * self._is_member
        size, waves = area_root.shape[1], len(weight)
        rows = np.empty((*area_root.shape, waves), np.float32)
        _fill_inverse_root_rows(by_pair, self._pair_of, area_root, np.empty((size, size, waves)), np.empty(waves), rows)
        entries = rows[self._is_member].T
        self._root = scipy.sparse.csr_array(
            (entries.ravel(), self._columns, self._starts), shape=(weight.size, weight.size)
        )
        self._transposed_root = self._root.T
        self.follow(weight)

    def follow(self, weight: np.ndarray) -> None:
        """Follow new weights, by scaling each cell. Where loans are many, that undoes the error of the product."""
        self._scale = np.sqrt((self._product + LIGHT) / (weight + LIGHT), dtype=np.float32)[:, None, :]

    def __call__(self, fields: np.ndarray) -> np.ndarray:
        """The stand-in times a stack of fields: periods × count × areas."""
        solved = self._transposed_root @ (self._root @ self._to_columns(self._scale * fields))
        return (self._scale * self._to_fields(solved)).astype(fields.dtype, copy=False)

    def split(self, fields: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """R × `fields` and R⁻ᵀ × `fields`, for an R with R Rᵀ near B."""
        columns = self._to_columns(fields)
        stretched = scipy.sparse.linalg.spsolve_triangular(self._root, columns).astype(np.float32, copy=False)
        return self._to_fields(stretched) / self._scale, self._to_fields(self._transposed_root @ columns) * self._scale

    def _to_columns(self, fields: np.ndarray) -> np.ndarray:
        """From periods × count × areas to unknowns × count."""
        by_wave = np.tensordot(self._waves.T, fields.astype(np.float32, copy=False), 1)
        return by_wave.take(self._order, axis=2).transpose(0, 2, 1).reshape(-1, fields.shape[1])

    def _to_fields(self, columns: np.ndarray) -> np.ndarray:
        """The reverse of `_to_columns`."""
        by_wave = columns.reshape(len(self._waves), len(self._rank), -1).take(self._rank, axis=1)
        return np.tensordot(self._waves, by_wave.transpose(0, 2, 1), 1)


def build_preconditioner(covariance: BlockToeplitz, weight: np.ndarray) -> Operator:
    """A `Preconditioner` where it pays, and otherwise the identity."""
    pays = weight.sum() * covariance.compute_covariance_in_time()[0, 0] > WORTH_IT_FROM
    return Preconditioner(covariance, weight) if pays else np.copy


def _find_groups(likeness: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each area's nearest earlier areas and then itself: areas × members. And which of them count.

    The first areas have too few before them. `likeness` is larger for areas that are closer, and is overwritten.
    """
    areas = np.arange(len(likeness))
    count = min(NEIGHBORS, len(areas))
    likeness[areas[:, None] <= areas] = -np.inf
    nearest = np.sort(np.argpartition(likeness, -count, axis=1)[:, -count:], axis=1)
    return np.column_stack([nearest, areas]), np.column_stack([nearest < areas[:, None], np.ones(len(areas), bool)])


@kernel(nogil=True, fastmath=True, error_model="numpy")
def _fill_inverse_root_rows(
    by_pair: np.ndarray,
    pair_of: np.ndarray,
    area_root: np.ndarray,
    factor: np.ndarray,
    rest: np.ndarray,
    rows: np.ndarray,
) -> None:
    """Fills `rows` (areas × members × waves) with G's. Each is the last row of L⁻¹, where L Lᵀ is B among the members.

    `by_pair` (pairs × waves) holds K, at the rows that `pair_of` gives for the lower triangle of each area's group.
    `factor` is room for L, with reciprocals on its diagonal, and `rest` for one entry. The innermost loops run over
    the waves, which the processor takes several at a time.
    """
    areas, size, waves = rows.shape
    for area in range(areas):
        for i in range(size):
            for j in range(i + 1):
                pair, weight = pair_of[area, i * (i + 1) // 2 + j], area_root[area, i] * area_root[area, j]
                for wave in range(waves):
                    rest[wave] = weight * by_pair[pair, wave] * (1 + JITTER * (i == j))
                for k in range(j):
                    for wave in range(waves):
                        rest[wave] -= factor[i, k, wave] * factor[j, k, wave]
                for wave in range(waves):
                    pivot = 1 + abs(rest[wave])  # only rounding can make the rest negative
                    factor[i, j, wave] = 1 / np.sqrt(pivot) if i == j else rest[wave] * factor[j, j, wave]
        for i in range(size - 1, -1, -1):
            for wave in range(waves):
                rest[wave] = i == size - 1
            for k in range(i + 1, size):
                for wave in range(waves):
                    rest[wave] -= factor[k, i, wave] * rows[area, k, wave]
            for wave in range(waves):
                rows[area, i, wave] = rest[wave] * factor[i, i, wave]
