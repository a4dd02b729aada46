"""Joining longitudes and latitudes to shapes."""

from functools import cache

import numpy as np
import pandas as pd
import shapely

from engine.data.areas import projection
from engine.data.areas.built_in import load_state_map
from engine.data.areas.outlines import build_geometries
from engine.data.areas.value import Areas

COAST_KM = 5
"""The built-in shapes are simplified, so a home by the sea can lie this far outside them."""


def locate_points(km: np.ndarray, shapes: pd.Series, within_km: float) -> np.ndarray:
    """The id of each point's shape, or of the nearest `within_km`, or "". A point on a border goes to the first."""
    points, found = shapely.points(km), np.full(len(km), len(shapes))
    known = np.flatnonzero(np.isfinite(km).all(axis=1))
    shape, point = shapely.STRtree(points[known]).query(shapes.to_numpy(), predicate="intersects")
    np.minimum.at(found, known[point], shape)
    outside = known[found[known] == len(shapes)]
    point, shape = shapely.STRtree(shapes.to_numpy()).query_nearest(points[outside], max_distance=within_km)
    np.minimum.at(found, outside[point], shape)
    return np.append(shapes.index.to_numpy(object), "")[found]


@cache
def _build_geometries(areas: Areas) -> pd.Series:
    return build_geometries(areas.shapes.areas)


def locate_on_built_in(degrees: np.ndarray, areas: Areas) -> np.ndarray:
    return locate_points(projection.as_drawn(degrees), _build_geometries(areas), COAST_KM)


def find_states_if_in_us(degrees: np.ndarray) -> np.ndarray | None:
    """The state of each center of a map; None if it is not a map of the United States."""
    states = locate_on_built_in(degrees, load_state_map())
    return states if np.mean(states != "") > 0.7 else None
