"""Loan-months, in which every dated reader ends, and the one rule for a loan's delinquency status in each.

A loan goes into default in the month in which it is 90 days past due, or is reported as in default or liquidated. It
stays there until it is under 30 days past due, which cures it, and it can then default again. It has left from the
first month after which it is never held again.

Months are counted from January 1970 (`to_month_count`), and are NaN for what has not happened.
"""

from dataclasses import dataclass
from datetime import date
from enum import IntEnum, StrEnum

import numpy as np
import pandas as pd

DEFAULT_DAYS = 90
CURED_BELOW_DAYS = 30
TROUBLE_DAYS = 60
"""A loan that leaves so far past due, and for no stated reason, is not taken as prepaid."""
TYPICAL_MONTHS_TO_CURE = 6
"""Dates the cure of a loan that is performing today, where the file dates only its default."""
NOT_SHOWN = -1


class StatusCode(IntEnum):
    """What a file reports of a loan. A later one says more, so the largest of several is what they say together."""

    UNKNOWN = -1
    BLANK = 0
    NO_DEFAULT = 1
    """Open or paid off."""
    OPEN = 2
    CURRENT = 3
    """Open, and less than 90 days past due."""
    FORBORNE = 4
    LATE = 5
    """In trouble, but the word leaves open whether that has reached 90 days."""
    CLOSED = 6
    """Gone, but the word leaves open why."""
    UNFUNDED = 7
    OTHER = 8
    MATURED = 9
    PREPAID = 10
    DEFAULT = 11
    LIQUIDATED = 12


class Exit(StrEnum):
    """Why a loan left the book."""

    PREPAID = "prepaid"
    MATURED = "matured"
    LIQUIDATED = "liquidated"
    OTHER = "other"
    """Sold, transferred, repurchased, or gone for no known reason."""


class DefaultEnd(StrEnum):
    """How a loan that has defaulted stands when its history ends."""

    CURED = "cured"
    LIQUIDATED = "liquidated"
    OPEN = "open"


HELD = ("current", "30", "60", "default", "cured")
"""The statuses of a loan on the books. `cured` is current after a default."""
STATUS = pd.CategoricalDtype(pd.Index([*HELD, *map(str, Exit)], dtype="str"))


@dataclass(frozen=True)
class LoanMonths:
    rows: pd.DataFrame
    """The months that the file shows, by loan and month: the columns of `build_reports`, `status`, and the
    `months_since` its default began or, once that is over, since its cure."""
    events: pd.DataFrame
    """A row per loan:

    - `defaulted`, `last_defaulted`: the months of its first and its latest default, and `defaults`, their number
    - `cured`: the month of its latest cure, and `default_end`: a `DefaultEnd`, or ""
    - `left`: the month in which it left, and `exit`: an `Exit`, or ""
    """
    in_forbearance: np.ndarray
    """For each loan, whether it was in forbearance when it first met the definition of default."""
    unexplained: np.ndarray
    """For each loan, whether it is taken as prepaid only because it left for no stated reason."""
    left_late: np.ndarray
    """For each loan, whether it left in trouble, with no default and for no stated reason."""


def to_month_count(days: np.ndarray | pd.Series) -> np.ndarray:
    """Months since January 1970, and NaN for no date."""
    months = np.asarray(days).astype("datetime64[M]")
    return np.where(np.isnat(months), np.nan, months.astype(float))


def to_first_day(months: np.ndarray | pd.Series) -> np.ndarray:
    """The reverse of `to_month_count`."""
    counts = np.asarray(months, float)
    days = np.nan_to_num(counts).astype(int).astype("datetime64[M]").astype("datetime64[s]")
    return np.where(np.isnan(counts), np.datetime64("NaT", "s"), days)


def to_last_day(month: int) -> date:
    return ((np.datetime64(month, "M") + 1).astype("datetime64[D]") - 1).item()


def to_year(months: np.ndarray | pd.Series | int) -> np.ndarray:
    return np.floor(np.asarray(months, float) / 12) + 1970


def to_december(years: np.ndarray | pd.Series | int) -> np.ndarray:
    return 12 * (np.asarray(years, float) - 1970) + 11


def is_exit(code: np.ndarray) -> np.ndarray:
    return (code >= StatusCode.CLOSED) & (code != StatusCode.DEFAULT)


def build_reports(
    loan: np.ndarray,
    month: np.ndarray,
    code: np.ndarray | StatusCode,
    *,
    source: np.ndarray | int = NOT_SHOWN,
    balance: np.ndarray | float = np.nan,
    days_past_due: np.ndarray | float = np.nan,
    forborne: np.ndarray | bool = False,
    rate: np.ndarray | float = np.nan,
) -> pd.DataFrame:
    """What a file says of loans, by their positions, at the ends of months. Rows whose month is NaN are left out.

    `source` is the position of the row that describes the loan then. Without one, this only dates an event.
    """
    columns = {
        "loan": (loan, np.int32),
        "month": (month, np.int32),
        "code": (code, np.int8),
        "source": (source, np.int32),
        "balance": (balance, np.float64),
        "days_past_due": (days_past_due, np.float32),
        "forborne": (forborne, np.bool_),
        "rate": (rate, np.float32),
    }
    dated = ~np.isnan(month)
    rows = slice(None) if dated.all() else dated
    return pd.DataFrame(
        {name: np.broadcast_to(values, len(month))[rows].astype(kind) for name, (values, kind) in columns.items()},
        copy=False,
    )


def follow_loans(
    reports: list[pd.DataFrame], origination_month: np.ndarray, matures: np.ndarray, *, excuse_forbearance: bool
) -> LoanMonths:
    """Apply the rule to rows of `build_reports`. Within a month, they count in the order given.

    `made` and `matures` have a month for each loan. With `excuse_forbearance`, months in it make no default.
    """
    rows = pd.concat(reports, ignore_index=True)
    key = (rows["loan"].to_numpy().astype(np.int64) << 32) + rows["month"].to_numpy()
    if (np.diff(key) < 0).any():
        rows = rows.take(np.argsort(key, kind="stable")).reset_index(drop=True)
    history = _LoanRows(rows["loan"].to_numpy(), len(origination_month))
    month, code, days, forborne = (rows[name].to_numpy() for name in ("month", "code", "days_past_due", "forborne"))

    gone = is_exit(code) | (rows["balance"].to_numpy() == 0)
    dates_a_default = (rows["source"].to_numpy() == NOT_SHOWN) & (code == StatusCode.DEFAULT)
    last_held = history.find_last(~gone & ~dates_a_default)
    has_left = gone & (history.position > last_held[history.loan])
    exit_row = history.find_first(has_left)
    exit_month = history.take_at(month, exit_row)

    too_late = (days >= DEFAULT_DAYS) & ~(month > exit_month[history.loan])
    meets_definition = too_late | (code >= StatusCode.DEFAULT)
    defaults = meets_definition & ~(forborne & excuse_forbearance)
    up_to_date = np.where(np.isnan(days), code <= StatusCode.CURRENT, days < CURED_BELOW_DAYS)
    repaid = has_left & np.isin(code, (StatusCode.PREPAID, StatusCode.MATURED))
    last_default, last_clear = (
        history.find_latest(defaults),
        history.find_latest((up_to_date & ~gone & ~defaults) | repaid),
    )
    in_default = last_default > last_clear
    was_in_default = history.take_previous(in_default, False)
    begins = defaults & ~was_in_default

    # Between two reports, the days past due tell in which month the 90th fell.
    at = np.flatnonzero(begins)
    earliest = np.where(history.starts[at], origination_month[history.loan[at]], month[at - 1] + 1.0)
    months_ago = np.where(too_late[at], (days[at] - DEFAULT_DAYS) // 30, 0)
    began = np.full(len(rows), np.nan, np.float32)
    began[at] = np.minimum(np.fmax(month[at] - months_ago, earliest), month[at])
    defaulted = history.take_at(began, history.find_first(begins))

    cures = ~in_default & was_in_default
    last_change = history.find_latest(begins | cures)
    after = np.flatnonzero(last_change >= 0)
    change, months_since = last_change[after], np.full(len(rows), np.nan, np.float32)
    months_since[after] = month[after] - np.where(cures[change], month[change], began[change])
    rows["months_since"] = months_since

    ends_in_default = history.take_at(in_default, history.find_last(np.ones(len(rows), bool))) == 1
    in_trouble = ends_in_default | (
        history.take_at((days >= TROUBLE_DAYS) | (forborne & meets_definition), last_held) == 1
    )
    exit_code = history.find_largest(code, has_left & (code != StatusCode.DEFAULT))
    no_reason = ~np.isnan(exit_month) & (exit_code <= StatusCode.CLOSED)
    reasons = [
        (np.isnan(exit_month), ""),
        (exit_code == StatusCode.LIQUIDATED, Exit.LIQUIDATED),
        (no_reason & in_trouble, Exit.OTHER),
        ((exit_code == StatusCode.MATURED) | ((exit_month >= matures - 1) & ~ends_in_default), Exit.MATURED),
        (no_reason | (exit_code == StatusCode.PREPAID), Exit.PREPAID),
    ]
    exits = np.select([applies for applies, _ in reasons], [str(why) for _, why in reasons], str(Exit.OTHER))
    events = pd.DataFrame(
        {
            "defaulted": defaulted,
            "last_defaulted": history.take_at(began, history.find_last(begins)),
            "defaults": np.bincount(history.loan[at], minlength=len(origination_month)),
            "cured": history.take_at(month, history.find_last(cures)),
            "default_end": classify_default_ends(
                defaulted, liquidated=exits == Exit.LIQUIDATED, cured=~ends_in_default
            ),
            "left": exit_month,
            "exit": pd.array(exits, "str"),
        }
    )

    held = {"default": in_default, "60": days >= 60, "30": days >= 30, "cured": last_default >= 0}
    status = np.select(
        [has_left, *held.values()],
        [STATUS.categories.get_indexer(events["exit"])[history.loan], *map(HELD.index, held)],
    )
    rows["status"] = pd.Categorical.from_codes(status, dtype=STATUS)
    return LoanMonths(
        rows=rows[rows["source"] != NOT_SHOWN].reset_index(drop=True),
        events=events,
        in_forbearance=history.take_at(forborne, history.find_first(meets_definition)) == 1,
        unexplained=no_reason & (exits == Exit.PREPAID) & np.isnan(defaulted),
        left_late=no_reason & in_trouble & np.isnan(defaulted),
    )


def classify_default_ends(defaulted: np.ndarray, *, liquidated: np.ndarray, cured: np.ndarray) -> np.ndarray:
    """The column `default_end`."""
    named = ["", DefaultEnd.LIQUIDATED.value, DefaultEnd.CURED.value]
    return np.select([np.isnan(defaulted), liquidated, cured], named, DefaultEnd.OPEN.value)


class _LoanRows:
    """Rows in the order of their loans. A position of -1 stands for no row."""

    def __init__(self, loan: np.ndarray, loans: int) -> None:
        self.loan, self.loans = loan, loans
        self.position = np.arange(len(loan), dtype=np.int32)
        self.starts = np.diff(loan, prepend=-1) != 0
        self._start = np.maximum.accumulate(np.where(self.starts, self.position, 0))

    def find_first(self, marked: np.ndarray) -> np.ndarray:
        """For each loan, the position of its first marked row."""
        at = np.flatnonzero(marked)
        return self._spread_by_loan(at[np.diff(self.loan[at], prepend=-1) != 0])

    def find_last(self, marked: np.ndarray) -> np.ndarray:
        at = np.flatnonzero(marked)
        return self._spread_by_loan(at[np.diff(self.loan[at], append=-1) != 0])

    def find_latest(self, marked: np.ndarray) -> np.ndarray:
        """For each row, the position of its loan's last marked row so far."""
        found = np.maximum.accumulate(np.where(marked, self.position, -1))
        return np.where(found >= self._start, found, -1)

    def take_previous(self, values: np.ndarray, at_first: bool) -> np.ndarray:
        """The value in each row's previous one."""
        return np.where(self.starts, at_first, np.roll(values, 1))

    def take_at(self, values: np.ndarray, positions: np.ndarray) -> np.ndarray:
        """As floats, with NaN for no row."""
        found = np.full(len(positions), np.nan)
        found[positions >= 0] = values[positions[positions >= 0]]
        return found

    def find_largest(self, values: np.ndarray, marked: np.ndarray) -> np.ndarray:
        """For each loan, the largest value among its marked rows, and at least 0."""
        found = np.zeros(self.loans, values.dtype)
        np.maximum.at(found, self.loan[marked], values[marked])
        return found

    def _spread_by_loan(self, at: np.ndarray) -> np.ndarray:
        found = np.full(self.loans, -1)
        found[self.loan[at]] = at
        return found
