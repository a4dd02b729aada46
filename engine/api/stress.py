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
from engine.base.formatting import format_money
from engine.projection.assumptions import Assumptions
from engine.projection.caveats import collect_warnings
from engine.projection.measures import LossDistribution
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.refusals import explain_why_understated
from engine.projection.scored_book import ScoredBook
from engine.scenario.presets import PRESETS, is_misplaced
from engine.scenario.scenario import KINDS, Scenario
from engine.workspace.run import Run

MEASURES = ("var_99", "es_99", "expected_loss")
MAX_MULTIPLE = 64


@dataclass(frozen=True)
class ReverseStressResult:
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
    scored_book = request.scored_book
    steps = [found.model_copy(update={"shocks": tuple(found.active[:count])}) for count in range(len(found.active) + 1)]
    totals = [_measure_loss(scored_book, step, measure, paths, seed) for step in steps]
    names = ["Baseline"]
    for shock in found.active:
        names.append(
            scored_book.describe_shock(shock) + (" (left out)" if scored_book.explain_why_left_out(shock) else "")
        )
    table = pd.DataFrame({"step": names, "change": np.diff(totals, prepend=0), "total": totals})
    table.attrs = {"warnings": collect_warnings(scored_book, found.active), "assumptions": request.assumptions}
    return table


def compute_change_by_area(run: Run, scenario: ScenarioLike, **book: Unpack[BookKeywords]) -> pd.DataFrame:
    """The `baseline` and `stressed` expected loss of every area, by its id, and of "" if loans have no area."""
    found, request = resolve_one_year(run, scenario, book)
    scored_book = request.scored_book
    area = scored_book.places.area_of_row
    ids = [*run.areas.ids, ""] if area.max() == len(run.areas) else run.areas.ids
    both = {"baseline": scored_book.baseline, "stressed": scored_book.apply_shocks(found.active)}
    sums = {name: np.bincount(area, each.compute_expected_loss_by_row(), len(ids)) for name, each in both.items()}
    return pd.DataFrame(sums, pd.Index(ids, name=run.areas.column))


def list_presets(run: Run, **book: Unpack[BookKeywords]) -> list[Scenario]:
    """The presets that move this run's forecast of this book, and that it does not understate."""
    request = resolve(run, **book)

    def suits(preset: Scenario) -> bool:
        if is_misplaced(preset, run.areas) or any(
            explain_why_understated(run.model, shock.kind) for shock in preset.shocks
        ):
            return False
        return request.scored_book.is_moved_by(preset.active)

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
) -> ReverseStressResult:
    """The multiple of the scenario's shocks at which `measure` reaches `target`."""
    found, request = resolve_one_year(run, scenario, book)
    scored_book = request.scored_book
    if not found.active:
        raise InputError("A reverse stress test needs a scenario with a shock to scale.")

    def written(amount: float) -> str:
        return format_money(amount, scored_book.currency)

    @cache
    def reached(multiple: float) -> float:
        return _measure_loss(scored_book, found.scaled(multiple), measure, paths, seed)

    if not reached(0) < target:
        raise InputError(f"With no shock the figure is already {written(reached(0))}. Choose a larger amount.")
    low, high = 0.0, 1.0
    while reached(high) < target:
        if high >= MAX_MULTIPLE or found.scaled(2 * high) == found.scaled(high):
            raise InputError(
                f"No multiple of this scenario reaches {written(target)}: it levels off at {written(reached(high))}. "
                + _explain_why_it_levels_off(scored_book, found.scaled(high), target, rises=reached(high) > reached(0))
            )
        low, high = high, 2 * high
    multiple = float(scipy.optimize.brentq(lambda x: np.log1p(reached(x)) - np.log1p(target), low, high, xtol=1e-3))
    scaled = found.scaled(multiple)
    lgd = scored_book.compute_mean_lgd(scored_book.apply_shocks(scaled.active))
    return ReverseStressResult(
        multiple=multiple,
        scenario=scaled,
        reached=reached(multiple),
        assumptions=request.assumptions,
        warnings=collect_warnings(scored_book, scaled.active),
        meaning=scored_book.describe_amounts(lgd),
    )


def _explain_why_it_levels_off(scored_book: ScoredBook, largest: Scenario, target: float, rises: bool) -> str:
    shocks, portfolio = scored_book.keep_usable(largest.active), scored_book.apply_shocks(largest.active)
    if target > (most := portfolio.largest_loss):
        return f"If every loan defaulted, the {scored_book.noun} would be {format_money(most, scored_book.currency)}."
    if all(shock.kind == "persistence" for shock in shocks):
        return "Persistence cannot be scaled, so add another shock."
    if not rises:
        return " ".join(["Its shocks do not raise the figure.", *collect_warnings(scored_book, shocks)[:1]])
    hazard = scored_book.model.hazard
    moved = [at for shock in shocks for at in scored_book.find_moved_features(shock.kind)]
    if scored_book.model.settings.kind.boosted and any(not hazard.coefficients[at] for at in moved):
        return "Trees do not extrapolate beyond their training range, so add a shock to the frailty."
    if all(shock.size in KINDS[shock.kind].limits for shock in shocks):
        return "Its shocks are then at the ends of their ranges, so add another."
    return f"That is at {MAX_MULTIPLE} times its shocks, so start from larger ones."


def _measure_loss(scored_book: ScoredBook, scenario: Scenario, measure: str, paths: int, seed: int) -> float:
    if measure not in MEASURES:
        raise InputError(f'The measure is "{measure}". Use one of: {", ".join(MEASURES)}.')
    portfolio = scored_book.apply_shocks(scenario.active)
    if measure == "expected_loss":
        return portfolio.expected_loss()
    losses = simulate_losses(portfolio, Simulation.of(paths=paths, seed=seed))
    bare = LossDistribution(
        year=scored_book.year, loans=0, balance=0, expected_loss=0, realized_loss=None, losses=losses
    )
    return float(bare.summary()[measure])
