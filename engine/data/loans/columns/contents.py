"""Whether a column's values could be those of a role. A few strays do not matter, and an empty column fits any."""

import re
from collections.abc import Callable

import numpy as np

from engine.data.loan_months import StatusCode
from engine.data.loans.columns.headers import split_words
from engine.data.loans.status import vocabulary
from engine.data.states import parse_state_or_territory
from engine.data.tables.codes import FLAGS
from engine.data.tables.dates import could_be_date, is_month_of_year, is_year
from engine.data.tables.money import CODES, SYMBOLS
from engine.data.tables.table import Column

Fits = Callable[[Column], bool]
_NUMBER = re.compile(
    rf"(?:{'|'.join(CODES)}|[a-z]{{1,2}}\$)?[-+−(\s{SYMBOLS}]*[\d.,'’\s]*\d[\d.,]*(?:e[-+]?\d+)?[\s)%{SYMBOLS}-]*"
    r"(?:[a-z]{2,6}\.?)?"
)
_PLAIN_NUMBER = re.compile(r"(?!(?:19|20)\d\d[01]\d(?:[0-3]\d)?$)\d+(?:\.\d+)?")


def measure_share(column: Column, test: Callable[[str], object]) -> float:
    """Of the filled rows, judged by the most frequent values."""
    counts = column.frequent
    return sum(count for text, count in counts.items() if test(text)) / sum(counts.values()) if counts else 1.0


def _require_mostly(test: Callable[[str], object]) -> Fits:
    return lambda column: measure_share(column, test) >= 0.8


def is_status(text: str) -> bool:
    return vocabulary.parse_status(text) != StatusCode.UNKNOWN


def holds_anything(column: Column) -> bool:
    return True


numbers = _require_mostly(_NUMBER.fullmatch)
MARKS = {**FLAGS, "x": 1.0, "-1": 1.0}
"""Under a flag's header, a cross and a database's true are a yes too."""
flags = _require_mostly(MARKS.__contains__)
years = _require_mostly(lambda text: is_year(text) or could_be_date(text))
months_of_year = _require_mostly(is_month_of_year)
states = _require_mostly(parse_state_or_territory)
zip_codes = _require_mostly(re.compile(r"\d[\d\s.,'–-]*(?:xx|\*\*|##|__)?").fullmatch)
_small_counts = _require_mostly(re.compile(r"\d\d?(?:[.,]0+)?").fullmatch)


def holds_dates(column: Column) -> bool:
    """Zeros may stand for no date, but a column of nothing else is a flag."""
    filled = {text: count for text, count in column.frequent.items() if text != "0"}
    if not filled:
        return not column.frequent
    return sum(count for text, count in filled.items() if could_be_date(text)) >= 0.8 * sum(filled.values())


def holds_dates_and_no_amounts(column: Column) -> bool:
    """Under a bare header such as "Charge-off", plain numbers count days only if they are whole and lie close."""
    plain = np.array([float(text) for text in column.frequent if _PLAIN_NUMBER.fullmatch(text) and float(text)])
    if "date" in split_words(column.key) or len(plain) < len(column.frequent) / 2 or not len(plain):
        return holds_dates(column)
    return holds_dates(column) and not (plain % 1).any() and np.ptp(plain) < 50 * 365


def holds_dates_or_years(column: Column) -> bool:
    return holds_dates(column) or years(column)


def holds_booked_amounts(column: Column) -> bool:
    """Mostly zeros, like a flag, but with other numbers than 1."""
    return numbers(column) and any(text not in MARKS and _NUMBER.fullmatch(text) for text in column.frequent)


def holds_only_flags(column: Column) -> bool:
    return flags(column) and not holds_booked_amounts(column)


def holds_flags_or_numbers(column: Column) -> bool:
    return flags(column) or numbers(column)


def holds_few_codes(column: Column) -> bool:
    return len(column.frequent) <= 20


def holds_few_words(column: Column) -> bool:
    return holds_few_codes(column) and (flags(column) or not numbers(column))


def pay_histories(column: Column) -> bool:
    """Strings such as CCCC369, most of which are six months or longer unless a spreadsheet has dropped their zeros."""
    longest = max(map(len, column.frequent), default=0)
    return (
        longest >= 4
        and measure_share(column, re.compile(r"[\dcxfrbdlnjkgh*\-_., ;|/]+").fullmatch) >= 0.9
        and measure_share(column, re.compile(r"\d+\.\d+").fullmatch) < 0.1
    )


def holds_amounts(column: Column) -> bool:
    return numbers(column) and not (len(column.frequent) == 2 and flags(column))


def _compute_median_delinquency(column: Column) -> float:
    """The median among the loans that are delinquent; 0 if none is."""
    late = {int(text): count for text, count in column.frequent.items() if text.isdecimal() and int(text)}
    return float(np.quantile(list(late), 0.5, weights=list(late.values()), method="inverted_cdf")) if late else 0.0


def holds_months_past_due(column: Column) -> bool:
    """Under a header that names no unit, most delinquent loans are a few months past due, but weeks of days."""
    if "status" not in split_words(column.key):
        return _small_counts(column)
    late = {text: count for text, count in column.frequent.items() if text.strip("0")}
    from_one_down = bool(late) and late.get("1", 0) == max(late.values()) >= 10
    return _small_counts(column) and _compute_median_delinquency(column) <= (12 if from_one_down else 4)


def holds_days_past_due(column: Column) -> bool:
    return numbers(column) and ("days" in split_words(column.key) or _compute_median_delinquency(column) >= 20)


def holds_status_words(column: Column) -> bool:
    return bool(column.frequent) and measure_share(column, is_status) >= 0.5


def holds_status_words_or_codes(column: Column) -> bool:
    """Codes count only under a header that leaves no doubt. The import then asks what they mean."""
    if "late" in split_words(column.key) and numbers(column):  # days or months, which is another question
        return False
    said = split_words(column.key) & {"status", "reason", "code", "bucket"}
    return holds_status_words(column) or (bool(said) and 0 < len(column.frequent) <= 20)
