"""Numbers with a fixed meaning, in the engine's units and without the codes that stand for no value."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from engine.base.formatting import format_count, format_list
from engine.data.loans.columns.headers import split_words
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.table import Column

if TYPE_CHECKING:
    from engine.data.loans.file import LoanFile

_BOUNDS = {
    "credit_score": (0, 1000),
    "current_ltv": (0, 998),
    "market_ltv": (0, 998),
    "original_ltv": (0, 998),
    "insurance_percent": (0, 100),
    "unemployment_rate": (0, 100),
    "interest_rate": (0, 1000),
    "balance": (-1e15, 1e15),
    "original_balance": (-1e15, 1e15),
    "combined_ltv": (0, 998),
    "term_months": (0, 1200),
}
_FRACTION_BELOW = {
    "current_ltv": 2.5,
    "market_ltv": 2.5,
    "original_ltv": 2.5,
    "combined_ltv": 2.5,
    "debt_to_income": 1.5,
    "interest_rate": 0.5,
    "unemployment_rate": 0.5,
    "insurance_percent": 0.7,
    "hpi_growth": 0.4,
    "gdp_growth": 0.2,
}
_AMOUNTS = ("balance", "original_balance", "realized_loss", "charge_off", "recovery")
HIGH_RATE = 50
"""In percent. A higher median may be in basis points."""
_SCALES = {"000": 1e3, "thousands": 1e3, "k": 1e3, "mm": 1e6, "millions": 1e6, "cents": 0.01, "bps": 0.01, "bp": 0.01}
_NEVER_NEGATIVE = ("debt_to_income", "insurance_percent", "unemployment_rate", "current_ltv", "market_ltv")
_NEVER_ZERO = ("credit_score", "original_ltv", "combined_ltv", "interest_rate", "term_months")
_NINES = (999, 999.9, 999.99, 9998, 9999, 9999.99, 99999, 999999, 9999999, 99999999, 999999999)
_EXEMPT = (1111, 8888)
"""HMDA's codes for exempt and not applicable."""
_NEGATIVE_CODES = (-1, -2, -9, -99)


def read_role_numbers(role: str, column: Column, file: "LoanFile") -> np.ndarray:
    """In percent where the engine expects percent, and multiplied out where the header or the user gives a scale."""
    values = parse_numbers(column)
    if role not in (*_AMOUNTS, "days_late", "months_late"):
        values = blank_missing_codes(values, column.header, file.notes, role)
    if role in (*_AMOUNTS, "interest_rate"):
        values = _multiply_out(values, role, column, file)
    low, high = _BOUNDS.get(role, (-1e30, 1e30))
    column.require(~(values < low), f"It cannot be below {low:,g}. Leave it blank if it is unknown.")
    column.require(~(values > high), f"It cannot be above {high:,g}. Leave it blank if it is unknown.")

    if role in _FRACTION_BELOW:
        return _to_percent(values, column, _FRACTION_BELOW[role], file)
    return values


def _multiply_out(values: np.ndarray, role: str, column: Column, file: "LoanFile") -> np.ndarray:
    unit = file.options.amounts_in if role in _AMOUNTS else file.options.rates_in
    scale, why = read_scale(column.key), "as its header says"
    if scale == 1 and unit:
        scale, why = _SCALES.get(unit, 1), f"since it is in {unit}"
    elif scale == 1 and role == "interest_rate" and _may_be_basis_points(values, column):
        question = "The rates could be in percent or in basis points. Say which: --rates-in percent or --rates-in bps."
        choices = {"bps": "The rates are in basis points", "percent": "The rates are in percent"}
        column.ask(values > HIGH_RATE, question, "rates_in", choices)
    if scale == 1:
        return values
    file.notes.append(f'"{column.header}" was multiplied by {scale:,.10g}, {why}.')
    return np.round(scale * values, 10)


def _may_be_basis_points(values: np.ndarray, column: Column) -> bool:
    return (values > HIGH_RATE).sum() > (values <= HIGH_RATE).sum() and "%" not in " ".join(
        [column.header, *column.frequent]
    )


def read_scale(key: str) -> float:
    """What a header says its numbers must be multiplied by. A word that is all of the header names no unit."""
    return next((scale for word, scale in _SCALES.items() if {word} < split_words(key)), 1)


def _to_percent(values: np.ndarray, column: Column, below: float, file: "LoanFile") -> np.ndarray:
    """Each file has its own way, but one of a few rows, which may all be small, follows the whole."""

    bare = column.typed_number or column.only_digits
    signed = np.zeros(len(values), bool) if bare else column.spread(column.tokens.str.contains("%"))

    def are_fractions(rows: slice) -> bool:
        sizes = np.abs(values[rows][np.abs(values[rows]) > 0])
        return bool(len(sizes) and not signed[rows].any() and np.quantile(sizes, 0.99) < below)

    growth = below < 0.5  # one year's growth can be that small
    as_a_whole = file.settle(("fractions", column.key), lambda: are_fractions(slice(None)))
    factor = np.full(len(values), 100 if as_a_whole else 1)
    for (name, size), span in zip(column.table.files, column.table.list_spans(), strict=True):
        if 5 <= size < len(values) and not growth:
            factor[span] = 100 if file.settle(("fractions", column.key, name), partial(are_fractions, span)) else 1
    if (factor == 1).all():
        return values
    where = "" if (factor == 100).all() else " in some of the files"
    file.notes.append(f'"{column.header}" holds fractions{where}, which were turned into percent.')
    return np.round(factor * values, 10)


def blank_missing_codes(values: np.ndarray, header: str, notes: list[str], role: str | None = None) -> np.ndarray:
    """A run of nines is a code if it stands far from all real values. So is what the role cannot be."""
    nines = np.isin(np.abs(values), np.array((*_NINES, *(_EXEMPT if role else ())), values.dtype))
    coded = np.zeros(len(values), bool)
    if nines.any():
        largest = np.abs(values[~nines & ~np.isnan(values)]).max(initial=0)
        coded = nines & bool(largest or role) & (np.abs(values) > (1.1 if role else 3) * largest)
    if role in (*_NEVER_NEGATIVE, *_NEVER_ZERO):
        coded |= np.isin(values, _NEGATIVE_CODES)
    if role in _NEVER_ZERO and (role != "interest_rate" or (values > 0).sum() > (values == 0).sum()):
        coded |= values == 0
    if role == "interest_rate" and np.nanmedian(np.append(values, 0)) < 30:
        coded |= (values >= 99) & (values < 100)
    if coded.any():
        found = format_list([f"{code:.10g}" for code in np.unique(values[coded])])
        notes.append(f'In "{header}", {found} is taken as missing: {format_count(int(coded.sum()), "row")}.')
    return np.where(coded, np.nan, values)
