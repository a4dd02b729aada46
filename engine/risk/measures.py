"""Risk measures of a simulated loss distribution, each with its Monte Carlo standard error."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError

LEVELS = (0.95, 0.99, 0.999)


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
    severity: str = "the whole balance"
    """What a default loses, in words."""
    warnings: tuple[str, ...] = ()
    currency: str = "$"
    """As for `formatting.money`. With `DEFAULTS`, every amount is a number of loans."""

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
        return Estimate(value=self._quantile(level), standard_error=width / (2 * 1.96))

    def expected_shortfall(self, level: float = 0.99) -> Estimate:
        """The mean of the worst 1 − `level` of the paths: VaR + E[(loss − VaR)⁺] / (1 − level)."""
        threshold = self.value_at_risk(level).value
        excess = np.maximum(self.losses - threshold, 0) / (1 - level)
        return Estimate(
            value=threshold + float(excess.mean()), standard_error=float(excess.std() / np.sqrt(len(excess)))
        )

    def tail_weights(self, level: float) -> np.ndarray:
        """Each path's weight in the expected shortfall. Paths at the quantile share what the worse ones leave."""
        threshold = self.value_at_risk(level).value
        weights = np.where(self.losses > threshold, 1 / (len(self.losses) * (1 - level)), 0.0)
        at_quantile = self.losses == threshold
        weights[at_quantile] = (1 - weights.sum()) / at_quantile.sum()
        return weights

    def standard_deviation(self) -> Estimate:
        """Its error allows for the mirrored draws, whose squared deviations can at worst be equal in pairs."""
        squares = (self.losses - self.losses.mean()) ** 2
        sd = float(np.sqrt(squares.mean()))
        if sd == 0:
            return Estimate(value=0.0, standard_error=0.0)
        variance_error = squares.std() / np.sqrt(len(squares) / 2)
        return Estimate(value=sd, standard_error=float(variance_error / (2 * sd)))

    def measures(self, levels: Sequence[float] = LEVELS) -> pd.DataFrame:
        """`measure`, `level`, `value` and `standard_error`, and those two as a `share` of the balance and its
        `share_error`. Economic capital is the value at risk less the expected loss."""
        rows = [
            ("expected_loss", np.nan, self.expected_loss, 0.0),
            ("standard_deviation", np.nan, *self.standard_deviation()),
        ]
        for level in levels:
            quantile = self.value_at_risk(level)
            rows += [
                ("value_at_risk", level, *quantile),
                ("expected_shortfall", level, *self.expected_shortfall(level)),
                ("economic_capital", level, quantile.value - self.expected_loss, quantile.standard_error),
            ]
        table = pd.DataFrame(rows, columns=["measure", "level", "value", "standard_error"])
        return table.assign(share=table["value"] / self.balance, share_error=table["standard_error"] / self.balance)

    def chance_of_exceeding(self, amount: float) -> float:
        """The share of paths that lose more than `amount`."""
        return float(np.mean(self.losses > amount))

    def summary(self) -> dict[str, Any]:
        """The headline figures, under the names that `frailty loss --json` prints."""
        quantile = self.value_at_risk()
        shortfall = self.expected_shortfall()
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
            "severity": self.severity,
            "currency": self.currency,
        }
