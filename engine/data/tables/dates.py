"""Dates in any usual spelling. Days are numpy's datetime64[D], and a month alone means its first day."""

import re
from datetime import date, datetime, timedelta

import numpy as np
import pandas as pd
from dateutil import parser

from engine.data.tables.table import Column

_TIME = r"(?:t|,?\s+)\d{1,2}:\d\d(?::\d\d(?:[.,]\d+)?)?\s*(?:[ap]m)?\s*(?:z|utc|[-+]\d\d:?\d\d)?$"
_THREE_NUMBERS = re.compile(r"(\d{1,2})[-/. ]+(\d{1,2})[-/. ]+(\d{4}|\d\d)\.?")
_LAYOUTS = [
    re.compile(pattern)
    for pattern in (
        r"(?P<y>\d{4})[-/. ](?P<m>\d\d?)(?:[-/. ](?P<d>\d\d?))?",
        r"(?P<y>(?:19|20)\d\d)m?(?P<m>0[1-9]|1[0-2])(?P<d>\d\d)?",
        r"(?P<m>\d\d?)[-/. ]?(?P<y>(?:19|20)\d\d)",
        r"(?P<m>\d\d)(?P<d>\d\d)(?P<y>(?:19|20)\d\d)",
    )
]
_MONTH_NAME = re.compile("jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec")
_EXCEL_DAY_ZERO = date(1899, 12, 30)


def _full_year(year: int) -> int:
    return year if year > 99 else year + (2000 if year < 70 else 1900)


def _parse(text: str, order: str, serial: bool) -> date | None:
    try:
        if match := _THREE_NUMBERS.fullmatch(text):
            first, second, year = map(int, match.groups())
            return date(_full_year(year), *((first, second) if order == "mdy" else (second, first)))
        if serial:
            return _EXCEL_DAY_ZERO + timedelta(int(float(text)))
        for pattern in _LAYOUTS:
            if match := pattern.fullmatch(text):
                return date(int(match["y"]), int(match["m"]), int(match.groupdict().get("d") or 1))
        if _MONTH_NAME.search(text):
            if match := re.fullmatch(r"([a-z]+)[-/ ']+(\d\d)", text):
                text = f"{match[1]} {_full_year(int(match[2]))}"
            spaced = re.sub(r"(?<=\d)(?=[a-z]{3})|(?<=[a-z]{3})(?=\d)", " ", text)
            found = parser.parse(spaced, default=datetime(1, 1, 1), ignoretz=True)
            return found.date() if found.year > 1800 else None
    except (ValueError, OverflowError):
        pass
    return None


def _bare(column: Column) -> pd.Series:
    return column.tokens.str.replace(_TIME, "", regex=True)


def _pairs(column: Column) -> np.ndarray:
    """The first two numbers of each date like 03/04/2010."""
    if column.typed_number:
        return np.empty((0, 2), int)
    found = _bare(column).str.extract(f"^{_THREE_NUMBERS.pattern}$").dropna()
    return found[[0, 1]].to_numpy(int)


def _shown_order(column: Column) -> str | None:
    first, second = _pairs(column).T
    if (first > 12).any() or (second > 12).any():
        return "dmy" if (first > 12).sum() > (second > 12).sum() else "mdy"
    # Three dates that differ only in one place are the firsts of months, not the first days of January.
    if (first == 1).all() and len(set(second)) > 2:
        return "dmy"
    return "mdy" if (second == 1).all() and len(set(first)) > 2 else None


def _order(column: Column) -> str:
    first, second = _pairs(column).T
    if column.table.spelling.date_order or (first == second).all():
        return column.table.spelling.date_order or "mdy"
    if order := _shown_order(column) or column.file_says(_shown_order):
        return order
    return column.refuse(
        column.spread(_bare(column).str.fullmatch(_THREE_NUMBERS.pattern)),
        "No date in the file shows whether the month or the day comes first. Say which: --dates mdy or dmy.",
    )


def looks_like_dates(column: Column) -> bool:
    sample = [text for text in _bare(column).head(50) if text]
    written = [text for text in sample if not re.fullmatch(r"[\d.,]+", text) or text.count(".") == 2]
    found = sum(bool(_parse(text, "mdy", False) or _parse(text, "dmy", False)) for text in written)
    return bool(sample) and found > 0.8 * len(sample)


def dates(column: Column) -> np.ndarray:
    """Each row's day, or NaT. Five-digit numbers are Excel's count of days, unless all are like 32010."""
    codes, texts = pd.factorize(_bare(column))
    order = _order(column)
    numbers = [text for text in texts if re.fullmatch(r"\d{5}(\.\d+)?", text)]
    serials = set() if all(_LAYOUTS[2].fullmatch(text) for text in numbers) else set(numbers)
    days = np.array([_parse(text, order, text in serials) for text in texts], "datetime64[D]")
    readable = (days >= np.datetime64("1900")) & (days < np.datetime64("2200")) | (texts == "")
    column.require(column.spread(readable[codes]), "Use a date such as 2010-03-31, 03/31/2010 or Mar 2010.")
    return column.spread(days[codes])


def years(column: Column) -> np.ndarray:
    """Each row's year, from a year or a date. None may be missing."""
    remedy = "Use a year such as 2010."
    column.require(column.spread(column.tokens != ""), remedy)
    short = column.tokens.str.extract(r"^(?:fy|cy)?\s*([12])[,.\s'\u00a0\u202f]?(\d{3})(?:[.,]0+)?$")
    plain = short[0].notna().to_numpy(bool)
    if not plain.any():
        return dates(column).astype("datetime64[Y]").astype(int) + 1970
    column.require(column.spread(plain), remedy)
    found = column.spread((short[0] + short[1]).astype(int))
    column.require((found >= 1900) & (found < 2200), remedy)
    return found
