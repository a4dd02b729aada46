"""Histories from a user's table with one row per loan and month."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.loans import screening
from engine.data.loans.predictors import numbers_or_levels
from engine.data.loans.roles import LOAN_ID, Role, assign_roles, require_roles
from engine.data.loans.roles import ROLES as LOAN_ROLES
from engine.data.tables import codes
from engine.data.tables.dates import dates, looks_like_dates
from engine.data.tables.numbers import numbers, try_numbers
from engine.data.tables.table import Column, Table
from engine.joint.histories import KEYS, MAX_MONTH, Histories

ROLES = {
    "loan_id": LOAN_ID,
    "month": Role("Month", "loan_age age_months months_on_book mob period time t reporting_period date"),
    "event": Role("Event (yes or no)", "prepaid prepayment prepay paid_off prepayment_flag"),
    "origination_date": LOAN_ROLES["origination_date"],
    "cohort": Role("Cohort", "vintage"),
}


def read_histories(
    table: Table, mapping: Mapping[str, str], outcomes: Sequence[str]
) -> tuple[Histories, dict[str, str]]:
    """Also the columns left out, and why. By default, the outcomes are the numbers that change within loans."""
    roles = assign_roles(table, ROLES, mapping)
    require_roles(table, roles, *KEYS)
    columns = {role: table.columns[key] for role, key in roles.items()}
    loan_id = codes.identifiers(columns["loan_id"])
    event = codes.flags(columns["event"])
    columns["event"].require(~np.isnan(event), "Use 1 in the month of the event, and 0 before it.")
    month, cohort = _months(columns, loan_id)
    rows = pd.DataFrame({"loan_id": loan_id, "month": month, "event": event.astype(np.int8)})
    _check_months(rows, columns["month"])

    named = [table.find(header) for header in outcomes]
    left_out = {}
    fixed = {} if cohort is None else {"cohort": pd.Series(cohort)}
    for key, column in table.columns.items():
        if key in roles.values():
            continue
        name = f"{key}_in_file" if key in (*KEYS, "cohort") else key
        if key in named:
            rows[name] = numbers(column)
            continue
        if reason := screening.reason_by_name(key, column, False):
            left_out[column.header] = reason
            continue
        values = numbers_or_levels(column)
        changes = values.groupby(loan_id).nunique().gt(1).any()
        if reason := screening.reason_by_content(values, loan_id.nunique(), np.zeros(0)):
            left_out[column.header] = reason
        elif not changes:
            fixed[name] = values
        elif named or not pd.api.types.is_numeric_dtype(values):
            left_out[column.header] = "changes within loans, and is no outcome"
        else:
            rows[name] = values.astype(float) if codes.looks_like_flags(column) else numbers(column)
    if len(rows.columns) == len(KEYS):
        constant = ", ".join(name for name in fixed if name != "cohort") or "nothing"
        raise InputError(f"{table.name} has no outcome: no number changes within loans. Constant in each: {constant}.")
    loans = pd.DataFrame(fixed, index=rows.index).groupby(loan_id).first()
    return Histories.of(rows, loans), left_out


def _check_months(rows: pd.DataFrame, column: Column) -> None:
    repeated = rows.duplicated(["loan_id", "month"])
    column.require(~repeated.to_numpy(), "That month is repeated for this loan.")
    event_month = rows["month"].where(rows["event"] == 1).groupby(rows["loan_id"]).transform("min")
    column.require(~(rows["month"] > event_month).to_numpy(), "That is after this loan's event. Remove such rows.")


def _calendar(column: Column) -> np.ndarray:
    days = dates(column)
    column.require(~np.isnat(days), "Every row needs one.")
    return days.astype("datetime64[M]").astype(int)


def _months(columns: dict[str, Column], loan_id: pd.Series) -> tuple[np.ndarray, np.ndarray | None]:
    """Each row's loan age, and its cohort. Dates count from the origination, or else from the loan's first row."""
    column = columns["month"]
    start = _calendar(columns["origination_date"]) if "origination_date" in columns else None
    if looks_like_dates(column) or np.nanmin(try_numbers(column)[0], initial=np.inf) > 9999:
        calendar = _calendar(column)
        if start is None:
            start = pd.Series(calendar).groupby(loan_id).transform("min").to_numpy() - 1
        month = calendar - start
    else:
        month = numbers(column)
    column.require(
        (month % 1 == 0) & (month >= 0) & (month <= MAX_MONTH),
        f"Use a date, or the loan's age in whole periods from 0 to {MAX_MONTH:,}.",
    )
    cohort = _in_order(columns["cohort"]) if "cohort" in columns else start
    return month.astype(int), cohort


def _in_order(column: Column) -> np.ndarray:
    """Numbers that sort like a column of dates, numbers or names such as 2012Q1."""
    if looks_like_dates(column):
        return _calendar(column)
    values, unreadable = try_numbers(column)
    return column.spread(column.texts.rank()) if unreadable.any() else values
