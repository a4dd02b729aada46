"""What the loans that are in default already will lose, and when defaults are charged off.

An LGD is that of a new default, net of its cures. The longer a default stays open, the less likely a cure is, and the
roll rates say by how much. They raise an estimate's chance of a liquidation, and a given share likewise.
An LGD by collateral counts on no cure in the first place. A disaster damages their homes as often as others.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import logit

from engine.models.lgd.anchored import AnchoredLgdModel
from engine.models.lgd.collateral import Collateral
from engine.models.roll_rates import LONGEST_DEFAULT, RollRates
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import Shock


class OpenDefaults(NamedTuple):
    loss: np.ndarray
    """What each loan has still to lose"""
    discounted: np.ndarray
    """From the month of its charge-off, at its own rate"""
    charge_offs: np.ndarray
    """Of all of them, in each quarter to come"""
    without_cure: np.ndarray
    """What each loan would lose if it could not cure"""


def project_open_defaults(scored_book: ScoredBook, rates: RollRates, shocks: Sequence[Shock]) -> OpenDefaults:
    """Of an exposure whose loans are all in default."""
    portfolio, severity = scored_book.portfolio, scored_book.severity
    if portfolio.loans.empty:
        return OpenDefaults(np.empty(0), np.empty(0), np.zeros(LONGEST_DEFAULT // 3), np.empty(0))
    balance, written_down = portfolio.loans["balance"].to_numpy(float), portfolio.term("written_down", 0.0)
    age = portfolio.term("months_since", 0.0).clip(0, LONGEST_DEFAULT).astype(int)
    liquidations = rates.project_liquidations()
    chance_by_age = np.maximum.accumulate(liquidations.sum(axis=1))
    shift = logit(chance_by_age[age]) - logit(chance_by_age[0])

    owed = balance + written_down
    collateral = _read_collateral(scored_book, shocks, age, rates.compute_months_to_liquidation()[age])
    collateral = collateral.with_ltv_times(np.divide(owed, balance, out=np.ones(len(owed)), where=balance > 0))

    def losses(collateral: Collateral) -> tuple[np.ndarray, np.ndarray]:
        if severity.liquidation and (scored_book.has_ltv or not severity.feels_prices):
            probability = severity.compute_sale_probability(collateral, shift)
            if_liquidated, if_cured = (
                severity.compute_lgd_if_liquidated(collateral) * owed,
                severity.compute_lgd_if_cured(collateral) * owed,
            )
            without_cure = (if_liquidated - written_down).clip(0, balance)
            return probability * without_cure + (1 - probability) * (if_cured - written_down).clip(0), without_cure
        share = share_without_cure = severity.predict_lgd(collateral)
        if not scored_book.has_ltv or not severity.feels_prices:
            new, relapse = chance_by_age[0], rates.compute_relapse_probability()
            after_a_cure = relapse * new / (1 - (1 - new) * relapse)
            in_the_end = chance_by_age + (1 - chance_by_age) * after_a_cure
            share, share_without_cure = share * in_the_end[age] / in_the_end[0], share / in_the_end[0]
        loss, without_cure = ((each * owed - written_down).clip(0, balance) for each in (share, share_without_cure))
        return loss, without_cure

    loss, without_cure = losses(collateral)
    if strike := scored_book.build_strike(shocks):
        loss, without_cure = (1 - strike.damaged) * np.array([loss, without_cure]) + strike.sum_over_damage(
            losses, collateral
        )

    timing = (liquidations / liquidations.sum(axis=1, keepdims=True))[age]
    discount = (1 + portfolio.term("rate", 0.0)[:, None] / 1200) ** -np.arange(1.0, LONGEST_DEFAULT + 1)
    return OpenDefaults(
        loss, loss * (timing * discount).sum(axis=1), (loss @ timing).reshape(-1, 3).sum(axis=1), without_cure
    )


def _read_collateral(
    scored_book: ScoredBook, shocks: Sequence[Shock], so_far: np.ndarray, to_come: np.ndarray
) -> Collateral:
    """With the LTV on the footing of the LGD's estimate. The arrays are months in default."""
    drift = scored_book.severity.drift
    if not isinstance(scored_book.severity, AnchoredLgdModel):
        return scored_book.collateral.with_ltv_times(drift / scored_book.compute_prices_under(shocks))
    collateral = scored_book.build_published_path(shocks).value_collateral_of_open_default(
        scored_book.collateral, so_far, to_come
    )
    assert collateral.sale is not None
    return collateral.with_ltv_times(drift)._replace(
        sale=collateral.sale._replace(price_rise=drift * collateral.sale.price_rise)
    )


def schedule_charge_offs(losses: np.ndarray, already: np.ndarray, rates: RollRates, to_the_end: bool) -> np.ndarray:
    """By quarter, from the `losses` of each quarter's new defaults and the charge-offs of those `already` open.

    `to_the_end` puts all that come later into the last quarter.
    """
    by_month = rates.project_liquidations()[0]
    lag = np.bincount((np.arange(len(by_month)) + 2) // 3, by_month / by_month.sum())  # from mid-quarter
    found = np.convolve(losses, lag)
    found[: len(already)] += already
    if to_the_end:
        found[len(losses) - 1] += found[len(losses) :].sum()
    return found[: len(losses)]
