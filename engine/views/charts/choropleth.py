"""The interactive ZIP3 map.

All of a map's frames travel with its shapes in one JSON document, which the browser fetches once. Showing
another year then only names other fields of it. The Albers coordinates are scaled to a few degrees around
the equator, where deck.gl's Mercator projection leaves them undistorted.
"""

import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
import pydeck

from engine.data import geography
from engine.views.charts.scales import Scale

LAYER_ID = "areas"
WIDTH = 700
KM_PER_DEGREE = 500


@dataclass(frozen=True)
class Atlas:
    """For each frame, such as a year, a value and a sentence for every area in the order of `geography.areas`."""

    scale: Scale
    values: Mapping[Any, np.ndarray]
    sentences: Mapping[Any, Sequence[str]]

    def document(self) -> bytes:
        colours = {frame: self.scale.colours(values).tolist() for frame, values in self.values.items()}
        rows = []
        for at, zip3 in enumerate(geography.areas().index):
            fields: dict[str, Any] = {"zip3": zip3, "name": geography.area_name(zip3)}
            for frame in self.values:
                fields[f"c{frame}"], fields[f"t{frame}"] = colours[frame][at], self.sentences[frame][at]
            start = _compact(fields)[:-1]
            rows += [f'{start},"polygon":{polygon}}}' for polygon in _polygons()[zip3]]
        return f"[{','.join(rows)}]".encode()


class _Deck(pydeck.Deck):
    def to_json(self) -> str:
        """Without the indentation, which would be most of it."""
        return _compact(json.loads(super().to_json()))


def deck(
    areas_url: str, borders_url: str, frame: Any, marked: str | None, state: str | None, width: int = WIDTH
) -> pydeck.Deck:
    """One frame of an `Atlas` document, with an area outlined, fitted to a state or to the whole country."""
    fill = pydeck.Layer(
        "SolidPolygonLayer",
        id=LAYER_ID,
        get_polygon="polygon",
        get_fill_color=f"c{frame}",
        update_triggers={"getFillColor": [f"c{frame}"]},
        pickable=True,
        auto_highlight=True,
        highlight_color=[0, 0, 0, 60],
    )
    borders = _lines("borders", [70, 76, 84, 170], 0.8)
    fill.data, borders.data = areas_url, borders_url
    outline = _lines("marked", [0, 0, 0, 255], 2.5)
    outline.data = _paths(geography.shapes("zip3")[marked]) if marked else []
    return _Deck(
        [fill, borders, outline],
        views=[pydeck.View("MapView", controller={"scrollZoom": False, "dragRotate": False})],
        initial_view_state=_view(state, width),
        map_provider=None,  # with map_style left alone; map_style=None would fetch tiles
        tooltip={"html": f"<b>{{name}}</b><br>{{t{frame}}}", "style": {"maxWidth": "280px"}},
    )


def height(width: int) -> int:
    return round(0.64 * width)


@cache
def borders_document() -> bytes:
    return _compact([path for state in geography.shapes("states").values() for path in _paths(state)]).encode()


def _lines(name: str, colour: list[int], pixels: float) -> pydeck.Layer:
    return pydeck.Layer("PathLayer", id=name, get_path="path", get_color=colour, width_min_pixels=pixels)


def _degrees(points_km: np.ndarray) -> np.ndarray:
    return ((points_km - [0, 1700]) / KM_PER_DEGREE).round(4)


def _paths(polygons: list[geography.Rings]) -> list[dict[str, Any]]:
    return [{"path": _degrees(polygon[0]).tolist()} for polygon in polygons]


@cache
def _polygons() -> dict[str, list[str]]:
    return {
        zip3: [_compact([_degrees(ring).tolist() for ring in polygon]) for polygon in polygons]
        for zip3, polygons in geography.shapes("zip3").items()
    }


@cache
def _view(state: str | None, width: int) -> pydeck.ViewState:
    states = geography.shapes("states")
    points = _degrees(np.vstack([rings[0] for code in ([state] if state else states) for rings in states[code]]))
    low, high = points.min(axis=0), points.max(axis=0)
    zoom = np.log2(min(np.array([width, height(width) - 10]) / (high - low)) * 360 / 512)
    longitude, latitude = ((low + high) / 2).tolist()
    return pydeck.ViewState(longitude=longitude, latitude=latitude, zoom=float(zoom))


def _compact(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
