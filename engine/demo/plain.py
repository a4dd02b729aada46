"""A plain simulated panel, for lessons, tests and benchmarks that need a frailty of their own choosing."""

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.data import geography

FIRST_YEAR = 2000


def simulate_plain_panel(
    frailty: np.ndarray,
    rows_per_year: int,
    rng: np.random.Generator,
    *,
    areas: np.ndarray | None = None,
    predictors: int = 3,
    base_log_odds: float = -4.0,
) -> tuple[pd.DataFrame, np.ndarray]:
    """New loans each year, spread evenly over `areas`, and the predictors' part of their log-odds.

    `frailty` is years × areas. The first two predictors act linearly, and the others not at all.
    """
    areas = np.arange(frailty.shape[1]) if areas is None else areas
    period = np.repeat(np.arange(len(frailty)), rows_per_year)
    at = np.sort(rng.integers(len(areas), size=(len(frailty), rows_per_year))).ravel()
    x = rng.standard_normal((predictors, len(at)), np.float32)
    log_odds = base_log_odds + 0.7 * x[0].astype(float) - 0.4 * x[1]
    panel = pd.DataFrame(
        {
            "loan_id": np.arange(len(at)).astype(str),
            "year": FIRST_YEAR + period,
            "zip3": geography.load_areas().index[areas[at]],
            "state": geography.load_areas()["state"].array[areas[at]],
            "balance": np.round(rng.lognormal(12, 0.5, len(at)), 2),
            "default": (rng.random(len(at)) < expit(log_odds + frailty[period, at])).astype(float),
            **{f"x{number}": column for number, column in enumerate(x, 1)},
        }
    )
    return panel, log_odds
