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

from engine.base.formatting import counted, percent
from engine.models.lgd.collateral import Collateral, Sale
from engine.models.lgd.liquidation import ANCHORED_LEVEL_SD, Liquidation, estimate_liquidation
from engine.models.lgd.realised import counts_of, with_relapses
from engine.models.lgd.recoveries import PRIOR_SD, Recoveries, fit_recoveries
from engine.models.lgd.severity import Evidence, Severity
from engine.models.published.forecast import chance_of_180_days, reference_severity
from engine.models.published.loans import PRICE_GROWTH, PublishedLoans

HALF_LIQUIDATED_AT, PER_POINT, HIGHEST_LTV = 72.0, 0.035, 120.0
"""Of the loans that reach 180 days: the LTV at which half are liquidated, the log-odds for each point more, and where
that stops. They fit the agencies' outcomes (docs/methods/published.md)."""
MONTHS_TO_DEFAULT = 6
"""From the start of a year."""
PRIOR_ERROR = 0.45
"""Of the logarithm of a book's mean LGD, under the priors."""
MOST_FITTED = 5000
AS_PUBLISHED, PUBLISHED_RECOVERIES = Liquidation(log_odds=0.0), Recoveries()


@dataclass(frozen=True)
class AnchoredSeverity(Severity):
    """The `liquidation`'s log-odds are added to the published ones."""

    liquidation: Liquidation = AS_PUBLISHED
    recoveries: Recoveries = PUBLISHED_RECOVERIES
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

    def collateral_of(self, rows: pd.DataFrame, usual_ltv: float = np.nan) -> Collateral:
        """With no path to follow, house prices are taken to grow halfway between their last and their usual pace."""
        loans = PublishedLoans.of(rows)
        growth = (loans.hpi_growth + PRICE_GROWTH) / 2
        rise = (1 + growth / 100) ** ((MONTHS_TO_DEFAULT + self.months_to_sale) / 12)
        return with_sale(Collateral.of(rows), loans, rise, growth, self.months_to_sale)

    def chance(self, collateral: Collateral, shift: np.ndarray | float = 0.0) -> np.ndarray:
        assert collateral.ltv is not None
        return self.liquidation.chance(collateral.ltv, shift + self.published_log_odds(collateral))

    def published_log_odds(self, collateral: Collateral) -> np.ndarray:
        """Of a liquidation. The published chance is that of the end, whatever relapses come between."""
        assert collateral.sale is not None and collateral.ltv is not None
        from_there = expit(PER_POINT * (np.minimum(collateral.ltv, HIGHEST_LTV) - HALF_LIQUIDATED_AT))
        chance = collateral.sale.reaches_180_days * from_there
        return np.asarray(np.log(chance * (1 - self.relapse) / (1 - chance)))

    def if_liquidated(self, collateral: Collateral) -> np.ndarray:
        return self.recoveries.unpaid(collateral)

    def __str__(self) -> str:
        words = "based on each loan's collateral, from the published model"
        if not (seen := self.evidence):
            return words
        return (
            f"{words} and {counted(seen.defaults, 'default')} of the lender's own ({seen.liquidated:,} liquidated, "
            f"{seen.cured:,} cured, {seen.open:,} still open), which get {percent(self.weight, 0)} of the weight"
        )


def with_sale(
    collateral: Collateral, loans: PublishedLoans, rise: np.ndarray, growth: np.ndarray, months: np.ndarray | float
) -> Collateral:
    """For a sale so many `months` after the default, by when prices have had this `rise`, and have this `growth`."""
    sale = Sale(chance_of_180_days(loans), reference_severity(loans, growth, months), rise)
    return collateral._replace(ltv=loans.ltv, sale=sale)


def estimate(outcomes: pd.DataFrame, collateral: Collateral, start: AnchoredSeverity) -> AnchoredSeverity:
    """The posterior mode, from rows as for `realised.estimate`. Defaults of which none has ended say nothing."""
    assert collateral.ltv is not None
    if not (outcomes["liquidated"] | outcomes["cured"]).any():
        return start
    start = with_relapses(start, outcomes, collateral.ltv)
    liquidation = estimate_liquidation(outcomes.assign(ltv=collateral.ltv), start.published_log_odds(collateral))
    start = replace(start, liquidation=replace(liquidation, highest_ltv=HIGHEST_LTV))

    balance, loss = outcomes["balance"].to_numpy(float), outcomes["realized_loss"].to_numpy(float)
    lost = np.flatnonzero(outcomes["liquidated"].to_numpy() & ~np.isnan(loss))
    lost = lost[:: len(lost) // MOST_FITTED + 1]
    recoveries, values, covariance = fit_recoveries(collateral.only(lost), loss[lost], balance[lost])
    severity = replace(start, recoveries=recoveries.with_values(values))

    def log_mean(values: np.ndarray) -> np.ndarray:
        shares = replace(start, recoveries=recoveries.with_values(values)).of(collateral)
        return np.log(np.average(shares, weights=balance) + 1e-9)

    chance = np.average(severity.chance(collateral), weights=balance)
    ended = int((outcomes["liquidated"] | outcomes["cured"]).sum())
    of_log_odds = 1 / (ANCHORED_LEVEL_SD**-2 + np.array([ended, 0]) * chance * (1 - chance))
    gradient = scipy.optimize.approx_fprime(values, log_mean, 1e-3)
    of_losses = [gradient @ covariance @ gradient, np.sum((gradient * PRIOR_SD) ** 2)]
    variance, at_first = (1 - chance) ** 2 * of_log_odds + of_losses
    weight = float(1 - variance / at_first)
    evidence = Evidence(
        *counts_of(outcomes),
        mean_chance=float(np.average(severity.liquidation_chance(collateral), weights=balance)),
        mean_share=float(np.exp(log_mean(values))),
        relative_error=PRIOR_ERROR * float(np.sqrt(1 - weight)),
    )
    return replace(severity, evidence=evidence, weight=weight)
