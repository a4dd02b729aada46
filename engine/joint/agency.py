"""Histories from imported agency data, with the cumulative ratio of actual to scheduled balance as the outcome."""

from pathlib import Path

import numpy as np
import pandas as pd

from engine.base.formatting import format_count
from engine.data.amortization import compute_share_outstanding
from engine.data.loan_months import Exit, to_month_count
from engine.joint.endings import find_endings, find_final_month, limit_loans, load_months
from engine.joint.histories import MAX_MONTH, Histories, ImportedHistories

COVARIATES = ["credit_score", "original_ltv", "debt_to_income", "original_rate", "loan_purpose"]


def build_agency_histories(
    loans_file: Path, records: pd.DataFrame | None, months_file: Path, event: str
) -> ImportedHistories:
    """From a data set's `loans`, `records` and `histories`. It may have no `records`."""
    every = pd.read_parquet(loans_file)
    scheduled = every.dropna(subset=["first_payment", "original_balance", "original_rate", "term"])
    loans, notes = limit_loans(scheduled)
    if lacking := len(every) - len(scheduled):
        notes.append(f"Left out, without a first payment, balance, rate or term: {format_count(lacking, 'loan')}.")
    months = load_months(months_file, loans.index, ["balance"])
    lives = _as_records(loans) if records is None else records.set_index("loan_id").loc[loans.index]
    ends = find_endings(lives, months, find_final_month(months_file), event)

    loan = loans.index.get_indexer(months["loan_id"])  # each row's position in `loans`
    start = to_month_count(pd.to_datetime(loans["first_payment"])) - 1
    month = months["month"].to_numpy()
    age = month - start[loan]
    at_risk = (age >= 1) & (age <= MAX_MONTH) & (month <= ends["last"].to_numpy()[loan])
    rows = pd.DataFrame(
        {
            "loan_id": months["loan_id"],
            "month": age.astype(int),
            "event": (month == ends["event"].to_numpy()[loan]).astype(np.int8),
            "cumulative_balance_ratio": _compute_cumulative_ratio(loans, months, loan, age),
        }
    )
    covariates = (
        loans[COVARIATES]
        .astype({"loan_purpose": "category"})
        .assign(log_amount=np.log(loans["original_balance"]), cohort=start)
    )
    histories = Histories.of(rows[at_risk], covariates, gone=ends.index[ends["gone"]])
    if early := len(loans) - len(histories.loans):
        notes.append(f"Left out, with no month at risk from the first payment on: {format_count(early, 'loan')}.")
    return ImportedHistories(histories=histories, notes=tuple(notes))


def _as_records(loans: pd.DataFrame) -> pd.DataFrame:
    why_left = np.where(loans["exit_reason"] == "prepaid", Exit.PREPAID, Exit.OTHER)
    return pd.DataFrame({"defaulted": loans["default_month"], "left": loans["exit_month"], "exit": why_left})


def _compute_cumulative_ratio(
    loans: pd.DataFrame, months: pd.DataFrame, loan: np.ndarray, age: np.ndarray
) -> pd.Series:
    """For each row of `months`, Σ actual / scheduled balance over the loan's earlier months.

    A month's row holds what was known at its start, and a month with no balance yet counts as on schedule.
    """
    left = compute_share_outstanding(loans["original_rate"].to_numpy()[loan], loans["term"].to_numpy()[loan], age)
    scheduled = loans["original_balance"].to_numpy()[loan] * left
    ratio = (months["balance"] / np.maximum(scheduled, 1)).clip(0, 3)
    ratio = ratio.groupby(months["loan_id"]).ffill().fillna(1).where(age >= 1, 1)
    excess = ratio - 1
    on_schedule = age - 1
    return on_schedule + excess.groupby(months["loan_id"]).cumsum() - excess
