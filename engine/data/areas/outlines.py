"""Shapes in their three forms: rings to draw, shapely's geometries, and a table of points to store."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from engine.data.areas.value import Rings, Shapes

Polygons = dict[str, list[Rings]]
_RING = ["layer", "id", "polygon", "ring"]


def rings_of(geometries: pd.Series) -> Polygons:
    return {
        str(key): [[shapely.get_coordinates(ring) for ring in shapely.get_rings(part)] for part in _polygons(geometry)]
        for key, geometry in geometries.items()
    }


def _polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def only_polygons(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the lines and points of a collection."""
    return shapely.MultiPolygon(_polygons(geometry))


def geometries_of(polygons: Polygons) -> pd.Series:
    def whole(parts: list[Rings]) -> shapely.MultiPolygon:
        return shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in parts])

    return pd.Series({key: whole(parts) for key, parts in polygons.items()}, dtype=object)


def points_table(layers: Mapping[str, Polygons]) -> pd.DataFrame:
    """A row per point, in order: `layer`, `id`, `polygon`, `ring`, and `x_m` and `y_m` in whole metres."""
    rings = {
        (layer, key, polygon, number): ring
        for layer, polygons in layers.items()
        for key, parts in polygons.items()
        for polygon, part in enumerate(parts)
        for number, ring in enumerate(part)
    }
    named = pd.DataFrame(list(rings), columns=_RING)
    metres = np.round(1000 * np.concatenate(list(rings.values()))).astype(np.int32)
    table = named.loc[named.index.repeat([len(ring) for ring in rings.values()])].reset_index(drop=True)
    return table.assign(x_m=metres[:, 0], y_m=metres[:, 1])


def read_layer(path: Path, layer: str) -> Polygons:
    """From a Parquet file of a `points_table`."""
    points = pd.read_parquet(path, filters=[("layer", "==", layer)])
    starts = np.flatnonzero(~points.duplicated(_RING))
    rings = np.split(points[["x_m", "y_m"]].to_numpy() / 1000, starts)[1:]
    found: Polygons = {}
    for key, number, ring in zip(points["id"].iloc[starts], points["ring"].iloc[starts], rings, strict=True):
        if number == 0:
            found.setdefault(key, []).append([])
        found[key][-1].append(ring)
    return found


def shapes_table(shapes: Shapes) -> pd.DataFrame:
    return points_table(shapes._asdict())


def read_shapes(path: Path) -> Shapes:
    """From a Parquet file of a `shapes_table`."""
    return Shapes(areas=read_layer(path, "areas"), regions=read_layer(path, "regions"))
