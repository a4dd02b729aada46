"""Dates in any usual spelling. Days are numpy's datetime64[D], and a month alone means its first day."""

import re
from collections.abc import Sequence
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
from dateutil import parser

from engine.data.tables.table import Column, ParseOptions

_TIME = r"(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[-+]\d\d:?\d\d)?$"
_THREE_NUMBERS = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\.?")
_LAYOUTS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})[-/. ](?P<m>\d\d?)(?:[-/. ](?P<d>\d\d?))?",
        r"(?P<y>(?:19|20)\d\d)m?(?P<m>0[1-9]|1[0-2])(?P<d>\d\d)?",
        r"(?P<m>\d\d?)[-/. ]?(?P<y>(?:19|20)\d\d)",
        r"(?P<m>\d\d?)(?P<d>\d\d)(?P<y>(?:19|20)\d\d)",
    )
]
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_DAY_NUMBER = re.compile(r"\d{5}(?:\.\d+)?|\d{9,10}(?:\.0+)?|\d{12,13}")
"""Days, seconds or milliseconds since an epoch."""
_YEAR = r"(?:fy|cy)?\s*([12])[,.\s'\u00a0\u202f]?(\d{3})(?:[.,]0+)?"
_NO_DATE = re.compile(r"[0\W]*|[9\W]{4,}|-?1(?:\.0)?|1900-01-00|0?[01][-/.]0?0[-/.](?:19)?00|2958465")
EPOCHS = {"excel": date(1899, 12, 30), "sas": date(1960, 1, 1), "unix": date(1970, 1, 1)}
DATE_ORDERS = {"mdy": "As in 03/31/2010", "dmy": "As in 31/03/2010"}
_PACKED_ORDERS = {"ymd": "As in 100331", "mdy": "As in 033110", "dmy": "As in 310310"}


def _to_full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def _count_from_epoch(epoch: str, text: str) -> date:
    per_day = 1 if float(text) < 1e5 else 86_400 if float(text) < 1e11 else 86_400_000
    return EPOCHS[epoch] + timedelta(int(float(text) / per_day))


def _unpack_date(text: str, order: str) -> date | None:
    """Six digits in this order. A seventh in front of YYMMDD counts the centuries since 1900, as IBM's systems do."""
    if not re.fullmatch(r"[01]?\d{6}" if order == "ymd" else r"\d{6}", digits := text.zfill(6)):
        return None
    parts = {name: int(digits[at - 6 :][:2]) for name, at in zip(order, (0, 2, 4), strict=True)}
    year = 1900 + 100 * int(digits[0]) + parts["y"] if len(digits) == 7 else _to_full_year(parts["y"])
    try:
        return date(year, parts["m"], parts["d"])
    except ValueError:
        return None


def _detect_packed_order(column: Column, texts: Sequence[str]) -> str | None:
    """The order of dates such as 990621, if the column holds those, and not months such as 199906 or day numbers."""
    numbers = [text for text in texts if re.fullmatch(r"\d{3,7}", text)]
    asked, strays = column.table.parse_options.date_order, len(numbers) // 20
    long = any(len(text) > 5 for text in numbers)
    if not numbers or (asked != "ymd" and sum(_parse(text, "mdy") is None for text in numbers) <= strays):
        return None
    fitting = [order for order in _PACKED_ORDERS if sum(not _unpack_date(text, order) for text in numbers) <= strays]
    if asked == "ymd" or (long and asked in fitting):
        return asked
    if not long and (len(numbers) < 8 or column.table.parse_options.epoch):
        return None
    if len(fitting) > 1 and (shown := column.ask_other_columns(_detect_only_packed_order)) in fitting:
        return shown
    if len(fitting) > 1:
        question = f"Say in which order its digits come: --dates {' or '.join(fitting)}."
        choices = {order: _PACKED_ORDERS[order] for order in fitting}
        column.ask(column.spread(_strip_dates(column).isin(numbers)), question, "date_order", choices)
    return fitting[0] if fitting else None


def _detect_only_packed_order(column: Column) -> str | None:
    numbers = [text for text in column.frequent if re.fullmatch(r"\d{5,7}", text) and not _is_placeholder(text)]
    fitting = [order for order in _PACKED_ORDERS if all(_unpack_date(text, order) for text in numbers)]
    return fitting[0] if len(numbers) >= 5 and len(fitting) == 1 else None


def _parse(text: str, order: str, epoch: str | None = None) -> date | None:
    """With an `epoch`, the text is a number that counts from it."""
    try:
        if match := _THREE_NUMBERS.fullmatch(text):
            first, second, year = map(int, match.groups())
            if order == "ymd" and year < 100:
                return date(_to_full_year(first), second, year)
            return date(_to_full_year(year), *((second, first) if order == "dmy" else (first, second)))
        if epoch:
            return _count_from_epoch(epoch, text)
        if match := re.fullmatch(r"(\d{4})[- ]?q([1-4])", text):
            return date(int(match[1]), 3 * int(match[2]), 1)
        for pattern in _LAYOUTS:
            if match := pattern.fullmatch(text):
                return date(int(match["y"]), int(match["m"]), int(match.groupdict().get("d") or 1))
        if _MONTH_NAME.search(text):
            if match := re.fullmatch(r"([a-z]+)[-/ ']+(\d\d)", text):
                text = f"{match[1]} {_to_full_year(int(match[2]))}"
            spaced = re.sub(r"(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d)", " ", text)
            found = parser.parse(spaced, default=datetime(1, 1, 1), ignoretz=True)
            return found.date() if found.year > 1700 else None
    except (ValueError, OverflowError):
        pass
    return None


def _strip_dates(column: Column) -> pd.Series:
    return column.tokens.str.replace(_TIME, "", regex=True)


def _is_placeholder(text: str) -> bool:
    """A date that a system writes where there is none: all zeros or nines, or the first or last day it knows."""
    if _NO_DATE.fullmatch(text):
        return True
    if re.fullmatch(r"(?:0001|1753|1800|1899|190[01]|2999|9999)\d{4}", text):
        return True
    day = _parse(text, "mdy") or _parse(text, "dmy")
    return day is not None and not 1901 < day.year < 2099 and day.day in (1, 9, 30, 31)


def _stands_for_none(column: Column) -> pd.Series:
    bare = _strip_dates(column)
    suspect = bare.str.contains(r"^[-0-9\W]{0,4}$|000|999|1753|18[09]|190[01]|2099|2958465|00$")
    absent = [text for text in bare[suspect] if _is_placeholder(text)]
    five_digits = [text for text in absent if re.fullmatch(r"[1-8]\d{4}", text)]
    if five_digits and (
        column.table.parse_options.epoch or not all(map(_LAYOUTS[2].fullmatch, bare[bare.str.fullmatch(r"\d{5}")]))
    ):
        absent = [text for text in absent if text not in five_digits]  # 11900 is a day then, and not January 1900
    return bare.isin(absent)


def find_placeholders(column: Column) -> list[str]:
    """The column's tokens that stand for no date."""
    return [token for token in column.tokens[_stands_for_none(column)] if token]


def is_year(text: str) -> bool:
    match = re.fullmatch(_YEAR, text)
    return match is not None and 1900 <= int(match[1] + match[2]) < 2200


def parse_month_of_year(text: str) -> int:
    """1 to 12 for a month's number or name, and 0 for any other text."""
    if text.isdecimal():
        return int(text) if len(text) < 3 and int(text) <= 12 else 0
    return next((at for at, name in enumerate(_MONTH_NAME.pattern.split("|"), 1) if text.startswith(name)), 0)


def is_month_of_year(text: str) -> bool:
    return parse_month_of_year(text) > 0 and (text.isdecimal() or text.isalpha())


def could_be_date(text: str) -> bool:
    bare = re.sub(_TIME, "", text)
    if _DAY_NUMBER.fullmatch(bare) or (len(bare) > 3 and _is_placeholder(bare)):
        return True
    packed = len(bare) > 5 and any(_unpack_date(bare, order) for order in _PACKED_ORDERS)
    return bool(packed or _parse(bare, "mdy") or _parse(bare, "dmy"))


def _list_texts(column: Column) -> pd.Series:
    return _strip_dates(column).mask(_stands_for_none(column), "")


def _find_day_numbers(column: Column) -> set[str]:
    """Five-digit numbers count days, unless all are like 32010, or like 50331."""
    texts = _list_texts(column).unique()
    numbers = {text for text in texts if _DAY_NUMBER.fullmatch(text)}
    are_months = all(_LAYOUTS[2].fullmatch(text) for text in numbers) and not column.table.parse_options.epoch
    return set() if not numbers or are_months or _detect_packed_order(column, texts) else numbers


def settle_epoch(columns: Sequence[Column], parse_options: ParseOptions) -> str:
    """Whose day numbers these columns of past dates hold: the one epoch that puts them between 1970 and today."""
    if parse_options.epoch:
        return parse_options.epoch
    for column in columns:
        if numbers := sorted(_find_day_numbers(column), key=float):
            break
    else:
        return "excel"
    numbers = sorted({*numbers, *(text for other in columns for text in _find_day_numbers(other))}, key=float)
    strays = len(numbers) // 100
    ends = (numbers[strays], numbers[-1 - strays])
    spans = {epoch: [_count_from_epoch(epoch, text) for text in ends] for epoch in EPOCHS}
    possible = [epoch for epoch, (first, last) in spans.items() if first.year >= 1970 and last <= date.today()]
    if len(possible) == 1:
        return possible[0]
    choices = {
        epoch: f"Counted from {EPOCHS[epoch]} ({epoch}): {spans[epoch][0].year}–{spans[epoch][1].year}"
        for epoch in possible or EPOCHS
    }
    question = f"Dates are numbers. {'. '.join(choices.values())}. Say which: --epoch {' or '.join(choices)}."
    return column.ask(column.spread(_strip_dates(column).isin(numbers)), question, "epoch", choices)


def _find_pairs(column: Column) -> np.ndarray:
    """The first two numbers of each date like 03/04/2010."""
    if column.typed_number:
        return np.empty((0, 2), int)
    found = _strip_dates(column)[~_stands_for_none(column)].str.extract(f"^{_THREE_NUMBERS.pattern}$").dropna()
    return found[[0, 1]].to_numpy(int)


def _detect_shown_order(column: Column) -> str | None:
    first, second = _find_pairs(column).T
    if (first > 12).any() or (second > 12).any():
        return "dmy" if (first > 12).sum() > (second > 12).sum() else "mdy"
    # Three dates that differ only in one place are the firsts of months, not the first days of January.
    if (first == 1).all() and len(set(second)) > 2:
        return "dmy"
    return "mdy" if (second == 1).all() and len(set(first)) > 2 else None


def _detect_order(column: Column) -> str:
    first, second = _find_pairs(column).T
    if column.table.parse_options.date_order or (first == second).all():
        return column.table.parse_options.date_order or "mdy"
    if order := _detect_shown_order(column) or column.ask_other_columns(_detect_shown_order):
        return order
    return column.ask(
        column.spread(_strip_dates(column).str.fullmatch(_THREE_NUMBERS.pattern)),
        "No date in the file shows whether the month or the day comes first. Say which: --dates mdy or dmy.",
        "date_order",
        DATE_ORDERS,
    )


def looks_like_dates(column: Column) -> bool:
    first = column.with_values(column.distinct.head(50))
    sample = [text for text in first.tokens.str.replace(_TIME, "", regex=True) if text]
    written = [text for text in sample if not re.fullmatch(r"[\d.,]+", text) or text.count(".") == 2]
    found = sum(bool(_parse(text, "mdy") or _parse(text, "dmy")) for text in written)
    return bool(sample) and found > 0.8 * len(sample)


def parse_dates(column: Column, epoch: str | None = None) -> np.ndarray:
    """Each row's day, or NaT for a blank or a placeholder. Day numbers are Excel's, unless an epoch is given."""
    epoch = epoch or column.table.parse_options.epoch or "excel"
    codes, texts = pd.factorize(_list_texts(column))
    order, serials, packed = _detect_order(column), _find_day_numbers(column), _detect_packed_order(column, texts)
    if serials and epoch != "excel":  # its days before 1987 or 1997 have four digits
        serials |= {text for text in texts if re.fullmatch(r"\d{4}", text)}
    found = [
        (packed and text and _unpack_date(text, packed)) or _parse(text, order, epoch if text in serials else None)
        for text in texts
    ]
    days = np.array(found, "datetime64[D]")
    readable = (days >= np.datetime64("1900")) & (days < np.datetime64("2200")) | (texts == "")
    column.require(column.spread(readable[codes]), "Use a date such as 2010-03-31, 03/31/2010 or Mar 2010.")
    return column.spread(days[codes])


def parse_years(column: Column) -> np.ndarray:
    """Each row's year, from a year or a date. None may be missing."""
    remedy = "Use a year such as 2010."
    column.require(column.spread(column.tokens != ""), remedy)
    short = column.tokens.str.extract(f"^{_YEAR}$")
    plain = short[0].notna().to_numpy(bool)
    if not plain.any():
        days = parse_dates(column)
        column.require(~np.isnat(days), remedy)
        return days.astype("datetime64[Y]").astype(int) + 1970
    column.require(column.spread(plain), remedy)
    found = column.spread((short[0] + short[1]).astype(int))
    column.require((found >= 1900) & (found < 2200), remedy)
    return found
