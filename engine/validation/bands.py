"""Where each area's defaults fell within their own forecast.

Given its frailty, an area's defaults are a sum of unlike Bernoulli draws. They are taken as the binomial with the same
mean and variance, which is exact for an area of one row. Its distribution function is then averaged over equally
likely values of the frailty.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import betainc

from engine.base.kernels import kernel
from engine.models.cells import to_odds
from engine.projection.one_year.risk import YearRisk

TAIL = 0.025
NODES = 300
"""Quantiles of the frailty. One of them lies at `TAIL`, so even a huge area falls on the right side of its band."""
DRAWS_PER_NODE = 20


class Ranks(NamedTuple):
    """The forecast's chances of less than each outcome, and of at most as much. They differ if outcomes can tie."""

    less: np.ndarray
    at_most: np.ndarray

    def compute_share_below(self, level: float) -> np.ndarray:
        """The part of each outcome's own step of the distribution function that lies below `level`.

        Under a correct forecast its mean is `level`, however few the defaults. Counting every outcome between two
        whole-number quantiles as inside would flatter a map of small areas.
        """
        width = np.maximum(self.at_most - self.less, 1e-12)
        return np.clip((level - self.less) / width, 0, 1)


def compute_band_shares(ranks: Ranks) -> dict[str, float]:
    """The shares of the areas that fell below, inside and above their central 95% bands."""
    below = float(ranks.compute_share_below(TAIL).mean())
    above = 1 - float(ranks.compute_share_below(1 - TAIL).mean())
    return {"areas_below": below, "areas_inside": 1 - below - above, "areas_above": above}


def compute_area_ranks(
    portfolio: YearRisk, area_of_row: np.ndarray, default: np.ndarray, rng: np.random.Generator
) -> Ranks:
    """For each distinct value of `area_of_row`, in order. `default` is the share of each row's loans that defaulted."""
    _, first_row, area = np.unique(area_of_row, return_index=True, return_inverse=True)
    draws = portfolio.forecast.draw(NODES * DRAWS_PER_NODE, rng)[portfolio.area[first_row]]
    draws.sort(axis=1)
    factors = to_odds(draws[:, DRAWS_PER_NODE // 2 :: DRAWS_PER_NODE].astype(float))  # areas × nodes

    mean, squares = _compute_sums(to_odds(portfolio.log_odds.astype(float)), portfolio.loans, area, factors)
    p = np.minimum(squares / mean, 1)
    trials = mean / p
    defaults = np.bincount(area, np.rint(portfolio.loans * default))[:, None]
    return Ranks(
        less=_compute_binomial_cdf(defaults - 1, trials, p).mean(axis=1),
        at_most=_compute_binomial_cdf(defaults, trials, p).mean(axis=1),
    )


def _compute_binomial_cdf(count: np.ndarray, trials: np.ndarray, p: np.ndarray) -> np.ndarray:
    """The binomial distribution function, for a number of trials that need not be whole."""
    probability = 1 - betainc(np.maximum(count, 0) + 1, np.maximum(trials - count, 1e-300), p)
    return np.where(count < 0, 0.0, np.where(count >= trials, 1.0, probability))


@kernel(nogil=True, error_model="numpy")
def _compute_sums(
    odds: np.ndarray, loans: np.ndarray, area: np.ndarray, factors: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Σ p and Σ p² over each area's loans, at each of its `factors` on the odds: areas × nodes."""
    mean = np.zeros_like(factors)
    squares = np.zeros_like(factors)
    for row in range(len(odds)):
        factor, own_mean, own_squares = factors[area[row]], mean[area[row]], squares[area[row]]
        for node in range(len(factor)):
            x = odds[row] * factor[node]
            p = x / (1 + x)
            own_mean[node] += loans[row] * p
            own_squares[node] += loans[row] * p * p
    return mean, squares
