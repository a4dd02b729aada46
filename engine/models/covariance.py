"""The layers of a frailty: Matérn 1.5 fields (Kündig and Sigrist, equations 4 and 5), and each area's own part."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
import scipy
from pydantic import BaseModel, ConfigDict, PositiveFloat

from engine.base.threads import map_in_threads
from engine.models.area_pairs import AreaPairs
from engine.models.toeplitz import THREADS_FROM_AREAS, BlockToeplitz, Fourier

ROOT_3 = 3**0.5
BAND_ENTRIES = 100_000
"""Blocks are worked out in bands of about so many entries, which stay in the processor's cache."""


def compute_distances(coordinates_km: np.ndarray) -> np.ndarray:
    """Straight-line kilometers between all pairs of points: from points × 2 to points × points."""
    return scipy.spatial.distance.cdist(coordinates_km, coordinates_km).astype(np.float32)


def _fill_by_bands(fill: Callable[[slice], None], areas: int) -> None:
    """Call `fill` for each band of the rows of an areas × areas block."""
    height = max(BAND_ENTRIES // max(areas, 1), 1)
    bands = [slice(start, start + height) for start in range(0, areas, height)]
    each = map_in_threads if areas >= THREADS_FROM_AREAS else map
    list(each(fill, bands))


class Covariance(BaseModel):
    """One layer of frailty. Without `range_years` it is the same in every year.

    At a distance of r ranges the correlation is (1 + √3 r) exp(−√3 r), which is 0.48 at r = 1.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    variance: PositiveFloat
    range_km: PositiveFloat
    range_years: PositiveFloat | None = None

    def parameters(self) -> dict[str, float]:
        """The parameters that this layer has, by name."""
        return self.model_dump(exclude_none=True)

    def compute_blocks(self, distance_km: np.ndarray, lags: int) -> np.ndarray:
        """The covariance between areas 0, 1, ... years apart: an array of lags × areas × areas."""
        space, time = self._compute_squared_terms(distance_km, lags)
        blocks = np.empty((len(time), *space.shape), np.float32)

        def fill(rows: slice) -> None:
            for block, (exponent, decay) in zip(blocks, self._compute_decays(space[rows], time), strict=True):
                # block = (1 − exponent) × decay, without a new array
                np.subtract(1, exponent, out=exponent)
                np.multiply(exponent, decay, out=block[rows])

        _fill_by_bands(fill, len(space))
        return blocks if len(blocks) == lags else np.broadcast_to(blocks, (lags, *space.shape))

    def compute_range_derivatives(self, distance_km: np.ndarray, lags: int) -> Iterator[np.ndarray]:
        """The derivative of `blocks` in the logarithm of each range. A lasting field has one block for all lags.

        It is 3 × variance × exp(−√3 r) × that range's term of r².
        """
        space, time = self._compute_squared_terms(distance_km, lags)
        decays = np.array([3 * decay for _, decay in self._compute_decays(space, time)])
        yield decays * space
        if self.range_years is not None:
            yield decays * time[:, None, None]

    def _compute_decays(self, space: np.ndarray, time: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
        """For each lag, −√3 r and variance × exp(−√3 r), in two arrays shaped like `space` that are used again."""
        exponent = np.empty_like(space)
        decay = np.empty_like(space)
        for gap in time:
            np.add(space, gap, out=exponent)
            np.sqrt(exponent, out=exponent)
            exponent *= -ROOT_3
            np.exp(exponent, out=decay)
            decay *= self.variance
            yield exponent, decay

    def _compute_squared_terms(self, distance_km: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
        """The two terms of r²: in space (areas × areas), and in time (one per lag, or one zero if it is constant)."""
        # The cap keeps exp() clear of denormal numbers, which slow every later product many times over.
        space = np.minimum(distance_km / np.float32(self.range_km), 15) ** 2
        time = np.zeros(1) if self.range_years is None else np.arange(lags) / self.range_years
        return space, (np.minimum(time, 15) ** 2).astype(np.float32)


class OwnCovariance(BaseModel):
    """A layer that no area shares with its neighbors. Without `range_years` it is the same in every year.

    At a gap of r ranges the correlation is exp(−r). That is rough enough to take up a single odd year.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    variance: PositiveFloat
    range_years: PositiveFloat | None = None

    def parameters(self) -> dict[str, float]:
        """The parameters that this layer has, by name."""
        return self.model_dump(exclude_none=True)

    def compute_by_lag(self, lags: int) -> np.ndarray:
        """An area's covariance with itself, 0, 1, ... years apart."""
        return self.variance * np.exp(-self._compute_gaps(lags))

    def compute_derivatives(self, lags: int) -> Iterator[np.ndarray]:
        """The derivative of `compute_by_lag` in the logarithm of each of `parameters`."""
        yield self.compute_by_lag(lags)
        if self.range_years is not None:
            yield self.compute_by_lag(lags) * self._compute_gaps(lags)

    def _compute_gaps(self, lags: int) -> np.ndarray:
        return np.zeros(lags) if self.range_years is None else np.minimum(np.arange(lags) / self.range_years, 25)


Layer = Covariance | OwnCovariance


def name_parameters(layers: Sequence[Layer]) -> dict[str, float]:
    """`variance`, `range_km` and `range_years`, as far as the model has them; then those of the layered model's
    other layers, beginning with `lasting_`, `own_` and `own_lasting_`."""
    return {
        prefix + name: value
        for prefix, layer in zip(("", "lasting_", "own_", "own_lasting_"), layers, strict=False)
        for name, value in layer.parameters().items()
    }


def varies_in_time(layers: Sequence[Layer]) -> bool:
    """Whether the frailty has a map for every year."""
    return any(layer.range_years is not None for layer in layers)


def sum_blocks(layers: Sequence[Layer], distance_km: np.ndarray, lags: int) -> np.ndarray:
    """The covariance blocks of a sum of independent layers, lags × areas × areas; zero if there are none."""
    return _add_to_diagonals(_sum_fields(layers, distance_km, lags), compute_own_by_lag(layers, lags))


def interpolate_blocks(layers: Sequence[Layer], pairs: AreaPairs, lags: int) -> np.ndarray:
    """`sum_blocks`, quicker for many lags."""
    return _add_to_diagonals(
        pairs.interpolate(_sum_fields(layers, pairs.knots_km, lags)), compute_own_by_lag(layers, lags)
    )


def build_covariance(
    layers: Sequence[Layer], pairs: AreaPairs, periods: int, replaced: BlockToeplitz | None = None
) -> BlockToeplitz:
    """K of `sum_blocks`, which are never formed. It overwrites the one that it has `replaced`."""
    fourier = Fourier(periods)
    at_knots = fourier.to_spectrum(_sum_fields(layers, pairs.knots_km, periods))
    spectrum = pairs.interpolate(at_knots, out=None if replaced is None else replaced.spectrum)
    return BlockToeplitz(
        _add_to_diagonals(spectrum, fourier.to_spectrum(compute_own_by_lag(layers, periods))), by_frequency=True
    )


def _sum_fields(layers: Sequence[Layer], distance_km: np.ndarray, lags: int) -> np.ndarray:
    total = np.zeros((lags, *distance_km.shape), np.float32)
    for layer in layers:
        if isinstance(layer, Covariance):
            total += layer.compute_blocks(distance_km, lags)
    return total


def _add_to_diagonals(blocks: np.ndarray, values: np.ndarray) -> np.ndarray:
    area = np.arange(blocks.shape[1])
    blocks[:, area, area] += values[:, None]
    return blocks


def compute_own_by_lag(layers: Sequence[Layer], lags: int) -> np.ndarray:
    """The covariance of all that an area has of its own, 0, 1, ... years apart."""
    return sum((layer.compute_by_lag(lags) for layer in layers if isinstance(layer, OwnCovariance)), np.zeros(lags))
