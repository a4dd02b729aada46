"""The tables that go with a quarter's allowance, from the `loans` of a close."""

import numpy as np
import pandas as pd

from engine.accounting.cents import round_sums
from engine.accounting.groupings import UNKNOWN, Grouping
from engine.data.loan_months import DEFAULT_DAYS

AGES = {"Current": 0, "30–59 days": 30, "60–89 days": 60, "90–179 days": 90, "180 days or more": 180}
SHOWN_VINTAGES = 5
PRIOR = "Prior"


def tabulate_aging(loans: pd.DataFrame, segments: Grouping) -> pd.DataFrame:
    """Each segment's balance, by days past due."""
    age = np.searchsorted(list(AGES.values()), loans["days_past_due"].fillna(0).clip(0), "right") - 1
    return _sum_by_segment(
        pd.DataFrame({name: loans["balance"] * (age == at) for at, name in enumerate(AGES)}), loans, segments
    )


def tabulate_nonaccrual(loans: pd.DataFrame, segments: Grouping) -> pd.DataFrame:
    """A loan in default accrues no interest. One that is as delinquent and not in default is in excused forbearance."""
    in_default = loans["status"] == "default"
    parts = {
        "loans": in_default.astype(int),
        "balance": loans["balance"] * in_default,
        "without_allowance": loans["balance"] * (in_default & (loans["allowance"] == 0)),
        "allowance": loans["allowance"] * in_default,
        "late_and_accruing": loans["balance"] * (~in_default & (loans["days_past_due"] >= DEFAULT_DAYS)),
    }
    return _sum_by_segment(pd.DataFrame(parts), loans, segments)


def tabulate_coverage(loans: pd.DataFrame, segments: Grouping) -> pd.DataFrame:
    parts = loans[["balance", "model", "assessed", "overlay", "allowance"]].copy()
    parts.insert(0, "loans", 1)
    return _sum_by_segment(parts, loans, segments)


def tabulate_vintages(loans: pd.DataFrame, grades: Grouping, year: int) -> pd.DataFrame:
    """Each grade's balance, by year of origination."""
    table = _sum_by_vintage(loans["balance"], loans["vintage"], year).groupby(loans["grade"]).sum()
    return round_sums(grades.sort_groups(table)).rename_axis("grade").reset_index()


def tabulate_charge_offs_by_vintage(booked: pd.DataFrame, year: int) -> pd.DataFrame:
    """One row, with the year's gross charge-offs."""
    return round_sums(_sum_by_vintage(booked["charge_off_this_year"], booked["vintage"], year).sum().to_frame().T)


def _sum_by_vintage(amounts: pd.Series, vintage: pd.Series, year: int) -> pd.DataFrame:
    origination_year = pd.to_numeric(vintage, errors="coerce").clip(upper=year)
    columns = {str(each): origination_year == each for each in range(year, year - SHOWN_VINTAGES, -1)}
    columns |= {PRIOR: origination_year <= year - SHOWN_VINTAGES, UNKNOWN: origination_year.isna()}
    return pd.DataFrame({name: amounts * rows for name, rows in columns.items()}, dtype=float)


def _sum_by_segment(parts: pd.DataFrame, loans: pd.DataFrame, segments: Grouping) -> pd.DataFrame:
    return round_sums(segments.sort_groups(parts.groupby(loans["segment"]).sum())).rename_axis("segment").reset_index()
