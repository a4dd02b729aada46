"""Loans as the published model sees them in each year of a scenario's path, and their homes' prices at a sale."""

from functools import cached_property

import numpy as np

from engine.models.lgd.anchored import MONTHS_TO_DEFAULT, with_sale
from engine.models.lgd.collateral import Collateral
from engine.models.published.loans import PRICE_GROWTH, PublishedLoans, compute_prior_lien_left
from engine.scenario.path import ScenarioPath

ALL = slice(None)


class PublishedPath:
    """Tables are years × groups. A *group* is the loans that share a place and its economy.

    The path's shocks are `at_mid_year`, since the equations read the economy as it is, and not as it was a year before.
    """

    def __init__(self, loans: PublishedLoans, place: np.ndarray, path: ScenarioPath) -> None:
        self._loans, self._path = loans, path
        keys = place + 1j * (
            loans.hpi_growth.astype(float).round(3) + 1e5 * loans.unemployment_rate.astype(float).round(2)
        )
        _, first, self._group = np.unique(keys, return_index=True, return_inverse=True)
        self._place = place[first]
        self._first_growth, self._first_unemployment = loans.hpi_growth[first], loans.unemployment_rate[first]

    def read_loans_in(
        self, year: int, rows: np.ndarray | slice = ALL, share_left: np.ndarray | float = 1.0
    ) -> PublishedLoans:
        """At the start of this year, with the year's own shocks."""
        loans, group, path = self._loans.select_rows(rows), self._group[rows], self._path
        place, prices = self._place[group], np.exp(self._log_grown[year] + self._log_shock[year])[group]
        rate_fall = path.project_predictor("rate_spread", np.zeros(len(self._place)), year, self._place)[group]
        incentive = np.log(loans.first_market_rate.clip(0.5) / loans.market_rate.clip(0.5)).clip(0)
        change = self._unemployment_changes[year, group] + (year == 0) * loans.unemployment_change
        moved = loans._replace(
            credit_score=path.project_predictor("credit_score", loans.credit_score, year, place),
            age_months=loans.age_months + 12 * year,
            ltv=loans.ltv * share_left / prices,
            updated_ltv=loans.updated_ltv / prices,
            hpi_growth=self._growth[year, group],
            unemployment_change=change,
            market_rate=loans.market_rate - rate_fall,
            short_rate_change=loans.short_rate_change - rate_fall,
            burnout=loans.burnout + 4 * year * incentive,
        )
        return PublishedLoans(*(np.asarray(values, np.float32) for values in moved))

    def value_collateral_of_new_default(
        self,
        year: int,
        security: Collateral,
        months_to_sale: float,
        rows: np.ndarray | slice = ALL,
        share_left: np.ndarray | float = 1.0,
    ) -> Collateral:
        """For a default in this year. `security` is today's, of these rows."""
        loans = self.read_loans_in(year, rows, share_left)
        if year and (security.leverage > 1).any():  # a prior lien is paid down at its own pace
            prior_left = compute_prior_lien_left(loans.age_months) / compute_prior_lien_left(
                loans.age_months - 12 * year
            )
            leverage = 1 + (security.leverage - 1) * prior_left / np.maximum(share_left, 0.01)
            loans = loans._replace(ltv=(loans.ltv * leverage / security.leverage).astype(np.float32))
            security = security._replace(leverage=leverage)
        rise, growth = self._project_prices_until(
            year, (MONTHS_TO_DEFAULT + months_to_sale) / 12, np.arange(len(self._place))
        )
        group = self._group[rows]
        return with_sale(security, loans, rise[group], growth[group], months_to_sale)

    def value_collateral_of_open_default(
        self, security: Collateral, months_so_far: np.ndarray, months_to_come: np.ndarray
    ) -> Collateral:
        rise, growth = self._project_prices_until(0, months_to_come / 12, self._group)
        return with_sale(security, self.read_loans_in(0), rise, growth, months_so_far + months_to_come)

    def _project_prices_until(
        self, year: int, years: np.ndarray | float, group: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """The rise in prices from the start of `year` until so many `years` later, and their growth by then.

        A year's shock is that of its middle, and has been counted from its start.
        """

        def between(table: np.ndarray, when: np.ndarray | float) -> np.ndarray:
            when = np.clip(when, year, len(table) - 1)
            before = np.minimum(np.asarray(when).astype(int), len(table) - 2)
            return np.asarray(
                table[before, group] + (when - before) * (table[before + 1, group] - table[before, group])
            )

        at_the_sale = between(self._log_grown, year + years) + between(self._log_shock, year + years - 0.5)
        rise = np.exp(at_the_sale - self._log_grown[year, group] - self._log_shock[year, group])
        return rise.astype(np.float32), between(self._growth, year + years - 0.5).astype(np.float32)

    @cached_property
    def _years(self) -> range:
        return range(len(self._path.price_shock))

    @cached_property
    def _unshocked_growth(self) -> np.ndarray:
        """Before any macro path. Without one, it reverts by itself."""
        path, start = self._path, np.tile(self._first_growth.astype(float), (len(self._years), 1))
        if "hpi_growth" in path.baseline:
            return start
        long_run = PRICE_GROWTH if path.outlook.long_run.hpi_growth is None else path.outlook.long_run.hpi_growth
        return start + path.reverted[:, None] * (long_run - start)

    @cached_property
    def _growth(self) -> np.ndarray:
        start = self._unshocked_growth
        return np.array([self._path.project_predictor("hpi_growth", start[at], at, self._place) for at in self._years])

    @cached_property
    def _log_grown(self) -> np.ndarray:
        """Of prices over today's, before any shock."""
        growth = self._unshocked_growth
        if macro_path := self._path.macro_paths.get("hpi_growth"):
            growth = macro_path.keep[:, self._place] * growth + macro_path.add[:, self._place]
        steps = np.log1p(growth.clip(-99) / 100)
        return np.cumsum(steps, axis=0) - steps[0]

    @cached_property
    def _log_shock(self) -> np.ndarray:
        return np.log(self._path.price_shock[:, self._place])

    @cached_property
    def _unemployment_changes(self) -> np.ndarray:
        """The equations know only the change. A recovery from a shock would undo its losses, so it earns no credit."""
        path, start = self._path, self._first_unemployment.astype(float)
        shocked = np.array([path.project_predictor("unemployment_rate", start, at, self._place) for at in self._years])
        macro_path = path.baseline.get("unemployment_rate")
        baseline = np.array(
            [start if macro_path is None else macro_path.apply(start, at, self._place) for at in self._years]
        )
        gap = shocked - baseline
        widens = np.diff(np.abs(gap), axis=0, prepend=0) > 0
        of_baseline = np.diff(baseline, axis=0, prepend=[baseline[0] if path.outlook.settled else start])
        return of_baseline + widens * np.diff(gap, axis=0, prepend=0)
