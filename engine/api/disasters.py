"""A disaster's footprint and cost, and the places where it would cost most."""

from typing import Unpack

import pandas as pd

from engine.api.losses import resolve_one_year_request
from engine.api.request import BookKeywords, Request
from engine.api.scenarios import ScenarioLike
from engine.base.errors import InputError
from engine.projection.caveats import collect_warnings
from engine.projection.impact import DisasterImpact, compute_impact, rank_costliest_places
from engine.projection.refusals import build_no_effect_error, check_understated
from engine.scenario.presets import disaster
from engine.scenario.scenario import Scenario
from engine.workspace.run import Run

DEFAULT_TOP = 10


def disaster_impact(run: Run, scenario: ScenarioLike, **book: Unpack[BookKeywords]) -> DisasterImpact:
    """The loans that a scenario's disasters reach, and what they add to the expected loss under its other shocks."""
    found, request = _resolve(run, scenario, book)
    if request.scored_book.build_strike(found.active) is None:
        raise build_no_effect_error(
            request.scored_book, found, [shock for shock in found.active if shock.kind == "disaster"]
        )
    return compute_impact(request.scored_book, found.active, request.assumptions)


def rank_disaster_places(
    run: Run, scenario: ScenarioLike = None, *, top: int = DEFAULT_TOP, **book: Unpack[BookKeywords]
) -> pd.DataFrame:
    """Where a scenario's disaster would add most to the expected loss, if it were centered on one area.

    Each row has the `area`, its `name`, and the totals of `disaster_impact`. None is within the reach of a costlier
    one. By default the disaster is like Katrina. `attrs` has the `assumptions`, and the first place's `warnings`.
    """
    if top < 1:
        raise InputError(f"The ranking is of {top} places. Ask for 1 or more.")
    if not len(run.areas):
        raise InputError("This run has no map, so it has no places to rank.")
    found, request = _resolve(run, disaster() if scenario is None else scenario, book)
    table = rank_costliest_places(request.scored_book, found.active, top)
    first = next(shock for shock in found.active if shock.kind == "disaster")
    at_the_top = first.model_copy(update={"track": tuple(table["area"][:1]), "states": ()})
    others = [shock for shock in found.active if shock.kind != "disaster"]
    table.attrs = {
        "warnings": collect_warnings(request.scored_book, [*others, at_the_top]),
        "assumptions": request.assumptions,
    }
    return table


def _resolve(run: Run, scenario: ScenarioLike, book: BookKeywords) -> tuple[Scenario, Request]:
    """A disaster that is fully insured moves no loss, and still has a footprint."""
    found, request = resolve_one_year_request(run, scenario, book)
    if not any(shock.kind == "disaster" for shock in found.active):
        raise InputError(f"{found.name or 'This scenario'} has no disaster with a size above 0.")
    check_understated(run.model, found.active)
    return found, request
