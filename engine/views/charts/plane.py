"""A map's kilometers as the degrees that deck.gl draws, and the views that frame them.

The shapes are projected already, with their insets in place. They are centered on the equator, scaled to one size and
read as Web Mercator, which deck.gl then undoes, so they show with no distortion.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from engine.data.areas.value import Areas
from engine.views.charts.outlines import build_outlines, find_corners

DEGREES_ACROSS = 40
"""The longer side of any map."""
WORLD_PIXELS = 512
"""Web Mercator's width at a zoom of 0."""
MARGIN = 1.05
SURROUNDINGS = 4
"""A view of one area is so many times as large as the area."""
LEAST_VIEW = 0.012
"""Of the whole map. Shapes are too coarse for a closer look."""


class Camera(NamedTuple):
    longitude: float
    latitude: float
    zoom: float


def to_deck_degrees(areas: Areas, points_km: np.ndarray) -> np.ndarray:
    """Points × 2, as longitude and latitude."""
    outlines = build_outlines(areas)
    east, north = ((points_km - outlines.corners_km.mean(axis=0)) * DEGREES_ACROSS / outlines.size_km.max()).T
    return np.column_stack([east, np.degrees(np.arctan(np.sinh(np.radians(north))))]).round(4)


def frame_map(areas: Areas, pixels: tuple[int, int]) -> Camera:
    """`pixels` are the chart's width and height."""
    return _frame(areas, build_outlines(areas).corners_km, MARGIN, pixels)


def frame_region(areas: Areas, ids: Sequence[str], pixels: tuple[int, int]) -> Camera:
    return _frame(areas, _find_box(areas, ids), 1.1 * MARGIN, pixels)


def frame_area(areas: Areas, area: str, pixels: tuple[int, int]) -> Camera:
    close = _frame(areas, _find_box(areas, [area]), SURROUNDINGS, pixels)
    return close._replace(zoom=max(close.zoom, frame_map(areas, pixels).zoom))


def _find_box(areas: Areas, ids: Sequence[str]) -> np.ndarray:
    outlines = build_outlines(areas)
    shores = [rings[0] for at in areas.ids.get_indexer(ids) for rings in outlines.polygons[at]]
    return find_corners(shores) if shores else outlines.corners_km


def _frame(areas: Areas, box_km: np.ndarray, margin: float, pixels: tuple[int, int]) -> Camera:
    whole_km = build_outlines(areas).size_km.max()
    view_km = np.maximum(margin * np.ptp(box_km, axis=0), LEAST_VIEW * whole_km)
    pixels_per_degree = (pixels / view_km).min() * whole_km / DEGREES_ACROSS
    ((longitude, latitude),) = to_deck_degrees(areas, box_km.mean(axis=0, keepdims=True)).tolist()
    return Camera(longitude, latitude, round(float(np.log2(pixels_per_degree * 360 / WORLD_PIXELS)), 3))
