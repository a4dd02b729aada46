"""The dates that a file gives for its loans' events, and the month in which it was drawn."""

from dataclasses import dataclass, replace

import numpy as np

from engine.base.errors import Question
from engine.data.loan_months import to_month_count
from engine.data.loans.columns.roles import DEFAULT_DATE_ROLES, EXIT_DATE_ROLES
from engine.data.loans.faults import count_tolerated
from engine.data.loans.file import LoanFile, get_this_month
from engine.data.loans.status.days_past_due import DUE_ROLES
from engine.data.loans.status.loan_status import LoanStatus

_EPOCH_MONTHS = to_month_count(np.array(["1960-01", "1969-12", "1970-01"], "datetime64[M]"))
LONELY_MONTHS = 24
"""A few dates that follow all others by this much may be slips of the pen."""


@dataclass(frozen=True)
class EventDates:
    """In months, for each row."""

    default: np.ndarray
    liquidation: np.ndarray
    """The earlier of a charge-off and a foreclosure."""
    payoff: np.ndarray
    closed: np.ndarray
    sold: np.ndarray
    last_payment: np.ndarray

    @property
    def exit(self) -> np.ndarray:
        return np.fmin.reduce([self.payoff, self.closed, self.sold])

    @property
    def latest(self) -> np.ndarray:
        return np.fmax.reduce([self.default, self.liquidation, self.payoff, self.closed, self.sold, self.last_payment])


def read_dates(file: LoanFile) -> EventDates:
    months = {role: _keep_since_origination(file, role) for role in (*DEFAULT_DATE_ROLES, *EXIT_DATE_ROLES)}
    paid = next(filter(file.has, ("last_payment_date", "paid_through_date")), None)
    if paid:
        last_payment = _keep_since_origination(file, paid)
    else:  # paying ahead moves the next due date, and says nothing of the file's date
        last_payment = np.minimum(file.read_months("next_due_date") - 1, get_this_month())
    return EventDates(
        default=months["default_date"],
        liquidation=np.fmin(months["liquidation_date"], months["foreclosure_date"]),
        payoff=months["payoff_date"],
        closed=months["closed_date"],
        sold=months["sold_date"],
        last_payment=last_payment,
    )


def with_status_dates(file: LoanFile, dates: EventDates, status: LoanStatus) -> EventDates:
    """The date of a status, or of a loan's own last report, dates an end that has no other date."""
    if file.has("status_date"):
        months = _keep_since_origination(file, "status_date")
    elif file.has("snapshot_date") and len(file.column("snapshot_date").frequent) > 3:
        months = _keep_since_origination(file, "snapshot_date")
    else:
        return dates
    closed = np.where(status.gone & np.isnan(dates.exit), months, dates.closed)
    liquidation = np.where(status.in_default & ~status.gone & file.has("status_date"), months, np.nan)
    return replace(dates, closed=closed, liquidation=np.fmin(dates.liquidation, liquidation))


def drop_censoring_dates(file: LoanFile, dates: EventDates, status: LoanStatus) -> EventDates:
    """Some files give a loan that is still open their own last date as its end."""
    latest = np.nanmax(np.append(dates.closed, -np.inf))
    at_the_end = (dates.closed == latest) & ~status.gone & ~status.in_default & np.isnan(dates.default)
    if np.isnan(dates.closed).any() or at_the_end.sum() < max(3, 0.1 * file.size):
        return dates
    file.notes.append(f'Loans whose "{file.header("closed_date")}" is the file\'s last date are taken as open.')
    closed, last_payment = np.where(at_the_end, np.nan, dates.closed), np.where(at_the_end, latest, dates.last_payment)
    return replace(dates, closed=closed, last_payment=last_payment)


def _keep_since_origination(file: LoanFile, role: str) -> np.ndarray:
    """One early date stands for none, if many loans share it or a system counts its days from it."""
    months = file.read_past_months(role)
    if not file.has(role):
        return months
    early = months < file.origination_month
    one_date = early.any() and np.ptp(months[early]) == 0 and months[early][0] < np.nanmin(file.origination_month)
    if one_date and (early.sum() >= 5 or months[early][0] in _EPOCH_MONTHS):
        file.notes.append(f'{np.datetime64(int(months[early][0]), "M")} in "{file.header(role)}" is taken as no date.')
        return np.where(early, np.nan, months)
    file.reject(role, early, "That is before the loan's origination date.", "a date before the origination")
    return months


def find_stated_month(file: LoanFile) -> int | None:
    """The month for which the user, or a column with one date, says that the file was drawn."""
    if file.as_of is not None or not file.has("snapshot_date"):
        return file.as_of
    months = file.read_past_months("snapshot_date")
    months = months[~np.isnan(months) & ~file.faults.rows]
    if not len(months) or np.mean(months == months.max()) < 0.9:
        return None
    return int(months.max())


def find_latest_month(file: LoanFile, dates: EventDates) -> int:
    return file.settle("latest month", lambda: _find_latest_month(file, dates))


def _find_latest_month(file: LoanFile, dates: EventDates) -> int:
    months = np.fmax(dates.latest, file.origination_month)
    if not file.has("last_payment_date") and file.has(*DUE_ROLES) and (~np.isnan(dates.last_payment)).any():
        typical = np.nanquantile(dates.last_payment, 0.9, method="lower")
        months = np.where(months == dates.last_payment, np.minimum(months, typical), months)
    ordered = np.sort(months[~file.faults.rows & ~np.isnan(months)])
    newest = ordered[-1 - min(count_tolerated(len(ordered)), 20) :]
    if find_stated_month(file) is None and (np.diff(newest) >= LONELY_MONTHS).any():
        raise Question(
            f"{file.table.locate_row(int(np.argmax(months == ordered[-1])))} has a date in "
            f"{np.datetime64(int(ordered[-1]), 'M')}, and nearly all others end by "
            f"{np.datetime64(int(newest[0]), 'M')}. Say on which day the file was extracted (--as-of).",
            option="as_of",
        )
    return int(ordered[-1])
