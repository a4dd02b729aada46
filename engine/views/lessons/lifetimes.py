"""The simulation behind the lesson on lifetime losses."""

from functools import lru_cache

import numpy as np

from engine.data.amortization import compute_share_outstanding
from engine.demo.plain import FIRST_YEAR
from engine.projection.lifetime import survival
from engine.projection.measures import LossDistribution

LOANS, BALANCE, RATE, YEARS = 2000, 200_000.0, 6.0, 30
DEFAULT_RATE, SEVERITY, FRAILTY_SD = 0.02, 0.3, 0.5
PATHS = 20_000


@lru_cache(256)
def simulate_lifetime_loss(cpr: float, persistence: float, seed: int = 0) -> LossDistribution:
    """Equal loans under one frailty, an AR(1) whose spread is the same in every year whatever its persistence."""
    frailty = np.random.default_rng(seed).normal(0, FRAILTY_SD, (YEARS, PATHS))
    for year in range(1, YEARS):
        frailty[year] = persistence * frailty[year - 1] + np.sqrt(1 - persistence**2) * frailty[year]
    of_default = np.exp(frailty - FRAILTY_SD**2 / 2, dtype=np.float32)[None]

    def each_year(values: np.ndarray | float) -> np.ndarray:
        return np.full((1, YEARS), values, np.float32)

    lives = survival.HazardInputs(
        default_odds=each_year(DEFAULT_RATE / (1 - DEFAULT_RATE)),
        prepayment_odds=each_year(cpr / (1 - cpr)),
        amount=each_year(
            SEVERITY * BALANCE * compute_share_outstanding(np.array(RATE), 12 * YEARS, 12 * np.arange(YEARS))
        ),
        liquidation=each_year(1),
        years=np.array([YEARS]),
        place=np.array([0]),
        loans=np.array([LOANS]),
        number=np.array([0]),
        region=np.array([0]),
        response=np.empty((1, 0, len(survival.RESPONSE)), np.float32),
        undamaged=np.ones(1, np.float32),
    )
    factors = survival.OddsMultipliers.of_frailty(of_default)
    return LossDistribution(
        year=FIRST_YEAR,
        loans=LOANS,
        balance=LOANS * BALANCE,
        expected_loss=float(survival.sum_over_paths(lives, factors).losses.mean()),
        realized_loss=None,
        losses=survival.draw_lifetime_losses(lives, factors, np.arange(PATHS), seed=seed)[0].sum(axis=0),
    )
