"""A look at loan files before they are imported, and templates of them."""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from engine.api.datasets import open_remembered, read_files
from engine.base.errors import InputError
from engine.base.progress import ignore_progress
from engine.data import sources
from engine.data.agency.download import find_agency_files
from engine.data.areas import shapes_file
from engine.data.areas.keys import list_key_fields
from engine.data.areas.value import Areas
from engine.data.columns import COUNTS, RESERVED
from engine.data.loans.build import build_panel
from engine.data.loans.files.source_files import SourceFiles
from engine.data.loans.options import ImportOptions
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import Reconciliation, Shape, StatusCount
from engine.data.tables.table import Table
from engine.workspace import files
from engine.workspace.home import Workspace

MAX_BYTES = 60 * 2**20
Source = Path | sources.Upload


@dataclass(frozen=True)
class ImportPreview:
    description: str
    table: Table | None = None
    """None if there are no roles to choose."""
    whole: bool = True
    """False if the files are too large to be read while a visitor waits, and `table` is at most their start."""


@dataclass(frozen=True)
class ImportTrial:
    """What an import with some options would do. It has a `problem`, or else a `reconciliation`."""

    shape: Shape | None = None
    roles: dict[str, str] = field(default_factory=dict)
    """Role → header"""
    statuses: tuple[StatusCount, ...] = ()
    problem: InputError | None = None
    reconciliation: Reconciliation | None = None
    notes: tuple[str, ...] = ()
    left_out: dict[str, str] = field(default_factory=dict)
    set_aside: pd.DataFrame | None = None
    unplaced: pd.DataFrame | None = None
    areas: Areas | None = None
    areas_with_loans: int = 0


def preview_import(workspace: Workspace, source: Sequence[Source], options: ImportOptions) -> ImportPreview:
    with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
        given = sources.save_uploads(source, scratch)
        whole = sum(file.stat().st_size for path in given for file in sources.list_files(path)) <= MAX_BYTES
        if not whole:
            largest = max(
                (file for path in given for file in sources.list_files(path)), key=lambda file: file.stat().st_size
            )
            if (start := sources.copy_first_lines(largest, scratch)) is None:
                return ImportPreview(
                    "These files are too large for a preview. Their columns' roles follow from the names.", whole=False
                )
            given = [start]
        paths = sources.unpack_files(given, scratch)
        if agency := find_agency_files(paths):
            return ImportPreview(" ".join(agency.notes()), whole=whole)
        table = SourceFiles(paths, options).read_whole()
    first = "" if whole else "The first "
    return ImportPreview(f"{first}{len(table.frame):,} rows and {len(table.headers)} columns were read.", table, whole)


def split_shapes(source: Sequence[Source]) -> tuple[list[Source], list[Source]]:
    """Files that were given together: those of loans, and those of shapes."""
    if not any(map(shapes_file.holds_shapes, source)):
        return list(source), []
    shapes = [each for each in source if shapes_file.holds_shapes(each) or shapes_file.is_companion(each)]
    return [each for each in source if each not in shapes], shapes


def list_shape_fields(workspace: Workspace, shapes: Sequence[Source]) -> dict[str, str]:
    """Each field of a file of shapes, with examples. There are none if it cannot be read, which a trial explains."""
    with (
        suppress(InputError),
        files.make_scratch_folder(workspace.scratch) as scratch,
        files.explain_write_errors(workspace.home),
    ):
        layers = shapes_file.read_layers(sources.save_together(shapes, scratch), scratch)
        return {each.name: each.describe_fields() for each in list_key_fields(layers)}
    return {}


def _use_shapes(options: ImportOptions, shapes: Sequence[Source], scratch: Path) -> ImportOptions:
    return options.model_copy(update={"areas": str(sources.save_together(shapes, scratch))}) if shapes else options


def relax_for_preview(options: ImportOptions) -> ImportOptions:
    """For trying only the start of a file, in which loans seem to vanish where it is cut."""
    return options.model_copy(update={"vanished": "prepaid", "early_years": "keep", "totals": "ignore"})


def try_table(workspace: Workspace, table: Table, options: ImportOptions, shapes: Sequence[Source] = ()) -> ImportTrial:
    """Import a table that `preview_import` has read, without storing it."""
    file = None
    try:
        with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
            file = open_remembered(
                workspace, replace(table, parse_options=options), _use_shapes(options, shapes, scratch)
            )
            return _build_trial(build_panel(file, scratch))
    except InputError as error:
        if file is None:
            return ImportTrial(problem=error)
        roles = {role: file.header(role) for role in file.roles}
        return ImportTrial(shape=file.shape, roles=roles, statuses=tuple(file.statuses), problem=error)


def try_files(
    workspace: Workspace, source: Sequence[Source], options: ImportOptions, shapes: Sequence[Source] = ()
) -> ImportTrial:
    """Import files of any kind and size, without storing them."""
    try:
        with files.make_scratch_folder(workspace.scratch) as scratch, files.explain_write_errors(workspace.home):
            paths = sources.unpack_files(sources.save_uploads(source, scratch), scratch)
            return _build_trial(
                read_files(workspace, paths, _use_shapes(options, shapes, scratch), scratch, ignore_progress).imported
            )
    except InputError as error:
        return ImportTrial(problem=error)


def _build_trial(imported: ImportedPanel) -> ImportTrial:
    account, set_aside = imported.reconciliation, imported.tables["set_aside"]
    assert account is not None
    unplaced, areas = imported.tables.get("unplaced"), imported.areas
    return ImportTrial(
        shape=account.source.shape,
        roles=imported.roles,
        statuses=account.statuses,
        reconciliation=account,
        notes=imported.notes,
        left_out=imported.left_out,
        set_aside=pd.read_parquet(set_aside) if isinstance(set_aside, Path) else set_aside,
        unplaced=unplaced if isinstance(unplaced, pd.DataFrame) else None,
        areas=areas,
        areas_with_loans=len(areas.among(imported.panel[areas.column])),
    )


def build_template() -> pd.DataFrame:
    """A few invented rows that show the columns of a panel."""
    columns = [*RESERVED, "credit_score", "current_ltv", "debt_to_income", "interest_rate", "occupancy"]
    rows = [
        ("A-1", 2021, "021", "MA", 310_000, 0, 0, 742, 78.0, 31, 3.125, "Owner"),
        ("A-1", 2022, "021", "MA", 303_400, 0, 0, 742, 76.3, 31, 3.125, "Owner"),
        ("A-1", 2023, "021", "MA", 296_600, None, None, 742, 74.6, 31, 3.125, "Owner"),
        ("B-2", 2021, "331", "FL", 188_000, 0, 0, 655, 94.0, 44, 4.25, "Investment"),
        ("B-2", 2022, "331", "FL", 184_800, 1, 0, 655, 92.4, 44, 4.25, "Investment"),
    ]
    return pd.DataFrame(rows, columns=columns).astype({"default": "Int8", "prepaid": "Int8"})


def build_counts_template() -> pd.DataFrame:
    """A few invented rows that show the columns of counts."""
    rows = [
        ("12086", 2021, 41_200, 510),
        ("12086", 2022, 42_050, 395),
        ("32003", 2021, 38_900, 430),
        ("32003", 2022, 39_400, 350),
    ]
    return pd.DataFrame(rows, columns=["county", "year", *COUNTS])
