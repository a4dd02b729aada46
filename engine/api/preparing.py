"""Filling the cache after a fit, so that every page of the run opens at once."""

from contextlib import suppress
from typing import Literal, get_args

from engine.api.dates import running_year_until
from engine.api.events import shows_prepayments
from engine.api.frailty_paths import alpha_response_of
from engine.api.lifetime_request import default_prepayment
from engine.api.losses import loss_if_independent, slopes_of
from engine.api.outline import lifetime_outline, outline, runs_on
from engine.api.pasts import economic_slopes
from engine.api.questions import OpenQuestions
from engine.api.request import resolve
from engine.api.results import area_table, interactions
from engine.api.run_checks import measure_in_sample_auc
from engine.api.severities import can_estimate
from engine.api.stress import presets_for
from engine.base.progress import Progress, portion, silent
from engine.workspace.run import Run

Milestone = Literal["map", "year", "life"]
"""The parts of a run's Overview, in the order in which they are prepared."""


def prepare(run: Run, progress: Progress = silent) -> None:
    prepare_map(run, portion(progress, 0, 0.15))
    prepare_year(run, portion(progress, 0.15, 0.4))
    prepare_life(run, portion(progress, 0.4, 0.75))
    prepare_other_pages(run, portion(progress, 0.75, 1))


def prepare_map(run: Run, progress: Progress) -> None:
    progress(0.0, "Summarizing each area")
    area_table(run)
    _reach(run, "map")


def prepare_year(run: Run, progress: Progress) -> None:
    """Next year's loss, how far to trust it, and what the sidebar offers."""
    if run.event == "default":
        progress(0.0, "Simulating next year's losses")
        with suppress(OpenQuestions):  # the pages ask them
            outline(run)
        _ = resolve(run).contents, resolve(run, True).summary
        can_estimate(run.dataset, run.record.settings)
    if run.record.next_year_auc is None:
        measure_in_sample_auc(run)
    _reach(run, "year")


def prepare_life(run: Run, progress: Progress) -> None:
    """For a prepayment run, that of the newest default run that now prepays by it."""
    progress(0.0, "Preparing for projections")
    alpha_response_of(run, running_year_until(run))
    economic_slopes(run)
    runs = (each for each in runs_on(run.dataset) if each.event == "default" and default_prepayment(each) == run)
    if projected := run if run.event == "default" else next(runs, None):
        progress(0.3, "Projecting the loans to maturity")
        lifetime_outline(projected)
    _reach(run, "life")


def prepare_other_pages(run: Run, progress: Progress) -> None:
    progress(0.0, "Computing SHAP values")
    interactions(run)
    shows_prepayments(run.dataset)
    if run.event == "default":
        progress(0.5, "Preparing for scenarios")
        presets_for(run)
        slopes_of(run)
        with suppress(OpenQuestions):
            if run.record.settings.kind.frailty != "none":
                loss_if_independent(run)


def milestones_of(run: Run) -> list[Milestone]:
    return [each for each in get_args(Milestone) if run.workspace.cache.has_mark(run.cache_id, f"prepared-{each}")]


def is_coming(run: Run, milestone: Milestone) -> bool:
    """Whether the process that has fitted the run is still to get there. A page would only do its work twice."""
    workspace = run.workspace
    return bool(workspace.claims.maker_of(workspace.runs.slot(run.name))) and milestone not in milestones_of(run)


def _reach(run: Run, milestone: Milestone) -> None:
    run.workspace.cache.mark(run.cache_id, f"prepared-{milestone}")
