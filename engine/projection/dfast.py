"""The Federal Reserve's nine quarters, and what stands beside them."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_day, format_money, format_percent
from engine.base.notebook import as_html
from engine.data.loan_months import to_last_day
from engine.models.published.stress_test import (
    QUARTERS,
    StressTestBook,
    StressTestEconomy,
    project_existing_flows,
    project_new_lending,
)
from engine.scenario.federal_reserve import SERIES, SupervisoryScenario

LARGE_BANKS = pd.DataFrame(
    [
        (2023, 0.027, 0.019, 0.0265, 0.0325, 0.044),
        (2024, 0.023, 0.016, 0.0228, 0.031, 0.039),
        (2025, 0.019, 0.013, 0.018, 0.027, 0.031),
        (2026, 0.015, 0.009, 0.014, 0.020, 0.028),
    ],
    columns=["test", "all", "lowest", "lower_quartile", "upper_quartile", "highest"],
)
"""The Board's published first-lien loss rates under each year's severely adverse scenario, without banks at 0."""


class OwnModelLoss(NamedTuple):
    run: str
    by_quarter: np.ndarray
    """The loss of each quarter's new defaults"""
    in_default: float
    """What the loans in default have still to lose"""

    @property
    def loss(self) -> float:
        return float(self.by_quarter.sum() + self.in_default)


@dataclass(frozen=True)
class DfastResult:
    scenario: str
    as_of: str
    loans: int
    balance: float
    """Of the first liens. It stays as it is, so it is also the average."""
    quarters: pd.DataFrame
    """By `quarter`, its last day: the balance that `defaults` at 180 days, the `payoffs`, the `loss`, which is
    `loss_existing` and `loss_new`, the `cumulative_loss`, and the `own_loss` of the user's model."""
    own: OwnModelLoss | None
    conventions: tuple[str, ...]
    warnings: tuple[str, ...]

    def _repr_html_(self) -> str:
        amounts = [name for name in self.quarters if name != "quarter"]
        return as_html(self.headline, self.quarters, [*self.warnings, *self.conventions], amounts=amounts)

    @property
    def loss(self) -> float:
        return float(self.quarters["loss"].sum())

    @property
    def loss_existing(self) -> float:
        """Without new lending."""
        return float(self.quarters["loss_existing"].sum())

    @property
    def loss_rate(self) -> float:
        return self.loss / self.balance

    @property
    def headline(self) -> str:
        return (
            f"Nine-quarter loss rate from {format_day(self.as_of)}: {format_percent(self.loss_rate, 2)}, which is "
            f"{format_money(self.loss)} of {format_money(self.balance)}."
        )

    def summary(self) -> dict[str, Any]:
        """What `frailty dfast --json` prints."""
        own = self.own and {"run": self.own.run, "loss": self.own.loss, "loss_rate": self.own.loss / self.balance}
        shown = ("scenario", "as_of", "loans", "balance", "loss", "loss_existing", "loss_rate")
        return {
            **{name: getattr(self, name) for name in shown},
            "quarters": self.quarters.to_dict("records"),
            "own_model": own,
            "large_banks": LARGE_BANKS.to_dict("records"),
            "conventions": self.conventions,
            "warnings": self.warnings,
        }


def build_stress_test_economy(scenario: SupervisoryScenario, month: int) -> StressTestEconomy:
    """For a book at the end of this month. Yields without a starting point have not moved in the first quarter."""
    quarters = scenario.quarters.reindex(pd.period_range(scenario.start - 1, scenario.quarters.index[-1]))
    quarters.iloc[0] = quarters.iloc[0].fillna(quarters.iloc[1]) if len(quarters) > 1 else quarters.iloc[0]
    if len(quarters) <= QUARTERS or quarters.isna().any(axis=None):
        raise InputError(f'"{scenario.name}" needs {", ".join(SERIES)} in every quarter, for {QUARTERS} or more.')
    quarters["house_prices"] = np.log(quarters["house_prices"])
    names = ["house_prices", "unemployment_rate", "mortgage_rate", "treasury_3m", "treasury_10y"]
    prices, unemployment, rate, short, long = (quarters - quarters.iloc[0])[names].to_numpy().T
    return StressTestEconomy(prices, unemployment, rate, short, long, first_quarter=month % 12 // 3 + 1)


def project_losses_by_quarter(book: StressTestBook, economy: StressTestEconomy, month: int) -> pd.DataFrame:
    existing = project_existing_flows(book, economy)
    new = project_new_lending(book, existing, economy)
    return pd.DataFrame(
        {
            "quarter": [str(to_last_day(month + 3 * (at + 1))) for at in range(QUARTERS)],
            "defaults": existing.defaults + new.defaults,
            "payoffs": existing.payoffs + new.payoffs,
            "loss_existing": existing.loss,
            "loss_new": new.loss,
            "loss": existing.loss + new.loss,
            "cumulative_loss": np.cumsum(existing.loss + new.loss),
        }
    )
