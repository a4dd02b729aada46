"""The interactive map.

All of a map's frames travel with its shapes in one JSON document, which the browser fetches once. Showing
another year then only names other fields of it. The kilometres are scaled to a few degrees around the
equator, where deck.gl's Mercator projection leaves them undistorted.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

import numpy as np
import pydeck

from engine.data.areas.value import Areas, Rings
from engine.views import places
from engine.views.charts.outlines import corners, outlines_of
from engine.views.charts.scales import Scale

LAYER_ID = "areas"
WIDTH = 860
DEGREES_ACROSS = 9
"""The longer side of any map."""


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
        colours = {frame: self.scale.colours(values).tolist() for frame, values in self.values.items()}
        polygons, rows = _polygons(self.areas), []
        for at, (area, title) in enumerate(places.titles(self.areas).items()):
            # Streamlit escapes a tooltip's HTML, but would fill in a name's own {field}.
            fields: dict[str, Any] = {"area": area, "name": title.replace("{", "{\u2060")}
            for frame in self.values:
                fields[f"c{frame}"], fields[f"t{frame}"] = colours[frame][at], self.sentences[frame][at]
            start = _compact(fields)[:-1]
            rows += [f'{start},"polygon":{polygon}}}' for polygon in polygons[at]]
        return f"[{','.join(rows)}]".encode()


class _Deck(pydeck.Deck):
    def to_json(self) -> str:
        """Without the indentation, which would be most of it."""
        return _compact(json.loads(super().to_json()))


def deck(
    areas: Areas,
    *,
    areas_url: str,
    borders_url: str,
    frame: Any,
    marked: str | None,
    region: str | None,
    width: int = WIDTH,
) -> pydeck.Deck:
    """One frame of an `Atlas` document, with an area outlined, fitted to a region or to the whole map."""
    borders = _lines("borders", [70, 76, 84, 170 if outlines_of(areas).borders else 70], 0.8)
    borders.data = borders_url
    outline = _lines("marked", [0, 0, 0, 255], 2.5)
    outline.data = _paths(areas, _outer_rings(areas.shapes.areas.get(marked, []))) if marked else []
    return _Deck(
        [_fill(areas_url, frame), borders, outline],
        views=[pydeck.View("MapView", controller={"scrollZoom": False, "dragRotate": False})],
        initial_view_state=_view(areas, region, width),
        map_provider=None,  # with map_style left alone; map_style=None would fetch tiles
        tooltip={"html": f"<b>{{name}}</b><br>{{t{frame}}}", "style": {"maxWidth": "280px"}},
    )


def height(areas: Areas, width: int) -> int:
    """In pixels. A tall map gets narrower instead of leaving the screen."""
    return round(np.clip(outlines_of(areas).aspect * width + 10, 0.4 * width, 560))


@lru_cache(8)
def borders_document(areas: Areas) -> bytes:
    """The regions' borders, or the areas' own on a map without regions."""
    outlines = outlines_of(areas)
    lines = outlines.borders or [ring for polygons in outlines.polygons for ring in _outer_rings(polygons)]
    return _compact(_paths(areas, lines)).encode()


def _fill(url: str, frame: Any) -> pydeck.Layer:
    """After a click Streamlit fades a layer's own colours, so that they no longer fit the legend. Not a sublayer's."""
    colours = {"getFillColor": f"@@=c{frame}", "updateTriggers": {"getFillColor": [f"c{frame}"]}}
    layer = pydeck.Layer(
        "PolygonLayer",
        id=LAYER_ID,
        get_polygon="polygon",
        stroked=False,
        pickable=True,
        auto_highlight=True,
        highlight_color=[0, 0, 0, 60],
        _sub_layer_props={"fill": colours},
    )
    layer.data = url
    return layer


def _lines(name: str, colour: list[int], pixels: float) -> pydeck.Layer:
    return pydeck.Layer("PathLayer", id=name, get_path="path", get_color=colour, width_min_pixels=pixels)


def _degrees(areas: Areas, points_km: np.ndarray) -> np.ndarray:
    outlines = outlines_of(areas)
    return ((points_km - outlines.corners_km.mean(axis=0)) * DEGREES_ACROSS / outlines.size_km.max()).round(4)


def _outer_rings(polygons: list[Rings]) -> list[np.ndarray]:
    return [rings[0] for rings in polygons]


def _paths(areas: Areas, lines: list[np.ndarray]) -> list[dict[str, Any]]:
    return [{"path": _degrees(areas, line).tolist()} for line in lines]


@lru_cache(8)
def _polygons(areas: Areas) -> list[list[str]]:
    """Each area's polygons as JSON."""
    return [
        [_compact([_degrees(areas, ring).tolist() for ring in rings]) for rings in polygons]
        for polygons in outlines_of(areas).polygons
    ]


@lru_cache(64)
def _view(areas: Areas, region: str | None, width: int) -> pydeck.ViewState:
    outlines = outlines_of(areas)
    inside = np.flatnonzero(areas.table["region"] == region)
    lines = [ring for at in inside for ring in _outer_rings(outlines.polygons[at])]
    low, high = _degrees(areas, corners(lines) if lines else outlines.corners_km)
    pixels_per_degree = np.array([width, height(areas, width) - 10]) / np.maximum(high - low, 1e-3)
    longitude, latitude = ((low + high) / 2).tolist()
    zoom = float(np.log2(pixels_per_degree.min() * 360 / 512))  # at zoom 0, the world is 512 pixels wide
    return pydeck.ViewState(longitude=longitude, latitude=latitude, zoom=zoom)


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
