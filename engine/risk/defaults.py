"""Exact draws of the defaults in a book, at a cost per default and not per loan.

A loan with odds x defaults with probability x / (1 + x), which is the chance that a Poisson process of mean
log(1 + x) has a point. In an area with frailty b, x = odds × exp(b). So scatter Poisson(exp(b) × Σ odds)
candidates over the area's loans in proportion to their odds, and keep each with probability log(1 + x) / x.
The few loans that are likely to default would attract many candidates, and get a plain draw instead.
"""

from typing import NamedTuple

import numba
import numpy as np

from engine.models.cells import to_odds
from engine.risk.portfolio import Portfolio

PLAIN_DRAW_ODDS = 0.7
POISSON_PIECE = 200.0
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_LOW_BITS = np.uint64(0xFFFFFFFF)


class Layout(NamedTuple):
    """Loans sorted by area and odds. In area a, those from starts[a] to splits[a] share an alias table."""

    order: np.ndarray
    odds: np.ndarray
    amount: np.ndarray
    starts: np.ndarray
    splits: np.ndarray
    total_odds: np.ndarray
    cutoff: np.ndarray
    alias: np.ndarray


def lay_out(portfolio: Portfolio) -> Layout:
    order = np.lexsort((portfolio.log_odds, portfolio.area))
    odds, area = to_odds(portfolio.log_odds[order]), portfolio.area[order]
    mean, sd = portfolio.forecast.mean, portfolio.forecast.sd
    rare = odds * to_odds(mean + sd * np.maximum(2, sd))[area] < PLAIN_DRAW_ODDS
    starts = np.searchsorted(area, np.arange(len(mean) + 1))
    splits = starts[:-1] + np.bincount(area[rare], minlength=len(mean))
    total_odds = np.bincount(area, odds * rare, minlength=len(mean))
    tables = _alias_tables(odds, starts, splits, total_odds)
    return Layout(order, odds, portfolio.amount[order].astype(float), starts, splits, total_odds, *tables)


@numba.njit(cache=True)
def _alias_tables(
    odds: np.ndarray, starts: np.ndarray, splits: np.ndarray, total_odds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Walker's tables: pick a slot uniformly, then keep it with probability `cutoff` or take its `alias`."""
    cutoff = np.ones(len(odds))
    alias = np.arange(len(odds)).astype(np.uint32)
    for area in range(len(splits)):
        first, end = starts[area], splits[area]
        if end == first:
            continue
        cutoff[first:end] = odds[first:end] * ((end - first) / total_odds[area])
        small, large = first, end - 1
        while small < large:
            if cutoff[large] < 1:  # it has given away so much that it needs a donor itself
                alias[large] = large - 1
                cutoff[large - 1] -= 1 - cutoff[large]
                large -= 1
            else:
                alias[small] = large
                cutoff[large] -= 1 - cutoff[small]
                small += 1
    return cutoff, alias


@numba.njit(inline="always")
def _mix(state: np.uint64) -> np.uint64:
    """SplitMix64's output for a counter. It is inlined, and lets each area have a stream of its own."""
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@numba.njit(inline="always")
def _uniform(state: np.uint64) -> float:
    return float(np.int64(_mix(state) >> np.uint64(11))) * 2.0**-53


@numba.njit(inline="always")
def _poisson(mean: float, state: np.uint64) -> tuple[int, np.uint64]:
    """By inversion, in pieces small enough for exp(−mean) not to underflow."""
    count = 0
    while mean > 0:
        piece = min(mean, POISSON_PIECE)
        mean -= piece
        state += _GOLDEN
        term = np.exp(-piece)
        left = _uniform(state) - term
        k = 0
        while left > 0 and term > 1e-300:
            k += 1
            term *= piece / k
            left -= term
        count += k
    return count, state


@numba.njit(cache=True, nogil=True, error_model="numpy")
def draw_losses(book: Layout, factors: np.ndarray, seeds: np.ndarray) -> np.ndarray:
    """Each path's loss, given exp(frailty) as areas × paths and a seed per area."""
    paths = factors.shape[1]
    losses = np.zeros(paths)
    last_hit = np.full(len(book.odds), -1, np.int32)
    for area in range(len(book.splits)):
        state = seeds[area]
        first, size = np.uint64(book.starts[area]), np.uint64(book.splits[area] - book.starts[area])
        for path in range(paths if size else 0):
            factor = float(factors[area, path])
            candidates, state = _poisson(factor * book.total_odds[area], state)
            for _ in range(candidates):
                state += _GOLDEN
                bits = _mix(state)
                slot = first + (((bits >> np.uint64(32)) * size) >> np.uint64(32))
                stays = float(np.int64(bits & _LOW_BITS)) * 2.0**-32 < book.cutoff[slot]
                other = np.uint64(book.alias[slot])
                loan = slot if stays else other
                state += _GOLDEN
                u, x = _uniform(state), book.odds[loan] * factor
                if (u < 1 - x / 2 or u * x < np.log1p(x)) and last_hit[loan] != path:
                    last_hit[loan] = path
                    losses[path] += book.amount[loan]
        for row in range(book.splits[area], book.starts[area + 1]):
            odds, amount = book.odds[row], book.amount[row]
            for path in range(paths):
                state += _GOLDEN
                x = odds * factors[area, path]
                losses[path] += amount * (_uniform(state) * (1 + x) < x)
    return losses
