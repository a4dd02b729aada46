"""The columns of downloaded tables. Users' spreadsheets read them by name, so they stay when a header is reworded."""

import re

_BY_HEADER = {
    "99% VaR": "99% quantile",
    "Cumulative 99% VaR": "99% so far",
    "Error of the VaR": "Its error",
    "Error of the share": "Its error",
    "VaR exceedances": "Years past 99%",
    "Cumulative expected": "Expected so far",
    "Cumulative loss": "Loss so far",
    "Cumulative default rate": "Defaulted so far",
    "Cumulative prepayment rate": "Prepaid so far",
    "Annual loss rate": "Loss rate a year",
    "Annual default rate": "Default rate a year",
    "Actual": "What came",
    "Actual / forecast": "Of the forecast",
    "Observed events": "Seen",
    "Observed / published": "Seen over published",
    "Actual defaults": "Defaults seen",
    "Actual prepayments": "Prepayments seen",
    "Actual loss": "Loss seen",
    "Actual defaulted balance": "Defaulted balance seen",
    "Actual number of defaults": "Number of defaults seen",
    "Actual, at the assumed LGD": "Of the defaults seen",
    "Actual, as booked": "By the file",
    "PD grade": "Chance of default",
    "Coverage ratio": "Of the balance",
    "Share of the balance": "Of the balance",
    "Allowance in this scenario": "Allowance under it",
    "Nonaccrual allowance": "Its allowance",
    "Share 90+ days past due": "Share made late",
    "Out-of-time AUC": "Next year's AUC",
    "Credibility weight": "Own weight",
}


def name_in_files(header: str) -> str:
    return _BY_HEADER.get(header) or re.sub(r"(?<=\d%) ES$", " shortfall", header)
