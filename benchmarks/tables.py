"""Importing and exporting a simulated panel as CSV, beside PyArrow alone; and refusing a file that is too wide.

No time includes loading the libraries, and every peak of memory does.
"""

from contextlib import suppress
from pathlib import Path

import pyarrow.csv

import engine
import engine.api.datasets
import engine.api.housekeeping
from benchmarks.measure import Options, report, time_call, time_in_new_process


def write_panel(folder: Path, loans: int) -> None:
    workspace = engine.Workspace(folder / "demo")
    engine.create_demo(workspace, loans=loans)
    engine.export(workspace, "demo", folder / "panel.csv")


def time_arrow(folder: Path) -> tuple[float, float]:
    read = time_call(pyarrow.csv.read_csv, folder / "panel.csv")
    return read.seconds, time_call(pyarrow.csv.write_csv, read.value, folder / "arrow.csv").seconds


def import_panel(folder: Path) -> int:
    return engine.import_loans(engine.Workspace(folder / "home"), folder / "panel.csv", "panel").record.loan_years


def export_panel(folder: Path) -> None:
    engine.export(engine.Workspace(folder / "home"), "panel", folder / "again.csv")


def refuse_wide_file(folder: Path) -> None:
    with suppress(engine.InputError):
        engine.import_loans(engine.Workspace(folder / "home"), folder / "wide.csv", "wide")
        raise AssertionError("The wide file was not refused.")


def run(options: Options) -> None:
    folder = options.folder
    time_in_new_process(write_panel, folder, 50_000 if options.quick else 1_105_000)
    size_gb = (folder / "panel.csv").stat().st_size / 1e9
    read, write = time_in_new_process(time_arrow, folder).value
    imported = time_in_new_process(import_panel, folder)
    what = f"importing {imported.value:,} rows, {1000 * size_gb:.0f} MB ({imported.seconds:.1f} s)"
    report(f"{what}, over PyArrow's {read:.1f} s", imported.seconds / read, "×", most=5)
    report(f"its memory ({imported.peak_gb:.2f} GB), over the file's size", imported.peak_gb / size_gb, "×", most=2)
    exported = time_in_new_process(export_panel, folder)
    what = f"exporting it ({exported.seconds:.1f} s, {exported.peak_gb:.2f} GB), over PyArrow's {write:.1f} s"
    report(what, exported.seconds / write, "×", most=2)
    lines = [",".join(f"{cell}{number}" for number in range(5000)) for cell in ("column ", "")]
    (folder / "wide.csv").write_text("\n".join(lines))
    report("refusing two lines of 5,000 columns", time_in_new_process(refuse_wide_file, folder).seconds, "s", most=2)
