"""The Matérn 1.5 covariance over space, or over space and time (Kündig and Sigrist, equations 4 and 5)."""

from collections.abc import Iterator, Sequence

import numpy as np
from pydantic import BaseModel, ConfigDict, PositiveFloat

ROOT_3 = 3**0.5
BOUNDS = {"variance": (1e-4, 10.0), "range_km": (20.0, 5000.0), "range_years": (0.2, 50.0)}


def matern(r: np.ndarray) -> np.ndarray:
    """The correlation (1 + √3 r) exp(−√3 r) at a distance of `r` ranges. One range away it is 0.48."""
    return (1 + ROOT_3 * r) * np.exp(-ROOT_3 * r)


def distances(coordinates_km: np.ndarray) -> np.ndarray:
    """Straight-line kilometres between all pairs of points."""
    x, y = coordinates_km.T
    return np.hypot(x[:, None] - x, y[:, None] - y).astype(np.float32)


class Covariance(BaseModel):
    """One layer of frailty. Without `range_years` it is the same in every year."""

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
        for block, gap in zip(blocks, time, strict=True):
            block[:] = self.variance * matern(np.sqrt(space + gap))
        return np.broadcast_to(blocks, (lags, *space.shape))

    def range_derivatives(self, distance_km: np.ndarray, lags: int) -> Iterator[np.ndarray]:
        """The derivative of `blocks` in the logarithm of each range, in the order of `parameters`."""
        space, time = self._squared(distance_km, lags)
        decay = np.empty((len(time), *space.shape), np.float32)
        for block, gap in zip(decay, time, strict=True):
            block[:] = 3 * self.variance * np.exp(-ROOT_3 * np.sqrt(space + gap))
        yield np.broadcast_to(decay * space, (lags, *space.shape))
        if self.range_years is not None:
            decay *= time[:, None, None]
            yield decay

    def _squared(self, distance_km: np.ndarray, lags: int) -> tuple[np.ndarray, np.ndarray]:
        # The cap keeps exp() clear of denormal numbers, which slow every later product many times over.
        space = np.minimum(distance_km / np.float32(self.range_km), 15) ** 2
        time = np.zeros(1) if self.range_years is None else np.arange(lags) / self.range_years
        return space, (np.minimum(time, 15) ** 2).astype(np.float32)


START = {
    "none": (),
    "spatial": (Covariance(variance=0.1, range_km=300),),
    "spacetime": (Covariance(variance=0.3, range_km=400, range_years=2.5),),
    "layered": (Covariance(variance=0.2, range_km=400, range_years=2.5), Covariance(variance=0.03, range_km=300)),
}
"""The layers of each kind of frailty, and where the search for their parameters starts."""


def named_parameters(layers: Sequence[Covariance]) -> dict[str, float]:
    """`variance`, `range_km` and `range_years`, as far as the model has them, and `lasting_` ones of a second layer."""
    return {
        prefix + name: value
        for prefix, layer in zip(("", "lasting_"), layers, strict=False)
        for name, value in layer.parameters().items()
    }


def summed_blocks(layers: Sequence[Covariance], distance_km: np.ndarray, lags: int) -> np.ndarray:
    """The covariance blocks of a sum of independent layers; zero if there are none."""
    if not layers:
        return np.zeros((lags, *distance_km.shape), np.float32)
    first, *others = (layer.blocks(distance_km, lags) for layer in layers)
    return sum(others, first)
