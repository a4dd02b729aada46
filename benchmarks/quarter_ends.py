"""The allowance at a 30 September against the truth, in simulated worlds of another form.

Each has about 5,000 loans and ten years of monthly snapshots (`tests/harness/servicer.py`). Its truth is the mean of
many futures from the state on that day, hidden parts included.
"""

from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import engine
from benchmarks.measure import Options, report
from engine.api.lifetime_request import ProjectionKeywords
from engine.base.threads import use_one_core
from tests.harness.servicer import STATUSES, servicer_history

SEEDS = range(300, 324)
"""After changing a prior or a setting because of these, judge it on others."""


@use_one_core()
def run_one_world(folder: Path, seed: int) -> dict[str, float]:
    history = servicer_history(seed)
    truth = history.truth(np.random.default_rng([seed, 1]))
    run = engine.fit(engine.import_loans(engine.Workspace(folder / str(seed)), history.rows, "world"), name="run")
    calm: ProjectionKeywords = {
        "economy": "given",
        "history": (run.record.settings.first_year, run.record.settings.last_year),
    }
    allowance = engine.allowance(run, **calm).by("status").set_index("status")["allowance"]
    defaults = engine.project(run, years=5, paths=1000, **calm).years["defaults"].sum()
    return {
        **{status: allowance[status] / truth.at[status, "loss"] for status in STATUSES},
        "all": allowance.sum() / truth["loss"].sum(),
        "five years' defaults": defaults / truth["defaults"].sum(),
    }


def run(options: Options) -> None:
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        found = pd.DataFrame(pool.map(partial(run_one_world, options.folder), SEEDS[:2] if options.quick else SEEDS))
    print(found.agg(["mean", "median", "std", "sem"]).round(3).to_string())
    for name, ratios in found.items():
        most = 20 if name in STATUSES else 10
        report(f"{len(found)} worlds, {name}: mean error", 100 * abs(ratios.mean() - 1), "%", most=most)
