"""A live book: one row per loan that is held today, with no outcomes."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from engine.base.formatting import format_count
from engine.data import histories
from engine.data.loan_months import (
    CURED_BELOW_DAYS,
    DEFAULT_DAYS,
    HELD,
    TYPICAL_MONTHS_TO_CURE,
    StatusCode,
    build_reports,
    follow_loans,
    is_exit,
    to_december,
)
from engine.data.loans.columns import contents, unmapped_columns
from engine.data.loans.columns.predictors import RowOutcomes, read_predictors
from engine.data.loans.columns.product import read_products
from engine.data.loans.columns.roles import DEFAULT_ROLES, DELINQUENCY_ROLES, require_one_amount
from engine.data.loans.file import LoanFile, get_this_month
from engine.data.loans.places.placing import read_places
from engine.data.loans.shapes.periods import ask_about_timing
from engine.data.loans.shapes.reading import LoanReading, read_attributes
from engine.data.loans.shapes.schedule import ask_about_balances, read_contracts, read_schedule, read_terms
from engine.data.loans.status.charge_offs import build_booked_tables
from engine.data.loans.status.days_past_due import pay_history, to_month_end
from engine.data.loans.status.event_dates import EventDates, find_stated_month, read_dates
from engine.data.loans.status.forbearance import settle_forbearance
from engine.data.loans.status.liquidations import settle_liquidations
from engine.data.loans.status.loan_status import LoanStatus, read_status, with_due_dates
from engine.data.reconciliation import Source
from engine.data.records import GONE, IN_DEFAULT, TOO_LATE, LoanRecords
from engine.data.tables.dates import is_year

MONTHS_SINCE_JUNE = 6
"""The age at which a year ends, of loans that are known only to be of that year, as in a HMDA file."""
NO_OUTCOMES = "The file has no outcomes to learn from. The published model or a stored run can score it."
ALL_CURRENT = (
    "No column gives days past due or a status, so every loan is taken as current. That understates the loss if some "
    "are delinquent."
)


def read_live_book(file: LoanFile) -> LoanReading:
    file.reject_repeats()
    settle_liquidations(file, None)
    status, dates = read_status(file, with_year_flags=False), read_dates(file)
    day = file.settle("day", lambda: _find_file_date(file, dates.last_payment[~status.gone & ~file.faults.rows]))
    month, year = histories.to_month(day), (day + timedelta(days=1)).year
    file.notes.append(NO_OUTCOMES)
    if not file.has(*DELINQUENCY_ROLES, *DEFAULT_ROLES):
        file.notes.append(ALL_CURRENT)

    new_year = float(to_december(year - 1))
    age = (new_year - file.origination_month).clip(0)
    terms = read_terms(file, age)
    stated, balance = _read_balances(file, terms, np.where(np.isnan(age), file.read_numbers("age_months"), age))
    places = read_places(file)
    held = (balance != 0) & np.isnan(dates.exit)
    status = with_due_dates(file, status, np.full(file.size, np.datetime64(day)), held)
    nearest_end = float(histories.find_nearest_month_end(day))
    loans = pd.DataFrame({"loan_id": file.loan_ids, "made": file.origination_month, "first_seen": new_year})
    loans = loans.join(read_contracts(file, terms, nearest_end, nearest_end)).join(read_products(file))
    followed = follow_loans(
        _build_reports(file, status, dates, balance, month),
        file.origination_month,
        loans["matures"].to_numpy(),
        excuse_forbearance=file.options.forbearance == "ignore",
    )
    now = followed.rows["status"]
    in_default = (now == "default").to_numpy()
    forborne = int((in_default & status.forborne).sum())
    file.notes += settle_forbearance(file.table.name, file.options, forborne, int(in_default.sum()))

    found = read_predictors(file, RowOutcomes.unknown(file.size), loans=file.size, terms=terms, area=places.area)
    attributes = read_attributes(file, places, found)
    too_late = file.origination_month > (np.inf if file.as_of is None else file.as_of)
    reasons = [(TOO_LATE, too_late), (IN_DEFAULT, in_default), (GONE, ~now.isin(HELD).to_numpy())]
    records = LoanRecords(
        areas=places.areas,
        loans=loans.join(followed.events),
        observations=histories.build_observations(followed.rows.assign(year=year), attributes),
        entries=file.build_entries(stated, reasons),
        known_until=int(new_year),
        source=Source(shape="book", unit="rows", balance="balance" if file.has("balance") else "original balance"),
        months=followed.rows,
        attributes=attributes,
        as_of=day,
    )
    return LoanReading(
        records, found, build_booked_tables(file, dates.liquidation, followed.events["default_end"].to_numpy())
    )


def _build_reports(
    file: LoanFile, status: LoanStatus, dates: EventDates, balance: np.ndarray, month: int
) -> list[pd.DataFrame]:
    """What the file tells of earlier defaults, and then a row for each loan. An earlier --as-of winds events back."""
    loan, as_of = np.arange(file.size), np.inf if file.as_of is None else file.as_of
    default_month = np.fmin(dates.default, dates.liquidation)
    to_come = np.where(status.gone, np.fmin(dates.exit, default_month), default_month) > as_of
    code = np.where(to_come, StatusCode.OPEN, np.where(is_exit(status.stated), status.stated, status.code))
    days = np.where(to_come, np.nan, status.days_past_due)
    code = np.where((dates.exit <= as_of) & ~is_exit(code), StatusCode.CLOSED, code)
    code = np.where(
        (default_month <= as_of) & np.isin(code, (StatusCode.BLANK, StatusCode.OPEN)), StatusCode.LATE, code
    )

    unsettled = (code < StatusCode.CLOSED) & (balance != 0)
    may_be_late = np.isnan(default_month) & np.isnan(days) & (code != StatusCode.CURRENT)
    code = np.where(_has_happened(file, "default", unsettled & may_be_late), StatusCode.DEFAULT, code)
    if not file.has("balance"):  # a loan that owes something has not been paid off
        prepaid = _has_happened(
            file, "prepaid", (code < StatusCode.CLOSED) & np.isnan(np.fmin(dates.exit, default_month))
        )
        code = np.where(prepaid, StatusCode.PREPAID, code)

    dated = np.where(default_month <= as_of, np.minimum(default_month, month), np.nan)
    forborne = status.forborne & ~(dates.liquidation <= as_of)
    cured = file.read_past_months("cure_date")
    is_sound = (days < CURED_BELOW_DAYS) | (np.isnan(days) & (code == StatusCode.CURRENT))
    if not file.has("pay_history"):
        cured = np.where(np.isnan(cured) & is_sound, dated + TYPICAL_MONTHS_TO_CURE, cured)
    reports = [
        build_reports(loan, dated, StatusCode.DEFAULT, forborne=forborne),
        build_reports(loan, np.where(cured <= month, cured, np.nan), StatusCode.CURRENT),
    ]
    if file.has("pay_history"):
        past, which = pay_history(file)
        troubled = np.flatnonzero(np.nanmax(past, axis=1, initial=0)[which] >= DEFAULT_DAYS)
        for ago in range(1, past.shape[1]):
            then = {"days_past_due": past[which[troubled], ago], "forborne": forborne[troubled]}
            reports.append(build_reports(troubled, np.full(len(troubled), month - ago), StatusCode.LATE, **then))
    today = np.full(file.size, month)
    return [
        *reports,
        build_reports(loan, today, code, source=loan, balance=balance, days_past_due=days, forborne=forborne),
    ]


def _has_happened(file: LoanFile, role: str, unsettled: np.ndarray) -> np.ndarray:
    """Of the rows that no other column settles, those whose flag speaks of the past, and not of the coming year."""
    if (flagged := (file.read_flags(role) == 1) & unsettled).any():
        is_set = f'"{file.header(role)}" is set for {format_count(int(flagged.sum()), "loan")} of a live book'
        if file.options.timing is None:
            raise ask_about_timing(file, is_set)
        if file.options.timing == "start":
            file.notes.append(f"{is_set}. It refers to the coming year, so they are scored.")
    return flagged & (file.options.timing == "end")


def _find_file_date(file: LoanFile, last_payment: np.ndarray) -> date:
    """The day on which the file was drawn."""
    month, known = find_stated_month(file), last_payment[~np.isnan(last_payment)]
    if file.options.as_of:
        day, why = file.options.as_of, ""
    elif month is not None:
        day, why = to_month_end(month).item(), f', by "{file.header("snapshot_date")}"'
    elif len(known) and (paid := np.quantile(known, 0.9, method="lower")) < get_this_month() - 1:
        typical = np.median(known)  # some borrowers pay ahead
        day, why = to_month_end(int(typical if paid - typical <= 2 else paid)).item(), ", by its latest payments"
    else:
        day, why = date.today(), ", by today's date"
    file.notes.append(f"The file is taken as the book of {day}{why}. Give another day with --as-of.")
    return day


def _read_balances(file: LoanFile, terms: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The balances that the file states, and those that are owed."""
    if file.has("balance") or not file.has("original_balance"):
        file.require("balance")
        require_one_amount(file.table, file.roles, file.options.mapping, "balance")
        return file.read_numbers("balance"), file.read_numbers("balance")
    unmapped_columns.ask_for_balance(file)
    original, header = file.read_numbers("original_balance"), file.header("original_balance")
    by_year_only = (
        file.has("origination_date") and contents.measure_share(file.column("origination_date"), is_year) == 1
    )
    if (age[~file.faults.rows] <= (MONTHS_SINCE_JUNE if by_year_only else 0)).all():
        file.notes.append(f'The loans are new, so their balance is "{header}".')
        return original, original
    can_schedule = not np.isnan(age).all()
    if file.options.balances is None or (file.options.balances == "scheduled" and not can_schedule):
        lent = f'"{header}"' if can_schedule else f'"{header}" and no origination date'
        raise ask_about_balances(file.table.name, lent, can_schedule, "balance")
    share_left = read_schedule(file, terms).compute_share_left(np.arange(file.size), np.nan_to_num(age))
    return original, np.round(original * share_left, 2)
