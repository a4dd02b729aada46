"""Starting long work as jobs. What can be refused at once is refused here, before a process starts."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, Literal

from engine.api.backtests import check_plan
from engine.api.datasets import check_dataset_name
from engine.api.histories import check_histories_name
from engine.api.runs import check_fit
from engine.data.loans.options import ImportOptions
from engine.data.sources import Upload
from engine.jobs.processes import start
from engine.models.settings import FitSettings
from engine.validation.plan import Plan
from engine.workspace.dataset import Dataset
from engine.workspace.home import Workspace
from engine.workspace.jobs import Job
from engine.workspace.joint import StoredHistories


def start_fit(dataset: Dataset, settings: FitSettings, name: str) -> Job:
    check_fit(dataset, settings, name)
    arguments = {"dataset": dataset.name, "settings": settings.model_dump(), "name": name}
    return start(dataset.workspace, f"Fitting {name}", "fit", arguments)


def start_backtest(dataset: Dataset, plan: Plan) -> Job:
    name, _ = check_plan(dataset, plan, None)
    arguments = {"dataset": dataset.name, "plan": plan.model_dump(), "name": name}
    return start(dataset.workspace, f"Backtesting {dataset.name}", "backtest", arguments)


def start_import(
    workspace: Workspace,
    source: Sequence[Path | Upload],
    name: str,
    options: ImportOptions,
    shapes: Sequence[Path | Upload] = (),
) -> Job:
    check_dataset_name(workspace, name)
    arguments = {"name": name, **options.model_dump(mode="json")}
    return start(workspace, f"Importing {name}", "import", arguments, source, shapes)


def start_economy(workspace: Workspace, source: Sequence[Path | Upload], **options: Any) -> Job:
    """Import these files, or without any, download."""
    return start(workspace, f"{'Importing' if source else 'Downloading'} the economy", "economy", options, source)


def start_histories(workspace: Workspace, name: str, source: Sequence[Path | Upload], **options: Any) -> Job:
    """Import `source`, or the option `dataset`; with neither, simulate."""
    check_histories_name(workspace, name)
    return start(workspace, f"Preparing {name}", "histories", {"name": name, **options}, source)


def start_joint(data: StoredHistories, action: Literal["fit", "compare"], name: str, **options: Any) -> Job:
    arguments = {"data": data.name, "action": action, "name": name, **options}
    return start(data.workspace, f"{'Fitting' if action == 'fit' else 'Running'} {name}", "joint", arguments)
