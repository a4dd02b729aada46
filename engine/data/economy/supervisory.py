"""The Federal Reserve's stress-test files: a row per quarter, of a scenario or of the nation's history."""

import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.economy.figures import SeriesMeasure, arrange_by_period
from engine.data.economy.series import NATION, Economy, merge_economies
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.read import WORKBOOK_MARKS, read_table
from engine.data.tables.table import ParseOptions, Table

MAX_BYTES = 2**20
HISTORY_NAMES = ("actual", "historic", "historical")
_SERIES = {
    "Unemployment rate": SeriesMeasure("unemployment_rate"),
    "House Price Index (Level)": SeriesMeasure("hpi_growth", is_level=True),
    "Mortgage rate": SeriesMeasure("mortgage_rate"),
    "3-month Treasury rate": SeriesMeasure("treasury_3m"),
    "10-year Treasury yield": SeriesMeasure("treasury_10y"),
    "Nominal GDP growth": SeriesMeasure("gdp_growth", is_level=True),
}


def is_federal_reserve(path: Path) -> bool:
    """Whether a file is one of the scenarios or histories, by its header."""
    with suppress(OSError, InputError):
        if path.stat().st_size > MAX_BYTES:
            return False
        raw = path.read_bytes()
        if raw.startswith(WORKBOOK_MARKS):
            return "scenario_name" in _read_table(path).headers
        return re.search(rb"(?i)scenario[\W_]{0,2}name.*date", raw[:8000].replace(b"\0", b"")) is not None
    return False


def is_history(path: Path) -> bool:
    if not is_federal_reserve(path):
        return False
    table = _read_table(path)
    return table.columns[table.find("Scenario Name")].tokens[0] in HISTORY_NAMES


def read_quarters(path: Path, headers: Iterable[str], optional: bool = False) -> tuple[str, pd.DataFrame]:
    """The scenario's name, and its figures as quarters × `headers`, or if they are `optional` those that it has."""
    table = _read_table(path)
    headers = [header for header in headers if not optional or table.has(header)]
    name = table.columns[table.find("Scenario Name")]
    date = table.columns[table.find("Date")]
    columns = {header: parse_numbers(table.columns[table.find(header)]) for header in headers}
    quarter = date.tokens.str.replace(r"^(q[1-4])\W*(\d{4})$", r"\2\1", regex=True).str.replace(r"\W", "", regex=True)
    date.require(date.spread(quarter.str.fullmatch(r"(19|20)\d\dq[1-4]")), "Use a quarter such as 2026 Q1.")
    index = pd.PeriodIndex(date.spread_text(quarter), freq="Q")
    date.require(~index.duplicated(), "That quarter appears twice. Keep one scenario in a file.")
    return str(name.texts[0])[:100], pd.DataFrame(columns, index).sort_index()


def read_history(path: Path, notes: list[str]) -> Economy:
    """The nation's series, of those that the file has. An international one has none."""
    quarters, found = read_quarters(path, _SERIES, optional=True)[1], []
    if quarters.columns.empty:
        raise InputError(f"{path.name} has none of {', '.join(_SERIES)}. Use the Historic Domestic file.")
    for header in quarters:
        values = quarters[header].dropna()
        if _SERIES[header].series == "gdp_growth":  # each quarter's is at an annual rate
            values = np.exp(np.log1p(values / 100).cumsum() / 4)
        rows = pd.DataFrame({"area": NATION, "day": values.index.to_timestamp(), "months": 3, "value": values})
        found.append(arrange_by_period(rows.reset_index(drop=True), _SERIES[header], path.name, notes))
    return merge_economies(*found)


def _read_table(path: Path) -> Table:
    return read_table(path, ParseOptions(), lambda key: key in ("scenario_name", "date", "unemployment_rate"))
