"""Projections of large simulated books, and of Lending Club's real ones against what became of them."""

import os
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

import engine
from benchmarks.measure import Options, report, time_in_new_process
from engine.base.progress import ignore_progress
from engine.jobs.tasks import DEMO_WINDOW, fit_and_prepare
from engine.models.settings import DEFAULT_MODEL
from tests.harness.cluster import two_workers

IN_YEARLY_STEPS = "d3a5b95"
"""The last release whose projections moved by year."""
TEN_YEARS = {"years": 10, "paths": 10_000}
WHOLE_LIFE = {"paths": 100}
"""The expected loss does not depend on the number of paths."""


def project_stored(home: Path, book: str, asked: dict[str, Any]) -> np.ndarray:
    """From opening the stored runs to the losses of the paths."""
    workspace = engine.Workspace(home)
    run, dataset = engine.open_run(workspace, "default"), engine.open_dataset(workspace, book)
    life: dict[str, Any] = {"prepayment": "prepayment", "severity": "estimated", "term_months": 360, "rate": 5.0}
    return engine.project(run, dataset=dataset, **life, **asked).distribution.losses


def time_large_books(options: Options) -> None:
    """The books are drawn, with replacement, from the demo's loans of 2022."""
    workspace = engine.Workspace(options.folder / "demo")
    demo = engine.create_demo(workspace, loans=20_000 if options.quick else 100_000)
    for event in ("default", "prepayment"):
        fit_and_prepare(workspace, ignore_progress, "demo", {"event": event, **DEMO_WINDOW}, event)
    small, large = (5000, 50_000) if options.quick else (100_000, 1_000_000)
    for loans in (small, large):
        rows = demo.panel(2022, 2022).sample(loans, replace=True, random_state=0).drop(columns="prepaid")
        engine.import_loans(workspace, rows.assign(loan_id=np.arange(loans)), str(loans))
    time_in_new_process(project_stored, workspace.home, str(small), {"years": 2, "paths": 100})  # compiles the kernels

    for what, asked, most in (("expected lifetime loss", WHOLE_LIFE, 15), ("10,000 ten-year paths", TEN_YEARS, 30)):
        few, many = (time_in_new_process(project_stored, workspace.home, str(loans), asked) for loans in (small, large))
        report(f"{what}, {small:,} loans ({few.peak_gb:.1f} GB)", few.seconds, "s", most=most)
        report(f"  {large:,} loans ({many.seconds:.0f} s), over that", many.seconds / few.seconds, "×", most=11)
        report("  their memory", many.peak_gb, "GB", most=3)
    for what, asked in (("10,000 paths of their whole life", {}), ("their expected loss alone", WHOLE_LIFE)):
        turns = [
            [
                time_in_new_process(
                    project_stored, workspace.home, str(small), asked | {"economy": each, "seed": 1}
                ).seconds
                for each in ("random", "given")
            ]
            for _ in range(3)
        ]
        random, given = np.median(turns, axis=0)
        report(
            f"{small:,} loans, {what}: a random economy ({random:.1f} s), over a given", random / given, "×", most=1.5
        )
    with two_workers(options.folder) as cluster:
        spread = time_in_new_process(
            project_stored, workspace.home, str(large), TEN_YEARS | {"scheduler": cluster.address}
        )
    gap = np.abs(spread.value / many.value - 1).max()
    report(f"  on two Dask workers ({spread.seconds:.0f} s): largest relative difference of a path", gap, most=1e-6)


def time_beside_yearly_steps(options: Options) -> None:
    here, earlier = Path(__file__).parents[1], options.folder / "earlier"
    subprocess.run(["git", "archive", "-o", f"{earlier}.tar", IN_YEARLY_STEPS], cwd=here, check=True)
    shutil.unpack_archive(f"{earlier}.tar", earlier, filter="data")
    loans = 5000 if options.quick else 100_000

    def seconds(tree: Path) -> float:
        environment = os.environ | {"PYTHONPATH": str(tree), "FRAILTY_HOME": str(options.folder / f"of-{tree.name}")}
        command = [sys.executable, "-P", str(here / "benchmarks/one_projection.py"), str(loans)]
        return float(subprocess.run(command, env=environment, check=True, capture_output=True).stdout)

    turns = [[seconds(tree) for tree in (here, earlier)] for _ in range(2 if options.quick else 4)]
    ours, theirs = np.median(turns[1:], axis=0)  # the first turn stocks the workspaces and compiles
    report(f"{loans:,} loans by quarter ({ours:.1f} s), over {IN_YEARLY_STEPS}'s by year", ours / theirs, "×", most=1)


def compare_tape_beside_panel(club: engine.Dataset, file: Path) -> None:
    tape = engine.import_loans(club.workspace, file, "tape")
    further = [name for name in tape.record.predictors if name not in club.record.predictors]

    def defaults(dataset: engine.Dataset, drop: list[str]) -> float:
        default, prepayment = (
            engine.fit(dataset, train=(2008, 2011), name=event, event=event, drop=drop, replace=True)
            for event in ("default", "prepayment")
        )
        return engine.project(default, prepayment=prepayment, severity="whole", paths=1000).years["defaults"].sum()

    of_panel = defaults(club, [])
    for what, drop in (("all its predictors", []), ("all but funded_amnt_inv", ["funded_amnt_inv"])):
        report(f"the tape's defaults with {what}, over the panel's", defaults(tape, drop) / of_panel, "×")
    report("  with the panel's predictors", defaults(tape, further) / of_panel, "×", least=0.98, most=1.02)


def backtest_lending_club(options: Options, file: Path) -> None:
    club = engine.import_loans(engine.Workspace(options.folder / "club"), file, "club")
    rows = []
    for year in [2012] if options.quick else [year for year in club.years if year > 2008]:
        model = DEFAULT_MODEL if year - 2008 >= 3 else "boosted-spatial"  # the default model needs three years
        default, prepayment = (
            engine.fit(club, model, train=(2008, year - 1), name=f"{event} {year}", event=event)
            for event in ("default", "prepayment")
        )
        if seen := engine.project(default, prepayment=prepayment, severity="whole", paths=2000).against_what_happened():
            rows.append({"year": year} | {name: value for name, value in seen.items() if name != "years"})
    table = pd.DataFrame(rows).set_index("year")
    table["error, %"] = 100 * (table["expected_defaults"] / table["defaults"] - 1)
    print(table.round(1).to_string())
    report("Lending Club's book of 2012: error of its defaults", abs(table.at[2012, "error, %"]), "%", most=12)
    if not options.quick:
        compare_tape_beside_panel(club, file.with_name("lendingclub_tape.csv.gz"))


def run(options: Options) -> None:
    time_beside_yearly_steps(options)
    time_large_books(options)
    if reference := os.environ.get("FRAILTY_REFERENCE_DATA"):
        backtest_lending_club(options, Path(reference) / "loans/lendingclub_loan_years.csv.gz")
    else:
        print("  Lending Club is skipped: FRAILTY_REFERENCE_DATA is not set.")
