"""What a scenario changes, and how large it must be."""

from dataclasses import dataclass
from functools import cache
from typing import Unpack

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from engine.api.books import BookKeywords, exposure_of
from engine.api.losses import ScenarioLike, loss, resolve
from engine.base.errors import InputError
from engine.base.formatting import money
from engine.risk.presets import PRESETS, is_misplaced
from engine.risk.scenario import Scenario
from engine.workspace.run import Run

MEASURES = {"var_99": "99% quantile", "es_99": "99% shortfall", "expected_loss": "Expected loss"}
MAX_MULTIPLE = 64


@dataclass(frozen=True)
class Reversal:
    multiple: float
    scenario: Scenario
    """The scenario with each shock multiplied."""
    reached: float
    warnings: tuple[str, ...] = ()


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

    Shocks multiply each other, so a later one is credited with more.
    """
    found, exposure = resolve(run, scenario, book)
    steps = [found.model_copy(update={"shocks": tuple(found.active[:count])}) for count in range(len(found.active) + 1)]
    totals = [_measured(run, step, measure, paths, seed, book) for step in steps]
    names = ["Baseline"]
    for shock in found.active:
        names.append(exposure.in_words(shock) + (" (left out)" if exposure.why_left_out(shock) else ""))
    return pd.DataFrame({"step": names, "change": np.diff(totals, prepend=0), "total": totals})


def change_by_area(run: Run, scenario: ScenarioLike, **book: Unpack[BookKeywords]) -> pd.DataFrame:
    """The `baseline` and `stressed` expected loss of every area, by its id, and of "" if loans have no area."""
    found, exposure = resolve(run, scenario, book)
    area = exposure.places.area_of_row
    ids = [*run.areas.ids, ""] if area.max() == len(run.areas) else run.areas.ids
    both = {"baseline": exposure.baseline, "stressed": exposure.under(found.active)}
    sums = {name: np.bincount(area, each.expected_by_row(), len(ids)) for name, each in both.items()}
    return pd.DataFrame(sums, pd.Index(ids, name=run.areas.column))


def presets_for(run: Run, **book: Unpack[BookKeywords]) -> list[Scenario]:
    """The presets with a shock that this run and book can feel."""
    exposure = exposure_of(run, **book)
    return [
        preset
        for preset in PRESETS.values()
        if not is_misplaced(preset, run.areas) and not all(map(exposure.why_left_out, preset.active))
    ]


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
    found, exposure = resolve(run, scenario, book)
    if not found.active:
        raise InputError("A reverse stress test needs a scenario with a shock to scale.")
    if all(reasons := [exposure.why_left_out(shock) for shock in found.active]):
        raise InputError(f"No shock of this scenario acts. {exposure.in_words(found.active[0])}: {reasons[0]}")

    def written(amount: float) -> str:
        return money(amount, exposure.currency)

    @cache
    def reached(multiple: float) -> float:
        return _measured(run, found.scaled(multiple), measure, paths, seed, book)

    if not reached(0) < target:
        raise InputError(f"With no shock the figure is already {written(reached(0))}. Choose a larger amount.")
    low, high = 0.0, 1.0
    while reached(high) < target:
        if high >= MAX_MULTIPLE or found.scaled(2 * high) == found.scaled(high):
            raise InputError(
                f"No multiple of this scenario reaches {written(target)}: it levels off at {written(reached(high))}. "
                "Trees are flat beyond what they saw, so add a shock to the frailty."
            )
        low, high = high, 2 * high
    multiple = float(brentq(lambda x: np.log1p(reached(x)) - np.log1p(target), low, high, xtol=1e-3))
    scaled = found.scaled(multiple)
    warnings = tuple(exposure.warnings(scaled.active))
    return Reversal(multiple=multiple, scenario=scaled, reached=reached(multiple), warnings=warnings)


def _measured(run: Run, scenario: Scenario, measure: str, paths: int, seed: int, book: BookKeywords) -> float:
    if measure not in MEASURES:
        raise InputError(f'The measure is "{measure}". Use one of: {", ".join(MEASURES)}.')
    if measure == "expected_loss":
        return resolve(run, scenario, book)[1].under(scenario.active).expected_loss()
    return float(loss(run, scenario=scenario, paths=paths, seed=seed, **book).summary()[measure])
