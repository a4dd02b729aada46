"""Figures as people read them, the same on every page, in the terminal and in reports."""

import math
from collections.abc import Sequence
from datetime import date

MISSING = "–"
DEFAULTS = "defaults"
"""The currency of counts without a balance, in which a loss is a number of defaults."""


def format_money(amount: float | None, currency: str = "$") -> str:
    """$1.24B, £301M, CHF 45.2K. In `DEFAULTS`, or in an unknown currency (""), it is a bare figure: 132K."""
    if amount is None or math.isnan(amount):
        return MISSING
    symbol = "" if currency == DEFAULTS else currency
    if symbol[-1:].isalpha():
        symbol += " "
    size = float(f"{abs(amount):.3g}")
    sign = "−" if amount < 0 and size >= 0.5 else ""
    for unit, suffix in ((1e12, "T"), (1e9, "B"), (1e6, "M"), (1e3, "K")):
        if size >= unit:
            digits = max(3 - len(str(int(size / unit))), 0)
            return f"{sign}{symbol}{size / unit:.{digits}f}{suffix}"
    return f"{sign}{symbol}{size:.0f}"


def format_percent(share: float | None, digits: int = 1) -> str:
    """0.016 is 1.6%."""
    return MISSING if share is None or math.isnan(share) else f"{share:.{digits}%}".replace("-", "−")


def format_signed(value: float, spec: str) -> str:
    """+1.9 or −1.9, by a format such as ".1f"."""
    return f"{value:+{spec}}".replace("-", "−")


def format_figure(value: float) -> str:
    """A number in any unit: 0.004312, 74.25 or 186,613."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value:.4g}"


def format_day(day: date | str) -> str:
    """September 30, 2023"""
    return f"{format_day_and_month(day)}, {date.fromisoformat(str(day)):%Y}"


def format_day_and_month(day: date | str) -> str:
    """September 30"""
    day = date.fromisoformat(str(day))
    return f"{day:%B} {day.day}"


def format_count(count: int, noun: str) -> str:
    """1 loan, 1,204 loans"""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def format_list(words: Sequence[str]) -> str:
    """A, B and C"""
    return " and ".join(filter(None, [", ".join(words[:-1]), *words[-1:]]))


def capitalize_first(text: str) -> str:
    """With a capital, and the other letters as they are."""
    return text[:1].upper() + text[1:]


def format_odds_factor(log_odds: float) -> str:
    """0.59 is × 1.8."""
    factor = math.exp(log_odds)
    return f"× {factor:.{2 if factor < 1.5 else 1}f}"
