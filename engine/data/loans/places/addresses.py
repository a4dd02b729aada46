"""Columns that say where a loan is: which they are, and what they hold."""

import numpy as np
import pandas as pd

from engine.data.areas.counties import find_counties, find_state, parse_county_code
from engine.data.loans.columns import contents
from engine.data.loans.columns.headers import split_words
from engine.data.loans.columns.roles import ROLES
from engine.data.loans.file import LoanFile
from engine.data.states import BY_FIPS, parse_state_or_territory
from engine.data.tables.numbers import try_numbers
from engine.data.tables.table import Column

_ANGLE = (
    r"^(?P<sign>[-+]?)(?P<degrees>\d*\.?\d+(?:e[-+]?\d+)?)\s*"
    r"(?:[°º]\s*(?:(?P<minutes>\d*\.?\d+)\s*['′’]\s*(?:(?P<seconds>\d*\.?\d+)\s*(?:[\"″”]|'')?\s*)?)?)?"
    r"(?P<side>[nsew]?)$"
)
_OF_COUNTIES = ("county", "cnty", "parish", "fips", "geoid", "geo_id", "stcou", "area")
_OF_PLACES = {
    *("area", "borough", "canton", "cbsa", "city", "cnty", "commune", "country", "county", "departement", "district"),
    *("fips", "gemeente", "gemeinde", "geo", "geography", "geoid", "kreis", "lad", "location", "lsoa", "metro", "msa"),
    *("msoa", "municipality", "municipio", "neighborhood", "neighbourhood", "nuts", "parish", "place", "plz"),
    *("postal", "postcode", "prefecture", "province", "region", "state", "suburb", "territory", "town", "tract"),
    *("ward", "zcta", "zip", "zone", "authority"),
}
_BESIDE_A_PLACE = {
    "code",
    "id",
    "name",
    "number",
    "property",
    "borrower",
    "collateral",
    "census",
    "local",
    "key",
    "post",
}


def names_a_place(key: str) -> bool:
    """Whether a header is a word for a place, such as "Property region", and not about one, as "Region's GDP" is."""
    header = {word for word in split_words(key) if not word.isdecimal()} - _BESIDE_A_PLACE
    return bool(header) and header <= _OF_PLACES


def may_hold_codes(key: str) -> bool:
    return bool(split_words(key) & {*_OF_PLACES, "code", "key"}) or key in ("id", "ags", "insee")


def tells_rows_apart(column: Column) -> bool:
    """In counts, text with so many values names areas: no predictor has that many levels."""
    return not contents.numbers(column) and len(column.frequent) > 30


def read_addresses(column: Column) -> pd.Series:
    """Each row's text, with "" for none."""
    return column.spread_text(column.texts.mask(column.tokens == "", ""))


def read_states(column: Column) -> pd.Series:
    """Each row's state or territory, by name, letters or FIPS code, or ""."""
    found = [
        parse_state_or_territory(text) or BY_FIPS.get(text.removesuffix(".0").zfill(2), "") for text in column.tokens
    ]
    return column.spread_text(pd.Series(found, dtype="str"))


def read_stated_states(file: LoanFile) -> pd.Series:
    return read_states(file.column("state")) if file.has("state") else pd.Series("", range(file.size), "str")


def read_counties(column: Column, states: pd.Series) -> tuple[pd.Series, pd.Series]:
    """Each row's county and its state, or ""."""
    if contents.measure_share(column, lambda text: len(text) > 3 and parse_county_code(text)) > 0.5:
        states = pd.Series("", states.index, "str")  # among full codes, a short one is no county of its state
    rows = pd.DataFrame({"text": column.spread_text(column.tokens), "state": states})
    which, pairs = rows.groupby(["text", "state"], sort=False).ngroup(), rows.drop_duplicates()
    counties = find_counties(pairs["text"].tolist(), pairs["state"].tolist())
    own_states = [find_state(text, state) for text, state in pairs.itertuples(index=False)]
    county, state = (pd.Series(each, dtype="str").take(which).reset_index(drop=True) for each in (counties, own_states))
    return county, state


def _measure_share_found(column: Column, found: pd.Series) -> float:
    filled = column.spread(column.tokens != "")
    return float((found[filled] != "").mean()) if filled.any() else 0.0


def holds_states(column: Column) -> bool:
    """Small numbers could be anything, so they must all be FIPS codes, and either many or under such a header."""
    if not column.frequent or len(column.frequent) > 200:
        return False
    if not contents.numbers(column):
        several = len({parse_state_or_territory(text) for text in column.frequent} - {None}) > 2
        return contents.measure_share(column, parse_state_or_territory) >= (0.6 if several else 0.8)
    share = _measure_share_found(column, read_states(column))
    says_so = "fips" in column.key or column.key.endswith("fp")
    return share >= 0.8 if says_so else share == 1 and max(map(len, column.frequent)) <= 2 and len(column.frequent) > 6


def measure_county_share(column: Column, states: pd.Series) -> float:
    """A state's own FIPS code beside its letters would pass for one of its counties."""
    if len(column.texts) > 20_000 or ((states != "") & (read_states(column) == states)).mean() > 0.9:
        return 0.0
    return _measure_share_found(column, read_counties(column, states)[0])


def find_state_column(file: LoanFile) -> str | None:
    """One that the role's own test has passed over: FIPS codes, or states under another word for a place."""
    for key, column in file.list_spare_columns().items():
        in_numbers = contents.numbers(column)
        of_states = ROLES["state"].rank("state", key) or key in ("fips", "statefp", "statefips", "state_fips", "stfips")
        of_states = of_states or (split_words(key) >= {"state", "fips"} and "county" not in key)
        many_by_name = not in_numbers and (names_a_place(key) or len(column.frequent) >= 20)
        if (of_states or many_by_name) and holds_states(column):
            return key
    return None


def find_county_column(file: LoanFile) -> str | None:
    """The best of those whose header or values speak of counties. Codes go before names."""
    states, shares = read_stated_states(file), {}
    for key, column in file.list_spare_columns().items():
        by_header = any(word in key for word in _OF_COUNTIES) and (names_a_place(key) or len(key) <= 12)
        by_values = contents.measure_share(column, lambda text: " county" in text or " parish" in text) > 0.5
        least = 0.8 if contents.numbers(column) else 0.5  # half of any small numbers are counties of a state
        if column.frequent and (by_header or by_values) and (share := measure_county_share(column, states)) >= least:
            shares[key] = (round(share, 2), contents.numbers(column))
    return max(shares, key=shares.__getitem__, default=None)


def read_coordinates(file: LoanFile) -> tuple[np.ndarray, pd.Series]:
    """Each row's longitude and latitude, NaN unless both are usable, and what the file says. 0, 0 stands for none."""
    east, north = file.column("longitude"), file.column("latitude")
    degrees = np.column_stack([_parse_degrees(east, "w"), _parse_degrees(north, "s")])
    nowhere = (degrees == 0).all(axis=1)
    degrees[nowhere | ~(np.abs(degrees) <= [360, 90]).all(axis=1)] = np.nan
    said = (read_addresses(north) + ", " + read_addresses(east)).replace(", ", "")
    return degrees, said.mask(nowhere, "")


def _parse_degrees(column: Column, negative: str) -> np.ndarray:
    """51.507, 51,507, 5.1507E+01, 51.507° N and 51°30'25.2"N are the same: no angle has thousands."""
    if column.typed_number:
        return try_numbers(column)[0]
    parts = column.tokens.str.replace("−", "-").str.replace(",", ".").str.extract(_ANGLE)
    degrees, minutes, seconds = (parts[name].astype(float) for name in ("degrees", "minutes", "seconds"))
    size = degrees + minutes.fillna(0) / 60 + seconds.fillna(0) / 3600
    size = size.mask((minutes >= 60) | (seconds >= 60))
    return column.spread(np.where((parts["sign"] == "-") | (parts["side"] == negative), -size, size))
