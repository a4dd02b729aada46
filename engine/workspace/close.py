"""A quarter's close: its tables, how it is stored, and the lock that it puts on what it rests on."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from engine.accounting.allowance import STANDARDS
from engine.base.errors import InputError, StorageError
from engine.base.formatting import format_day, format_list, format_money
from engine.base.notebook import as_html
from engine.workspace.home import Workspace
from engine.workspace.object_store import StoredObject
from engine.workspace.records import CloseRecord


@dataclass(frozen=True, repr=False, eq=False)
class Close:
    """It is either `stored`, or a draft that holds its `tables` and the `sources` that storing it will copy."""

    record: CloseRecord
    workspace: Workspace
    stored: StoredObject[CloseRecord] | None = None
    tables: Mapping[str, pd.DataFrame] = field(default_factory=dict)
    sources: tuple[StoredObject, ...] = ()

    def __repr__(self) -> str:
        return f"<Close {self.title!r}>"

    def _repr_html_(self) -> str:
        currency, standard = self.record.currency, STANDARDS[self.record.standard]
        return as_html(
            f"{self.title}: {format_money(self.allowance, currency)} under {standard} on {format_day(self.as_of)}",
            self.table("coverage"),
            self.record.warnings,
            amounts=["balance", "model", "assessed", "overlay", "allowance"],
            currency=currency,
        )

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def title(self) -> str:
        marks = ["draft"] * (self.stored is None) + ["simulated"] * self.record.simulated
        return f"{self.name} ({', '.join(marks)})" if marks else self.name

    @property
    def as_of(self) -> str:
        return self.record.assumptions.as_of

    @property
    def allowance(self) -> float:
        return self.record.allowance

    @property
    def table_names(self) -> list[str]:
        if self.stored is None:
            return sorted(self.tables)
        return [Path(file).stem for file in self.record.checksums if "/" not in file]

    def table(self, name: str) -> pd.DataFrame:
        """One of its `table_names`, which docs/reference/close.md describes."""
        if name not in self.table_names:
            raise InputError(
                f'The close "{self.name}" has no table "{name}". Its tables: {", ".join(self.table_names)}.'
            )
        return self.tables[name].copy() if self.stored is None else pd.read_parquet(self.stored.file(f"{name}.parquet"))

    def inputs(self, cache: Path | None = None) -> Workspace:
        """Its data, runs and economy, as they were."""
        if self.stored is None:
            raise InputError(f'The close "{self.name}" is a draft. Store it first.')
        for file in self.record.checksums:
            self.stored.file(file)
        return self.workspace.inside(self.stored.folder, cache)

    def headline(self) -> dict[str, Any]:
        shown = {"name", "simulated", "standard", "currency", "balance", "allowance", "model_allowance", "since"}
        return self.record.model_dump(include=shown) | {"as_of": self.as_of}

    def summary(self) -> dict[str, Any]:
        """What `frailty close --json` prints."""
        record, listed_tables = self.record, {"coverage", "bridge", "overlays", "scenarios", "challengers"}
        return {
            **self.headline(),
            **record.model_dump(include={"roll_forward", "opening_date", "version", "conventions", "warnings"}),
            "stored": self.stored is not None,
            "options": record.assumptions.model_dump(),
            **{name: self.table(name).to_dict("records") for name in self.table_names if name in listed_tables},
        }


def store_close(draft: Close, name: str) -> Close:
    def write(folder: Path) -> None:
        for table_name, table in draft.tables.items():
            table.to_parquet(folder / f"{table_name}.parquet", index=False)
        for source in draft.sources:
            source.copy_to(folder / source.folder.parent.name / source.folder.name)

    check_close_name(draft.workspace, name)
    stored = draft.workspace.closes.put(draft.record.model_copy(update={"name": name}), write)
    return Close(stored.record, draft.workspace, stored)


def check_close_name(workspace: Workspace, name: str) -> None:
    workspace.closes.check_free(name, replace=True)
    if name in workspace.closes:
        raise InputError(f'A close called "{name}" is stored and locked. Choose another name (--name).')


def open_close(workspace: Workspace, name: str) -> Close:
    """A stored close, by name."""
    stored = workspace.closes.open(name)
    return Close(stored.record, workspace, stored)


def list_closes(workspace: Workspace) -> list[Close]:
    """The closes that open, the latest date first."""
    found = [Close(stored.record, workspace, stored) for stored in workspace.closes.scan()[0]]
    return sorted(found, key=lambda each: each.as_of, reverse=True)


def check_unlocked(workspace: Workspace, kind: str, name: str) -> None:
    """Refuse to replace or remove what a close rests on."""
    object_store = workspace.object_stores[kind]
    if name not in object_store:
        return
    try:
        ids = object_store.open(name).record.all_ids
    except StorageError:  # one that is damaged must give way to its copy
        return
    if closes := [each for each in list_closes(workspace) if any(link.id in ids for link in each.record.rests_on)]:
        names = format_list([f'"{each.name}"' for each in closes])
        raise InputError(
            f'The {object_store.noun} "{name}" is locked by the close{"s" * (len(closes) > 1)} {names}, so it can be '
            "neither replaced nor removed. Store a new one under another name."
        )
