"""One year's loans, reduced to what their loss depends on."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.special import logit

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

    @cached_property
    def _moments(self) -> np.ndarray:
        """2 × loans: E[p] and E[p²] over the frailty."""
        return self.forecast.moments(self.log_odds, self.area)

    def probabilities(self) -> np.ndarray:
        """Each loan's probability of default, averaged over the frailty."""
        return self._moments[0]

    def chance_variance(self) -> float:
        """The variance of the loss that would remain if the frailty were known: E[Σ amount² p (1 − p)]."""
        mean, mean_square = self._moments
        return float(self.amount**2 @ (mean - mean_square))

    def independent(self) -> "Portfolio":
        """With the same probabilities, and no frailty."""
        certain = Forecast(mean=np.zeros(1), covariance=np.zeros((1, 1)))
        return Portfolio(
            log_odds=logit(self.probabilities()), area=np.zeros_like(self.area), amount=self.amount, forecast=certain
        )

    def expected_loss(self) -> float:
        """The exact mean of the loss."""
        return float(self.amount @ self.probabilities())
