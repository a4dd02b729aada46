"""Risk measures of a simulated loss distribution, each with its Monte Carlo standard error."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from engine.errors import InputError


class Estimate(NamedTuple):
    value: float
    standard_error: float


@dataclass(frozen=True)
class LossDistribution:
    """One year's loss on a book, in the currency of its balances."""

    year: int
    loans: int
    balance: float
    expected_loss: float
    """Exact, by quadrature: it has no Monte Carlo error."""
    realized_loss: float | None
    """None until every loan's outcome is known."""
    losses: np.ndarray
    """One per path."""

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self.losses)

    def _quantile(self, level: float) -> float:
        rank = int(np.ceil(level * len(self.losses) - 1e-9)) - 1
        return float(self._sorted[np.clip(rank, 0, len(self.losses) - 1)])

    def value_at_risk(self, level: float = 0.99) -> Estimate:
        """The smallest loss that a share `level` of the paths stay within.

        Its error is the half-width of the order statistics' 95% interval, divided by 1.96.
        """
        if not 0 < level < 1:
            raise InputError(f"The level is {level:g}. Use a share between 0 and 1, such as 0.99.")
        reach = 1.96 * np.sqrt(level * (1 - level) / len(self.losses))
        width = self._quantile(level + reach) - self._quantile(level - reach)
        return Estimate(self._quantile(level), width / (2 * 1.96))

    def expected_shortfall(self, level: float = 0.99) -> Estimate:
        """The mean of the worst 1 − `level` of the paths: VaR + E[(loss − VaR)⁺] / (1 − level)."""
        threshold = self.value_at_risk(level).value
        excess = np.maximum(self.losses - threshold, 0) / (1 - level)
        return Estimate(threshold + float(excess.mean()), float(excess.std() / np.sqrt(len(excess))))

    def chance_of_exceeding(self, amount: float) -> float:
        """The share of paths that lose more than `amount`."""
        return float(np.mean(self.losses > amount))

    def summary(self) -> dict[str, float | int | None]:
        """The headline figures, under the names that `frailty loss --json` prints."""
        quantile, shortfall = self.value_at_risk(), self.expected_shortfall()
        return {
            "year": self.year,
            "loans": self.loans,
            "balance": self.balance,
            "paths": len(self.losses),
            "expected_loss": self.expected_loss,
            "var_99": quantile.value,
            "var_99_se": quantile.standard_error,
            "es_99": shortfall.value,
            "es_99_se": shortfall.standard_error,
            "realized_loss": self.realized_loss,
        }
