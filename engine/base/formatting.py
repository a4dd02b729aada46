"""Figures as people read them, the same on every page, in the terminal and in reports."""

import math
from collections.abc import Sequence

MISSING = "–"


def money(amount: float | None) -> str:
    """$1.24B, $301M, $45.2K"""
    if amount is None or math.isnan(amount):
        return MISSING
    size = float(f"{abs(amount):.3g}")
    unit, suffix = next(((10**p, s) for p, s in zip((12, 9, 6, 3), "TBMK", strict=True) if size >= 10**p), (1, ""))
    digits = 0 if unit == 1 or size >= 100 * unit else 1 if size >= 10 * unit else 2
    return f"{'−' if amount < 0 and size >= 0.5 else ''}${size / unit:.{digits}f}{suffix}"


def percent(share: float | None, digits: int = 1) -> str:
    """0.016 is 1.6%."""
    return MISSING if share is None or math.isnan(share) else f"{share:.{digits}%}".replace("-", "−")


def listed(words: Sequence[str]) -> str:
    """A, B and C"""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def odds_factor(log_odds: float) -> str:
    """0.59 is × 1.8."""
    factor = math.exp(log_odds)
    return f"× {factor:.{2 if factor < 1.5 else 1}f}"


def covariance_words(parameters: dict[str, float]) -> str:
    """variance 0.27, range 549 km and 2.2 years"""
    if not parameters:
        return "none"
    years = f" and {parameters['range_years']:.1f} years" if "range_years" in parameters else ""
    return f"variance {parameters['variance']:.3f}, range {parameters['range_km']:,.0f} km{years}"
