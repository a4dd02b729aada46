"""The first year of a supervisory scenario, from the Federal Reserve's CSV files."""

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.tables.numbers import numbers
from engine.data.tables.read import read_table
from engine.data.tables.table import Spelling
from engine.risk.scenario import Scenario, Shock

_COLUMNS = ("Unemployment rate", "House Price Index (Level)", "Mortgage rate", "Nominal GDP growth")


class Year(NamedTuple):
    """Levels in a year's last quarter, and growth over its four."""

    unemployment: float
    house_prices: float
    mortgage_rate: float
    gdp_growth: float


# Board of Governors of the Federal Reserve System, 2026 stress test scenarios, domestic variables.
END_OF_2025 = Year(unemployment=4.5, house_prices=323.4, mortgage_rate=6.2, gdp_growth=5.3)
SEVERELY_ADVERSE_2026 = Year(unemployment=9.0, house_prices=263.1, mortgage_rate=5.7, gdp_growth=-2.8)


def scenario_between(name: str, before: Year, after: Year, year: int) -> Scenario:
    """A lower market rate widens the spread of every fixed-rate loan."""
    sizes = {
        "unemployment": after.unemployment - before.unemployment,
        "house_prices": 100 * (after.house_prices / before.house_prices - 1),
        "gdp_growth": after.gdp_growth - before.gdp_growth,
        "rate_spread": before.mortgage_rate - after.mortgage_rate,
    }
    return Scenario.of(
        name=name,
        description=f"The Federal Reserve's scenario for {year}: its changes over the first four quarters.",
        shocks=[Shock.of(kind=kind, size=round(size, 1)) for kind, size in sizes.items()],
    )


def read_federal_reserve(path: Path, beside: Sequence[Path]) -> Scenario:
    """The starting point comes from a history file among `beside`. For the 2026 scenarios it is built in."""
    name, quarters = _read(path)
    if name.lower() == "actual":
        raise InputError(f"{path.name} is the history. Choose a scenario's file, and keep this one beside it.")
    start = quarters.index[0]
    before = END_OF_2025 if start == pd.Period("2026Q1") else None
    for other in beside:
        if "historic" in other.name.lower() and "international" not in other.name.lower():
            _, history = _read(other)
            if start - 1 in history.index:
                before = _year(history, start - 4, other)
    if before is None:
        raise InputError(f"{path.name} starts in {start}. Put that year's Historic Domestic file beside it.")
    return scenario_between(name, before, _year(quarters, start, path), start.year)


def _read(path: Path) -> tuple[str, pd.DataFrame]:
    """The scenario's name, and its figures as quarters × `_COLUMNS`."""
    table = read_table(path, Spelling(), lambda key: key in ("scenario_name", "date", "unemployment_rate"))
    name = table.columns[table.find("Scenario Name")]
    date = table.columns[table.find("Date")]
    columns = [table.columns[table.find(header)] for header in _COLUMNS]
    quarter = date.tokens.str.replace(r"^(q[1-4])\W*(\d{4})$", r"\2\1", regex=True).str.replace(r"\W", "", regex=True)
    date.require(date.spread(quarter.str.fullmatch(r"(19|20)\d\dq[1-4]")), "Use a quarter such as 2026 Q1.")
    index = pd.PeriodIndex(date.spread_text(quarter), freq="Q")
    date.require(~index.duplicated(), "That quarter is there twice. Keep one scenario in a file.")
    quarters = pd.DataFrame(np.transpose([numbers(column) for column in columns]), index=index)
    return str(name.texts[0])[:100], quarters.sort_index()


def _year(quarters: pd.DataFrame, start: pd.Period, path: Path) -> Year:
    """Each quarter's GDP growth is at an annual rate, so the year's is their geometric mean."""
    four = quarters.reindex(pd.period_range(start, periods=4)).to_numpy()
    unemployment, house_prices, mortgage_rate, gdp_growth = four.T
    if np.isnan(four).any() or (house_prices <= 0).any():
        raise InputError(f"{path.name} lacks one of {', '.join(_COLUMNS)} in the four quarters from {start}.")
    return Year(
        unemployment=float(unemployment[-1]),
        house_prices=float(house_prices[-1]),
        mortgage_rate=float(mortgage_rate[-1]),
        gdp_growth=round(100 * (np.prod(1 + gdp_growth / 100) ** 0.25 - 1), 1),
    )
