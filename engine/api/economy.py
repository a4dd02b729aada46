"""The workspace's economy series."""

import hashlib
import shutil
import time
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Literal, Unpack
from urllib.parse import urlsplit

import pandas as pd
from filelock import FileLock

from engine.api.scenarios import BoardScenario, save_board_scenario
from engine.base.errors import FrailtyError, InputError, StorageError
from engine.base.formatting import format_list
from engine.base.progress import Progress, ignore_progress
from engine.data import sources
from engine.data.economy import download, series
from engine.data.economy.options import EconomyOptions, Unit
from engine.data.economy.own_areas import OwnMap
from engine.data.economy.publishers import EconomyReading, read_economy
from engine.data.economy.supervisory import is_federal_reserve, is_history
from engine.data.tables.table import ParseKeywords, ParseOptions
from engine.scenario.federal_reserve import check_scenario
from engine.scenario.scenario import Scenario
from engine.workspace import files
from engine.workspace.dataset import Dataset, list_datasets
from engine.workspace.economy import read_notes, read_stored, write_stored
from engine.workspace.home import Workspace

RESUME_SECONDS = 7 * 24 * 3600
"""What an unfinished download fetched longer ago is fetched again, or one lost file would stop every refresh."""


class NothingDownloadedError(FrailtyError):
    def __init__(self, failures: dict[str, str]) -> None:
        super().__init__(
            f"Nothing could be downloaded. {' '.join(list(failures.values())[:2])} If this machine is offline, "
            "download the files elsewhere and import them (`frailty economy import`)."
        )
        self.failures = failures


def economy(workspace: Workspace, by: Literal["year", "quarter"] = "year") -> pd.DataFrame | None:
    """`series`, `area`, `year` and `value`, and by quarter also `quarter` and an index's `level`. None if nothing has
    been imported."""
    stored = read_stored(workspace)
    return stored and (stored.years if by == "year" else stored.quarters)


def read_economy_notes(workspace: Workspace) -> list[str]:
    """What the latest import or download converted, assumed or left out."""
    return read_notes(workspace)


def import_economy(
    workspace: Workspace,
    source: str | Path | Sequence[str | Path],
    *,
    series: str | None = None,
    area: str | None = None,
    units: Unit | Mapping[str, Unit] | None = None,
    dataset: Dataset | None = None,
    progress: Progress = ignore_progress,
    **spelling: Unpack[ParseKeywords],
) -> pd.DataFrame:
    """Add the files' series to the workspace's, and return what they cover. If one is refused, none is stored.

    The result's `attrs["notes"]` says what was converted, assumed or left out. Where a file does not say, `series`
    names its column of values, `area` its state or US, and `units` the unit of its rates, or of each by name.
    `dataset` says whose areas a table names. By default that is a stored data set whose map has nearly all of them.
    """
    answers = EconomyOptions.of(series=series, area=area, units=dict(units) if isinstance(units, Mapping) else units)
    chosen, readings = ParseOptions.of(**spelling), []
    maps = (
        [OwnMap(dataset.name, dataset.areas, dataset.currency, chosen=True)] if dataset else _list_own_maps(workspace)
    )
    with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        paths = sources.unpack_files(sources.as_paths(source), scratch)
        for at, path in enumerate(paths):
            progress(at / len(paths), f"Reading {path.name}")
            if not is_federal_reserve(path) or (is_history(path) and "international" not in path.name.lower()):
                readings.append(read_economy(path, chosen, answers, maps))
    if not readings:
        raise InputError(
            "These are the Federal Reserve's scenarios. Use them in a stress test (`frailty loss --scenario FILE`)."
        )
    if all(reading.is_empty for reading in readings):
        raise _build_no_whole_year_error(paths[0].name if len(paths) == 1 else "Each of these files", readings)
    workspace.user_files.remember(sources.as_paths(source))
    return _store(workspace, readings)


def _list_own_maps(workspace: Workspace) -> list[OwnMap]:
    maps = []
    for dataset in list_datasets(workspace):
        if dataset.record.areas in ("county", "file", "points"):
            with suppress(StorageError):
                maps.append(OwnMap(dataset.name, dataset.areas, dataset.currency))
    return maps


def download_economy(
    workspace: Workspace, *, mirror: str | None = None, timeout: float = 20, progress: Progress = ignore_progress
) -> tuple[pd.DataFrame, list[str]]:
    """Fetch and store the series that need no key, and save the Federal Reserve's scenarios.

    Returns what the series cover, and a message for each missing file.

    Until every file has come, those that have are kept, and another call fetches only the rest.
    """
    covered, failures = fetch_economy(workspace, mirror, timeout, progress)
    return covered, list(failures.values())


def fetch_economy(
    workspace: Workspace, mirror: str | None = None, timeout: float = 20, progress: Progress = ignore_progress
) -> tuple[pd.DataFrame, dict[str, str]]:
    """`download_economy`, with each message under the name of its file."""
    addresses = download.list_addresses(mirror)
    kept = workspace.cache.folder / f"download-{hashlib.sha256(repr(addresses).encode()).hexdigest()[:12]}"
    servers: dict[str, download.Server] = defaultdict(lambda: download.Server(timeout=timeout))
    readings: dict[str, EconomyReading | Scenario] = {}
    failures: dict[str, str] = {}
    with (
        files.make_scratch_folder(workspace.scratch) as scratch,
        files.explain_write_errors(workspace.home),
        FileLock(workspace.home / ".download.lock"),
    ):
        kept.mkdir(parents=True, exist_ok=True)
        # Files that failed before go last, so that they cannot keep the others from their turn.
        for at, name in enumerate(sorted(addresses, key=lambda name: (kept / f"{name}.failed").exists())):
            progress(at / len(addresses), f"Downloading {name}")
            server = servers[urlsplit(addresses[name]).netloc]
            try:
                readings[name] = _resume_file(kept / name) or _fetch_file(server, addresses[name], scratch / name, kept)
            except download.DownloadError as error:
                failures[name] = f"{name}: {error}."
            except InputError as error:
                failures[name] = str(error)
        lacking = [failures.pop(name) for name in download.OPTIONAL if mirror and name in failures]
        messages = {name: failures[name] for name in addresses if name in failures}
        if not (of_series := [each for name in addresses if isinstance(each := readings.get(name), EconomyReading)]):
            raise NothingDownloadedError(messages)
        for name, title in download.SCENARIOS.items():
            if name in readings and title not in workspace.scenarios:
                history = [kept / download.HISTORY] if download.HISTORY in readings else []
                try:
                    save_board_scenario(workspace, BoardScenario.read(kept / name, history), title)
                except InputError as error:
                    lacking.append(str(error))
        covered = _store(workspace, of_series, lacking)
        if not failures:
            shutil.rmtree(kept)
    return covered, messages


def build_download_error(failures: dict[str, str]) -> FrailtyError:
    return FrailtyError(
        f"Files missing: {len(failures)} of {len(download.list_addresses())}. The other files' series are stored. "
        f"Download again to fetch only {format_list(list(failures))}. {next(iter(failures.values()))}"
    )


def _resume_file(path: Path) -> EconomyReading | Scenario | None:
    with suppress(FileNotFoundError, InputError):
        if time.time() - path.stat().st_mtime < RESUME_SECONDS:
            return _read_download(path)
    return None


def _fetch_file(server: download.Server, url: str, draft: Path, kept: Path) -> EconomyReading | Scenario:
    """A file joins those that are `kept` only once it is whole and can be read."""
    if not server.left_because:
        (kept / f"{draft.name}.failed").touch()
    draft.write_bytes(server.get(url))
    reading = _read_download(draft)
    files.flush(draft)
    draft.replace(kept / draft.name)
    (kept / f"{draft.name}.failed").unlink()
    return reading


def _read_download(path: Path) -> EconomyReading | Scenario:
    if path.name in download.SCENARIOS:
        return Scenario(name=check_scenario(path))
    reading = read_economy(path, ParseOptions(), EconomyOptions())
    if reading.is_empty:
        raise _build_no_whole_year_error(path.name, [reading])
    return reading


def _build_no_whole_year_error(source: str, readings: Sequence[EconomyReading]) -> InputError:
    notes = [note for reading in readings for note in reading.notes]
    return InputError(
        " ".join([f"{source} has no value for a finished year or quarter in an area of the maps.", *notes[:3]])
    )


def _store(workspace: Workspace, readings: Sequence[EconomyReading], more_notes: Sequence[str] = ()) -> pd.DataFrame:
    new = series.merge_economies(*(reading.economy for reading in readings))
    notes = [note for reading in readings for note in reading.notes] + list(more_notes)
    with files.explain_write_errors(workspace.home), FileLock(workspace.home / ".economy.lock"):
        first = [reading.economy for reading in readings if reading.fills_gaps]
        last = [reading.economy for reading in readings if not reading.fills_gaps]
        write_stored(workspace, series.merge_economies(*first, *filter(None, [read_stored(workspace)]), *last), notes)
    covered = series.tabulate_series_spans(pd.concat(new) if new.years.empty else new.years)
    covered.attrs["notes"] = notes
    return covered
