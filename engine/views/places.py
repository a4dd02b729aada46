"""What to call a map's areas and regions in front of people. All of it may be users' text."""

from functools import lru_cache

import pandas as pd

from engine.data.areas.value import Areas
from engine.data.states import STATE_NAMES

UNKNOWN = "Unknown place"
_IN_STATES = ("zip3", "county", "state")


@lru_cache(8)
def titles(areas: Areas) -> dict[str, str]:
    """Each area's title by its id. Areas that share a name get their ids too, so that a list can tell them apart."""
    found = pd.Series([areas.title(area) for area in areas.ids], areas.ids, dtype="str")
    shared = found.duplicated(keep=False)
    return {area: f"{title} ({area})" if shared[area] else title for area, title in found.items()}


def title(areas: Areas, area: str) -> str:
    return titles(areas).get(area, UNKNOWN)


def regions(areas: Areas) -> dict[str, str]:
    """The name of each region, by what the panel's `state` calls it. Empty if the map has no regions."""
    found = set(areas.table["region"]) - {""}
    names = {region: STATE_NAMES.get(region, region) if areas.kind in _IN_STATES else region for region in found}
    return dict(sorted(names.items(), key=lambda item: item[1]))


def region_noun(areas: Areas) -> str:
    return "state" if areas.kind in _IN_STATES else "region"


def heading(areas: Areas) -> str:
    """ZIP3, County"""
    return areas.noun[0].upper() + areas.noun[1:]
