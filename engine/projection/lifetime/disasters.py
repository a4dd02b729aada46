"""What a disaster adds to a projection's first year. The usual flows are those of the loans that it leaves undamaged.

Forborne loans count among the defaults and stay in the book, so that they keep the loss of their later years.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.projection.disaster import ONSET
from engine.projection.lifetime.aging import LoanInputs
from engine.projection.lifetime.loan_years import LoanYears
from engine.projection.one_year.risk import DisasterLosses
from engine.projection.quarters import EDGES

_NOT_YET = 1 - np.append(0, ONSET.cumsum())
"""The share of a disaster's defaults that is still to come at each of the `EDGES`."""


class DisasterAftermath(NamedTuple):
    """Each array is of one loan of each row."""

    inputs: LoanInputs
    damaged: np.ndarray
    """The chance, like the next"""
    forborne: np.ndarray
    loss: np.ndarray
    struck: DisasterLosses

    @classmethod
    def of(cls, book: LoanYears, baseline_pd: np.ndarray) -> "DisasterAftermath":
        """`baseline_pd` is the first year's, without the disaster."""
        inputs, severity = book.inputs, book.setting.severity
        assert inputs.strike is not None
        damaged, forborne = inputs.strike.damaged, inputs.strike.compute_forborne(baseline_pd)
        if severity.is_whole:
            share = probability = damaged + forborne
        else:
            share, probability = inputs.strike.compute_cost(severity, book.read_collateral(book.steps[0]))
        loss = share * inputs.balance
        return cls(inputs, damaged, forborne, loss, DisasterLosses.of(inputs.loans, loss, probability))

    def tabulate_by_quarter(self, without_disaster: pd.DataFrame) -> pd.DataFrame:
        """As `ExpectedFlows.by_quarter`."""
        count = self.inputs.loans
        damaged, owed, forborne = (
            count @ self.damaged,
            count @ (self.damaged * self.inputs.balance),
            count @ self.forborne,
        )
        first_year = {
            "loans": damaged * _NOT_YET[:-1],
            "balance": owed * _NOT_YET[:-1],
            "defaults": (damaged + forborne) * ONSET,
            "loss": count @ self.loss * ONSET,
            "closing_balance": owed * _NOT_YET[1:],
            "forborne": forborne * ONSET,
        }
        return without_disaster.assign(forborne=0.0) + pd.DataFrame(first_year).reindex(
            without_disaster.index, columns=[*without_disaster.columns, "forborne"], fill_value=0.0
        )

    def tabulate_by_loan(self, without_disaster: pd.DataFrame) -> pd.DataFrame:
        """As `ExpectedFlows.by_loan`."""
        inputs, strike = self.inputs, self.inputs.strike
        assert strike is not None
        months = EDGES[:-1] + 1.5
        amounts = {
            "defaulted_balance": (self.damaged + self.forborne) * inputs.balance,
            "loss": self.loss,
            "discounted": self.loss * (ONSET @ (1 + inputs.schedule.rate / 1200) ** -months),
        }
        variance = np.zeros(len(self.loss))
        variance[self.struck.rows] = self.loss[self.struck.rows] * self.struck.amount * (1 - self.struck.probability)
        added = {
            "default": self.damaged
            + strike.compute_forborne(without_disaster["default"].to_numpy() / inputs.undamaged),
            "first_year_default": self.damaged + self.forborne,
            "years_at_risk": self.damaged * np.minimum(inputs.schedule.months_left / 12, 1),
            **amounts,
            **{f"first_year_{name}": values for name, values in amounts.items()},
            "given_loss": self.loss,
            "variance": variance,
        }
        return without_disaster + pd.DataFrame(added)[without_disaster.columns]
