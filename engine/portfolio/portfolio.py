"""The loans on the books at one date, as they were known on it."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from datetime import date
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.data.areas.value import Areas
from engine.data.histories import find_nearest_month_end
from engine.data.loan_months import to_year
from engine.data.ltv import read_collateral
from engine.portfolio.filters import filter_loans
from engine.portfolio.rows import count_loans_per_row

SEGMENTS = ("status", "vintage", "lien", "rate_type", "guarantor")
"""The terms by which loans can be chosen and grouped, like predictors."""


class BookAverages(NamedTuple):
    """What stands in where a loan lacks a value. A segment keeps its book's, so that segments add up."""

    ltv: float = np.nan
    months_left: float = np.nan
    rate: float = np.nan
    most_months_left: float = np.nan
    has_days_past_due: bool = False


@dataclass(frozen=True, eq=False)
class Portfolio:
    as_of: date
    loans: pd.DataFrame
    """With the columns of a panel. Its `year` is that of the next day, and its `default` that of twelve months."""
    terms: pd.DataFrame
    """For the same rows, as far as the data tells. Any column may be absent, and any value missing.

    - `status`: one of `loan_months.HELD`; `days_past_due`; `forbearance`
    - `months_since` the default began or, after that, since the cure; what has been `written_down` in this default
    - `vintage`, `age_months`, `months_left`, and the `rate` in percent
    - `interest_only_left`, and `amortizing_months`: when the payments would clear the loan, if a balloon did not
    - `months_to_reset`, and the `reset_change` of the rate in points
    - `lien`, `rate_type` and `guarantor`
    """
    whole: BookAverages = field(default_factory=BookAverages)
    omissions: tuple[str, ...] = ()
    """Sentences on loans that may be owed, and of which the data tells too little."""

    @classmethod
    def of_year(cls, rows: pd.DataFrame) -> "Portfolio":
        """The paper's book: one year of a panel, each loan at risk for all of it, with its balance of January 1."""
        return cls(date(int(rows["year"].iloc[0]) - 1, 12, 31), rows, pd.DataFrame(index=rows.index))

    @property
    def month(self) -> int:
        return find_nearest_month_end(self.as_of)

    @property
    def year(self) -> int:
        """The calendar year that runs after its date."""
        return int(to_year(self.month + 1))

    @property
    def months_into_year(self) -> int:
        return (self.month + 1) % 12

    def term(self, name: str, otherwise: float = np.nan) -> np.ndarray:
        """A numeric column of `terms`."""
        if name not in self.terms:
            return np.full(len(self.terms), otherwise)
        return self.terms[name].astype(float).fillna(otherwise).to_numpy()

    @property
    def status(self) -> pd.Series:
        return self.terms.get("status", pd.Series("current", self.terms.index, "str"))

    @property
    def vintages(self) -> pd.Series:
        """As text, so that each year is a group of its own."""
        return pd.Series(self.term("vintage")).astype("Int64").astype("str").fillna("unknown")

    @property
    def shows_delinquency(self) -> bool:
        """Whether it says more of its performing loans than that they are not in default."""
        return not np.isnan([self.performing.term(name) for name in ("days_past_due", "months_since")]).all()

    def collateral(self) -> tuple[np.ndarray | None, np.ndarray | float]:
        """As `ltv.read_collateral`."""
        return read_collateral(self.loans, self.whole.ltv)

    @cached_property
    def with_segments(self) -> pd.DataFrame:
        """`loans`, with those `SEGMENTS` that are no predictors already."""
        return self.loans.join(self.terms[[name for name in SEGMENTS if name in self.terms and name not in self.loans]])

    @cached_property
    def performing(self) -> "Portfolio":
        """All that are not in default."""
        return self.select_rows((self.status != "default").to_numpy())

    @cached_property
    def in_default(self) -> "Portfolio":
        return self.select_rows((self.status == "default").to_numpy())

    def select_rows(self, rows: np.ndarray | slice) -> "Portfolio":
        """By a mask or by positions."""
        if isinstance(rows, np.ndarray) and rows.dtype == bool and rows.all():
            return self
        loans, terms = (table.iloc[rows].reset_index(drop=True) for table in (self.loans, self.terms))
        return replace(self, loans=loans, terms=terms)

    def select_segment(self, where: Sequence[str], areas: Areas) -> "Portfolio":
        """The loans that meet every filter."""
        ltv = self.collateral()[0]
        left, rate = (pd.Series(self.performing.term(name)).dropna() for name in ("months_left", "rate"))
        whole = BookAverages(
            ltv=np.nan if ltv is None else np.average(ltv, weights=count_loans_per_row(self.loans)),
            months_left=left.median(),
            rate=rate.median(),
            most_months_left=left.max(),
            has_days_past_due=not np.isnan(self.performing.term("days_past_due")).all(),
        )
        kept = self.loans.index.isin(filter_loans(self.with_segments, where, areas).index)
        return replace(self, whole=whole).select_rows(kept)
