"""What a user's table of histories says about loans' ends, beside the event: other exits, and hindsight."""

import re
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.data.tables import codes
from engine.data.tables.table import Column, to_column_key

MAX_CODES = 12
_WORDS = (
    "default(ed)?|charged?_?off|writ(e|ten)_?off|foreclos(ed|ure)|liquidat(ed|ion)|reo|short_sale|sold|matured"
    "|repurchased?|closed|terminat(ed|ion)|(other_)?exit(ed)?|pre_?pa(id|y|yment)|pa(y|id)_?off"
    "|paid_in_full|fully_paid|zero_balance"
)
_EXIT_HEADER = re.compile(rf"(is_|loan_)?({_WORDS})(_(flag|ind|indicator|event|time|date|dt|month|code|reason))?")
_EXIT_LEVEL = re.compile(rf"(loan_|in_)?({_WORDS}|transferred|refinanced)")
_NO_EXIT_HEADER = re.compile(r"censor|(^|_)(last|latest|final|open|active|current)($|_)")
_NOTHING = {"", "active", "open", "current", "performing", *(word for word, flag in codes.FLAGS.items() if flag == 0)}


@dataclass(frozen=True)
class LastRows:
    """A value for each row of the table."""

    last: np.ndarray
    """Whether it is its loan's last."""
    event: np.ndarray
    final: np.ndarray
    """Whether it may be in the file's last period."""


def find_marked_rows(column: Column) -> np.ndarray:
    """For each row: whether the cell says anything but blank, zero or no."""
    return column.spread(~column.tokens.isin(_NOTHING) & ~column.tokens.str.fullmatch(r"\$?0*[.,]?0*%?"))


def is_only_at_the_end(column: Column, ends: LastRows) -> bool:
    said = find_marked_rows(column)
    return bool(said.any() and ends.last[said].mean() >= 0.95 and ends.last.mean() < 0.8)


def find_exits(column: Column, ends: LastRows) -> np.ndarray:
    """The last rows without the event in which this column shows that the loan has left."""
    key, candidates = to_column_key(column.header), ends.last & ~ends.event
    said = find_marked_rows(column)
    if _EXIT_HEADER.fullmatch(key) and said.mean() < 0.9:  # a closing date that all loans have is their start
        return candidates & said
    is_code = column.tokens.nunique() <= MAX_CODES and not _NO_EXIT_HEADER.search(key)
    # A mark on every loan that reaches the end of the file says "censored".
    if is_code and is_only_at_the_end(column, ends) and not _marks_all(said, candidates & ends.final):
        return candidates & said
    named = column.spread(column.tokens.map(to_column_key).str.fullmatch(_EXIT_LEVEL.pattern))
    is_status = bool(re.search("status|state|outcome", key)) or (named.any() and ends.last[named].mean() >= 0.95)
    return candidates & named if is_status else np.zeros(len(said), bool)


def _marks_all(marked: np.ndarray, rows: np.ndarray) -> bool:
    return bool(rows.any() and marked[rows].all())


def foretells_the_end(values: pd.Series, ended: pd.Series, last_periods: list[pd.Series]) -> bool:
    """Whether a value per loan is given for ended loans only, beyond chance, or is the period in which each ends."""
    given = values.notna()
    if pd.api.types.is_numeric_dtype(values):
        given &= values != 0
        if values.nunique() > 2 and any((values == last)[given].mean() > 0.9 for last in last_periods):
            return True
    return bool(given.any() and ended[given].all() and ended.mean() ** given.sum() < 0.001)
