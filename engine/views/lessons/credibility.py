"""The simulation behind the lesson on credibility."""

import numpy as np
import pandas as pd

from engine.models.published.anchor import DRIFT_SD, LEVEL_SD, Anchor

LENDERS, PUBLISHED_PD = 4000, 0.01
HISTORIES = (30, 100, 300, 1000, 3000, 10_000, 30_000)
"""In loan-years."""
ESTIMATES = ["own", "published", "blend"]


def compute_credibility(loan_years: int) -> float:
    """What an anchored fit gives a history with as many defaults as the published model expects."""
    expected = PUBLISHED_PD * loan_years
    return Anchor(event="default", seen=expected, expected=expected).weight


def simulate_lenders(loan_years: int, seed: int = 0) -> pd.DataFrame:
    """They differ as an anchored fit assumes. Each one's `true` PD in the years to come, and the `ESTIMATES` of it."""
    rng = np.random.default_rng(seed)
    level, drift = (rng.lognormal(-(sd**2) / 2, sd, LENDERS) for sd in (LEVEL_SD, DRIFT_SD))
    own, weight = rng.binomial(loan_years, PUBLISHED_PD * level * drift) / loan_years, compute_credibility(loan_years)
    blend = weight * own + (1 - weight) * PUBLISHED_PD
    return pd.DataFrame({"true": PUBLISHED_PD * level, "own": own, "published": PUBLISHED_PD, "blend": blend})


def measure_errors(seed: int = 0) -> pd.DataFrame:
    """`HISTORIES` × `ESTIMATES`: the root mean square of the distance from the true PD."""
    tables = (simulate_lenders(loan_years, seed) for loan_years in HISTORIES)
    squares = [each[ESTIMATES].sub(each["true"], axis=0).pow(2).mean() for each in tables]
    return pd.DataFrame(squares, HISTORIES).pow(0.5)
