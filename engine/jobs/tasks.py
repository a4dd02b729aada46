"""What a job's child process does: `python -m engine.jobs.tasks WORKSPACE JOB`."""

import sys
import time
import traceback
from collections.abc import Callable
from typing import Any

from engine.api.backtests import run_plan
from engine.api.datasets import create_demo, import_loans
from engine.api.economy import download_economy, import_economy, incomplete_download
from engine.api.events import shows_prepayments
from engine.api.frailty_paths import alpha_response_of
from engine.api.histories import import_histories, open_histories, simulate_histories
from engine.api.joint import compare_joint, fit_joint
from engine.api.losses import loss, loss_if_independent, slopes_of
from engine.api.pasts import calm_offset_of
from engine.api.results import area_table, interactions
from engine.api.runs import fit_with
from engine.api.severities import best_severity
from engine.base.errors import FrailtyError
from engine.base.formatting import counted
from engine.base.progress import Progress, portion
from engine.models.settings import DEFAULT_MODEL, FitSettings
from engine.validation.plan import Plan
from engine.workspace.dataset import open_dataset
from engine.workspace.home import Workspace
from engine.workspace.jobs import Status

DEMO_WINDOW = {"first_year": 2000, "last_year": 2021}
DEMO_RUNS = {"demo-no-frailty": "boosted", "demo-layered": DEFAULT_MODEL}


def fit_and_prepare(
    workspace: Workspace, progress: Progress, dataset: str, settings: dict[str, Any], name: str
) -> None:
    """Fit, then fill the cache so that every page opens at once."""
    opened = open_dataset(workspace, dataset)
    run = fit_with(opened, FitSettings.of(**settings), name, progress=portion(progress, 0, 0.75))
    progress(0.75, "Summing up each area")
    area_table(run)
    progress(0.82, "Computing SHAP values")
    interactions(run)
    if run.event == "default" and run.next_year in opened.by_year().index:
        progress(0.92, "Simulating next year's losses")
        if run.record.settings.kind.frailty != "none":
            loss_if_independent(run, severity=best_severity(run))
        else:
            loss(run, severity=best_severity(run))
        slopes_of(run)
    progress(0.96, "Preparing for projections")
    alpha_response_of(run)
    calm_offset_of(run, range(run.record.settings.first_year, run.next_year))


def _backtest(workspace: Workspace, progress: Progress, dataset: str, plan: dict[str, Any], name: str) -> None:
    run_plan(open_dataset(workspace, dataset), Plan.of(**plan), name, progress=progress)


def _import(workspace: Workspace, progress: Progress, **arguments: Any) -> None:
    import_loans(workspace, progress=progress, **arguments)


def _economy(
    workspace: Workspace,
    progress: Progress,
    source: list[str] | None = None,
    dataset: str | None = None,
    **options: Any,
) -> None:
    if source:
        opened = open_dataset(workspace, dataset) if dataset else None
        import_economy(workspace, source, dataset=opened, progress=progress, **options)
    elif failures := download_economy(workspace, progress=progress)[1]:
        raise incomplete_download(failures)


def _histories(
    workspace: Workspace,
    progress: Progress,
    name: str,
    source: list[str] | None = None,
    dataset: str | None = None,
    **options: Any,
) -> None:
    if source or dataset:
        import_histories(workspace, source or open_dataset(workspace, str(dataset)), name, progress=progress, **options)
    else:
        data = simulate_histories(workspace, name)
        fit_joint(data, name=workspace.joint_runs.free_name(f"jm2 on {name}"), progress=progress)


def _joint(workspace: Workspace, progress: Progress, data: str, action: str, **options: Any) -> None:
    histories = open_histories(workspace, data)
    if action == "fit":
        fit_joint(histories, progress=progress, **options)
    else:
        compare_joint(histories, progress=progress, **options)


def _demo(workspace: Workspace, progress: Progress) -> None:
    """The demo, a run with frailty, one without to compare it with, and one of prepayment. Whatever exists is kept."""
    if "demo" not in workspace.datasets:
        create_demo(workspace, progress=portion(progress, 0, 0.1))
    for (name, model), span in zip(DEMO_RUNS.items(), [(0.1, 0.25), (0.25, 0.6)], strict=True):
        if name not in workspace.runs:
            fit_and_prepare(workspace, portion(progress, *span), "demo", {"model": model, **DEMO_WINDOW}, name)
    if "demo-prepayment" not in workspace.runs and shows_prepayments(open_dataset(workspace, "demo")):
        settings = {"event": "prepayment", **DEMO_WINDOW}
        fit_and_prepare(workspace, portion(progress, 0.6, 0.9), "demo", settings, "demo-prepayment")
    if "prepayment-demo" not in workspace.histories:
        _histories(workspace, portion(progress, 0.9, 1), "prepayment-demo")


TASKS: dict[str, Callable[..., None]] = {
    "fit": fit_and_prepare,
    "backtest": _backtest,
    "import": _import,
    "economy": _economy,
    "histories": _histories,
    "joint": _joint,
    "demo": _demo,
}


def work(workspace: Workspace, job_id: str) -> None:
    """Wait for the job's turn, run it, and report how it ended."""
    jobs, last_report = workspace.jobs, (0.0, 0.0)

    def progress(share: float, step: str) -> None:
        nonlocal last_report
        if time.monotonic() - last_report[0] > 0.2 or share - last_report[1] > 0.02:
            last_report = (time.monotonic(), share)
            jobs.report(job_id, Status(state="running", share=min(share, 1), message=step))

    if (job := jobs.get(job_id)) is None:
        return
    while ahead := sum(other.id < job_id for other in jobs.active()):
        jobs.report(job_id, Status(message=f"Waiting for {counted(ahead, 'earlier job')}"))
        time.sleep(0.5)
    try:
        TASKS[job.task](workspace, progress, **job.arguments)
        status = Status(state="done", share=1, message="Done")
    except FrailtyError as error:
        status = Status(state="failed", message=str(error))
    except Exception as error:
        traceback.print_exc()
        status = Status(state="failed", message=f"{type(error).__name__}: {error}. See jobs/{job_id}/log.txt.")
    jobs.report(job_id, status)


if __name__ == "__main__":
    sys.stdin.read()
    work(Workspace(sys.argv[1]), sys.argv[2])
