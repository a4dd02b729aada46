"""What a map shows, and the documents from which a browser draws it.

One GeoJSON document holds the shapes with the colors and sentences of all the frames of an `Atlas`. Another year is
then only another property's name.
"""

import gzip
import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np

from engine.data.areas.built_in import BUILT_IN, load_cities
from engine.data.areas.value import Areas
from engine.views import places
from engine.views.charts.outlines import build_outlines
from engine.views.charts.plane import to_deck_degrees
from engine.views.charts.scales import ColorScale

FULL_HEIGHT = 1000


class MapDocument(NamedTuple):
    digest: str
    gzipped: bytes

    @classmethod
    def of(cls, text: str) -> "MapDocument":
        content = text.encode()
        return cls(hashlib.sha256(content).hexdigest()[:32], gzip.compress(content, 1, mtime=0))


@dataclass(frozen=True, eq=False)
class Atlas:
    """For each frame, such as a year, a value and a sentence for every area of the map, in order."""

    areas: Areas
    scale: ColorScale
    values: Mapping[Any, np.ndarray]
    sentences: Mapping[Any, Sequence[str]]
    notes: Mapping[Any, str]
    """What lies at the unknown place, and so is not drawn. Frames with nothing there have no note."""
    exposures: Mapping[Any, np.ndarray] | None = None
    """Each area's balance, for a map that can show it as height."""
    largest_exposure: float = 0.0
    """That of the full height, in any frame."""

    @cached_property
    def document(self) -> MapDocument:
        """An area's properties are its `id` and `name`, and by frame its color, sentence and height: `c2009`, `s2009`
        and `h2009`."""
        titles = places.list_area_titles(self.areas)
        columns: dict[str, Sequence[Any]] = {"id": list(titles), "name": list(titles.values())}
        for frame, values in self.values.items():
            columns[f"c{frame}"] = self.scale.to_colors(values).tolist()
            columns[f"s{frame}"] = self.sentences[frame]
        for frame, exposures in (self.exposures or {}).items():
            columns[f"h{frame}"] = np.rint(FULL_HEIGHT * exposures / (self.largest_exposure or 1)).astype(int).tolist()
        features = (
            f'{{"type":"Feature","geometry":{geometry},'
            f'"properties":{_to_compact_json(dict(zip(columns, row, strict=True)))}}}'
            for geometry, *row in zip(_build_geometries(self.areas), *columns.values(), strict=True)
        )
        return MapDocument.of(f'{{"type":"FeatureCollection","features":[{",".join(features)}]}}')


def with_exposures(atlas: Atlas, exposures: Mapping[Any, np.ndarray]) -> Atlas:
    return replace(atlas, exposures=exposures, largest_exposure=max(each.max(initial=0) for each in exposures.values()))


def put_on_one_scale(first: Atlas, second: Atlas) -> tuple[Atlas, Atlas]:
    """Two maps of one layer, in which a color and a height mean the same."""
    low, high = min(first.scale.low, second.scale.low), max(first.scale.high, second.scale.high)
    scale, largest = replace(first.scale, low=low, high=high), max(first.largest_exposure, second.largest_exposure)
    return replace(first, scale=scale, largest_exposure=largest), replace(second, scale=scale, largest_exposure=largest)


@lru_cache(8)
def _build_geometries(areas: Areas) -> list[str]:
    return [
        _to_compact_json({"type": "MultiPolygon", "coordinates": [_build_lines(areas, rings) for rings in polygons]})
        for polygons in build_outlines(areas).polygons
    ]


@lru_cache(8)
def build_border_lines(areas: Areas) -> MapDocument:
    """Those of the regions, or else of the areas themselves."""
    return _build_paths(areas, build_outlines(areas).borders or _get_rings(areas, areas.ids))


@lru_cache(64)
def build_area_lines(areas: Areas, ids: tuple[str, ...]) -> MapDocument:
    return _build_paths(areas, _get_rings(areas, ids))


@lru_cache(64)
def build_track_line(areas: Areas, ids: tuple[str, ...]) -> MapDocument:
    """Through the middles of these areas, in order."""
    return _build_paths(areas, [_find_middles(areas, ids)])


@lru_cache(8)
def build_labels(areas: Areas) -> tuple[MapDocument, str]:
    """Cities, or the names of a user's own areas, each with its `priority` where they collide; and their letters."""
    if areas.kind in BUILT_IN:
        named = load_cities()[load_cities()["state"].isin(areas.regions)]
        names, points_km = named["city"].tolist(), named[["x_km", "y_km"]].to_numpy()
    else:
        ids = [area for area in areas.ids if areas.kind == "file" and area in areas.shapes.areas]
        names, points_km = areas.table.loc[ids, "name"].tolist(), _find_middles(areas, ids)
    priorities = np.linspace(1000, -1000, len(names)).round().tolist()
    rows = zip(names, to_deck_degrees(areas, points_km).tolist(), priorities, strict=True)
    document = [{"name": name, "position": position, "priority": priority} for name, position, priority in rows]
    return MapDocument.of(_to_compact_json(document)), "".join(sorted(set("".join(names))))


def _get_rings(areas: Areas, ids: Sequence[str]) -> list[np.ndarray]:
    polygons = build_outlines(areas).polygons
    return [ring for at in areas.ids.get_indexer(ids) for rings in polygons[at] for ring in rings]


def _find_middles(areas: Areas, ids: Sequence[str]) -> np.ndarray:
    """Of the box around each area's largest polygon, as it is drawn."""
    polygons = build_outlines(areas).polygons
    shores = [[rings[0] for rings in polygons[at]] for at in areas.ids.get_indexer(ids)]
    largest = [max(each, key=lambda shore: np.ptp(shore, axis=0).prod()) for each in shores if each]
    return np.array([(shore.min(axis=0) + shore.max(axis=0)) / 2 for shore in largest]).reshape(-1, 2)


def _build_lines(areas: Areas, lines_km: Sequence[np.ndarray]) -> list[list[list[float]]]:
    return [to_deck_degrees(areas, line).tolist() for line in lines_km]


def _build_paths(areas: Areas, lines_km: Sequence[np.ndarray]) -> MapDocument:
    return MapDocument.of(_to_compact_json([{"path": path} for path in _build_lines(areas, lines_km)]))


def _to_compact_json(value: Any) -> str:
    return json.dumps(value, separators=(",", ":"))
