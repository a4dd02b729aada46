"""Delinquency and roll rates as people read them."""

from functools import partial
from typing import Literal

import pandas as pd

from engine.base.formatting import format_money, format_percent
from engine.portfolio.delinquency import DESTINATIONS, Delinquency
from engine.views.reconciliation import STATUSES
from engine.views.tables import COUNT, DisplayTable

TITLES = STATUSES | {"paid off": "Paid off", "liquidated": "Liquidated"}
_SHARE = partial(format_percent, digits=2)


def format_row_titles(rates: pd.DataFrame) -> pd.Series:
    """30–59 days, 12 to 35 months after a cure"""
    when = rates["months"] + rates["status"].map(
        lambda status: " months" if status == "default" else " months after a cure"
    )
    return rates["status"].replace({"cured": "current"}).map(TITLES) + (", " + when).where(rates["months"] != "", "")


def tabulate_roll_rates(found: Delinquency) -> DisplayTable:
    rates = found.roll_rates.assign(start=format_row_titles(found.roll_rates))
    probabilities = {name: (TITLES[name], _SHARE) for name in DESTINATIONS}
    return DisplayTable.of(rates, start="From", **probabilities, loan_months=("Loan-months", COUNT))


def tabulate_delinquency(found: Delinquency, by: Literal["quarter", "vintage"]) -> DisplayTable:
    """The latest first."""
    rows = found.by_quarter if by == "quarter" else found.by_vintage
    shares = {name: (title, _SHARE) for name, title in STATUSES.items()}
    balance = ("Balance", partial(format_money, currency=found.currency))
    return DisplayTable.of(rows[::-1], **{by: by.capitalize()}, balance=balance, **shares)


def describe_source(found: Delinquency) -> str:
    if not (seen := found.roll_rates["loan_months"].sum()):
        return "The run's data has no monthly history, so these are prior roll rates, fitted to published figures."
    return (
        f"From {seen:,.0f} loan-months of the training window. A row with few leans on a prior fitted to published "
        "figures. Each loan's roll rate into delinquency is scaled to its PD."
    )
