"""A tape: one row per loan, with its dates and its outcome."""

from dataclasses import replace

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.base.formatting import counted
from engine.data import histories
from engine.data.loan_months import StatusCode, december, follow_loans, last_day, reported, year_of
from engine.data.loans.columns import unmapped_columns
from engine.data.loans.columns.headers import words
from engine.data.loans.columns.predictors import Outcomes, read_predictors
from engine.data.loans.columns.product import read_products
from engine.data.loans.columns.roles import NO_COLUMN, require_one_amount
from engine.data.loans.file import LoanFile
from engine.data.loans.places.placing import read_places
from engine.data.loans.shapes.reading import Reading, attributes_of
from engine.data.loans.shapes.schedule import Schedule, contracts, read_schedule, read_terms
from engine.data.loans.status import forbearance
from engine.data.loans.status.charge_offs import booked_tables
from engine.data.loans.status.event_dates import Dates, latest_month, read_dates, with_status_dates, without_censoring
from engine.data.loans.status.liquidations import settle_liquidations
from engine.data.loans.status.loan_status import LoanStatus, read_status
from engine.data.loans.status.tape_events import MONTHS_FROM_LAST_PAYMENT, TapeEvents, read_events
from engine.data.reconciliation import Source
from engine.data.records import NO_BALANCE, TOO_LATE, LoanRecords

LONELY_YEARS = 25
OTHER_UNIT = 80
"""Balances that are so many times larger or smaller than the original ones are in another unit."""
_OF_TODAY = {"current", "unpaid", "outstanding", "remaining", "ending", "exposure", "ead", "owed"}


def read_tape(file: LoanFile) -> Reading:
    if not file.has("first_payment_date"):
        file.require("origination_date")
    settle_liquidations(file, None)
    status = read_status(file)
    never_funded = (status.code == StatusCode.UNFUNDED) | ((status.code == StatusCode.OTHER) & np.isnan(file.made))
    file.faults.exclude(never_funded, "never funded")
    file.reject_repeats()
    dated_by = "origination_date" if file.has("origination_date") else "first_payment_date"
    file.reject(dated_by, np.isnan(file.made), "Every loan needs its origination date.", "no origination date")
    long_before = file.made < np.nanquantile(file.made, 0.02) - LONELY_YEARS * 12
    file.reject(dated_by, long_before, "That is decades before all other loans.", "a date decades before the others")
    status, dates = _with_forbearance(file, status, without_censoring(file, read_dates(file), status))
    dates = with_status_dates(file, dates, status)
    unmapped_columns.ask_for_exit_dates(file)
    amount = _original_balances(file, dates, status.gone)
    terms = read_terms(file, dates.latest - file.made)
    places, first_seen = read_places(file), _first_seen(file)
    events = read_events(file, status, dates, terms)
    schedule = read_schedule(file, terms)
    unmapped_columns.ask_for_other_defaults(file, ~np.isnan(events.defaulted))
    ended = np.fmin(events.defaulted, events.left)
    outcomes = Outcomes(
        default=(~np.isnan(events.defaulted)).astype(float),
        exit=(~np.isnan(ended)).astype(float),
        ended=ended,
        months_lived=ended - file.made,
    )
    found = read_predictors(file, outcomes, loans=file.size, terms=terms, as_of_today=True, area=places.area)

    loans = pd.DataFrame({"loan_id": file.loan_ids, "made": file.made, "first_seen": first_seen})
    loans = loans.join(contracts(file, terms)).join(read_products(file))
    reports = _reports(file, events, first_seen, amount, schedule)
    excused = file.options.forbearance == "ignore"
    followed = follow_loans(reports, file.made, loans["matures"].to_numpy(), excuse_forbearance=excused)
    attributes = attributes_of(file, places, found)
    observations = histories.observations(histories.january_rows(followed, events.known_until), attributes)
    records = LoanRecords(
        areas=places.areas,
        loans=loans.join(followed.events),
        observations=observations.assign(prepaid_unknown=events.exit_unknown[observations["loan"]]),
        entries=file.entries(amount, [(TOO_LATE, first_seen > events.known_until), (NO_BALANCE, np.isnan(amount))]),
        known_until=events.known_until,
        source=Source(shape="tape", unit="rows", balance="original balance"),
        months=followed.rows,
        attributes=attributes,
        as_of=last_day(events.known_until),
    )
    return Reading(records, found, booked_tables(file, events.left, followed.events["default_end"].to_numpy()))


def _reports(
    file: LoanFile, events: TapeEvents, first_seen: np.ndarray, amount: np.ndarray, schedule: Schedule
) -> list[pd.DataFrame]:
    """Each loan's default and cure; its first month, its year ends and the file's date; and its exit."""
    status, last = events.status, events.known_until
    is_held = (status.code == StatusCode.DEFAULT) | ~np.isnan(events.cured) | (file.numbers("balance") > 0)
    untold = np.isnan(events.left) & ~is_held
    until = np.fmin(np.where(untold, events.defaulted, events.left) - 1, last)
    row, month = _months_shown(first_seen, np.where(file.faults.rows, np.nan, until), last)

    in_default = month >= events.defaulted[row]
    paid_until = np.where(in_default, events.defaulted[row] - MONTHS_FROM_LAST_PAYMENT, month)
    share_left = schedule.share_left(row, (paid_until - file.made[row]).clip(0))
    share_left *= np.where(month > last - 12, _owed_over_scheduled(file, amount, schedule, events)[row], 1)
    today = (month == last) & (not events.wound_back)
    balance = np.where(
        today & (file.numbers("balance")[row] > 0), file.numbers("balance")[row], amount[row] * share_left
    )
    loan, kept = np.arange(file.size), np.where(file.faults.rows, np.nan, 0)
    return [
        reported(loan, events.defaulted + kept, StatusCode.DEFAULT),
        reported(loan, events.cured + kept, StatusCode.CURRENT),
        reported(
            row,
            month,
            np.where(today & (status.stated[row] == StatusCode.DEFAULT), StatusCode.DEFAULT, StatusCode.LATE),
            source=row,
            balance=np.round(balance, 2),
            days_past_due=np.where(today, status.days_past_due[row], np.nan),
            forborne=today & status.forborne[row],
        ),
        reported(loan, events.left + kept, events.exit),
    ]


def _with_forbearance(file: LoanFile, status: LoanStatus, dates: Dates) -> tuple[LoanStatus, Dates]:
    """A tape shows today's forbearance, which explains only a recent default of a loan that is still held."""
    if not status.forborne.any():
        return status, dates
    earlier = dates.default <= latest_month(file, dates) - forbearance.LONGEST_MONTHS
    held = np.isnan(np.fmin(dates.exit, dates.liquidation)) & (file.numbers("balance") != 0)
    status = replace(status, forborne=status.forborne & held & ~earlier)
    if file.options.forbearance != "ignore":
        return status, dates
    default = np.where(status.forborne, np.nan, dates.default)
    return status.excusing(status.forborne), replace(dates, default=default)


def _original_balances(file: LoanFile, dates: Dates, gone: np.ndarray) -> np.ndarray:
    """A plain "balance" stands for the original one, unless its header or its zeros say that it is today's."""
    if not file.has("original_balance"):
        file.require("balance")
        closed = file.numbers("balance")[gone | ~np.isnan(np.fmin(dates.exit, dates.default))]
        if words(file.roles["balance"]) & _OF_TODAY or (closed == 0).sum() > 0.5 * len(closed):
            raise Question(
                f'{file.table.name}: "{file.header("balance")}" seems to be the current balance. A tape needs the '
                "original one (--map original_balance=COLUMN). To score the open loans only, use --shape book.",
                role="original_balance",
            )
        file.notes.append(f'"{file.header("balance")}" is taken as the original balance.')
        file.roles["original_balance"] = file.roles.pop("balance")
    require_one_amount(file.table, file.roles, file.options.mapping, "original_balance")
    return file.numbers("original_balance")


def _first_seen(file: LoanFile) -> np.ndarray:
    acquired = file.past_months("acquired_date")
    if later := int((year_of(acquired) > year_of(file.made)).sum()):
        file.notes.append(
            f'Loans are at risk only after "{file.header("acquired_date")}". That is in a later year than the '
            f"origination for {later:,} of them."
        )
    return np.fmax(file.made, acquired)


def _months_shown(first: np.ndarray, until: np.ndarray, last: int) -> tuple[np.ndarray, np.ndarray]:
    """The row and month of a loan's `first` month, of each December `until` another, and of the `last` month."""
    years = year_of(until + 1) - year_of(first) + ((until == last) & (last % 12 != 11))
    starts_earlier = (first % 12 != 11) & (first < last)
    count = np.where(first <= until, years + starts_earlier, 0).astype(int)
    row = np.repeat(np.arange(len(first)), count)
    year_end = np.arange(len(row)) - np.repeat(np.cumsum(count) - count, count) - starts_earlier[row]
    return row, np.where(year_end < 0, first[row], np.minimum(december(year_of(first[row]) + year_end), last))


def _owed_over_scheduled(file: LoanFile, amount: np.ndarray, schedule: Schedule, events: TapeEvents) -> np.ndarray:
    """Each open loan's balance in the file, over its scheduled one on the file's date; 1 for any other.

    It may scale only the last book, whose outcomes are unknown: in earlier years it would show who survived.
    """
    if not file.has("balance") or events.wound_back:
        return np.ones(file.size)
    require_one_amount(file.table, file.roles, file.options.mapping, "balance")
    owed = file.numbers("balance")
    scheduled = amount * schedule.share_left(np.arange(file.size), (events.known_until - file.made).clip(0))
    is_open = ~(np.fmin(events.defaulted, events.left) <= events.known_until) & ~file.faults.rows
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
    rolled_back = "" if events.known_until % 12 == 11 else ", rolled back to 1 January on the amortization schedule"
    file.notes.append(
        f'The last year has the balances of "{header}"{rolled_back}: {counted(int(known.sum()), "loan")}.'
    )
    return ratio
