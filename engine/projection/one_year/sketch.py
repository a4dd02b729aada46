"""A loss distribution in a few hundredths of a second, with no draws of single loans.

Given the frailty, an area's loss has a mean and a variance that are smooth functions of one number, so they are
tabulated. Three numbers then decide most of a year: the nationwide shock, the one pattern of the local frailty that
moves the book most, and the luck of the loans. They are spread evenly, with more points and less weight in the bad
years. The rest of the frailty comes from a few random maps.
"""

from functools import cache

import numpy as np
import scipy
from scipy.special import ndtr, ndtri

from engine.base.kernels import kernel
from engine.models.cells import to_odds
from engine.projection.one_year.risk import YearRisk

MAPS, POINTS_PER_MAP = 256, 32
TABLE_SIZE = 128
QUANTILES = 20_000
CENTER, SPREAD = 0.6, 1.3
"""Of the normal distribution that stands in for a standard one, to reach the bad years."""
LARGEST_SHARE = 0.12
"""Of the 99% VaR. Where the loans that make the variance each lose more, the loss is too lumpy to sketch."""


def sketch_losses(portfolio: YearRisk) -> np.ndarray | None:
    """`QUANTILES` equally likely losses, with the exact mean. None for a book that a few loans decide."""
    (nationwide, pattern, uniform_draw), weights = _choose_points()
    mean, variance = _compute_conditional_moments(portfolio, nationwide, pattern)
    mean, variance = mean + portfolio.struck.expected.sum(), variance + portfolio.struck.variance
    quantiles = _make_equally_likely(_compute_gamma_quantile(mean, variance, uniform_draw), weights)
    quantiles *= portfolio.expected_loss() / (quantiles.mean() or 1)
    quantiles = np.minimum(quantiles, portfolio.largest_loss)
    lumpy = _lump(portfolio) >= LARGEST_SHARE * quantiles[round(0.99 * QUANTILES)]
    return None if lumpy else quantiles


def _lump(portfolio: YearRisk) -> float:
    """A liquidation's size, averaged by each row's part in the variance."""
    sizes = np.append(portfolio.liquidated_amount, portfolio.struck.amount)
    weights = np.append(portfolio.compute_modeled_loss_by_row(), portfolio.struck.expected) * sizes
    return float(weights @ sizes / (weights.sum() or 1))


@cache
def _choose_points() -> tuple[np.ndarray, np.ndarray]:
    """3 × points, and the weights that make them three standard normals."""
    wide = ndtri(scipy.stats.qmc.Sobol(3, rng=0).random(MAPS * POINTS_PER_MAP).T)
    points = CENTER + SPREAD * wide
    weights = np.exp((wide**2 - points**2).sum(axis=0) / 2)
    return points, weights / weights.sum()


def _compute_conditional_moments(
    portfolio: YearRisk, nationwide: np.ndarray, pattern: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The loss's mean and variance at each point."""
    forecast, areas = portfolio.forecast, len(portfolio.forecast.mean)
    loadings, factors = np.zeros((areas, 2)), np.vstack([np.zeros(len(pattern)), pattern])
    maps = np.zeros((areas, MAPS))
    if forecast.surprise is not None:
        loadings[:, 0], factors[0] = forecast.surprise.loading, forecast.surprise.quantiles(ndtr(nationwide))
    if forecast.factor is not None:
        at_stake = np.bincount(portfolio.area, portfolio.compute_modeled_loss_by_row(), areas)
        direction = at_stake.astype(np.float32) @ forecast.factor
        direction /= np.linalg.norm(direction) or 1
        noise = np.random.default_rng(0).standard_normal((areas, MAPS // 2), np.float32)
        rest = forecast.factor @ (noise - np.outer(direction, direction @ noise))
        loadings[:, 1], maps[:] = forecast.factor @ direction, np.hstack([rest, -rest])
    mean, variance = np.zeros((2, POINTS_PER_MAP, MAPS))
    order = np.argsort(portfolio.area, kind="stable")
    _add_areas(
        starts=np.searchsorted(portfolio.area[order], np.arange(areas + 1)),
        odds=to_odds(portfolio.log_odds[order]),
        total=(portfolio.loans * portfolio.amount)[order],
        amount=portfolio.amount[order],
        liquidated=portfolio.liquidated_amount[order],
        maps=maps + forecast.mean[:, None],
        loadings=loadings,
        factors=factors.reshape(2, POINTS_PER_MAP, MAPS),
        mean=mean,
        variance=variance,
    )
    return mean.ravel(), variance.ravel()


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _add_areas(
    starts: np.ndarray,
    odds: np.ndarray,
    total: np.ndarray,
    amount: np.ndarray,
    liquidated: np.ndarray,
    maps: np.ndarray,
    loadings: np.ndarray,
    factors: np.ndarray,
    mean: np.ndarray,
    variance: np.ndarray,
) -> None:
    """Add each area's part to `mean` and `variance` (points per map × maps), from a table over its frailty's range.

    The rows are sorted by area. A row's mean is `total` × p, and its variance that × (`liquidated` − `amount` × p).
    """
    frailty = np.empty(mean.shape)
    for area in range(len(maps)):
        if starts[area] == starts[area + 1]:
            continue
        low, high = 25.0, -25.0
        for point in range(len(frailty)):
            for at in range(MAPS):
                moved = loadings[area, 0] * factors[0, point, at] + loadings[area, 1] * factors[1, point, at]
                frailty[point, at] = value = min(max(maps[area, at] + moved, -25.0), 25.0)
                low, high = min(low, value), max(high, value)

        step = (high - low + 1e-6) / (TABLE_SIZE - 1)
        multipliers = np.exp(low + step * np.arange(TABLE_SIZE))
        means, variances = np.zeros(TABLE_SIZE), np.zeros(TABLE_SIZE)
        for row in range(starts[area], starts[area + 1]):
            for entry in range(TABLE_SIZE):
                x = odds[row] * multipliers[entry]
                p = x / (1 + x)
                means[entry] += total[row] * p
                variances[entry] += total[row] * p * (liquidated[row] - amount[row] * p)

        for point in range(len(frailty)):
            for at in range(MAPS):
                place = (frailty[point, at] - low) / step
                below = np.uint32(place)
                share = place - below
                mean[point, at] += means[below] + share * (means[below + 1] - means[below])
                variance[point, at] += variances[below] + share * (variances[below + 1] - variances[below])


def _compute_gamma_quantile(mean: np.ndarray, variance: np.ndarray, normal: np.ndarray) -> np.ndarray:
    """Wilson and Hilferty's: the cube root of a gamma variable is nearly normal."""
    of_root = np.divide(variance.clip(0), 9 * mean**2, out=np.zeros(len(mean)), where=mean > 0)
    return mean * np.maximum(1 - of_root + normal * np.sqrt(of_root), 0) ** 3


def _make_equally_likely(losses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    order = np.argsort(losses)
    below = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp((np.arange(QUANTILES) + 0.5) / QUANTILES, below, losses[order])
