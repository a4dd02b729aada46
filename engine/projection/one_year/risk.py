"""One year's loans, reduced to what their loss depends on."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from engine.models.forecast import FrailtyForecast

CACHED_ROWS = 8192


class DisasterLosses(NamedTuple):
    """Losses that a disaster brings, which no frailty moves. Each array has one value for each of the `rows`."""

    rows: np.ndarray
    loans: np.ndarray
    probability: np.ndarray
    """That one loan loses the `amount`"""
    amount: np.ndarray

    @classmethod
    def of(cls, loans: np.ndarray, expected: np.ndarray, probability: np.ndarray) -> "DisasterLosses":
        """From what one loan of each row of a book is `expected` to lose."""
        rows = np.flatnonzero(expected > 0)
        return cls(rows, loans[rows], probability[rows], expected[rows] / probability[rows])

    @property
    def expected(self) -> np.ndarray:
        return self.loans * self.probability * self.amount

    @property
    def variance(self) -> float:
        return float(self.expected @ (self.amount * (1 - self.probability)))


NOT_STRUCK = DisasterLosses.of(np.empty(0, np.int64), np.empty(0), np.empty(0))


@dataclass(frozen=True)
class YearRisk:
    """Each array has one value per row, which is a loan or stands for `at_risk` equal ones."""

    log_odds: np.ndarray
    """Of default, before frailty."""
    area: np.ndarray
    """The position among the forecast's areas."""
    amount: np.ndarray
    """What one loan loses on average if it defaults."""
    forecast: FrailtyForecast
    at_risk: np.ndarray | None = None
    liquidation: np.ndarray | None = None
    """The chance that a default loses anything, which is then `amount` over that chance. None if all do."""
    struck: DisasterLosses = NOT_STRUCK
    made_late: np.ndarray | float = 0.0
    """The chance that a disaster makes a loan 90 days past due, with or without a loss."""

    @classmethod
    def without_frailty(cls, probability: np.ndarray, amount: np.ndarray, at_risk: np.ndarray | None) -> "YearRisk":
        block = (
            np.arange(len(probability)) // CACHED_ROWS
        )  # drawn as an area, whose tables stay in the processor's cache
        blocks = block.max(initial=0) + 1
        certain = FrailtyForecast(mean=np.zeros(blocks), covariance=np.zeros((blocks, blocks)))
        return cls(log_odds=logit(probability), area=block, amount=amount, forecast=certain, at_risk=at_risk)

    def with_disaster(self, taken: np.ndarray, expected: np.ndarray, probability: np.ndarray) -> "YearRisk":
        """An ordinary default loses nothing where a disaster has `taken` the loan. Else as `DisasterLosses.of`."""
        return replace(
            self,
            amount=self.amount * (1 - taken),
            liquidation=self.liquidation_chance * (1 - taken),
            struck=DisasterLosses.of(self.loans, expected, probability),
        )

    @cached_property
    def loans(self) -> np.ndarray:
        """How many loans each row stands for."""
        return np.ones(len(self.amount), np.int64) if self.at_risk is None else self.at_risk

    @property
    def liquidation_chance(self) -> np.ndarray:
        return np.ones(len(self.amount)) if self.liquidation is None else self.liquidation

    @property
    def liquidated_amount(self) -> np.ndarray:
        """What one loan loses if it is liquidated."""
        return self.amount / self.liquidation_chance

    @property
    def largest_loss(self) -> float:
        """If every loan were liquidated."""
        amount = self.liquidated_amount
        amount[self.struck.rows] = np.maximum(amount[self.struck.rows], self.struck.amount)
        return float(self.loans @ amount)

    @cached_property
    def _moments(self) -> np.ndarray:
        """2 × rows: E[p] and E[p²] over the frailty."""
        return self.forecast.moments(self.log_odds, self.area)

    def predict_pd(self) -> np.ndarray:
        """Each loan's PD, averaged over the frailty, and apart from any disaster."""
        return self._moments[0]

    def compute_idiosyncratic_variance(self) -> float:
        """The variance of the loss that would remain if the frailty were known.

        That is E[Σ amount² p (1 / c − p)], with c the chance of liquidation.
        """
        mean, mean_square = self._moments
        without_disaster = (self.loans * self.amount**2) @ (mean / self.liquidation_chance - mean_square)
        return float(without_disaster) + self.struck.variance

    def make_independent(self) -> "YearRisk":
        """With the same probabilities, and no frailty."""
        alone = YearRisk.without_frailty(self.predict_pd(), self.amount, self.at_risk)
        return replace(alone, liquidation=self.liquidation, struck=self.struck)

    def select_single_loans(self, rows: np.ndarray) -> "YearRisk":
        """A single loan for each of these rows, which may repeat."""
        return YearRisk(
            log_odds=self.log_odds[rows],
            area=self.area[rows],
            amount=self.amount[rows],
            forecast=self.forecast,
            liquidation=None if self.liquidation is None else self.liquidation[rows],
        )

    def compute_modeled_loss_by_row(self) -> np.ndarray:
        """Each row's expected loss from the defaults that the model forecasts."""
        return self.loans * self.amount * self.predict_pd()

    def compute_expected_loss_by_row(self) -> np.ndarray:
        """Each row's expected loss."""
        expected = self.compute_modeled_loss_by_row()
        expected[self.struck.rows] += self.struck.expected
        return expected

    def expected_loss(self) -> float:
        """The exact mean of the loss."""
        return float(self.amount @ (self.loans * self.predict_pd()) + self.struck.expected.sum())

    def realized_loss(self, default: np.ndarray) -> float:
        """The loss if this share of each row's loans defaults."""
        return float(self.amount @ np.rint(self.loans * default))
