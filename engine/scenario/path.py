"""The path of the economy and of the frailty: the book's own first year, a forecast, a scenario, and the long run.

Every shock acts here alone. A loss of twelve months reads a path's first year.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.models.fitted import FittedModel
from engine.portfolio.places import Places
from engine.scenario.fields import FrailtyField, shock_field
from engine.scenario.history import MARKET_RATE, MacroHistory
from engine.scenario.outlook import Outlook
from engine.scenario.reach import compute_reach
from engine.scenario.scenario import KINDS, Shock

LTVS = ("market_ltv", "current_ltv")
FLOORS = {"unemployment_rate": 0.0, "debt_to_income": 0.0, "credit_score": 0.0}
LASTING = ("credit_score", "debt_to_income")
"""Shocks to the borrowers stay with them. Those to the economy fade."""
LEVELS = {"unemployment_rate": ("unemployment_rate", 1), "mortgage_rate": ("rate_spread", -1)}
"""The predictor that each of these series moves, and in which direction."""
SALE_YEARS = 4
"""A path goes on so far beyond its outlook, for the homes that are sold by then."""


class MacroPath(NamedTuple):
    """A predictor is `keep` × its value in the book + `add`. Each is years × places."""

    keep: np.ndarray
    add: np.ndarray

    def apply(self, start: np.ndarray, year: int, place: np.ndarray) -> np.ndarray:
        return self.keep[year, place] * start + self.add[year, place]


class ScenarioPath(NamedTuple):
    outlook: Outlook
    macro_paths: dict[str, MacroPath]
    """By predictor. That of `hpi_growth` is before `growth_shock`."""
    price_shock: np.ndarray
    """What the forecast and the shocks multiply house prices by: years × places. They do not recover by themselves."""
    growth_shock: np.ndarray
    """The same for each year's rise in prices."""
    frailty: FrailtyField
    """Of default"""
    baseline: dict[str, MacroPath]
    """The `macro_paths` without the forecast and the shocks"""
    reverted: np.ndarray
    """As in `Outlook`"""

    @classmethod
    def of(
        cls,
        shocks: Sequence[Shock],
        outlook: Outlook,
        places: Places,
        model: FittedModel,
        frailty: FrailtyField,
        macro_history: MacroHistory | None = None,
    ) -> "ScenarioPath":
        """`frailty` is the baseline's. Without a `macro_history`, the economy reverts to nothing."""
        longer = replace(outlook, years=outlook.years + SALE_YEARS)
        baseline = {} if macro_history is None else _build_baseline(macro_history, longer, places)
        macro_paths, prices, growth = _with_shocks(_with_forecast(baseline, longer, places), shocks, longer, places)
        frailty = shock_field(frailty, shocks, outlook, places, model)
        return cls(outlook, macro_paths, prices, growth, frailty, baseline, longer.reverted)

    def project_predictor(self, name: str, start: np.ndarray, year: int, place: np.ndarray) -> np.ndarray:
        """From its values in the book, for rows at these places. An LTV feels only the shocks to house prices."""
        if name in LTVS:
            return start / self.price_shock[year, place]
        if name not in self.macro_paths:
            return start
        values = self.macro_paths[name].apply(start, year, place)
        if name == "hpi_growth":  # a change in prices compounds with the year's growth
            return values + (100 + values) * (self.growth_shock[year, place] - 1)
        return np.maximum(values, np.minimum(start, FLOORS.get(name, -np.inf)))  # one below its floor is not raised


def _build_baseline(macro_history: MacroHistory, outlook: Outlook, places: Places) -> dict[str, MacroPath]:
    macro_paths = {
        name: _build_reverting_path(macro_history, name, outlook, places)
        for name in macro_history.predictor_dynamics.series
    }
    if "hpi_growth" in macro_paths:
        _add(macro_paths, "hpi_growth", outlook.compute_momentum_growth(np.arange(outlook.years)), places)
    if outlook.replay and MARKET_RATE in macro_history.cells:
        market = (
            macro_history.average_nationwide(MARKET_RATE).loc[list(outlook.replay)].ffill().bfill().fillna(0).to_numpy()
        )
        _add(macro_paths, "rate_spread", outlook.fade((market[0] - market)[:, None])[:, 0], places)
    for name, (predictor, sign) in LEVELS.items():
        today, long_run = getattr(outlook.today, name), getattr(outlook.long_run, name)
        if predictor not in macro_history.predictor_dynamics.series and today is not None and long_run is not None:
            _add(macro_paths, predictor, sign * (long_run - today) * outlook.reverted, places)
    return macro_paths


def _with_forecast(baseline: dict[str, MacroPath], outlook: Outlook, places: Places) -> dict[str, MacroPath]:
    """Every place moves by as much as the whole book."""
    macro_paths = dict(baseline)
    for name, (predictor, sign) in LEVELS.items():
        if getattr(outlook.forecast, name):
            _add(macro_paths, predictor, sign * outlook.compute_departure(name), places)
    return macro_paths


def _add(macro_paths: dict[str, MacroPath], name: str, by_year: np.ndarray, places: Places) -> None:
    macro_path = macro_paths.get(name) or _build_flat_path((len(by_year), len(places.position)))
    macro_paths[name] = macro_path._replace(add=macro_path.add + by_year[:, None])


def _build_flat_path(shape: tuple[int, int]) -> MacroPath:
    return MacroPath(keep=np.ones(shape), add=np.zeros(shape))


def _with_shocks(
    macro_paths: dict[str, MacroPath], shocks: Sequence[Shock], outlook: Outlook, places: Places
) -> tuple[dict[str, MacroPath], np.ndarray, np.ndarray]:
    """With the `price_shock` and the `growth_shock`."""
    shape = (outlook.years, len(places.position))
    price_shock = np.exp(outlook.compute_departure("hpi_growth"))[:, None] * np.ones(shape)
    growth_shock = _to_steps(price_shock)
    for shock in sorted(shocks, key=lambda shock: shock.against != "start"):  # the others are added to these
        if not KINDS[shock.kind].predictors:
            continue
        name, felt = KINDS[shock.kind].predictors[0], compute_reach(shock, places)
        sizes = np.outer(shock.path, felt)
        macro_path = macro_paths.get(name) or _build_flat_path(shape)
        if shock.kind == "house_prices":
            level = 1 + outlook.hold(sizes) / 100
            steps = _to_steps(level)
            if shock.against == "start":  # after the first year, the path takes the place of all growth
                growing = np.ones(shape)
                growing[1 : len(sizes)] = 1 - felt
                macro_path = MacroPath(keep=macro_path.keep * growing, add=macro_path.add * growing)
            else:  # a rebound earns no credit as growth, or a deeper fall could lower the loss
                steps = np.minimum(steps, np.maximum(level, 1))
            price_shock, growth_shock = price_shock * level, growth_shock * steps
        else:
            if shock.against == "start":
                keep, add = macro_path.keep[: len(sizes)], macro_path.add[: len(sizes)]
                macro_path = MacroPath(
                    macro_path.keep + outlook.fade(felt * (1 - keep)), macro_path.add - outlook.fade(felt * add)
                )
            carry = outlook.hold if shock.kind in LASTING else outlook.fade
            macro_path = macro_path._replace(add=macro_path.add + carry(sizes))
        macro_paths[name] = macro_path
    return macro_paths, price_shock, growth_shock


def _to_steps(level: np.ndarray) -> np.ndarray:
    return level / np.vstack([np.ones(level.shape[1]), level[:-1]])


def _build_reverting_path(macro_history: MacroHistory, name: str, outlook: Outlook, places: Places) -> MacroPath:
    typical = macro_history.average(name, outlook.history, places)
    if (long_run := dict(outlook.long_run).get(name)) is not None:
        gap = np.nan_to_num(typical - macro_history.average_nationwide(name).reindex(outlook.history).mean())
        typical = long_run + gap * (name != "hpi_growth")  # a place's lead in growth seldom lasts
    reverted = np.where(np.isnan(typical), 0, outlook.reverted[:, None])
    replayed = np.full(reverted.shape, np.nan)
    if outlook.replay:
        replayed = outlook.hold(macro_history.look_up(name, outlook.replay, places))
    return MacroPath(
        keep=np.where(np.isnan(replayed), 1 - reverted, 0),
        add=(1 - reverted) * np.nan_to_num(replayed) + reverted * np.nan_to_num(typical),
    )
