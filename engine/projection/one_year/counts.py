"""Exact binomial draws for rows that stand for many loans, at a cost that does not grow with their number.

As in `sampler`, every random number is a hash of its row, path and place in line. Both methods below give more
defaults for a larger first number, so a scenario meets nearly the same luck as its baseline. NumPy's binomial draws
would not: they take a varying share of one stream.
"""

import math
from typing import NamedTuple

import numpy as np

from engine.base.kernels import kernel
from engine.models.cells import to_odds
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.sampler import MAX_FRAILTY, split_mix

REJECTION_MEAN = 10.0
"""The least mean for which the rejection method holds."""


class CountRows(NamedTuple):
    """Each array has one value per row."""

    loans: np.ndarray
    odds: np.ndarray
    area: np.ndarray
    amount: np.ndarray
    """Of a liquidation"""
    liquidation: np.ndarray
    """Its chance, given a default"""
    seeds: np.ndarray

    @classmethod
    def of(cls, portfolio: YearRisk, rows: np.ndarray, rng: np.random.Generator) -> "CountRows":
        return cls(
            loans=portfolio.loans[rows].astype(float),
            odds=to_odds(portfolio.log_odds[rows].astype(float)),
            area=portfolio.area[rows].astype(np.intp),
            amount=portfolio.liquidated_amount[rows],
            liquidation=portfolio.liquidation_chance[rows],
            seeds=rng.integers(2**64, size=len(rows), dtype=np.uint64),
        )


def draw_counts(
    rows: CountRows, fields: np.ndarray, paths: np.ndarray, weights: np.ndarray | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Each path's loss, and each row's Σ weight × liquidations. `fields` is the frailty: areas × paths."""
    losses = np.zeros(len(paths))
    hits = np.zeros(len(rows.loans))
    if len(hits):
        factors = np.exp(fields.clip(-MAX_FRAILTY, MAX_FRAILTY))
        keys = paths.astype(np.uint64) << np.uint64(32)
        _draw(rows, factors, keys, np.empty(0) if weights is None else weights, losses, hits)
    return losses, hits


@kernel(inline="always")
def _draw_uniform(counter: np.uint64) -> float:
    """Strictly between 0 and 1."""
    return (float(np.int64(split_mix(counter) >> np.uint64(12))) + 0.5) * 2.0**-52


@kernel(inline="always")
def _draw_by_inversion(n: float, odds: float, u: float) -> float:
    """The number of terms P(k) = P(k − 1) × odds × (n + 1 − k) / k that `u` outlasts."""
    k = 0.0
    term = math.exp(-n * math.log1p(odds))
    while u > term and k < n and term > 1e-18:
        u -= term
        k += 1
        term *= odds * (n + 1 - k) / k
    return k


@kernel(inline="always")
def _draw_by_rejection(n: float, odds: float, counter: np.uint64) -> float:
    """Hörmann's transformed rejection with squeeze (BTRS, 1993), for odds of at most 1. The constants are his."""
    p = odds / (1 + odds)
    sd = math.sqrt(n * p * (1 - p))
    b = 1.15 + 2.53 * sd
    a = -0.0873 + 0.0248 * b + 0.01 * p
    while True:
        u = _draw_uniform(counter) - 0.5
        v = _draw_uniform(counter + np.uint64(1))
        counter += np.uint64(2)
        from_edge = 0.5 - abs(u)
        k = np.floor((2 * a / from_edge + b) * u + n * p + 0.5)
        if from_edge >= 0.07 and v * b <= 0.92 * b - 4.2:
            return k
        if 0 <= k <= n:
            mode = np.floor((n + 1) * p)
            hat = (2.83 + 5.1 / b) * sd / (a / from_edge**2 + b)
            ways = math.lgamma(mode + 1) + math.lgamma(n - mode + 1) - math.lgamma(k + 1) - math.lgamma(n - k + 1)
            if math.log(v * hat) <= ways + (k - mode) * math.log(odds):  # log P(k) / P(mode)
                return k


@kernel(inline="always")
def draw_binomial(n: float, odds: float, counter: np.uint64) -> float:
    """How many of `n` meet an event with these odds, which are above 0."""
    rarer = min(odds, 1 / odds)  # where most do, the others are drawn
    if n * rarer < REJECTION_MEAN * (1 + rarer):
        drawn = _draw_by_inversion(n, rarer, _draw_uniform(counter))
    else:
        drawn = _draw_by_rejection(n, rarer, counter)
    return drawn if odds <= 1 else n - drawn


@kernel(nogil=True, error_model="numpy")
def _draw(
    rows: CountRows, factors: np.ndarray, keys: np.ndarray, weights: np.ndarray, losses: np.ndarray, hits: np.ndarray
) -> None:
    """Fill `losses` (paths), and with `weights` fill `hits` (rows). `factors` is exp(frailty): areas × paths."""
    weighted = len(weights) > 0
    for row in range(len(hits)):
        n, probability = rows.loans[row], rows.liquidation[row]
        factor = factors[rows.area[row]]
        for path in range(len(keys)):
            if weighted and weights[path] == 0:
                continue
            of_default = rows.odds[row] * factor[path]
            odds = of_default * probability / (1 + of_default * (1 - probability))  # of a liquidation
            if not odds > 0:
                continue
            defaults = draw_binomial(n, odds, rows.seeds[row] + keys[path])
            losses[path] += rows.amount[row] * defaults
            if weighted:
                hits[row] += weights[path] * defaults
