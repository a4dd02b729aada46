"""Loan-to-value ratios: whether a panel's follows house prices, and one that does.

A `current_ltv` may be the balance over the home's value at origination, or over its value today. Only in the second
did house prices move it while a model learned from it. A `market_ltv` is always of the second kind.
"""

import re
from typing import Literal

import numpy as np
import pandas as pd

from engine.data.columns import get_loans_per_row, has_counts

LtvBasis = Literal["market", "origination", "unknown"]
LTV_COLUMNS = ("loan_id", "year", "balance", "original_balance", "original_ltv", "current_ltv", "at_risk", "defaults")
"""All that `detect_ltv_basis` reads."""

COLLATERAL = ("market_ltv", "current_ltv", "insurance_percent")
"""All that `collateral` reads."""

ROUNDING = 1.01
"""In points. Many files give whole percents."""
MOST = 0.8
MIN_ROWS = 20
SAMPLED_LOANS = 20_000
_SAYS_MARKET = re.compile(r"mtm|market|indexed|hpi|estimated|eltv|updated|refreshed", re.IGNORECASE)


def detect_ltv_basis(panel: pd.DataFrame, header: str = "") -> LtvBasis | None:
    """Over which value `current_ltv` stands; None if the panel has none. The values decide, and else the `header`."""
    if "current_ltv" not in panel or panel["current_ltv"].isna().all():
        return None
    if not has_counts(panel.columns):
        rows = _sample_loans(panel)
        for anchor in (_find_first_rows(rows), _find_originations(rows)):
            if basis := _detect_basis_against(rows, anchor):
                return basis
    return "market" if _SAYS_MARKET.search(header) else "unknown"


def compute_unmarked_ltv(panel: pd.DataFrame, basis: LtvBasis | None) -> pd.Series | None:
    """The balance over the value at origination, in percent; None if the panel cannot give it."""
    if basis != "market" and {"original_ltv", "original_balance"} <= set(panel) and not has_counts(panel.columns):
        owed_share = panel["balance"] / panel["original_balance"].replace(0, np.nan)
        worked_out = panel["original_ltv"] * owed_share
        return worked_out.fillna(panel["current_ltv"]) if basis == "origination" else worked_out
    return panel["current_ltv"] if basis == "origination" else None


def read_collateral(loans: pd.DataFrame, typical_ltv: float = np.nan) -> tuple[np.ndarray | None, np.ndarray | float]:
    """The LTV and the mortgage insurance, both in percent.

    The LTV is the market one, else the current one, else the `typical_ltv` or the mean. Missing insurance is none.
    """
    ltv = pd.Series(np.nan, loans.index)
    for name in ("market_ltv", "current_ltv"):
        if name in loans and pd.api.types.is_numeric_dtype(loans[name]):
            ltv = ltv.fillna(loans[name])
    if np.isnan(typical_ltv) and (known := ltv.notna().to_numpy()).any():
        typical_ltv = np.average(ltv[known], weights=get_loans_per_row(loans[known]))
    ltv_percent = None if np.isnan(typical_ltv) else ltv.fillna(typical_ltv).to_numpy(float)
    insurance = loans.get("insurance_percent")
    return ltv_percent, 0.0 if insurance is None else insurance.fillna(0).to_numpy(float)


def _sample_loans(panel: pd.DataFrame) -> pd.DataFrame:
    rows = panel[[name for name in LTV_COLUMNS if name in panel]]
    if len(rows) > 10 * SAMPLED_LOANS:
        loan = pd.Series(pd.factorize(rows["loan_id"])[0])
        rows = rows[loan.isin(loan.sample(SAMPLED_LOANS, random_state=0)).to_numpy()]
    return rows[(rows["current_ltv"] > 0) & (rows["balance"] > 0)]


def _find_first_rows(rows: pd.DataFrame) -> pd.DataFrame:
    """Each row's loan as it first stood, and nothing in that first row."""
    first = rows.sort_values("year").groupby("loan_id")[["year", "balance", "current_ltv"]].transform("first")
    first = first.loc[rows.index]
    return first.rename(columns={"current_ltv": "ltv"}).where(first["year"] < rows["year"], axis=0)


def _find_originations(rows: pd.DataFrame) -> pd.DataFrame:
    return pd.DataFrame(
        {"balance": rows.get("original_balance"), "ltv": rows.get("original_ltv")}, rows.index, dtype=float
    )


def _detect_basis_against(rows: pd.DataFrame, anchor: pd.DataFrame) -> LtvBasis | None:
    """Prices play no part if the LTV has followed the balance since the `anchor`, or has never been updated."""
    known = (anchor["balance"] > 0) & (anchor["ltv"] > 0)
    if not known.any():
        return None
    ltv, then = rows.loc[known, "current_ltv"], anchor[known]
    follows_balance = (ltv - then["ltv"] * rows.loc[known, "balance"] / then["balance"]).abs() <= ROUNDING
    if max(follows_balance.mean(), np.isclose(ltv, then["ltv"]).mean()) >= MOST:
        return "origination"
    return "market" if known.sum() >= MIN_ROWS else None
