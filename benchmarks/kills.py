"""Imports, fits and backtests, killed at random moments."""

import time
from collections import Counter
from collections.abc import Callable
from pathlib import Path

import numpy as np
import psutil

import engine
from benchmarks.measure import Options, report
from engine.api.housekeeping import problems
from engine.base.threads import in_threads
from engine.data.loans.options import ImportOptions
from engine.data.sources import Upload
from engine.jobs import background
from engine.models.settings import FitSettings, TreeSettings
from engine.validation.plan import Plan
from engine.workspace.home import Workspace
from engine.workspace.jobs import Job

TREES = TreeSettings(trees=20)


def starters(workspace: Workspace) -> list[Callable[[int], Job]]:
    book = engine.import_loans(
        workspace, engine.create_demo(workspace, loans=6000).panel(2008, 2012).iloc[:, :9], "book"
    )
    upload = Upload("loans.csv", book.panel().to_csv(index=False).encode())
    settings = FitSettings(model="boosted-spatial", first_year=2008, last_year=2011, boosting=TREES)
    return [
        lambda n: background.start_import(workspace, [upload], f"import-{n}", ImportOptions()),
        lambda n: background.start_fit(book, settings, f"fit-{n}"),
        lambda n: background.start_backtest(
            book, Plan(first_year=2011, last_year=2012, models=("linear",), paths=500, seed=n)
        ),
    ]


def faults(workspace: Workspace, job: Job) -> list[str]:
    """What is wrong with the workspace once a job's process is gone."""
    found = [*problems(workspace), *(f"{each.title} is still running" for each in workspace.jobs.active())]
    for shelf in workspace.shelves.values():
        for stored in shelf.scan()[0]:
            for name in stored.record.checksums:
                stored.file(name)  # raises if it is not whole
    left = [*workspace.scratch.glob("*"), *workspace.home.glob("jobs/*/uploads"), *workspace.home.glob("jobs/*/.*")]
    found += [f"{path} was left behind" for path in left]
    return found + [
        f"process {p.pid} was left behind"
        for p in psutil.process_iter(["cmdline"])
        if job.id in (p.info["cmdline"] or ())
    ]


def knock(home: Path, kills: int, seed: int) -> tuple[Counter[str], list[str]]:
    """Each kind of job runs through once. Later ones are killed within that time, until `kills` have been hit."""
    workspace, rng = Workspace(home), np.random.default_rng(seed)
    kinds, found, number = starters(workspace), [], 0
    durations: dict[int, float] = {}
    ends: Counter[str] = Counter()

    def state(job: Job) -> str:
        current = workspace.jobs.get(job.id)
        return current.status.state if current else "gone"

    while ends["failed"] < kills:
        kind = number % len(kinds)
        job = kinds[kind](number := number + 1)
        while state(job) == "queued":
            time.sleep(0.005)
        started = time.monotonic()
        deadline = started + (rng.uniform(0, durations[kind]) if kind in durations else 300)
        while state(job) == "running" and time.monotonic() < deadline:
            time.sleep(0.002)
        if state(job) == "done":
            durations[kind] = time.monotonic() - started
        elif kind not in durations:
            return ends, [f"{job.title} failed by itself"]
        if process := job.process():
            process.kill()
        while job.process():
            time.sleep(0.005)
        ends[state(job)] += 1
        found += faults(workspace, job)
    return ends, found


def run(options: Options) -> None:
    results = list(
        in_threads(lambda seed: knock(options.folder / str(seed), 3 if options.quick else 50, seed), range(2))
    )
    report("jobs killed while they worked", sum(ends["failed"] for ends, _ in results))
    found = [fault for _, each in results for fault in each]
    report("damaged objects, stuck jobs, and files or processes left behind", len(found), most=0)
    print(*found[:10], sep="\n")
