"""A map's shapes as they are drawn: which polygons, which lines, and how far they reach."""

from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from engine.data.areas.value import Areas, Rings


@dataclass(frozen=True, eq=False)
class Outlines:
    polygons: list[list[Rings]]
    """For each area of the map, in order. An area without a shape has none."""
    borders: list[np.ndarray]
    """The outlines of the regions, each as points × 2 in kilometers. Empty if the map has no regions."""
    corners_km: np.ndarray
    """South-west and north-east: 2 × 2."""

    @property
    def size_km(self) -> np.ndarray:
        """Width and height."""
        return self.corners_km[1] - self.corners_km[0]

    @property
    def aspect(self) -> float:
        """Height over width."""
        return float(self.size_km[1] / self.size_km[0])


@lru_cache(8)
def build_outlines(areas: Areas) -> Outlines:
    polygons = [areas.shapes.areas.get(area, []) for area in areas.ids]
    borders = [rings[0] for region in areas.shapes.regions.values() for rings in region]
    return Outlines(polygons, borders, find_corners([rings[0] for area in polygons for rings in area] + borders))


def find_corners(lines: list[np.ndarray]) -> np.ndarray:
    """The south-west and north-east corners of the box around some lines: 2 × 2."""
    points = np.vstack(lines)
    return np.array([points.min(axis=0), points.max(axis=0)])
