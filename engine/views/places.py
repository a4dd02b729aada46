"""What to call a map's areas and regions in front of people. All of it may be users' text."""

from collections.abc import Iterable
from functools import lru_cache

import numpy as np
import pandas as pd

from engine.data.areas.value import Areas
from engine.data.states import STATE_NAMES

UNKNOWN = "Unknown place"


@lru_cache(8)
def list_area_titles(areas: Areas) -> dict[str, str]:
    """Each area's title by its id. Areas that share a name get their ids too, so that a list can tell them apart."""
    found = pd.Series([areas.title(area) for area in areas.ids], areas.ids, dtype="str")
    shared = found.duplicated(keep=False)
    return {area: f"{title} ({area})" if shared[area] else title for area, title in found.items()}


def get_area_title(areas: Areas, area: str) -> str:
    return list_area_titles(areas).get(area, UNKNOWN)


def list_regions(areas: Areas, states: Iterable[str] = ()) -> dict[str, str]:
    """The name of each region, by what a panel's `state` calls it: the map's own, and a book's `states`."""
    found = {*areas.table["region"], *states} - {""}
    known = STATE_NAMES if areas.in_us else {}
    names = {region: known.get(region, region) for region in found}
    return dict(sorted(names.items(), key=lambda item: item[1]))


def get_region_noun(areas: Areas) -> str:
    return "state" if areas.in_us else "region"


def get_heading(areas: Areas) -> str:
    """ZIP3, County"""
    return areas.noun[0].upper() + areas.noun[1:]


def choose_default_radius_km(areas: Areas) -> float:
    """A round radius for a regional shock: 300 km in the United States, and else an eighth of the map."""
    if areas.kind not in ("file", "points"):
        return 300.0
    return float(f"{np.clip(np.ptp(areas.coordinates_km, axis=0).max() / 8, 0.1, 1000):.1g}")
