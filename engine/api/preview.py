"""A look at loan files before they are imported, and a report on them afterwards."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from engine.api.datasets import with_remembered
from engine.base.errors import InputError
from engine.data import sources
from engine.data.agency.download import agency_files
from engine.data.columns import label
from engine.data.loans.build import build_panel, read_loan_table, shape_of
from engine.data.loans.options import ImportOptions
from engine.data.loans.roles import ROLES, assign_roles
from engine.data.tables.table import Table
from engine.workspace import files
from engine.workspace.dataset import Dataset
from engine.workspace.home import Workspace

MAX_BYTES = 60 * 2**20
SHAPES = {
    "panel": "a panel, with one row per loan and year",
    "tape": "a tape, with one row per loan",
    "book": "a live book without outcomes, for a stored run to score",
}


@dataclass(frozen=True)
class Preview:
    description: str
    table: Table | None = None
    """None if there are no roles to choose."""


@dataclass(frozen=True)
class Trial:
    """What an import with some options would do."""

    shape: str
    roles: dict[str, str]
    """Role → header"""
    problem: str | None
    left_out: dict[str, str]


def preview(workspace: Workspace, source: Sequence[Path | sources.Upload], options: ImportOptions) -> Preview:
    with files.scratch_folder(workspace.scratch) as scratch, files.writing(workspace.home):
        given = sources.saved(source, scratch)
        if sum(file.stat().st_size for path in given for file in sources.files_in(path)) > MAX_BYTES:
            if len(given) > 1 or (start := sources.first_lines(given[0], scratch)) is None:
                return Preview("These files are too large for a preview. Their columns' roles follow from the names.")
            given = [start]
        paths = sources.plain_files(given, scratch)
        if agency := agency_files(paths):
            agency.check_pairs(options.outcomes)
            return Preview(" ".join(agency.notes()))
        table = read_loan_table(paths, options)
    return Preview(f"{len(table.frame):,} rows and {len(table.headers)} columns were read", table)


def try_import(workspace: Workspace, table: Table, options: ImportOptions) -> Trial:
    roles: dict[str, str] = {}
    try:
        options = with_remembered(workspace, table, options)
        roles = assign_roles(table, ROLES, options.mapping)
        imported = build_panel(table, options)
    except InputError as error:
        return Trial(
            shape=shape_of(roles),
            roles={role: table.headers[key] for role, key in roles.items()},
            problem=str(error),
            left_out={},
        )
    return Trial(shape=shape_of(roles), roles=imported.roles, problem=None, left_out=imported.left_out)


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
    columns = "loan_id year zip3 balance default credit_score current_ltv debt_to_income interest_rate occupancy"
    rows = [
        ("A-1", 2021, "021", 310_000, 0, 742, 78.0, 31, 3.125, "Owner"),
        ("A-1", 2022, "021", 303_400, 0, 742, 76.3, 31, 3.125, "Owner"),
        ("A-1", 2023, "021", 296_600, None, 742, 74.6, 31, 3.125, "Owner"),
        ("B-2", 2021, "331", 188_000, 0, 655, 94.0, 44, 4.25, "Investment"),
        ("B-2", 2022, "331", 184_800, 1, 655, 92.4, 44, 4.25, "Investment"),
    ]
    return pd.DataFrame(rows, columns=columns.split()).astype({"default": "Int8"})
