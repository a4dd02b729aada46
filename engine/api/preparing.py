"""Filling the cache after a fit, so that every page of the run opens at once."""

from contextlib import suppress
from typing import Literal, get_args

from engine.api.dates import find_running_year_end
from engine.api.events import shows_prepayments
from engine.api.frailty_paths import load_alpha_response
from engine.api.lgd_models import can_estimate
from engine.api.lifetime_request import find_prepayment_run
from engine.api.losses import load_slope_errors, simulate_loss_if_independent
from engine.api.macro_histories import compute_economic_slopes
from engine.api.outline import list_runs_on, outline_lifetime, outline_run
from engine.api.questions import OpenQuestions
from engine.api.request import resolve
from engine.api.results import build_area_table, find_interactions
from engine.api.run_checks import measure_in_sample_auc
from engine.api.stress import list_presets
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.workspace.run import Run

Milestone = Literal["map", "year", "life"]
"""The parts of a run's Overview, in the order in which they are prepared."""


def prepare(run: Run, progress: Progress = ignore_progress) -> None:
    prepare_map(run, scale_progress(progress, 0, 0.15))
    prepare_year(run, scale_progress(progress, 0.15, 0.4))
    prepare_life(run, scale_progress(progress, 0.4, 0.75))
    prepare_other_pages(run, scale_progress(progress, 0.75, 1))


def prepare_map(run: Run, progress: Progress) -> None:
    progress(0.0, "Summarizing each area")
    build_area_table(run)
    _reach(run, "map")


def prepare_year(run: Run, progress: Progress) -> None:
    """Next year's loss, how far to trust it, and what the sidebar offers."""
    if run.event == "default":
        progress(0.0, "Simulating next year's losses")
        with suppress(OpenQuestions):  # the pages ask them
            outline_run(run)
        _ = resolve(run).contents, resolve(run, True).summary
        can_estimate(run.dataset, run.record.settings)
    if run.record.next_year_auc is None:
        measure_in_sample_auc(run)
    _reach(run, "year")


def prepare_life(run: Run, progress: Progress) -> None:
    """For a prepayment run, that of the newest default run that now prepays by it."""
    progress(0.0, "Preparing for projections")
    load_alpha_response(run, find_running_year_end(run))
    compute_economic_slopes(run)
    runs = (each for each in list_runs_on(run.dataset) if each.event == "default" and find_prepayment_run(each) == run)
    if projected := run if run.event == "default" else next(runs, None):
        progress(0.3, "Projecting the loans to maturity")
        outline_lifetime(projected)
    _reach(run, "life")


def prepare_other_pages(run: Run, progress: Progress) -> None:
    progress(0.0, "Computing SHAP values")
    find_interactions(run)
    shows_prepayments(run.dataset)
    if run.event == "default":
        progress(0.5, "Preparing for scenarios")
        list_presets(run)
        load_slope_errors(run)
        with suppress(OpenQuestions):
            if run.record.settings.kind.frailty != "none":
                simulate_loss_if_independent(run)


def list_milestones(run: Run) -> list[Milestone]:
    return [each for each in get_args(Milestone) if run.workspace.cache.has_mark(run.cache_id, f"prepared-{each}")]


def is_coming(run: Run, milestone: Milestone) -> bool:
    """Whether the process that has fitted the run is still to get there. A page would only do its work twice."""
    workspace = run.workspace
    return bool(workspace.claims.find_maker(workspace.runs.slot(run.name))) and milestone not in list_milestones(run)


def _reach(run: Run, milestone: Milestone) -> None:
    run.workspace.cache.mark(run.cache_id, f"prepared-{milestone}")
