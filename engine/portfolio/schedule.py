"""What loans will owe, month by month, if they pay as agreed."""

from typing import NamedTuple

import numpy as np

from engine.data.amortization import compute_share_outstanding
from engine.data.loans.shapes.schedule import MOST_YEARS
from engine.portfolio.portfolio import Portfolio

WORKOUT_MONTHS = 12
"""A loan that is delinquent or past its maturity cannot simply mature. It owes its balance for at least so long."""


class AmortizationSchedule(NamedTuple):
    """Each array has one value per row. Months count from the portfolio's date, and are infinite where unknown."""

    months_left: np.ndarray
    rate: np.ndarray
    interest_only: np.ndarray
    amortizing: np.ndarray
    """When the payments would clear the loan. What is left at maturity is a balloon."""
    reset: np.ndarray
    reset_change: np.ndarray

    @classmethod
    def of(cls, portfolio: Portfolio) -> "AmortizationSchedule":
        left = portfolio.term("months_left", np.inf)
        is_stuck = (left < 1) | (portfolio.status.isin(["30", "60"]).to_numpy() & (left < WORKOUT_MONTHS))
        left = np.where(is_stuck, WORKOUT_MONTHS, left)
        change = portfolio.term("reset_change", 0.0)
        return cls(
            months_left=left,
            rate=portfolio.term("rate", 0.0),
            interest_only=np.where(is_stuck | np.isinf(left), np.inf, portfolio.term("interest_only_left", 0.0)),
            amortizing=np.fmax(portfolio.term("amortizing_months"), left),
            reset=np.where(change != 0, portfolio.term("months_to_reset", np.inf), np.inf),
            reset_change=change,
        )

    def select_rows(self, rows: np.ndarray | slice) -> "AmortizationSchedule":
        return AmortizationSchedule(*(values[rows] for values in self))

    def compute_shares_left(self, months: np.ndarray) -> np.ndarray:
        """Of today's balance, so many months on. `months` is a column, which gives months × rows, or one per row."""
        interest_only = np.minimum(self.interest_only, 12 * MOST_YEARS + 1)
        term = np.clip(self.amortizing - interest_only, 1, 1200).astype(np.float32)
        payments = months.astype(np.float32) - interest_only.astype(np.float32)
        rate = self.rate.astype(np.float32)
        shares = compute_share_outstanding(rate, term, payments)
        if (arms := np.flatnonzero(self.reset < self.months_left)).size:
            before = np.clip(self.reset[arms] - interest_only[arms], 0, term[arms] - 1)
            payments_made = payments[..., arms]
            after = compute_share_outstanding(
                rate[arms] + self.reset_change[arms], term[arms] - before, payments_made - before
            )
            shares[..., arms] = (
                compute_share_outstanding(rate[arms], term[arms], np.minimum(payments_made, before)) * after
            )
        return shares * (months < self.months_left)


def count_years_left(months_left: np.ndarray) -> np.ndarray:
    """In how many more periods of twelve months each loan is owed, the first included."""
    return np.ceil(np.minimum(months_left, 12 * MOST_YEARS) / 12).astype(np.intp)
