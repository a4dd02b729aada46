"""From agency files to the loan-year panel, the monthly histories and the loans' exits, out of core."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.progress import Progress, portion
from engine.data import geography
from engine.data.agency.fields import literal
from engine.data.agency.layouts import AgencyFile, check_pairs
from engine.data.agency.staging import stage
from engine.data.loans.options import ImportOptions
from engine.data.panel import ImportedPanel, arranged

MEMORY_LIMIT = "900MB"
OTHER_PRODUCT = "not a 30-year fixed-rate loan"
RULES = Path(__file__).with_name("rules.sql")
_STEPS = ["Summing up each loan's years", "Finding defaults and exits", "Joining the loans", "Joining the loans"]


def build_agency_panel(
    files: list[AgencyFile], options: ImportOptions, scratch: Path, progress: Progress
) -> ImportedPanel:
    """The tables that come with the panel are files in `scratch`."""
    check_pairs(files)
    if options.mapping:
        raise InputError("Agency files have fixed columns, so they take no --map.")
    settings: dict[str, str | bool | int | float | list[str]] = {
        "memory_limit": MEMORY_LIMIT,
        "temp_directory": str(scratch / "spill"),
        "autoinstall_known_extensions": False,
    }
    try:
        with duckdb.connect(config=settings) as database:
            database.execute("SET enable_progress_bar = true; SET enable_progress_bar_print = false")
            _stage_all(database, files, options, scratch, portion(progress, 0, 0.6))
            _apply_rules(database, options, portion(progress, 0.6, 0.8))
            _check(database, files)
            progress(0.8, "Keeping the monthly histories")
            tables = _kept_tables(database, scratch)
            progress(0.9, "Building the loan-years")
            dropped = _dropped(database)
            ((loans, late),) = database.sql("SELECT count(first_month), count(default_month) FROM loans").fetchall()
            rows = (
                database.sql("FROM loan_years")
                .to_arrow_table()
                .to_pandas(categories=["occupancy", "units", "loan_purpose"], self_destruct=True)
            )
    except duckdb.IOException as error:
        raise OSError(str(error)) from error
    for name in rows.select_dtypes("category"):
        rows[name] = rows[name].cat.reorder_categories(sorted(rows[name].cat.categories))
    area = geography.area_index(rows["zip3"])
    for name in ("latitude", "longitude"):
        rows.insert(6, name, geography.areas()[name].to_numpy(np.float32)[area])
    if unknown := [name for name in options.drop if name not in rows.columns[5:]]:
        raise InputError(
            f'There is no predictor "{unknown[0]}" to drop. The predictors: {", ".join(rows.columns[5:])}.'
        )
    notes = [f"{file.path.name}: {file.layout}." for file in files[:8]]
    notes.append(f"{loans:,} loans have a history, and {late:,} of them reach 90 days late. Drops count loans.")
    if OTHER_PRODUCT in dropped:
        notes.append("As in the paper, only 30-year fixed-rate loans are kept. --all-products keeps the others too.")
    left_out = dict.fromkeys(options.drop, "dropped on request")
    panel = arranged(rows.drop(columns=list(left_out)), dropped)
    rate = "interest_rate" if "interest_rate" in panel else None
    return ImportedPanel(
        panel=panel,
        dropped=dropped,
        left_out=left_out,
        notes=tuple(notes),
        rate_column=rate,
        tables=tables,
        read={"loans": loans, "defaults": late},
    )


@contextmanager
def _reporting(database: duckdb.DuckDBPyConnection, progress: Progress, step: str) -> Iterator[None]:
    """Pass on DuckDB's own progress while the block runs."""
    done = threading.Event()

    def poll() -> None:
        share = 0.0
        while not done.wait(0.3):
            share = max(share, database.query_progress() / 100)
            progress(share, step)

    progress(0, step)
    watcher = threading.Thread(target=poll, daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()


def _stage_all(
    database: duckdb.DuckDBPyConnection,
    files: list[AgencyFile],
    options: ImportOptions,
    scratch: Path,
    progress: Progress,
) -> None:
    ends = np.cumsum([0, *(file.path.stat().st_size for file in files)])
    for number, file in enumerate(files):
        with _reporting(
            database, portion(progress, *ends[number : number + 2] / ends[-1]), f"Reading {file.path.name}"
        ):
            stage(database, file, options, scratch / str(number))
    for view, suffix in (("originations", ".loans"), ("months", ".months")):
        parts = [
            f"SELECT *, {int(path.stem)}::SMALLINT AS source FROM read_parquet({literal(path)}, hive_partitioning=0)"
            for path in sorted(scratch.glob(f"*{suffix}"))
        ]
        database.execute(f"CREATE VIEW {view} AS {' UNION ALL '.join(parts)}")


def _apply_rules(database: duckdb.DuckDBPyConnection, options: ImportOptions, progress: Progress) -> None:
    reasons = {f"{prefix:03d}": geography.why_off_map(f"{prefix:03d}") for prefix in range(1000)} | {"": "no ZIP code"}
    database.register("off_map", pd.DataFrame(reasons.items(), columns=["zip3", "reason"]))
    database.execute(f"SET VARIABLE all_products = {options.all_products}")
    statements = RULES.read_text(encoding="utf-8").strip().split(";\n")
    for at, (statement, step) in enumerate(zip(statements, _STEPS, strict=True)):
        with _reporting(database, portion(progress, 1 - 0.3**at, 1 - 0.3 ** (at + 1)), step):
            database.execute(statement)


def _check(database: duckdb.DuckDBPyConnection, files: list[AgencyFile]) -> None:
    """Refuse repeats, and a file that no other file matches. A file cut to fewer loans is fine."""
    once = "Give each file once."
    faults = {
        "SELECT max(source), loan_id FROM loans GROUP BY loan_id HAVING count(*) > 1": (
            f'the loan "{{}}" is originated twice. {once}'
        ),
        "SELECT source, loan_id FROM yearly WHERE repeats_a_month": f'the loan "{{}}" has one month twice. {once}',
        "SELECT source, '' FROM loans GROUP BY source HAVING count(first_month) = 0": (
            "none of its loans has a monthly history here. Its performance file is missing."
        ),
        "SELECT lives.source, '' FROM lives LEFT JOIN loans USING (loan_id) GROUP BY ALL HAVING count(zip3) = 0": (
            "none of its loans is described here. Its origination or acquisition file is missing."
        ),
    }
    for query, message in faults.items():
        if fault := database.sql(f"{query} LIMIT 1").fetchall():
            ((source, loan),) = fault
            raise InputError(f"{files[source].path.name}: {message.format(loan)}")


def _dropped(database: duckdb.DuckDBPyConnection) -> dict[str, int]:
    """Reason → loans"""
    query = """
        SELECT coalesce(dropped, 'never active on a 1 January'), count(*) FROM loans
        ANTI JOIN (SELECT DISTINCT loan_id FROM loan_years) USING (loan_id) GROUP BY ALL
        UNION ALL
        SELECT 'no origination record', count(*) FROM lives ANTI JOIN loans USING (loan_id)
        ORDER BY 2 DESC, 1"""
    return {reason: count for reason, count in database.sql(query).fetchall() if count}


def _kept_tables(database: duckdb.DuckDBPyConnection, scratch: Path) -> dict[str, pd.DataFrame | Path]:
    queries = {
        "histories": "SELECT loan_id, month, balance, months_late, rate FROM months",
        "loans": "SELECT * EXCLUDE (source) FROM loans WHERE first_month IS NOT NULL ORDER BY loan_id",
        "losses": "SELECT loan_id, realized_loss FROM loans "
        "WHERE dropped IS NULL AND default_month IS NOT NULL AND realized_loss IS NOT NULL ORDER BY loan_id",
    }
    for name, query in queries.items():
        database.execute(f"COPY ({query}) TO {literal(scratch / f'{name}.parquet')} (FORMAT parquet, COMPRESSION zstd)")
    return {name: scratch / f"{name}.parquet" for name in queries}
