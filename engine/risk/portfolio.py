"""A book of loans in one year, reduced to what its loss depends on."""

from dataclasses import dataclass

import numpy as np

from engine.models.forecast import Forecast


@dataclass(frozen=True)
class Portfolio:
    log_odds: np.ndarray
    """Each loan's log-odds of default before frailty."""
    area: np.ndarray
    """Each loan's position among the forecast's areas."""
    amount: np.ndarray
    """What each loan loses if it defaults."""
    forecast: Forecast

    def probabilities(self) -> np.ndarray:
        """Each loan's probability of default, averaged over the frailty."""
        return self.forecast.probabilities(self.log_odds, self.area)

    def expected_loss(self) -> float:
        """The exact mean of the loss."""
        return float(self.amount @ self.probabilities())
