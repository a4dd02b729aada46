"""The maps that come with the product. Alaska, Hawaii and Puerto Rico are drawn as insets."""

from functools import cache, partial

import pandas as pd

from engine.base.paths import ASSETS
from engine.data import geography
from engine.data.areas.value import AreaKind, Areas, Rings, Shapes
from engine.data.states import INSETS

BUILT_IN: tuple[AreaKind, ...] = ("zip3", "county", "state")
OLD_CONNECTICUT = tuple(f"09{number:03d}" for number in range(1, 16, 2))
NEW_CONNECTICUT = tuple(f"09{number}" for number in range(110, 191, 10))
"""The planning regions that replaced its counties in 2022."""
_COLUMNS = ["name", "region", "x_km", "y_km", "longitude", "latitude"]


@cache
def load_contiguous_zip3() -> Areas:
    """The 883 ZIP3s of the contiguous states: the map of the demo, and of data sets that were stored without one."""
    table = geography.load_areas().rename(columns={"place": "name", "state": "region"}).rename_axis("id")
    return Areas(kind="zip3", table=table[_COLUMNS], load_shapes=_load_contiguous_shapes)


@cache
def load_zip3_map() -> Areas:
    return load_built_in("zip3", pd.concat([load_contiguous_zip3().table, load_listed_areas("zip3")]).sort_index())


@cache
def load_county_map(planning_regions: bool = False) -> Areas:
    """With Connecticut's old counties, or with its planning regions."""
    other_set = OLD_CONNECTICUT if planning_regions else NEW_CONNECTICUT
    return load_built_in("county", load_listed_areas("county").drop(list(other_set)))


@cache
def load_state_map() -> Areas:
    return load_built_in("state", load_listed_areas("state"))


def load_built_in(kind: AreaKind, table: pd.DataFrame) -> Areas:
    """The areas of a table, which may be a stored one, with the shapes of the assets."""
    return Areas(kind=kind, table=table, load_shapes=partial(_load_shapes, kind, tuple(table.index)))


@cache
def load_listed_areas(kind: AreaKind) -> pd.DataFrame:
    """The rows of `maps.csv`: both sets of Connecticut's counties, and of the ZIP3s only those of the insets."""
    table = pd.read_csv(ASSETS / "maps.csv", dtype={"id": "str"}, index_col="id", encoding="utf-8")
    return table.loc[table["kind"] == kind, _COLUMNS]


@cache
def load_cities() -> pd.DataFrame:
    """`city`, `state`, and where it is drawn as `x_km` and `y_km`. The largest come first."""
    return pd.read_csv(ASSETS / "cities.csv", encoding="utf-8")


def _load_contiguous_shapes() -> Shapes:
    return Shapes(areas=geography.load_shapes("zip3"), regions=geography.load_shapes("states"))


@cache
def _load_layer(kind: AreaKind) -> dict[str, list[Rings]]:
    from engine.data.areas.outlines import read_layer

    return read_layer(ASSETS / "maps.parquet", kind)


def _load_shapes(kind: AreaKind, ids: tuple[str, ...]) -> Shapes:
    areas, states = _load_layer(kind), _load_layer("state")
    if kind == "zip3":
        contiguous = _load_contiguous_shapes()
        insets = {} if areas.keys().isdisjoint(ids) else {state: states[state] for state in INSETS}
        areas, states = contiguous.areas | areas, contiguous.regions | insets
    return Shapes(areas={area: areas[area] for area in ids if area in areas}, regions=states)
