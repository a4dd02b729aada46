"""From a user's tables to the loan-year panel: find the shape, read it into loan records, and account for them."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from engine.data.joining import Disagreement
from engine.data.loan_months import to_december
from engine.data.loans.columns.currency import detect_currency
from engine.data.loans.columns.negative_rows import settle_negative_rows
from engine.data.loans.columns.predictors import Predictors
from engine.data.loans.columns.roles import ROLES, assign_roles
from engine.data.loans.counts.reader import read_counts
from engine.data.loans.counts.roles import settle_counts
from engine.data.loans.file import UNSPLIT, FilePart, LoanFile
from engine.data.loans.options import ImportOptions
from engine.data.loans.places.map_choice import choose_map
from engine.data.loans.shapes import panel_questions
from engine.data.loans.shapes.added_months import STORED_ALREADY, read_added_months, settle_months
from engine.data.loans.shapes.detection import detect_shape
from engine.data.loans.shapes.earlier_months import EarlierMonths
from engine.data.loans.shapes.live_book import read_live_book
from engine.data.loans.shapes.reading import LoanReading
from engine.data.loans.shapes.snapshots import read_snapshots
from engine.data.loans.shapes.tape import read_tape
from engine.data.loans.shapes.yearly_panel import read_panel
from engine.data.loans.status.charge_offs import detect_running_totals
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import SHAPES, ReadingChoices, Shape
from engine.data.records import to_panel
from engine.data.tables.table import Table

_SET_ASIDE = {"file": "str", "row": "int64", "loan_id": "str", "balance": "float", "reason": "str", "problem": "str"}
READERS = {"panel": read_panel, "tape": read_tape, "book": read_live_book, "monthly": read_snapshots}


def open_loans(table: Table, options: ImportOptions, part: FilePart | None = None) -> LoanFile:
    part = part or FilePart()
    if "roles" not in part.settled:
        part.settled["roles"] = assign_roles(table, ROLES, options.mapping)
    return LoanFile(table, part.settled["roles"], options, part)


def build_panel(file: LoanFile, scratch: Path) -> ImportedPanel:
    """`scratch` is for unpacking shapes."""
    holds_counts = settle_counts(file)
    if holds_counts and file.part.count > 1:
        raise Disagreement("its counts, which are compared with each other")
    file.shape = "counts" if holds_counts else None
    file.map = choose_map(file, scratch)
    settle_negative_rows(file)
    if holds_counts:
        imported = _describe_import(file, "counts", *read_counts(file))
    else:
        shape = file.shape = file.settle("shape", lambda: detect_shape(file))
        imported = _reconcile_import(file, shape, READERS[shape](file))
    return replace(imported, tables=imported.tables | {"set_aside": _as_in_the_file(file, imported)})


def build_longer_panel(file: LoanFile, earlier: EarlierMonths, name: str, scratch: Path) -> tuple[ImportedPanel, int]:
    """Of the data set `name` and a later file, with the last of the stored months that it keeps."""
    file.shape = "monthly"
    file.map = choose_map(file, scratch)
    settle_negative_rows(file)
    file.settle("survivors", lambda: None)
    earlier = settle_months(file, earlier, name)
    imported = _reconcile_import(file, "monthly", read_added_months(file, earlier))
    set_aside = _as_in_the_file(file, imported)
    set_aside = pd.concat([earlier.set_aside, set_aside[set_aside["reason"] != STORED_ALREADY]], ignore_index=True)
    return replace(imported, tables=imported.tables | {"set_aside": set_aside}), int(earlier.months[-1])


def _reconcile_import(file: LoanFile, shape: Shape, reading: LoanReading) -> ImportedPanel:
    records, found, tables = reading
    source = records.source.model_copy(update={"currency": detect_currency(file, records.areas)})
    records = replace(records, source=source)
    imported = to_panel(records)
    account = imported.reconciliation
    assert account is not None
    if (
        year := file.settle("survivors", lambda: panel_questions.find_last_year_of_survivors(file, account))
    ) is not None:
        first_seen = np.fmax(records.loans["first_seen"], to_december(np.array(year)))
        imported = to_panel(replace(records, loans=records.loans.assign(first_seen=first_seen)))
    imported = _describe_import(file, shape, imported, found)
    return replace(imported, tables=imported.tables | tables)


def _describe_import(file: LoanFile, shape: Shape, imported: ImportedPanel, found: Predictors) -> ImportedPanel:
    assert imported.reconciliation is not None
    warnings = tuple(dict.fromkeys([*file.warnings, *imported.reconciliation.warnings]))
    notes = [f"The file is taken as {SHAPES[shape]}.", *file.notes, *imported.notes]
    panel_questions.ask_about_postcodes(file, imported, imported.reconciliation)
    described = replace(
        imported,
        roles={role: file.header(role) for role in ROLES if file.has(role)},
        left_out=found.left_out,
        notes=tuple(dict.fromkeys(notes)),
        reading=ReadingChoices(answers=file.options.lasting, running_totals=detect_running_totals(file)),
        rate_column=found.names.get("interest_rate"),
        reconciliation=imported.reconciliation.model_copy(
            update={"statuses": tuple(file.statuses), "warnings": warnings}
        ),
    )
    panel_questions.ask_about_amounts(file, described)
    return described


def _as_in_the_file(file: LoanFile, imported: ImportedPanel) -> pd.DataFrame:
    """Each row that was set aside, with its place, its reason and its own cells, so that it can be mended."""
    table, entries = file.table, imported.tables["set_aside"]
    assert isinstance(entries, pd.DataFrame)
    if file.shape == "monthly":  # its entries are loans
        reasons = entries["reason"].reindex(file.loan_numbers[0]).to_numpy(object)
        reasons = np.where(file.faults.rows, file.faults.reasons, reasons)
        entries = pd.DataFrame({"loan_id": file.loan_ids, "balance": file.read_numbers("balance"), "reason": reasons})
        entries = entries[pd.notna(reasons)]
    at = entries.index[entries.index < file.size].to_numpy()
    names = np.array([name for name, _ in table.files])[
        np.searchsorted([span.stop for span in table.list_spans()], at, "right")
    ]
    found = entries.loc[at].assign(file=names, row=table.rows[at], problem=file.faults.problems[at])
    found = found[list(_SET_ASIDE)]
    for key, header in table.headers.items():
        name = f"{header or key} (in the file)" if (header or key) in found else header or key
        cells = table.frame[key].iloc[at].astype("str")
        found[name] = cells.str.removesuffix(".0") if table.columns[key].typed_number else cells
    if table.unsplit:
        unsplit = pd.DataFrame(table.unsplit, columns=["file", "row", "problem"]).assign(reason=UNSPLIT)
        found = pd.concat([found, unsplit], ignore_index=True)
    return found.astype(_SET_ASIDE)
