"""A user's series for the areas of a data set, such as counties or their own shapes, or for its whole map.

They are stored under `TAG:ID` and `TAG:`. The tag stands for the map, so that two maps' ids never meet.
"""

import hashlib
from collections.abc import Sequence
from dataclasses import dataclass

import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.data.areas.counties import find_counties
from engine.data.areas.keys import normalize_key
from engine.data.areas.value import Areas
from engine.data.economy import places
from engine.data.loans.places.addresses import may_hold_codes
from engine.data.tables.table import Column, Table


@dataclass(frozen=True)
class OwnMap:
    dataset: str
    areas: Areas
    currency: str
    chosen: bool = False
    """Whether the user has said that the files are for this data set."""


def compute_map_tag(areas: Areas, currency: str) -> str | None:
    """None for the maps whose ids the economy has anyway. Books without a map are told apart by their currency."""
    if areas.kind == "file":
        return "map-" + hashlib.sha256("\n".join(areas.ids).encode()).hexdigest()[:10]
    if areas.kind == "points":
        return "grid-" + areas.ids[0].split("_")[1]
    if areas.kind == "none" and not areas.in_us:
        return f"no-map-{currency}"
    return "county" if areas.kind == "county" else None


@dataclass(frozen=True)
class OwnAreas:
    map: OwnMap
    key: str | None
    """The column that names the areas. Without one, the figures are the whole map's."""

    def name_rows(self, table: Table, notes: list[str]) -> pd.Series:
        """Each row's name in the economy; missing where it is not on the map."""
        tag, whose = compute_map_tag(self.map.areas, self.map.currency), f'the map of "{self.map.dataset}"'
        if self.key is None:
            notes.append(f"{table.name} names no area, so its figures are stored for all of {whose}.")
            return pd.Series(f"{tag}:", table.frame.index, "str")
        column = table.columns[self.key]
        ids = column.spread_text(_match_ids(column, self.map.areas))
        notes.append(f'{table.name}: "{column.header}" names areas on {whose}.')
        if (lost := ids == "").any():
            example = column.spread_text(column.texts)[lost].iloc[0][:60]
            notes.append(
                f'{table.name}: left out {format_count(int(lost.sum()), "row")} not on it, such as "{example}".'
            )
        return (f"{tag}:" + ids).mask(lost)


def find_own_areas(table: Table, others: Sequence[str], maps: Sequence[OwnMap]) -> OwnAreas | None:
    """The map that one of the columns `others` names the areas of. Unless the user chose it, nearly all must match."""
    found = []
    for each in (each for each in maps if compute_map_tag(each.areas, each.currency)):
        least = 0.5 if each.chosen else 1 if each.areas.kind == "county" else 0.9
        for key in others:
            column = table.columns[key]
            in_numbers = column.tokens.str.fullmatch(r"[\d.,]*").all()
            if (in_numbers and not may_hold_codes(key)) or (not each.chosen and places.names_states(column)):
                continue
            if (share := column.spread(_match_ids(column, each.areas) != "").mean()) >= least:
                found.append((share, OwnAreas(each, key)))
    best = [own for share, own in found if share == max(share for share, _ in found)]
    if len({compute_map_tag(own.map.areas, own.map.currency) for own in best}) > 1:
        names = " and ".join(dict.fromkeys(f'"{own.map.dataset}"' for own in best))
        raise InputError(f"{table.name} fits the maps of {names}. Say which it is for (--dataset NAME).")
    if best:
        return best[0]
    abroad = [each for each in maps if each.chosen and not each.areas.in_us]
    if not abroad:
        return None
    if doubts := [key for key in others if places.may_name_a_place(key, table) and len(table.columns[key].texts) > 1]:
        raise InputError(
            f'{table.name}: "{table.headers[doubts[0]]}" does not name the areas of "{abroad[0].dataset}". Use their '
            "ids or names, or for figures of the whole map, remove the column."
        )
    return OwnAreas(abroad[0], None)


def _match_ids(column: Column, areas: Areas) -> pd.Series:
    """For each distinct text: the area with that id or name, or ""."""
    if areas.kind == "county":
        return pd.Series(find_counties(column.tokens.tolist(), [""] * len(column.tokens)), dtype="str")
    spellings = pd.concat([areas.ids.to_series(), areas.table["name"]]).map(normalize_key).rename("plain").reset_index()
    clear = spellings.drop_duplicates().drop_duplicates("plain", keep=False).set_index("plain").iloc[:, 0]
    return (
        column.texts.where(column.texts.isin(areas.ids), column.texts.map(normalize_key).map(clear))
        .fillna("")
        .astype("str")
    )
