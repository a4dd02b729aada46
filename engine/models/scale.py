"""Where the search for a frailty's parameters starts and ends, from the size of the book's own map."""

from dataclasses import dataclass

import numpy as np
import scipy

from engine.models.covariance import Covariance, Layer, OwnCovariance
from engine.models.settings import FrailtyKind
from engine.models.training import TrainingSet

Bounds = dict[str, tuple[float, float]]


@dataclass(frozen=True)
class MapScale:
    """For the contiguous states' ZIP3s, ranges start near 400 km and stay between about 15 km and 5,000 km."""

    radius_km: float
    """The root mean square distance of the places from their center"""
    spacing_km: float
    """The median distance to the nearest other place"""

    @classmethod
    def of(cls, coordinates_km: np.ndarray) -> "MapScale":
        places = np.unique(coordinates_km, axis=0)
        if len(places) < 2:  # no distance is ever measured, so any scale will do
            return cls(radius_km=100, spacing_km=100)
        to_nearest = scipy.spatial.KDTree(places).query(places, k=2)[0][:, 1]
        return cls(radius_km=float(np.sqrt(places.var(axis=0).sum())), spacing_km=float(np.median(to_nearest)))

    @classmethod
    def of_book(cls, training: TrainingSet) -> "MapScale":
        """Of the map's areas that have loans."""
        occupied = np.flatnonzero(np.bincount(training.area)[: len(training.areas)])
        return cls.of(training.coordinates_km[occupied])

    def bounds(self, kind: FrailtyKind) -> Bounds:
        """At the longest range the map moves nearly as one, and at the shortest neighbors share next to nothing.

        A layered frailty has its own part for what they do not share, so its fields must reach a neighbor.
        """
        shortest = self.spacing_km if kind == "layered" else 0.4 * self.spacing_km
        return {
            "variance": (1e-4, 10.0),
            "range_km": (shortest, 4 * self.radius_km),
            "range_years": (0.2, 50.0),
        }

    def start(self, kind: FrailtyKind) -> tuple[Layer, ...]:
        """The layers of each kind of frailty, with their first parameters."""
        if kind == "none":
            return ()
        if kind != "layered":
            return (self.build_field(kind),)
        return (
            Covariance(variance=0.2, range_km=self._to_range_km(0.3), range_years=2.5),
            Covariance(variance=0.03, range_km=self._to_range_km(0.225)),
            OwnCovariance(variance=0.005, range_years=2.5),
            OwnCovariance(variance=0.01),
        )

    def build_field(self, kind: FrailtyKind) -> Covariance:
        """The one layer of a spatial or a space-time frailty."""
        if kind == "spatial":
            return Covariance(variance=0.1, range_km=self._to_range_km(0.225))
        return Covariance(variance=0.3, range_km=self._to_range_km(0.3), range_years=2.5)

    def _to_range_km(self, radii: float) -> float:
        return max(radii * self.radius_km, self.spacing_km)
