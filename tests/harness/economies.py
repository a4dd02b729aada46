"""One drawn economy, followed exactly through the models, beside the quick way of a random economy."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.projection.lifetime.run_off import RunOff
from engine.scenario.generator import MacroDeviations
from engine.scenario.path import ScenarioPath


class SameEverywhere(NamedTuple):
    """In the place of an `EconomySample`: one course of house prices, in logarithms by year."""

    log_prices: np.ndarray
    weight: np.ndarray = np.ones(16, np.float32)

    def draw_deviations(self, paths: range, regions: np.ndarray) -> MacroDeviations:
        prices = np.tile(self.log_prices.astype(np.float32)[:, None], (len(regions), 1, len(paths)))
        return MacroDeviations(prices, 0 * prices, 0 * prices[:1])


def losses_by_both_ways(run_off: RunOff, log_prices: np.ndarray) -> tuple[float, float]:
    """The quick and the exact expected loss from the fourth year on."""
    samples, setting = run_off.draw_mean_samples(16), run_off.setting

    def moved(path: ScenarioPath) -> ScenarioPath:
        years = np.arange(len(path.price_shock))
        level = np.exp(np.interp(years, np.arange(len(log_prices)), log_prices))[:, None]
        steps = level / np.vstack([[1], level[:-1]])
        return path._replace(price_shock=path.price_shock * level, growth_shock=path.growth_shock * steps)

    aging = setting.aging._replace(path=moved(setting.aging.path))
    exact = replace(
        run_off, setting=setting._replace(economy=None, aging=aging, at_mid_year=moved(setting.at_mid_year))
    )
    quick = run_off.build_part(slice(None)).compute_expected(samples._replace(economy=SameEverywhere(log_prices)))
    followed = exact.build_part(slice(None)).compute_expected(samples._replace(economy=None))
    return quick.by_quarter["loss"][12:].sum(), followed.by_quarter["loss"][12:].sum()
