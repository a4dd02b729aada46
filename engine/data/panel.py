"""The last step of every reader: a panel that is in order, and the list of its loans without an area."""

from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.data.areas.built_in import load_contiguous_zip3
from engine.data.areas.places import ADDRESS, WHY, list_unplaced_loans
from engine.data.areas.value import Areas
from engine.data.columns import has_counts, list_fixed_columns, list_predictors
from engine.data.reconciliation import ReadingChoices, Reconciliation, UnmatchedAddress, UnplacedLoans
from engine.data.tables.table import to_column_key

LISTED_ADDRESSES = 100
ROW_GROUP = 100_000
"""Of a stored panel, so that reading one year skips most others."""


class PanelFile(NamedTuple):
    path: Path
    loans: int


@dataclass(frozen=True)
class ImportedPanel:
    panel: pd.DataFrame
    areas: Areas = field(default_factory=load_contiguous_zip3)
    dropped: dict[str, int] = field(default_factory=dict)
    """Reason → rows"""
    roles: dict[str, str] = field(default_factory=dict)
    """Role → the file's header"""
    left_out: dict[str, str] = field(default_factory=dict)
    """The file's header → why it is not a predictor"""
    notes: tuple[str, ...] = ()
    economy_gaps: tuple[str, ...] = ()
    """Those of the `notes` that say what the economy lacked. A later join replaces them."""
    rate_column: str | None = None
    """The predictor that holds the loan's interest rate in percent, from which a rate spread can be derived."""
    tables: dict[str, pd.DataFrame | Path] = field(default_factory=dict)
    """What to keep beside the panel, as tables or Parquet files."""
    read: dict[str, int] = field(default_factory=dict)
    """For agency files: the `loans` with a history and their `defaults`, before any is dropped."""
    reconciliation: Reconciliation | None = None
    reading: ReadingChoices | None = None
    whole: PanelFile | None = None
    """The rows of a panel that is too large for memory, as they are to be stored. `panel` then has only some loans."""

    @property
    def currency(self) -> str:
        return self.reconciliation.source.currency if self.reconciliation else "$"

    def find_predictor(self, role: str) -> str:
        """The name that the column with this role has, if it is a predictor."""
        return to_column_key(self.roles.get(role, role))


def arrange_panel(rows: pd.DataFrame, areas: Areas, dropped: dict[str, int]) -> pd.DataFrame:
    """From rows with the columns of `Places`: the fixed columns first, and rows by year, area and loan."""
    if rows.empty:
        why = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
        raise InputError(f"No row is left to store ({why}).")
    rows = rows.drop(columns=[ADDRESS, WHY])
    for name in rows.select_dtypes("category"):
        rows[name] = rows[name].cat.remove_unused_categories()
    ordered = rows[[*list_fixed_columns(rows.columns), *list_predictors(rows.columns)]]
    return ordered.sort_values(["year", areas.column, "loan_id"], ignore_index=True)


def with_unplaced(imported: ImportedPanel, rows: pd.DataFrame) -> ImportedPanel:
    """With the table `unplaced`, its account and a note, if any of the `rows` of the panel has no area."""
    table = list_unplaced_loans(rows, imported.areas)
    if table.empty or imported.reconciliation is None:
        return imported
    unplaced = reconcile_unplaced(table)
    what = format_count(unplaced.loans, "loan-year" if has_counts(rows.columns) else "loan")
    note = (
        f"Kept without an area: {what}. Such a loan counts in every loss, with the frailty of its state or of the book."
    )
    return replace(
        imported,
        notes=(*imported.notes, note),
        tables=imported.tables | {"unplaced": table},
        reconciliation=imported.reconciliation.model_copy(update={"unplaced": unplaced}),
    )


def reconcile_unplaced(table: pd.DataFrame) -> UnplacedLoans:
    """From the table `unplaced`."""
    by_address = table.groupby(["address", "reason"], as_index=False)[["loans", "loan_years"]].sum()
    commonest = by_address.sort_values("loans", ascending=False, kind="stable").head(LISTED_ADDRESSES)
    each_once = table.drop_duplicates("loan_id")
    return UnplacedLoans(
        loans=each_once["loans"].sum(),
        loan_years=table["loan_years"].sum(),
        reasons=each_once.groupby("reason")["loans"].sum().sort_values(ascending=False, kind="stable").to_dict(),
        addresses=tuple(UnmatchedAddress(**row) for row in commonest.to_dict("records")),
    )
