"""A column's figures in its series' own unit: percents, not fractions, and no codes for missing values."""

import re

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count, format_list
from engine.data.economy.options import EconomyOptions, Unit
from engine.data.economy.series import IN_PERCENT, YIELDS
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.table import Column

LEVEL_RATES = ("unemployment_rate", "mortgage_rate")
"""Never as low as half a percent, nor as high as one half, so their values settle their unit."""
_CODE = re.compile(r"-?(99+(\.9+)?|99+[78]|888+|777+)")
_SAYS_PERCENT = re.compile(r"(?i)%|percent|pct")
_ENOUGH = 4
"""So many years of growth near zero are fractions, and no calm spell."""


def blank_sentinel_values(name: str, column: Column, notes: list[str]) -> np.ndarray:
    """The column's numbers, less those such as -999 that stand for a missing one."""
    values = parse_numbers(column)
    coded = np.isin(values, [value for value in np.unique(values) if _CODE.fullmatch(f"{value:.10g}")])
    if name in LEVEL_RATES or name not in IN_PERCENT:
        coded |= (values <= 0) & (values == np.round(values))
    if coded.any():
        found = format_list([f"{value:.10g}" for value in np.unique(values[coded])])
        notes.append(
            f'{column.table.name}: {found} in "{column.header}" ({format_count(int(coded.sum()), "row")}) '
            "cannot be a real figure, and counts as missing."
        )
    return np.where(coded, np.nan, values)


def are_fractions(name: str, values: np.ndarray) -> bool:
    """Whether the values alone leave no doubt."""
    return name in LEVEL_RATES and bool((values < 0.5).any() and not (values >= 0.5).any())


def convert_to_own_unit(
    name: str, column: Column, rows: pd.DataFrame, answers: EconomyOptions, among_fractions: bool, notes: list[str]
) -> pd.Series:
    """The `value` of `rows`, which also have an `area` and a `day`. `among_fractions`: another column holds them."""
    values = rows["value"]
    if name not in IN_PERCENT:
        column.require(~((values < 0) | (values > 20)).to_numpy(), f"{name} is a natural logarithm, such as 10.8.")
        return values
    if isinstance(answers.units, dict) and name in answers.units:
        unit: Unit | None = answers.units[name]
    elif name in YIELDS:  # they have stood near 0 for years
        unit = "fraction" if among_fractions else "percent"
    elif name in LEVEL_RATES:
        unit = _detect_unit_of_level(name, column, values)
    else:
        unit = _detect_unit_of_growth(name, column, rows.dropna(subset="value"), among_fractions)
    if unit is None and isinstance(answers.units, str):
        unit = answers.units
    if unit is None:
        raise InputError(
            f'{column.table.name}: "{column.header}" runs from {values.min():g} to {values.max():g}, which could be '
            f"percents or fractions. Say which: --units {name}=percent if 0.5 means 0.5%, or --units {name}=fraction "
            "if it means 50%. Ratios to the year before, or a mixture, must be rewritten as one of these."
        )
    if unit == "fraction":
        largest = values.abs().max()
        notes.append(
            f'{column.table.name}: "{column.header}" holds fractions, which are stored as percents '
            f"({largest:g} as {100 * largest:g})."
        )
        values = (100 * values).round(10)
    _check_percents(name, column, values)
    return values


def _detect_unit_of_level(name: str, column: Column, values: pd.Series) -> Unit:
    if are_fractions(name, values.to_numpy()):
        return "fraction"
    column.require(
        ~values.between(0, 0.5, inclusive="left").to_numpy(),
        "That looks like a fraction, and other rows hold percents. Write them all in one unit, "
        f"or if it is a percent too, say so: --units {name}=percent.",
    )
    return "percent"


def _detect_unit_of_growth(name: str, column: Column, rows: pd.DataFrame, among_fractions: bool) -> Unit | None:
    size, year = rows["value"].abs(), rows["day"].dt.year
    if not size.any() or column.tokens.str.contains("%").any():
        return "percent"
    says_percent = _SAYS_PERCENT.search(column.header) is not None
    if size.max() >= 1:
        ratios = size.nunique() >= _ENOUGH and rows["value"].between(0.7, 1.3).all()
        mixed = _has_some_tiny(size, rows["area"]) or _has_some_tiny(size, year) or _are_mostly_tiny(size)
        return None if mixed or (ratios and not says_percent) else "percent"
    typical, most = (0.08, 0.15) if name == "inflation_rate" else (0.2, 0.6)
    small = size.median() <= typical and size.max() <= most
    lasting = year.nunique() >= _ENOUGH
    if says_percent:
        return None if small and (lasting or among_fractions) else "percent"
    return "fraction" if small and (lasting or among_fractions) else None


def _has_some_tiny(size: pd.Series, groups: pd.Series) -> bool:
    """As where one area's or one year's rows were pasted in from a table of fractions."""
    found = size.groupby(groups).agg(["nunique", "max"])
    return bool(((found["nunique"] >= _ENOUGH) & (found["max"] < 0.2)).any())


def _are_mostly_tiny(size: pd.Series) -> bool:
    """As where fractions have a code such as -9 among them."""
    moved = size[size > 0]
    return len(moved) >= _ENOUGH and moved.median() < 0.2


def _check_percents(name: str, column: Column, values: pd.Series) -> None:
    low, high = (0, 60) if name in LEVEL_RATES else (-100, 200)
    remedy = f"{name} is a percent between {low} and {high}. Leave it blank if it is unknown."
    column.require(~((values < low) | (values > high)).to_numpy(), remedy)
    if values.median() > 60:
        column.refuse(
            (values > 60).to_numpy(), f"That looks like an index or an amount, and {name} is a yearly change."
        )
