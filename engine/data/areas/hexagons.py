"""Gathering points into hexagons.

The grid depends only on the size and on the part of the world, and an id names both. So two books share a hexagon's
id exactly if they share the hexagon.
"""

from functools import partial

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.areas import projection
from engine.data.areas.built_in import load_contiguous_zip3
from engine.data.areas.points import find_states_if_in_us
from engine.data.areas.value import MOST_AREAS, Areas, Shapes

SIZES_KM = (0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500)
DEFAULT_AREAS = 1000
"""Without a stated size, the hexagons are the smallest of which there are at most so many."""
LOANS_PER_AREA = 20
_ROW = np.sqrt(3) / 2


def gather(degrees: np.ndarray, size_km: float | None, most: int) -> tuple[Areas, np.ndarray, float]:
    """The hexagons that hold a point, each point's id, and the size: the distance between neighbors' centers.

    A point far from all others has the id "". Without a size, there are about `most` hexagons or fewer.
    """
    grid, plane = _choose_plane(*projection.find_middle(*degrees.T))
    km = projection.to_km(degrees, plane)
    distance = np.hypot(*(km - np.median(km, axis=0)).T)
    near = distance <= min(500 + 5 * np.quantile(distance, 0.9, method="lower"), 10_000)
    size_km = size_km or _choose_fitting_size(km[near], min(DEFAULT_AREAS, max(most, 20)))
    cells, cell_of = np.unique(_assign_cells(km[near], size_km), return_inverse=True)
    if len(cells) > MOST_AREAS:
        raise InputError(
            f"Hexagons of {size_km:g} km make {len(cells):,} areas, and a fit takes at most {MOST_AREAS:,}. "
            f"Use larger ones, such as --hexagon-km {_choose_fitting_size(km[near], MOST_AREAS):g}."
        )
    centers = size_km * np.column_stack([cells.real / 2, cells.imag * _ROW])
    longitude, latitude = projection.to_degrees(centers, plane).T
    states = find_states_if_in_us(_find_first_points(degrees[near], cell_of))
    table = pd.DataFrame(
        {
            "id": [f"{size_km:g}km_{grid}_{cell.real + 0:.0f}_{cell.imag + 0:.0f}" for cell in cells],
            "name": [_describe_position(*each) for each in zip(longitude, latitude, strict=True)],
            "region": "" if states is None else states,
            "x_km": centers[:, 0],
            "y_km": centers[:, 1],
            "longitude": longitude,
            "latitude": latitude,
        }
    ).astype({"region": "str"})
    ids = np.full(len(degrees), "", object)
    ids[near] = table["id"].to_numpy(object)[cell_of]
    table = table.set_index("id").sort_index()
    shapes = partial(_build_shapes, table, size_km, with_states=plane == projection.ALBERS)
    return Areas(kind="points", table=table, load_shapes=shapes, in_us=states is not None), ids, size_km


def _choose_plane(longitude: float, latitude: float) -> tuple[str, str]:
    """A short name for the part of the world, and its projection."""
    if projection.CONTIGUOUS.holds(np.array(longitude), np.array(latitude)):
        return "US", projection.ALBERS
    east, north = 10 * round(longitude / 10), 10 * round(latitude / 10)
    name = f"{abs(north)}{'S' if north < 0 else 'N'}{abs(east)}{'W' if east < 0 else 'E'}"
    return name, projection.build_centered_projection(east, north)


def _assign_cells(km: np.ndarray, size_km: float) -> np.ndarray:
    """Each point's hexagon as column + row × i, in half sizes eastwards and in rows northwards.

    The centers are two rectangular grids, one of even columns and rows and one of odd ones. The nearer one wins.
    """
    steps = np.array([size_km / 2, size_km * _ROW])
    even, odd = 2 * np.round(km / steps / 2), 2 * np.floor(km / steps / 2) + 1
    even_is_nearer = np.hypot(*(km - even * steps).T) <= np.hypot(*(km - odd * steps).T)
    cell = np.where(even_is_nearer[:, None], even, odd)
    return cell[:, 0] + 1j * cell[:, 1]


def _choose_fitting_size(km: np.ndarray, most: int) -> float:
    return next((size for size in SIZES_KM if len(pd.unique(_assign_cells(km, size))) <= most), SIZES_KM[-1])


def _find_first_points(degrees: np.ndarray, cell_of: np.ndarray) -> np.ndarray:
    """A hexagon's center may lie at sea, so one of its loans says where it is."""
    order = np.lexsort((*degrees.T, cell_of))
    return degrees[order[np.unique(cell_of[order], return_index=True)[1]]]


def _describe_position(longitude: float, latitude: float) -> str:
    north, east = "S" if latitude < 0 else "N", "W" if longitude < 0 else "E"
    return f"{abs(latitude):.3f}°{north} {abs(longitude):.3f}°{east}"


def _build_shapes(table: pd.DataFrame, size_km: float, with_states: bool) -> Shapes:
    angles = np.radians(30 + 60 * (np.arange(7) % 6))
    ring = size_km / np.sqrt(3) * np.column_stack([np.cos(angles), np.sin(angles)])
    centers = table[["x_km", "y_km"]].to_numpy()
    states = load_contiguous_zip3().shapes.regions if with_states else {}
    return Shapes(
        areas={area: [[ring + center]] for area, center in zip(table.index, centers, strict=True)},
        regions={state: outline for state, outline in states.items() if state in set(table["region"])},
    )
