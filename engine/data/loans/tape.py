"""From a tape, with one row per loan, to one row for each 1 January on which the loan is active."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.amortisation import share_outstanding
from engine.data.loans.options import ImportOptions
from engine.data.loans.predictors import role_numbers
from engine.data.tables import codes
from engine.data.tables.dates import dates
from engine.data.tables.table import Column, Table

OUTCOME_ROLES = ("default_date", "default", "status")
MONTHS_FROM_LAST_PAYMENT = 4
"""The next payment is due a month later, and is 90 days late three months after that."""
_STATUSES = {
    "open": r"current|active|^performing|open|grace|issued|late|^(30|60)|good standing|forbear",
    "default": r"charged?[ -]?off|default|foreclos|\breo\b|writ(ten|e)[ -]?off|non-?performing|90|short sale|liquidat",
    "paid": r"paid|payoff|matured|closed|refinanced|repurchased|sold",
}


@dataclass(frozen=True)
class Lives:
    """Months since January 1970 for each loan; NaN for what has not happened."""

    start: np.ndarray
    default: np.ndarray
    payoff: np.ndarray
    known_until: int


def _months(column: Column) -> np.ndarray:
    days = dates(column)
    return np.where(np.isnat(days), np.nan, days.astype("datetime64[M]").astype(float))


def _status(column: Column) -> np.ndarray:
    def meaning(text: str) -> str:
        return next((name for name in ("default", "paid", "open") if re.search(_STATUSES[name], text)), "")

    found = column.spread(np.array([meaning(text) for text in column.tokens]))
    column.require(found != "", 'Use words such as "current", "paid off" or "default", or map a default date.')
    return found


def read_lives(table: Table, roles: dict[str, str], options: ImportOptions, notes: list[str]) -> Lives:
    columns = {role: table.columns[key] for role, key in roles.items()}
    never = np.full(len(table.frame), np.nan)
    start, default, payoff, last_paid = (
        _months(columns[role]) if role in columns else never
        for role in ("origination_date", "default_date", "payoff_date", "last_payment_date")
    )
    columns["origination_date"].require(~np.isnan(start), "Every loan needs its origination date.")
    for role, month in (("default_date", default), ("payoff_date", payoff), ("last_payment_date", last_paid)):
        if role in columns:
            columns[role].require(~(month < start), "That is before the loan's origination date.")
    latest = int(np.nanmax([start, default, payoff, last_paid]))

    if "default" in columns or ("status" in columns and "default_date" not in columns):
        source = columns.get("default") or columns["status"]
        status = np.where(codes.flags(source) == 1, "default", "") if "default" in columns else _status(source)
        undated = (status == "default") & np.isnan(default)
        if "last_payment_date" not in columns:
            source.require(~undated, "A default needs a date: map default_date or last_payment_date.")
        if undated.any():
            default = np.where(undated, np.fmax(last_paid, start) + MONTHS_FROM_LAST_PAYMENT, default)
            notes.append(f"Defaults are dated {MONTHS_FROM_LAST_PAYMENT} months after the last payment.")
    if "status" in columns and "payoff_date" not in columns and "last_payment_date" in columns:
        payoff = np.where(_status(columns["status"]) == "paid", np.fmax(last_paid, start), np.nan)
    elif "payoff_date" not in columns:
        notes.append("There is no payoff date, so a loan that has not defaulted counts as active until it matures.")

    if options.as_of:
        return Lives(start, default, payoff, int(np.datetime64(options.as_of, "M").astype(int)))
    notes.append(
        f"Outcomes are taken as known up to {np.datetime64(latest, 'M')}, the latest date in the file. "
        "Give another with --as-of."
    )
    return Lives(start, default, payoff, latest)


def loan_years(table: Table, roles: dict[str, str], lives: Lives, notes: list[str]) -> pd.DataFrame:
    """`row` of the table, `year`, `default`, `balance`, `age_months` and `share_left` of the original balance."""
    amount_role = "original_balance" if "original_balance" in roles else "balance"
    amount, rate, term = (
        role_numbers(name, table.columns[roles[role]], []) if role in roles else np.full(len(lives.start), np.nan)
        for name, role in [("original_balance", amount_role), ("interest_rate",) * 2, ("term_months",) * 2]
    )
    if "term_months" in roles and "year" in roles["term_months"]:
        term = 12 * term
    ended = np.fmin(lives.default, lives.payoff)
    if amount_role == "balance" and (amount[~np.isnan(ended)] == 0).sum() > 0.5 * np.sum(~np.isnan(ended)):
        raise InputError(
            f'{table.name}: "{table.headers[roles["balance"]]}" is zero for closed loans, so it is today\'s '
            "balance. A tape needs the original one (--map original_balance=COLUMN)."
        )
    end = np.fmin(np.where(np.isnan(ended), lives.start + term, ended), lives.known_until + 1)
    first = lives.start.astype(int) // 12 + 1
    count = np.maximum(end.astype(int) // 12 - first + 1, 0)
    row = np.repeat(np.arange(len(count)), count)
    year = first[row] + np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count)

    age = 12 * year - lives.start[row] - 1
    scheduled = term[row] > 0
    with np.errstate(invalid="ignore", divide="ignore"):  # a loan that is overdue still owes its last payment
        left = share_outstanding(np.nan_to_num(rate[row]), term[row], np.minimum(age, term[row] - 1))
    left = np.where(scheduled, left, 1.0)
    notes.append(
        "Balances are the scheduled ones, from the original balance, rate and term."
        if scheduled.any()
        else "There is no term, so each loan keeps its original balance."
    )
    defaulted = (lives.default[row] // 12 == year) & ~(lives.payoff[row] < lives.default[row])
    return pd.DataFrame(
        {
            "row": row,
            "year": year + 1970,
            "default": np.where(12 * year + 11 <= lives.known_until, defaulted, np.nan),
            "balance": np.round(amount[row] * left, 2),
            "age_months": age.astype(np.float32),
            "share_left": left,
        }
    )
