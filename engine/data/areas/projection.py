"""From longitude and latitude to kilometers: on the built-in maps with their insets, and anywhere else."""

from functools import cache
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from pyproj import Transformer

ALBERS = "EPSG:5070"
"""That of the contiguous states. The centers of all built-in areas are in it."""


class Box(NamedTuple):
    west: float
    south: float
    east: float
    north: float

    def holds(self, longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
        within_longitudes = (longitude - self.west) % 360 <= self.east - self.west
        return within_longitudes & (latitude >= self.south) & (latitude <= self.north)


class Inset(NamedTuple):
    """A state that is drawn away from its place: projected about its own center, scaled, and moved to `at_km`."""

    box: Box
    center: tuple[float, float]
    scale: float
    at_km: tuple[float, float]


CONTIGUOUS = Box(-126, 24, -66, 50)
INSETS = {
    "AK": Inset(Box(-190, 51, -129, 72), center=(-154, 63), scale=0.35, at_km=(-1650, 560)),
    "HI": Inset(Box(-161, 18, -154, 23), center=(-157, 20.5), scale=1.0, at_km=(-750, 280)),
    "PR": Inset(Box(-68.1, 17.7, -65.15, 18.7), center=(-66.4, 18.2), scale=2.0, at_km=(2080, 350)),
}


def build_centered_projection(longitude: float, latitude: float) -> str:
    """An equal-area projection whose distances are within 1% up to 1,800 km from this point."""
    return f"+proj=laea +lon_0={longitude:g} +lat_0={latitude:g} +datum=WGS84 +units=m"


def find_middle(longitude: np.ndarray, latitude: np.ndarray) -> tuple[float, float]:
    """The median place, also of places on both sides of the date line."""
    radians = np.radians(longitude)
    rough = np.degrees(np.arctan2(np.sin(radians).mean(), np.cos(radians).mean()))
    east_of_it = (longitude - rough + 180) % 360 - 180
    return float((rough + np.median(east_of_it) + 180) % 360 - 180), float(np.median(latitude))


@cache
def _from_degrees(projection: str) -> "Transformer":
    from pyproj import Transformer

    return Transformer.from_crs("EPSG:4326", projection, always_xy=True)


def to_km(degrees: np.ndarray, projection: str) -> np.ndarray:
    """Points × 2, from longitude and latitude."""
    longitude, latitude = degrees.T.tolist()
    return np.column_stack(_from_degrees(projection).transform(longitude, latitude)) / 1000


def to_degrees(km: np.ndarray, projection: str) -> np.ndarray:
    x_m, y_m = (1000 * km).T.tolist()
    return np.column_stack(_from_degrees(projection).transform(x_m, y_m, direction="INVERSE"))


def as_drawn(degrees: np.ndarray) -> np.ndarray:
    """Where the built-in maps draw these points. NaN for those far from them, which could land on an inset."""
    drawn = np.full(degrees.shape, np.nan)
    contiguous = CONTIGUOUS.holds(*degrees.T)
    drawn[contiguous] = to_km(degrees[contiguous], ALBERS)
    for inset in INSETS.values():
        inside = inset.box.holds(*degrees.T)
        drawn[inside] = to_km(degrees[inside], build_centered_projection(*inset.center)) * inset.scale + inset.at_km
    return drawn
