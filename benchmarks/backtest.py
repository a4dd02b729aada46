"""The demo's backtest of 15 years and all the models, untuned. With the reference files, Lending Club's too."""

import os
from pathlib import Path

import engine
from benchmarks.measure import Options, report, time_call
from engine.views.backtest_tables import tabulate_league, tabulate_verdict
from engine.workspace.backtest import Backtest


def show(found: Backtest) -> None:
    tables = [table(found).format_rows().to_string(index=False) for table in (tabulate_verdict, tabulate_league)]
    print(*tables, *found.verdict(), *found.failures(), sep="\n", flush=True)


def run(options: Options) -> None:
    workspace = engine.Workspace(options.folder)
    demo = engine.create_demo(workspace, loans=10_000 if options.quick else 100_000)
    measured = time_call(engine.backtest, demo, years=(2021 if options.quick else 2008, 2022), severity="whole")
    report("the demo", measured.seconds / 60, "min", most=10)
    show(measured.value)
    folds = measured.value.folds()
    print(
        (folds["expected_loss"] / folds["realized_loss"])
        .groupby([folds["year"], folds["model"]])
        .first()
        .unstack()
        .round(2)
        .to_string()
    )
    if (reference := os.environ.get("FRAILTY_REFERENCE_DATA")) and not options.quick:
        club = engine.import_loans(workspace, Path(reference) / "loans/lendingclub_loan_years.csv.gz", "club")
        show(engine.backtest(club, years=(2011, 2015), severity="whole"))
