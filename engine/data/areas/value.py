"""The areas of a data set and its runs: their ids, names, regions, centers and shapes."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

AreaKind = Literal["zip3", "county", "state", "file", "points", "none"]
Rings = list[np.ndarray]
"""A polygon's outline and then its holes, each as points × 2 in kilometers."""

MOST_AREAS = 4000
"""A fit's time grows with the cube of the number of areas, and its memory with the square."""

_NOUNS: dict[AreaKind, tuple[str, str]] = {
    "zip3": ("ZIP3", "ZIP3 areas"),
    "county": ("county", "counties"),
    "state": ("state", "states"),
    "file": ("area", "areas"),
    "points": ("hexagon", "hexagons"),
    "none": ("area", "areas"),
}


class Shapes(NamedTuple):
    """The polygons as they are drawn. Insets are moved and scaled, so distances come from the centers instead."""

    areas: dict[str, list[Rings]]
    regions: dict[str, list[Rings]]
    """Empty if the map has no regions."""


def make_empty_shapes() -> Shapes:
    return Shapes(areas={}, regions={})


@dataclass(frozen=True, eq=False)
class Areas:
    """A map. A loan whose area is blank, or not on the map, is at the *unknown place*: position `len(areas)`."""

    kind: AreaKind
    table: pd.DataFrame
    """Indexed by id, as sorted text: `name`, `region` (a state's two letters on the built-in maps, else "" or a
    parent's name), and the center as `x_km` and `y_km`. Ids, names and regions may be users' text. An imported
    map also has its centers' `longitude` and `latitude`, which are NaN if its file did not say where it is."""
    load_shapes: Callable[[], Shapes] = make_empty_shapes
    """Most work needs no shapes. This travels to a cluster's workers, so it must not be a closure."""
    in_us: bool = True
    """Whether the loans are known to be in the United States, so that `state` holds its states."""

    def __len__(self) -> int:
        return len(self.table)

    @property
    def ids(self) -> pd.Index:
        return self.table.index

    @property
    def column(self) -> str:
        """The name under which panels and result files hold the id."""
        return "zip3" if self.kind == "zip3" else "area"

    @property
    def noun(self) -> str:
        return _NOUNS[self.kind][0]

    @property
    def plural(self) -> str:
        return _NOUNS[self.kind][1]

    @property
    def coordinates_km(self) -> np.ndarray:
        """Each area's center: areas × 2."""
        return self.table[["x_km", "y_km"]].to_numpy(float)

    @cached_property
    def regions(self) -> pd.Index:
        """The states or regions that have areas, in order."""
        return pd.Index(sorted(set(self.table["region"]) - {""}), dtype="str")

    @cached_property
    def shapes(self) -> Shapes:
        return self.load_shapes()

    def positions(self, ids: pd.Series) -> np.ndarray:
        """Each id's position among the areas, or that of the unknown place."""
        codes, distinct = pd.factorize(ids, use_na_sentinel=False)
        position = self.ids.get_indexer(distinct)
        return np.where(position < 0, len(self), position)[codes]

    def title(self, area: str) -> str:
        """701 New Orleans, LA; Baldwin County, AL; Alabama; Hartlepool"""
        name, region = self._names[area]
        if self.kind == "zip3":
            return f"{area} {name}, {region}"
        return f"{name}, {region}" if region and self.kind != "state" else name

    @cached_property
    def _names(self) -> dict[str, tuple[str, str]]:
        """Each area's name and region."""
        return {area: (name, region) for area, name, region in self.table[["name", "region"]].itertuples()}

    def among(self, ids: pd.Series) -> "Areas":
        """The part of the map that these ids name."""
        return replace(self, table=self.table[self.ids.isin(ids.unique())])


def make_empty_map() -> Areas:
    """The map of a book without places, whose loans are all at the unknown place."""
    empty = pd.DataFrame({"id": [], "name": [], "region": []}, dtype="str").assign(x_km=0.0, y_km=0.0)
    return Areas(kind="none", table=empty.set_index("id"), in_us=False)
