"""Keeping columns out of the predictors: hindsight, identifiers, free text and dates."""

import re

import numpy as np
import pandas as pd

from engine.data.tables.dates import looks_like_dates
from engine.data.tables.table import Column

HINDSIGHT = "known only after the outcome"
_AFTERWARDS = re.compile(
    r"recover|(^|_)(total|tot|cum|cumulative)_(pymnt|pay|paid|rec|repaid|interest_paid)|last_(pymnt|pay|paid|credit)"
    r"|next_(pymnt|pay)|out_prncp|settlement|hardship|charge_?d?_?off|write_?off|written_off|foreclos|liquidat"
    r"|disposition|zero_bal|sale_proceeds|(^|_)(loss|losses|lgd|severity|outcome|prepaid|payoff|reo)($|_)|paid_off"
    r"|^(amount|principal|interest)_(re)?paid|paid_to_date|(^|_)default_(date|month|year|amount|reason)"
    r"|(time|months|days)_to_default|^(ever|final|exit|termination)_"
)
_AS_OF_EXTRACT = re.compile(
    r"^(current|curr|latest|last|remaining|outstanding)_|days_(past_due|late|delinquent)|^dpd$|delinquency_status"
    r"|pymnt_plan|^(loan_)?age(_months)?$|months_on_book|^(payments|months)_(made|paid|remaining)|modifi"
)
_IDENTIFIER = re.compile(r"(^|_)(id|uuid|guid|ssn|url|email|phone|address|street)$|^(borrower_|customer_)?name$")
_FREE_TEXT = re.compile(r"(^|_)(notes?|comments?|remarks?|desc|description|memo)$")
_STATE = ("state", "addr_state", "property_state", "state_code", "st")


def reason_by_name(key: str, column: Column, tape: bool) -> str | None:
    """A tape shows each loan as it is today, so whatever changes over time is hindsight there."""
    if not column.header or key.startswith("unnamed_"):
        return "has no header"
    if key in _STATE:
        return "the state follows from the ZIP code"
    if _AFTERWARDS.search(key) or (tape and _AS_OF_EXTRACT.search(key)):
        return HINDSIGHT
    if _IDENTIFIER.search(key):
        return "an identifier"
    if _FREE_TEXT.search(key):
        return "free text"
    return "a date" if not column.typed_number and looks_like_dates(column) else None


def reason_by_content(values: pd.Series, loans: int, default: np.ndarray) -> str | None:
    """`default` is each row's outcome: 1, 0 or NaN."""
    known = values.dropna()
    if known.empty:
        return "empty"
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.cat.categories
        if len(levels) > max(30, min(loans / 4, 1000)):
            return "free text" if levels.str.contains(" ").mean() > 0.5 else "an identifier"
    elif len(known) >= 100 and (np.diff(known.to_numpy()) == 1).all():
        return "a row number"
    return f"{HINDSIGHT}, it seems: it gives the defaults away" if _gives_away(values, default) else None


def _gives_away(values: pd.Series, default: np.ndarray) -> bool:
    """Whether the column alone ranks almost perfectly, or has a value for defaulted loans only."""
    bad, good = np.flatnonzero(default == 1), np.flatnonzero(default == 0)
    if min(len(bad), len(good)) < 15:
        return False
    if isinstance(values.dtype, pd.CategoricalDtype):
        codes = values.cat.codes.to_numpy() + 1
        among_bad, among_good = (np.bincount(codes[rows], minlength=codes.max() + 1) for rows in (bad, good))
        telling = (among_bad >= 10) & (among_bad / len(bad) > 200 * among_good / len(good))
        return bool(among_bad[telling].sum() > 0.3 * len(bad))
    numbers = values.to_numpy(float)
    filled = np.nan_to_num(numbers) != 0
    if filled[bad].mean() > max(0.3, 200 * filled[good].mean()):
        return True
    numbers = np.nan_to_num(numbers, nan=np.nanmin(numbers) - 1)
    ranked = np.sort(numbers[good])
    below = sum(np.searchsorted(ranked, numbers[bad], side) for side in ("left", "right"))
    return bool(abs(np.mean(below) / (2 * len(good)) - 0.5) > 0.485)
