"""Where the economy settles: at the average of a long history, or at stated figures where there is none."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.models.published.loans import PRICE_GROWTH

NATIONWIDE = ""
LONG_ENOUGH = 20
"""Years. A shorter history may be all boom, or all bust."""
STATED = {"hpi_growth": PRICE_GROWTH, "unemployment_rate": 6.1}
SOURCES = {
    "hpi_growth": "the Federal Reserve's 2% goal for inflation, and the 1% by which FHFA's indexes outran consumer "
    "prices in 1976–2024",
    "unemployment_rate": "the nation's average of 1976–2025, by the Bureau of Labor Statistics",
}

EconomicHistory = dict[str, pd.DataFrame]
"""For some fields of `Levels`: the years that the figures describe × `NATIONWIDE` and any regions."""


class LongRun(NamedTuple):
    level: float
    source: str


def format_years(table: pd.DataFrame) -> str:
    first, last = table.index[0], table.index[-1]
    return str(first) if first == last else f"{first}–{last}"


def average_series(name: str, table: pd.DataFrame, weights: pd.Series) -> float:
    """Of one series of a history, for loans with these `weights` by region.

    Growth compounds, and is the nation's, since a region's lead seldom lasts. Its gap in unemployment does.
    """
    nation = table[NATIONWIDE]
    if name == "hpi_growth":
        return float(100 * np.expm1(np.log1p(nation / 100).mean()))
    gaps = table.sub(nation, axis=0).mean().reindex(weights.index).fillna(0)
    return float(nation.mean() + np.average(gaps, weights=weights))


def estimate_long_run(name: str, table: pd.DataFrame | None, weights: pd.Series, in_us: bool) -> LongRun:
    """Other countries have no stated rate of unemployment."""
    if table is not None and (len(table) >= LONG_ENOUGH or (name == "unemployment_rate" and not in_us)):
        return LongRun(average_series(name, table, weights), f"the average of {format_years(table)}")
    why = "no history is stored" if table is None else f"{format_years(table)} is too short a history"
    return LongRun(STATED[name], f"{SOURCES[name]}, since {why}")
