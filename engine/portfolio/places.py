"""The places that a book's simulation tells apart."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.data.areas.value import Areas
from engine.models.unplaced import assign_groups

LARGE_MAP = 1000
"""A map with more areas is cut down to those with loans. On a smaller one, all parts of a book meet the same draws."""


@dataclass(frozen=True, eq=False)
class Places:
    """A place is an area and a region, in the map's order.

    Mostly that is just an area. But loans at the unknown place may each know their state. They then meet its
    frailty, and a shock to it reaches them.
    """

    areas: Areas
    position: np.ndarray
    """Each place's position among the areas, or that of the unknown place."""
    region: pd.Index
    """Each place's state or region; "" if it has none."""
    of_row: np.ndarray
    """Each row's place."""

    @classmethod
    def of(cls, areas: Areas, loans: pd.DataFrame) -> "Places":
        state_of_row, states = pd.factorize(loans["state"].fillna(""))
        on_map = [*areas.table["region"], ""]
        regions = pd.Index(sorted({*on_map, *states}), dtype="str")  # "" is the first
        region_of_area = regions.get_indexer(on_map)
        position = areas.positions(loans[areas.column])
        stated = regions.get_indexer(states)[state_of_row]
        key_of_row = position * len(regions) + np.where(stated > 0, stated, region_of_area[position])

        keys = np.unique(key_of_row)
        if len(areas) <= LARGE_MAP:
            empty = np.setdiff1d(np.arange(len(areas)), keys // len(regions))
            keys = np.union1d(keys, empty * len(regions) + region_of_area[empty])
        return cls(
            areas=areas,
            position=keys // len(regions),
            region=regions[keys % len(regions)],
            of_row=np.searchsorted(keys, key_of_row),
        )

    @property
    def in_model(self) -> np.ndarray:
        """Each place's position in a fitted model's maps and forecasts."""
        return self.position + np.where(self.position == len(self.areas), assign_groups(self.areas, self.region), 0)

    @property
    def area_of_row(self) -> np.ndarray:
        """Each row's position among the areas, or that of the unknown place."""
        return self.position[self.of_row]
