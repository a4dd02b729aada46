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
    """Any other exit censors, and so does maturity. A larger book is sampled down to `MAX_LOANS`."""
    if event not in EVENTS:
        raise InputError(f'The event is "{event}". Agency data has {" and ".join(EVENTS)}.')
    loans = pd.read_parquet(loans_file).dropna(subset=["first_payment", "original_balance", "original_rate", "term"])
    loans = loans.sample(min(len(loans), MAX_LOANS), random_state=0).set_index("loan_id")
    months = pd.read_parquet(
        months_file, columns=["loan_id", "month", "balance"], filters=[("loan_id", "in", list(loans.index))]
    )
    months = months.sort_values(["loan_id", "month"], ignore_index=True)
    own, loan_id = loans.index.get_indexer(months["loan_id"]), months["loan_id"]
    start = _month_count(loans["first_payment"]) - 1
    age = _month_count(months["month"]) - start[own]

    left = share_outstanding(loans["original_rate"].to_numpy()[own], loans["term"].to_numpy()[own], age)
    scheduled = loans["original_balance"].to_numpy()[own] * left
    # A month's row holds what was known at its start, and a month with no balance yet counts as on schedule.
    excess = (months["balance"] / np.maximum(scheduled, 1)).clip(0, 3).groupby(loan_id).ffill().fillna(1).where(
        age >= 1, 1
    ) - 1
    cumulative = age - 1 + excess.groupby(loan_id).cumsum() - excess

    exit_age, default_age = (_month_count(loans[name]) - start for name in ("exit_month", "default_month"))
    event_age = default_age if event == "default" else np.where(loans["exit_reason"] == "prepaid", exit_age, np.nan)
    rows = pd.DataFrame(
        {"loan_id": loan_id, "month": age.astype(int), "event": (age == event_age[own]).astype(np.int8)}
    )
    at_risk = (age >= 1) & (age <= np.fmin(np.fmin(event_age, exit_age), MAX_MONTH)[own])
    covariates = (
        loans[COVARIATES]
        .astype({"loan_purpose": "category"})
        .assign(log_amount=np.log(loans["original_balance"]), cohort=start)
    )
    return Histories.of(rows.assign(cumulative_balance_ratio=cumulative)[at_risk], covariates)


def _month_count(days: pd.Series) -> np.ndarray:
    moments = pd.to_datetime(days)
    return (12 * moments.dt.year + moments.dt.month).to_numpy(float)
