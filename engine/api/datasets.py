"""Making data sets."""

from collections.abc import Collection, Mapping, Sequence
from pathlib import Path

import pandas as pd

from engine.api.housekeeping import check_unused
from engine.data.demo import simulate_book
from engine.data.panel import ImportedPanel
from engine.data.panel_file import panel_from_frame, read_panel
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
    imported = ImportedPanel(book.panel, dropped={}, roles={}, left_out={}, notes=())
    source = f"Simulated with seed {seed}"
    return store_dataset(workspace, name, imported, source=source, simulated=True, tables=truth, replace=replace)


def import_loans(
    workspace: Workspace,
    source: str | Path | Sequence[str | Path] | pd.DataFrame,
    name: str,
    *,
    mapping: Mapping[str, str] | None = None,
    keep: Collection[str] = (),
    drop: Collection[str] = (),
    replace: bool = False,
    progress: Progress = silent,
) -> Dataset:
    """Store files, or a DataFrame, as a data set. Nothing is stored if they are refused.

    `mapping` gives columns their roles, as in `{"default": "Bad flag"}`. `keep` and `drop` overrule which
    columns become predictors.
    """
    check_dataset_name(workspace, name, replace)
    if isinstance(source, pd.DataFrame):
        imported, origin = panel_from_frame(source, mapping, keep=keep, drop=drop), "A DataFrame"
    else:
        paths = [Path(path).expanduser() for path in ([source] if isinstance(source, str | Path) else source)]
        imported = read_panel(paths, mapping, keep=keep, drop=drop, progress=portion(progress, 0, 0.9))
        origin = ", ".join(path.name for path in paths)
    progress(0.9, "Storing the data set")
    return store_dataset(workspace, name, imported, source=origin, replace=replace)


def check_dataset_name(workspace: Workspace, name: str, replace: bool = False) -> None:
    """Refuse a name that is taken, or whose data set a run depends on."""
    workspace.datasets.check_free(name, replace)
    if name in workspace.datasets:
        check_unused(workspace, name)
