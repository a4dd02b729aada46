"""Making and opening the monthly histories that joint models are fitted on."""

import dataclasses
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Literal, Unpack

import pandas as pd

from engine.api.datasets import import_loans
from engine.api.housekeeping import check_unused
from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress
from engine.data import sources
from engine.data.agency.download import find_agency_files
from engine.data.loans.columns.roles import DEFAULT_ROLES, DELINQUENCY_ROLES, ROLES, assign_roles, recognizes
from engine.data.tables.read import build_table_from_frame, read_table
from engine.data.tables.table import ParseKeywords, ParseOptions, Table, stack_tables
from engine.joint import reading, simulate
from engine.joint.agency import build_agency_histories
from engine.joint.histories import ImportedHistories
from engine.joint.snapshots import build_snapshot_histories
from engine.workspace import files
from engine.workspace.dataset import PANEL, Dataset, open_dataset
from engine.workspace.home import Workspace
from engine.workspace.joint import StoredHistories
from engine.workspace.records import HistoriesRecord


def simulate_histories(
    workspace: Workspace, name: str, *, kind: str = "loans", loans: int = 5000, seed: int = 0, replace: bool = False
) -> StoredHistories:
    """The kind `paper` is the paper's own simulation, and `loans` a demo that behaves like real loans."""
    check_histories_name(workspace, name, replace)
    source = "The paper's simulation" if kind == "paper" else "Monthly loan histories"
    histories_read = ImportedHistories(histories=simulate.draw_histories(kind, loans, seed))
    return _store(workspace, name, histories_read, replace, source=f"{source}, drawn with seed {seed}", simulated=True)


def import_histories(
    workspace: Workspace,
    source: str | Path | Sequence[str | Path] | pd.DataFrame | Dataset,
    name: str,
    *,
    mapping: Mapping[str, str] | None = None,
    outcomes: Sequence[str] = (),
    event: str = "prepayment",
    time: Literal["age", "calendar"] | None = None,
    replace: bool = False,
    progress: Progress = ignore_progress,
    **spelling: Unpack[ParseKeywords],
) -> StoredHistories:
    """From a table with a row per loan and month, from agency files, or from a data set with monthly histories.

    `event` names the event. In a data set it chooses it too; in a table, a column of that name is the event.
    `time` says what a table's `month` counts, where it holds plain numbers and the table leaves that open.
    """
    check_histories_name(workspace, name, replace)
    chosen, mapping = ParseOptions.of(**spelling), dict(mapping or {})
    if isinstance(source, Dataset):
        return _store(
            workspace, name, _read_from_dataset(source, event), replace, source=source.record.source, event=event
        )
    with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        workspace.user_files.remember([] if isinstance(source, pd.DataFrame) else sources.as_paths(source))
        if isinstance(source, pd.DataFrame):
            table = build_table_from_frame(source, "The DataFrame", chosen)
        elif agency := find_agency_files(paths := sources.unpack_files(sources.as_paths(source), scratch)):
            dataset = import_loans(Workspace(scratch / "workspace"), paths, "agency", forbearance="count", **spelling)
            histories_read = _read_from_dataset(dataset, event)
            histories_read = dataclasses.replace(histories_read, notes=(*agency.notes(), *histories_read.notes))
            return _store(workspace, name, histories_read, replace, source=agency.files[0].path.name, event=event)
        else:
            is_role = partial(recognizes, roles=reading.suggest_roles(event), mapping=mapping)
            table = stack_tables([read_table(path, chosen, is_role) for path in paths])
        if event != "prepayment" and event in table.headers:
            mapping.setdefault("event", event)
        if not mapping and not outcomes and _is_snapshots(table, event):
            # Histories use no map, currency or unit, and have no options for the import's other questions.
            areas = "zip3" if "zip3" in assign_roles(table, ROLES, {}) else "none"
            dataset = import_loans(
                Workspace(scratch / "workspace"),
                source,
                "snapshots",
                shape="monthly",
                areas=areas,
                currency="$",
                amounts_in="units",
                rates_in="percent",
                forbearance="count",
                vanished="prepaid",
                early_years="keep",
                **spelling,
            )
            return _store(workspace, name, _read_from_dataset(dataset, event), replace, source=table.name, event=event)
    histories_read = reading.read_histories(table, mapping, outcomes, event, time)
    return _store(workspace, name, histories_read, replace, source=table.name, event=event)


def _is_snapshots(table: Table, event: str) -> bool:
    """A servicer's extract has no column for the event. Its balances and days past due show it."""
    if "event" in assign_roles(table, reading.suggest_roles(event), {}):
        return False
    roles = assign_roles(table, ROLES, {})
    return {"snapshot_date", "balance"} <= roles.keys() and any(
        role in roles for role in (*DEFAULT_ROLES, *DELINQUENCY_ROLES)
    )


def _read_from_dataset(dataset: Dataset, event: str) -> ImportedHistories:
    if not has_histories(dataset):
        raise InputError(
            f'The data set "{dataset.name}" has no monthly histories. Agency data and monthly snapshots bring them.'
        )
    records, months = dataset.table("records"), dataset.file("histories.parquet")
    if records is None or "loans.parquet" in dataset.record.checksums:
        return build_agency_histories(dataset.file("loans.parquet"), records, months, event)
    return build_snapshot_histories(records, months, dataset.file(PANEL), event)


def has_histories(dataset: Dataset) -> bool:
    account = dataset.reconciliation
    return "histories.parquet" in dataset.record.checksums and (account is None or account.source.shape == "monthly")


def open_histories(workspace: Workspace, name: str) -> StoredHistories:
    """By name. The name of a data set with monthly histories gives its prepayments, which are stored on first use."""
    if name not in workspace.histories and name in workspace.datasets:
        return import_histories(workspace, open_dataset(workspace, name), name)
    stored = workspace.histories.open(name)
    return StoredHistories(stored.record, stored.folder, workspace)


def check_histories_name(workspace: Workspace, name: str, replace: bool = False) -> None:
    workspace.histories.check_free(name, replace)
    if name in workspace.histories:
        check_unused(workspace, name, "histories")


def _store(
    workspace: Workspace,
    name: str,
    imported: ImportedHistories,
    replace: bool,
    *,
    source: str,
    event: str = "prepayment",
    simulated: bool = False,
) -> StoredHistories:
    histories_read = imported.histories
    record = HistoriesRecord(
        name=name,
        source=source,
        simulated=simulated,
        event=event,
        loans=len(histories_read.loans),
        rows=len(histories_read.rows),
        events=int(histories_read.rows["event"].sum()),
        open_loans=int(histories_read.is_open.sum()),
        outcomes=tuple(histories_read.outcomes),
        covariates=tuple(histories_read.covariates),
        roles=imported.roles,
        left_out=imported.left_out,
        notes=imported.notes,
    )

    def write(folder: Path) -> None:
        histories_read.rows.to_parquet(folder / "rows.parquet", index=False)
        histories_read.loans.to_parquet(folder / "loans.parquet")
        pd.DataFrame({"loan_id": sorted(histories_read.gone)}, dtype="str").to_parquet(
            folder / "gone.parquet", index=False
        )

    stored = workspace.histories.put(record, write, replace)
    return StoredHistories(stored.record, stored.folder, workspace)
