"""A user's forecast of the economy: from a table by quarter or by year, or from the Federal Reserve's baseline."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_day
from engine.data.economy import periods, units
from engine.data.economy.figures import TIME_ROLES
from engine.data.economy.options import EconomyOptions
from engine.data.economy.series import SERIES
from engine.data.economy.supervisory import is_federal_reserve
from engine.data.loan_months import to_last_day
from engine.data.loans.columns.roles import Role, assign_roles, recognizes
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.read import build_table_from_frame, read_table
from engine.data.tables.table import ParseOptions, Table, to_column_key
from engine.scenario.federal_reserve import read_supervisory
from engine.scenario.outlook import MacroForecast, MacroLevels

LIMITS = {"unemployment_rate": (0.5, 60), "hpi_growth": (-60, 60), "mortgage_rate": (0.2, 40)}
MOST_QUARTERS = 40
LONGEST_GAP = 4
"""Quarters. A forecast that starts later is another time's, and is moved to the book's date."""
_ROLES = {
    "year": Role("Year", "yr"),
    "date": Role("Date", "quarter_end quarter_ending period_end as_of as_of_date"),
    "quarter": Role("Quarter", "qtr"),
    "period": Role("Period"),
    "unemployment_rate": Role("Unemployment", SERIES["unemployment_rate"]),
    "hpi_growth": Role("House-price growth", f"{SERIES['hpi_growth']} home_price_growth hpi_change"),
    "house_prices": Role("House-price index", "hpi house_price_index house_price_index_level home_price_index"),
    "mortgage_rate": Role("Mortgage rate", "mortgage30us 30_year_mortgage_rate"),
}


class ForecastTable(NamedTuple):
    name: str
    rows: pd.DataFrame
    """Fields of `MacroLevels`, or an index as `house_prices`, by quarter: as periods, or from the book's date."""


def find_series(name: str) -> str:
    """A field of `MacroLevels`, from any of its names."""
    key = to_column_key(name)
    for series in LIMITS:
        if key in (series, *SERIES[series].split()):
            return series
    raise InputError(f'"{name}" is not a forecast series. Use unemployment, hpi_growth or mortgage_rate.')


def check_level(name: str, values: Sequence[float], what: str) -> None:
    low, high = LIMITS[name]
    if wrong := [value for value in values if not low <= value <= high]:
        raise InputError(f"{what} has {wrong[0]:g} for {name}. Give it in percent, from {low:g} to {high:g}.")


def parse_typed_forecast(figures: Mapping[str, Sequence[float]]) -> ForecastTable:
    """From each series' figures in the quarters after the book's date."""
    columns = {find_series(name): pd.Series(values, dtype=float) for name, values in figures.items()}
    return ForecastTable("The forecast", pd.DataFrame(columns).rename(index=lambda row: row + 1))


def read_forecast(source: Path | pd.DataFrame, beside: Sequence[Path] = ()) -> ForecastTable:
    """The Federal Reserve's file finds its starting point in the history `beside` it."""
    if isinstance(source, pd.DataFrame):
        return _parse_forecast_table(build_table_from_frame(source, "The forecast", ParseOptions()))
    if not is_federal_reserve(source):
        return _parse_forecast_table(read_table(source, ParseOptions(), lambda key: recognizes(key, _ROLES, {})))
    found = read_supervisory(source, beside)
    rows = found.quarters.loc[found.start - 1 :, ["unemployment_rate", "house_prices", "mortgage_rate"]]
    return ForecastTable(source.name, rows)


def _parse_forecast_table(table: Table) -> ForecastTable:
    roles = assign_roles(table, _ROLES, {})
    columns = {name: table.columns[roles[name]] for name in (*LIMITS, "house_prices") if name in roles}
    if not columns or not set(TIME_ROLES) & set(roles):
        raise InputError(
            f"{table.name} is not a forecast. It needs a quarter, a date or a year, and any of unemployment_rate, "
            f"hpi_growth or house_price_index, and mortgage_rate. Its columns: {table.list_headers()}."
        )
    time = table.columns[next(roles[role] for role in TIME_ROLES if role in roles)]
    if "year" not in roles and time.tokens.str.fullmatch(r"q?\d\d?").all():
        quarter, span = pd.Index(time.spread(time.tokens.str.lstrip("q").astype(int))), np.ones(len(table.frame), int)
    else:
        when = periods.read_periods(table, roles)
        span = np.where(when["months"] == 12, 4, 1)
        quarter = pd.PeriodIndex(when["day"], freq="Q") + (span - 1)
    time.require(~quarter.duplicated(), "That quarter appears twice. Keep one forecast in a file, by quarter or year.")

    found = {name: parse_numbers(column) for name, column in columns.items()}
    among_fractions = any(units.are_fractions(name, values) for name, values in found.items())
    for name in set(LIMITS) & set(found):
        rows = pd.DataFrame({"area": "", "day": pd.Timestamp(0), "value": found[name]})
        try:
            found[name] = units.convert_to_own_unit(
                name, columns[name], rows, EconomyOptions(), among_fractions, []
            ).to_numpy()
        except InputError:
            raise InputError(
                f'{table.name}: it is unclear what "{columns[name].header}" means. Write yearly rates in percent with '
                "their sign, as in 3.5%."
            ) from None
    if "house_prices" in found:
        columns["house_prices"].require(~(found["house_prices"] <= 0), "A house-price index must be above 0.")
    rows = pd.DataFrame(found, quarter)
    if (span > 1).any():  # a year's rates hold in each of its quarters, and its index at its end
        earlier = [rows.drop(columns="house_prices", errors="ignore").set_axis(quarter - back) for back in (1, 2, 3)]
        rows = pd.concat([rows, *earlier])
    return ForecastTable(table.name, rows[~rows.index.duplicated()].sort_index())


def align_forecast(table: ForecastTable, month: int, today: MacroLevels) -> tuple[MacroForecast, list[str]]:
    """For a book at the end of a month, with any warning.

    With a row for the book's own quarter, the figures count as changes since then. So the nation's forecast serves a
    region's book.
    """
    rows, warnings = table.rows.dropna(how="all"), []
    if rows.empty:
        raise InputError(f"{table.name} has no figures.")
    if isinstance(rows.index, pd.PeriodIndex):
        day, periods_given = to_last_day(month), rows.index
        rows = rows.set_axis([(each - pd.Period(to_last_day(month - 1), "Q")).n for each in periods_given])
        if rows.index[-1] < 1:
            raise InputError(f"{table.name} ends in {periods_given[-1]}, and the book is of {format_day(day)}.")
        if rows.index[0] > LONGEST_GAP:
            rows = rows.set_axis(rows.index - rows.index[0])
            warnings.append(
                f"{table.name} is a forecast for other dates. Its changes since {periods_given[0]} are applied from "
                f"{format_day(day)}."
            )
    if rows.index[-1] > MOST_QUARTERS:
        raise InputError(f"{table.name} runs for {rows.index[-1]} quarters. A forecast has at most {MOST_QUARTERS}.")

    found = {}
    for name in ("unemployment_rate", "mortgage_rate"):
        if name in rows and len(given := rows[name].dropna().loc[0:]):
            check_level(name, given.tolist(), table.name)
            start = getattr(today, name) or given.iloc[0]
            found[name] = _fill_every_quarter(given + start - given.get(0, start), start).clip(LIMITS[name][0])
    if "hpi_growth" in rows and len(given := rows["hpi_growth"].dropna().loc[1:]):
        check_level("hpi_growth", given.tolist(), table.name)
        found["hpi_growth"] = _fill_every_quarter(given, given.iloc[0])
    elif "house_prices" in rows and len(given := np.log(rows["house_prices"].dropna())) > 1:
        pace = (given.diff() / given.index.diff()).reindex(range(1, given.index[-1] + 1)).bfill()
        found["hpi_growth"] = 100 * np.expm1(4 * pace.to_numpy())
        check_level("hpi_growth", found["hpi_growth"].tolist(), f"The index in {table.name}, at a yearly rate,")
    if not (
        forecast := MacroForecast.of(**{name: values.round(4).tolist() for name, values in found.items()})
    ).quarters:
        raise InputError(f"{table.name} has no figures for the quarters after {format_day(to_last_day(month))}.")
    return forecast, warnings


def _fill_every_quarter(given: pd.Series, start: float) -> np.ndarray:
    """From the first quarter to the last that is given, with straight lines across the gaps."""
    later = given.loc[1:]
    return np.interp(np.arange(1, given.index[-1] + 1), [0, *later.index], [start, *later])
