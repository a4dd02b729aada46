"""Whose figures each row of an economy table holds. A part of a state never stands for the state or the nation."""

import re
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.data.economy.series import NATION, parse_area_code
from engine.data.states import ELSEWHERE, STATE_NAMES
from engine.data.tables import codes
from engine.data.tables.table import Column, Table, to_column_key

_LOCAL_WORD = "cbsa|csa|msad?|metro|metropolitan|micropolitan|county|cnty|parish|city|town|tract|zcta"
_LOCAL_HEADER = re.compile(
    rf"(census_|area_)?({_LOCAL_WORD}|(five|5)_digit_zip|zip_?5)(_?(statistical|division|area|code|name|title|id|fips))*"
)
_LOCAL_NAME = rf".*, ?[a-z]{{2}}(-[a-z]{{2}})*( \(.*\))?|.*\b({_LOCAL_WORD})\b.*|la[su](mt|mc|cn|cs|ct|ca|dv)\d{{15}}"
_NAMES_A_PLACE = re.compile(r"name|(area|place|location|market|geography|locality|municipality)(_name)?|region_name")
_WHOLE = ("", "0", "all", "total", "statewide", "state")
_PLACE_WORD = re.compile(r"(^|_)(name|area|region|place|location|geo\w*|market|fips|code|id|division|district|country)")
_ABOUT_THE_FIGURES = re.compile(r"note|comment|source|unit|freq|season|flag|label|status|month|quarter|period|date")
_STATE_WORDS = "|".join(to_column_key(name) for name in STATE_NAMES.values())
_PLACE_IN_TITLE = re.compile(rf"(^|_)({_LOCAL_WORD}|{_STATE_WORDS})(_|$)|(^|_)({'|'.join(STATE_NAMES).lower()})$")
_NATION_IN_TITLE = re.compile(r"(^|_)(usa?|u_s|united_states|national)(_|$)")
_USE_INSTEAD = (
    "Economy series are kept for the nation, states and ZIP3 areas. Use a file for one of those, or name a data set "
    "whose map has these areas (--dataset NAME)."
)


def read_state_column(column: Column) -> np.ndarray:
    """Each row's state or US; None for any other place."""
    return column.spread(np.array([parse_area_code(text) for text in column.tokens], object))


def drop_local_rows(table: Table, others: Sequence[str], has_states: bool, notes: list[str]) -> Table:
    """Without the rows that one of the columns `others` gives to a metro area, a county or the like."""
    local = np.zeros(len(table.frame), bool)
    for key in others:
        column = table.columns[key]
        local |= column.spread(_find_local_values(key, column, has_states))
        if local.all():
            column.refuse(local, f"That is a metro area, a county or another part of a state. {_USE_INSTEAD}")
    if not local.any():
        return table
    notes.append(
        f"{table.name}: left out {format_count(int(local.sum()), 'row')} of metro areas, counties or the like."
    )
    return table.select_rows(~local)


def _find_local_values(key: str, column: Column, has_states: bool) -> pd.Series:
    if _LOCAL_HEADER.fullmatch(key):
        return ~column.tokens.isin(_WHOLE)
    if "fips" in key or key in ("geoid", "geo_id"):
        return column.tokens.str.fullmatch(r"\d{4,}") & ~column.tokens.str.endswith("000")
    if has_states and _NAMES_A_PLACE.fullmatch(key):
        names = column.tokens.str.replace(r"\W+state(wide)?$", "", regex=True)
        return names.str.contains("[a-z]") & names.map(parse_area_code).isna() & ~names.isin([*_WHOLE, *ELSEWHERE])
    if _ABOUT_THE_FIGURES.search(key):
        return pd.Series(False, column.tokens.index)
    return column.tokens.str.fullmatch(_LOCAL_NAME)


def read_named_areas(table: Table, roles: dict[str, str], others: Sequence[str], notes: list[str]) -> pd.Series | None:
    """Each row's area, missing where it is off the map. None if no column holds states or ZIP codes."""
    if "zip3" in roles:
        column = table.columns[roles["zip3"]]
        if column.tokens.str.fullmatch(r"\d{4,5}").any():
            notes.append(f'{table.name}: each ZIP code in "{column.header}" stands for its whole three-digit area.')
        prefixes = codes.parse_zip3(column)
        return prefixes.mask(prefixes == "")
    holding_states = (key for key in others if names_states(table.columns[key]))
    if (key := roles.get("state") or next(holding_states, None)) is None:
        return None
    column = table.columns[key]
    column.require(_find_known_places(column), f"Use a state's name or its two letters, or US. {_USE_INSTEAD}")
    return pd.Series(read_state_column(column))


def names_states(column: Column) -> bool:
    return bool(_find_known_places(column).all())


def _find_known_places(column: Column) -> np.ndarray:
    return pd.notna(read_state_column(column)) | column.spread(column.tokens.isin(ELSEWHERE))


def find_only_area(table: Table, others: Sequence[str], titles: Sequence[str], unnamed: bool, notes: list[str]) -> str:
    """A table without states is the nation's, unless something in it or in its `titles` could name another place."""
    doubts = [f'its column "{table.headers[key]}" may name a place' for key in others if may_name_a_place(key, table)]
    if not any(map(_NATION_IN_TITLE.search, titles)):
        doubts += [f'"{title[:60]}" may name a place' for title in titles if _PLACE_IN_TITLE.search(title)]
        if unnamed:
            doubts.append("it does not say whose figures these are")
    if doubts:
        raise InputError(
            f"{table.name} has no column of states, and {doubts[0]}. If the figures are the whole nation's or one "
            f"whole state's, say which: --area US, or for example --area NV. {_USE_INSTEAD}"
        )
    notes.append(f"{table.name} has no column of states, so its figures are stored as the nation's.")
    return NATION


def may_name_a_place(key: str, table: Table) -> bool:
    """Text, or one code in every row."""
    tokens = table.columns[key].tokens
    tokens = tokens[tokens != ""]
    if tokens.empty:
        return False
    if _PLACE_WORD.search(key):
        return True
    one_code = len(tokens) == 1 and tokens.str.fullmatch(r"\d{4,}").all()
    return bool(one_code or tokens.str.contains("[a-z]{2}").any()) and not _ABOUT_THE_FIGURES.search(key)
