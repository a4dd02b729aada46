"""Loans' monthly histories.

`rows` has one row for each month in which a loan was seen: `loan_id`, `month` (its age, a whole number), `event`
(1 if it happened in that month) and the outcomes as they stood at the month's start. A loan is at risk in every
month from its first row to its last. `loans` has the covariates, which do not change, and perhaps a `cohort`.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from engine.base.errors import InputError

KEYS = ["loan_id", "month", "event"]
MAX_MONTH = 2000


@dataclass(frozen=True)
class Histories:
    rows: pd.DataFrame
    """Sorted by loan, in the order of `loans`, and then by month."""
    loans: pd.DataFrame
    """Indexed by `loan_id`."""

    @classmethod
    def of(cls, rows: pd.DataFrame, loans: pd.DataFrame) -> "Histories":
        """From tables in any order."""
        rows = rows.sort_values(["loan_id", "month"], ignore_index=True)
        return cls(rows, loans.loc[rows["loan_id"].unique()].rename_axis("loan_id"))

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
    def spells(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Each loan's first and last month, and whether the last ended in the event."""
        starts = np.searchsorted(self.loan, np.arange(len(self.loans) + 1))
        return self.month[starts[:-1]], self.month[starts[1:] - 1], self.rows["event"].to_numpy()[starts[1:] - 1] == 1

    def only(self, chosen: np.ndarray) -> "Histories":
        """The loans for which `chosen` is true."""
        return Histories(self.rows[chosen[self.loan]].reset_index(drop=True), self.loans[chosen])

    def one(self, loan_id: str) -> "Histories":
        if loan_id not in self.loans.index:
            raise InputError(f'There is no loan "{loan_id}" in these histories.')
        return self.only(np.asarray(self.loans.index == loan_id))

    def example(self, with_event: bool = True) -> str:
        """A loan with a long history, in which the first outcome strays far from the average."""
        first, last, event = self.spells
        outcome = self.outcomes[0]
        strays = (self.rows[outcome] - self.rows["month"].map(self.averages[outcome])).abs().groupby(self.loan).max()
        interest = (last - first) * strays.fillna(0).rank(pct=True) * (1e-6 + (event == with_event))
        return str(self.loans.index[interest.argmax()])

    @cached_property
    def averages(self) -> pd.DataFrame:
        """Each outcome's mean in each month."""
        return self.rows.groupby("month")[self.outcomes].mean()

    def by_age(self) -> pd.DataFrame:
        """`at_risk`, `events`, the monthly `hazard` and Kaplan and Meier's `survival`, indexed by month."""
        first, last, event = self.spells
        size = last.max() + 2
        at_risk = np.cumsum(np.bincount(first, minlength=size) - np.bincount(last + 1, minlength=size))
        table = pd.DataFrame({"at_risk": at_risk, "events": np.bincount(last[event], minlength=size)})
        table = table.iloc[first.min() : -1].rename_axis("month")
        hazard = table["events"] / table["at_risk"]
        return table.assign(hazard=hazard, survival=(1 - hazard.fillna(0)).cumprod())


def annual_rate(monthly: Any) -> Any:
    """For prepayment, the CPR."""
    return 1 - (1 - monthly) ** 12
