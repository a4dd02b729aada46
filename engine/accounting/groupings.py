"""Segments and credit grades: the values of a column, or bands of it that stay the same from close to close."""

import re
from itertools import pairwise

import numpy as np
import pandas as pd

from engine.base.checked import CheckedSettings
from engine.base.errors import InputError
from engine.base.formatting import format_figure
from engine.portfolio.rows import find_column, list_known_in_advance

UNKNOWN, UNALLOCATED = "Unknown", "Not allocated"
MOST_NUMBERS = 12
"""A column of numbers with more different ones is cut into bands."""
_LTV = (60, 80, 90, 100)
_EDGES = {"credit_score": (620, 660, 700, 740, 780), "current_ltv": _LTV, "market_ltv": _LTV, "original_ltv": _LTV}
_DEFAULT_SEGMENTS = ("lien", "guarantor", "rate_type", "state")
_A_GRADE = re.compile(r"(.*_)?(grade|rating)")


class Grouping(CheckedSettings):
    column: str
    edges: tuple[float, ...] = ()
    """Where each band but the first begins."""

    @classmethod
    def by(cls, loans: pd.DataFrame, name: str, option: str) -> "Grouping":
        """`option` is the flag that named it."""
        if (column := find_column(loans, name)) not in (usable := list_grouping_columns(loans)):
            raise InputError(f'{option} is "{name}". Use one of: {", ".join(usable)}.')
        values = loans[column]
        if not pd.api.types.is_numeric_dtype(values) or column == "vintage":
            return cls(column=column)
        if column in _EDGES and (column != "credit_score" or 500 < values.median() <= 850):
            return cls(column=column, edges=_EDGES[column])
        if values.nunique() <= MOST_NUMBERS:
            return cls(column=column)
        edges = {float(f"{each:.2g}") for each in values.quantile([0.2, 0.4, 0.6, 0.8])}
        return cls(column=column, edges=tuple(sorted(edges)))

    @property
    def bands(self) -> list[str]:
        if not (edges := [format_figure(each) for each in self.edges]):
            return []
        between = [f"{low} to under {high}" for low, high in pairwise(edges)]
        return [f"Under {edges[0]}", *between, f"{edges[-1]} or more"]

    def assign_labels(self, loans: pd.DataFrame) -> pd.Series:
        values = loans.get(self.column, pd.Series(np.nan, loans.index))
        if self.edges:
            band = np.searchsorted(np.array(self.edges, np.float32), values.to_numpy(np.float32), "right")
            found = pd.Series(np.take(self.bands, band), loans.index, "str").mask(values.isna())
        else:
            found = values.astype("str")
            found = found.str.removesuffix(".0") if pd.api.types.is_numeric_dtype(values) else found
        return found.mask(found == "").fillna(UNKNOWN)

    def sort_groups(self, table: pd.DataFrame) -> pd.DataFrame:
        """Of a table that is indexed by label."""
        last = [*self.bands, UNKNOWN, UNALLOCATED]

        def rank(label: str) -> tuple[int, str]:
            padded = re.sub(r"\d+", lambda digits: digits[0].zfill(15), label.casefold())
            return last.index(label) if label in last else -1, padded

        return table.loc[sorted(table.index, key=rank)]


def list_grouping_columns(loans: pd.DataFrame) -> list[str]:
    """Those by which loans can be grouped."""
    return [
        name for name in list_known_in_advance(loans) if name not in ("loan_id", "year") and loans[name].notna().any()
    ]


def choose_default_segments(loans: pd.DataFrame) -> str:
    return next((name for name in _DEFAULT_SEGMENTS if name in loans and loans[name].nunique() > 1), "status")


def choose_default_grades(loans: pd.DataFrame) -> str:
    """The lender's own grade, else the credit score, else the delinquency status."""
    usable = list_grouping_columns(loans)
    return next(filter(_A_GRADE.fullmatch, usable), "credit_score" if "credit_score" in usable else "status")
