"""Random economies: how far house prices, unemployment and the mortgage rate stray from their expected path.

In each region, each of the three is a cycle with momentum, as `national.prior.Course` describes. Their yearly shocks
have one covariance for all regions and series: that of the expected path's errors in the history, shrunk toward a
prior that allows a crash. A path's shocks share one random size, so every sum of them is Student's t.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy
from scipy.special import stdtrit

from engine.models.national.prior import ImpulseResponse
from engine.scenario.long_run import NATIONWIDE, EconomicHistory
from engine.scenario.outlook import DEFAULT_REVERSION


class SeriesDynamics(NamedTuple):
    """The standard deviations are the prior's, of a year's shock."""

    impulse: ImpulseResponse
    national_sd: float
    regional_sd: float


DYNAMICS = {
    "hpi_growth": SeriesDynamics(
        ImpulseResponse("carries_on", persistence=0.96, momentum=0.75, probability=1), 0.032, 0.032
    ),
    "unemployment_rate": SeriesDynamics(
        ImpulseResponse("carries_on", persistence=0.75, momentum=0.3, probability=1), 1.0, 0.6
    ),
    "mortgage_rate": SeriesDynamics(ImpulseResponse("stays", persistence=0.9, momentum=0, probability=1), 1.2, 0.0),
}
"""House prices are in logarithms, and the others in points. Rounded from the states' series of 1976–2024."""
NATIONAL_CORRELATION = np.array([[1, -0.55, 0.4], [-0.55, 1, -0.2], [0.4, -0.2, 1]])
REGIONAL_CORRELATION = np.array([[1, -0.5, 0], [-0.5, 1, 0], [0, 0, 1]])
PRIOR_YEARS = 20
"""The prior weighs as much as so many years of history."""
ERROR_YEARS = 4
"""The history's errors are measured so far ahead. A single year's hold much noise, which does not last."""
GROWTH_SD = 0.012
"""Of the true long-run growth of house prices, around the expected one."""
DEGREES, RAREST, LARGEST_SIZE = 5, 0.001, 2.5
"""Of Student's t, whose tail is cut off where the nation's homes lose about half of their expected value."""
DRAWN_YEARS = 18
SEVERE_YEARS = slice(1, 9)
"""Paths are stratified by the nation's house prices in these years."""
_GOLDEN = (np.sqrt(5) - 1) / 2


class MacroDeviations(NamedTuple):
    """From the expected path, at the start of each year: regions × `DRAWN_YEARS` × paths. The first year has none."""

    log_prices: np.ndarray
    unemployment: np.ndarray
    mortgage_rate: np.ndarray
    """One row for all regions"""


@dataclass(frozen=True, eq=False)
class EconomyGenerator:
    regions: pd.Index
    """The first is `NATIONWIDE`."""
    covariance: np.ndarray
    """Of a year's shocks: house prices by region, unemployment by region, and the mortgage rate."""
    years: range
    """Of the history behind it."""

    @classmethod
    def fit(cls, history: EconomicHistory, regions: Iterable[str]) -> "EconomyGenerator":
        """What a year of the history lacks counts as the prior has it, given the rest of that year."""
        names = pd.Index(sorted({NATIONWIDE, *regions, *(region for table in history.values() for region in table)}))
        prior, errors = _compute_prior_covariance(len(names)), _compute_errors(history, names)
        total = PRIOR_YEARS * prior
        for error in errors:
            seen = ~np.isnan(error)
            gain = np.linalg.solve(prior[np.ix_(seen, seen)], prior[seen]).T
            total += np.outer(*[gain @ error[seen]] * 2) + prior - gain @ prior[seen]
        years = [year for table in history.values() for year in table.index]
        span = range(min(years), max(years) + 1) if len(errors) else range(0)
        return cls(names, total / (PRIOR_YEARS + len(errors)), span)

    def positions(self, regions: Iterable[str]) -> np.ndarray:
        """One that it does not know moves with the nation."""
        return self.regions.get_indexer(pd.Index(regions)).clip(0)

    def sd(self, name: str, weights: np.ndarray) -> np.ndarray:
        """By year: of a series' deviation, averaged over the regions with these weights, which add up to 1."""
        rows = self._find_rows(name, np.arange(len(self.regions)))
        variance = (
            weights @ self.covariance[np.ix_(rows, rows)] @ weights * np.square(_compute_response(name)).sum(axis=1)
        )
        return np.sqrt(variance + (name == "hpi_growth") * (GROWTH_SD * np.arange(DRAWN_YEARS)) ** 2)

    def compute_band(self, name: str, weights: np.ndarray, level: float) -> np.ndarray:
        """By year: the quantile of that average."""
        return stdtrit(DEGREES, level) * np.sqrt(1 - 2 / DEGREES) * self.sd(name, weights)

    @cached_property
    def regional_price_sd(self) -> np.ndarray:
        """regions × years"""
        return np.array([self.sd("hpi_growth", one) for one in np.eye(len(self.regions))])

    def sample(self, count: int, *seed: int, for_means: bool = False) -> "EconomySample":
        """Its severities are evenly spread, and in an order that pairs them evenly with the frailty's nationwide paths.

        A mean loss hangs on the worst paths, so a sample `for_means` has more of them, with less weight each.
        """
        start = np.random.default_rng(seed).random()
        level = (np.argsort(np.argsort((start + _GOLDEN * np.arange(count)) % 1)) + 0.5) / count
        level, weight = (level**2, 2 * level) if for_means else (level, np.ones(count))
        return EconomySample(self, stdtrit(DEGREES, level.clip(RAREST, 1 - RAREST)), weight.astype(np.float32), seed)

    def draw_deviations(self, severity: np.ndarray, regions: np.ndarray, rng: np.random.Generator) -> MacroDeviations:
        """Paths whose national house prices have these values of Student's t. The rest of every other one mirrors
        the one before."""
        count, direction = len(severity), self._direction
        half = rng.standard_normal((len(direction), (count + 1) // 2), np.float32)
        half -= np.outer(direction, direction @ half)
        size = np.sqrt((DEGREES + severity**2) / rng.chisquare(DEGREES + 1, count)).clip(0, LARGEST_SIZE)
        size[1::2] *= -1
        noise = half.repeat(2, axis=1)[:, :count] * size.astype(np.float32)
        noise += np.outer(direction, severity.astype(np.float32))
        noise *= np.float32(np.sqrt(1 - 2 / DEGREES))
        growth, by_variable = noise[0], noise[1:].reshape(len(self._root), -1)

        def cycle(name: str, regions: np.ndarray) -> np.ndarray:
            shocks = (self._root[self._find_rows(name, regions)] @ by_variable).reshape(len(regions), -1, count)
            return _compute_response(name).astype(np.float32) @ shocks

        trend = np.outer(np.float32(GROWTH_SD) * np.arange(DRAWN_YEARS, dtype=np.float32), growth)
        return MacroDeviations(
            log_prices=cycle("hpi_growth", regions) + trend,
            unemployment=cycle("unemployment_rate", regions),
            mortgage_rate=cycle("mortgage_rate", regions[:1]),
        )

    def _find_rows(self, name: str, regions: np.ndarray) -> np.ndarray:
        start = list(DYNAMICS).index(name) * len(self.regions)
        return start + regions * (name != "mortgage_rate")

    @cached_property
    def _root(self) -> np.ndarray:
        return np.linalg.cholesky(self.covariance).astype(np.float32)

    @cached_property
    def _direction(self) -> np.ndarray:
        """Of the severity, among the standard normals: that of growth, and then variables × years."""
        of_shocks = np.outer(self._root[0], _compute_response("hpi_growth")[SEVERE_YEARS].sum(axis=0))
        found = np.append(GROWTH_SD * np.arange(DRAWN_YEARS)[SEVERE_YEARS].sum(), of_shocks)
        return (found / np.linalg.norm(found)).astype(np.float32)


class EconomySample(NamedTuple):
    """So many paths, of which any part can be drawn anywhere, with the same result."""

    generator: EconomyGenerator
    severity: np.ndarray
    """Low where national house prices are"""
    weight: np.ndarray
    """1 on average"""
    seed: tuple[int, ...]

    def draw_deviations(self, paths: range, regions: np.ndarray) -> MacroDeviations:
        rng = np.random.Generator(np.random.SFC64([*self.seed, paths.start]))
        return self.generator.draw_deviations(self.severity[paths.start : paths.stop], regions, rng)


def _compute_response(name: str) -> np.ndarray:
    """At the start of each year, to a shock in each year but the last."""
    after = DYNAMICS[name].impulse.response(DRAWN_YEARS - 1)
    return scipy.linalg.toeplitz(np.append(0, after), np.zeros(DRAWN_YEARS - 1))


def _compute_prior_covariance(regions: int) -> np.ndarray:
    _, national, regional = zip(*DYNAMICS.values(), strict=True)
    own = np.diag(np.arange(regions) > 0)
    whole = np.kron(NATIONAL_CORRELATION * np.outer(national, national), np.ones((regions, regions)))
    whole += np.kron(REGIONAL_CORRELATION * np.outer(regional, regional), own)
    return whole[: 2 * regions + 1, : 2 * regions + 1]


def _compute_errors(history: EconomicHistory, regions: pd.Index) -> np.ndarray:
    """Years × the covariance's variables: how far the expected path from that year was off, in a year's shocks."""
    found = []
    for name, (impulse, _, _) in DYNAMICS.items():
        table = history.get(name, pd.DataFrame(index=[0]))
        table = table.reindex(index=range(table.index[0], table.index[-1] + 1), columns=regions).astype(float)
        if name == "hpi_growth":
            gap = np.log1p(table.clip(-90) / 100)
            gap -= gap[NATIONWIDE].mean()
            carried_on = (1 - np.arange(1, ERROR_YEARS + 1) / DEFAULT_REVERSION).clip(0).sum()
            error = gap.rolling(ERROR_YEARS).sum() - carried_on * gap.shift(ERROR_YEARS)
        elif name == "unemployment_rate":
            error = (table - table.mean()).where(table.shift(ERROR_YEARS).notna())
        else:
            error = table[[NATIONWIDE]].diff(ERROR_YEARS)
        found.append(error / np.linalg.norm(impulse.response(ERROR_YEARS)))
    return pd.concat(found, axis=1).dropna(how="all").to_numpy()
