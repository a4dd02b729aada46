"""Reading a table's other columns as predictors."""

from dataclasses import dataclass, field
from functools import partial

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count, format_list
from engine.data.columns import COUNTS, RESERVED, RISK_DIRECTION, format_inline_label, has_counts
from engine.data.loans.columns import screening, units
from engine.data.loans.columns.product import PRODUCT_ROLES
from engine.data.loans.columns.roles import PAYMENT_DATE_ROLES
from engine.data.loans.faults import Faults
from engine.data.loans.file import LoanFile
from engine.data.tables import codes
from engine.data.tables.numbers import parse_numbers, try_numbers
from engine.data.tables.table import Column

RENAMED = (*RISK_DIRECTION, "insurance_percent", "original_ltv")
"""Roles under whose own name a predictor is stored, because the engine looks for them."""
NUMERIC_ROLES = (*RENAMED, "original_balance", "interest_rate", "term_months")
_STATE_OF_THE_LOAN = ("days_late", "months_late", "forbearance", "nonperforming", "age_months")
_SCREENED_ROLES = (
    *_STATE_OF_THE_LOAN,
    "origination_date",
    "first_payment_date",
    "maturity_date",
    "state",
    *PRODUCT_ROLES,
)
"""Roles whose columns are judged like any other."""
_AFTERWARD = (
    *PAYMENT_DATE_ROLES,
    "pay_history",
    "realized_loss",
    "charge_off",
    "recovery",
    "recovery_date",
    "cure_date",
    "liquidation_date",
    "foreclosure_date",
)


@dataclass
class Predictors:
    values: dict[str, pd.Series] = field(default_factory=dict)
    left_out: dict[str, str] = field(default_factory=dict)
    names: dict[str, str] = field(default_factory=dict)
    """Role → the predictor that has it"""


@dataclass(frozen=True)
class RowOutcomes:
    """What no predictor may give away, for each row of the table. NaN where it is not known."""

    default: np.ndarray
    exit: np.ndarray
    ended: np.ndarray | None = None
    """On a tape, the month of each loan's default or exit."""
    months_lived: np.ndarray | None = None

    @classmethod
    def unknown(cls, rows: int) -> "RowOutcomes":
        return cls(default=np.full(rows, np.nan), exit=np.full(rows, np.nan))


def read_predictors(
    file: LoanFile,
    outcomes: RowOutcomes,
    *,
    loans: int,
    terms: np.ndarray | None,
    area: pd.Series,
    as_of_today: bool = False,
    left_out: dict[str, str] | None = None,
) -> Predictors:
    """Every column without another job. `as_of_today` says that rows show their loans after the outcome.

    `area` is each row's, and `left_out` has the reader's own reasons, by key.
    """
    table, options = file.table, file.options
    keep, drop = ({table.find(header) for header in headers} for headers in (options.keep, options.drop))
    role_of, found = {key: role for role, key in file.roles.items()}, Predictors()
    for key, column in table.columns.items():
        role, header = role_of.get(key), column.header or key
        is_numeric_role = role in NUMERIC_ROLES
        if role == "prepaid" or (role and not is_numeric_role and role not in _SCREENED_ROLES and key not in keep):
            if role in _AFTERWARD or (as_of_today and role in ("balance", "year")) or key in keep:
                found.left_out[header] = "the year of origination" if role == "year" else screening.HINDSIGHT
            continue
        trusted = key in keep or (is_numeric_role and role in options.mapping)
        reason = None
        if key in drop:
            reason = "dropped on request"
        elif not trusted:
            by_header = partial(_find_reason_by_header, key, column, role, as_of_today)
            reason = (left_out or {}).get(key) or file.settle(("header", key), by_header)
        if file.map.kind != "zip3" and not trusted and reason in (None, screening.STATE_FROM_ZIP):
            if role == "state":
                continue
            if reason or file.settle(("place", key), partial(screening.names_the_area, column, area)):
                reason = screening.A_PLACE
        if reason:
            if not (role and reason == screening.A_DATE):
                found.left_out[header] = reason
            continue
        name = _choose_name(file, key, role)
        if role == "term_months" and terms is not None:
            values = pd.Series(terms, dtype=np.float32)
        else:
            values = _read_values(file, column, role if is_numeric_role else name)
        by_content = partial(_find_reason_by_content, column, values, loans, outcomes, role)
        if not trusted and (reason := file.settle(("content", key), by_content)):
            found.left_out[header] = reason
            continue
        found.values[name] = values
        if role:
            found.names[role] = name
    return found


def read_same_predictors(file: LoanFile, kinds: pd.Series, names: dict[str, str], terms: np.ndarray) -> Predictors:
    """Those of a stored data set, whose dtypes are `kinds`. `names` has its predictor for each role."""
    role_of, found = {key: role for role, key in file.roles.items()}, Predictors(names=dict(names))
    for key, column in file.table.columns.items():
        role = role_of.get(key)
        if (name := names.get(role or "") or _choose_name(file, key, role)) not in kinds:
            continue
        if role == "term_months":
            found.values[name] = pd.Series(terms, dtype=np.float32)
            continue
        file.settle(("levels", column.key), partial(isinstance, kinds[name], pd.CategoricalDtype))
        found.values[name] = _read_values(file, column, role if role in NUMERIC_ROLES else name)
    if lacking := [format_inline_label(name) for name in kinds.index if name not in found.values]:
        file.warnings.append(
            f"{file.table.name} has no column for {format_list(lacking)}, which is missing in its months."
        )
    return found


def _choose_name(file: LoanFile, key: str, role: str | None) -> str:
    name = role if role is not None and role in RENAMED else key
    if (role == "term_months" and "year" in key) or (role == "original_balance" and key == "balance"):
        return role
    reserved = [*RESERVED, "loan", "entry"]
    if file.map.kind != "zip3":
        reserved.append("area")
    if file.has("at_risk") or has_counts(file.table.headers):
        reserved += COUNTS
    taken = name in reserved or (role is None and name in RENAMED and file.has(name))
    return f"{name}_in_file" if taken else name


def _find_reason_by_header(key: str, column: Column, role: str | None, as_of_today: bool) -> str | None:
    if role == "state":
        return screening.STATE_FROM_ZIP
    if as_of_today and role in (*_STATE_OF_THE_LOAN, "current_ltv", "market_ltv"):
        return screening.HINDSIGHT
    if role in NUMERIC_ROLES:
        return screening.HINDSIGHT if as_of_today and screening.is_of_today(key) else None
    return screening.find_reason_by_name(key, column, as_of_today)


def _find_reason_by_content(
    column: Column, values: pd.Series, loans: int, outcomes: RowOutcomes, role: str | None
) -> str | None:
    if role is None and (reason := screening.find_reason_by_numbering(column, loans)):
        return reason
    if reason := screening.find_reason_by_content(values, loans, outcomes.default):
        return reason
    if role in NUMERIC_ROLES:
        return None
    if screening.marks_only(values, outcomes.exit):
        return f"{screening.HINDSIGHT}, it seems: it shows which loans leave"
    if any(times is not None and screening.follows(values, times) for times in (outcomes.ended, outcomes.months_lived)):
        return f"{screening.HINDSIGHT}, it seems: it shows how long loans lasted"
    return None


def _read_values(file: LoanFile, column: Column, role: str | None) -> pd.Series:
    """A few cells that cannot be read become missing: a loan does not leave the book for a predictor."""
    faults = Faults(file.size, file.options.count_tolerated(file.size))
    if role is not None and role in NUMERIC_ROLES:
        values, unread = faults.read(column, partial(units.read_role_numbers, role, file=file))
        values = pd.Series(np.abs(values) if role == "original_balance" else values, dtype=np.float32)
    else:
        try:
            has_levels = file.settle(("levels", column.key), partial(_has_levels, column))
            values, unread = faults.read(column, codes.parse_categories if has_levels else _read_numbers)
        except InputError as error:
            raise _with_remedy(error) from None
        values = pd.Series(values)
        if values.dtype == np.float32:
            values = pd.Series(units.blank_missing_codes(values.to_numpy(), column.header, file.notes))
    if unread.any():
        file.notes.append(
            f'"{column.header}" cannot be read in {format_count(int(unread.sum()), "row")}, and is taken as missing '
            f"there. The first: {file.table.locate_row(int(unread.argmax()))}."
        )
    return values.mask(unread) if unread.any() else values


def read_numbers_or_levels(column: Column) -> pd.Series:
    """Numbers, yes/no as 1/0, or a category. A stray word among many numbers is a fault, not a level."""
    try:
        return pd.Series(codes.parse_categories(column) if _has_levels(column) else _read_numbers(column))
    except InputError as error:
        raise _with_remedy(error) from None


def _with_remedy(error: InputError) -> InputError:
    error.args = (f"{error} To leave the column out, use --drop.",)
    return error


def _has_levels(column: Column) -> bool:
    if isinstance(column.values.dtype, pd.CategoricalDtype):
        return True
    if column.typed_number or codes.looks_like_flags(column):
        return False
    values, unreadable = try_numbers(column)
    readable = values[np.isfinite(values)]
    return bool(unreadable.any() and (unreadable.sum() > 0.1 * len(readable) or len(np.unique(readable)) < 10))


def _read_numbers(column: Column) -> np.ndarray:
    is_flag = not column.typed_number and codes.looks_like_flags(column)
    return (codes.parse_flags(column) if is_flag else parse_numbers(column)).astype(np.float32)
