"""Where on a run's map a regional shock is felt. A scenario knows no map, so its places are checked here."""

from collections.abc import Iterable

import numpy as np

from engine.base.errors import InputError
from engine.base.formatting import format_list
from engine.data.areas.built_in import BUILT_IN, load_county_map, load_state_map, load_zip3_map
from engine.data.areas.value import Areas
from engine.data.states import parse_state_code
from engine.portfolio.places import Places
from engine.scenario.scenario import Shock


def compute_reach(shock: Shock, places: Places) -> np.ndarray:
    """How fully each place feels a shock, from 0 to 1. A disaster's track is left to `footprint`."""
    weight = np.ones(len(places.position))
    if shock.states:
        named = find_named_regions(shock, places.region.unique())
        weight = places.region.isin(named).astype(float)
    if shock.around:
        at_the_unknown_place = 0.0
        weight = (
            weight
            * np.append(_compute_reach_around(shock, shock.around, places.areas), at_the_unknown_place)[places.position]
        )
    return weight


def fade_with_distance(distance_km: np.ndarray, radius_km: float) -> np.ndarray:
    return np.maximum(1 - (distance_km / radius_km) ** 2, 0)


def find_named_regions(shock: Shock, regions: Iterable[str]) -> list[str]:
    """Those of `regions` that the shock names, in any case, and a state by its name or its code."""
    wanted = {_to_key(state) for state in shock.states}
    return [region for region in regions if _to_key(region) in wanted]


def check_places(shock: Shock, places: Places) -> None:
    """Refuse a name that means nothing, here or in the United States."""
    if not shock.regional:
        return
    areas = places.areas
    if misspelled := [state for state in _list_absent(shock, places) if parse_state_code(state) is None]:
        regions = sorted({*areas.table["region"], *places.region} - {""})
        choices = f"such as {format_list(regions[:3])}" if regions else "of which it has none"
        raise InputError(f'{shock}: "{misspelled[0]}" is not one of this run\'s states or regions, {choices}.')
    for area in shock.centers:
        if area not in areas.ids and _find_us_map_with(area) is None:
            advice = f'Use an id such as "{areas.ids[0]}".' if len(areas) else "It has no areas."
            raise InputError(f'{shock}: "{area}" is not on this run\'s map. {advice}')


def explain_why_unplaced(shock: Shock, places: Places, felt: np.ndarray) -> str | None:
    """Why a regional shock, which the places feel so far, reaches none of the book's loans; None if it reaches one."""
    areas = places.areas
    if not shock.regional or felt[places.of_row].any():
        return None
    if shock.centers and not len(areas):
        return "This run has no map."
    if any(find_home_map(area, areas) is None for area in shock.centers):
        return "That place is in the United States, and this run has a map of its own."
    if shock.states and (places.region == "").all():
        return "This run's loans have no state or region."
    return "It reaches no loan of this book."


def warn_on_placing(shock: Shock, places: Places) -> list[str]:
    """What a shock that does reach loans misses, or can only approximate."""
    if not shock.regional:
        return []
    found = []
    held = {_to_key(region) for region in places.region[np.unique(places.of_row)]}
    if empty := [state for state in shock.states if _to_key(state) not in held]:
        found.append(f"This book has no loans in {format_list(empty)}.")
    if places.areas.kind == "state" and (shock.track or (shock.around and shock.around not in places.areas.ids)):
        found.append("This run's map has only states, so each gets the average over its ZIP3 areas.")
    return found


def describe_placed_shock(shock: Shock, areas: Areas) -> str:
    """Regional frailty +1 log-odds within 50 km of Hartlepool"""
    return shock.described(lambda area: find_area_title(area, areas))


def find_area_title(area: str, areas: Areas) -> str:
    """Of an area of this map, or of a built-in one."""
    home = areas if area in areas.ids else _find_us_map_with(area)
    return area if home is None else home.title(area)


def find_home_map(area: str, areas: Areas) -> Areas | None:
    """The map that places an area for this one. The built-in maps share their coordinates."""
    if area in areas.ids:
        return areas
    return _find_us_map_with(area) if areas.kind in BUILT_IN else None


def _to_key(region: str) -> str:
    return (parse_state_code(region) or " ".join(region.split())).casefold()


def _list_absent(shock: Shock, places: Places) -> list[str]:
    """The shock's states that neither the map nor the book has."""
    known = {_to_key(region) for region in {*places.areas.table["region"], *places.region}}
    return [state for state in shock.states if _to_key(state) not in known]


def _find_us_map_with(area: str) -> Areas | None:
    maps = (load_zip3_map(), load_state_map(), load_county_map(), load_county_map(planning_regions=True))
    return next((areas for areas in maps if area in areas.ids), None)


def _compute_reach_around(shock: Shock, area: str, areas: Areas) -> np.ndarray:
    """The reach in each area of the map, by the distance of its center."""
    if (home := find_home_map(area, areas)) is None:
        return np.zeros(len(areas))
    center_km = home.coordinates_km[home.ids.get_loc(area)]

    def reach_in(among: Areas) -> np.ndarray:
        return fade_with_distance(np.hypot(*(among.coordinates_km - center_km).T), shock.radius_km)

    if areas.kind == "state" and area not in areas.ids:  # a state's center says little about a city within it
        parts = load_zip3_map()
        by_state = parts.table.assign(reach=reach_in(parts)).groupby("region")["reach"].mean()
        return areas.table["region"].map(by_state).fillna(0).to_numpy(float)
    return reach_in(areas)
