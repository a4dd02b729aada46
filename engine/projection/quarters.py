"""From a year's chances to its quarters.

The models give the chance of a default and of a prepayment in twelve months. Within them both happen at a constant
rate, so each quarter's share falls with the loans that are left. A default's share also follows the loan's status,
and its calendar year's frailty. A default owes the scheduled balance at the start of its quarter.
"""

from typing import NamedTuple

import numpy as np

from engine.portfolio.schedule import AmortizationSchedule

EDGES = np.arange(0, 13, 3, dtype=np.float32)[:, None]
"""Of a year's quarters, in months"""


class QuarterlyShares(NamedTuple):
    """One year's: quarters × rows."""

    defaults: np.ndarray
    """Shares of the year's, like `prepayments`"""
    prepayments: np.ndarray
    owed: np.ndarray
    """The share of today's balance at each of the five `EDGES`"""

    @classmethod
    def of(
        cls, schedule: AmortizationSchedule, year: int, survival: np.ndarray | float, timing: np.ndarray
    ) -> "QuarterlyShares":
        """`survival` is the chance of lasting the year, and `timing` weighs each quarter's defaults."""
        edges = 12 * year + EDGES
        stays = np.sqrt(np.sqrt(survival, dtype=np.float32))
        left = (schedule.months_left.astype(np.float32) - edges[:-1]).clip(0, 3)
        for quarter in range(1, 4):
            left[quarter:] *= stays
        defaults = left * timing
        return cls(defaults / defaults.sum(axis=0), left / left.sum(axis=0), schedule.compute_shares_left(edges))

    @property
    def ead_share(self) -> np.ndarray:
        """The EAD of the year's defaults, as a share of today's balance."""
        return (self.defaults * self.owed[:-1]).sum(axis=0)


def compute_final_year_offset(months_left: np.ndarray, level: float) -> np.ndarray:
    """In log-odds, for a year that starts with so many months left. `level` makes up for what the PD model has
    itself learned of such years."""
    return np.where(months_left < 12, np.log(level * months_left.clip(0.5, 12) / 12), 0)


def compute_calendar_weights(months_into_year: int, tilt: np.ndarray) -> np.ndarray:
    """quarters × rows. `tilt` is the frailty of the earlier calendar year less that of the later."""
    in_the_earlier = ((12 - months_into_year - EDGES[:-1]) / 3).clip(0, 1)
    return 1 + in_the_earlier * np.expm1(tilt, dtype=np.float32)
