"""Shapes in their three forms: rings to draw, shapely's geometries, and GeoParquet to store."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd
import shapely

from engine.data.areas.value import Rings

Polygons = dict[str, list[Rings]]


def extract_rings(geometries: pd.Series) -> Polygons:
    return {
        str(key): [
            [shapely.get_coordinates(ring) for ring in shapely.get_rings(part)] for part in _extract_polygons(geometry)
        ]
        for key, geometry in geometries.items()
    }


def _extract_polygons(geometry: shapely.Geometry) -> list[shapely.Polygon]:
    parts = shapely.get_parts(shapely.get_parts(geometry))
    return [part for part in parts if isinstance(part, shapely.Polygon) and not part.is_empty]


def keep_only_polygons(geometry: shapely.Geometry) -> shapely.MultiPolygon:
    """Without the lines and points of a collection."""
    return shapely.MultiPolygon(_extract_polygons(geometry))


def build_geometries(polygons: Polygons) -> pd.Series:
    def whole(parts: list[Rings]) -> shapely.MultiPolygon:
        return shapely.MultiPolygon([shapely.Polygon(rings[0], rings[1:]) for rings in parts])

    return pd.Series({key: whole(parts) for key, parts in polygons.items()}, dtype=object)


def write_layers(layers: Mapping[str, Polygons], path: Path) -> None:
    """A row per `layer` and `id`. The coordinates are the drawing's kilometers, so the file names no projection."""
    import geopandas as gpd

    shapes = pd.concat({layer: build_geometries(polygons) for layer, polygons in layers.items()}, names=["layer", "id"])
    gpd.GeoDataFrame(geometry=shapes).to_parquet(path, compression="zstd")


def read_layer(path: Path, layer: str) -> Polygons:
    import geopandas as gpd

    return extract_rings(gpd.read_parquet(path, filters=[("layer", "==", layer)]).geometry.droplevel("layer"))
