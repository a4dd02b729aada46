"""Filling the cache after a fit, so that every page of the run opens at once."""

from engine.api.frailty_paths import alpha_response_of
from engine.api.losses import loss_if_independent, slopes_of
from engine.api.outline import has_next_year, lifetime_loss, outline, prepayment_beside, runs_on
from engine.api.pasts import calm_offset_of
from engine.api.results import area_table, interactions
from engine.api.severities import best_severity
from engine.base.progress import Progress, silent
from engine.workspace.run import Run


def prepare(run: Run, progress: Progress = silent) -> None:
    progress(0.0, "Summing up each area")
    area_table(run)
    progress(0.15, "Computing SHAP values")
    interactions(run)
    progress(0.4, "Preparing for projections")
    alpha_response_of(run)
    calm_offset_of(run, range(run.record.settings.first_year, run.next_year))
    if run.event == "prepayment":
        _prepare_beside(run)
    if not has_next_year(run):
        return
    progress(0.55, "Simulating next year's losses")
    outline(run)
    if run.record.settings.kind.frailty != "none":
        loss_if_independent(run, severity=best_severity(run))
    slopes_of(run)
    progress(0.85, "Following the loans to maturity")
    lifetime_loss(run, prepayment_beside(run))


def _prepare_beside(prepayment: Run) -> None:
    """The newest default run of the data set now prepays by this one."""
    if run := next(filter(has_next_year, runs_on(prepayment.dataset)), None):
        lifetime_loss(run, prepayment)
