"""Listing, exporting and removing stored work."""

import zipfile
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

import pandas as pd

from engine.api.scenarios import describe_scenarios
from engine.base.errors import InputError, StorageError
from engine.workspace.close import check_unlocked, list_closes
from engine.workspace.dataset import Dataset, list_datasets, open_dataset
from engine.workspace.downloads import check_excel_rows, write_pieces, write_table
from engine.workspace.home import Workspace
from engine.workspace.joint import StoredHistories
from engine.workspace.object_store import RECORD, ObjectStore, StoredObject
from engine.workspace.outputs import check_writable, open_output
from engine.workspace.run import list_runs


def take_inventory(workspace: Workspace) -> dict[str, Any]:
    """A summary of everything stored, and under `problems` a message for each thing that does not open."""
    return {
        "workspace": str(workspace.home),
        "datasets": [dataset.summary() for dataset in list_datasets(workspace)],
        "runs": [run.summary() for run in list_runs(workspace)],
        "backtests": _list_records(workspace.backtests, "dataset"),
        "histories": _list_records(workspace.histories, "loans", "events"),
        "joint_runs": _list_records(workspace.joint_runs, "histories"),
        "comparisons": _list_records(workspace.comparisons, "histories"),
        "closes": [each.headline() for each in list_closes(workspace)],
        "scenarios": [{"name": name, "shocks": shocks} for name, shocks in describe_scenarios(workspace).items()],
        "problems": list_problems(workspace),
    }


def _list_records(object_store: ObjectStore, *fields: str) -> list[dict[str, Any]]:
    return [stored.record.model_dump(include={"name", "simulated", *fields}) for stored in object_store.scan()[0]]


def list_problems(workspace: Workspace) -> list[str]:
    return [problem for object_store in workspace.object_stores.values() for problem in object_store.scan()[1]]


def find_kind(workspace: Workspace, name: str, kind: str | None = None) -> str:
    """Which kind of stored object has this name."""
    object_stores = workspace.object_stores
    if kind is not None and kind not in object_stores:
        raise InputError(f'"{kind}" is not a kind of stored object. Use one of: {", ".join(object_stores)}.')
    found = [each for each in ([kind] if kind else object_stores) if name in object_stores[each]]
    if not found:
        what = f"no {object_stores[kind].noun}" if kind else "nothing"
        raise InputError(f'There is {what} called "{name}" (`frailty list` shows what is stored).')
    if len(found) > 1:
        raise InputError(f'Several things are called "{name}". Say which: --kind {" or --kind ".join(found)}.')
    return found[0]


def export_stored(
    workspace: Workspace, name: str, path: str | Path, *, kind: str | None = None, table: str | None = None
) -> None:
    """`engine.export`, for all but closes."""
    path, kind = check_writable(path, workspace), find_kind(workspace, name, "dataset" if table else kind)
    item = workspace.object_stores[kind].open(name)
    if table:
        if (kept := open_dataset(workspace, name).table(table)) is None:
            known = ", ".join(Path(file).stem for file in item.record.checksums)
            raise InputError(f'The data set "{name}" has no table "{table}". Its tables: {known}.')
        write_table(kept, path, workspace)
    elif path.suffix.lower() == ".zip":
        with open_output(path, workspace) as temporary:
            write_archive(workspace, item, temporary, {})
    elif kind == "dataset":
        _export_panel(open_dataset(workspace, name), path)
    elif kind == "histories":
        write_table(StoredHistories(item.record, item.folder, workspace).table(), path, workspace)
    else:
        raise InputError(f'A {workspace.object_stores[kind].noun} is exported as a .zip file, not as "{path.name}".')


def write_archive(workspace: Workspace, item: StoredObject, file: Path | BinaryIO, beside: Mapping[str, bytes]) -> None:
    """`beside` are further files, by name."""
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for path in [item.folder / RECORD, *map(item.file, item.record.checksums)]:
            archive.write(path, path.relative_to(workspace.home))
        for name, content in beside.items():
            archive.writestr(name, content)


def _export_panel(dataset: Dataset, path: Path) -> None:
    whole = {"defaults": "Int64"} if dataset.record.counts else {"default": "Int8", "prepaid": "Int8"}

    def with_whole_outcomes(rows: pd.DataFrame) -> pd.DataFrame:
        outcomes = set(rows.columns) - set(dataset.record.predictors)
        return rows.astype({name: kind for name, kind in whole.items() if name in outcomes})

    if dataset.record.counts:
        write_table(with_whole_outcomes(dataset.panel()), path, dataset.workspace)
    elif path.suffix.lower() == ".xlsx":
        check_excel_rows(dataset.record.loan_years)
        write_table(with_whole_outcomes(dataset.panel()), path, dataset.workspace)
    else:
        write_pieces(map(with_whole_outcomes, dataset.pieces()), path, dataset.workspace)


class StoredItem(NamedTuple):
    """A stored object, by a kind that `Workspace.shelves` has."""

    kind: str
    name: str


def remove(
    workspace: Workspace, name: str, *, kind: str | None = None, with_runs: bool = False, unlock: bool = False
) -> list[StoredItem]:
    """Remove something for good. A data set that others were made from needs `with_runs`, and they go too.

    A close needs `unlock`, and what it rests on stays as long as it does. So does what work in progress uses. Either
    all goes or nothing, and the result is the `kind` and `name` of all that went.
    """
    kind = find_kind(workspace, name, kind)
    with workspace.claims.lock():
        items = check_removal(workspace, name, kind)
        if kind == "close" and not unlock:
            raise InputError(f'The close "{name}" is locked. To remove it for good all the same, add --unlock.')
        if not with_runs:
            check_unused(workspace, name, kind)
        for item in reversed(items):
            object_store = workspace.object_stores[item.kind]
            with suppress(StorageError):
                for each in object_store.open(item.name).record.all_ids:
                    workspace.cache.forget(each)
            object_store.remove(item.name)
    return items


def check_removal(workspace: Workspace, name: str, kind: str) -> list[StoredItem]:
    """The object, and then all that would go with it. Refused if a close or work in progress needs any of them."""
    items = [StoredItem(kind, name), *_list_dependents(workspace, name, kind)]
    for item in items:
        check_unlocked(workspace, *item)
        workspace.claims.check_removable(workspace.object_stores[item.kind].slot(item.name))
    return items


def describe_item(workspace: Workspace, item: StoredItem) -> str:
    return f'the {workspace.object_stores[item.kind].noun} "{item.name}"'


def check_unused(workspace: Workspace, name: str, kind: str = "dataset") -> None:
    """Refuse to lose data that stored runs or closes need."""
    check_unlocked(workspace, kind, name)
    if dependents := _list_dependents(workspace, name, kind):
        names = ", ".join(describe_item(workspace, item) for item in dependents)
        raise InputError(
            f'The {workspace.object_stores[kind].noun} "{name}" is needed by the runs fitted on it: {names}. '
            "Remove them first, or with it (`frailty remove --with-runs`)."
        )


def _list_dependents(workspace: Workspace, name: str, kind: str) -> list[StoredItem]:
    """A record names its data in a field that is called like the data's kind."""
    return [
        StoredItem(other_kind, stored.name)
        for other_kind, object_store in workspace.object_stores.items()
        for stored in object_store.scan()[0]
        if getattr(stored.record, kind, None) == name
    ]
