"""Histories from imported agency data, with the cumulative ratio of actual to scheduled balance as the outcome."""

from pathlib import Path

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.amortisation import share_outstanding
from engine.joint.histories import MAX_MONTH, Histories

COVARIATES = ["credit_score", "original_ltv", "debt_to_income", "original_rate", "loan_purpose"]
EVENTS = ("prepayment", "default")
MAX_LOANS = 50_000


def agency_histories(loans_file: Path, months_file: Path, event: str) -> Histories:
    """Any other exit censors, and so does maturity. More than `MAX_LOANS` loans are sampled down to that."""
    if event not in EVENTS:
        raise InputError(f'The event is "{event}". Agency data has {" and ".join(EVENTS)}.')
    loans = pd.read_parquet(loans_file).dropna(subset=["first_payment", "original_balance", "original_rate", "term"])
    loans = loans.sample(min(len(loans), MAX_LOANS), random_state=0).set_index("loan_id")
    months = pd.read_parquet(
        months_file, columns=["loan_id", "month", "balance"], filters=[("loan_id", "in", list(loans.index))]
    )
    months = months.sort_values(["loan_id", "month"], ignore_index=True)
    loan = loans.index.get_indexer(months["loan_id"])  # each row's position in `loans`
    start = _month_count(loans["first_payment"]) - 1
    age = _month_count(months["month"]) - start[loan]

    exit_age = _month_count(loans["exit_month"]) - start
    if event == "default":
        event_age = _month_count(loans["default_month"]) - start
    else:
        event_age = np.where(loans["exit_reason"] == "prepaid", exit_age, np.nan)
    last_age = np.fmin(np.fmin(event_age, exit_age), MAX_MONTH)
    at_risk = (age >= 1) & (age <= last_age[loan])

    rows = pd.DataFrame(
        {
            "loan_id": months["loan_id"],
            "month": age.astype(int),
            "event": (age == event_age[loan]).astype(np.int8),
            "cumulative_balance_ratio": _cumulative_ratio(loans, months, loan, age),
        }
    )
    covariates = (
        loans[COVARIATES]
        .astype({"loan_purpose": "category"})
        .assign(log_amount=np.log(loans["original_balance"]), cohort=start)
    )
    return Histories.of(rows[at_risk], covariates)


def _cumulative_ratio(loans: pd.DataFrame, months: pd.DataFrame, loan: np.ndarray, age: np.ndarray) -> pd.Series:
    """For each row of `months`, Σ actual / scheduled balance over the loan's earlier months.

    A month's row holds what was known at its start, and a month with no balance yet counts as on schedule.
    """
    left = share_outstanding(loans["original_rate"].to_numpy()[loan], loans["term"].to_numpy()[loan], age)
    scheduled = loans["original_balance"].to_numpy()[loan] * left
    ratio = (months["balance"] / np.maximum(scheduled, 1)).clip(0, 3)
    ratio = ratio.groupby(months["loan_id"]).ffill().fillna(1).where(age >= 1, 1)
    excess = ratio - 1
    on_schedule = age - 1
    return on_schedule + excess.groupby(months["loan_id"]).cumsum() - excess


def _month_count(days: pd.Series) -> np.ndarray:
    moments = pd.to_datetime(days)
    return (12 * moments.dt.year + moments.dt.month).to_numpy(float)
