"""Finding, saving and listing scenarios."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from engine.base.errors import FrailtyError, InputError, StorageError
from engine.base.formatting import format_list
from engine.data import sources
from engine.data.economy.supervisory import MAX_BYTES, is_federal_reserve, is_history
from engine.data.tables import content
from engine.scenario.federal_reserve import SupervisoryScenario, from_year_ends, read_federal_reserve, read_supervisory
from engine.scenario.presets import PRESETS, replay
from engine.scenario.scenario import Scenario
from engine.workspace import files
from engine.workspace.home import Workspace
from engine.workspace.records import Record

FILE, QUARTERS = "scenario.json", "quarters.parquet"
ScenarioLike = Scenario | str | Path | None


class BoardScenario(NamedTuple):
    """One of the Federal Reserve's: by year for the lender's models, and by quarter for its own."""

    scenario: Scenario
    supervisory: SupervisoryScenario
    warnings: tuple[str, ...] = ()

    @classmethod
    def read(cls, path: Path, beside: Sequence[Path]) -> "BoardScenario":
        if not is_federal_reserve(path):
            raise InputError(f"{path.name} is not one of the Federal Reserve's scenario files.")
        return cls(read_federal_reserve(path, beside), read_supervisory(path, beside))


def find_named_scenario(workspace: Workspace, name: str) -> Scenario | None:
    """A saved scenario, a preset, or `replay:2007:2011`. It reads no other file, so a visitor's text is safe here."""
    if name in workspace.scenarios:
        return Scenario.parse(workspace.scenarios.open(name).file(FILE).read_bytes(), name)
    if years := re.fullmatch(r"replay:(\d{4})(?:[:-](\d{4}))?", name.casefold()):
        return replay(int(years[1]), int(years[2] or years[1]))
    return next((each for key, each in PRESETS.items() if name.casefold() in (key, each.name.casefold())), None)


def find_scenario(workspace: Workspace, wanted: Scenario | str | Path) -> Scenario:
    """A saved scenario or a preset by name, or a file: JSON, or one of the Federal Reserve's CSV files."""
    if isinstance(wanted, Scenario):
        return wanted
    if isinstance(wanted, str) and (named := find_named_scenario(workspace, wanted)):
        return named
    (path,) = sources.as_paths(wanted)
    if len(path.name) > 250 or not path.is_file():
        known = ", ".join([*PRESETS, *(f'"{each.record.name}"' for each in workspace.scenarios.scan()[0])])
        raise InputError(f'"{wanted}" is neither a file nor a scenario. Known: {known}.')
    with suppress(StorageError):  # a workspace that is only read
        workspace.user_files.remember([path])
    return _read(path, find_tables_beside(path))


def find_tables_beside(path: Path) -> list[Path]:
    """Where the Federal Reserve's history may be."""
    others = (other for other in path.parent.glob("*") if other.suffix.lower() in (".csv", ".txt", ".tsv", ".xlsx"))
    return sorted(other for other in others if other.is_file())


def find_supervisory(workspace: Workspace, wanted: BoardScenario | Scenario | str | Path) -> BoardScenario:
    """From the Board's file, or by name. Only a download keeps its quarters."""
    if isinstance(wanted, BoardScenario):
        return wanted
    scenario = find_scenario(workspace, wanted)
    if not isinstance(wanted, Scenario) and not (isinstance(wanted, str) and find_named_scenario(workspace, wanted)):
        (path,) = sources.as_paths(wanted)
        if is_federal_reserve(path):
            return BoardScenario.read(path, find_tables_beside(path))
    stored = workspace.scenarios.open(wanted) if isinstance(wanted, str) and wanted in workspace.scenarios else None
    if stored and QUARTERS in stored.record.checksums:
        quarters = pd.read_parquet(stored.file(QUARTERS))
        start = quarters.index[quarters.pop("is_scenario")][0]
        return BoardScenario(scenario, SupervisoryScenario(scenario.name, quarters, start))
    if (rebuilt := from_year_ends(scenario)) is None:
        raise InputError(
            f'"{scenario.name}" is not a path of the national economy. Give one of the Board\'s scenario files, or '
            "fed-severely-adverse."
        )
    warning = (
        "Only this scenario's year-ends are stored, so its quarters are interpolated. The Board's own files give the "
        "exact figure."
    )
    return BoardScenario(scenario, rebuilt, (warning,))


def list_board_scenarios(workspace: Workspace) -> list[str]:
    """The names that `find_supervisory` takes, the severely adverse ones first."""
    found = []
    for name in list_scenario_names(workspace):
        with suppress(FrailtyError):
            find_supervisory(workspace, name)
            found.append(name)
    return sorted(found, key=lambda name: "severely" not in name.lower())


def resolve_scenario_or_baseline(workspace: Workspace, wanted: ScenarioLike) -> Scenario:
    return Scenario() if wanted is None else find_scenario(workspace, wanted)


def resolve_scenario_lgd(scenarios: Sequence[Scenario], given: str | float | None) -> str | float | None:
    """One that is given goes before the scenarios' own. Theirs applies to all, or amounts would not be of one kind."""
    own = sorted({each.severity for each in scenarios if each.severity})
    if given is not None or not own:
        return given
    if len(own) > 1:
        raise InputError(f"The scenarios have different LGDs, {format_list(own)}. Choose one for all (--severity).")
    return own[0]


@contextmanager
def save_scenario_uploads(
    workspace: Workspace, uploads: list[sources.Upload], noun: str
) -> Iterator[tuple[Path, list[Path]]]:
    """One file, and all that came with it, which may only be the Federal Reserve's histories."""
    with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        paths = sources.save_uploads(uploads, scratch)
        chosen = [path for path in paths if not is_history(path)] or paths[:1]
        if len(chosen) > 1:
            names = format_list([path.name for path in chosen])
            raise InputError(f"Load one {noun} at a time, with its history. These are not histories: {names}.")
        yield chosen[0], paths


def read_uploaded_scenario(workspace: Workspace, uploads: list[sources.Upload]) -> Scenario:
    with save_scenario_uploads(workspace, uploads, "scenario") as (path, beside):
        return _read(path, beside)


def read_uploaded_board_scenario(workspace: Workspace, uploads: list[sources.Upload]) -> BoardScenario:
    with save_scenario_uploads(workspace, uploads, "scenario") as (path, beside):
        return BoardScenario.read(path, beside)


def _read(path: Path, beside: Sequence[Path]) -> Scenario:
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"{path.name} is larger than 1 MB, which is too large for a scenario.")
    raw = content.read_bytes(path)
    if not raw.startswith(b"PK"):
        text = content.as_utf8(path.name, raw)[0]
        if path.suffix.lower() == ".json" or text.lstrip().startswith((b"{", b"[")):
            scenario = Scenario.parse(text, path.name)
            for shock in (shock for shock in scenario.ever_active if shock.lacks_its_place):
                place = 'a "track" of areas' if shock.kind == "disaster" else 'an area to be "around"'
                raise InputError(f"{path.name}: {shock.kind} needs states or {place}.")
            return scenario.model_copy(update={"name": scenario.name or path.stem[:100]})
    return read_federal_reserve(path, beside)


def save_scenario(workspace: Workspace, scenario: Scenario, name: str, *, replace: bool = False) -> Scenario:
    named = scenario.model_copy(update={"name": name})
    workspace.scenarios.put(Record(name=name), lambda folder: files.write_text(folder / FILE, named.to_json()), replace)
    return named


def save_board_scenario(workspace: Workspace, board: BoardScenario, name: str) -> None:
    """With its quarters and its history."""
    _, quarters, start = board.supervisory

    def write(folder: Path) -> None:
        files.write_text(folder / FILE, board.scenario.model_copy(update={"name": name}).to_json())
        quarters.assign(is_scenario=quarters.index >= start).to_parquet(folder / QUARTERS)

    workspace.scenarios.put(Record(name=name), write, False)


def list_scenario_names(workspace: Workspace) -> list[str]:
    """The saved ones, newest first, and then the presets."""
    saved = [stored.record.name for stored in workspace.scenarios.scan()[0]]
    return list(dict.fromkeys([*saved, *(preset.name for preset in PRESETS.values())]))


def describe_scenarios(workspace: Workspace) -> dict[str, str]:
    """Each scenario's shocks in words, or why it cannot be read."""
    described = {}
    for name in list_scenario_names(workspace):
        try:
            found = find_scenario(workspace, name)
            replayed = [replay(*found.replay).name] if found.replay else []
            described[name] = "; ".join([*replayed, *map(str, found.ever_active)])
        except FrailtyError as error:
            described[name] = str(error)
    return described
