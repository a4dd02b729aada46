"""Rebuild the map shapes in this folder. CREDITS.md gives the sources and the command.

Within each state, every point of land goes to the nearest five-digit ZIP code, and the cells are merged by
their first three digits. Coordinates are meters in the Albers projection, EPSG:5070.
"""

import json
import sys
from pathlib import Path

import geopandas as gpd
import numpy as np
import pandas as pd
import shapely

from engine.data.states import CONTIGUOUS_STATES

HERE = Path(__file__).parent
ALBERS = 5070
GRID_M = 100
SIMPLIFY_M = 5000
SMALLEST_ISLAND_M2 = 30e6


def read_state_outlines(topojson: Path) -> gpd.GeoSeries:
    states = gpd.read_file(topojson, layer="states").set_crs(4326).to_crs(ALBERS)
    states["state"] = states["name"].map({name: code for code, name in CONTIGUOUS_STATES.items()})
    return states.dropna(subset="state").set_index("state").sort_index().make_valid(method="structure")


def read_zip_points(states: gpd.GeoSeries) -> gpd.GeoDataFrame:
    """Active ZIP codes that lie in their own state, of prefixes that deliver to street addresses."""
    import zipcodes

    codes = pd.DataFrame(zipcodes.list_all())
    codes = codes[codes["active"] & codes["state"].isin(states.index)]
    codes = codes[codes["zip_code_type"].isin(["STANDARD", "PO BOX"])].assign(zip3=codes["zip_code"].str[:3])
    codes = codes[codes["zip3"].isin(codes.loc[codes["zip_code_type"] == "STANDARD", "zip3"])]
    location = gpd.points_from_xy(codes["long"].astype(float), codes["lat"].astype(float), crs=4326)
    points = gpd.GeoDataFrame(codes, geometry=location).to_crs(ALBERS)
    return points[points.distance(states.loc[points["state"]], align=False) < 10_000]


def build_zip3_cells(points: gpd.GeoDataFrame, states: gpd.GeoSeries) -> gpd.GeoSeries:
    pieces = []
    for state, inside in points.sort_values("zip_code_type", ascending=False, kind="stable").groupby("state"):
        sites = inside.drop_duplicates("geometry")
        diagram = shapely.voronoi_polygons(
            shapely.MultiPoint(list(sites.geometry)), extend_to=states[state], ordered=True
        )
        cells = gpd.GeoDataFrame(sites[["zip3"]], geometry=list(diagram.geoms), crs=ALBERS).dissolve("zip3")
        pieces.append(cells.intersection(states[state]))
    joined = gpd.GeoDataFrame(geometry=pd.concat(pieces)).reset_index().dissolve("zip3").geometry
    return joined[joined.area > 0]


def simplify(cells: gpd.GeoSeries) -> gpd.GeoSeries:
    """Fewer vertices, with neighbors still sharing their borders. Small offshore islands are dropped."""
    edges = shapely.union_all(cells.boundary.to_numpy(), grid_size=GRID_M)
    faces = gpd.GeoSeries(shapely.get_parts(shapely.polygonize([edges])), crs=ALBERS)
    face, owner = cells.sindex.nearest(faces.representative_point(), return_all=False, max_distance=GRID_M)
    parts = gpd.GeoDataFrame({"zip3": cells.index[owner]}, geometry=faces.to_numpy()[face], crs=ALBERS)
    parts = parts.dissolve("zip3").explode()
    alone = np.bincount(parts.sindex.query(parts.geometry, predicate="intersects")[0]) == 1
    largest = parts.area == parts.area.groupby("zip3").transform("max")
    kept = parts[~alone | largest | (parts.area > SMALLEST_ISLAND_M2)].dissolve("zip3")
    return kept.simplify_coverage(SIMPLIFY_M)


def build_area_table(points: gpd.GeoDataFrame, shapes: gpd.GeoSeries) -> pd.DataFrame:
    """Each area's center is the mean of its ZIP codes, which follows where people live."""
    groups = points.assign(x=points.geometry.x, y=points.geometry.y).groupby("zip3")
    center = groups[["x", "y"]].mean()
    degrees = gpd.points_from_xy(center["x"], center["y"], crs=ALBERS).to_crs(4326)
    table = groups[["state", "city"]].agg(lambda names: names.value_counts().index[0])
    table = table.rename(columns={"city": "place"}).assign(
        longitude=degrees.x.round(3),
        latitude=degrees.y.round(3),
        x_km=(center["x"] / 1000).round(1),
        y_km=(center["y"] / 1000).round(1),
        zip_codes=groups.size(),
    )
    return table.loc[shapes.index]


def write_geojson(shapes: gpd.GeoSeries, name: str, path: Path) -> None:
    features = [
        json.dumps(
            {"type": "Feature", "properties": {name: key}, "geometry": shape.__geo_interface__},
            separators=(",", ":"),
        ).replace(".0", "")
        for key, shape in shapes.items()
    ]
    crs = json.dumps({"type": "name", "properties": {"name": f"urn:ogc:def:crs:EPSG::{ALBERS}"}})
    body = ",\n".join(features)
    path.write_text(f'{{"type":"FeatureCollection","crs":{crs},"features":[\n{body}\n]}}\n')


def main(topojson: Path) -> None:
    states = read_state_outlines(topojson)
    points = read_zip_points(states)
    shapes = simplify(build_zip3_cells(points, states))
    table = build_area_table(points, shapes)
    table.to_csv(HERE / "areas.csv")
    write_geojson(shapes, "zip3", HERE / "zip3.geojson")
    outlines = gpd.GeoDataFrame(table[["state"]], geometry=shapes).dissolve("state").geometry
    write_geojson(outlines, "state", HERE / "states.geojson")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
