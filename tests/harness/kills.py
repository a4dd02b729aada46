"""Killing jobs at random moments, and looking for what they leave behind."""

import time
from collections import Counter
from collections.abc import Callable, Sequence

import numpy as np
import psutil

from engine.api.housekeeping import list_problems
from engine.workspace.home import Workspace
from engine.workspace.jobs import Job


def faults(workspace: Workspace, job: Job) -> list[str]:
    """What is wrong with the workspace once a job's process is gone."""
    found = [*list_problems(workspace), *(f"{each.title} is still running" for each in workspace.jobs.list_active())]
    for object_store in workspace.object_stores.values():
        for stored in object_store.scan()[0]:
            for name in stored.record.checksums:
                stored.file(name)  # raises if it is not whole
    left = [*workspace.scratch.glob("*"), *workspace.home.glob("jobs/*/uploads"), *workspace.home.glob("jobs/*/.*")]
    found += [f"{path} was left behind" for path in left]
    return found + [
        f"process {p.pid} was left behind"
        for p in psutil.process_iter(["cmdline"])
        if job.id in (p.info["cmdline"] or ())
    ]


def knock(
    workspace: Workspace, kinds: Sequence[Callable[[int], Job]], kills: int, seed: int
) -> tuple[Counter[str], list[str]]:
    """Each kind of job runs through once. Later ones are killed within that time, until `kills` have been hit."""
    rng, found, number = np.random.default_rng(seed), [], 0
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
        if process := job.find_process():
            process.kill()
        while job.find_process():
            time.sleep(0.005)
        ends[state(job)] += 1
        found += faults(workspace, job)
    return ends, found
