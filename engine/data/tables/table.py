"""A table as it was found in its files, and its columns, which can say where a value came from."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, lru_cache
from itertools import pairwise
from typing import ClassVar, Literal, NoReturn, TypedDict

import numpy as np
import pandas as pd

from engine.base.checked import CheckedSettings
from engine.base.errors import InputError, Question
from engine.data.tables import plain

BLANKS = {"", "na", "n/a", "nan", "nat", "null", "<na>", "#n/a", "#na", "#null!", "#div/0!", "#value!", "\\n"}
NO_VALUE = {"none", "-", "--", "–", "—", ".", "?", "unknown", "missing", "n.a.", "(na)", "(d)", "$-", "$ -"}
NO_VALUE |= {f"nd{mark}{number}" for mark in ("", ",", " ") for number in range(1, 8)}  # the ECB's and ESMA's "no data"
NO_VALUE |= {"xx", "xxx", "exempt", "not applicable", "not available"}  # the agencies' and HMDA's
"""Missing in a column of numbers, dates or codes; in a column of text these may be levels."""
TOLERATED_SHARE = 0.01
"""Of a loan file's rows, that may be set aside as faulty."""
SET_ASIDE = "To import the other rows, use --bad-rows set-aside."


class ParseOptions(CheckedSettings):
    """How to read what a file leaves open. None means: decide from the file."""

    SETS_ROWS_ASIDE: ClassVar[bool] = False
    """Whether the reader takes over totals, and a few rows that cannot be split into cells (`Table.unsplit`)."""

    decimal: Literal["point", "comma"] | None = None
    date_order: Literal["mdy", "dmy", "ymd"] | None = None
    sheet: str | None = None
    epoch: Literal["excel", "sas", "unix"] | None = None
    """From which day dates that are written as numbers count."""

    def count_tolerated(self, rows: int) -> float:
        """How many of so many rows may be at fault."""
        return round(TOLERATED_SHARE * rows)


class ParseKeywords(TypedDict, total=False):
    """`ParseOptions`, as the keywords of a public function."""

    decimal: Literal["point", "comma"] | None
    date_order: Literal["mdy", "dmy", "ymd"] | None
    sheet: str | None
    epoch: Literal["excel", "sas", "unix"] | None


class RowError(InputError):
    """A fault of some `rows`, which a reader may set aside under this `reason`."""

    def __init__(self, message: str, rows: np.ndarray, remedy: str, reason: str) -> None:
        super().__init__(message)
        self.rows, self.remedy, self.reason = rows, remedy, reason


@lru_cache(maxsize=4096)
def to_column_key(header: str) -> str:
    """The same name for "Loan ID", "loanId" and " LOAN-ID "."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", header))
    return re.sub(r"[\W_]+", "_", spaced.casefold()).strip("_")


@dataclass(frozen=True)
class Table:
    """Columns are text, unless the file gave them a type. They are named by `to_column_key`."""

    frame: pd.DataFrame
    headers: dict[str, str]
    """Each column's header as it was written."""
    rows: np.ndarray
    """Each row's number in its file."""
    files: tuple[tuple[str, int], ...]
    """Each file's name and count of rows."""
    parse_options: ParseOptions = field(default_factory=ParseOptions)
    delimiter: str | None = None
    notes: tuple[str, ...] = ()
    sheet: str = ""
    unsplit: tuple[tuple[str, int, str], ...] = ()
    """The file, number and text of rows with more cells than the header, which are not in `frame`."""
    title: str = ""
    """What stands above the header, with " | " between its rows."""

    @property
    def name(self) -> str:
        return self.files[0][0]

    @cached_property
    def columns(self) -> dict[str, "Column"]:
        twin = replace(self)  # columns that held this table would make a cycle, and keep its rows in memory
        return {key: Column(twin, header, self.frame[key]) for key, header in self.headers.items()}

    def find(self, header: str) -> str:
        """The key of the column that a user names, in any case and spacing."""
        exact = [key for key, written in self.headers.items() if header in (written, key)]
        wanted = to_column_key(header).replace("_", "")
        if found := exact or [key for key in self.headers if key.replace("_", "") == wanted]:
            return found[0]
        raise InputError(f'{self.name} has no column "{header}". Its columns: {self.list_headers()}.')

    def has(self, header: str) -> bool:
        wanted = to_column_key(header).replace("_", "")
        return any(header in (written, key) or key.replace("_", "") == wanted for key, written in self.headers.items())

    def head(self) -> pd.DataFrame:
        """The first rows as text, under the file's own headers."""
        first = self.select_rows(np.arange(len(self.frame)) < 6)
        texts = pd.DataFrame({key: column.spread(column.written) for key, column in first.columns.items()})
        return texts.set_axis([text or key for key, text in self.headers.items()], axis=1)

    def select_rows(self, rows: np.ndarray) -> "Table":
        """Some rows of a table from one file."""
        frame = self.frame[rows].reset_index(drop=True)
        return replace(self, frame=frame, rows=self.rows[rows], files=((self.name, len(frame)),))

    def list_spans(self) -> list[slice]:
        """The rows of each file."""
        ends = np.cumsum([0, *(count for _, count in self.files)])
        return [slice(start, end) for start, end in pairwise(ends)]

    def list_headers(self) -> str:
        shown = [header for header in self.headers.values() if header]
        return ", ".join(shown[:40]) + (", …" if len(shown) > 40 else "")

    def locate_row(self, position: int) -> str:
        """book.csv, row 1,204"""
        ends = np.cumsum([count for _, count in self.files])
        return f"{self.files[np.searchsorted(ends, position, 'right')][0]}, row {self.rows[position]:,}"


@dataclass(frozen=True)
class Column:
    """Parsers work on the distinct texts, which are few, and spread the result over the rows."""

    table: Table
    header: str
    values: pd.Series

    @property
    def key(self) -> str:
        return to_column_key(self.header)

    @property
    def typed_number(self) -> bool:
        return pd.api.types.is_numeric_dtype(self.values)

    @cached_property
    def only_digits(self) -> bool:
        """Whether it is text of nothing but digits, points and minus signs."""
        return plain.holds_only(self.values, plain.OF_NUMBERS)

    @cached_property
    def _factorized(self) -> tuple[np.ndarray, pd.Series]:
        codes, distinct = pd.factorize(self.values, use_na_sentinel=False)
        return codes, pd.Series(distinct)

    @property
    def distinct(self) -> pd.Series:
        """The distinct values as they are, in the order in which they first appear."""
        return self._factorized[1]

    def with_values(self, values: pd.Series) -> "Column":
        """A few of its values as a column, to judge them without cleaning all the others."""
        return Column(self.table, self.header, values.reset_index(drop=True))

    @cached_property
    def written(self) -> pd.Series:
        """The distinct values, trimmed, with "" for a missing one."""
        texts = self.distinct.astype("str").fillna("")
        if self.typed_number:
            texts = texts.str.removesuffix(".0")
        if not plain.holds_only(texts, plain.VISIBLE_ASCII.replace(b'"', b"")):
            texts = texts.str.replace("[\u200b\ufeff]", "", regex=True).str.strip()
            texts = texts.str.replace(r'^="(.*)"$', r"\1", regex=True).str.normalize("NFC")
        return texts

    @cached_property
    def texts(self) -> pd.Series:
        """`written`, with "" also for the words that programs write for a missing value."""
        return self.written.mask(plain.find_among(self.written.str.lower(), BLANKS), "")

    @cached_property
    def tokens(self) -> pd.Series:
        """`texts` in lower case, with "" also for the marks that stand for no number, date or code."""
        is_ascii = plain.holds_only(self.texts, plain.VISIBLE_ASCII + b" ")
        lower = (self.texts if is_ascii else self.texts.str.normalize("NFKC")).str.lower().str.removeprefix("'")
        return lower.mask(plain.find_among(lower, NO_VALUE) | lower.str.startswith(("nd4-", "nd,4")), "")

    @cached_property
    def frequent(self) -> dict[str, int]:
        """The commonest `tokens` but the blank, with their counts of rows. It is quick on a column of any size."""
        counts = np.bincount(self._factorized[0], minlength=len(self.distinct))
        counts[self.distinct.isna().to_numpy()] = 0
        commonest = np.argsort(-counts, kind="stable")[:300]
        some = self.with_values(self.distinct.take(commonest))
        totals: Counter[str] = Counter()
        for token, count in zip(some.spread(some.tokens), counts[commonest].tolist(), strict=True):
            totals[token] += count
        return {token: count for token, count in totals.items() if token and count}

    def as_text(self) -> pd.Series:
        """Each row's text, with "" for a missing one."""
        return self.values.fillna("") if self.values.dtype == "str" else self.spread_text(self.texts)

    def patch(self, rows: np.ndarray) -> "Column":
        """With another row's value in these rows, so that the others can be parsed."""
        if not rows.any():
            return self
        source = np.where(rows, np.argmin(rows), np.arange(len(rows)))
        return replace(self, values=self.values.take(source).reset_index(drop=True))

    def spread(self, per_text: np.ndarray | pd.Series) -> np.ndarray:
        """From one value per distinct text to one per row."""
        return np.asarray(per_text)[self._factorized[0]]

    def spread_text(self, per_text: pd.Series) -> pd.Series:
        return per_text.take(self._factorized[0]).reset_index(drop=True)

    def build_error(self, bad_rows: np.ndarray, remedy: str, reason: str | None = None) -> RowError:
        """It names the first row at fault."""
        position, others = int(np.argmax(bad_rows)), int(np.sum(bad_rows)) - 1
        text = self.written[self._factorized[0][position]]
        value = f'"{text[:60]}"' if text else "blank"
        more = f" {others:,} more row{'s are' if others > 1 else ' is'} like it." if others else ""
        message = f'{self.table.locate_row(position)}: "{self.header}" is {value}. {remedy}{more}'
        return RowError(message, np.array(bad_rows, bool), remedy, reason or f'"{self.header}" cannot be read')

    def refuse(self, bad_rows: np.ndarray, remedy: str) -> NoReturn:
        raise self.build_error(bad_rows, remedy)

    def ask(self, unclear_rows: np.ndarray, question: str, option: str, choices: dict[str, str]) -> NoReturn:
        raise Question(str(self.build_error(unclear_rows, question)), option=option, choices=choices)

    def require(self, good_rows: np.ndarray, remedy: str) -> None:
        if not good_rows.all():
            self.refuse(~good_rows, remedy)

    def ask_other_columns(self, evidence: Callable[["Column"], str | None]) -> str | None:
        """What the other columns agree on, for a question that this one leaves open."""
        answers = {evidence(column) for column in self.table.columns.values()} - {None}
        return answers.pop() if len(answers) == 1 else None


def name_columns(headers: Sequence[str]) -> dict[str, str]:
    """A distinct key for each header. One that comes again gets its column's number."""
    named: dict[str, str] = {}
    for position, header in enumerate(headers, 1):
        key = to_column_key(header) or f"column_{position}"
        if key in named and named[key].casefold() == header.casefold():
            header = f"{header} (column {position})"
        named[f"{key}_column_{position}" if key in named else key] = header
    return named


def stack_tables(tables: Sequence[Table]) -> Table:
    """Several files with the same columns, as one table."""
    first = tables[0]
    if len(tables) == 1:
        return first
    for other in tables[1:]:
        for one, two in ((first, other), (other, first)):
            if extra := [key for key in one.headers if key not in two.headers]:
                raise InputError(f'{one.name} has a column "{one.headers[extra[0]]}" and {two.name} has none.')

    def joined(key: str) -> pd.Series:
        columns = [table.columns[key] for table in tables]
        typed = all(column.typed_number for column in columns)
        parts = [column.values if typed else column.as_text() for column in columns]
        return pd.concat(parts, ignore_index=True)

    return replace(
        first,
        frame=pd.DataFrame({key: joined(key) for key in first.headers}),
        rows=np.concatenate([table.rows for table in tables]),
        files=tuple(file for table in tables for file in table.files),
        notes=tuple(note for table in tables for note in table.notes),
        unsplit=tuple(row for table in tables for row in table.unsplit),
    )
