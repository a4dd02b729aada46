"""Importing simulated monthly rows in Freddie Mac's layout, and as a servicer's own snapshots."""

from pathlib import Path

import engine
from benchmarks.agency_files import write_freddie_files
from benchmarks.measure import Options, report, time_in_new_process
from benchmarks.snapshot_files import write_snapshots


def import_files(home: Path, paths: list[Path], name: str) -> int:
    return engine.import_loans(engine.Workspace(home), paths, name, areas="zip3", vanished="prepaid").record.loan_years


def run(options: Options) -> None:
    rows, seconds = 1_000_000 if options.quick else 25_000_000, []
    for size in (rows // 10, rows):
        paths = write_freddie_files(options.folder / str(size), size)
        measured = time_in_new_process(import_files, options.folder / "home", paths, str(size))
        report(f"{size:,} monthly rows, {measured.value:,} loan-years", measured.seconds, "s", most=60)
        seconds.append(measured.seconds)
    report("peak memory", measured.peak_gb, "GB", most=2)
    report("time for ten times the rows", seconds[1] / seconds[0], "×", most=10)
    for size in (rows // 10, rows):
        path = write_snapshots(options.folder / f"snapshots-{size}.csv", size)
        measured = time_in_new_process(import_files, options.folder / "home", [path], f"snapshots {size}")
        report(f"{size:,} rows of snapshots, {path.stat().st_size / 1e9:.1f} GB", measured.seconds, "s")
        report("their peak memory", measured.peak_gb, "GB")
