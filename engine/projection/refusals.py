"""Scenarios whose figure would mislead: those that a model understates, and those of which nothing acts."""

from collections.abc import Sequence

from engine.base.errors import InputError
from engine.data.columns import ECONOMY
from engine.models.fitted import FittedModel
from engine.models.hazards import LINED
from engine.projection.caveats.shocks import why_unmoved
from engine.projection.exposure import Exposure
from engine.scenario.scenario import KINDS, Scenario, Shock


class NothingActs(InputError):
    """A scenario has shocks, and would give the baseline."""


def why_understated(model: FittedModel, kind: str) -> str | None:
    """Why a model cannot take this kind of shock to the economy; None if it can."""
    settings, moved = model.settings, set(KINDS[kind].predictors)
    has_lines = not settings.kind.boosted or (settings.solver == "grid" and settings.boosting.monotone)
    if has_lines or not moved & set(ECONOMY):
        return None
    if not any(feature.name in moved and feature.name in LINED for feature in model.hazard.features):
        return None
    trees = "GPBoost's trees" if settings.solver == "gpboost" else "Trees without monotone constraints"
    return (
        f"{trees} have no linear macro terms, and would understate this shock. Fit boosted-layered, the default "
        "model, with the grid solver and monotone constraints."
    )


def check_understated(model: FittedModel, shocks: Sequence[Shock], whose: str = "This run") -> None:
    for shock in shocks:
        if why := why_understated(model, shock.kind):
            raise InputError(f'{whose} cannot take the shock "{shock}". {why}')


def check_one_year(exposure: Exposure, scenario: Scenario) -> None:
    check_understated(exposure.model, scenario.active)
    if scenario.ever_active and not exposure.is_moved_by(scenario.active):
        later = "" if scenario.active else "Its shocks begin after the first year, and only a projection has those."
        raise nothing_acts(exposure, scenario, scenario.active, later)


def nothing_acts(exposure: Exposure, scenario: Scenario, shocks: Sequence[Shock], more: str = "") -> NothingActs:
    reasons = [
        f"{exposure.in_words(shock)}: {exposure.why_left_out(shock) or why_unmoved(exposure, shock)}"
        for shock in shocks
    ]
    name = f'"{scenario.name}"' if scenario.name else "this scenario"
    return NothingActs(
        " ".join([f"No shock of {name} has any effect, so it would equal the baseline.", *reasons, more]).strip()
    )
