"""A table of loans whose columns have their roles, and what is noticed while it is read."""

from collections.abc import Callable, Hashable, Sequence
from copy import copy
from dataclasses import dataclass, field
from datetime import date
from functools import cached_property, partial
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.areas.value import AreaKind
from engine.data.loan_months import to_december, to_month_count
from engine.data.loans.columns import contents, units
from engine.data.loans.columns.roles import require_roles
from engine.data.loans.faults import Faults, Parser
from engine.data.loans.options import ImportOptions
from engine.data.reconciliation import Shape, StatusCount
from engine.data.tables import codes
from engine.data.tables.dates import find_placeholders, is_year, parse_dates, parse_years, settle_epoch
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.table import Column, RowError, Table

if TYPE_CHECKING:
    from engine.data.areas.file_map import FileMap

T = TypeVar("T")
UNSPLIT = "too many cells"
EPOCH = np.datetime64("1970-01-01")
MONTHS_PAID_AHEAD = 12
"""A loan can be paid through a date that is still to come."""
_PAST_DATES = (
    "origination_date",
    "first_payment_date",
    "snapshot_date",
    "default_date",
    "last_payment_date",
    "paid_through_date",
)


def get_this_month() -> int:
    return int(to_month_count(np.array([date.today()], "datetime64[D]"))[0])


def _read_flags(column: Column, blank: str, amounts: bool) -> np.ndarray:
    if amounts and not codes.looks_like_flags(column) and contents.numbers(column):
        return np.sign(np.abs(parse_numbers(column)))
    if column.tokens.isin(["x", "-1"]).any() and column.tokens.isin(["x", "-1", "0", ""]).all():
        return column.spread(column.tokens.map(contents.MARKS).to_numpy(float))
    return codes.parse_flags(column, blank)


@dataclass(frozen=True)
class MapChoice:
    kind: AreaKind
    by: str | None
    """The role that gives each row its place: `zip3`, `area`, `state` or `latitude`."""
    shapes: "FileMap | None" = None


@dataclass(frozen=True)
class FilePart:
    """Which of a file's parts a table is. The first is the sample on which all is settled for the others."""

    number: int = 0
    count: int = 1
    settled: dict[Hashable, Any] = field(default_factory=dict)


class LoanFile:
    """Each reading method gives a value per row, and NaN where the role is absent or the row is set aside."""

    def __init__(self, table: Table, roles: dict[str, str], options: ImportOptions, part: FilePart | None = None):
        self.table, self.roles, self.options, self.part = table, dict(roles), options, part or FilePart()
        self.size = len(table.frame)
        self.notes: list[str] = list(table.notes)
        self.warnings: list[str] = []
        self.statuses: list[StatusCount] = []
        self.shape: Shape | None = None
        self.faults = Faults(self.size, options.count_tolerated(self.size + len(table.unsplit)) - len(table.unsplit))
        self.map = MapChoice("none", None)
        self.booked_before: dict[str, pd.Series] = {}
        """If it goes on from stored months: by role, each loan's charge-offs and recoveries so far."""
        self._read: dict[str, np.ndarray] = {}

    def settle(self, what: Hashable, decide: Callable[[], T]) -> T:
        """A decision that must hold for all rows of the file, and so is made once."""
        if what not in self.part.settled:
            self.part.settled[what] = decide()
        return self.part.settled[what]

    def without(self, *roles: str) -> "LoanFile":
        """The same rows, as if no column had these roles."""
        other = copy(self)
        other.roles = {role: key for role, key in self.roles.items() if role not in roles}
        return other

    def as_lenient(self) -> "LoanFile":
        """For columns whose faults set no row aside."""
        other = copy(self)
        other.faults, other._read = Faults(self.size, np.inf), {}  # noqa: SLF001 - of this class
        return other

    def has(self, *roles: str) -> bool:
        """Whether any of these roles has a column."""
        return any(role in self.roles for role in roles)

    def require(self, *roles: str) -> None:
        require_roles(self.table, self.roles, *roles)

    def column(self, role: str) -> Column:
        return self.table.columns[self.roles[role]]

    def header(self, role: str) -> str:
        return self.table.headers[self.roles[role]]

    def list_spare_columns(self) -> dict[str, Column]:
        """Those without a role, by key."""
        return {key: column for key, column in self.table.columns.items() if key not in self.roles.values()}

    def reject(self, role: str, rows: np.ndarray, remedy: str, reason: str) -> None:
        """Set rows aside for what this role's column says of them."""
        if (rows := rows & ~self.faults.rows).any():
            self.faults.add(self.column(role).build_error(rows, remedy, reason))

    def parse(self, role: str, parser: Parser, name: str = "") -> np.ndarray:
        if role not in self.roles:
            return np.broadcast_to(np.nan, self.size)
        if role + name not in self._read:
            try:
                values, unread = self.faults.read(self.column(role), parser)
            except RowError as error:
                raise InputError(
                    f"{error} Name another column with --map {role}=COLUMN, or none with --map {role}=."
                ) from None
            self._read[role + name] = np.where(unread, np.nan, values) if unread.any() else np.asarray(values, float)
        return self._read[role + name]

    def read_numbers(self, role: str) -> np.ndarray:
        """In the engine's units."""
        return self.parse(role, partial(units.read_role_numbers, role, file=self))

    def correct(self, role: str, values: np.ndarray) -> None:
        """From now on, `parse_numbers` gives these."""
        self._read[role] = values

    def read_flags(self, role: str, blank: str = "") -> np.ndarray:
        return self.parse(role, partial(_read_flags, blank=blank, amounts=role == "liquidated"))

    def read_months(self, role: str) -> np.ndarray:
        """A column of dates as `to_month_count`. A year alone stands for its June."""
        return self.parse(role, self._read_months)

    def read_days(self, role: str) -> np.ndarray:
        """A column of dates to the day."""
        days = self.parse(
            role, lambda column: (parse_dates(column, self.epoch) - EPOCH) / np.timedelta64(1, "D"), " in days"
        )
        return EPOCH + days.astype("timedelta64[D]")

    def _read_months(self, column: Column) -> np.ndarray:
        if absent := find_placeholders(column):
            self.notes.append(f'"{absent[0]}" in "{column.header}" is taken as no date.')
        if not column.frequent or contents.measure_share(column, lambda text: is_year(text) or text == "0") < 0.8:
            return to_month_count(parse_dates(column, self.epoch))
        self.notes.append(f'"{column.header}" gives years only, so its dates are taken as June.')
        blank = column.spread(column.tokens.isin(["", *absent]))
        return np.where(blank, np.nan, to_december(parse_years(column.patch(blank))) - 6)

    @cached_property
    def epoch(self) -> str:
        columns = [self.column(role) for role in _PAST_DATES if role in self.roles]
        epoch = self.settle("epoch", lambda: settle_epoch(columns, self.table.parse_options))
        if epoch != (self.options.epoch or "excel"):
            self.notes.append(f"Dates are day numbers, taken as {epoch.upper()}'s. Say otherwise with --epoch.")
        return epoch

    def read_past_months(self, role: str) -> np.ndarray:
        """`months` of something that must have happened."""
        months = self.read_months(role)
        if role not in self.roles:
            return months
        leeway = MONTHS_PAID_AHEAD if role in ("last_payment_date", "paid_through_date") else 0
        remedy = f"That is in the future. If the column holds planned dates, ignore it (--map {role}=)."
        self.reject(role, months > get_this_month() + leeway, remedy, "a date in the future")
        return np.where(self.faults.rows, months, np.minimum(months, get_this_month()))

    @cached_property
    def origination_month(self) -> np.ndarray:
        """The month of each loan's origination."""
        if self.has("first_payment_date") and self._first_payment_says_more():
            self.notes.append("Origination is taken as two months before the first payment.")
            return self.read_months("first_payment_date") - 2
        return self.read_past_months("origination_date")

    def _first_payment_says_more(self) -> bool:
        return (
            not self.has("origination_date") or contents.measure_share(self.column("origination_date"), is_year) >= 0.8
        )

    @cached_property
    def as_of(self) -> int | None:
        """The month that the user gives for the file."""
        day = self.options.as_of
        return None if day is None else int(to_month_count(np.array([day], "datetime64[D]"))[0])

    @cached_property
    def loan_ids(self) -> pd.Series:
        if "loan_id" not in self.roles:
            self.notes.append("No column identifies the loans, so they are numbered in the order of the file.")
            return pd.Series(np.arange(self.size) * self.part.count + self.part.number + 1).astype("str")
        found, unread = self.faults.read(self.column("loan_id"), codes.parse_identifiers)
        ids = pd.Series(found)
        if unread.any():
            ids[unread] = [f"({self.table.locate_row(at)})" for at in np.flatnonzero(unread).tolist()]
        return self._with_their_zeros(ids)

    @cached_property
    def loan_numbers(self) -> tuple[np.ndarray, pd.Index]:
        """Each row's position among the distinct `loan_ids`, and those."""
        return pd.factorize(self.loan_ids)

    def _with_their_zeros(self, ids: pd.Series) -> pd.Series:
        """A spreadsheet or a new system turns 0007 into 7. Within one file and period they would be two loans."""
        written = self.column("loan_id").texts
        if written.str.len().nunique() == 1 or not written.str.contains(r"(?:^|\D)0\d").any():
            return ids
        which, distinct = pd.factorize(ids)
        loan, bare = pd.factorize(strip_leading_zeros(distinct))
        if len(bare) == len(distinct):
            return ids
        rows = self.table.frame[[self.roles[role] for role in ("year", "snapshot_date", "month") if role in self.roles]]
        rows = rows.assign(file=np.repeat(np.arange(len(self.table.files)), [count for _, count in self.table.files]))
        if rows.assign(id=loan[which]).duplicated().sum() > rows.assign(id=which).duplicated().sum():
            return ids
        self.notes.append(f'Ids in "{self.header("loan_id")}" that differ only in leading zeros are taken as one loan.')
        longest = pd.Series(distinct.str.len()).groupby(loan).idxmax().to_numpy()
        return pd.Series(distinct.take(longest[loan][which]))

    def reject_repeats(self, period: np.ndarray | None = None, in_months: bool = False) -> None:
        """The later rows of a loan, or of a loan in a year or a month."""
        keys = self.loan_numbers[0].astype(np.int64) << 32
        if period is not None:
            keys += np.nan_to_num(period).astype(np.int64)
        keys = np.where(self.faults.rows, -1 - np.arange(self.size) - 2**31, keys)
        if (np.diff(keys) > 0).all() or not (repeated := pd.Series(keys).duplicated().to_numpy()).any():
            return
        second = int(repeated.argmax())
        first = int(np.argmax(keys == keys[second]))
        if period is None:
            in_year, remedy = "", "With a row per year or month, map the year or snapshot_date column."
        else:
            when = np.datetime64(int(period[second]), "M") if in_months else f"{period[second]:.0f}"
            in_year, remedy = f" in {when}", "If another column is the loans' id, name it (--map loan_id=COLUMN)."
        message = (
            f'{self.table.locate_row(second)}: the loan "{self.loan_ids[second]}" is repeated{in_year}; it is also in '
            f"{self.table.locate_row(first)}. {remedy} Repeats in all: {repeated.sum():,}."
        )
        self.faults.add(RowError(message, repeated, remedy="An earlier row has this loan.", reason="repeated"))

    def build_entries(self, balance: np.ndarray, reasons: Sequence[tuple[str, np.ndarray]] = ()) -> pd.DataFrame:
        """The rows as `LoanRecords.entries`, and after them those that could not be split into cells.

        `reasons` set further rows aside that are not at fault.
        """
        reason = self.faults.reasons.copy()
        for words, rows in reasons:
            reason[rows & pd.isna(reason)] = words
        return self.with_unsplit(pd.DataFrame({"loan_id": self.loan_ids, "balance": balance, "reason": reason}))

    def with_unsplit(self, entries: pd.DataFrame) -> pd.DataFrame:
        unsplit = pd.DataFrame({"reason": [UNSPLIT for _ in self.table.unsplit]})
        return pd.concat([entries, unsplit], ignore_index=True) if self.table.unsplit else entries


def strip_leading_zeros(ids: pd.Index) -> pd.Index:
    """In each run of digits: A-0007 becomes A-7."""
    return ids.str.replace(r"(^|\D)0+(\d)", r"\1\2", regex=True)
