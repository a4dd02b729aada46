"""Risk measures of a simulated loss distribution, each with its Monte Carlo standard error."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_day
from engine.base.notebook import as_html
from engine.projection.assumptions import Assumptions
from engine.projection.one_year.simulation import Draws, count_paths_needed

LEVELS = (0.95, 0.99, 0.999)


class Estimate(NamedTuple):
    value: float
    standard_error: float


class RecordedLoss(NamedTuple):
    """What the file itself says that a year's defaults lost."""

    loss: float
    open_defaults: int
    """Those whose loss is not known yet, and is not in `loss`."""


def name_loss_measure(is_whole: bool, currency: str) -> str:
    """What amounts are. `is_whole` is as `LgdModel.is_whole`."""
    if currency == DEFAULTS:
        return "number of defaults"
    return "defaulted balance" if is_whole else "loss"


def describe_loss_measure(is_whole: bool, lgd_in_words: str, currency: str) -> str:
    """The same in a sentence."""
    if currency == DEFAULTS:
        return "The loans have no balances, so a loss is a number of defaults."
    if is_whole:
        return "The figures are the defaulted balance: the EAD of the loans that default, before cures and recoveries."
    return f"The LGD is {lgd_in_words}."


@dataclass(frozen=True)
class LossDistribution:
    """One year's loss on a book, in the currency of its balances."""

    year: int
    loans: int
    balance: float
    expected_loss: float
    """Exact, by quadrature: it has no Monte Carlo error."""
    realized_loss: float | None
    """The year's real defaults, each at the assumed LGD. None until every loan's outcome is known."""
    losses: np.ndarray
    """One per path."""
    severity: str = "the whole balance"
    """The LGD, in words."""
    lgd: float | None = None
    """The expected loss over the expected EAD."""
    warnings: tuple[str, ...] = ()
    """What to know before acting on these figures, with the most money at stake first."""
    currency: str = "$"
    """As for `formatting.format_money`. With `DEFAULTS`, every amount is a number of loans."""
    expected_loss_range: tuple[float, float] | None = None
    """Under a scenario: its 90% range, from the uncertainty of the fitted slopes and of the last year's level."""
    recorded: RecordedLoss | None = None
    """Beside `realized_loss`, if the data set holds its own losses."""
    draws: Draws | None = None
    """What `losses` were taken from, if not every draw is a path."""
    assumptions: Assumptions | None = None
    """Of the request that it answers."""
    is_whole: bool = True
    """Whether no LGD is applied, so that amounts are the defaulted balance or a number of defaults."""

    def _repr_html_(self) -> str:
        return self.as_html(f"The {self.noun} of {self.loans:,} loans in {self.period}", self.measures())

    @property
    def as_of(self) -> str:
        """The book's date, such as 2023-09-30."""
        return self.assumptions.as_of if self.assumptions else f"{self.year - 1}-12-31"

    @property
    def period(self) -> str:
        """2024; or the twelve months from 30 September 2023"""
        return str(self.year) if self.as_of.endswith("-12-31") else f"the twelve months from {format_day(self.as_of)}"

    def as_html(self, title: str, measures: pd.DataFrame) -> str:
        return as_html(
            title,
            measures.drop(columns="share_error"),
            [self.meaning, *self.warnings],
            amounts=["value", "standard_error"],
            shares=["level", "share"],
            currency=self.currency,
        )

    @property
    def is_defaulted_balance(self) -> bool:
        return self.is_whole and self.currency != DEFAULTS

    @property
    def is_loss(self) -> bool:
        return not self.is_whole and self.currency != DEFAULTS

    @property
    def noun(self) -> str:
        return name_loss_measure(self.is_whole, self.currency)

    @property
    def meaning(self) -> str:
        """What the amounts are, in a sentence."""
        return describe_loss_measure(self.is_whole, self.severity, self.currency)

    @property
    def all_draws(self) -> Draws:
        return self.draws or Draws(losses=self.losses)

    @cached_property
    def _sorted(self) -> np.ndarray:
        return np.sort(self.losses)

    def _compute_quantile(self, level: float) -> float:
        rank = int(np.ceil(level * len(self.losses) - 1e-9)) - 1
        return float(self._sorted[np.clip(rank, 0, len(self.losses) - 1)])

    def value_at_risk(self, level: float = 0.99) -> Estimate:
        """The smallest loss that a share `level` of the paths stay within.

        Its error is that of the share of paths beyond it, times the quantiles' slope around it.
        """
        if len(self.losses) < (needed := count_paths_needed(level)):
            raise InputError(
                f"The level {level} needs {needed:,} paths, and this result has {len(self.losses):,}. Draw more."
            )
        quantile, draws = self._compute_quantile(level), self.all_draws
        share_error = np.sqrt(level * (1 - level) / len(self.losses))
        reach = 1.96 * share_error
        slope = (self._compute_quantile(level + reach) - self._compute_quantile(level - reach)) / (2 * reach)
        if draws.strata:  # where losses tie none may lie beyond, and the plain error stands
            share_error = draws.compute_error_of_mean((draws.losses > quantile).astype(float)) or share_error
        return Estimate(value=quantile, standard_error=float(slope * share_error))

    def expected_shortfall(self, level: float = 0.99) -> Estimate:
        """The mean of the worst 1 − `level` of the paths: VaR + E[(loss − VaR)⁺] / (1 − level).

        If the worst paths tie, it has the quantile's error.
        """
        threshold, of_threshold = self.value_at_risk(level)
        excess = np.maximum(self.losses - threshold, 0).mean()
        error = self.all_draws.compute_error_of_mean(np.maximum(self.all_draws.losses - threshold, 0))
        return Estimate(
            value=threshold + float(excess) / (1 - level), standard_error=error / (1 - level) or of_threshold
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
        sd = float(self.losses.std())
        if sd == 0:
            return Estimate(value=0.0, standard_error=0.0)
        variance_error = np.sqrt(2) * self.all_draws.compute_error_of_mean(
            (self.all_draws.losses - self.losses.mean()) ** 2
        )
        return Estimate(value=sd, standard_error=float(variance_error / (2 * sd)))

    def measures(self, levels: Sequence[float] | None = None) -> pd.DataFrame:
        """`measure`, `level`, `value` and `standard_error`, and those two as a `share` of the balance and its
        `share_error`. Economic capital is the VaR less the expected loss.

        The `levels` are by default those of `LEVELS` for which there are enough paths.
        """
        rows = [
            ("expected_loss", np.nan, self.expected_loss, 0.0),
            ("standard_deviation", np.nan, *self.standard_deviation()),
        ]
        for level in levels or [each for each in LEVELS if count_paths_needed(each) <= len(self.losses)]:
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
        return (len(self.losses) - int(np.searchsorted(self._sorted, amount, "right"))) / len(self.losses)

    def summary(self) -> dict[str, Any]:
        """The headline figures, under the names that `frailty loss --json` prints."""
        quantile = self.value_at_risk()
        shortfall = self.expected_shortfall()
        return {
            "as_of": self.as_of,
            "year": self.year,
            "loans": self.loans,
            "balance": self.balance,
            "paths": len(self.losses),
            "expected_loss": self.expected_loss,
            "expected_loss_range": self.expected_loss_range,
            "var_99": quantile.value,
            "var_99_se": quantile.standard_error,
            "es_99": shortfall.value,
            "es_99_se": shortfall.standard_error,
            "realized_loss": self.realized_loss,
            "recorded_loss": self.recorded and self.recorded.loss,
            "open_defaults": self.recorded and self.recorded.open_defaults,
            "severity": self.severity,
            "lgd": None if self.currency == DEFAULTS else self.lgd,
            "meaning": self.meaning,
            "currency": self.currency,
            "options": self.assumptions and self.assumptions.model_dump(),
        }
