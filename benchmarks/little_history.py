"""The default fit against `--anchor none` and the truth, for simulated lenders with few defaults and no crisis.

Their loans are not of the published model's form (`tests/harness/lenders.py`). Their levels are from a third to three
times the published one, and their slopes from half to 1.5 times. The truth is the mean of many futures.

Their economy is certain to stay calm, so the allowance is judged on that path. With no options it also holds the
chance of a crash, which these worlds do not have; that ratio is printed too.
"""

from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pandas as pd

import engine
from benchmarks.measure import Options, report
from engine.api.lifetime_request import ProjectionKeywords
from engine.base.threads import use_one_core
from tests.harness.lenders import KINDS, Lender, simulate_lender

FIRST_SEED = 6000
"""After changing a prior or a setting because of these worlds, judge it on others."""
WORLDS = {0: 10, 10: 16, 100: 14, 1000: 8}
"""By their number of defaults."""
TINY = 5
"""A lender with about no default is one that has so many in ten years, and a history of the last alone."""
STRESSED_QUARTERS = 9


def _make_calm_keywords(run: engine.Run) -> ProjectionKeywords:
    return {"economy": "given", "history": (run.record.settings.first_year, run.record.settings.last_year)}


def _score_run(run: engine.Run, truth: pd.DataFrame) -> dict[str, float]:
    """Log loss is per expected default, over the true futures."""
    found = engine.allowance(run, **_make_calm_keywords(run))
    loans = found.loans.set_index("loan_id").join(truth)
    performing = loans[loans["status"] != "default"]
    said, true = performing["pd_12m"].clip(1e-9), performing["pd"]
    by_kind = loans.groupby("kind")["allowance"].sum()
    return {
        "allowance": found.total,
        "log loss": -np.mean(true * np.log(said) + (1 - true) * np.log1p(-said)) / true.mean(),
        "covered": bool(found.range and found.range[0] <= truth["loss"].sum() <= found.range[1]),
        **{kind: by_kind.get(kind, 0.0) for kind in KINDS},
    }


def _import_lender(folder: Path, lender: Lender) -> engine.Dataset:
    workspace = engine.Workspace(folder)
    folder.mkdir(exist_ok=True)
    lender.economy.table().to_csv(folder / "series.csv", index=False)
    engine.import_economy(workspace, folder / "series.csv")
    return engine.import_loans(workspace, lender.rows, "lender")


@use_one_core()
def run_one_world(folder: Path, size: int, seed: int) -> dict[str, float]:
    lender, rng = simulate_lender(seed, size or TINY), np.random.default_rng([seed, 1])
    if not size:
        lender = lender._replace(rows=lender.rows[lender.rows["as_of_date"] >= "2024-12-31"])
    truth, dataset = lender.truth(rng), _import_lender(folder / str(seed), lender)
    anchored = engine.fit(dataset, name="anchored")
    found = {"size": size, "defaults": dataset.record.defaults, "truth": truth["loss"].sum()}
    found |= {f"true {kind}": truth["loss"][truth["kind"] == kind].sum() for kind in KINDS}
    found |= _score_run(anchored, truth) | {
        "seconds": anchored.record.seconds,
        "no options": engine.allowance(anchored).total,
    }
    with suppress(engine.InputError):  # it refuses a window without a default
        alone = engine.fit(dataset, name="alone", anchor="none")
        found |= {f"{name} alone": value for name, value in _score_run(alone, truth).items()}
        found["seconds alone"] = alone.record.seconds
    if size >= 100:
        stressed = engine.project(
            anchored, years=3, scenario="fed-severely-adverse", paths=100, **_make_calm_keywords(anchored)
        )
        found["stressed"] = stressed.quarters["loss"][:STRESSED_QUARTERS].sum()
        found["true stressed"] = lender.truth(rng, adverse=True, months=3 * STRESSED_QUARTERS)["loss"].sum()
    return found


def run_worlds(folder: Path, counts: dict[int, int], first_seed: int) -> pd.DataFrame:
    sizes = np.repeat(list(counts), list(counts.values()))[::-1].tolist()
    seeds = range(first_seed, first_seed + len(sizes))
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        return pd.DataFrame(pool.map(run_one_world, [folder] * len(sizes), sizes, seeds))


def judge(found: pd.DataFrame) -> None:
    for suffix in ("", " alone"):
        found[f"error{suffix}"] = np.log(found[f"allowance{suffix}"] / found["truth"]).abs()
    found["ratio"] = found["allowance"] / found["truth"]
    found["ratio, no options"] = found["no options"] / found["truth"]
    shown = ["defaults", "ratio", "ratio, no options", "error", "error alone", "log loss", "log loss alone", "covered"]
    print(found.groupby("size")[shown].mean().round(3).to_string())
    for size, rows in found[found["size"] > 0].dropna(subset="error alone").groupby("size"):
        for name in ("log loss", "error"):
            ratio = rows[name].mean() / rows[f"{name} alone"].mean()
            report(f"{len(rows)} lenders with {size} defaults: {name}, over that with no anchor", ratio, "×", most=1)
    from_ten = found[found["size"] > 0]
    report("from 10 on: allowances within a factor of 2", 100 * (from_ten["error"] < np.log(2)).mean(), "%", least=80)
    report("  the same with no options", 100 * from_ten["ratio, no options"].between(0.5, 2).mean(), "%")
    least = 100 * (0.9 - 2 * np.sqrt(0.9 * 0.1 / len(from_ten)))
    report(
        "  truths within the 90% range (at least 90 less two errors)",
        100 * from_ten["covered"].mean(),
        "%",
        least=least,
    )
    for size, rows in found[found["size"] >= 100].groupby("size"):
        error = (rows["stressed"] / rows["true stressed"]).mean() - 1
        report(
            f"{size} defaults: the stressed loss of nine quarters is off by {error:+.0%}",
            100 * abs(error),
            "%",
            most=25,
        )
        for kind in KINDS[1:]:
            error = (rows[kind] / rows[f"true {kind}"]).mean() - 1
            report(f"  the allowance of {kind} loans is off by {error:+.0%}", 100 * abs(error), "%", most=30)
    report(
        "the default fit's time over that with no anchor",
        from_ten["seconds"].sum() / from_ten["seconds alone"].sum(),
        "×",
        most=1.2,
    )


def run(options: Options) -> None:
    judge(run_worlds(options.folder, {0: 1, 10: 1, 100: 2} if options.quick else WORLDS, FIRST_SEED))
