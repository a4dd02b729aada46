"""Amounts in whole cents, so that every table of a close ties exactly."""

import numpy as np
import pandas as pd


def round_to_cents(amounts: np.ndarray | pd.Series) -> np.ndarray:
    """Each is rounded up or down, so that their sum is the rounded sum. The largest remainders go up."""
    exact = 100 * np.asarray(amounts, float)
    cents = np.floor(exact + 1e-6)
    cents[np.argsort(cents - exact, kind="stable")[: max(round(exact.sum() - cents.sum()), 0)]] += 1
    return cents / 100 + 0.0


def sum_cents(amounts: np.ndarray | pd.Series) -> float:
    return round(float(np.sum(amounts)), 2) + 0.0


def round_sums(table: pd.DataFrame) -> pd.DataFrame:
    """Sums of cents, without what floating point has added."""
    return table.assign(**{name: values.round(2) + 0.0 for name, values in table.select_dtypes("float").items()})
