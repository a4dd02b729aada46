"""Imports, fits and backtests, killed at random moments."""

from collections import Counter
from collections.abc import Callable

import engine
from benchmarks.measure import Options, report
from engine.base.threads import map_in_threads
from engine.data.loans.options import ImportOptions
from engine.data.sources import Upload
from engine.jobs import background
from engine.models.settings import FitSettings, TreeSettings
from engine.validation.plan import BacktestPlan
from engine.workspace.home import Workspace
from engine.workspace.jobs import Job
from tests.harness.kills import knock

TREES = TreeSettings(trees=20)


def list_starters(workspace: Workspace) -> list[Callable[[int], Job]]:
    dataset = engine.import_loans(
        workspace, engine.create_demo(workspace, loans=6000).panel(2008, 2012).iloc[:, :9], "book"
    )
    upload = Upload("loans.csv", dataset.panel().to_csv(index=False).encode())
    settings = FitSettings(model="boosted-spatial", first_year=2008, last_year=2011, boosting=TREES)
    return [
        lambda n: background.start_import(workspace, [upload], f"import-{n}", ImportOptions()),
        lambda n: background.start_fit(dataset, settings, f"fit-{n}"),
        lambda n: background.start_backtest(
            dataset, BacktestPlan(first_year=2011, last_year=2012, models=("linear",), paths=500, seed=n)
        ),
    ]


def run(options: Options) -> None:
    def in_own_workspace(seed: int) -> tuple[Counter[str], list[str]]:
        workspace = Workspace(options.folder / str(seed))
        return knock(workspace, list_starters(workspace), 3 if options.quick else 50, seed)

    results = list(map_in_threads(in_own_workspace, range(2)))
    report("jobs killed while they worked", sum(ends["failed"] for ends, _ in results))
    found = [fault for _, each in results for fault in each]
    report("damaged objects, stuck jobs, and files or processes left behind", len(found), most=0)
    print(*found[:10], sep="\n")
