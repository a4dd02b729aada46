"""The LGD: the share of its balance that a default loses."""

from dataclasses import dataclass
from typing import Literal, NamedTuple, get_args

import numpy as np
import pandas as pd
from scipy.special import ndtr

from engine.base.errors import InputError
from engine.base.formatting import format_count, format_percent
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.liquidation import TYPICAL_LTV, LiquidationModel

Modeled = Literal["estimated", "anchored", "published"]
"""From the window's own defaults, from those and the published LGD, or from that alone."""
COSTS = 0.10
"""Of selling the home and of unpaid interest, as a share of the balance. An assumption."""
LOSS_BY_LTV = 5
"""About the power of the LTV with which a loss rises. Only a loan's third and later defaults need it."""


class LgdEvidence(NamedTuple):
    """The defaults behind an estimate, and its means over them by balance."""

    liquidated: int
    cured: int
    open: int
    mean_chance: float
    mean_share: float
    relative_error: float
    """The standard error of the mean share, over that share."""

    @property
    def defaults(self) -> int:
        return self.liquidated + self.cured + self.open


@dataclass(frozen=True)
class LgdModel:
    """`share` of the balance; with a `recovery`, `share` of what a sale leaves unpaid.

    With a `liquidation`, only the defaults that are liquidated lose that, and the others nothing.
    """

    share: float = 1.0
    recovery: float | None = None
    """What a forced sale brings, as a share of the home's value."""
    recovery_sd: float = 0.0
    liquidation: LiquidationModel | None = None
    evidence: LgdEvidence | None = None
    relapse: float = 0.0
    """The chance that a cure is followed by another default, if `liquidation` is of each default by itself."""
    ltv_at_relapse: float = 1.0
    """Over that at the default before."""
    drift: float = 1.0
    """An estimate goes by the LTV of the January before a default. This is that over the LTV while it was open."""

    @property
    def feels_prices(self) -> bool:
        return self.recovery is not None

    @property
    def is_whole(self) -> bool:
        """Whether amounts are the defaulted balance or a number of defaults, which no cure lowers."""
        return self == LgdModel()

    def read_collateral(self, rows: pd.DataFrame, typical_ltv: float = np.nan) -> Collateral:
        """What it reads of rows like a panel's."""
        return Collateral.of(rows, typical_ltv)

    def predict_lgd(self, collateral: Collateral) -> np.ndarray:
        """Each row's mean LGD."""
        return self.with_chances(collateral)[0]

    def compute_liquidation_probability(self, collateral: Collateral) -> np.ndarray:
        """In the end, with any relapses."""
        return self.with_chances(collateral)[1]

    def with_chances(self, collateral: Collateral) -> tuple[np.ndarray, np.ndarray]:
        """`predict_lgd` and `compute_liquidation_probability`. A book without an LTV gets an estimate's averages."""
        rows = len(collateral.insurance)
        if self.feels_prices and collateral.ltv is None:
            if self.evidence is None:
                raise InputError("An LGD by LTV needs current_ltv, which this book lacks. Use a fixed LGD.")
            return np.full(rows, self.evidence.mean_share), np.full(rows, self.evidence.mean_chance)
        if self.liquidation is None:
            return self.compute_lgd_if_liquidated(collateral), np.ones(rows)
        probability = self.compute_sale_probability(collateral)
        share = probability * self.compute_lgd_if_liquidated(collateral) + (
            1 - probability
        ) * self.compute_lgd_if_cured(collateral)
        return share, probability / (1 - (1 - probability) * self.relapse)

    def compute_sale_probability(self, collateral: Collateral, shift: np.ndarray | float = 0.0) -> np.ndarray:
        """That this default itself is liquidated. `shift` is added to the log-odds."""
        assert self.liquidation is not None
        if self.feels_prices and collateral.ltv is not None:
            return self.liquidation.compute_sale_probability(collateral.ltv, shift)
        return self.liquidation.compute_sale_probability(np.full(len(collateral.insurance), TYPICAL_LTV), shift)

    def compute_lgd_if_liquidated(self, collateral: Collateral) -> np.ndarray:
        if self.recovery is None:
            return np.full(len(collateral.insurance), self.share)
        return self.share * _compute_unpaid_share(collateral, self.recovery, self.recovery_sd)

    def compute_lgd_if_cured(self, collateral: Collateral) -> np.ndarray | float:
        """What the relapses lose. Each has a lower LTV than the one before, if the history's had."""
        if not self.relapse or self.liquidation is None:
            return 0.0
        later = collateral.with_ltv_times(self.ltv_at_relapse)
        probability = self.compute_sale_probability(later)
        again = (1 - probability) * self.relapse * min(self.ltv_at_relapse, 1) ** LOSS_BY_LTV
        return self.relapse * probability * self.compute_lgd_if_liquidated(later) / (1 - again)

    def describe(self, mean: float | None) -> str:
        """For a figure whose defaults have this `mean` LGD."""
        if mean is None or not (self.feels_prices or self.evidence):
            return str(self)
        return f"{format_percent(mean, 2 if mean < 0.00995 else 1)} on average in this figure, {self}"

    def __str__(self) -> str:
        if seen := self.evidence:
            return (
                f"{'rising with the LTV and ' * self.feels_prices}estimated from "
                f"{format_count(seen.defaults, 'default')} ({seen.liquidated:,} liquidated, {seen.cured:,} cured, "
                f"{seen.open:,} still open)"
            )
        share = f"{100 * self.share:g}%"
        if self.recovery is None:
            return "the whole balance" if self.share == 1 else f"{share} of the balance"
        unpaid = f"the shortfall after a sale at {100 * self.recovery:g}% of the home's value and mortgage insurance"
        return unpaid if self.share == 1 else f"{share} of {unpaid}"


def divide_loss_by_ead(loss: float, defaulted_balance: float) -> float | None:
    """From the expected values of both. None if nothing is expected to default."""
    return float(loss / defaulted_balance) if defaulted_balance > 0 else None


def _compute_unpaid_share(collateral: Collateral, recovery: float, sd: float) -> np.ndarray:
    """The mean share of its balance that a liquidated loan loses, if the sale brings a normal share of the value:

    retained × clip(leverage × (1 + costs − recovery / LTV) − insurance, 0, 1)
    """
    assert collateral.ltv is not None
    value = 100 * collateral.leverage / np.maximum(collateral.ltv, 1)  # of the home, per unit of balance
    mean = collateral.leverage * (1 + COSTS) - recovery * value - collateral.insurance / 100
    return collateral.retained * _compute_mean_within_0_and_1(mean, sd * value)


def _compute_mean_within_0_and_1(mean: np.ndarray, sd: np.ndarray) -> np.ndarray:
    """E[clip(x, 0, 1)] for a normal x."""
    if not sd.any():
        return mean.clip(0, 1)

    def mean_excess(over: float) -> np.ndarray:
        z = (mean - over) / sd
        return sd * (z * ndtr(z) + np.exp(-z * z / 2) / np.sqrt(2 * np.pi))

    return (mean_excess(0) - mean_excess(1)).clip(0, 1)


def parse_severity(text: str) -> LgdModel | Modeled:
    """`whole`, a share such as `0.35` or `35%`, `ltv`, `ltv:0.7` for another recovery, or one of `Modeled`."""
    text = text.strip().lower()
    named: dict[str, LgdModel | Modeled] = {"whole": LgdModel(), "ltv": LgdModel(recovery=0.7)}
    named |= {name: name for name in get_args(Modeled)}
    if text in named:
        return named[text]
    number = text.removeprefix("ltv:")
    try:
        share = float(number.removesuffix("%")) / (100 if number.endswith("%") else 1)
    except ValueError:
        share = np.nan
    if not 0 < share <= 1:
        raise InputError(
            f'The LGD is "{text}". Use whole, a share from 0 to 1, ltv, ltv:RECOVERY, estimated, anchored or published.'
        )
    return LgdModel(recovery=share) if text.startswith("ltv:") else LgdModel(share=share)
