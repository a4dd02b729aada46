"""What the interactive map is drawn from.

The browser fetches two JSON documents, each once: a map's shapes, and all the frames of an `Atlas`. Showing another
year then needs nothing from the server. Shapes are SVG paths in whole units, with y pointing south.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np

from engine.data.areas.value import Areas
from engine.views import places
from engine.views.charts.outlines import corners, outlines_of
from engine.views.charts.scales import Scale

UNITS_ACROSS = 50_000
"""The longer side of any map."""
MARGIN = 0.01
"""Of a view's longer side, around it."""


@dataclass(frozen=True)
class Atlas:
    """For each frame, such as a year, a value and a sentence for every area of the map, in order."""

    areas: Areas
    scale: Scale
    values: Mapping[Any, np.ndarray]
    sentences: Mapping[Any, Sequence[str]]
    notes: Mapping[Any, str]
    """What lies at the unknown place, and so is not drawn. Frames with nothing there have no note."""

    def document(self) -> bytes:
        """By frame, each area's `colours` and `sentences`."""
        frames = {}
        for frame, values in self.values.items():
            colours = [f"#{colour.tobytes().hex()}" for colour in self.scale.colours(values)]
            frames[frame] = {"colours": colours, "sentences": list(self.sentences[frame])}
        return _compact(frames)


@lru_cache(8)
def shapes_document(areas: Areas) -> bytes:
    """The areas' `ids`, `names` and `paths`, and the `borders` of the `regions`, or else of the areas themselves."""
    outlines, titles = outlines_of(areas), places.titles(areas)
    paths = [_path(areas, [ring for rings in polygons for ring in rings]) for polygons in outlines.polygons]
    return _compact(
        {
            "ids": list(titles),
            "names": list(titles.values()),
            "paths": paths,
            "regions": bool(outlines.borders),
            "borders": _path(areas, outlines.borders) or "".join(paths),
        }
    )


@lru_cache(64)
def view_of(areas: Areas, region: str | None) -> list[int]:
    """The left, top, width and height of the box around a region, or around the whole map."""
    outlines = outlines_of(areas)
    inside = np.flatnonzero(areas.table["region"] == region)
    rings = [rings[0] for at in inside for rings in outlines.polygons[at]]
    low, high = np.sort(_units(areas, corners(rings) if rings else outlines.corners_km), axis=0)
    margin = 1 + round(MARGIN * (high - low).max())
    return [*(low - margin).tolist(), *(high - low + 2 * margin).tolist()]


def _units(areas: Areas, points_km: np.ndarray) -> np.ndarray:
    outlines = outlines_of(areas)
    per_km = UNITS_ACROSS / outlines.size_km.max()
    return np.rint((points_km - outlines.corners_km[0]) * [per_km, -per_km]).astype(int)


def _path(areas: Areas, rings: list[np.ndarray]) -> str:
    """Each ring is its first point, and then the steps from one point to the next."""
    written = []
    for ring in rings:
        x, y, *steps = np.diff(_units(areas, ring), axis=0, prepend=0).ravel().tolist()
        written.append(f"M{x} {y}l{' '.join(map(str, steps))}z")
    return "".join(written)


def _compact(value: Any) -> bytes:
    return json.dumps(value, separators=(",", ":")).encode()
