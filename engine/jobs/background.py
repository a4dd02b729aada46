"""Starting long work as jobs. What can be refused at once is refused here, before a process starts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from engine.api.backtests import check_plan
from engine.api.datasets import check_dataset_name
from engine.api.histories import check_histories_name
from engine.api.outline import list_runs_on
from engine.api.runs import check_fit
from engine.api.work import build_backtest_work, build_fit_work, build_import_work, build_joint_work
from engine.data.loans.options import ImportOptions
from engine.data.sources import Upload
from engine.jobs.processes import start
from engine.joint.scaling import learn_scaling
from engine.joint.settings import JointSettings
from engine.models.settings import FitSettings
from engine.validation.plan import BacktestPlan
from engine.workspace.claims import Slot, Work
from engine.workspace.dataset import Dataset
from engine.workspace.home import Workspace
from engine.workspace.jobs import Job
from engine.workspace.joint import StoredHistories


def start_fit(dataset: Dataset, settings: FitSettings, name: str) -> Job:
    check_fit(dataset, settings, name)
    arguments = {"dataset": dataset.name, "settings": settings.model_dump(), "name": name}
    workspace = dataset.workspace
    # The job ends by following the loans to maturity, for which a run of prepayment may serve.
    beside = [workspace.runs.slot(each.name) for each in list_runs_on(dataset) if each.event == "prepayment"]
    work = build_fit_work(dataset, name)
    return start(workspace, work._replace(uses=[*work.uses, *beside]), "fit", arguments, subject=dataset)


def start_backtest(dataset: Dataset, plan: BacktestPlan) -> Job:
    name, _ = check_plan(dataset, plan, None)
    arguments = {"dataset": dataset.name, "plan": plan.model_dump(), "name": name}
    return start(dataset.workspace, build_backtest_work(dataset, name), "backtest", arguments, subject=dataset)


def start_import(
    workspace: Workspace,
    source: Sequence[Path | Upload],
    name: str,
    options: ImportOptions,
    shapes: Sequence[Path | Upload] = (),
) -> Job:
    check_dataset_name(workspace, name)
    arguments = {"name": name, **options.model_dump(mode="json")}
    return start(workspace, build_import_work(workspace, name), "import", arguments, source, shapes)


def start_economy(workspace: Workspace, source: Sequence[Path | Upload], **options: Any) -> Job:
    """Import these files, or without any, download."""
    title = f"{'Importing' if source else 'Downloading'} the economy"
    return start(workspace, Work(title, _find_named_dataset(workspace, options)), "economy", options, source)


def start_histories(workspace: Workspace, name: str, source: Sequence[Path | Upload], **options: Any) -> Job:
    """Import `source`, or the option `dataset`; with neither, simulate."""
    check_histories_name(workspace, name)
    work = Work(f"Preparing {name}", _find_named_dataset(workspace, options), [workspace.histories.slot(name)])
    return start(workspace, work, "histories", {"name": name, **options}, source)


def start_joint(data: StoredHistories, action: Literal["fit", "compare"], name: str, **options: Any) -> Job:
    arguments = {"data": data.name, "action": action, "name": name, **options}
    workspace = data.workspace
    object_store = workspace.joint_runs if action == "fit" else workspace.comparisons
    object_store.check_free(name, replace=False)
    if action == "fit":
        learn_scaling(data.histories, JointSettings.of(**options))
    return start(workspace, build_joint_work(data, action, name), "joint", arguments, subject=data)


def _find_named_dataset(workspace: Workspace, options: dict[str, Any]) -> list[Slot]:
    return [workspace.datasets.slot(options["dataset"])] if options.get("dataset") else []
