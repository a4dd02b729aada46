"""The schedule of a loan with level monthly payments."""

import numpy as np


def compute_share_outstanding(
    rate_percent: np.ndarray, term_months: np.ndarray | int, payments: np.ndarray
) -> np.ndarray:
    """The share of the original balance that is left after this many payments, at a yearly rate."""
    growth = np.log1p(np.maximum(rate_percent, 1e-6) / 1200)
    return 1 - np.expm1(growth * np.clip(payments, 0, term_months)) / np.expm1(growth * term_months)
