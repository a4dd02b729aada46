"""What a job's child process does: `python -m engine.jobs.tasks WORKSPACE JOB`."""

import sys
import time
import traceback
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

from engine.api.backtests import build_plan, run_plan
from engine.api.datasets import create_demo, import_loans
from engine.api.economy import build_download_error, fetch_economy, import_economy
from engine.api.events import shows_prepayments
from engine.api.histories import import_histories, open_histories, simulate_histories
from engine.api.joint import compare_joint, fit_joint
from engine.api.preparing import prepare, prepare_life, prepare_map, prepare_other_pages, prepare_year
from engine.api.runs import fit_with
from engine.base import memory
from engine.base.errors import FrailtyError
from engine.base.formatting import format_count
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.base.threads import use_one_blas_thread, use_one_core
from engine.models.settings import DEFAULT_MODEL, FitSettings
from engine.workspace.claims import Work
from engine.workspace.dataset import Dataset, open_dataset
from engine.workspace.home import Workspace
from engine.workspace.jobs import JobStatus
from engine.workspace.run import Run, open_run

DEMO_WINDOW = {"first_year": 2000, "last_year": 2021}
DEMO_RUNS: dict[str, dict[str, Any]] = {
    "demo-layered": {"model": DEFAULT_MODEL, "anchor": "published"},
    "demo-prepayment": {"event": "prepayment", "anchor": "published"},
    "demo-no-frailty": {"model": "boosted"},
}
DEMO_BACKTEST = {"first_year": 2008, "last_year": 2012, "models": ["linear", "boosted", DEFAULT_MODEL]}
"""The demo's crisis."""


def fit_and_prepare(
    workspace: Workspace, progress: Progress, dataset: str, settings: dict[str, Any], name: str
) -> None:
    opened = open_dataset(workspace, dataset)
    run = fit_with(opened, FitSettings.of(**settings), name, progress=scale_progress(progress, 0, 0.7))
    prepare(run, scale_progress(progress, 0.7, 1))


def _run_backtest(workspace: Workspace, progress: Progress, dataset: str, plan: dict[str, Any], name: str) -> None:
    opened = open_dataset(workspace, dataset)
    run_plan(opened, build_plan(opened, **plan), name, progress=progress)


def _import(workspace: Workspace, progress: Progress, **arguments: Any) -> None:
    import_loans(workspace, progress=progress, **arguments)


def _run_economy(
    workspace: Workspace,
    progress: Progress,
    source: list[str] | None = None,
    dataset: str | None = None,
    **options: Any,
) -> None:
    if source:
        opened = open_dataset(workspace, dataset) if dataset else None
        import_economy(workspace, source, dataset=opened, progress=progress, **options)
    elif failures := fetch_economy(workspace, progress=progress)[1]:
        raise build_download_error(failures)


def _run_histories(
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
        fit_joint(data, name=workspace.joint_runs.find_free_name(f"jm2 on {name}"), progress=progress)


def _run_joint(workspace: Workspace, progress: Progress, data: str, action: str, **options: Any) -> None:
    histories = open_histories(workspace, data)
    if action == "fit":
        fit_joint(histories, progress=progress, **options)
    else:
        compare_joint(histories, progress=progress, **options)


def _run_demo(workspace: Workspace, progress: Progress) -> None:
    makes = [workspace.datasets.slot("demo"), *map(workspace.runs.slot, DEMO_RUNS)]
    makes += [workspace.histories.slot("prepayment-demo"), workspace.backtests.slot("demo-crisis")]
    with workspace.claims.hold(Work("Preparing the simulated demo", makes=makes)):
        _make_demo(workspace, progress)


def _make_demo(workspace: Workspace, progress: Progress) -> None:
    """In the order in which a new user needs them. Whatever exists is kept.

    The first run has all cores. After it, two threads take one each, and BLAS has one thread throughout, or its
    rounding would depend on what the other work is doing.
    """
    if "demo" not in workspace.datasets:
        create_demo(workspace, progress=scale_progress(progress, 0, 0.08))
    demo = open_dataset(workspace, "demo")
    run = _fit_demo_run(demo, "demo-layered", scale_progress(progress, 0.08, 0.25))
    with use_one_blas_thread(), ThreadPoolExecutor(1) as beside:
        projecting = beside.submit(_project_demo, run)
        with use_one_core():
            prepare_year(run, scale_progress(progress, 0.25, 0.35))
            prepare_other_pages(run, scale_progress(progress, 0.35, 0.42))
            _fit_demo_run(demo, "demo-no-frailty", scale_progress(progress, 0.42, 0.52))
            if "prepayment-demo" not in workspace.histories:
                _run_histories(workspace, scale_progress(progress, 0.52, 0.6), "prepayment-demo")
        if "demo-crisis" not in workspace.backtests:
            _run_backtest(workspace, scale_progress(progress, 0.6, 0.98), "demo", DEMO_BACKTEST, "demo-crisis")
        progress(0.98, "Projecting the loans to maturity")
        projecting.result()


def _fit_demo_run(demo: Dataset, name: str, progress: Progress) -> Run:
    """With its map."""
    if name in demo.workspace.runs:
        run = open_run(demo.workspace, name)
    else:
        run = fit_with(
            demo, FitSettings.of(**DEMO_RUNS[name] | DEMO_WINDOW), name, progress=scale_progress(progress, 0, 0.9)
        )
    prepare_map(run, scale_progress(progress, 0.9, 1))
    return run


@use_one_core()
def _project_demo(run: Run) -> None:
    """The prepayment run comes first, since the lifetime loss rests on it."""
    if shows_prepayments(run.dataset):
        _fit_demo_run(run.dataset, "demo-prepayment", ignore_progress)
    prepare_life(run, ignore_progress)


TASKS: dict[str, Callable[..., None]] = {
    "fit": fit_and_prepare,
    "backtest": _run_backtest,
    "import": _import,
    "economy": _run_economy,
    "histories": _run_histories,
    "joint": _run_joint,
    "demo": _run_demo,
}


def run_job(workspace: Workspace, job_id: str) -> None:
    """Wait for the job's turn, run it, and report how it ended. None waits for the demo, which takes a minute."""
    jobs, last_report = workspace.jobs, (0.0, 0.0)

    def progress(share: float, step: str) -> None:
        nonlocal last_report
        if time.monotonic() - last_report[0] > 0.2 or share - last_report[1] > 0.02:
            last_report = (time.monotonic(), share)
            jobs.report(job_id, JobStatus(state="running", share=min(share, 1), message=step))

    if (job := jobs.get(job_id)) is None:
        return
    while ahead := sum(other.id < job_id and other.task != "demo" for other in jobs.list_active()):
        jobs.report(job_id, JobStatus(message=f"Waiting for {format_count(ahead, 'earlier job')}"))
        time.sleep(0.5)
    try:
        with memory.explain_lack_of_memory():
            TASKS[job.task](workspace, progress, **job.arguments)
        status = JobStatus(state="done", share=1, message="Done")
    except FrailtyError as error:
        status = JobStatus(state="failed", message=str(error))
    except Exception as error:
        traceback.print_exc()
        status = JobStatus(state="failed", message=f"{type(error).__name__}: {error}. See jobs/{job_id}/log.txt.")
    jobs.report(job_id, status)


if __name__ == "__main__":
    sys.stdin.read()
    run_job(Workspace(sys.argv[1]), sys.argv[2])
