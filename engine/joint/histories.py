"""Loans' monthly histories.

`rows` has one row for each month in which a loan was seen: `loan_id`, `month` (its age, a whole number), `event`
(1 if it happened in that month) and the outcomes as they stood at the month's start. A loan is at risk in every
month from its first row to its last. `loans` has the covariates, which do not change, and perhaps a `cohort`.
"""

from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError

KEYS = ["loan_id", "month", "event"]
MAX_MONTH = 2000


class RiskPeriods(NamedTuple):
    """Each loan's first and last month, and whether the last ended in the event."""

    first: np.ndarray
    last: np.ndarray
    event: np.ndarray


@dataclass(frozen=True)
class Histories:
    rows: pd.DataFrame
    """Sorted by loan, in the order of `loans`, and then by month."""
    loans: pd.DataFrame
    """Indexed by `loan_id`."""
    gone: frozenset[str] = frozenset()
    """The loans that have left without the event, or are no longer reported. A fit takes them as censored."""

    @classmethod
    def of(cls, rows: pd.DataFrame, loans: pd.DataFrame, gone: Iterable[str] = ()) -> "Histories":
        """From tables in any order."""
        rows = rows.sort_values(["loan_id", "month"], ignore_index=True)
        return cls(rows=rows, loans=loans.loc[rows["loan_id"].unique()].rename_axis("loan_id"), gone=frozenset(gone))

    @property
    def outcomes(self) -> list[str]:
        return [name for name in self.rows if name not in KEYS]

    @property
    def covariates(self) -> list[str]:
        return [name for name in self.loans if name != "cohort"]

    @cached_property
    def loan(self) -> np.ndarray:
        """Each row's position in `loans`."""
        return pd.factorize(self.rows["loan_id"])[0]

    @cached_property
    def month(self) -> np.ndarray:
        return self.rows["month"].to_numpy(np.int64)

    @cached_property
    def spells(self) -> RiskPeriods:
        starts = np.searchsorted(self.loan, np.arange(len(self.loans) + 1))
        first_row = starts[:-1]
        last_row = starts[1:] - 1
        event = self.rows["event"].to_numpy()[last_row] == 1
        return RiskPeriods(first=self.month[first_row], last=self.month[last_row], event=event)

    @cached_property
    def is_open(self) -> np.ndarray:
        """For each loan: whether it is still on the book after its last month."""
        return ~self.spells.event & ~self.loans.index.isin(self.gone)

    def select_loans(self, chosen: np.ndarray) -> "Histories":
        """The loans for which `chosen` is true."""
        return Histories(
            rows=self.rows[chosen[self.loan]].reset_index(drop=True), loans=self.loans[chosen], gone=self.gone
        )

    def select_loan(self, loan_id: str) -> "Histories":
        if loan_id not in self.loans.index:
            raise InputError(f'There is no loan "{loan_id}" in these histories.')
        return self.select_loans(np.asarray(self.loans.index == loan_id))

    def pick_example(self, with_event: bool = True) -> str:
        """A loan with a long history, in which the first outcome strays far from the average."""
        first, last, event = self.spells
        outcome = self.outcomes[0]
        strays = (self.rows[outcome] - self.rows["month"].map(self.averages[outcome])).abs().groupby(self.loan).max()
        preference = np.where(event == with_event, 1.0, 1e-6)  # the other kind only if there is none of this
        interest = (last - first) * strays.fillna(0).rank(pct=True) * preference
        return str(self.loans.index[interest.argmax()])

    @cached_property
    def averages(self) -> pd.DataFrame:
        """Each outcome's mean in each month."""
        return self.rows.groupby("month")[self.outcomes].mean()

    def by_age(self) -> pd.DataFrame:
        """`at_risk`, `events`, the monthly `hazard` and Kaplan and Meier's `survival`, indexed by month."""
        first, last, event = self.spells
        size = last.max() + 2
        entering = np.bincount(first, minlength=size)
        gone = np.bincount(last + 1, minlength=size)
        at_risk = np.cumsum(entering - gone)
        table = pd.DataFrame({"at_risk": at_risk, "events": np.bincount(last[event], minlength=size)})
        table = table.iloc[first.min() : -1].rename_axis("month")
        hazard = table["events"] / table["at_risk"]
        return table.assign(hazard=hazard, survival=(1 - hazard.fillna(0)).cumprod())


@dataclass(frozen=True)
class ImportedHistories:
    histories: Histories
    roles: dict[str, str] = field(default_factory=dict)
    """Role → the file's header"""
    left_out: dict[str, str] = field(default_factory=dict)
    """The file's header → why it is neither an outcome nor a covariate"""
    notes: tuple[str, ...] = ()


def to_annual_rate(monthly: Any) -> Any:
    """For prepayment, the CPR."""
    return 1 - (1 - monthly) ** 12
