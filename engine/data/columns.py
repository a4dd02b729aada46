"""The columns of the loan-year panel, and what to call them in front of people.

A panel has one row per loan that is active on January 1 of `year`:

- `loan_id`: text
- `zip3` (three digits) on a ZIP3 map, or `area` on any other: text, and "" where it is unknown
- `state`: text; two letters, or the region of another map, and "" where it is unknown
- `year`: integer
- `balance`: float, on January 1
- `default`: float; 1 or 0, or NaN where the year is not over
- `prepaid`: float; 1 if the loan is paid off early during the year, 0 if not, or NaN where that is unknown. It may
  be absent
- every other column: a predictor known on January 1, either float or a `category` of text

In a panel of *counts*, a row stands for many loans. It also has `at_risk` (an integer above 0) and `defaults` (float,
NaN where unknown). Its `default` is then their ratio, its `balance` the total of its loans, and its `loan_id` names
the row. So Σ balance × default is the defaulted balance in both kinds.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np
import pandas as pd

from engine.base.formatting import capitalize_first

RESERVED = ("loan_id", "year", "zip3", "state", "balance", "default", "prepaid")
"""The fixed columns of a panel of loans on a ZIP3 map."""
COUNTS = ("at_risk", "defaults")
DERIVED = "derived: "
"""Before the names of columns that are worked out for a model on reading. They are no predictors, and never stored."""

RISK_DIRECTION = {
    "credit_score": -1,
    "current_ltv": 1,
    "market_ltv": 1,
    "debt_to_income": 1,
    "rate_spread": 1,
    "unemployment_rate": 1,
    "hpi_growth": -1,
    "gdp_growth": -1,
}
"""The predictors with a fixed meaning, and whether a higher value raises (1) or lowers (-1) the risk."""

PREPAYMENT_DIRECTION = {
    "rate_spread": 1,
    "current_ltv": -1,
    "market_ltv": -1,
    "unemployment_rate": -1,
    "hpi_growth": 1,
    "gdp_growth": 1,
}
"""The same for an early payoff, which needs a reason to refinance, equity and an income."""

Event = Literal["default", "prepayment"]
DIRECTIONS: dict[Event, dict[str, int]] = {"default": RISK_DIRECTION, "prepayment": PREPAYMENT_DIRECTION}

ECONOMY = ("unemployment_rate", "hpi_growth", "gdp_growth")
"""Those of them that all loans of a place and year share. Each is in percent."""

LABELS = {
    "loan_id": "Loan",
    "year": "Year",
    "zip3": "ZIP3",
    "area": "Area",
    "at_risk": "At risk",
    "defaults": "Defaults",
    "state": "State",
    "balance": "Balance",
    "default": "Default",
    "prepaid": "Prepaid",
    "vintage": "Vintage",
    "credit_score": "Credit score",
    "longitude": "Longitude",
    "latitude": "Latitude",
    "occupancy": "Occupancy",
    "units": "Housing units",
    "loan_purpose": "Loan purpose",
    "first_time_buyer": "First-time buyer",
    "in_metro_area": "In a metro area",
    "insurance_percent": "Mortgage insurance",
    "debt_to_income": "Debt-to-income",
    "original_ltv": "Original LTV",
    "original_balance": "Original balance",
    "multiple_borrowers": "Several borrowers",
    "current_ltv": "Current LTV",
    "market_ltv": "Market LTV",
    "rate_spread": "Rate spread",
    "age_months": "Loan age",
    "origination_spread": "Rate over Treasuries at origination",
    "refinance_incentive": "Refinance incentive",
    "unemployment_change": "Change in unemployment",
    "loan_type": "Loan type",
    "gdp_growth": "GDP growth",
    "log_income_per_capita": "Income per capita",
    "log_spending_per_capita": "Spending per capita",
    "unemployment_rate": "Unemployment",
    "hpi_growth": "House-price growth",
    "construction_growth": "Construction growth",
    "surplus_growth": "Operating-surplus growth",
    "inflation_rate": "Inflation",
    "stock_growth": "Stock-market growth",
}
UNITS = {
    "insurance_percent": "%",
    "debt_to_income": "%",
    "original_ltv": "%",
    "current_ltv": "%",
    "market_ltv": "%",
    "gdp_growth": "%",
    "unemployment_rate": "%",
    "hpi_growth": "%",
    "construction_growth": "%",
    "surplus_growth": "%",
    "inflation_rate": "%",
    "stock_growth": "%",
    **dict.fromkeys(["rate_spread", "origination_spread", "refinance_incentive", "unemployment_change"], "points"),
    "age_months": "months",
    **dict.fromkeys(["log_income_per_capita", "log_spending_per_capita"], "log $"),
}


def find_area_column(columns: Iterable[str]) -> str:
    """Beside `zip3`, a column named "area" is a predictor, such as a floor area."""
    return "zip3" if "zip3" in set(columns) else "area"


def has_counts(columns: Iterable[str]) -> bool:
    """Whether each row stands for many loans. One of the two columns alone is a predictor."""
    return set(COUNTS) <= set(columns)


def list_fixed_columns(columns: Iterable[str]) -> list[str]:
    """The names that are no predictors in a panel with these columns, in their usual order."""
    columns = list(columns)
    fixed = [find_area_column(columns) if name == "zip3" else name for name in RESERVED]
    return [*fixed, *COUNTS] if has_counts(columns) else fixed


def list_predictors(columns: Iterable[str]) -> list[str]:
    """The predictors among a panel's columns, in order."""
    columns = list(columns)
    fixed = list_fixed_columns(columns)
    return [name for name in columns if name not in fixed and not name.startswith(DERIVED)]


def get_loans_per_row(panel: pd.DataFrame) -> np.ndarray | None:
    """`at_risk`, or None if each row is one loan."""
    return panel["at_risk"].to_numpy(np.int64) if has_counts(panel.columns) else None


def format_label(column: str) -> str:
    """A column's name as a person would say it."""
    return _format_label_without_unit(column) + (f" ({UNITS[column]})" if column in UNITS else "")


def _format_label_without_unit(column: str) -> str:
    return LABELS.get(column, capitalize_first(column.replace("_", " ").strip()))


def format_inline_label(column: str) -> str:
    """For the middle of a sentence, without the unit: "house-price growth", but "GDP growth"."""
    words = _format_label_without_unit(column)
    return words if words[:2].isupper() else words[:1].lower() + words[1:]


def format_value(column: str, value: float) -> str:
    """−20.4%, 850, 1,580,000"""
    figure = f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"
    return figure.replace("-", "−") + ("%" if UNITS.get(column) == "%" else "")
