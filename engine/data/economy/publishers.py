"""Telling economy files apart, and reading the two with a layout of their own: BLS's workbook and BEA's summary."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from engine.base.errors import InputError
from engine.data.economy import figures, periods, places, series
from engine.data.economy.options import EconomyOptions
from engine.data.economy.own_areas import OwnMap
from engine.data.economy.series import SERIES, Economy, build_series_rows
from engine.data.economy.supervisory import is_history, read_history
from engine.data.loans.columns.roles import Role, assign_roles, recognizes
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.read import read_table
from engine.data.tables.table import ParseOptions, Table, to_column_key

_ROLES = {
    "state": Role("State", "state_short abbreviation state_code state_long state_name geo_name state_and_area"),
    "zip3": Role("ZIP3", "three_digit_zip_code zip zip_code"),
    "year": Role("Year", "yr"),
    "date": Role("Date", "observation_date week year_month yyyymm time"),
    "month": Role("Month", "mo"),
    "quarter": Role("Quarter", "qtr"),
    "period": Role("Period"),
    "labor_force": Role("BLS's counts", "civilian_labor_force civilian_non_institutional_population"),
    "description": Role("BEA line"),
    "series": Role("Series", "variable indicator measure"),
    "value": Role("Value", "obs_value data_value rate"),
    **{name: Role(name, others) for name, others in SERIES.items()},
}
_BEA = {
    r"gross domestic product \(gdp\)": ("gdp_growth", series.compute_growth),
    r"per capita personal income": ("log_income_per_capita", series.take_logarithm),
    r"per capita personal consumption expenditures": ("log_spending_per_capita", series.take_logarithm),
}


class EconomyReading(NamedTuple):
    economy: Economy
    notes: list[str]
    fills_gaps: bool = False
    """Whether every other source goes before it."""

    @property
    def is_empty(self) -> bool:
        """Whether the file holds no whole year or quarter."""
        return all(table.empty for table in self.economy)


def read_economy(
    path: Path, parse_options: ParseOptions, answers: EconomyOptions, maps: Sequence[OwnMap] = ()
) -> EconomyReading:
    """`maps` are those that a user's own table may be for."""
    if is_history(path):
        said: list[str] = []
        return EconomyReading(read_history(path, said), said, fills_gaps=True)
    top_cells = {to_column_key(path.stem): None}

    def recognize(key: str) -> bool:
        top_cells[key] = None  # the search for the header passes the titles above it, which may name the place
        return recognizes(key, _ROLES, {}) or figures.find_fred_measure(key) is not None

    table = read_table(path, parse_options, recognize)
    roles, notes = assign_roles(table, _ROLES, {}), list(table.notes)
    has_figures = "value" in roles or figures.find_named_measures(table, roles)
    if {"state", "period"} <= roles.keys() and not has_figures and "year" not in roles:
        found = _from_bls(table, roles["state"], roles["period"], notes)
    elif {"state", "year"} <= roles.keys() and table.has("Civilian non-institutional population"):
        found = _from_bls(table, roles["state"], roles["year"], notes)
    elif has_figures and roles.keys() & set(figures.TIME_ROLES):
        found = figures.read_figures(table, roles, list(top_cells), answers, maps, notes)
    elif {"state", "description"} <= roles.keys():
        found = _from_bea(table, roles)
    else:
        found = []
    if not found:
        raise InputError(
            f"{path.name} is not an economy file that is known here. Its columns: {table.list_headers()}. Use FRED's "
            "MORTGAGE30US or CPIAUCNS, FHFA's annual indexes, BLS's state unemployment, BEA's SASUMMARY, or a table "
            f"with state, a year or date, and any of {', '.join(SERIES)}. The Federal Reserve's scenarios are for a "
            "stress test (`frailty loss --scenario FILE`)."
        )
    return EconomyReading(economy=series.merge_economies(*found), notes=list(dict.fromkeys(notes)))


def _from_bls(table: Table, state: str, year: str, notes: list[str]) -> list[Economy]:
    """`state` and `year` are keys of columns. The month follows the year, and the last column is the rate."""
    table = table.select_rows(pd.notna(places.read_state_column(table.columns[state])))
    keys = list(table.headers)
    if keys.index(year) > len(keys) - 3:
        return []
    rows = periods.read_periods_within_years(
        table.columns[year], table.columns[keys[keys.index(year) + 1]], "month"
    ).assign(area=places.read_state_column(table.columns[state]), value=parse_numbers(table.columns[keys[-1]], 0, 100))
    return [
        figures.arrange_by_period(rows.dropna(), figures.SeriesMeasure(series="unemployment_rate"), table.name, notes)
    ]


def _from_bea(table: Table, roles: dict[str, str]) -> list[Economy]:
    description, found = table.columns[roles["description"]], []
    for pattern, (name, transform) in _BEA.items():
        lines = table.select_rows(description.spread(description.tokens.str.match(pattern)))
        area = places.read_state_column(lines.columns[roles["state"]])
        levels = [
            build_series_rows(name, area, int(key), parse_numbers(column))
            for key, column in lines.columns.items()
            if re.fullmatch(r"\d{4}", key)
        ]
        found += [Economy.select_years(transform(pd.concat(levels)))] if levels else []
    return found
