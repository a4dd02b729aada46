"""The workspace: the folder that holds everything a user has stored."""

import os
from pathlib import Path

import platformdirs

from engine.base.errors import StorageError
from engine.workspace.cache import Cache
from engine.workspace.jobs import Jobs
from engine.workspace.mappings import Mappings
from engine.workspace.records import (
    BacktestRecord,
    ComparisonRecord,
    DatasetRecord,
    HistoriesRecord,
    JointRunRecord,
    RunRecord,
)
from engine.workspace.shelf import Record, Shelf


class Workspace:
    """`home` defaults to `FRAILTY_HOME`, and then to the user's data folder. It is created on the first write."""

    def __init__(self, home: str | Path | None = None) -> None:
        home = home or os.environ.get("FRAILTY_HOME") or platformdirs.user_data_path("frailty-atlas", False)
        self.home = Path(home).expanduser().absolute()
        if self.home.exists() and not self.home.is_dir():
            raise StorageError(f"The workspace {self.home} is a file. Point FRAILTY_HOME at a folder.")
        self.scratch = self.home / "scratch"
        self.datasets = Shelf(self.home / "datasets", self.scratch, "data set", DatasetRecord)
        self.runs = Shelf(self.home / "runs", self.scratch, "run", RunRecord)
        self.backtests = Shelf(self.home / "backtests", self.scratch, "backtest", BacktestRecord)
        self.histories = Shelf(self.home / "histories", self.scratch, "set of histories", HistoriesRecord)
        self.joint_runs = Shelf(self.home / "joint-runs", self.scratch, "joint run", JointRunRecord)
        self.comparisons = Shelf(self.home / "comparisons", self.scratch, "comparison", ComparisonRecord)
        self.scenarios = Shelf(self.home / "scenarios", self.scratch, "scenario", Record)
        self.economy = Shelf(self.home / "economy", self.scratch, "economy table", Record)
        self.mappings = Mappings(self.home / "mappings")
        self.cache = Cache(self.home / "cache", self.scratch)
        self.jobs = Jobs(self.home / "jobs", self.scratch)

    @property
    def shelves(self) -> dict[str, Shelf]:
        """Each kind of stored object, under the name that `--kind` takes."""
        return {
            "dataset": self.datasets,
            "run": self.runs,
            "backtest": self.backtests,
            "histories": self.histories,
            "joint-run": self.joint_runs,
            "comparison": self.comparisons,
            "scenario": self.scenarios,
            "economy": self.economy,
        }

    def __repr__(self) -> str:
        return f"Workspace({str(self.home)!r})"
