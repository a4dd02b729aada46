"""The ZIP3 areas of the contiguous states: where they are and what they look like."""

import json
from functools import cache

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.paths import ASSETS

Rings = list[np.ndarray]
"""A polygon's outline and then its holes, each as points × 2 in kilometers (EPSG:5070)."""


@cache
def load_areas() -> pd.DataFrame:
    """`state`, `place`, `longitude`, `latitude`, `x_km`, `y_km` and `zip_codes`, indexed by sorted `zip3`."""
    return pd.read_csv(ASSETS / "areas.csv", dtype={"zip3": "str"}, index_col="zip3")


def load_coordinates_km() -> np.ndarray:
    """Each area's center: areas × 2."""
    return load_areas()[["x_km", "y_km"]].to_numpy()


def find_area_index(zip3: pd.Series) -> np.ndarray:
    """Each row's position in `areas`."""
    codes, names = pd.factorize(zip3, use_na_sentinel=False)
    position = load_areas().index.get_indexer(names)
    if (position < 0).any():
        raise InputError(f'"{names[position.argmin()]}" is not a ZIP3 area of the contiguous states.')
    return position[codes]


def format_area_name(zip3: str) -> str:
    """701 New Orleans, LA"""
    return f"{zip3} {load_areas().at[zip3, 'place']}, {load_areas().at[zip3, 'state']}"


@cache
def load_shapes(kind: str) -> dict[str, list[Rings]]:
    """The polygons of each area, for the kind `zip3`, or of each state, for `states`."""
    found = {}
    for feature in json.loads((ASSETS / f"{kind}.geojson").read_bytes())["features"]:
        (key,), geometry = feature["properties"].values(), feature["geometry"]
        polygons = [geometry["coordinates"]] if geometry["type"] == "Polygon" else geometry["coordinates"]
        found[key] = [[np.array(ring) / 1000 for ring in polygon] for polygon in polygons]
    return found
