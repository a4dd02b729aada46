"""The workspace's economy series."""

from collections.abc import Sequence
from pathlib import Path
from typing import Unpack
from urllib.parse import urlsplit

import pandas as pd
from filelock import FileLock

from engine.base.errors import FrailtyError, InputError
from engine.base.progress import Progress, silent
from engine.data import sources
from engine.data.economy import download, series
from engine.data.economy.publishers import read_economy
from engine.data.tables.table import Spelling, SpellingKeywords
from engine.workspace import files
from engine.workspace.home import Workspace
from engine.workspace.records import Record

NAME, FILE = "economy", "series.parquet"


def economy(workspace: Workspace) -> pd.DataFrame | None:
    """`series`, `area`, `year` and `value`; None if nothing has been imported."""
    return pd.read_parquet(workspace.economy.open(NAME).file(FILE)) if NAME in workspace.economy else None


def import_economy(
    workspace: Workspace,
    source: str | Path | Sequence[str | Path],
    *,
    progress: Progress = silent,
    **spelling: Unpack[SpellingKeywords],
) -> pd.DataFrame:
    """Add the files' series to the workspace's, and return what they cover. If one is refused, none is stored."""
    chosen, tables = Spelling.of(**spelling), []
    with files.scratch_folder(workspace.scratch) as scratch, files.writing(workspace.home):
        paths = sources.plain_files(sources.as_paths(source), scratch)
        for at, path in enumerate(paths):
            progress(at / len(paths), f"Reading {path.name}")
            if len(paths) == 1 or not _is_scenario(path):
                tables.append(read_economy(path, chosen))
    if not tables:
        raise InputError("These are the Federal Reserve's scenarios. They go to --scenario, or to the Stress page.")
    return _store(workspace, tables)


def download_economy(
    workspace: Workspace, *, mirror: str | None = None, timeout: float = 20, progress: Progress = silent
) -> tuple[pd.DataFrame, list[str]]:
    """Fetch and store the series that need no key. Returns what they cover, and a message for each failure."""
    tables, failures, silent_hosts = [], [], set()
    addresses = download.addresses(mirror)
    with files.scratch_folder(workspace.scratch) as scratch, files.writing(workspace.home):
        for at, (name, url) in enumerate(addresses.items()):
            if urlsplit(url).netloc in silent_hosts:
                continue
            progress(at / len(addresses), f"Downloading {name}")
            try:
                download.fetch(url, scratch / name, timeout)
                tables.append(read_economy(scratch / name, Spelling()))
            except (download.UnreachableError, InputError) as error:
                failures.append(str(error))
                if isinstance(error, download.UnreachableError):
                    silent_hosts.add(urlsplit(url).netloc)
    if not tables:
        raise FrailtyError(
            f"Nothing could be downloaded. {' '.join(failures[:2])} If this machine is offline, download the "
            "files elsewhere and use `frailty economy import`."
        )
    return _store(workspace, tables), failures


def _is_scenario(path: Path) -> bool:
    with path.open("rb") as file:
        return b"scenario name" in file.read(30).lower()


def _store(workspace: Workspace, tables: list[pd.DataFrame]) -> pd.DataFrame:
    new = series.merged(*tables)
    with files.writing(workspace.home), FileLock(workspace.home / ".economy.lock"):
        old = economy(workspace)
        whole = new if old is None else series.merged(old, new)
        workspace.economy.put(Record(name=NAME), lambda folder: whole.to_parquet(folder / FILE), replace=True)
    return series.coverage(new)
