"""The chain behind the lesson on roll rates."""

import numpy as np
import pandas as pd

from engine.models.roll_rates import DEFAULT, NEVER_DEFAULTED, STATES, RollRates, estimate_roll_rates

PERFORMING = list(STATES[:DEFAULT])
BOOK = pd.Series([0.97, 0.02, 0.01], PERFORMING)
"""The shares of its loans today."""


def build_rates_with(cures: float) -> RollRates:
    """The product's rates for a lender without a history, with `cures` times as many moves to a better status. The
    loans that no longer move keep their delinquency status."""
    published = estimate_roll_rates(None)
    performing = published.performing.copy()
    rows = performing[NEVER_DEFAULTED]
    change = (cures - 1) * np.tril(rows, -1)
    rows += change - change.sum(axis=1, keepdims=True) * np.eye(*rows.shape)
    return published._replace(performing=performing)


def project_defaulted_by_month(rates: RollRates) -> pd.DataFrame:
    """The cumulative PD by each of the months 0 to 12, for each status today."""
    matrix = rates.build_matrix(NEVER_DEFAULTED)
    return pd.DataFrame(
        [np.linalg.matrix_power(matrix, month)[:DEFAULT, DEFAULT] for month in range(13)], columns=PERFORMING
    )


def compute_share_from_delinquent_loans(defaulted: pd.DataFrame) -> float:
    """Of the `BOOK`'s defaults within twelve months."""
    defaults = BOOK * defaulted.iloc[-1]
    return float(1 - defaults["current"] / defaults.sum())
