"""Dated snapshots, such as a servicer's monthly extracts: several rows per loan, each with its delinquency status."""

from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.data import histories
from engine.data.areas.places import LoanLocations
from engine.data.areas.value import Areas
from engine.data.loan_months import (
    DEFAULT_DAYS,
    Exit,
    LoanMonths,
    StatusCode,
    build_reports,
    follow_loans,
    is_exit,
    to_december,
    to_last_day,
    to_year,
)
from engine.data.loans.columns.predictors import RowOutcomes, read_predictors
from engine.data.loans.columns.product import read_products
from engine.data.loans.columns.roles import DEFAULT_DATE_ROLES, DEFAULT_ROLES, DELINQUENCY_ROLES, require_one_amount
from engine.data.loans.file import LoanFile, get_this_month
from engine.data.loans.places.placing import read_places
from engine.data.loans.shapes.live_book import NO_OUTCOMES
from engine.data.loans.shapes.periods import find_dated_role, read_row_months
from engine.data.loans.shapes.reading import LoanReading, read_attributes
from engine.data.loans.shapes.schedule import read_contracts, read_terms
from engine.data.loans.status.charge_offs import build_booked_tables, read_booked
from engine.data.loans.status.days_past_due import to_month_end
from engine.data.loans.status.event_dates import EventDates, read_dates
from engine.data.loans.status.forbearance import settle_forbearance
from engine.data.loans.status.liquidations import settle_liquidations
from engine.data.loans.status.loan_status import (
    LoanStatus,
    ask_about,
    read_status,
    reject_disagreements,
    require_known_reasons,
    with_due_dates,
)
from engine.data.loans.status.mass_exits import find_not_prepaid
from engine.data.reconciliation import Source
from engine.data.records import TOO_LATE, LoanRecords
from engine.data.tables.dates import parse_years


class SnapshotRows(NamedTuple):
    month: np.ndarray
    """Of each of the file's rows, like the next three"""
    terms: np.ndarray
    matures: np.ndarray
    places: LoanLocations
    rows: np.ndarray
    """Those that are read, by loan and month"""
    loans: pd.DataFrame
    """Each loan's id, its contract, and when it was `first_seen`"""
    reports: list[pd.DataFrame]
    periods: np.ndarray
    known_until: int


def read_snapshots(file: LoanFile) -> LoanReading:
    read = read_rows(file)
    followed = follow_snapshots(file, read.loans, read.reports, read.periods)
    loans = read.loans.join(followed.events)
    januaries = histories.select_january_rows(followed, read.known_until)
    outcomes = _read_outcomes(file, januaries, loans, read.known_until)
    found = read_predictors(file, outcomes, loans=len(loans), terms=read.terms, area=read.places.area)
    attributes = read_attributes(file, read.places, found)
    attributes[histories.MATURES] = read.matures
    entries = build_entries(file, loans, read.rows)
    records = as_records(file, read, read.places.areas, loans, followed, januaries, attributes, entries)
    return LoanReading(
        records, found, build_booked_tables(file, read.month, loans["default_end"].to_numpy()[file.loan_numbers[0]])
    )


def read_rows(
    file: LoanFile, known: pd.DataFrame | None = None, earlier: Sequence[int] | np.ndarray = ()
) -> SnapshotRows:
    """If the file goes on from `earlier` months, `known` has what those told of each of its loans."""
    file.require("loan_id", "balance")
    require_one_amount(file.table, file.roles, file.options.mapping, "balance")
    month, day = read_dates_of_rows(file)
    file.reject_repeats(month, in_months=True)
    settle_liquidations(file, month)
    if file.options.outcomes and not file.has(*DEFAULT_ROLES, *DELINQUENCY_ROLES):
        file.require("days_late")
    status, dates, terms, places = _read_statuses(file, day), read_dates(file), read_terms(file), read_places(file)
    loan, ids = file.loan_numbers
    first_month = pd.Series(month).where(~file.faults.rows).groupby(loan).min().to_numpy()
    defaults_known_until = np.full(len(ids), np.nan)
    if known is not None:
        first_month = np.fmin(first_month, known["first_seen"].to_numpy())
        defaults_known_until[known["defaulted"].notna()] = earlier[-1]
    contract = (
        read_contracts(file, terms, month, first_month[loan])
        .join(read_products(file))
        .assign(made=file.origination_month)
    )

    shown = file.settle("months", lambda: np.union1d(month[~file.faults.rows], earlier).astype(int))
    _describe_months(file, shown)
    periods = shown[shown <= (np.inf if file.as_of is None else file.as_of)]
    if not len(periods):
        raise InputError(f"{file.table.name} has no row up to --as-of.")
    known_until = int(periods[-1] if file.as_of is None else min(shown[-1], file.as_of))
    rows = np.flatnonzero(~file.faults.rows & (month <= known_until))
    rows = rows[np.argsort((loan[rows] << 32) + month[rows].astype(np.int64), kind="stable")]
    loans = contract.take(rows).groupby(loan[rows]).last().reindex(range(len(ids)))
    return SnapshotRows(
        month=month,
        terms=terms,
        matures=contract["matures"].to_numpy(np.float32),
        places=places,
        rows=rows,
        loans=loans.assign(loan_id=ids.array, first_seen=np.where(first_month <= known_until, first_month, np.nan)),
        reports=_build_reports(file, rows, month, status, dates, periods, defaults_known_until),
        periods=periods,
        known_until=known_until,
    )


def as_records(
    file: LoanFile,
    read: SnapshotRows,
    areas: Areas,
    loans: pd.DataFrame,
    followed: LoanMonths,
    januaries: pd.DataFrame,
    attributes: pd.DataFrame,
    entries: pd.DataFrame,
) -> LoanRecords:
    observations = histories.build_observations(januaries, attributes)
    if not file.options.outcomes:
        observations = observations.assign(default_unknown=True, prepaid_unknown=True)
        file.notes.append(NO_OUTCOMES)
    return LoanRecords(
        areas=areas,
        loans=loans,
        observations=observations,
        entries=entries,
        known_until=read.known_until,
        source=Source(shape="monthly", unit="loans", balance="first balance"),
        months=followed.rows,
        attributes=attributes,
        as_of=to_last_day(int(read.periods[-1])),
    )


def read_dates_of_rows(file: LoanFile) -> tuple[np.ndarray, np.ndarray]:
    """Each row's month, and its day."""
    month, role = read_row_months(file), find_dated_role(file)
    if month is None:
        file.require("year")
        month = to_december(file.parse("year", parse_years))
    elif file.settle("all in January", partial(_are_januaries, month)):
        month, role = month - 1, None  # yearly rows of January 1 show the end of December
    named = next(filter(file.has, ("snapshot_date", "year")))
    file.reject(named, month > max(get_this_month(), file.as_of or 0), "That is in the future.", "a date in the future")
    if file.as_of is None:
        last = file.settle("last month", lambda: _find_last_full_month(month[~file.faults.rows]))
        remedy = "Almost no other row is that recent, so it may be a typo. Otherwise give the file's date (--as-of)."
        file.reject(named, month > last, remedy, "a date after all others")
    return month, file.read_days(role) if role else to_month_end(np.nan_to_num(month).astype(int))


def _are_januaries(months: np.ndarray) -> bool:
    return bool((months[~np.isnan(months)] % 12 == 0).all())


def _find_last_full_month(months: np.ndarray) -> float:
    """One stray date must not make every loan vanish before it."""
    by_month = pd.Series(months).value_counts().sort_index()
    while len(by_month) > 2 and by_month.iloc[-1] <= 0.1 * by_month.iloc[-2]:
        by_month = by_month.iloc[:-1]
    return by_month.index.max()


def _describe_months(file: LoanFile, months: np.ndarray) -> None:
    first, last = (np.datetime64(int(month), "M") for month in months[[0, -1]])
    file.notes.append(
        f"{format_count(len(months), 'month')} from {first} to {last} were read. A loan's last row of a year gives its "
        "balance on January 1, and it is at risk from then on."
    )
    steps = np.diff(months)
    if len(steps) and (gaps := np.flatnonzero(steps > np.median(steps))).size:
        file.warnings.append(
            f"No row follows {np.datetime64(int(months[gaps[0]]), 'M')} as usual. A file may be missing."
        )
    if not (months % 12 >= histories.FIRST_MONTH_FOR_JANUARY).any():
        raise InputError(
            f"{file.table.name} has no row from July to December, so the book of January 1 is not known. To score "
            "the latest month, import it alone."
        )


def _read_statuses(file: LoanFile, day: np.ndarray) -> LoanStatus:
    status = with_due_dates(file, read_status(file), day, held=file.read_numbers("balance") != 0)
    # A flag may stay on after a cure, and a payoff may show the days past due that it cleared.
    flag = file.read_flags("default")
    explained = (flag == 1) | ((status.days_past_due >= DEFAULT_DAYS) & (flag != 0))
    reject_disagreements(file, status, ~explained)
    require_known_reasons(file, status, other_defaults=file.has(*DELINQUENCY_ROLES, *DEFAULT_DATE_ROLES))
    if not file.has("default_date"):
        ask_about(file, StatusCode.LATE, status.code == StatusCode.LATE)
    return status


def _build_reports(
    file: LoanFile,
    rows: np.ndarray,
    month: np.ndarray,
    status: LoanStatus,
    dates: EventDates,
    periods: np.ndarray,
    defaults_known_until: np.ndarray,
) -> list[pd.DataFrame]:
    """The defaults that a column dates; the `rows`, which are in order; and the exits, dated or shown by gaps.

    `defaults_known_until` is the last stored month, for each loan that had defaulted by then.
    """
    loan, charged_off = file.loan_numbers[0][rows], read_booked(file, "charge_off", month)[rows] > 0
    month, days, code, forborne = month[rows], status.days_past_due[rows], status.stated[rows], status.forborne[rows]
    balance, is_first = file.read_numbers("balance")[rows], np.diff(loan, prepend=-1) != 0

    flagged = file.read_flags("default")[rows] == 1
    was_flagged = np.where(is_first, ~np.isnan(defaults_known_until[loan]), np.roll(flagged, 1))
    stays_on = flagged & was_flagged & ((code != StatusCode.BLANK) | ~np.isnan(days))
    defaults = (flagged & ~stays_on) | charged_off
    code = np.where(defaults & ~is_exit(code), StatusCode.DEFAULT, code)
    default_date = np.fmin(dates.default, dates.liquidation)[rows]
    shows_no_cure = (default_date <= month) & np.isin(code, (StatusCode.BLANK, StatusCode.OPEN))
    code = np.where(shows_no_cure & (status.code[rows] != StatusCode.NO_DEFAULT), StatusCode.LATE, code)

    left, reason = _find_dated_exits(dates, rows, loan)
    written_off = ~np.isnan(_find_earliest(file.read_months("liquidation_date")[rows], loan)) | charged_off
    reason = np.where(written_off & (reason == StatusCode.CLOSED), StatusCode.LIQUIDATED, reason)
    has_left = (month >= left) | (balance == 0) | (code == StatusCode.CLOSED)
    gives_no_reason = ((code <= StatusCode.CLOSED) | (code == StatusCode.DEFAULT)) & ~(defaults & ~written_off)
    code = np.where(has_left & gives_no_reason, reason, code)

    last = np.flatnonzero(np.diff(loan, append=-1) != 0)
    next_period = np.append(periods, np.nan)[np.searchsorted(periods, month[last], "right")]
    gone_in = np.where(left[last] <= periods[-1], left[last], next_period)
    dated = np.flatnonzero((default_date <= periods[-1]) & (is_first | (default_date != np.roll(default_date, 1))))
    dated = dated[~(default_date[dated] <= defaults_known_until[loan[dated]])]
    forborne_since = _find_earliest(
        np.where(forborne & status.in_default[rows], month, np.nan), loan
    ) - find_typical_step(periods)
    return [
        build_reports(
            loan[dated], default_date[dated], StatusCode.DEFAULT, forborne=(default_date > forborne_since)[dated]
        ),
        build_reports(loan, month, code, source=rows, balance=balance, days_past_due=days, forborne=forborne),
        build_reports(loan[last], gone_in, reason[last]),
    ]


def _find_dated_exits(dates: EventDates, rows: np.ndarray, loan: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """For each row, the first month in which a column says that its loan left, and that column's `StatusCode`."""
    columns = {StatusCode.PREPAID: dates.payoff, StatusCode.OTHER: dates.sold, StatusCode.CLOSED: dates.closed}
    exits = {reason: _find_earliest(months[rows], loan) for reason, months in columns.items()}
    left = np.fmin.reduce(list(exits.values()))
    return left, np.select([months == left for months in exits.values()], list(exits), StatusCode.CLOSED)


def _find_earliest(months: np.ndarray, loan: np.ndarray) -> np.ndarray:
    """For each row, its loan's."""
    return months if np.isnan(months).all() else pd.Series(months).groupby(loan).transform("min").to_numpy()


def find_typical_step(periods: np.ndarray) -> float:
    """The usual number of months between two snapshots."""
    return np.median(np.diff(periods)) if len(periods) > 1 else 1


def follow_snapshots(
    file: LoanFile, loans: pd.DataFrame, reports: list[pd.DataFrame], periods: np.ndarray
) -> LoanMonths:
    origination_month, matures = loans["made"].to_numpy(), loans["matures"].to_numpy()
    followed = follow_loans(
        reports, origination_month, matures, excuse_forbearance=file.options.forbearance == "ignore"
    )
    events, unexplained = followed.events, followed.unexplained
    if file.options.outcomes:
        defaults = events["defaulted"].notna()
        forborne = int((defaults & followed.in_forbearance).sum())
        file.notes += settle_forbearance(file.table.name, file.options, forborne, int(defaults.sum()))
        ended = np.fmin(events["defaulted"], events["left"])
        sold = find_not_prepaid(
            file, loans["first_seen"].to_numpy(), ended.to_numpy(), unexplained, find_typical_step(periods)
        )
        events.loc[sold, "exit"] = str(Exit.OTHER)
        was_sold = sold[followed.rows["loan"]] & (followed.rows["status"] == Exit.PREPAID)
        followed.rows.loc[was_sold, "status"] = str(Exit.OTHER)
        unexplained = unexplained & ~sold
    if inferred := int(unexplained.sum()):
        file.notes.append(f"Loans that vanish before maturity without a default are taken as prepaid: {inferred:,}.")
    if late := int(followed.left_late.sum()):
        file.warnings.append(
            f"Loans that leave while 60 days past due count as other exits, and not as defaults: {late:,}."
        )
    return followed


def _read_outcomes(file: LoanFile, januaries: pd.DataFrame, loans: pd.DataFrame, known_until: int) -> RowOutcomes:
    """They are known for the rows that speak for a January 1."""
    year, source = januaries["year"].to_numpy(), januaries["source"].to_numpy()
    default_year, exit_year = (to_year(loans[name])[januaries["loan"]] for name in ("defaulted", "left"))
    judged = ~(year > default_year) & (to_december(year) <= known_until) & file.options.outcomes
    outcomes = RowOutcomes.unknown(file.size)
    outcomes.default[source] = np.where(judged, year == default_year, np.nan)
    outcomes.exit[source] = np.where(judged & (year != default_year), year == exit_year, np.nan)
    return outcomes


def build_entries(file: LoanFile, loans: pd.DataFrame, rows: np.ndarray) -> pd.DataFrame:
    """A loan is set aside if none of its rows can be used. A row without an id counts as a loan of its own."""
    loan, balance, at_fault = file.loan_numbers[0], file.read_numbers("balance"), np.flatnonzero(file.faults.rows)
    reason = np.full(len(loans), TOO_LATE, object)
    reason[loan[at_fault]] = file.faults.reasons[at_fault]
    reason[loan[rows]] = None
    of_kept_loans = at_fault[pd.isna(reason)[loan[at_fault]] & pd.notna(file.faults.problems[at_fault])]
    if len(of_kept_loans):
        first = of_kept_loans[0]
        file.warnings.append(
            f"{format_count(len(of_kept_loans), 'row')} cannot be used; their loans are kept. "
            f"{file.table.locate_row(first)}: {file.faults.reasons[first]}. {file.faults.problems[first]}"
        )
    owing = np.concatenate([rows[balance[rows] > 0], np.flatnonzero((balance > 0) & pd.notna(reason)[loan])])
    first_balance = pd.Series(balance[owing]).groupby(loan[owing]).first().reindex(loans.index, fill_value=0.0)
    entries = pd.DataFrame({"loan_id": loans["loan_id"], "balance": first_balance, "reason": reason})
    return file.with_unsplit(entries)
