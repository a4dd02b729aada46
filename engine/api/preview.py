"""A look at loan files before they are imported, and a report on them afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from engine.api.datasets import open_remembered, read_files
from engine.base.errors import InputError
from engine.base.progress import silent
from engine.data import sources
from engine.data.agency.download import agency_files
from engine.data.columns import RESERVED, label
from engine.data.loans.build import build_panel
from engine.data.loans.gathering import Gathered
from engine.data.loans.options import ImportOptions
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import Reconciliation, Shape, StatusCount
from engine.data.tables.table import Table
from engine.workspace import files
from engine.workspace.dataset import Dataset
from engine.workspace.home import Workspace

MAX_BYTES = 60 * 2**20


@dataclass(frozen=True)
class Preview:
    description: str
    table: Table | None = None
    """None if there are no roles to choose."""
    whole: bool = True
    """False if the files are too large to be read while a visitor waits, and `table` is at most their start."""


@dataclass(frozen=True)
class Trial:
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


def preview(workspace: Workspace, source: Sequence[Path | sources.Upload], options: ImportOptions) -> Preview:
    with files.scratch_folder(workspace.scratch) as scratch, files.writing(workspace.home):
        given = sources.saved(source, scratch)
        whole = sum(file.stat().st_size for path in given for file in sources.files_in(path)) <= MAX_BYTES
        if not whole:
            largest = max(
                (file for path in given for file in sources.files_in(path)), key=lambda file: file.stat().st_size
            )
            if (start := sources.first_lines(largest, scratch)) is None:
                return Preview(
                    "These files are too large for a preview. Their columns' roles follow from the names.", whole=False
                )
            given = [start]
        paths = sources.plain_files(given, scratch)
        if agency := agency_files(paths):
            return Preview(" ".join(agency.notes()), whole=whole)
        table = Gathered(paths, options).whole()
    first = "" if whole else "The first "
    return Preview(f"{first}{len(table.frame):,} rows and {len(table.headers)} columns were read.", table, whole)


def try_table(workspace: Workspace, table: Table, options: ImportOptions) -> Trial:
    """Import a table that `preview` has read, without storing it."""
    file = None
    try:
        file = open_remembered(workspace, replace(table, spelling=options), options)
        with files.scratch_folder(workspace.scratch) as scratch, files.writing(workspace.home):
            return _outcome(build_panel(file, scratch))
    except InputError as error:
        if file is None:
            return Trial(problem=error)
        roles = {role: file.header(role) for role in file.roles}
        return Trial(shape=file.shape, roles=roles, statuses=tuple(file.statuses), problem=error)


def try_files(workspace: Workspace, source: Sequence[Path | sources.Upload], options: ImportOptions) -> Trial:
    """Import files of any kind and size, without storing them."""
    try:
        with files.scratch_folder(workspace.scratch) as scratch, files.writing(workspace.home):
            paths = sources.plain_files(sources.saved(source, scratch), scratch)
            return _outcome(read_files(workspace, paths, options, scratch, silent).imported)
    except InputError as error:
        return Trial(problem=error)


def _outcome(imported: ImportedPanel) -> Trial:
    account, set_aside = imported.reconciliation, imported.tables["set_aside"]
    assert account is not None
    return Trial(
        shape=account.source.shape,
        roles=imported.roles,
        statuses=account.statuses,
        reconciliation=account,
        notes=imported.notes,
        left_out=imported.left_out,
        set_aside=pd.read_parquet(set_aside) if isinstance(set_aside, Path) else set_aside,
    )


def predictor_quality(dataset: Dataset) -> pd.DataFrame:
    """Each predictor's share of missing values and its range or levels."""

    def describe(name: str, values: pd.Series) -> dict[str, object]:
        if pd.api.types.is_numeric_dtype(values):
            low, middle, high = (f"{x:,.0f}" if abs(x) >= 1000 else f"{x:.4g}" for x in values.quantile([0, 0.5, 1]))
            words = f"{low} to {high}, median {middle}" if values.notna().any() else ""
        else:
            levels = values.value_counts().index
            words = ", ".join(map(str, levels[:5])) + (f" and {len(levels) - 5} more" if len(levels) > 5 else "")
        return {"Predictor": label(name), "Missing": values.isna().mean(), "Values": words}

    def compute() -> pd.DataFrame:
        panel = dataset.panel()
        rows = [describe(name, panel[name]) for name in dataset.record.predictors]
        return pd.DataFrame(rows, columns=["Predictor", "Missing", "Values"])

    return dataset.workspace.cache.table(dataset.record.id, "quality", compute)


def template() -> pd.DataFrame:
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
