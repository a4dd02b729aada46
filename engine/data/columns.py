"""The columns of the loan-year panel, and what to call them in front of people.

A panel has one row per loan that is active on 1 January of `year`:

- `loan_id`, `zip3` (three digits) and `state` (two letters): text
- `year`: integer
- `balance`: float, on 1 January
- `default`: float; 1 or 0, or NaN where the year is not over
- `prepaid`: float; 1 if the loan is paid off early during the year, 0 if not, or NaN where that is unknown. Data
  sets of format 1 lack it
- every other column: a predictor known on 1 January, either float or a `category` of text
"""

from collections.abc import Iterable

RESERVED = ("loan_id", "year", "zip3", "state", "balance", "default", "prepaid")

RISK_DIRECTION = {
    "credit_score": -1,
    "current_ltv": 1,
    "debt_to_income": 1,
    "rate_spread": 1,
    "unemployment_rate": 1,
    "hpi_growth": -1,
    "gdp_growth": -1,
}
"""The predictors with a fixed meaning, and whether a higher value raises (1) or lowers (-1) the risk."""

ECONOMY = ("unemployment_rate", "hpi_growth", "gdp_growth")
"""Those of them that all loans of a place and year share. Each is in percent."""

LABELS = {
    "loan_id": "Loan",
    "year": "Year",
    "zip3": "ZIP3",
    "state": "State",
    "balance": "Balance",
    "default": "Default",
    "prepaid": "Prepaid",
    "credit_score": "Credit score",
    "longitude": "Longitude",
    "latitude": "Latitude",
    "occupancy": "Occupancy",
    "units": "Housing units",
    "loan_purpose": "Loan purpose",
    "first_time_buyer": "First-time buyer",
    "in_metro_area": "In a metro area",
    "insurance_percent": "Mortgage insurance (%)",
    "debt_to_income": "Debt-to-income (%)",
    "original_ltv": "Original LTV (%)",
    "original_balance": "Original balance ($)",
    "multiple_borrowers": "Several borrowers",
    "current_ltv": "Current LTV (%)",
    "rate_spread": "Rate spread (points)",
    "age_months": "Loan age (months)",
    "gdp_growth": "GDP growth (%)",
    "log_income_per_capita": "Income per head (log $)",
    "log_spending_per_capita": "Spending per head (log $)",
    "unemployment_rate": "Unemployment (%)",
    "hpi_growth": "House-price growth (%)",
    "construction_growth": "Construction growth (%)",
    "surplus_growth": "Operating-surplus growth (%)",
    "inflation_rate": "Inflation (%)",
    "stock_growth": "Stock-market growth (%)",
}


def predictors(columns: Iterable[str]) -> list[str]:
    """The predictors among a panel's columns, in order."""
    return [name for name in columns if name not in RESERVED]


def label(column: str) -> str:
    """A column's name as a person would say it."""
    words = column.replace("_", " ").strip()
    return LABELS.get(column, words[:1].upper() + words[1:])
