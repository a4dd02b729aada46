"""Rows that cannot be used. A few are set aside; more than that means that the file is not understood."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.data.tables.table import SET_ASIDE, TOLERATED_SHARE, Column, RowError

Parser = Callable[[Column], np.ndarray | pd.Series | pd.Categorical]
MATERIAL_SHARE, HANDFUL = 0.05, 5


def count_tolerated(rows: int) -> int:
    """How many of so many rows may be at fault."""
    return round(TOLERATED_SHARE * rows)


def is_material(count: int, total: int) -> bool:
    """Whether so many doubtful cases among all are worth a question."""
    return count > HANDFUL and count >= MATERIAL_SHARE * total


class Faults:
    """Of so many rows, of which `spare` may be at fault."""

    def __init__(self, size: int, spare: float) -> None:
        self.spare = spare
        self.reasons = np.full(size, None, object)
        self.problems = np.full(size, None, object)
        self.rows = np.zeros(size, bool)
        self._excluded = np.zeros(size, bool)
        self._worst: RowError | None = None

    @property
    def count(self) -> int:
        return int((self.rows & ~self._excluded).sum())

    def add(self, error: RowError) -> None:
        """Set its rows aside, or past the limit, refuse the file for its commonest fault."""
        new = error.rows & ~self.rows
        self.reasons[new] = error.reason
        self.problems[new] = error.remedy
        self.rows |= new
        if self._worst is None or error.rows.sum() > self._worst.rows.sum():
            self._worst = error
        if self.count > self.spare:
            choices = {"set-aside": "Set all such rows aside, and import the others"}
            raise Question(f"{self._worst} {SET_ASIDE}", option="bad_rows", choices=choices)

    def exclude(self, rows: np.ndarray, reason: str) -> None:
        """Set aside rows that are no loans to count, and no faults either."""
        self.reasons[rows & ~self.rows] = reason
        self._excluded |= rows & ~self.rows
        self.rows |= rows

    def read(self, column: Column, parser: Parser) -> tuple[np.ndarray | pd.Series, np.ndarray]:
        """The parsed values, and the rows that could not be parsed. Those hold another row's value."""
        unread = np.zeros(len(column.values), bool)
        while True:
            try:
                return parser(column.patch(unread)), unread
            except RowError as error:
                if not (error.rows & ~unread).any() or (unread | error.rows).all():
                    raise
                unread |= error.rows
                self.add(error)
