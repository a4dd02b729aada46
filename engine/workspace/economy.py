"""The workspace's economy series, and the copy that a data set keeps of them."""

import json
from pathlib import Path

import pandas as pd

from engine.data.economy.series import Economy
from engine.workspace.home import Workspace
from engine.workspace.records import Record

NAME, NOTES = "economy", "notes.json"
YEARS, QUARTERS = "series.parquet", "quarters.parquet"
IN_A_DATASET = ("economy", "economy_quarters")
"""The names of a data set's tables. With them it gives the same figures after the workspace's series have changed."""


def read_stored(workspace: Workspace) -> Economy | None:
    if NAME not in workspace.economy:
        return None
    stored = workspace.economy.open(NAME)
    years = pd.read_parquet(stored.file(YEARS))
    if QUARTERS not in stored.record.checksums:
        return Economy.select_years(years)
    return Economy(years, pd.read_parquet(stored.file(QUARTERS)))


def read_economy_version(workspace: Workspace) -> str:
    """It changes whenever the series do."""
    return workspace.economy.open(NAME).record.id if NAME in workspace.economy else ""


def read_notes(workspace: Workspace) -> list[str]:
    if NAME not in workspace.economy or NOTES not in (stored := workspace.economy.open(NAME)).record.checksums:
        return []
    return json.loads(stored.file(NOTES).read_text(encoding="utf-8"))


def write_stored(workspace: Workspace, economy: Economy, notes: list[str]) -> None:
    def write(folder: Path) -> None:
        economy.years.to_parquet(folder / YEARS)
        economy.quarters.to_parquet(folder / QUARTERS)
        (folder / NOTES).write_text(json.dumps(notes), encoding="utf-8")

    workspace.economy.put(Record(name=NAME), write, replace=True)


def as_tables(economy: Economy | None) -> dict[str, pd.DataFrame | Path]:
    return {} if economy is None else dict(zip(IN_A_DATASET, economy, strict=True))
