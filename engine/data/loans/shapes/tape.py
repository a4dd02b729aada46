"""A tape: one row per loan, with its dates and its outcome."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.base.formatting import format_count
from engine.data import histories
from engine.data.loan_months import StatusCode, build_reports, follow_loans, to_december, to_last_day, to_year
from engine.data.loans.columns import unmapped_columns
from engine.data.loans.columns.headers import split_words
from engine.data.loans.columns.predictors import RowOutcomes, read_predictors
from engine.data.loans.columns.product import read_products
from engine.data.loans.columns.roles import NO_COLUMN, require_one_amount
from engine.data.loans.file import LoanFile
from engine.data.loans.places.placing import read_places
from engine.data.loans.shapes.reading import LoanReading, read_attributes
from engine.data.loans.shapes.schedule import ContractSchedule, read_contracts, read_schedule, read_terms
from engine.data.loans.status import forbearance
from engine.data.loans.status.charge_offs import build_booked_tables
from engine.data.loans.status.event_dates import (
    EventDates,
    drop_censoring_dates,
    find_latest_month,
    read_dates,
    with_status_dates,
)
from engine.data.loans.status.liquidations import settle_liquidations
from engine.data.loans.status.loan_status import LoanStatus, read_status
from engine.data.loans.status.tape_events import MONTHS_FROM_LAST_PAYMENT, TapeEvents, read_events
from engine.data.reconciliation import Source
from engine.data.records import NO_BALANCE, TOO_LATE, LoanRecords

LONELY_YEARS = 25
OTHER_UNIT = 80
"""Balances that are so many times larger or smaller than the original ones are in another unit."""
_OF_TODAY = {"current", "unpaid", "outstanding", "remaining", "ending", "exposure", "ead", "owed"}


def read_tape(file: LoanFile) -> LoanReading:
    if not file.has("first_payment_date"):
        file.require("origination_date")
    settle_liquidations(file, None)
    status = read_status(file)
    never_funded = (status.code == StatusCode.UNFUNDED) | (
        (status.code == StatusCode.OTHER) & np.isnan(file.origination_month)
    )
    file.faults.exclude(never_funded, "never funded")
    file.reject_repeats()
    dated_by = "origination_date" if file.has("origination_date") else "first_payment_date"
    file.reject(
        dated_by, np.isnan(file.origination_month), "Every loan needs its origination date.", "no origination date"
    )
    long_before = file.origination_month < np.nanquantile(file.origination_month, 0.02) - LONELY_YEARS * 12
    file.reject(dated_by, long_before, "That is decades before all other loans.", "a date decades before the others")
    status, dates = _with_forbearance(file, status, drop_censoring_dates(file, read_dates(file), status))
    dates = with_status_dates(file, dates, status)
    unmapped_columns.ask_for_exit_dates(file)
    amount = _read_original_balances(file, dates, status.gone)
    terms = read_terms(file, dates.latest - file.origination_month)
    places, first_seen = read_places(file), _read_first_seen(file)
    events = read_events(file, status, dates, terms)
    schedule = read_schedule(file, terms)
    unmapped_columns.ask_for_other_defaults(file, ~np.isnan(events.defaulted))
    ended = np.fmin(events.defaulted, events.exit_month)
    outcomes = RowOutcomes(
        default=(~np.isnan(events.defaulted)).astype(float),
        exit=(~np.isnan(ended)).astype(float),
        ended=ended,
        months_lived=ended - file.origination_month,
    )
    found = read_predictors(file, outcomes, loans=file.size, terms=terms, as_of_today=True, area=places.area)

    loans = pd.DataFrame({"loan_id": file.loan_ids, "made": file.origination_month, "first_seen": first_seen})
    loans = loans.join(read_contracts(file, terms)).join(read_products(file))
    reports = _build_reports(file, events, first_seen, amount, schedule)
    excused = file.options.forbearance == "ignore"
    followed = follow_loans(reports, file.origination_month, loans["matures"].to_numpy(), excuse_forbearance=excused)
    attributes = read_attributes(file, places, found)
    observations = histories.build_observations(histories.select_january_rows(followed, events.known_until), attributes)
    records = LoanRecords(
        areas=places.areas,
        loans=loans.join(followed.events),
        observations=observations.assign(prepaid_unknown=events.exit_unknown[observations["loan"]]),
        entries=file.build_entries(
            amount, [(TOO_LATE, first_seen > events.known_until), (NO_BALANCE, np.isnan(amount))]
        ),
        known_until=events.known_until,
        source=Source(shape="tape", unit="rows", balance="original balance"),
        months=followed.rows,
        attributes=attributes,
        as_of=to_last_day(events.known_until),
    )
    return LoanReading(
        records, found, build_booked_tables(file, events.exit_month, followed.events["default_end"].to_numpy())
    )


def _build_reports(
    file: LoanFile, events: TapeEvents, first_seen: np.ndarray, amount: np.ndarray, schedule: ContractSchedule
) -> list[pd.DataFrame]:
    """Each loan's default and cure; its first month, its year ends and the file's date; and its exit."""
    status, last = events.status, events.known_until
    is_held = (status.code == StatusCode.DEFAULT) | ~np.isnan(events.cured) | (file.read_numbers("balance") > 0)
    untold = np.isnan(events.exit_month) & ~is_held
    until = np.fmin(np.where(untold, events.defaulted, events.exit_month) - 1, last)
    row, month = _list_months_shown(first_seen, np.where(file.faults.rows, np.nan, until), last)

    in_default = month >= events.defaulted[row]
    paid_until = np.where(in_default, events.defaulted[row] - MONTHS_FROM_LAST_PAYMENT, month)
    share_left = schedule.compute_share_left(row, (paid_until - file.origination_month[row]).clip(0))
    share_left *= np.where(month > last - 12, _compute_owed_over_scheduled(file, amount, schedule, events)[row], 1)
    today = (month == last) & (not events.wound_back)
    balance = np.where(
        today & (file.read_numbers("balance")[row] > 0), file.read_numbers("balance")[row], amount[row] * share_left
    )
    loan, kept = np.arange(file.size), np.where(file.faults.rows, np.nan, 0)
    return [
        build_reports(loan, events.defaulted + kept, StatusCode.DEFAULT),
        build_reports(loan, events.cured + kept, StatusCode.CURRENT),
        build_reports(
            row,
            month,
            np.where(today & (status.stated[row] == StatusCode.DEFAULT), StatusCode.DEFAULT, StatusCode.LATE),
            source=row,
            balance=np.round(balance, 2),
            days_past_due=np.where(today, status.days_past_due[row], np.nan),
            forborne=today & status.forborne[row],
        ),
        build_reports(loan, events.exit_month + kept, events.exit),
    ]


def _with_forbearance(file: LoanFile, status: LoanStatus, dates: EventDates) -> tuple[LoanStatus, EventDates]:
    """A tape shows today's forbearance, which explains only a recent default of a loan that is still held."""
    if not status.forborne.any():
        return status, dates
    earlier = dates.default <= find_latest_month(file, dates) - forbearance.LONGEST_MONTHS
    held = np.isnan(np.fmin(dates.exit, dates.liquidation)) & (file.read_numbers("balance") != 0)
    status = replace(status, forborne=status.forborne & held & ~earlier)
    if file.options.forbearance != "ignore":
        return status, dates
    default = np.where(status.forborne, np.nan, dates.default)
    return status.excuse(status.forborne), replace(dates, default=default)


def _read_original_balances(file: LoanFile, dates: EventDates, gone: np.ndarray) -> np.ndarray:
    """A plain "balance" stands for the original one, unless its header or its zeros say that it is today's."""
    if not file.has("original_balance"):
        file.require("balance")
        closed = file.read_numbers("balance")[gone | ~np.isnan(np.fmin(dates.exit, dates.default))]
        if split_words(file.roles["balance"]) & _OF_TODAY or (closed == 0).sum() > 0.5 * len(closed):
            raise Question(
                f'{file.table.name}: "{file.header("balance")}" seems to be the current balance. A tape needs the '
                "original one (--map original_balance=COLUMN). To score the open loans only, use --shape book.",
                role="original_balance",
            )
        file.notes.append(f'"{file.header("balance")}" is taken as the original balance.')
        file.roles["original_balance"] = file.roles.pop("balance")
    require_one_amount(file.table, file.roles, file.options.mapping, "original_balance")
    return file.read_numbers("original_balance")


def _read_first_seen(file: LoanFile) -> np.ndarray:
    acquired = file.read_past_months("acquired_date")
    if later := int((to_year(acquired) > to_year(file.origination_month)).sum()):
        file.notes.append(
            f'Loans are at risk only after "{file.header("acquired_date")}". That is in a later year than the '
            f"origination for {later:,} of them."
        )
    return np.fmax(file.origination_month, acquired)


def _list_months_shown(first: np.ndarray, until: np.ndarray, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and month of a loan's `first` month, of each December `until` another, and of the `last` month."""
    years = to_year(until + 1) - to_year(first) + ((until == last) & (last % 12 != 11))
    starts_earlier = (first % 12 != 11) & (first < last)
    count = np.where(first <= until, years + starts_earlier, 0).astype(int)
    row = np.repeat(np.arange(len(first)), count)
    year_end = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count) - starts_earlier[row]
    return row, np.where(year_end < 0, first[row], np.minimum(to_december(to_year(first[row]) + year_end), last))


def _compute_owed_over_scheduled(
    file: LoanFile, amount: np.ndarray, schedule: ContractSchedule, events: TapeEvents
) -> np.ndarray:
    """Each open loan's balance in the file, over its scheduled one on the file's date; 1 for any other.

    It may scale only the last book, whose outcomes are unknown: in earlier years it would show who survived.
    """
    if not file.has("balance") or events.wound_back:
        return np.ones(file.size)
    require_one_amount(file.table, file.roles, file.options.mapping, "balance")
    owed = file.read_numbers("balance")
    scheduled = amount * schedule.compute_share_left(
        np.arange(file.size), (events.known_until - file.origination_month).clip(0)
    )
    is_open = ~(np.fmin(events.defaulted, events.exit_month) <= events.known_until) & ~file.faults.rows
    if not (known := is_open & (owed > 0) & (scheduled > 0)).any():
        return np.ones(file.size)
    ratio, header = np.divide(owed, scheduled, out=np.ones(file.size), where=known), file.header("balance")
    if not 1 / OTHER_UNIT < (typical := np.median(owed[known] / amount[known])) < OTHER_UNIT:
        raise Question(
            f'{file.table.name}: "{header}" is typically {typical:.3g} times "{file.header("original_balance")}", so '
            "it is not a current balance in the same unit. Name another column (--map balance=COLUMN), or follow the "
            "schedules (--map balance=).",
            role="balance",
            choices=NO_COLUMN,
        )
    rolled_back = "" if events.known_until % 12 == 11 else ", rolled back to January 1 on the amortization schedule"
    file.notes.append(
        f'The last year has the balances of "{header}"{rolled_back}: {format_count(int(known.sum()), "loan")}.'
    )
    return ratio
