"""Exact draws of a portfolio's defaults, at a cost per default and not per loan.

A loan with odds x defaults with probability x / (1 + x), which is the chance that a Poisson process of mean
log(1 + x) has a point. In an area with frailty b, x = odds × exp(b). So scatter Poisson(exp(b) × Σ odds)
candidates over the area's loans in proportion to their odds, and keep each with probability log(1 + x) / x.
The few loans that are likely to default would attract many candidates, and get a plain draw instead.
Where most defaults cure, one more number decides whether a default is liquidated.

Every random number is a hash of its area, path and place in line. So any path can be replayed alone, a
scenario meets the same numbers as its baseline, and the loops have no carried state and can use SIMD.
"""

from typing import NamedTuple

import numpy as np

from engine.base.kernels import kernel
from engine.models.cells import to_odds
from engine.projection.one_year.risk import YearRisk

PLAIN_DRAW_ODDS = 0.7
LARGEST_TABLE = 2**23
"""Of one area's loans. `_scatter` multiplies it by 41 random bits."""
MAX_FRAILTY = 25.0
POISSON_PIECE = 40.0
"""The largest mean that is drawn in one go; exp(−mean) must not underflow in float32."""
_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
_COUNTS = np.uint64(1 << 62)
_PLAIN = np.uint64(1 << 63)
_LIQUIDATIONS = _COUNTS + _PLAIN
"""Added to an area's seed, they keep each other kind of number apart from the candidates'."""


class SortedLoans(NamedTuple):
    """Loans sorted by area and odds.

    In area a, those from starts[a] to splits[a] are unlikely to default and share an alias table. Those from
    splits[a] to starts[a + 1] get a plain draw.
    """

    order: np.ndarray
    """loans: each one's position in the portfolio."""
    odds: np.ndarray
    amount: np.ndarray
    """Of a liquidation"""
    liquidation: np.ndarray
    """Its chance, given a default. It is empty if all defaults are liquidated."""
    starts: np.ndarray
    """areas + 1"""
    splits: np.ndarray
    """areas"""
    total_odds: np.ndarray
    """areas: over the loans of the alias table."""
    cutoff: np.ndarray
    alias: np.ndarray
    """Both as `_build_alias_tables` gives them."""


class Tally(NamedTuple):
    losses: np.ndarray
    """One per path."""
    weights: np.ndarray
    """One per path, or none."""
    hits: np.ndarray
    """For each sorted loan, the summed weights of the paths in which it is liquidated."""
    last_hit: np.ndarray
    """For each sorted loan, the latest path in which it defaulted, so that it cannot default twice in one."""


def sort_loans(portfolio: YearRisk) -> SortedLoans:
    order = np.lexsort((portfolio.log_odds, portfolio.area))
    odds = to_odds(portfolio.log_odds[order])
    area = portfolio.area[order]
    areas = len(portfolio.forecast.mean)

    sd = portfolio.forecast.sd
    high_frailty = portfolio.forecast.mean + sd * np.maximum(2, sd)
    rare = odds * to_odds(high_frailty)[area] < PLAIN_DRAW_ODDS
    starts = np.searchsorted(area, np.arange(areas + 1))
    rare &= np.arange(len(area)) - starts[area] < LARGEST_TABLE
    splits = starts[:-1] + np.bincount(area[rare], minlength=areas)
    total_odds = np.bincount(area, weights=np.where(rare, odds, 0.0), minlength=areas)
    cutoff, alias = _build_alias_tables(odds, starts, splits, total_odds)
    return SortedLoans(
        order=order,
        odds=odds,
        amount=portfolio.liquidated_amount[order],
        liquidation=np.empty(0) if portfolio.liquidation is None else portfolio.liquidation[order],
        starts=starts,
        splits=splits,
        total_odds=total_odds,
        cutoff=cutoff,
        alias=alias,
    )


def _build_alias_tables(
    odds: np.ndarray, starts: np.ndarray, splits: np.ndarray, total_odds: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Walker's tables: pick a slot uniformly, then keep it with probability `cutoff` or take its `alias`.

    `cutoff` (loans) is returned in units of 2⁻⁴¹, and `alias` (2 loans) as each slot followed by its alias.
    """
    cutoff = np.ones(len(odds))
    alias = np.arange(len(odds)).astype(np.uint32)
    _pair_up(odds, starts, splits, total_odds, cutoff, alias)
    pairs = np.stack((np.arange(len(odds)).astype(np.uint32), alias), axis=1).ravel()
    return (np.maximum(cutoff, 0) * 2.0**41).astype(np.uint64), pairs


@kernel()
def _pair_up(
    odds: np.ndarray, starts: np.ndarray, splits: np.ndarray, totals: np.ndarray, cutoff: np.ndarray, alias: np.ndarray
) -> None:
    for area in range(len(splits)):
        first, end = starts[area], splits[area]
        for row in range(first, end):
            cutoff[row] = odds[row] * ((end - first) / totals[area])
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


@kernel(inline="always")
def split_mix(counter: np.uint64) -> np.uint64:
    """SplitMix64's output at this place in its stream."""
    state = counter * _GOLDEN
    state = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    state = (state ^ (state >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return state ^ (state >> np.uint64(31))


@kernel(inline="always")
def to_short_uniform(bits: np.uint64) -> np.float32:
    """From the lowest 23 bits, strictly between 0 and 1."""
    return (np.float32(np.int32(bits & np.uint64(0x7FFFFF))) + np.float32(0.5)) * np.float32(2.0**-23)


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _add_poisson(
    mean: np.ndarray, term: np.ndarray, keys: np.ndarray, seed: np.uint64, left: np.ndarray, count: np.ndarray
) -> None:
    """Add a Poisson(mean) draw to each path's `count`. Every array has one value per path.

    By inversion: the draw is the number of terms P(k) = P(k − 1) × mean / k that a uniform number outlasts.
    `term` comes in as P(0) = exp(−mean), and `left` is scratch. All paths take each step together.
    """
    for path in range(len(mean)):
        left[path] = to_short_uniform(split_mix(seed + keys[path])) - term[path]
    for k in range(1, 200):
        step = np.float32(1 / k)
        any_more = np.int32(0)
        for path in range(len(mean)):
            more = (left[path] > 0) & (term[path] > np.float32(1e-25))
            count[path] += np.int32(more)
            any_more |= np.int32(more)
            term[path] = term[path] * mean[path] * step if more else np.float32(0)
            left[path] -= term[path]
        if not any_more:
            return


@kernel(nogil=True, error_model="numpy")
def _scatter(
    loans: SortedLoans,
    area: int,
    factor: np.ndarray,
    count: np.ndarray,
    keys: np.ndarray,
    seed: np.uint64,
    tally: Tally,
    owner: np.ndarray,
    before: np.ndarray,
) -> None:
    """Give each path's `count` candidates to loans of one area, and tally those that are kept.

    `factor` is exp(frailty), one per path like `count` and `keys`. `owner` (candidates + 1, all zero) and `before`
    (paths) are scratch. It is one flat loop over all paths' candidates; a loop per path would mispredict its end.
    """
    odds, amount, cutoff, alias = loans.odds, loans.amount, loans.cutoff, loans.alias
    losses, weights, hits, last_hit = tally
    first = np.uint64(loans.starts[area])
    size = np.uint64(loans.splits[area] - loans.starts[area])
    weighted = len(weights) > 0
    order, liquidation = loans.order, loans.liquidation
    some_cure = len(liquidation) > 0

    # Line the candidates up, and mark each path's first.
    total = np.uint64(0)
    for each in range(len(count)):
        before[each] = total
        owner[total] = each  # an empty path is overwritten by the next
        total += np.uint64(count[each])

    path = np.uint32(0)
    for candidate in range(total):
        path = max(path, owner[candidate])
        owner[candidate] = 0
        bits = split_mix(seed + keys[path] + (np.uint64(candidate) - before[path]))

        # The upper 41 bits pick the loan: scaled by the table's size, the whole part is the slot, and the
        # fraction chooses between it and its alias. Indexing by the choice avoids a branch.
        scaled = (bits >> np.uint64(23)) * size
        slot = first + (scaled >> np.uint64(41))
        takes_alias = scaled & np.uint64(2**41 - 1) >= cutoff[slot]
        loan = alias[slot + slot + np.uint64(takes_alias)]

        # The lower 23 keep it with probability log(1 + x) / x. That is above 1 − x / 2, which spares most logarithms.
        u = to_short_uniform(bits)
        x = odds[loan] * factor[path]
        if (u < 1 - x / 2 or u * x < np.log1p(x)) and last_hit[loan] != path:
            last_hit[loan] = path
            if some_cure:
                uniform_draw = split_mix(seed + _LIQUIDATIONS + keys[path] + np.uint64(order[loan]))
                if to_short_uniform(uniform_draw) > liquidation[loan]:
                    continue
            losses[path] += amount[loan]
            if weighted:
                hits[loan] += weights[path]
    owner[total] = 0


@kernel(nogil=True, error_model="numpy")
def _draw(
    loans: SortedLoans,
    factors: np.ndarray,
    none_chance: np.ndarray,
    pieces: np.ndarray,
    keys: np.ndarray,
    seeds: np.ndarray,
    tally: Tally,
) -> None:
    """Fill the tally, area by area.

    `factors` is exp(frailty), areas × paths. An area's number of candidates is the sum of `pieces` equal Poisson
    draws, each of which is zero with `none_chance` (areas × paths).
    """
    paths = len(keys)
    mean = np.empty(paths, np.float32)
    term = np.empty(paths, np.float32)
    left = np.empty(paths, np.float32)
    defaulted = np.empty(paths, np.bool_)
    count = np.empty(paths, np.int32)
    before = np.empty(paths, np.uint64)
    owner = np.zeros(1, np.uint32)
    losses, weights, hits, _ = tally
    for area in range(len(seeds)):
        factor = factors[area]

        # The loans that are unlikely to default: count the candidates, then scatter them.
        if pieces[area]:
            piece_odds = np.float32(loans.total_odds[area] / pieces[area])
            for path in range(paths):
                mean[path] = factor[path] * piece_odds
                count[path] = 0
            for piece in range(pieces[area]):
                for path in range(paths):
                    term[path] = none_chance[area, path]
                _add_poisson(mean, term, keys, seeds[area] + _COUNTS + np.uint64(piece), left, count)
            total = count.sum()
            if total >= len(owner):
                owner = np.zeros(2 * total + 1, np.uint32)
            _scatter(loans, area, factor, count, keys, seeds[area], tally, owner, before)

        # The others: a plain draw, u < x / (1 + x) × the chance of liquidation.
        for row in range(loans.splits[area], loans.starts[area + 1]):
            odds = loans.odds[row]
            amount = loans.amount[row]
            probability = loans.liquidation[row] if len(loans.liquidation) else 1.0
            seed = seeds[area] + _PLAIN + np.uint64(loans.order[row])
            for path in range(paths):
                x = odds * factor[path]
                defaulted[path] = to_short_uniform(split_mix(seed + keys[path])) * (1 + x) < x * probability
                losses[path] += amount if defaulted[path] else 0.0
            for path in range(len(weights)):
                hits[row] += weights[path] if defaulted[path] else 0.0


def draw_losses(
    loans: SortedLoans, fields: np.ndarray, paths: np.ndarray, seeds: np.ndarray, weights: np.ndarray | None = None
) -> Tally:
    """Draw the defaults of the paths with these numbers, given their frailty as areas × paths and a seed per area.

    `fields` is overwritten.
    """
    factors = np.exp(fields.clip(-MAX_FRAILTY, MAX_FRAILTY, out=fields), out=fields)
    pieces = np.ceil(factors.max(axis=1) * loans.total_odds / POISSON_PIECE).astype(int)
    piece_odds = (loans.total_odds / pieces.clip(1)).astype(np.float32)
    exponents = factors * -piece_odds[:, None]
    none_chance = np.exp(exponents, out=exponents)
    keys = paths.astype(np.uint64) << np.uint64(32)  # the lower half is left for a number's place in line
    tally = Tally(
        losses=np.zeros(len(paths)),
        weights=np.empty(0) if weights is None else weights,
        hits=np.zeros(0 if weights is None else len(loans.odds)),
        last_hit=np.full(len(loans.odds), -1, np.int32),
    )
    _draw(loans, factors, none_chance, pieces, keys, seeds, tally)
    return tally
