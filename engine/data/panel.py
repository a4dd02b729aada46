"""The last step of every reader: from loan-years to a panel that is on the map and in order."""

from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from engine.base.errors import InputError
from engine.data import geography
from engine.data.columns import RESERVED, predictors
from engine.data.reconciliation import Reconciliation


@dataclass(frozen=True)
class ImportedPanel:
    panel: pd.DataFrame
    dropped: dict[str, int] = field(default_factory=dict)
    """Reason → rows"""
    roles: dict[str, str] = field(default_factory=dict)
    """Role → the file's header"""
    left_out: dict[str, str] = field(default_factory=dict)
    """The file's header → why it is not a predictor"""
    notes: tuple[str, ...] = ()
    rate_column: str | None = None
    """The predictor that holds the loan's interest rate in percent, from which a rate spread can be derived."""
    tables: dict[str, pd.DataFrame | Path] = field(default_factory=dict)
    """What to keep beside the panel, as tables or Parquet files."""
    read: dict[str, int] = field(default_factory=dict)
    """For agency files: the `loans` with a history and their `defaults`, before any is dropped."""
    reconciliation: Reconciliation | None = None


def reasons_to_drop(zip3: pd.Series, balance: pd.Series) -> pd.Series:
    """Why each row cannot be used, or NaN. `zip3` is "" where it is unknown."""
    off_map = {code: geography.why_off_map(code) if code else "no ZIP code" for code in zip3.unique()}
    reasons = zip3.map(off_map).astype(object)
    return reasons.mask(reasons.isna() & balance.isna(), "no balance")


def arranged(rows: pd.DataFrame, dropped: dict[str, int]) -> pd.DataFrame:
    """With `state`, the fixed columns first, and rows by year, area and loan."""
    if rows.empty:
        why = "; ".join(f"{reason}: {count:,}" for reason, count in dropped.items())
        raise InputError(f"No row is left to store ({why}).")
    rows = rows.assign(state=geography.areas()["state"].array[geography.area_index(rows["zip3"])])
    for name in rows.select_dtypes("category"):
        rows[name] = rows[name].cat.remove_unused_categories()
    ordered = rows[[*RESERVED, *predictors(rows.columns)]]
    return ordered.sort_values(["year", "zip3", "loan_id"], ignore_index=True)
