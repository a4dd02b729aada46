"""Filling the cache after a fit, so that every page of the run opens at once."""

from contextlib import suppress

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
from engine.api.stress import presets_for
from engine.base.progress import Progress, silent
from engine.workspace.run import Run


def prepare(run: Run, progress: Progress = silent) -> None:
    progress(0.0, "Summarizing each area")
    area_table(run)
    progress(0.15, "Computing SHAP values")
    interactions(run)
    if run.record.next_year_auc is None:
        measure_in_sample_auc(run)
    progress(0.4, "Preparing for projections")
    alpha_response_of(run, running_year_until(run))
    economic_slopes(run)
    if run.event == "prepayment":
        _prepare_beside(run)
        return
    progress(0.55, "Simulating next year's losses")
    with suppress(OpenQuestions):  # the pages ask them
        outline(run)
        if run.record.settings.kind.frailty != "none":
            loss_if_independent(run)
    _prepare_controls(run)
    slopes_of(run)
    progress(0.85, "Projecting the loans to maturity")
    lifetime_outline(run)


def _prepare_controls(run: Run) -> None:
    """What the pages offer and ask before they read a book."""
    _ = resolve(run).contents
    presets_for(run)
    shows_prepayments(run.dataset)


def _prepare_beside(prepayment: Run) -> None:
    """For the newest default run that now prepays by this one."""
    runs = (each for each in runs_on(prepayment.dataset) if each.event == "default")
    if run := next((each for each in runs if default_prepayment(each) == prepayment), None):
        lifetime_outline(run)
