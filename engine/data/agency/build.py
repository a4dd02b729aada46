"""From agency files to loan records and their panel. DuckDB parses the rows, and deals their loans into parts."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import date
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.progress import Progress, scale_progress
from engine.data.agency import notes, records
from engine.data.agency.download import AgencyDownload
from engine.data.agency.fields import quote_literal
from engine.data.agency.layouts import AgencyFile
from engine.data.agency.loan_months import StagedPart, read_part
from engine.data.agency.staging import NO_MONTHS, stage_file
from engine.data.database import open_database
from engine.data.histories import to_month
from engine.data.joining import read_in_parts
from engine.data.loans.options import ImportOptions
from engine.data.panel import ImportedPanel
from engine.data.records import to_panel

MEMORY_LIMIT = "600MB"
PART_BYTES = 80 * 2**20
"""Of text."""
_FOR_NOTES = ["described", "first_month", "last_month", "default_month", "default_end"]
_FOR_NOTES += ["late_in_relief", "exit_code", "exit_reason", "realized_loss", "dropped"]


def count_parts(files: AgencyDownload) -> int:
    return -(-files.size // PART_BYTES) if files.has_months else 1


def build_agency_panel(
    files: AgencyDownload,
    options: ImportOptions,
    count: int,
    scratch: Path,
    progress: Progress,
    enrich: Callable[[ImportedPanel], ImportedPanel],
) -> ImportedPanel:
    """In `count` parts of the loans. `enrich` is applied to each part's panel."""
    _check_options(files, options)
    summaries: list[pd.DataFrame] = []
    with open_database(scratch, MEMORY_LIMIT) as database:
        _stage_all(database, files.files, options, scratch, count, scale_progress(progress, 0, 0.55))
        last_month = _find_last_month(database, count)
        if files.has_months:
            _check_pairs_of_files(database, files, count)

        def read(number: int) -> ImportedPanel:
            part = read_part(database, number)
            _check_repeats(part, files)
            if not files.has_months:
                return enrich(
                    _describe_import(
                        to_panel(records.build_live_records(part, options, files.files[0].path.name)), options
                    )
                )
            found, loans = records.build_history_records(part, to_month(last_month), options)
            summaries.append(loans[_FOR_NOTES])
            imported = _describe_import(to_panel(found), options)
            return enrich(replace(imported, tables=imported.tables | _build_further_tables(loans)))

        imported = read_in_parts(read, count, scratch, scale_progress(progress, 0.55, 1))

    assert imported.reconciliation is not None
    if not files.has_months:
        read_loans = {"loans": imported.reconciliation.read.rows, "defaults": 0}
        return replace(
            imported, notes=(*files.notes(), *notes.describe_live_book(options), *imported.notes), read=read_loans
        )
    loans = pd.concat(summaries, ignore_index=True)
    loans = loans[loans["described"] & loans["first_month"].notna()]
    said = notes.describe_histories(loans, files, options)
    if records.OTHER_PRODUCT in imported.dropped:
        said.append("As in the paper, only 30-year fixed-rate loans are kept (--paper-products).")
    return replace(
        imported,
        notes=(*files.notes(), *said, *imported.notes),
        read={"loans": len(loans), "defaults": int(loans["default_month"].count())},
        reconciliation=imported.reconciliation.model_copy(update={"statuses": notes.count_exit_codes(loans)}),
    )


def _describe_import(imported: ImportedPanel, options: ImportOptions) -> ImportedPanel:
    rate_column = "interest_rate" if "interest_rate" in imported.panel else None
    return replace(imported, left_out=dict.fromkeys(options.drop, "dropped on request"), rate_column=rate_column)


def _build_further_tables(loans: pd.DataFrame) -> dict[str, pd.DataFrame | Path]:
    resolved = loans[loans["dropped"].isna() & loans["default_month"].notna() & loans["realized_loss"].notna()]
    booked = resolved[resolved["realized_loss"] != 0]
    with_history = loans[loans["described"] & loans["first_month"].notna()]
    return {
        "loans": with_history.drop(columns=["described", "source", "months_source"]),
        "losses": resolved[["loan_id", "realized_loss"]],
        "charge_offs": booked[["loan_id"]].assign(
            month=booked["exit_month"],
            charge_off=booked["realized_loss"].clip(0),
            recovery=(-booked["realized_loss"]).clip(0),
        ),
    }


def _check_options(files: AgencyDownload, options: ImportOptions) -> None:
    files.check_pairs(options.outcomes)
    if options.mapping or options.statuses:
        raise InputError("Agency files have fixed columns and codes, so they take no --map or --status.")
    if options.areas not in (None, "zip3", "state", "none") or options.area_key or options.hexagon_km:
        raise InputError("Agency files give only a ZIP3, so their map is --areas zip3, state or none.")
    if options.currency not in (None, "$") or options.shape == "counts":
        raise InputError(
            "Agency files hold single loans in dollars, so they take no other --currency or --shape counts."
        )
    if options.amounts_in not in (None, "units") or options.rates_in == "bps":
        raise InputError("Agency files are in dollars and percent, so they take no other --amounts-in or --rates-in.")
    if unknown := [name for name in options.drop if name not in records.PREDICTORS]:
        raise InputError(
            f'There is no predictor "{unknown[0]}" to drop. The predictors: {", ".join(records.PREDICTORS)}.'
        )


@contextmanager
def _report_progress(database: duckdb.DuckDBPyConnection, progress: Progress, step: str) -> Iterator[None]:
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
    files: tuple[AgencyFile, ...],
    options: ImportOptions,
    scratch: Path,
    parts: int,
    progress: Progress,
) -> None:
    ends = np.cumsum([0, *(file.path.stat().st_size for file in files)])
    for number, file in enumerate(files):
        with _report_progress(
            database, scale_progress(progress, *ends[number : number + 2] / ends[-1]), f"Reading {file.path.name}"
        ):
            stage_file(database, file, options, scratch / str(number), parts)
    originations = " UNION ALL ".join(_name_staged_file(path, path.stem) for path in sorted(scratch.glob("*.loans")))
    database.execute(f"CREATE TABLE originations AS SELECT *, hash(loan_id) % {parts} AS part FROM ({originations})")
    for part in range(parts):
        months = [
            _name_staged_file(path, path.parents[1].stem) for path in sorted(scratch.glob(f"*.months/part={part}/*"))
        ]
        database.execute(f"CREATE VIEW months_{part} AS {' UNION ALL BY NAME '.join([NO_MONTHS, *months])}")


def _name_staged_file(path: Path, file_number: str) -> str:
    return f"SELECT *, {file_number}::SMALLINT AS source FROM read_parquet({quote_literal(path)}, hive_partitioning=0)"


def _find_last_month(database: duckdb.DuckDBPyConnection, parts: int) -> date:
    each = " UNION ALL ".join(f"SELECT max(month) AS month FROM months_{part}" for part in range(parts))
    ((last,),) = database.sql(f"SELECT max(month) FROM ({each})").fetchall()
    return last


def _check_pairs_of_files(database: duckdb.DuckDBPyConnection, download: AgencyDownload, parts: int) -> None:
    """Refuse a file that no other file matches. A file cut to fewer loans is fine."""
    unmatched = set(range(len(download.files)))
    for part in range(parts):
        matched = database.sql(
            f"""SELECT DISTINCT described.source, months.source
            FROM (FROM originations WHERE part = {part}) AS described JOIN months_{part} AS months USING (loan_id)"""
        )
        unmatched -= {source for pair in matched.fetchall() for source in pair}
        if not unmatched:
            return
    file = min((download.files[number] for number in sorted(unmatched)), key=lambda file: not file.layout.loans)
    if file.layout.loans:
        raise InputError(
            f"{file.path.name}: none of its loans has a monthly history here. Its performance file is missing."
        )
    raise InputError(
        f"{file.path.name}: none of its loans is described here. Its origination or acquisition file is missing."
    )


def _check_repeats(part: StagedPart, download: AgencyDownload) -> None:
    loans, loan = part.loans, part.months["loan"].to_numpy()
    months = np.sort((loan.astype(np.int64) << 32) + part.months["month"].to_numpy(), kind="stable")
    faults = {
        "is originated twice": (np.flatnonzero(loans["loan_id"].duplicated()), "source"),
        "has one month twice": (months[1:][np.diff(months) == 0] >> 32, "months_source"),
    }
    for fault, (repeated, source) in faults.items():
        if len(repeated):
            first = loans[loans["loan_id"] == loans["loan_id"].iloc[repeated[0]]]
            name = download.files[int(first[source].max())].path.name
            raise InputError(f'{name}: the loan "{first["loan_id"].iloc[0]}" {fault}. Give each file once.')
