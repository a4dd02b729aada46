"""Reading a book in loans, whether each row is one or stands for many."""

import numpy as np
import pandas as pd

from engine.data.columns import DERIVED, get_loans_per_row, has_counts

UNKNOWN = "unknown"
"""What a user calls the area or state that a panel holds as ""."""


def count_loans_per_row(rows: pd.DataFrame) -> np.ndarray:
    """Each row's number of loans."""
    at_risk = get_loans_per_row(rows)
    return np.ones(len(rows), np.int64) if at_risk is None else at_risk


def count_loans(rows: pd.DataFrame) -> int:
    return int(count_loans_per_row(rows).sum())


def compute_balance_per_loan(rows: pd.DataFrame) -> pd.Series:
    """A row's loans are taken to share its balance equally."""
    return rows["balance"] / rows["at_risk"] if has_counts(rows.columns) else rows["balance"]


def list_known_in_advance(rows: pd.DataFrame) -> list[str]:
    """The columns that say something of a loan on January 1."""
    others = {"default", "prepaid"}
    if has_counts(rows.columns):
        others |= {"at_risk", "defaults"}
    return [name for name in rows.columns if name not in others and not name.startswith(DERIVED)]


def find_column(rows: pd.DataFrame, name: str) -> str:
    """`area` means a ZIP3 map's `zip3` too, unless a predictor has that name."""
    return "zip3" if name == "area" and "area" not in rows else name


def read_values(rows: pd.DataFrame, column: str) -> pd.Series:
    """What each of a row's loans has in this column."""
    return compute_balance_per_loan(rows) if column == "balance" else rows[column]


def sample_loans(rows: pd.DataFrame, size: int, seed: int) -> pd.DataFrame:
    """Up to `size` loans, without replacement. A row of many appears as one loan for each that is drawn from it."""
    at_risk = get_loans_per_row(rows)
    if at_risk is None:
        return rows.sample(min(len(rows), size), random_state=seed).reset_index(drop=True)
    ends = np.cumsum(at_risk)
    drawn = np.random.default_rng(seed).choice(ends[-1], min(ends[-1], size), replace=False)
    row = np.searchsorted(ends, drawn, side="right")
    sample = rows.iloc[row].reset_index(drop=True)
    place_in_row = drawn - (ends - at_risk)[row]
    default = (place_in_row < sample["defaults"]).astype(float).where(sample["defaults"].notna())
    return sample.assign(balance=compute_balance_per_loan(sample), at_risk=1, defaults=default, default=default)
