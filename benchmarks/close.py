"""Adding a quarter to a simulated book of 100,000 loans and closing it, beside one allowance with the same scenarios.

The data set has five years of monthly snapshots. Each side runs in a new process, on its own copy of the workspace.
"""

import shutil
from pathlib import Path

import engine
from benchmarks.measure import Options, report, time_call, time_in_new_process
from tests.harness.quarters import between, snapshots_with_recoveries

SCENARIOS = {"baseline": 0.6, "housing-crash": 0.25, "fed-severely-adverse": 0.15}
LAST_CLOSE = "2023-06-30"


def stock(home: Path, quarter: Path, new_loans: int) -> None:
    workspace, rows = engine.Workspace(home), snapshots_with_recoveries(1, new_loans)
    between(rows, LAST_CLOSE, "2023-09-30").to_csv(quarter, index=False)
    dataset = engine.import_loans(workspace, between(rows, "", LAST_CLOSE), "bank")
    engine.close(engine.fit(dataset, name="run"), name="last", by="channel", scenarios=SCENARIOS)


def add(home: Path, quarter: Path) -> None:
    engine.add_loans(engine.open_dataset(engine.Workspace(home), "bank"), quarter)


def add_and_close(home: Path, quarter: Path) -> dict[str, float]:
    """The seconds of each part."""
    added = time_call(add, home, quarter)
    closed = time_call(engine.close, engine.open_run(engine.Workspace(home), "run"), since="last", scenarios=SCENARIOS)
    written = [time_call(engine.write_close, closed.value, home.with_suffix(each)) for each in (".xlsx", ".html")]
    return {"adding": added.seconds, "closing": closed.seconds, "the pack": sum(each.seconds for each in written)}


def compute_allowance(home: Path) -> int:
    return len(engine.allowance(engine.open_run(engine.Workspace(home), "run"), scenarios=SCENARIOS).loans)


def run(options: Options) -> None:
    home, other, quarter = (options.folder / name for name in ("closed", "other", "quarter.csv"))
    time_in_new_process(stock, home, quarter, 30 if options.quick else 1300)
    shutil.copytree(home, other)
    time_in_new_process(add, other, quarter)
    first, again = time_in_new_process(compute_allowance, other), time_in_new_process(compute_allowance, other)
    whole = time_in_new_process(add_and_close, home, quarter)
    report(f"one allowance of the new quarter's {first.value:,} loans", first.seconds, "s")
    report("  a second, with what the first has cached", again.seconds, "s")
    for part, seconds in whole.value.items():
        report(part, seconds, "s")
    report(
        f"adding, closing and the pack ({whole.peak_gb:.1f} GB), over the first",
        whole.seconds / first.seconds,
        "×",
        most=6,
    )
    report("  over the second", whole.seconds / again.seconds, "×")
