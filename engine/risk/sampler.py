"""Exact draws of the defaults in a book, at a cost per default and not per loan.

A loan with odds x defaults with probability x / (1 + x), which is the chance that a Poisson process of mean
log(1 + x) has a point. In an area with frailty b, x = odds × exp(b). So scatter Poisson(exp(b) × Σ odds)
candidates over the area's loans in proportion to their odds, and keep each with probability log(1 + x) / x.
The few loans that are likely to default would attract many candidates, and get a plain draw instead.

Every random number is a hash of its area, path and place in line. So any path can be replayed alone, a
scenario meets the same numbers as its baseline, and the loops have no carried state and can use SIMD.
"""

from typing import NamedTuple

import numba
import numpy as np

from engine.base.kernels import kernel
from engine.models.cells import to_odds
from engine.risk.portfolio import Portfolio

PLAIN_DRAW_ODDS = 0.7
MAX_FRAILTY = 25.0
POISSON_PIECE = 40.0
"""The largest mean that is drawn in one go; exp(−mean) must not underflow in float32."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_COUNTS, _PLAIN = np.uint64(1 << 62), np.uint64(1 << 63)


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


class Tally(NamedTuple):
    losses: np.ndarray
    """One per path."""
    weights: np.ndarray
    """One per path, or none."""
    hits: np.ndarray
    """For each loan of the layout, the summed weights of the paths in which it defaults."""
    last_hit: np.ndarray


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


@kernel()
def _alias_tables(
    odds: np.ndarray, starts: np.ndarray, splits: np.ndarray, total_odds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Walker's tables: pick a slot uniformly, then keep it with probability `cutoff` or take its `alias`.

    `cutoff` is returned in units of 2⁻⁴¹, and `alias` as each slot followed by its alias.
    """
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
    pairs = np.stack((np.arange(len(odds)).astype(np.uint32), alias), axis=1).ravel()
    return (np.maximum(cutoff, 0) * 2.0**41).astype(np.uint64), pairs


@numba.njit(inline="always")
def _hash(counter: np.uint64) -> np.uint64:
    """SplitMix64's output at this place in its stream."""
    state = counter * _GOLDEN
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@numba.njit(inline="always")
def _uniform(bits: np.uint64) -> np.float32:
    """From the lowest 23 bits, strictly between 0 and 1."""
    return (np.float32(np.int32(bits & np.uint64(0x7FFFFF))) + np.float32(0.5)) * np.float32(2.0**-23)


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _add_poisson(
    mean: np.ndarray, term: np.ndarray, keys: np.ndarray, seed: np.uint64, left: np.ndarray, count: np.ndarray
) -> None:
    """By inversion, one step for all paths at a time. `term` comes in as exp(−mean)."""
    for path in range(len(mean)):
        left[path] = _uniform(_hash(seed + keys[path])) - term[path]
    for k in range(1, 200):
        step, open_ = np.float32(1 / k), np.int32(0)
        for path in range(len(mean)):
            more = (left[path] > 0) & (term[path] > np.float32(1e-25))
            count[path] += np.int32(more)
            open_ |= np.int32(more)
            term[path] = term[path] * mean[path] * step if more else np.float32(0)
            left[path] -= term[path]
        if not open_:
            return


@kernel(nogil=True, error_model="numpy")
def _scatter(
    book: Layout,
    area: int,
    factor: np.ndarray,
    count: np.ndarray,
    keys: np.ndarray,
    seed: np.uint64,
    tally: Tally,
    owner: np.ndarray,
    before: np.ndarray,
) -> None:
    """One flat loop over the candidates of all paths; a loop per path would mispredict its end each time."""
    odds, amount, cutoff, alias = book.odds, book.amount, book.cutoff, book.alias
    losses, weights, hits, last_hit = tally
    first, size = np.uint64(book.starts[area]), np.uint64(book.splits[area] - book.starts[area])
    total, replay = np.uint64(0), len(weights) > 0
    for each in range(len(count)):
        before[each] = total
        owner[total] = each  # an empty path is overwritten by the next
        total += np.uint64(count[each])
    path = np.uint32(0)
    for candidate in range(total):
        path = max(path, owner[candidate])
        owner[candidate] = 0
        bits = _hash(seed + keys[path] + (np.uint64(candidate) - before[path]))
        scaled = (bits >> np.uint64(23)) * size
        slot = first + (scaled >> np.uint64(41))
        loan = alias[slot + slot + np.uint64(scaled & np.uint64(2**41 - 1) >= cutoff[slot])]  # with no branch
        u, x = _uniform(bits), odds[loan] * factor[path]
        if (u < 1 - x / 2 or u * x < np.log1p(x)) and last_hit[loan] != path:
            last_hit[loan] = path
            losses[path] += amount[loan]
            if replay:
                hits[loan] += weights[path]
    owner[total] = 0


@kernel(nogil=True, error_model="numpy")
def _draw(
    book: Layout,
    factors: np.ndarray,
    empty: np.ndarray,
    pieces: np.ndarray,
    keys: np.ndarray,
    seeds: np.ndarray,
    tally: Tally,
) -> None:
    paths = len(keys)
    mean, term, left = np.empty(paths, np.float32), np.empty(paths, np.float32), np.empty(paths, np.float32)
    count, before, owner = np.empty(paths, np.int32), np.empty(paths, np.uint64), np.zeros(1, np.uint32)
    losses, weights, hits, _ = tally
    for area in range(len(seeds)):
        factor = factors[area]
        if pieces[area]:
            share = np.float32(book.total_odds[area] / pieces[area])
            for path in range(paths):
                mean[path], count[path] = factor[path] * share, 0
            for piece in range(pieces[area]):
                for path in range(paths):
                    term[path] = empty[area, path]
                _add_poisson(mean, term, keys, seeds[area] + _COUNTS + np.uint64(piece), left, count)
            total = count.sum()
            if total >= len(owner):
                owner = np.zeros(2 * total + 1, np.uint32)
            _scatter(book, area, factor, count, keys, seeds[area], tally, owner, before)
        for row in range(book.splits[area], book.starts[area + 1]):
            odds, amount, seed = book.odds[row], book.amount[row], seeds[area] + _PLAIN + np.uint64(book.order[row])
            for path in range(paths):
                x = odds * factor[path]
                left[path] = _uniform(_hash(seed + keys[path])) * (1 + x) < x
                losses[path] += amount * left[path]
            for path in range(len(weights)):
                hits[row] += weights[path] * left[path]


def draw_losses(
    book: Layout, fields: np.ndarray, paths: np.ndarray, seeds: np.ndarray, weights: np.ndarray | None = None
) -> Tally:
    """Draw the defaults of the paths with these numbers, given their frailty as areas × paths and a seed per area.

    `fields` is overwritten.
    """
    factors = np.exp(fields.clip(-MAX_FRAILTY, MAX_FRAILTY, out=fields), out=fields)
    pieces = np.ceil(factors.max(axis=1) * book.total_odds / POISSON_PIECE).astype(int)
    empty = factors * (-book.total_odds / pieces.clip(1)).astype(np.float32)[:, None]
    loans = len(book.odds)
    weights = np.empty(0) if weights is None else weights
    tally = Tally(np.zeros(len(paths)), weights, np.zeros(loans if len(weights) else 0), np.full(loans, -1, np.int32))
    _draw(book, factors, np.exp(empty, out=empty), pieces, paths.astype(np.uint64) << np.uint64(32), seeds, tally)
    return tally
