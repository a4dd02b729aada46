"""Telling a panel, a tape, a live book and monthly snapshots apart, by their rows."""

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.data.loan_months import to_year
from engine.data.loans.columns import unmapped_columns
from engine.data.loans.columns.roles import (
    DEFAULT_DATE_ROLES,
    DEFAULT_ROLES,
    DELINQUENCY_ROLES,
    EVENT_DATE_ROLES,
    EXIT_DATE_ROLES,
    STATUS_ROLES,
)
from engine.data.loans.file import LoanFile
from engine.data.loans.shapes.periods import ask_about_timing, find_dated_role, read_row_months
from engine.data.loans.shapes.stacked_periods import ask_if_stacked
from engine.data.loans.status.event_dates import read_dates
from engine.data.loans.status.loan_status import read_status
from engine.data.reconciliation import SHAPES, Shape
from engine.data.tables.dates import parse_years

LIFETIME_RATE = 0.15
"""If each loan has one row, a higher rate in a typical year suggests whole lives, and not single years."""


def detect_shape(file: LoanFile) -> Shape:
    unmapped_columns.ask_for_status(file)
    unmapped_columns.ask_for_lien(file)
    if file.options.shape:
        return file.options.shape
    if file.has("year", "snapshot_date") and _loans_recur(file):
        return _detect_history_shape(file)
    if file.has("year") and (shape := _detect_by_its_year(file)):
        return shape
    ask_if_stacked(file)
    return _detect_tape_or_book(file)


def _ask(file: LoanFile, because: str, *shapes: Shape) -> Question:
    options = ", or ".join(f"{SHAPES[shape]} (--shape {shape})" for shape in shapes)
    choices: dict[str, str] = {shape: f"It is {SHAPES[shape]}" for shape in shapes}
    return Question(f"{file.table.name}: {because}. Say whether it is {options}.", option="shape", choices=choices)


def _loans_recur(file: LoanFile) -> bool:
    """Whether loans come back in another period. A few rows that were pasted twice do not make a history."""
    if not file.has("loan_id"):
        return False
    periods = [file.roles[role] for role in ("year", "snapshot_date", "month") if file.has(role)]
    distinct = file.table.frame[periods].assign(loan=file.loan_numbers[0]).drop_duplicates()
    return bool(distinct["loan"].duplicated().sum() > 0.01 * file.size)


def _detect_history_shape(file: LoanFile) -> Shape:
    months = read_row_months(file)
    if months is not None:
        seen = pd.DataFrame({"loan": file.loan_numbers[0], "month": months, "year": to_year(months)}).drop_duplicates()
        if seen.duplicated(["loan", "year"]).mean() > 0.05:
            return "monthly"
    if file.options.timing:
        return "monthly" if file.options.timing == "end" else "panel"
    if file.has("default") or not file.options.outcomes:
        return "panel"
    if months is not None and file.has(*DEFAULT_ROLES, *DELINQUENCY_ROLES):
        return "monthly"  # a status, or days past due, is of the row's own date
    if file.has("days_late", "months_late", "nonperforming") and not file.has(*DEFAULT_DATE_ROLES):
        raise ask_about_timing(file, "the rows give delinquency by year, and have no default flag")
    return "panel"


def _detect_by_its_year(file: LoanFile) -> Shape | None:
    """One row per loan, and a year. None if that year is not the row's own."""
    dated = file.has("origination_date", "first_payment_date")
    role = find_dated_role(file)
    year = to_year(file.read_months("year")) if role == "year" else file.parse("year", parse_years)
    several = len(np.unique(year[~np.isnan(year)])) > 1
    if dated and np.mean(year == to_year(file.origination_month)) > 0.9 and (several or file.has(*EVENT_DATE_ROLES)):
        file.notes.append(f'"{file.header("year")}" is the origination year.')
        return None
    if dated and file.has(*EVENT_DATE_ROLES) and (several or not file.has("default")):
        return None
    if several and not file.has("balance", *DEFAULT_ROLES):
        return None  # amounts lent, by the year of lending
    if several and file.options.outcomes and file.has(*DEFAULT_ROLES):
        because = f'each loan has one row, so "{file.header("year")}" may be its origination year'
        rate = pd.Series(file.read_flags("default")).groupby(year).mean().median()
        if file.has(*EVENT_DATE_ROLES, *STATUS_ROLES) or (rate > LIFETIME_RATE and file.size >= 50):
            raise _ask(file, because, "panel", "tape")
        file.warnings.append(f"The default rates may not be yearly ones: {because}.")
    return "panel"


def _detect_tape_or_book(file: LoanFile) -> Shape:
    if not file.options.outcomes:
        return "book"
    dated = file.has("origination_date", "first_payment_date")
    if not file.has(*DEFAULT_ROLES):
        unmapped_columns.ask_for_defaults(file)
        return "book"
    status, dates = read_status(file), read_dates(file)
    flagged = (file.read_flags("default") == 1).any()
    dated_defaults = ~np.isnan(np.fmin(dates.default, dates.liquidation))
    if not dated:
        if flagged or dated_defaults.any():
            raise Question(
                f'{file.table.name} has defaults, but no "year" or "origination_date" column to place them in time. '
                f"Say which it is (--map year=COLUMN or --map origination_date=COLUMN). To score the open loans only, "
                f"use --no-outcomes. Its columns: {file.table.list_headers()}.",
                role="origination_date",
            )
        return "book"

    gone = status.gone | ~np.isnan(dates.exit) | (file.read_numbers("balance") == 0)
    if not (gone.any() or flagged or dated_defaults.any()):
        survivors_only = file.has("balance") or not (
            status.in_default.any() or file.has(*DEFAULT_DATE_ROLES, *EXIT_DATE_ROLES, "default")
        )
        return "book" if survivors_only else "tape"
    if file.has("balance") and not flagged and not file.has(*EVENT_DATE_ROLES, "status_date") and gone.mean() < 0.1:
        return "book"  # a ledger of today, on which a few closed loans still stand
    ends = np.fmin(dates.exit, np.where(gone, dates.last_payment, np.nan))
    drawn = np.nanmax(np.append(np.fmax(dates.latest, file.origination_month), -np.inf))
    only_lately = (
        not np.isnan(ends).all() and np.nanmin(ends) > drawn - 12 and np.mean(drawn - file.origination_month > 48) > 0.5
    )
    if file.has("balance") and only_lately and file.size >= 30 and not file.has("acquired_date"):
        raise _ask(file, "its loans are seasoned, yet none left before its last twelve months", "book", "tape")
    return "tape"
