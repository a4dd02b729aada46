"""How PD, prepayment and LGD follow a drawn economy, without a pass through the models for each path.

Growth, unemployment and the mortgage rate shift the log-odds of a region's loans alike, by slopes that are measured
once on the run's own loans. House prices act on each loan through its own LTV. With z the change in that LTV's
logarithm, the root of the loan's odds, or of its LGD, is a parabola in z through its values at a low and a high probe.

Like the predictors in training, a year reads the economy of its start. What happens within it is the frailty's.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from engine.data.columns import DERIVED
from engine.portfolio.rows import count_loans_per_row
from engine.scenario.generator import DRAWN_YEARS, EconomyGenerator, MacroDeviations

SALE_LAG = 2.5
"""The years from the prices that a default's year reads to those at the sale. The first are last year's mean."""
YEARS = DRAWN_YEARS - 3
"""Later ones follow the expected path. Little is lost in them."""
PROBED_YEARS = (0, 2, 5, 9, YEARS - 1)
PROBE_SD, FURTHEST_SD = np.sqrt(3), 4.0
"""In standard deviations of house prices: the probes, which are Gauss and Hermite's nodes, and the limit of z."""
OKUN = -2.0
"""Points of GDP growth, for each point by which unemployment rises."""
MOST_SHIFT = 4.0


class MacroSlopes(NamedTuple):
    """Of the log-odds in each series: below its expected value, and above it."""

    growth: tuple[float, float]
    unemployment: tuple[float, float]
    unemployment_change: tuple[float, float]
    mortgage_rate: tuple[float, float]

    @classmethod
    def measure(cls, log_odds: Callable[[pd.DataFrame], np.ndarray], rows: pd.DataFrame) -> "MacroSlopes":
        def level(probe: dict[str, float], size: float) -> float:
            numeric = rows.select_dtypes("number")
            moved = rows.assign(**{name: rows[name] + size * by for name, by in probe.items() if name in numeric})
            return float(logit(np.average(expit(log_odds(moved)), weights=count_loans_per_row(rows))))

        as_it_is = level({}, 0)
        return cls(*(tuple((level(by, s) - as_it_is) / s for s in (-size, size)) for size, by in _PROBES))  # type: ignore[arg-type]

    def compute_factors(self, drawn: MacroDeviations) -> np.ndarray:
        """On the odds: regions × `YEARS` × paths."""
        prices, unemployment, rate = (each[:, :YEARS] for each in drawn)
        series = (100 * _compute_changes(prices), unemployment, _compute_changes(unemployment), rate)
        shift = np.zeros(prices.shape, np.float32)
        for (below, above), values in zip(self, series, strict=True):
            if below or above:
                shift += np.float32(below) * values + np.float32(above - below) * np.maximum(values, 0)
        return np.exp(shift.clip(-MOST_SHIFT, MOST_SHIFT, out=shift), out=shift)


_PROBES: tuple[tuple[float, dict[str, float]], ...] = (
    (8.0, {"hpi_growth": 1, DERIVED + "hpi_growth": 1}),
    (2.5, {"unemployment_rate": 1}),
    (1.5, {DERIVED + "unemployment_change": 1, "gdp_growth": OKUN}),
    (2.0, {"rate_spread": -1, DERIVED + "market_rate": 1, DERIVED + "short_rate_change": 1}),
)
"""For each of `MacroSlopes`: how far it is moved, and the columns that follow."""


class RandomEconomy(NamedTuple):
    generator: EconomyGenerator
    region: np.ndarray
    """Each place's position among the generator's regions."""
    default: MacroSlopes
    prepayment: MacroSlopes | None
    moves_ltv: bool
    """Whether the expected path has house prices, around which others can be drawn."""

    def compute_price_sd(self, lag: float = 0) -> np.ndarray:
        """regions × `YEARS`"""
        return _shift_later(self.generator.regional_price_sd, lag)

    def probes(self, year: int, lag: float = 0) -> np.ndarray:
        """What an LTV is multiplied by, at low prices and at high ones."""
        return np.exp(PROBE_SD * self.compute_price_sd(lag)[:, year].mean() * np.array([1, -1]))

    def compute_furthest(self, lag: float = 0) -> np.ndarray:
        """By year: the largest z."""
        return (FURTHEST_SD * self.compute_price_sd(lag).mean(axis=0)).astype(np.float32)

    def compute_ltv_changes(self, drawn: MacroDeviations, lag: float = 0) -> np.ndarray:
        """z: regions × `YEARS` × paths. A rise in prices counts only half as far, since parabolas turn there."""
        most = self.compute_furthest(lag)[:, None]
        return np.ascontiguousarray(np.clip(-_shift_later(drawn.log_prices, lag), -most / 2, most))


def _shift_later(by_year: np.ndarray, lag: float) -> np.ndarray:
    """Of regions × years: `YEARS` from a whole or a half `lag` on."""
    before, after = math.floor(lag), math.ceil(lag)
    return (by_year[:, before : before + YEARS] + by_year[:, after : after + YEARS]) / 2


def fit_parabola(ratios: np.ndarray, at_probes: list[np.ndarray], as_it_is: np.ndarray | float) -> np.ndarray:
    """The coefficients of z and z²: rows × 2. `at_probes` are a root's values at `ratios` times the LTV."""
    z = np.log(ratios)
    low, high = ((values - as_it_is) / each for values, each in zip(at_probes, z, strict=True))
    bend = (low - high) / (z[0] - z[1])
    return np.column_stack([low - bend * z[0], bend])


def spread_over_years(probed: dict[int, tuple[np.ndarray, np.ndarray]], rows: int, furthest: np.ndarray) -> np.ndarray:
    """rows × `YEARS` × 2, from the rows and the parabolas of some years. No parabola turns before `furthest`."""
    known = np.zeros((len(probed), rows, 2), np.float32)
    for at, (held, coefficients) in enumerate(probed.values()):
        known[at:, held] = coefficients
    weights = np.array([np.interp(np.arange(YEARS), list(probed), one) for one in np.eye(len(probed))], np.float32)
    found = np.tensordot(weights, known, (0, 0)).transpose(1, 0, 2)
    slope, bend = found[..., 0], found[..., 1]
    flattest = -slope / (2 * np.maximum(furthest, 1e-6))
    found[..., 1] = np.where(slope > 0, np.maximum(bend, flattest), np.minimum(bend, flattest))
    return found


def _compute_changes(levels: np.ndarray) -> np.ndarray:
    return np.diff(levels, axis=1, prepend=np.float32(0))
