"""Making data sets."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack

import pandas as pd

from engine.api.economy import economy
from engine.api.housekeeping import check_unused
from engine.base.errors import InputError
from engine.base.progress import Progress, portion, silent
from engine.data import sources
from engine.data.agency.download import agency_files
from engine.data.economy.join import with_economy
from engine.data.loans.build import build_panel, read_loan_table
from engine.data.loans.options import ImportKeywords, ImportOptions
from engine.data.panel import ImportedPanel
from engine.data.tables.read import table_from_frame
from engine.data.tables.table import Table
from engine.demo.book import simulate_book
from engine.workspace import files
from engine.workspace.dataset import PANEL, Dataset, store_dataset
from engine.workspace.home import Workspace


def create_demo(
    workspace: Workspace,
    name: str = "demo",
    *,
    loans: int = 100_000,
    seed: int = 0,
    replace: bool = False,
    progress: Progress = silent,
) -> Dataset:
    """Simulate a mortgage book for 2000–2022. The truth is stored beside the panel, where no model reads it."""
    check_dataset_name(workspace, name, replace)
    demo = simulate_book(loans, seed, portion(progress, 0, 0.85))
    progress(0.85, "Storing the data set")
    truth: dict[str, pd.DataFrame | Path] = {
        "losses": demo.losses,
        "true_frailty": demo.true_frailty,
        "true_log_odds": demo.panel[["loan_id", "year"]].assign(log_odds=demo.true_log_odds),
    }
    source = f"A mortgage book drawn with seed {seed}"
    imported = ImportedPanel(demo.panel, tables=truth)
    return store_dataset(workspace, name, imported, source=source, simulated=True, replace=replace)


def import_loans(
    workspace: Workspace,
    source: str | Path | Sequence[str | Path] | pd.DataFrame,
    name: str,
    *,
    replace: bool = False,
    progress: Progress = silent,
    **options: Unpack[ImportKeywords],
) -> Dataset:
    """Store files, folders, zips or a DataFrame as a data set. Nothing is stored if they are refused.

    `options` are the fields of `ImportOptions`, such as `mapping={"default": "Bad flag"}`.
    """
    chosen, table = ImportOptions.of(**options), None
    check_dataset_name(workspace, name, replace)
    progress(0.0, "Reading the files")
    with files.scratch_folder(workspace.scratch) as scratch, files.writing(workspace.home):
        if isinstance(source, pd.DataFrame):
            table, origin = table_from_frame(source, "The DataFrame", chosen), "A DataFrame"
        else:
            given = sources.as_paths(source)
            paths, origin = sources.plain_files(given, scratch), ", ".join(path.name for path in given)
            if agency := agency_files(paths):
                from engine.data.agency.build import build_agency_panel

                imported = build_agency_panel(agency, chosen, scratch, portion(progress, 0.02, 0.9))
            else:
                table = read_loan_table(paths, chosen)
        if table is not None:
            progress(0.4, "Checking the columns")
            chosen = with_remembered(workspace, table, chosen)
            imported = build_panel(table, chosen)
        if chosen.economy:
            imported = with_economy(imported, economy(workspace))
        progress(0.9, "Storing the data set")
        dataset = store_dataset(workspace, name, imported, source=origin, replace=replace)
    if table is not None and chosen.mapping:
        workspace.mappings.remember(table.headers, chosen.mapping)
    return dataset


def with_remembered(workspace: Workspace, table: Table, options: ImportOptions) -> ImportOptions:
    """With the roles that were last chosen for a file with these columns, where `options` leave them open."""
    taken = {table.find(header) for header in options.mapping.values() if header}
    recalled = workspace.mappings.recall(table.headers)
    kept = {role: header for role, header in recalled.items() if not header or table.find(header) not in taken}
    return options.model_copy(update={"mapping": kept | options.mapping})


def join_economy(dataset: Dataset, name: str) -> Dataset:
    """A copy of a data set with the economy series that it lacks. Its runs stay with the original."""
    workspace, record = dataset.workspace, dataset.record
    check_dataset_name(workspace, name)
    if (series := economy(workspace)) is None:
        raise InputError("The workspace has no economy series yet. Import or download them first.")
    tables: dict[str, pd.DataFrame | Path] = {
        Path(file).stem: dataset.file(file) for file in record.checksums if file != PANEL
    }
    notes = tuple(note for note in record.notes if "economy series" not in note)
    imported = ImportedPanel(
        panel=dataset.panel(),
        dropped=record.dropped,
        roles=record.roles,
        left_out=record.left_out,
        notes=notes,
        rate_column=record.rate_column,
        tables=tables,
        read=record.read,
        reconciliation=record.reconciliation,
    )
    return store_dataset(
        workspace, name, with_economy(imported, series), source=record.source, simulated=record.simulated
    )


def check_dataset_name(workspace: Workspace, name: str, replace: bool = False) -> None:
    """Refuse a name that is taken, or whose data set a run depends on."""
    workspace.datasets.check_free(name, replace)
    if name in workspace.datasets:
        check_unused(workspace, name)
