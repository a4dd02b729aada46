"""What a data set knows of its loans' contracts: each one's origination, maturity, rate and product."""

from functools import lru_cache

import numpy as np
import pandas as pd

from engine.data.loan_months import to_december, to_month_count, to_year
from engine.workspace.dataset import Dataset

_MONTHS, _NUMBERS = (
    ["made", "matures", "first_reset"],
    ["rate", "days_late", "interest_only_months", "balloon", "combined_ltv"],
)
_PRODUCT = ["lien", "rate_type", "guarantor"]
FEW_ROWS, MANY_LOANS = 1000, 1_000_000
"""For so few rows of a data set with so many loans, only their own contracts are read."""
BALLOON_AMORTIZES_OVER = 360


def read_known_terms(
    dataset: Dataset, rows: pd.DataFrame, month: int | None = None, matures: pd.Series | None = None
) -> pd.DataFrame:
    """Those of `Portfolio.terms` that contracts give, for rows like the panel's. They stand at the end of `month`, by
    default on each row's January 1. `matures` is what a loan's maturity then was, if it can have changed."""
    contracts = load_row_contracts(dataset, rows)
    if matures is not None:
        contracts = contracts.assign(matures=matures.astype(float).fillna(contracts["matures"]))
    now = to_december(rows["year"] - 1) if month is None else np.full(len(rows), float(month))
    age = _read_age(dataset, rows, contracts, now)
    days = read_numeric_predictor(dataset, rows, "days_late").fillna(
        30 * read_numeric_predictor(dataset, rows, "months_late")
    )
    rate = read_rate(dataset, rows, contracts)
    vintage = to_year(contracts["made"].fillna(now - age))
    to_reset = (contracts["first_reset"] - now).where(lambda months: months > 0)
    terms = {
        "age_months": age,
        "months_left": _count_months_left(dataset, rows, contracts, now),
        "rate": rate,
        "vintage": vintage,
        "days_past_due": contracts["days_late"].fillna(days),
        "interest_only_left": (contracts["interest_only_months"] - age).clip(0),
        "amortizing_months": (BALLOON_AMORTIZES_OVER - age).where(contracts["balloon"] == 1),
        "months_to_reset": to_reset,
        "reset_change": _compute_market_rate_since(dataset, rows, rate, vintage).where(to_reset.notna()).clip(-rate),
    }
    return pd.DataFrame(terms).join(contracts.filter(_PRODUCT))


def count_months_left(dataset: Dataset, rows: pd.DataFrame) -> pd.Series:
    """On each row's January 1."""
    return _count_months_left(dataset, rows, load_row_contracts(dataset, rows), to_december(rows["year"] - 1))


def read_rate(dataset: Dataset, rows: pd.DataFrame, contracts: pd.DataFrame) -> pd.Series:
    """As it stood in each row, if it is a predictor."""
    name = dataset.record.rate_column
    return rows[name].astype(float).fillna(contracts["rate"]) if name in rows else contracts["rate"]


def get_months_per_unit_of_term(dataset: Dataset) -> int:
    """Format 1 kept a predictor of terms in years as it was."""
    return 12 if dataset.record.format == 1 and "year" in (dataset.predictor_for("term_months") or "") else 1


def load_row_contracts(dataset: Dataset, rows: pd.DataFrame) -> pd.DataFrame:
    """For each row, with dates as months."""
    few = len(rows) <= FEW_ROWS and dataset.record.loans >= MANY_LOANS
    contracts = _load_contracts(dataset, rows["loan_id"]) if few else load_all_contracts(dataset)
    of_row, loan_ids = pd.factorize(rows["loan_id"], use_na_sentinel=False)  # looking up a text is slow
    return contracts.reindex(loan_ids).reset_index(drop=True).take(of_row).set_axis(rows.index)


def _count_months_left(dataset: Dataset, rows: pd.DataFrame, contracts: pd.DataFrame, now: np.ndarray) -> pd.Series:
    """Formats before 4 have no record of the maturity, but may have the term as a predictor."""
    term = get_months_per_unit_of_term(dataset) * read_numeric_predictor(dataset, rows, "term_months")
    return (contracts["matures"] - now).fillna(term - _read_age(dataset, rows, contracts, now))


def _read_age(dataset: Dataset, rows: pd.DataFrame, contracts: pd.DataFrame, now: np.ndarray) -> pd.Series:
    return (now - contracts["made"]).clip(0).fillna(read_numeric_predictor(dataset, rows, "age_months"))


def read_numeric_predictor(dataset: Dataset, rows: pd.DataFrame, role: str) -> pd.Series:
    """NaN if the rows have none with this role."""
    name = dataset.predictor_for(role) or role
    if name in rows and pd.api.types.is_numeric_dtype(rows[name]):
        return rows[name].astype(float)
    return pd.Series(np.nan, rows.index)


def _compute_market_rate_since(dataset: Dataset, rows: pd.DataFrame, rate: pd.Series, vintage: np.ndarray) -> pd.Series:
    """How far the mortgage rate has moved since each loan's vintage, whose own is the mean of that year's two ends."""
    if dataset.economy is None or "rate_spread" not in rows:
        return pd.Series(np.nan, rows.index)
    year_ends = dataset.economy.years.query("series == 'mortgage_rate'").groupby("year")["value"].mean()
    start, end = (year_ends.reindex(years).to_numpy() for years in (vintage - 1, vintage))
    end = np.where(vintage < rows["year"], end, np.nan)
    return rate - rows["rate_spread"] - pd.DataFrame({"start": start, "end": end}, rows.index).mean(axis=1)


@lru_cache(maxsize=4)
def load_all_contracts(dataset: Dataset) -> pd.DataFrame:
    return _load_contracts(dataset, None)


def _load_contracts(dataset: Dataset, loan_ids: pd.Series | None) -> pd.DataFrame:
    """By `loan_id`. A demo of a format before 5 has them as `terms`."""
    columns = ["loan_id", *_MONTHS, *_NUMBERS, *_PRODUCT]
    table = dataset.part_of_table("records", columns, loan_ids)
    if table is None:
        table = dataset.part_of_table("terms", columns, loan_ids)
    if table is None:
        table = pd.DataFrame({"loan_id": pd.Series(dtype="str")})
    table = table.drop_duplicates("loan_id").set_index("loan_id")
    months = {name: to_month_count(table[name]) for name in _MONTHS if name in table}
    return table.assign(**months).reindex(columns=[*_MONTHS, *_NUMBERS]).astype(float).join(table.filter(_PRODUCT))
