"""Keeping columns out of the predictors: hindsight, identifiers, free text and dates."""

import re

import numpy as np
import pandas as pd

from engine.data.loans.columns import contents
from engine.data.loans.columns.headers import split_words
from engine.data.loans.places.addresses import may_hold_codes
from engine.data.tables.dates import could_be_date, looks_like_dates
from engine.data.tables.numbers import try_numbers
from engine.data.tables.table import Column

HINDSIGHT = "known only after the outcome"
A_DATE = "a date"
A_PLACE = "names the place"
BEYOND_CHANCE = 1e-5
_AFTERWARD = re.compile(
    r"recover|(^|_)(total|tot|cum|cumulative)_(pymnt|pay|paid|rec|repaid|interest_paid)|last_(pymnt|pay|paid|credit)"
    r"|next_(pymnt|pay)|out_prncp|settlement|hardship|charge_?d?_?off|write_?off|written_off|foreclos|liquidat"
    r"|disposition|zero_bal|sale_proceeds|(^|_)(loss|losses|lgd|severity|outcome|prepaid|payoff|reo)($|_)|paid_off"
    r"|^(amount|principal|interest)_(re)?paid|paid_to_date|(^|_)default_(date|month|year|amount|reason)"
    r"|(time|months|days)_to_default|^(ever|final|exit|termination)_"
)
_OF_TODAY = {"current", "latest", "last", "remaining", "outstanding", "updated", "refreshed", "today", "ytd", "ltd"}
_OF_TODAY |= {"reporting", "period", "beginning", "ending", "recent"}
_OF_PAYMENTS = {
    *("late", "paid", "payments", "missed", "due", "through", "accrued", "escrow", "suspense", "fees", "nsf"),
    *("forbearance", "deferral", "deferred", "modification", "modified", "mod", "workout", "curtailment", "cure"),
    *(
        "restructured",
        "tdr",
        "watch",
        "reserve",
        "worst",
        "bankruptcy",
        "collections",
        "watchlist",
        "stage",
        "allowance",
        "provision",
        "string",
    ),
}
_OF_THE_APPLICATION = {"original", "prior", "previous", "application", "bureau", "rec", "record", "since", "years"}
_AS_OF_EXTRACT = re.compile(r"pymnt_plan|^(loan_)?age(_months)?$|months_on_book|modifi|pay(ment)?_hist")
_DATE_WORDS = {"date", "due", "through", "maturity", "period", "asof"}
_IDENTIFIER = re.compile(r"(^|_)(id|uuid|guid|ssn|url|email|phone|address|street)$|^(borrower_|customer_)?name$")
_OF_AN_ID = {"number", "id", "key", "ref", "reference", "seq", "sequence", "code", "account"}
_OF_AN_AMOUNT = {"amount", "balance", "income", "value", "price", "payment", "principal", "limit", "of"}
_FREE_TEXT = re.compile(r"(^|_)(notes?|comments?|remarks?|desc|description|memo)$")
STATE_FROM_ZIP = "the state follows from the ZIP code"
_STATE = ("state", "addr_state", "property_state", "state_code", "st")


def find_reason_by_name(key: str, column: Column, tape: bool) -> str | None:
    """A tape shows each loan as it is today, so whatever changes over time is hindsight there."""
    if not column.header or key.startswith("unnamed_"):
        return "has no header"
    if key in _STATE:
        return STATE_FROM_ZIP
    if _AFTERWARD.search(key) or (tape and _changes_with_time(key)):
        return HINDSIGHT
    if _IDENTIFIER.search(key):
        return "an identifier"
    if _FREE_TEXT.search(key):
        return "free text"
    return A_DATE if is_date_like(column) else None


def names_the_area(column: Column, area: pd.Series) -> bool:
    """Whether a column is another name or code for the areas: nearly one value in each, and few share one."""
    if not column.frequent or (contents.numbers(column) and not may_hold_codes(column.key)):
        return False
    rows = pd.DataFrame({"area": area, "value": column.values})[area != ""].head(100_000)
    modes = rows.value_counts(dropna=False).reset_index().drop_duplicates("area")
    if len(modes) < 2 or len(rows) < 2 * len(modes):
        return False
    return bool(modes["count"].sum() >= 0.9 * len(rows) and modes["value"].nunique() > 0.5 * len(modes))


def is_of_today(key: str) -> bool:
    return bool(split_words(key) & _OF_TODAY) and not split_words(key) & _OF_THE_APPLICATION


def _changes_with_time(key: str) -> bool:
    """What a credit bureau reported at the application is not about this loan's payments."""
    header = split_words(key)
    if "since" in header and header & {"payment", "paid", "original"}:
        return True
    if header & _OF_THE_APPLICATION or "inq" in header:
        return False
    return bool(header & (_OF_TODAY | _OF_PAYMENTS) or _AS_OF_EXTRACT.search(key))


def is_date_like(column: Column) -> bool:
    """Written as dates, as 20191231 or 201912, or as day numbers under a header that speaks of a date."""
    if not column.typed_number and looks_like_dates(column):
        return True
    filled = [text for text in column.frequent if text.strip("09")]
    if not filled:
        return False
    if split_words(column.key) & _DATE_WORDS and all(could_be_date(text) for text in filled):
        return True
    return all(re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])([0-2]\d|3[01])?", text) for text in filled)


def find_reason_by_numbering(column: Column, loans: int) -> str | None:
    """Whole numbers that count the rows, or that each loan has to itself and that are named or built like an id."""
    first_file = column.table.list_spans()[0]
    some = column.with_values(column.values.iloc[first_file].head(2000))
    numbers, unreadable = try_numbers(some)
    if unreadable.any() or not len(numbers) or not (numbers % 1 == 0).all():
        return None
    if len(numbers) >= 100 and np.mean(np.diff(numbers) == np.diff(column.table.rows[: len(numbers)])) > 0.99:
        return "a row number"
    if numbers.min() < 100 or loans < 10 or len(column.distinct) < 0.9 * loans:
        return None
    header, distinct = split_words(column.key), pd.unique(numbers)
    built_like_one = numbers.min() >= 1000 and ((np.diff(distinct) > 0).all() or numbers.max() < 1.1 * numbers.min())
    named_like_one = bool(header & _OF_AN_ID) or "#" in column.header
    return "an identifier" if (named_like_one or built_like_one) and not header & _OF_AN_AMOUNT else None


def find_reason_by_content(values: pd.Series, loans: int, default: np.ndarray) -> str | None:
    """`default` is each row's outcome: 1, 0 or NaN."""
    known = values.dropna()
    if known.empty:
        return "empty"
    if isinstance(values.dtype, pd.CategoricalDtype):
        levels = values.cat.categories
        if len(levels) > max(30, min(loans / 4, 1000)):
            return "free text" if levels.str.contains(" ").mean() > 0.5 else "an identifier"
    given_away = marks_only(values, default) or _gives_away(values, default)
    return f"{HINDSIGHT}, it seems: it gives the defaults away" if given_away else None


def marks_only(values: pd.Series, event: np.ndarray) -> bool:
    """Whether a column is filled only in rows with the event, or only in those without, beyond all chance."""
    if len(event) != len(values):
        return False
    has_it, lacks_it = event == 1, event == 0
    events, others = np.count_nonzero(has_it), np.count_nonzero(lacks_it)
    filled = values.notna().to_numpy()
    if filled.all() and pd.api.types.is_numeric_dtype(values):
        filled = values.to_numpy() != 0
    with_event, without = np.count_nonzero(filled & has_it), np.count_nonzero(filled & lacks_it)
    if not without and with_event >= 0.3 * events:
        rate = (events + 0.5) / (events + others + 1)
        return bool(with_event * np.log(rate) < np.log(BEYOND_CHANCE))
    if not with_event and without >= 0.9 * others:
        return bool(events >= 5 and without >= 5)
    return False


def follows(values: pd.Series, months: np.ndarray) -> bool:
    """Whether a number ranks the loans almost as these months do."""
    if not pd.api.types.is_numeric_dtype(values):
        return False
    pairs = pd.DataFrame({"value": values, "months": months}).dropna().head(20_000)
    return len(pairs) >= 20 and pairs.nunique().min() > 12 and abs(pairs.corr("spearman").iat[0, 1]) > 0.97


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
