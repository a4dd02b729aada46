"""Exporting and removing stored work."""

import zipfile
from contextlib import suppress
from pathlib import Path

from engine.api.downloads import write_table
from engine.errors import InputError, StorageError
from engine.workspace import files
from engine.workspace.dataset import Dataset
from engine.workspace.home import Workspace
from engine.workspace.run import Run, list_runs
from engine.workspace.shelf import RECORD, Shelf


def export(item: Dataset | Run, path: str | Path) -> None:
    """Write a data set's panel as a table, or either kind whole as a .zip to unpack into another workspace."""
    path = Path(path).expanduser()
    if path.suffix.lower() == ".zip":
        with files.replacing(path) as temporary, zipfile.ZipFile(temporary, "w", zipfile.ZIP_DEFLATED) as archive:
            for file in [item.folder / RECORD, *map(item.file, item.record.checksums)]:
                archive.write(file, file.relative_to(item.workspace.home))
    elif isinstance(item, Dataset):
        write_table(item.panel(), path)
    else:
        raise InputError(f'A run is exported as a .zip file, and "{path.name}" is not one.')


def remove_run(workspace: Workspace, name: str) -> None:
    """Remove a run for good."""
    _remove(workspace, workspace.runs, name)


def remove_dataset(workspace: Workspace, name: str, *, with_runs: bool = False) -> None:
    """Remove a data set for good. If runs were fitted on it, `with_runs` must be set, and they go too."""
    if not with_runs:
        check_unused(workspace, name)
    for run in _runs_on(workspace, name):
        remove_run(workspace, run)
    _remove(workspace, workspace.datasets, name)


def check_unused(workspace: Workspace, dataset: str) -> None:
    """Refuse to lose a data set that stored runs need."""
    if runs := _runs_on(workspace, dataset):
        names = ", ".join(f'"{run}"' for run in runs)
        raise InputError(
            f'The data set "{dataset}" is needed by the runs fitted on it: {names}. '
            "Remove them first, or with it (`frailty remove --with-runs`)."
        )


def _runs_on(workspace: Workspace, dataset: str) -> list[str]:
    return [run.name for run in list_runs(workspace) if run.record.dataset == dataset]


def _remove(workspace: Workspace, shelf: Shelf, name: str) -> None:
    with suppress(StorageError):
        workspace.cache.forget(shelf.open(name).record.id)
    shelf.remove(name)
