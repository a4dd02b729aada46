"""Making data sets."""

import dataclasses
from collections.abc import Callable, Hashable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Unpack

import pandas as pd

from engine.api.housekeeping import check_unused
from engine.api.windows import check_fits
from engine.api.work import build_import_work
from engine.base import memory
from engine.base.errors import InputError
from engine.base.progress import Progress, ignore_progress, scale_progress
from engine.data import sources
from engine.data.agency.download import find_agency_files
from engine.data.areas.shapes_file import holds_shapes, with_companions
from engine.data.economy.join import with_economy
from engine.data.economy.series import Economy, merge_economies
from engine.data.joining import Disagreement, read_in_parts
from engine.data.loans import build
from engine.data.loans.build import build_panel
from engine.data.loans.file import FilePart, LoanFile
from engine.data.loans.files.source_files import SourceFiles, drop_table_totals
from engine.data.loans.options import NAMED_MAPS, ImportKeywords, ImportOptions
from engine.data.panel import ImportedPanel
from engine.data.tables.read import build_table_from_frame
from engine.data.tables.table import Table
from engine.demo.economy import as_published
from engine.demo.months import with_loan_months
from engine.demo.panel import simulate_demo
from engine.workspace import files
from engine.workspace.dataset import AREAS, PANEL, SHAPES, Dataset, store_dataset
from engine.workspace.economy import as_tables, read_stored
from engine.workspace.home import Workspace


def create_demo(
    workspace: Workspace,
    name: str = "demo",
    *,
    loans: int = 100_000,
    seed: int = 0,
    replace: bool = False,
    progress: Progress = ignore_progress,
) -> Dataset:
    """Simulate a mortgage book from 2000 to June 2023. The truth is stored beside it, where no model reads it."""
    check_dataset_name(workspace, name, replace)
    demo = simulate_demo(loans, seed, scale_progress(progress, 0, 0.5))
    progress(0.5, "Simulating monthly histories")
    with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        imported = keep_economy(with_loan_months(demo, seed, scratch), as_published(demo.series))
        progress(0.85, "Storing the data set")
        source = f"A mortgage book drawn with seed {seed}"
        return store_dataset(workspace, name, imported, source=source, simulated=True, replace=replace)


def import_loans(
    workspace: Workspace,
    source: str | Path | Sequence[str | Path] | pd.DataFrame,
    name: str,
    *,
    replace: bool = False,
    progress: Progress = ignore_progress,
    **options: Unpack[ImportKeywords],
) -> Dataset:
    """Store files, folders, zips or a DataFrame as a data set. Nothing is stored if they are refused.

    `options` are the fields of `ImportOptions`, such as `mapping={"default": "Bad flag"}`.
    """
    chosen = ImportOptions.of(**options)
    check_dataset_name(workspace, name, replace)
    if chosen.overlap or chosen.gap:
        raise InputError("--overlap and --gap answer questions on a file that is added to a data set (--add).")
    progress(0.0, "Reading the files")
    economy = read_stored(workspace) if chosen.economy else None
    enrich = partial(with_economy, economy=economy and economy.years) if chosen.economy else _as_it_is
    claim = workspace.claims.hold(build_import_work(workspace, name))
    with claim, files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        if isinstance(source, pd.DataFrame):
            origin = "A DataFrame"
            file = open_remembered(
                workspace, drop_table_totals(build_table_from_frame(source, "The DataFrame", chosen), chosen), chosen
            )
            read = ReadResult(enrich(build_panel(file, scratch)), file.table.headers, file.options)
        else:
            given, chosen = separate_shapes(sources.as_paths(source), chosen)
            origin = ", ".join(path.name for path in given)
            paths = sources.unpack_files(given, scratch)
            read = read_files(workspace, paths, chosen, scratch, scale_progress(progress, 0.02, 0.9), enrich)
            workspace.user_files.remember(sources.as_paths(source))
        if chosen.areas and chosen.areas not in NAMED_MAPS:
            workspace.user_files.remember(with_companions(Path(chosen.areas).expanduser()))
        progress(0.9, "Storing the data set")
        dataset = store_dataset(workspace, name, keep_economy(read.imported, economy), source=origin, replace=replace)
    if read.headers and read.options and (read.options.mapping or read.options.statuses):
        workspace.mappings.remember(read.headers, read.options.mapping, read.options.statuses)
    return dataset


def keep_economy(imported: ImportedPanel, economy: Economy | None) -> ImportedPanel:
    """Loan-months have no columns for the economy, so their data set keeps the series."""
    if "histories" not in imported.tables:
        return imported
    return dataclasses.replace(imported, tables=imported.tables | as_tables(economy))


def separate_shapes(given: list[Path], options: ImportOptions) -> tuple[list[Path], ImportOptions]:
    """A file of shapes that is given beside the loans is their map."""
    shapes = [path for path in given if holds_shapes(path)]
    if len(shapes) == len(given) > 0:
        raise InputError(
            f"{shapes[0].name} holds shapes. Give a file of loans or counts, and this one as the map (--areas FILE)."
        )
    if len(shapes) == 1 and options.areas is None:
        options = options.model_copy(update={"areas": str(shapes[0].absolute())})
    return [path for path in given if path not in shapes], options


class ReadResult(NamedTuple):
    imported: ImportedPanel
    headers: dict[str, str] | None = None
    """With the `options` that were used, unless it is of agency files, which have no roles to remember."""
    options: ImportOptions | None = None


def _as_it_is(imported: ImportedPanel) -> ImportedPanel:
    return imported


def read_files(
    workspace: Workspace,
    paths: list[Path],
    options: ImportOptions,
    scratch: Path,
    progress: Progress,
    enrich: Callable[[ImportedPanel], ImportedPanel] = _as_it_is,
) -> ReadResult:
    """`enrich` is applied to each part's panel."""
    if agency := find_agency_files(paths):
        from engine.data.agency.build import build_agency_panel, count_parts

        def read_agency(count: int) -> ReadResult:
            (folder := scratch / f"in-{count}-parts").mkdir()
            return ReadResult(build_agency_panel(agency, options, count, folder, progress, enrich))

        return _read_in_parts_or_whole(read_agency, count_parts(agency), paths[0], 3 * agency.size)
    source = SourceFiles(paths, options)

    def read(count: int) -> ReadResult:
        settled: dict[Hashable, Any] = {}
        with files.make_scratch_folder(workspace.scratch) as folder:
            dealt = source.deal(count, folder, scale_progress(progress, 0, 0.35))

            def read_part(number: int) -> ImportedPanel:
                table = source.read_part(dealt, number, count)
                if table.frame.empty and count > 1:
                    raise Disagreement("its loans, since it has too few ids")
                file = open_remembered(workspace, table, options, FilePart(number, count, settled))
                settled.setdefault("to remember", (file.table.headers, file.options))
                return enrich(build_panel(file, scratch))

            progress(0.35, "Checking the columns")
            return ReadResult(
                read_in_parts(read_part, count, scratch, scale_progress(progress, 0.35, 1)), *settled["to remember"]
            )

    return _read_in_parts_or_whole(read, source.parts, source.paths[0], source.bytes_in_memory)


def _read_in_parts_or_whole(
    read: Callable[[int], ReadResult], parts: int, path: Path, bytes_in_memory: float
) -> ReadResult:
    try:
        return read(parts)
    except Disagreement as error:
        if bytes_in_memory > memory.read_memory_limit():
            raise InputError(
                f"{path.name} needs about {bytes_in_memory / 1e9:.0f} GB of memory, and this machine has "
                f"{memory.read_memory_limit() / 1e9:.0f}. It cannot be read in parts, which differ in {error}. Import "
                "fewer loans or columns."
            ) from None
    return read(1)


def open_remembered(
    workspace: Workspace, table: Table, options: ImportOptions, part: FilePart | None = None
) -> LoanFile:
    """With the roles and meanings last chosen for a file with these columns, where `options` leave them open."""
    taken = {table.find(header) for header in options.mapping.values() if header}
    recalled = workspace.mappings.recall(table.headers)
    kept = {role: header for role, header in recalled.items() if not header or table.find(header) not in taken}
    statuses = workspace.mappings.recall_statuses(table.headers)
    remembered = {"mapping": kept | options.mapping, "statuses": statuses | options.statuses}
    file = build.open_loans(table, ImportOptions.of(**options.model_dump() | remembered), part)
    used = [f"{role}={header}" for role, header in kept.items() if role not in options.mapping]
    used += [f"{value}={meaning}" for value, meaning in statuses.items() if value not in options.statuses]
    if used:
        file.notes.append(f"Remembered from an earlier file with these columns: {', '.join(used)}.")
    return file


def join_economy(dataset: Dataset, name: str) -> Dataset:
    """A copy of a data set with the economy series that it lacks. Its runs stay with the original."""
    workspace, record = dataset.workspace, dataset.record
    check_dataset_name(workspace, name)
    check_fits(dataset, "Joining the economy later, and not at the import,")
    if (series := read_stored(workspace)) is None:
        raise InputError("The workspace has no economy series yet. Import or download them first.")
    tables: dict[str, pd.DataFrame | Path] = {
        Path(file).stem: dataset.file(file) for file in record.checksums if file not in (PANEL, AREAS, SHAPES)
    }
    notes = tuple(note for note in record.notes if note not in record.economy_gaps)
    imported = ImportedPanel(
        panel=dataset.panel(),
        areas=dataset.areas,
        dropped=record.dropped,
        roles=record.roles,
        left_out=record.left_out,
        notes=notes,
        rate_column=record.rate_column,
        tables=tables,
        read=record.read,
        reconciliation=record.reconciliation,
        reading=record.reading,
    )
    kept = series if dataset.economy is None else merge_economies(series, dataset.economy)
    joined = keep_economy(with_economy(imported, series.years), kept)
    return store_dataset(workspace, name, joined, source=record.source, simulated=record.simulated)


def check_dataset_name(workspace: Workspace, name: str, replace: bool = False) -> None:
    """Refuse a name that is taken, or whose data set a run depends on."""
    workspace.datasets.check_free(name, replace)
    if name in workspace.datasets:
        check_unused(workspace, name)
