"""What each kind of long work claims, whether it runs as a job, a command or a call."""

from typing import Literal

from engine.workspace.claims import Work
from engine.workspace.dataset import Dataset
from engine.workspace.home import Workspace
from engine.workspace.joint import StoredHistories
from engine.workspace.run import Run


def build_import_work(workspace: Workspace, name: str) -> Work:
    return Work(f"Importing {name}", makes=[workspace.datasets.slot(name)])


def build_fit_work(dataset: Dataset, name: str) -> Work:
    workspace = dataset.workspace
    return Work(f"Fitting {name}", [workspace.datasets.slot(dataset.name)], [workspace.runs.slot(name)])


def build_backtest_work(dataset: Dataset, name: str) -> Work:
    workspace = dataset.workspace
    return Work(f"Backtesting {name}", [workspace.datasets.slot(dataset.name)], [workspace.backtests.slot(name)])


def build_joint_work(data: StoredHistories, action: Literal["fit", "compare"], name: str) -> Work:
    workspace = data.workspace
    uses = [workspace.histories.slot(data.name)]
    if action == "fit":
        return Work(f"Fitting {name}", uses, [workspace.joint_runs.slot(name)])
    return Work(f"Running {name}", uses, [workspace.comparisons.slot(name)])


def build_close_work(run: Run, dataset: Dataset, prepayment: Run | None, name: str) -> Work:
    workspace = run.workspace
    uses = [workspace.datasets.slot(each.name) for each in (run.dataset, dataset)]
    uses += [workspace.runs.slot(each.name) for each in (run, prepayment) if each]
    return Work(f"Closing {name}", uses, [workspace.closes.slot(name)])
