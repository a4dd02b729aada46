"""Reading economy files as FRED, FHFA, BLS and BEA publish them, and plain tables by state and year."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.economy import series
from engine.data.economy.series import NATION, SERIES, observations
from engine.data.loans.roles import Role, assign_roles, recognises
from engine.data.states import ELSEWHERE, state_code
from engine.data.tables import codes
from engine.data.tables.dates import dates, years
from engine.data.tables.numbers import numbers
from engine.data.tables.read import read_table
from engine.data.tables.table import Column, Spelling, Table

_ROLES = {
    "state": Role("State", "state_short abbreviation state_code state_long state_name geo_name state_and_area"),
    "zip3": Role("ZIP3", "three_digit_zip_code zip zip_code"),
    "year": Role("Year", "yr"),
    "date": Role("Date", "observation_date"),
    "period": Role("BLS period"),
    "description": Role("BEA line"),
    "change": Role("FHFA change", "annual_change"),
    **{name: Role(name, others) for name, others in SERIES.items()},
}
_FRED = {
    r"mortgage30us": "mortgage_rate",
    r"cpiauc(ns|sl)": "inflation_rate",
    r"unrate|(?P<state>[a-z]{2})ur": "unemployment_rate",
    r"(?P<state>[a-z]{2})ngsp": "gdp_growth",
}
_BEA = {
    r"gross domestic product \(gdp\)": ("gdp_growth", series.growth),
    r"per capita personal income": ("log_income_per_capita", series.logarithm),
    r"per capita personal consumption expenditures": ("log_spending_per_capita", series.logarithm),
}


def read_economy(path: Path, spelling: Spelling) -> pd.DataFrame:
    """The file's series in the long form of `series`."""
    table = read_table(path, spelling, lambda key: recognises(key, _ROLES, {}) or _fred_series(key) is not None)
    roles = assign_roles(table, _ROLES, {})
    if "date" in roles and any(map(_fred_series, table.headers)):
        found = _from_fred(table, roles["date"])
    elif {"state", "period"} <= roles.keys():
        found = _from_bls(table, roles)
    elif {"state", "description"} <= roles.keys():
        found = _from_bea(table, roles)
    elif "year" in roles and roles.keys() & {"change", *SERIES}:
        found = _from_plain(table, roles)
    else:
        raise InputError(
            f"{path.name} is not an economy file that is known here. Its columns: {table.listed()}. Use FRED's "
            "MORTGAGE30US or CPIAUCNS, FHFA's annual indexes, BLS's state unemployment, BEA's SASUMMARY, or a table "
            f"with state, year and any of {', '.join(SERIES)}. The Federal Reserve's scenarios go to --scenario."
        )
    if not sum(map(len, found)):
        raise InputError(f"{path.name} has no value for a finished year in the contiguous states.")
    return pd.concat(found, ignore_index=True)


def _area_of(text: str) -> str | None:
    return NATION if text.lower() in ("us", "usa", "united states") else state_code(text)


def _states(column: Column) -> np.ndarray:
    return column.spread(np.array([_area_of(text) for text in column.texts], object))


def _fred_series(key: str) -> tuple[str, str] | None:
    for pattern, name in _FRED.items():
        if match := re.fullmatch(pattern, key.replace("_", "")):
            state = match.groupdict().get("state")
            area = state_code(state) if state else NATION
            return (name, area) if area else None
    return None


def _from_fred(table: Table, date_key: str) -> list[pd.DataFrame]:
    day, found = pd.DatetimeIndex(dates(table.columns[date_key])), []
    for key, column in table.columns.items():
        if (known := _fred_series(key)) is None:
            continue
        rows = observations(*known, day.year, numbers(column, 0)).assign(day=pd.Series(day)).sort_values("day")
        if known[0] == "mortgage_rate":
            last = rows.drop_duplicates("year", keep="last")
            found.append(last[(last["day"].dt.month == 12) | (rows["day"].dt.month == 1).all()].drop(columns="day"))
        else:
            means = series.yearly_means(rows)
            found.append(means if known[0] == "unemployment_rate" else series.growth(means))
    return found


def _from_bls(table: Table, roles: dict[str, str]) -> list[pd.DataFrame]:
    """Its header has several rows. The period's first column is the year, and the last column the rate."""
    table = table.only(pd.notna(_states(table.columns[roles["state"]])))
    state, year, rate = (table.columns[key] for key in (roles["state"], roles["period"], list(table.headers)[-1]))
    return [series.yearly_means(observations("unemployment_rate", _states(state), years(year), numbers(rate, 0, 100)))]


def _from_bea(table: Table, roles: dict[str, str]) -> list[pd.DataFrame]:
    description, found = table.columns[roles["description"]], []
    for pattern, (name, transform) in _BEA.items():
        lines = table.only(description.spread(description.tokens.str.match(pattern)))
        area = _states(lines.columns[roles["state"]])
        levels = [
            observations(name, area, int(key), numbers(column))
            for key, column in lines.columns.items()
            if re.fullmatch(r"\d{4}", key)
        ]
        found += [transform(pd.concat(levels))] if levels else []
    return found


def _from_plain(table: Table, roles: dict[str, str]) -> list[pd.DataFrame]:
    columns = {role: table.columns[key] for role, key in roles.items()}
    area = pd.Series(NATION, table.frame.index)
    if "zip3" in columns:
        area = codes.zip3(columns["zip3"])
    elif "state" in columns:
        area = pd.Series(_states(columns["state"]))
        elsewhere = columns["state"].spread(columns["state"].tokens.isin(ELSEWHERE))
        columns["state"].require(area.notna().to_numpy() | elsewhere, "Use a state's name or its two letters, or US.")
    year = years(columns["year"])
    repeated = (pd.DataFrame({"area": area, "year": year}).duplicated() & area.notna()).to_numpy()
    columns["year"].require(~repeated, "This area has that year already. Keep one row per area and year.")
    return [
        observations("hpi_growth" if role == "change" else role, area.mask(area == ""), year, numbers(column, -100))
        for role, column in columns.items()
        if role in ("change", *SERIES)
    ]
