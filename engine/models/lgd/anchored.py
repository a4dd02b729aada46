"""An LGD for each loan, which starts from the published model and moves as far as the lender's defaults bear.

    LGD = chance of a liquidation × what a sale leaves unpaid, after prior liens, an insurer and a guarantor

The chance is the published one of reaching 180 days past due, times that of a liquidation from there. The sale brings
a lognormal share of the home's value on its day. That share's mean is the one that gives the published LGD at an
LTV of 100, so it holds the loan's size, its purpose and the costs of waiting.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import scipy
from scipy.special import expit

from engine.base.formatting import format_count, format_percent
from engine.models.lgd.collateral import Collateral, ExpectedSale
from engine.models.lgd.liquidation import ANCHORED_LEVEL_SD, LiquidationModel, estimate_liquidation
from engine.models.lgd.model import LgdEvidence, LgdModel
from engine.models.lgd.realized import count_outcomes, with_relapses
from engine.models.lgd.recoveries import PRIOR_SD, RecoveryModel, fit_recoveries
from engine.models.published.forecast import compute_reference_lgd, compute_roll_to_180_days
from engine.models.published.loans import PRICE_GROWTH, PublishedLoans

HALF_LIQUIDATED_AT, PER_POINT, HIGHEST_LTV = 72.0, 0.035, 120.0
"""Of the loans that reach 180 days: the LTV at which half are liquidated, the log-odds for each point more, and where
that stops. They fit the agencies' outcomes (docs/methods/published.md)."""
MONTHS_TO_DEFAULT = 6
"""From the start of a year."""
PRIOR_ERROR = 0.45
"""Of the logarithm of a book's mean LGD, under the priors."""
MOST_FITTED = 5000
AS_PUBLISHED, PUBLISHED_RECOVERIES = LiquidationModel(log_odds=0.0), RecoveryModel()


@dataclass(frozen=True)
class AnchoredLgdModel(LgdModel):
    """The `liquidation`'s log-odds are added to the published ones."""

    liquidation: LiquidationModel = AS_PUBLISHED
    recoveries: RecoveryModel = PUBLISHED_RECOVERIES
    months_to_sale: float = 0.0
    """From 90 days past due"""
    weight: float = 0.0
    """Of the lender's own defaults"""

    @property
    def feels_prices(self) -> bool:
        return True

    @property
    def relative_error(self) -> float:
        return PRIOR_ERROR if self.evidence is None else self.evidence.relative_error

    def read_collateral(self, rows: pd.DataFrame, typical_ltv: float = np.nan) -> Collateral:
        """With no path to follow, house prices are taken to grow halfway between their last and their usual pace."""
        loans = PublishedLoans.of(rows)
        growth = (loans.hpi_growth + PRICE_GROWTH) / 2
        rise = (1 + growth / 100) ** ((MONTHS_TO_DEFAULT + self.months_to_sale) / 12)
        return with_sale(Collateral.of(rows), loans, rise, growth, self.months_to_sale)

    def compute_sale_probability(self, collateral: Collateral, shift: np.ndarray | float = 0.0) -> np.ndarray:
        assert collateral.ltv is not None
        return self.liquidation.compute_sale_probability(
            collateral.ltv, shift + self.compute_published_log_odds(collateral)
        )

    def compute_published_log_odds(self, collateral: Collateral) -> np.ndarray:
        """Of a liquidation. The published chance is that of the end, whatever relapses come between."""
        assert collateral.sale is not None and collateral.ltv is not None
        from_there = expit(PER_POINT * (np.minimum(collateral.ltv, HIGHEST_LTV) - HALF_LIQUIDATED_AT))
        probability = collateral.sale.reaches_180_days * from_there
        return np.asarray(np.log(probability * (1 - self.relapse) / (1 - probability)))

    def compute_lgd_if_liquidated(self, collateral: Collateral) -> np.ndarray:
        return self.recoveries.compute_unpaid_share(collateral)

    def __str__(self) -> str:
        words = "based on each loan's collateral, from the published model"
        if not (seen := self.evidence):
            return words
        return (
            f"{words} and {format_count(seen.defaults, 'default')} of the lender's own ({seen.liquidated:,} "
            f"liquidated, {seen.cured:,} cured, {seen.open:,} still open), which get {format_percent(self.weight, 0)} "
            "of the weight"
        )


def with_sale(
    collateral: Collateral, loans: PublishedLoans, rise: np.ndarray, growth: np.ndarray, months: np.ndarray | float
) -> Collateral:
    """For a sale so many `months` after the default, by when prices have had this `rise`, and have this `growth`."""
    sale = ExpectedSale(compute_roll_to_180_days(loans), compute_reference_lgd(loans, growth, months), rise)
    return collateral._replace(ltv=loans.ltv, sale=sale)


def estimate_anchored_lgd(outcomes: pd.DataFrame, collateral: Collateral, start: AnchoredLgdModel) -> AnchoredLgdModel:
    """The posterior mode, from rows as for `estimate_own_lgd`. Defaults of which none has ended say nothing."""
    assert collateral.ltv is not None
    if not (outcomes["liquidated"] | outcomes["cured"]).any():
        return start
    start = with_relapses(start, outcomes, collateral.ltv)
    liquidation = estimate_liquidation(
        outcomes.assign(ltv=collateral.ltv), start.compute_published_log_odds(collateral)
    )
    start = replace(start, liquidation=replace(liquidation, highest_ltv=HIGHEST_LTV))

    balance, loss = outcomes["balance"].to_numpy(float), outcomes["realized_loss"].to_numpy(float)
    lost = np.flatnonzero(outcomes["liquidated"].to_numpy() & ~np.isnan(loss))
    lost = lost[:: len(lost) // MOST_FITTED + 1]
    recoveries, values, covariance = fit_recoveries(collateral.select_rows(lost), loss[lost], balance[lost])
    severity = replace(start, recoveries=recoveries.with_values(values))

    def log_mean(values: np.ndarray) -> np.ndarray:
        shares = replace(start, recoveries=recoveries.with_values(values)).predict_lgd(collateral)
        return np.log(np.average(shares, weights=balance) + 1e-9)

    probability = np.average(severity.compute_sale_probability(collateral), weights=balance)
    ended = int((outcomes["liquidated"] | outcomes["cured"]).sum())
    of_log_odds = 1 / (ANCHORED_LEVEL_SD**-2 + np.array([ended, 0]) * probability * (1 - probability))
    gradient = scipy.optimize.approx_fprime(values, log_mean, 1e-3)
    of_losses = [gradient @ covariance @ gradient, np.sum((gradient * PRIOR_SD) ** 2)]
    variance, at_first = (1 - probability) ** 2 * of_log_odds + of_losses
    weight = float(1 - variance / at_first)
    evidence = LgdEvidence(
        *count_outcomes(outcomes),
        mean_chance=float(np.average(severity.compute_liquidation_probability(collateral), weights=balance)),
        mean_share=float(np.exp(log_mean(values))),
        relative_error=PRIOR_ERROR * float(np.sqrt(1 - weight)),
    )
    return replace(severity, evidence=evidence, weight=weight)
