"""The joint models against Cox and against their univariate versions, on simulated histories."""

import pandas as pd
from scipy import stats

import engine
from benchmarks.measure import Options
from engine.joint.settings import format_short_title, sort_simplest_first
from engine.workspace.joint import Comparison

LOANS = 2500
"""In each of the earlier and the later cohort, which is about the size of the paper's."""
KINDS = {"loans": "The loan demo", "paper": "The paper's simulation"}


def compare(workspace: engine.Workspace, kind: str, loans: int, folds: int, seed: int) -> Comparison:
    """The paper's simulation has no cohorts, so a second sample stands in for the later loans."""
    name = f"{kind} {seed}"
    if kind == "loans":
        data = engine.simulate_histories(workspace, name, kind=kind, loans=2 * loans, seed=seed)
        holdout = None
    else:
        data = engine.simulate_histories(workspace, name, kind=kind, loans=loans, seed=seed)
        holdout = engine.simulate_histories(workspace, f"{name} later", kind=kind, loans=loans, seed=1000 + seed)
    return engine.compare_joint(data, univariate=True, folds=folds, holdout=holdout)


def print_one(found: Comparison) -> None:
    """Each model's mean scores, and the tests of JM2 against it."""
    for out_of_time in (False, True):
        folds = found.by_fold(out_of_time=out_of_time).query("fold != 'out-of-time'")
        means = folds.groupby("model")[["auc", "error"]].mean().loc[found.models]
        tests = found.tests(out_of_time=out_of_time).query("first == 'jm2'")
        probabilities = tests.pivot(index="second", columns="score", values=["first_better", "equivalent"])
        probabilities.columns = pd.Index([f"{score}: {verdict}" for verdict, score in probabilities.columns])
        print("  Out of time" if out_of_time else "  Cross-validation")
        print(means.round(4).join(probabilities.round(2)).rename(format_short_title).to_string(na_rep=""))


def print_repeats(comparisons: list[Comparison]) -> None:
    """JM2's out-of-time score less each other model's, with a 95% interval over independent samples."""
    tests = pd.concat(found.tests(out_of_time=True).query("first == 'jm2'") for found in comparisons)
    differences = tests.groupby(["score", "second"])["difference"]
    margin = stats.t.ppf(0.975, len(comparisons) - 1) * differences.sem()
    table = pd.DataFrame({"JM2 less it": differences.mean(), "95% margin": margin}).unstack("score")
    print(f"  Out of time, over {len(comparisons)} other samples with 2 folds each")
    print(table.loc[sort_simplest_first(table.index)].rename(format_short_title).round(4).to_string())


def run(options: Options) -> None:
    workspace = engine.Workspace(options.folder)
    loans, folds, repeats = (300, 2, 2) if options.quick else (LOANS, 10, 5)
    for kind, title in KINDS.items():
        found = compare(workspace, kind, loans, folds, seed=0)
        print(f"\n  {title}: {loans:,} earlier and {loans:,} later loans, {folds} folds, {found.univariate}")
        print_one(found)
        if kind == "loans":  # its differences are small enough for one sample's luck to matter
            print_repeats([compare(workspace, kind, loans, 2, seed) for seed in range(1, repeats + 1)])
