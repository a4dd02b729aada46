"""The layers of a frailty: Matérn 1.5 fields (Kündig and Sigrist, equations 4 and 5), and each area's own part."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveFloat

from engine.base.threads import in_threads
from engine.models.toeplitz import Fourier

ROOT_3 = 3**0.5
BAND_ENTRIES = 100_000
"""Blocks are worked out in bands of about so many entries, which stay in the processor's cache."""
BAND_ROWS = 32
THREADS_FROM_AREAS = 1500
"""On a smaller map, threads cost more than they save."""


def distances(coordinates_km: np.ndarray) -> np.ndarray:
    """Straight-line kilometres between all pairs of points: from points × 2 to points × points."""
    x, y = coordinates_km.T
    return np.hypot(x[:, None] - x, y[:, None] - y).astype(np.float32)


def _by_bands(fill: Callable[[slice], None], areas: int) -> None:
    """Call `fill` for each band of the rows of an areas × areas block."""
    height = max(BAND_ENTRIES // max(areas, 1), 1)
    bands = [slice(start, start + height) for start in range(0, areas, height)]
    each = in_threads if areas >= THREADS_FROM_AREAS else map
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

    def blocks(self, distance_km: np.ndarray, lags: int) -> np.ndarray:
        """The covariance between areas 0, 1, ... years apart: an array of lags × areas × areas."""
        space, time = self._squared(distance_km, lags)
        blocks = np.empty((len(time), *space.shape), np.float32)

        def fill(rows: slice) -> None:
            for block, (exponent, decay) in zip(blocks, self._decays(space[rows], time), strict=True):
                # block = (1 − exponent) × decay, without a new array
                np.subtract(1, exponent, out=exponent)
                np.multiply(exponent, decay, out=block[rows])

        _by_bands(fill, len(space))
        return blocks if len(blocks) == lags else np.broadcast_to(blocks, (lags, *space.shape))

    def range_derivative(self, distance_km: np.ndarray) -> np.ndarray:
        """The derivative of the block at lag 0 in the logarithm of `range_km`.

        A range's derivative is 3 × variance × exp(−√3 r) × that range's term of r².
        """
        space, time = self._squared(distance_km, 1)
        _, decay = next(self._decays(space, time))
        return 3 * decay * space

    def range_derivatives_times(self, distance_km: np.ndarray, fields: np.ndarray) -> list[np.ndarray]:
        """K′ × a stack of `fields`, for the logarithms of `range_km` and `range_years`.

        Each K′ is used once, so it is never stored. A band of its lower triangle is made, and serves both triangles.
        """
        periods, _, areas = fields.shape
        space, time = self._squared(distance_km, periods)
        fourier = Fourier(periods)
        waves = fourier.waves(fields)
        to_spectra = 3 * np.vstack([fourier.cosines, fourier.cosines * time])
        products = np.zeros((2, *waves.shape), np.float32)
        for start in range(0, areas, BAND_ROWS):
            end = min(start + BAND_ROWS, areas)
            band = space[start:end, :end]
            decays = np.array([decay.ravel().copy() for _, decay in self._decays(band, time)])
            spectra = (to_spectra @ decays).reshape(2, periods, *band.shape)
            spectra[0] *= band
            products[..., :end] += waves[..., start:end] @ spectra
            products[..., start:end] += waves[..., :start] @ spectra[..., :start].swapaxes(2, 3)
        return [fourier.fields(product) for product in products]

    def _decays(self, space: np.ndarray, time: np.ndarray) -> Iterator[tuple[np.ndarray, np.ndarray]]:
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

    def _squared(self, distance_km: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
        """The two terms of r²: in space (areas × areas), and in time (one per lag, or one zero if it is constant)."""
        # The cap keeps exp() clear of denormal numbers, which slow every later product many times over.
        space = np.minimum(distance_km / np.float32(self.range_km), 15) ** 2
        time = np.zeros(1) if self.range_years is None else np.arange(lags) / self.range_years
        return space, (np.minimum(time, 15) ** 2).astype(np.float32)


class OwnCovariance(BaseModel):
    """A layer that no area shares with its neighbours. Without `range_years` it is the same in every year.

    At a gap of r ranges the correlation is exp(−r). That is rough enough to take up a single odd year.
    """

    model_config = ConfigDict(frozen=True, extra="forbid")

    variance: PositiveFloat
    range_years: PositiveFloat | None = None

    def parameters(self) -> dict[str, float]:
        """The parameters that this layer has, by name."""
        return self.model_dump(exclude_none=True)

    def by_lag(self, lags: int) -> np.ndarray:
        """An area's covariance with itself, 0, 1, ... years apart."""
        return self.variance * np.exp(-self._gaps(lags))

    def derivatives(self, lags: int) -> Iterator[np.ndarray]:
        """The derivative of `by_lag` in the logarithm of each of `parameters`."""
        yield self.by_lag(lags)
        if self.range_years is not None:
            yield self.by_lag(lags) * self._gaps(lags)

    def _gaps(self, lags: int) -> np.ndarray:
        return np.zeros(lags) if self.range_years is None else np.minimum(np.arange(lags) / self.range_years, 25)


Layer = Covariance | OwnCovariance


def named_parameters(layers: Sequence[Layer]) -> dict[str, float]:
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


def summed_blocks(layers: Sequence[Layer], distance_km: np.ndarray, lags: int) -> np.ndarray:
    """The covariance blocks of a sum of independent layers, lags × areas × areas; zero if there are none."""
    fields = [layer.blocks(distance_km, lags) for layer in layers if isinstance(layer, Covariance)]
    if not fields:
        fields = [np.zeros((lags, *distance_km.shape), np.float32)]
    total = np.require(fields[0], requirements="W")
    for field in fields[1:]:
        total += field
    area = np.arange(len(distance_km))
    total[:, area, area] += own_by_lag(layers, lags)[:, None]
    return total


def own_by_lag(layers: Sequence[Layer], lags: int) -> np.ndarray:
    """The covariance of all that an area has of its own, 0, 1, ... years apart."""
    return sum((layer.by_lag(lags) for layer in layers if isinstance(layer, OwnCovariance)), np.zeros(lags))
