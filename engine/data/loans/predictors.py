"""Reading a table's other columns as predictors."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.columns import RESERVED, RISK_DIRECTION
from engine.data.loans import screening
from engine.data.loans.options import ImportOptions
from engine.data.tables import codes
from engine.data.tables.numbers import numbers, try_numbers
from engine.data.tables.table import Column, Table

RENAMED = (*RISK_DIRECTION, "insurance_percent", "original_ltv")
"""Roles under whose own name a predictor is stored, because the engine looks for them."""
_ALSO_PREDICTORS = (*RENAMED, "original_balance", "interest_rate", "term_months")
_BOUNDS = {
    "credit_score": (0, 1000),
    "current_ltv": (0, 998),
    "original_ltv": (0, 998),
    "insurance_percent": (0, 100),
    "unemployment_rate": (0, 100),
    "interest_rate": (0, 1000),
    "original_balance": (0, 1e15),
    "term_months": (0, 1200),
}
_FRACTION_BELOW = {"current_ltv": 2.5, "original_ltv": 2.5, "debt_to_income": 1.5, "interest_rate": 0.5}
_FRACTION_BELOW |= {"unemployment_rate": 0.5, "insurance_percent": 0.7}


@dataclass
class Predictors:
    values: dict[str, pd.Series] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def role_numbers(role: str, column: Column, notes: list[str]) -> np.ndarray:
    """The numbers of a column with a fixed meaning, in percent where the engine expects percent."""
    values = numbers(column, *_BOUNDS.get(role, (-1e30, 1e30)))
    known = values[values > 0]
    written_as_percent = not column.typed_number and column.tokens.str.contains("%").any()
    if len(known) and np.quantile(known, 0.99) < _FRACTION_BELOW.get(role, 0) and not written_as_percent:
        notes.append(f'"{column.header}" holds fractions, which were turned into percent.')
        return np.round(100 * values, 10)
    return values


def read_predictors(
    table: Table, roles: dict[str, str], options: ImportOptions, default: np.ndarray, loans: int, tape: bool
) -> Predictors:
    """Every column without another job. `default` is the outcome of each of the table's rows."""
    keep, drop = ({table.find(header) for header in headers} for headers in (options.keep, options.drop))
    role_of, found = {key: role for role, key in roles.items()}, Predictors()
    for key, column in table.columns.items():
        role, header = role_of.get(key), column.header or key
        if role and role not in _ALSO_PREDICTORS and key not in keep:
            continue
        trusted = key in keep or role in options.mapping
        name = role if role is not None and role in RENAMED else key
        if name in RESERVED or (role is None and name in RENAMED and name in roles):
            name = f"{name}_in_file"
        reason = None if trusted else screening.reason_by_name(key, column, tape)
        if reason := "dropped on request" if key in drop else reason:
            found.left_out[header] = reason
            continue
        if role in _ALSO_PREDICTORS or name in RENAMED:
            values = pd.Series(role_numbers(role or name, column, found.notes), dtype=np.float32)
        else:
            values = numbers_or_levels(column)
        if reason := None if trusted else screening.reason_by_content(values, loans, default):
            found.left_out[header] = reason
        else:
            found.values[name] = values
    return found


def numbers_or_levels(column: Column) -> pd.Series:
    """Numbers, yes/no as 1/0, or a category. A stray word among many numbers is a fault, not a level."""
    if isinstance(column.values.dtype, pd.CategoricalDtype):
        return pd.Series(codes.categories(column))
    if not column.typed_number and codes.looks_like_flags(column):
        return pd.Series(codes.flags(column), dtype=np.float32)
    values, unreadable = try_numbers(column)
    readable = values[np.isfinite(values)]
    mostly_words = unreadable.sum() > 0.1 * len(readable)
    if unreadable.any() and not column.typed_number and (mostly_words or len(np.unique(readable)) < 10):
        return pd.Series(codes.categories(column))
    try:
        return pd.Series(numbers(column), dtype=np.float32)
    except InputError as error:
        raise InputError(f"{error} To do without the column, drop it (--drop).") from None
