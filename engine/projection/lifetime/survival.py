"""Following loans year by year along paths of the frailties. With x the odds of default and y those of prepayment,

    d = x / (1 + x)        S(t) = S(t − 1) / ((1 + x) (1 + y))        the marginal PD in t is S(t − 1) d

Survival is multiplied along each path, and averaged only afterward. One uniform number per loan and path then says
in which year, if any, the loan is liquidated. The inner loops run over the paths, without a branch.

In a random economy, each path's house prices also move the loan's odds and its LGD, as `response` describes. The
first year is that of a one-year loss. What its liquidations turn out to lose beyond that is booked in the second.
"""

from typing import NamedTuple

import numpy as np

from engine.base.kernels import kernel
from engine.projection.one_year.counts import draw_binomial
from engine.projection.one_year.sampler import split_mix, to_short_uniform

MOST_ODDS = 1e6
FLUSH_ROWS = 512
"""Losses are summed in single precision over so many rows at a time."""
_ONE = np.float32(1)
_LEAST_ROOT = np.float32(1e-5)
_NEARLY_GONE = np.float32(1e-15)
"""Added to every survival, to keep it clear of denormal numbers, which are slow."""


class HazardInputs(NamedTuple):
    """The first four are rows × years, in single precision. The others have one value per row."""

    default_odds: np.ndarray
    prepayment_odds: np.ndarray
    amount: np.ndarray
    """The mean LGD"""
    liquidation: np.ndarray
    """The chance that it loses anything"""
    years: np.ndarray
    """Until the loan matures or the projection ends"""
    place: np.ndarray
    """The position in the factors"""
    loans: np.ndarray
    number: np.ndarray
    region: np.ndarray
    """The position in the changes of the LTV"""
    response: np.ndarray
    """rows × the years that follow house prices × `RESPONSE`"""
    undamaged: np.ndarray
    """S(0), in single precision"""


RESPONSE = (
    "default",
    "default²",
    "prepayment",
    "prepayment²",
    "lgd root",
    "lgd",
    "lgd²",
    "chance per root",
    "ead",
    "mean",
)
"""Coefficients of z and z², the root of the LGD at z = 0, the chance of a liquidation over that root, the EAD, and the
LGD's mean over the paths."""


class OddsMultipliers(NamedTuple):
    """What multiplies the odds: places × years × paths. Then z: regions × the years that follow prices × paths."""

    default: np.ndarray
    prepayment: np.ndarray
    ltv_change: np.ndarray
    ltv_change_at_sale: np.ndarray

    @classmethod
    def of_frailty(cls, default: np.ndarray, prepayment: np.ndarray | None = None) -> "OddsMultipliers":
        no_years = np.empty((0, 0, default.shape[2]), np.float32)
        return cls(default, np.ones_like(default) if prepayment is None else prepayment, no_years, no_years)


class PathSums(NamedTuple):
    defaults: np.ndarray
    """Over the paths, of the marginal PD in each year: rows × years"""
    survivors: np.ndarray
    """The same of the chance of outlasting it"""
    amounts: np.ndarray
    """The same of what one loan loses in it"""
    losses: np.ndarray
    """The expected loss of each path"""


def sum_over_paths(hazard_inputs: HazardInputs, factors: OddsMultipliers, weight: np.ndarray | None = None) -> PathSums:
    """`weight` is that of each path's economy, which starts in the second year."""
    defaults, survivors, amounts = np.zeros((3, *hazard_inputs.amount.shape), np.float32)
    sums = PathSums(defaults, survivors, amounts, losses=np.zeros(factors.default.shape[2]))
    even = np.ones(len(sums.losses), np.float32)
    _sum(hazard_inputs, factors, np.array([even, even if weight is None else weight]), sums)
    return sums


def draw_lifetime_losses(
    hazard_inputs: HazardInputs,
    factors: OddsMultipliers,
    paths: np.ndarray,
    seed: int,
    weights: np.ndarray | None = None,
) -> tuple[np.ndarray, np.ndarray]:
    """The losses of the paths with these numbers (years × paths), or with `weights` each row's Σ weight × its loss."""
    losses, weighted = np.zeros(factors.default.shape[1:]), np.zeros(len(hazard_inputs.loans))
    stream = np.random.default_rng(seed).integers(2**64, dtype=np.uint64)
    keys = stream + (paths.astype(np.uint64) << np.uint64(40))  # the rest is left for a row's number and its draws
    arguments = (hazard_inputs, factors, keys, np.empty(0) if weights is None else weights, losses, weighted)
    _draw_loans(*arguments)
    if (hazard_inputs.loans > 1).any():
        _draw_counts(*arguments)
    return losses, weighted


@kernel(nogil=True, fastmath=True)
def multiply(factors: np.ndarray, by_region: np.ndarray, region: np.ndarray) -> None:
    """Each place's `factors` by its region's, in the years that those have."""
    for place in range(len(factors)):
        for year in range(by_region.shape[1]):
            own, of_region = factors[place, year], by_region[region[place], year]
            for path in range(len(own)):
                own[path] *= of_region[path]


@kernel(inline="always", error_model="numpy", fastmath=True)
def _compute_year_probabilities(alive: np.float32, x: np.float32, y: np.float32) -> tuple[np.float32, np.float32]:
    """The chances of a default in this year, and of outlasting it."""
    left = alive / ((_ONE + x) * (_ONE + y))
    return left * x * (_ONE + y), left + _NEARLY_GONE


@kernel(inline="always", fastmath=True)
def _unpack_terms(hazard_inputs: HazardInputs, row: int, year: int) -> tuple[np.float32, ...]:
    """As numbers, which a loop can keep in registers."""
    r = hazard_inputs.response[row, year]
    return r[0], r[1], r[2], r[3], r[4], r[5], r[6], r[7], r[8], r[9]


@kernel(inline="always", fastmath=True)
def _compute_multipliers(terms: tuple[np.float32, ...], z: np.float32, z_at_sale: np.float32) -> tuple[np.float32, ...]:
    """What multiplies the odds of default and of prepayment; the LGD; and the chance of a liquidation, which takes
    the root of the LGD's change."""
    of_default, of_prepayment = _ONE + z * (terms[0] + z * terms[1]), _ONE + z * (terms[2] + z * terms[3])
    root = min(max(terms[4] + z_at_sale * (terms[5] + z_at_sale * terms[6]), _LEAST_ROOT), _ONE)
    return of_default * of_default, of_prepayment * of_prepayment, root * root, min(root * max(terms[7], root), _ONE)


@kernel(inline="always", error_model="numpy", fastmath=True)
def _compute_revision(terms: tuple[np.float32, ...], z_at_sale: np.float32, amount: np.float32) -> np.float32:
    """Of a loss in the first year, once its home is sold. It is nothing on average."""
    return min(amount * _compute_multipliers(terms, z_at_sale, z_at_sale)[2] / terms[9], terms[8]) - amount


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _sum(hazard_inputs: HazardInputs, factors: OddsMultipliers, weights: np.ndarray, sums: PathSums) -> None:
    paths = len(sums.losses)
    alive, lost = np.empty(paths, np.float32), np.zeros(paths, np.float32)
    for row in range(len(hazard_inputs.loans)):
        alive.fill(hazard_inputs.undamaged[row])
        place, region, loans = hazard_inputs.place[row], hazard_inputs.region[row], np.float32(hazard_inputs.loans[row])
        for year in range(hazard_inputs.years[row]):
            of_default, of_prepayment = factors.default[place, year], factors.prepayment[place, year]
            default_odds, prepayment_odds = (
                hazard_inputs.default_odds[row, year],
                hazard_inputs.prepayment_odds[row, year],
            )
            weight = weights[min(year, 1)]
            defaults = survivors = amounts = np.float32(0)
            if 0 < year < factors.ltv_change.shape[1]:
                terms = _unpack_terms(hazard_inputs, row, year)
                z, z_at_sale = factors.ltv_change[region, year], factors.ltv_change_at_sale[region, year]
                for path in range(paths):
                    for_x, for_y, lgd, _ = _compute_multipliers(terms, z[path], z_at_sale[path])
                    x, y = for_x * default_odds * of_default[path], for_y * prepayment_odds * of_prepayment[path]
                    default, left = _compute_year_probabilities(alive[path], x, y)
                    alive[path], amount = left, default * lgd * terms[8]
                    lost[path] += loans * amount
                    defaults += weight[path] * default
                    survivors += weight[path] * left
                    amounts += weight[path] * amount
            else:
                of_all = hazard_inputs.amount[row, year] * loans
                for path in range(paths):
                    x, y = default_odds * of_default[path], prepayment_odds * of_prepayment[path]
                    default, left = _compute_year_probabilities(alive[path], x, y)
                    alive[path] = left
                    lost[path] += of_all * default
                    defaults += weight[path] * default
                    survivors += weight[path] * left
                amounts = hazard_inputs.amount[row, year] * defaults
            if year == 0 and factors.ltv_change.shape[1]:
                terms, z_at_sale = _unpack_terms(hazard_inputs, row, 0), factors.ltv_change_at_sale[region, 0]
                at_risk = loans * hazard_inputs.undamaged[row]
                for path in range(paths):
                    x = default_odds * of_default[path]
                    lost[path] += (
                        at_risk
                        * x
                        / (_ONE + x)
                        * _compute_revision(terms, z_at_sale[path], hazard_inputs.amount[row, 0])
                    )
            sums.defaults[row, year], sums.survivors[row, year], sums.amounts[row, year] = defaults, survivors, amounts
        if (row + 1) % FLUSH_ROWS == 0 or row + 1 == len(hazard_inputs.loans):
            for path in range(paths):
                sums.losses[path] += lost[path]
                lost[path] = 0


@kernel(nogil=True, error_model="numpy", fastmath=True)
def _draw_loans(
    hazard_inputs: HazardInputs,
    factors: OddsMultipliers,
    keys: np.ndarray,
    weights: np.ndarray,
    losses: np.ndarray,
    weighted: np.ndarray,
) -> None:
    """For the rows of one loan. `uniform` is its random number, less the chances of a liquidation so far."""
    paths = len(keys)
    alive, uniform, of_row = np.empty(paths, np.float32), np.empty(paths, np.float32), np.empty(paths, np.float32)
    lost = np.zeros(losses.shape, np.float32)
    for row in range(len(hazard_inputs.loans)):
        if hazard_inputs.loans[row] == 1:
            place, region = hazard_inputs.place[row], hazard_inputs.region[row]
            number = np.uint64(hazard_inputs.number[row]) << np.uint64(12)
            alive.fill(hazard_inputs.undamaged[row])
            for path in range(paths):
                uniform[path] = to_short_uniform(split_mix(keys[path] + number))
            for year in range(hazard_inputs.years[row]):
                of_default, of_prepayment = factors.default[place, year], factors.prepayment[place, year]
                default_odds, prepayment_odds = (
                    hazard_inputs.default_odds[row, year],
                    hazard_inputs.prepayment_odds[row, year],
                )
                of_year = of_row if len(weights) else lost[year]
                for path in range(len(weights)):
                    of_year[path] = 0
                if 0 < year < factors.ltv_change.shape[1]:
                    terms = _unpack_terms(hazard_inputs, row, year)
                    z, z_at_sale = factors.ltv_change[region, year], factors.ltv_change_at_sale[region, year]
                    for path in range(paths):
                        for_x, for_y, lgd, probability = _compute_multipliers(terms, z[path], z_at_sale[path])
                        x, y = for_x * default_odds * of_default[path], for_y * prepayment_odds * of_prepayment[path]
                        default, alive[path] = _compute_year_probabilities(alive[path], x, y)
                        had = uniform[path]
                        uniform[path] = has = had - default * probability
                        of_year[path] += terms[8] * lgd / probability if (had > 0) & (has <= 0) else np.float32(0)
                else:
                    probability = hazard_inputs.liquidation[row, year]
                    amount = hazard_inputs.amount[row, year] / probability
                    for path in range(paths):
                        x, y = default_odds * of_default[path], prepayment_odds * of_prepayment[path]
                        default, alive[path] = _compute_year_probabilities(alive[path], x, y)
                        had = uniform[path]
                        uniform[path] = has = had - default * probability
                        of_year[path] += amount if (had > 0) & (has <= 0) else np.float32(0)
                if year == 0 and factors.ltv_change.shape[1]:
                    terms, z_at_sale = _unpack_terms(hazard_inputs, row, 0), factors.ltv_change_at_sale[region, 0]
                    amount, later = (
                        hazard_inputs.amount[row, 0] / hazard_inputs.liquidation[row, 0],
                        of_year if len(weights) else lost[1],
                    )
                    for path in range(paths):
                        later[path] += (
                            _compute_revision(terms, z_at_sale[path], amount) if uniform[path] <= 0 else np.float32(0)
                        )
                for path in range(len(weights)):
                    weighted[row] += weights[path] * of_year[path]
        if (row + 1) % FLUSH_ROWS == 0 or row + 1 == len(hazard_inputs.loans):
            for year in range(len(lost)):
                for path in range(paths):
                    losses[year, path] += lost[year, path]
                    lost[year, path] = 0


@kernel(nogil=True, error_model="numpy")
def _draw_counts(
    hazard_inputs: HazardInputs,
    factors: OddsMultipliers,
    keys: np.ndarray,
    weights: np.ndarray,
    losses: np.ndarray,
    weighted: np.ndarray,
) -> None:
    """For the rows of many: each year's liquidations are binomial among the loans that have had none."""
    for row in np.flatnonzero(hazard_inputs.loans > 1):
        place, region, number = (
            hazard_inputs.place[row],
            hazard_inputs.region[row],
            np.uint64(hazard_inputs.number[row]) << np.uint64(12),
        )
        for path in range(len(keys)):
            alive, not_liquidated, loans = float(hazard_inputs.undamaged[row]), 1.0, float(hazard_inputs.loans[row])
            for year in range(hazard_inputs.years[row]):
                x = float(hazard_inputs.default_odds[row, year]) * factors.default[place, year, path]
                y = float(hazard_inputs.prepayment_odds[row, year]) * factors.prepayment[place, year, path]
                amount, liquidation = hazard_inputs.amount[row, year], hazard_inputs.liquidation[row, year]
                if 0 < year < factors.ltv_change.shape[1]:
                    terms = _unpack_terms(hazard_inputs, row, year)
                    for_x, for_y, lgd, liquidation = _compute_multipliers(
                        terms, factors.ltv_change[region, year, path], factors.ltv_change_at_sale[region, year, path]
                    )
                    x, y, amount = for_x * x, for_y * y, lgd * terms[8]
                probability = alive * x / (1 + x) * liquidation
                alive /= (1 + x) * (1 + y)
                not_liquidated = max(not_liquidated - probability, 1e-12)
                if not (probability > 0 and loans > 0):
                    continue
                liquidated = draw_binomial(
                    loans, probability / not_liquidated, keys[path] + number + np.uint64(64 * year)
                )
                loans -= liquidated
                loss = liquidated * amount / liquidation
                losses[year, path] += loss
                if year == 0 and factors.ltv_change.shape[1]:
                    z_at_sale = factors.ltv_change_at_sale[region, 0, path]
                    revised = liquidated * _compute_revision(
                        _unpack_terms(hazard_inputs, row, 0), z_at_sale, amount / liquidation
                    )
                    losses[1, path] += revised
                    loss += revised
                if len(weights):
                    weighted[row] += weights[path] * loss
