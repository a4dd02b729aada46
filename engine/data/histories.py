"""Loan-months with their predictors: as the rows of January 1, and as stored tables.

*Attributes* are the rows that describe loans: their places and predictors. A loan-month points to one by its `source`.
"""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from engine.data.areas.places import ADDRESS, WHY
from engine.data.loan_months import LoanMonths, to_december, to_first_day, to_month_count, to_year

AGE_FROM, HOME_VALUE = "month of age 0", "value at origination"
"""Attributes from which the age and the current LTV follow in every month. No predictor's name has a space."""
MATURES = "month of maturity"
"""An attribute of snapshots, since a modification can move it."""
FIRST_MONTH_FOR_JANUARY = 6
"""A loan's last month of a year speaks for the next January 1 if it is July or later, counting from 0."""


def with_sources_of_age_and_ltv(
    attributes: pd.DataFrame, origination_month: np.ndarray | None, lent: np.ndarray | None
) -> pd.DataFrame:
    """`made` and `lent` are each row's month of origination and original balance, or None where no column has them."""
    if origination_month is not None:
        attributes = attributes.assign(**{AGE_FROM: origination_month.astype(np.float32)})
    if lent is not None and "original_ltv" in attributes and "current_ltv" not in attributes:
        value = 100 * np.where(lent > 0, lent, np.nan) / attributes["original_ltv"].to_numpy(float)
        attributes = attributes.assign(**{HOME_VALUE: value})
    return attributes


def as_they_stood(attributes: pd.DataFrame, month: np.ndarray, balance: np.ndarray, rate: np.ndarray) -> pd.DataFrame:
    """With each row's `balance`, and the predictors that follow from it, its `month` and any reported `rate`."""
    rows = attributes.reset_index(drop=True).assign(balance=balance)
    if "interest_rate" in rows and not np.isnan(rate).all():
        rows["interest_rate"] = np.where(np.isnan(rate), rows["interest_rate"], rate).astype(np.float32)
    if AGE_FROM in rows:
        rows["age_months"] = (month - rows.pop(AGE_FROM)).clip(0).astype(np.float32)
    if HOME_VALUE in rows:
        rows["current_ltv"] = (100 * rows["balance"] / rows.pop(HOME_VALUE)).astype(np.float32)
    return rows


def select_january_rows(followed: LoanMonths, known_until: int) -> pd.DataFrame:
    """The loan-months that speak for a January 1 on which their loan is held, with its `year`."""
    rows = followed.rows
    loan, month = rows["loan"].to_numpy(), rows["month"].to_numpy()
    ends_its_year = (np.diff(loan, append=-1) != 0) | (np.diff(month // 12, append=0) != 0)
    rows = rows[ends_its_year & (month % 12 >= FIRST_MONTH_FOR_JANUARY)]
    year = to_year(rows["month"])
    held = ~(followed.events["left"].to_numpy()[rows["loan"]] <= to_december(year)) & (to_december(year) <= known_until)
    return rows.assign(year=year.astype(np.int64) + 1)[held]


def build_observations(januaries: pd.DataFrame, attributes: pd.DataFrame) -> pd.DataFrame:
    """`LoanRecords.observations` from `select_january_rows`, for a reader whose entries are its loans."""
    loan, year, balance, rate = (januaries[name].to_numpy() for name in ("loan", "year", "balance", "rate"))
    rows = as_they_stood(attributes.take(januaries["source"]), to_december(year - 1), balance, rate)
    return rows.drop(columns=MATURES, errors="ignore").assign(loan=loan, entry=loan, year=year)


def build_stored_tables(months: pd.DataFrame, attributes: pd.DataFrame, loan_ids: pd.Series) -> dict[str, pd.DataFrame]:
    """`histories`, with a row per loan and month, and `predictors`, with a row for each month in which any changed."""
    loan, source = months["loan"].to_numpy(), months["source"].to_numpy()
    which, counts = pd.factorize(months["month"])
    keys = pd.DataFrame({"loan_id": loan_ids.array.take(loan), "month": to_first_day(counts)[which]}, copy=False)
    days = months["days_past_due"].to_numpy()
    histories = keys.assign(
        balance=months["balance"].to_numpy(),
        status=months["status"].array,
        days_past_due=days,
        months_late=np.floor(days / 30),
        months_since=months["months_since"].to_numpy(),
        forbearance=months["forborne"].to_numpy(),
        rate=months["rate"].to_numpy(),
    )

    at = np.flatnonzero(np.diff(source, prepend=-1) != 0)
    described = attributes.drop(columns=[ADDRESS, WHY]).take(source[at]).reset_index(drop=True)
    changed = np.diff(loan[at], prepend=-1) != 0
    for _, values in described.items():
        earlier = values.shift()
        changed |= ((values != earlier) & (values.notna() | earlier.notna())).to_numpy(bool)
    predictors = keys.take(at[changed]).reset_index(drop=True).join(described[changed].reset_index(drop=True))
    return {"histories": histories, "predictors": predictors}


def to_month(day: str | date | np.datetime64) -> int:
    return int(to_month_count(np.array([pd.Timestamp(day).to_datetime64()]))[0])


def find_nearest_month_end(day: date) -> int:
    return to_month(day - timedelta(days=15))
