"""What a scenario changes, and how large it must be."""

from dataclasses import dataclass
from functools import cache
from typing import Unpack

import numpy as np
import pandas as pd
import scipy

from engine.api.losses import resolve_one_year
from engine.api.request import BookKeywords, resolve
from engine.api.scenarios import ScenarioLike
from engine.base.errors import InputError
from engine.base.formatting import money
from engine.projection.assumptions import Assumptions
from engine.projection.caveats import warnings_for
from engine.projection.exposure import Exposure
from engine.projection.measures import LossDistribution
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.refusals import why_understated
from engine.scenario.presets import PRESETS, is_misplaced
from engine.scenario.scenario import KINDS, Scenario
from engine.workspace.run import Run

MEASURES = ("var_99", "es_99", "expected_loss")
MAX_MULTIPLE = 64


@dataclass(frozen=True)
class Reversal:
    multiple: float
    scenario: Scenario
    """The scenario with each shock multiplied."""
    reached: float
    assumptions: Assumptions
    warnings: tuple[str, ...] = ()
    meaning: str = ""
    """As `LossDistribution.meaning`."""


def bridge(
    run: Run,
    scenario: ScenarioLike,
    *,
    measure: str = "expected_loss",
    paths: int = 100_000,
    seed: int = 0,
    **book: Unpack[BookKeywords],
) -> pd.DataFrame:
    """`step`, `change` and `total`: the baseline, and then one more shock in each row.

    Shocks multiply each other, so a later one is credited with more. `attrs` has the `warnings` and the
    `assumptions` of `loss`.
    """
    found, request = resolve_one_year(run, scenario, book)
    exposure = request.exposure
    steps = [found.model_copy(update={"shocks": tuple(found.active[:count])}) for count in range(len(found.active) + 1)]
    totals = [_measured(exposure, step, measure, paths, seed) for step in steps]
    names = ["Baseline"]
    for shock in found.active:
        names.append(exposure.in_words(shock) + (" (left out)" if exposure.why_left_out(shock) else ""))
    table = pd.DataFrame({"step": names, "change": np.diff(totals, prepend=0), "total": totals})
    table.attrs = {"warnings": warnings_for(exposure, found.active), "assumptions": request.assumptions}
    return table


def change_by_area(run: Run, scenario: ScenarioLike, **book: Unpack[BookKeywords]) -> pd.DataFrame:
    """The `baseline` and `stressed` expected loss of every area, by its id, and of "" if loans have no area."""
    found, request = resolve_one_year(run, scenario, book)
    exposure = request.exposure
    area = exposure.places.area_of_row
    ids = [*run.areas.ids, ""] if area.max() == len(run.areas) else run.areas.ids
    both = {"baseline": exposure.baseline, "stressed": exposure.under(found.active)}
    sums = {name: np.bincount(area, each.expected_by_row(), len(ids)) for name, each in both.items()}
    return pd.DataFrame(sums, pd.Index(ids, name=run.areas.column))


def presets_for(run: Run, **book: Unpack[BookKeywords]) -> list[Scenario]:
    """The presets that move this run's forecast of this book, and that it does not understate."""
    request = resolve(run, **book)

    def suits(preset: Scenario) -> bool:
        if is_misplaced(preset, run.areas) or any(why_understated(run.model, shock.kind) for shock in preset.shocks):
            return False
        return request.exposure.is_moved_by(preset.active)

    names = request.remember("presets", list[str], lambda: [name for name in PRESETS if suits(PRESETS[name])])
    return [PRESETS[name] for name in names]


def reverse_stress(
    run: Run,
    scenario: ScenarioLike,
    target: float,
    *,
    measure: str = "var_99",
    paths: int = 100_000,
    seed: int = 0,
    **book: Unpack[BookKeywords],
) -> Reversal:
    """The multiple of the scenario's shocks at which `measure` reaches `target`."""
    found, request = resolve_one_year(run, scenario, book)
    exposure = request.exposure
    if not found.active:
        raise InputError("A reverse stress test needs a scenario with a shock to scale.")

    def written(amount: float) -> str:
        return money(amount, exposure.currency)

    @cache
    def reached(multiple: float) -> float:
        return _measured(exposure, found.scaled(multiple), measure, paths, seed)

    if not reached(0) < target:
        raise InputError(f"With no shock the figure is already {written(reached(0))}. Choose a larger amount.")
    low, high = 0.0, 1.0
    while reached(high) < target:
        if high >= MAX_MULTIPLE or found.scaled(2 * high) == found.scaled(high):
            raise InputError(
                f"No multiple of this scenario reaches {written(target)}: it levels off at {written(reached(high))}. "
                + _why_it_levels_off(exposure, found.scaled(high), target, rises=reached(high) > reached(0))
            )
        low, high = high, 2 * high
    multiple = float(scipy.optimize.brentq(lambda x: np.log1p(reached(x)) - np.log1p(target), low, high, xtol=1e-3))
    scaled = found.scaled(multiple)
    lgd = exposure.mean_lgd(exposure.under(scaled.active))
    return Reversal(
        multiple=multiple,
        scenario=scaled,
        reached=reached(multiple),
        assumptions=request.assumptions,
        warnings=warnings_for(exposure, scaled.active),
        meaning=exposure.describe_amounts(lgd),
    )


def _why_it_levels_off(exposure: Exposure, largest: Scenario, target: float, rises: bool) -> str:
    shocks, portfolio = exposure.usable(largest.active), exposure.under(largest.active)
    if target > (most := portfolio.largest_loss):
        return f"If every loan defaulted, the {exposure.noun} would be {money(most, exposure.currency)}."
    if all(shock.kind == "persistence" for shock in shocks):
        return "Persistence cannot be scaled, so add another shock."
    if not rises:
        return " ".join(["Its shocks do not raise the figure.", *warnings_for(exposure, shocks)[:1]])
    hazard = exposure.model.hazard
    moved = [at for shock in shocks for at in exposure.moved_by(shock.kind)]
    if exposure.model.settings.kind.boosted and any(not hazard.coefficients[at] for at in moved):
        return "Trees do not extrapolate beyond their training range, so add a shock to the frailty."
    if all(shock.size in KINDS[shock.kind].limits for shock in shocks):
        return "Its shocks are then at the ends of their ranges, so add another."
    return f"That is at {MAX_MULTIPLE} times its shocks, so start from larger ones."


def _measured(exposure: Exposure, scenario: Scenario, measure: str, paths: int, seed: int) -> float:
    if measure not in MEASURES:
        raise InputError(f'The measure is "{measure}". Use one of: {", ".join(MEASURES)}.')
    portfolio = exposure.under(scenario.active)
    if measure == "expected_loss":
        return portfolio.expected_loss()
    losses = simulate_losses(portfolio, Simulation.of(paths=paths, seed=seed))
    bare = LossDistribution(year=exposure.year, loans=0, balance=0, expected_loss=0, realized_loss=None, losses=losses)
    return float(bare.summary()[measure])
