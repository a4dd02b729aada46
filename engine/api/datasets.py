"""Making data sets."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import pandas as pd

from engine.api.housekeeping import check_unused
from engine.data.demo.book import simulate_book
from engine.data.loans.build import build_panel, read_loan_table
from engine.data.loans.options import ImportOptions
from engine.data.panel import ImportedPanel
from engine.data.tables.read import table_from_frame
from engine.progress import Progress, portion, silent
from engine.workspace.dataset import Dataset, store_dataset
from engine.workspace.home import Workspace


def create_demo(
    workspace: Workspace,
    name: str = "demo",
    *,
    loans: int = 100_000,
    seed: int = 0,
    replace: bool = False,
    progress: Progress = silent,
) -> Dataset:
    """Simulate a mortgage book for 2000–2022. The truth is stored beside the panel, where no model reads it."""
    check_dataset_name(workspace, name, replace)
    book = simulate_book(loans, seed, portion(progress, 0, 0.85))
    progress(0.85, "Storing the data set")
    truth = {
        "true_frailty": book.true_frailty,
        "true_log_odds": book.panel[["loan_id", "year"]].assign(log_odds=book.true_log_odds),
    }
    imported = ImportedPanel(book.panel)
    source = f"A mortgage book drawn with seed {seed}"
    return store_dataset(workspace, name, imported, source=source, simulated=True, tables=truth, replace=replace)


def import_loans(
    workspace: Workspace,
    source: str | Path | Sequence[str | Path] | pd.DataFrame,
    name: str,
    *,
    replace: bool = False,
    progress: Progress = silent,
    **options: Any,
) -> Dataset:
    """Store files, or a DataFrame, as a data set. Nothing is stored if they are refused.

    `options` are the fields of `ImportOptions`, such as `mapping={"default": "Bad flag"}`.
    """
    chosen = ImportOptions.of(**options)
    check_dataset_name(workspace, name, replace)
    progress(0.0, "Reading the files")
    if isinstance(source, pd.DataFrame):
        table = table_from_frame(source, "The DataFrame", chosen)
    else:
        paths = [Path(path).expanduser() for path in ([source] if isinstance(source, str | Path) else source)]
        table = read_loan_table(paths, chosen)
    progress(0.4, "Checking the columns")
    imported = build_panel(table, chosen)
    progress(0.9, "Storing the data set")
    origin = ", ".join(file for file, _ in table.files)
    return store_dataset(workspace, name, imported, source=origin, replace=replace)


def check_dataset_name(workspace: Workspace, name: str, replace: bool = False) -> None:
    """Refuse a name that is taken, or whose data set a run depends on."""
    workspace.datasets.check_free(name, replace)
    if name in workspace.datasets:
        check_unused(workspace, name)
