"""Scenarios whose figure would mislead: those that a model understates, and those of which nothing acts."""

from collections.abc import Sequence

from engine.base.errors import InputError
from engine.data.columns import ECONOMY
from engine.models.fitted import FittedModel
from engine.models.hazards import LINED
from engine.projection.caveats.shocks import explain_why_unmoved
from engine.projection.scored_book import ScoredBook
from engine.scenario.scenario import KINDS, Scenario, Shock


class NoEffectError(InputError):
    """A scenario has shocks, and would give the baseline."""


def explain_why_understated(model: FittedModel, kind: str) -> str | None:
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
        if why := explain_why_understated(model, shock.kind):
            raise InputError(f'{whose} cannot take the shock "{shock}". {why}')


def check_one_year(scored_book: ScoredBook, scenario: Scenario) -> None:
    check_understated(scored_book.model, scenario.active)
    if scenario.ever_active and not scored_book.is_moved_by(scenario.active):
        later = "" if scenario.active else "Its shocks begin after the first year, and only a projection has those."
        raise build_no_effect_error(scored_book, scenario, scenario.active, later)


def build_no_effect_error(
    scored_book: ScoredBook, scenario: Scenario, shocks: Sequence[Shock], more: str = ""
) -> NoEffectError:
    reasons = [
        f"{scored_book.describe_shock(shock)}: "
        f"{scored_book.explain_why_left_out(shock) or explain_why_unmoved(scored_book, shock)}"
        for shock in shocks
    ]
    name = f'"{scenario.name}"' if scenario.name else "this scenario"
    return NoEffectError(
        " ".join([f"No shock of {name} has any effect, so it would equal the baseline.", *reasons, more]).strip()
    )
