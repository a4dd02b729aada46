"""Time in a user's table of histories: telling the calendar from a loan's age, and getting each from the other."""

import re
from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.loans.columns.screening import is_date_like
from engine.data.tables.dates import looks_like_dates, parse_dates
from engine.data.tables.numbers import parse_numbers, try_numbers
from engine.data.tables.table import Column, to_column_key
from engine.joint.histories import MAX_MONTH

TIMES = ("age", "calendar")
_AGE = re.compile(r"(^|_)(age|mob|seasoning|duration)($|_)|on_book|since_orig")


@dataclass(frozen=True)
class TimeScale:
    """A value for each row of the table."""

    age: np.ndarray
    start: np.ndarray | None
    """The period in which the loan was originated, or else the one before its first row."""
    calendar: np.ndarray | None
    note: str
    slack: int = 0
    """By how many periods `calendar` may be off."""


def keeps_step(values: np.ndarray, time: np.ndarray, loan_id: pd.Series) -> bool:
    """Whether `values` rise by one with each period, in nearly every loan that has several rows."""
    gaps = pd.Series(values - time).groupby(loan_id)
    several = gaps.count() > 1
    return bool(several.any() and gaps.nunique()[several].eq(1).mean() >= 0.95)


def read_clock(columns: Mapping[str, Column], loan_id: pd.Series, event: np.ndarray, time: str | None) -> TimeScale:
    """`columns` are by role. `time` says what a `month` of plain numbers counts; by default the table decides."""
    if time not in (None, *TIMES):
        raise InputError(f'--time is "{time}". Use age or calendar.')
    column, origin = columns["month"], columns.get("origination_date")
    dated = looks_like_dates(column) or np.nanmin(try_numbers(column)[0], initial=np.inf) > 9999
    if dated and time == "age":
        raise InputError(
            f'"{column.header}" holds dates, not ages. Leave out --time, or name the ages (--map month=COLUMN).'
        )
    periods = _read_months(column) if dated else parse_numbers(column)
    column.require(periods % 1 == 0, "Use a date, or the loan's age in whole periods.")
    numbered = not dated and origin is not None and _holds_periods(origin)
    start = None if origin is None else _read_periods(origin) if numbered else _read_months(origin)
    taken = [column.header] if origin is None else [column.header, origin.header]
    others = [other for other in column.table.columns.values() if other.header not in taken]
    ages = _find_age_column(others, periods, loan_id)

    if time is None and (dated or (ages is not None and not _is_age(column))):
        time = "calendar"
    if (time or _decide(column, periods, start if numbered else None, loan_id, event)) == "age":
        clock = _build_age_clock(column, periods, start, _find_calendar_column(others, periods, loan_id))
    elif ages is not None:
        age = parse_numbers(ages)
        note = f'"{column.header}" is calendar time, and "{ages.header}" the age.'
        clock = TimeScale(age=age, start=periods - age, calendar=periods, note=note)
    elif origin is None or start is None:
        start = pd.Series(periods).groupby(loan_id).transform("min").to_numpy() - 1
        note = (
            f'"{column.header}" is calendar time. Without an origination (--map origination_date=COLUMN), '
            "age counts from each loan's first row."
        )
        clock = TimeScale(age=periods - start, start=start, calendar=periods, note=note)
    elif dated or numbered:
        note = f'"{column.header}" is calendar time. Age counts from "{origin.header}".'
        clock = TimeScale(age=periods - start, start=start, calendar=periods, note=note)
    else:
        raise InputError(
            f'"{column.header}" numbers its periods and "{origin.header}" holds dates, so they give no age. '
            "Write both alike, or count from each loan's first row (--map origination_date=)."
        )
    column.require(
        (clock.age % 1 == 0) & (clock.age >= 0) & (clock.age <= MAX_MONTH),
        f"Use a date that is not before the origination, or the loan's age in whole periods from 0 to {MAX_MONTH:,}.",
    )
    return clock


def to_sort_keys(column: Column) -> np.ndarray:
    """Numbers that sort like a column of dates, numbers or names such as 2012Q1."""
    if looks_like_dates(column):
        return _read_months(column)
    values, unreadable = try_numbers(column)
    return column.spread(column.texts.rank()) if unreadable.any() else values


def _read_months(column: Column) -> np.ndarray:
    days = parse_dates(column)
    column.require(~np.isnat(days), "Every row needs one.")
    return days.astype("datetime64[M]").astype(int)


def _read_periods(column: Column) -> np.ndarray:
    values = parse_numbers(column)
    column.require(~np.isnan(values), "Every row needs one.")
    return values


def _holds_periods(column: Column) -> bool:
    values, unreadable = try_numbers(column)
    return not unreadable.any() and bool(np.nanmax(values, initial=0) < 1900)


def _is_age(column: Column) -> bool:
    return bool(_AGE.search(to_column_key(column.header)))


def _find_age_column(others: list[Column], periods: np.ndarray, loan_id: pd.Series) -> Column | None:
    return next((each for each in others if _is_age(each) and keeps_step(try_numbers(each)[0], periods, loan_id)), None)


def _find_calendar_column(others: list[Column], age: np.ndarray, loan_id: pd.Series) -> np.ndarray | None:
    """The periods of a column that dates each row, beside the ages. A next due date would do as well."""
    for column in others:
        if (column.tokens == "").any():
            continue
        if is_date_like(column):
            try:
                values = _read_months(column)
            except InputError:
                continue
        elif to_column_key(column.header) in ("month", "time", "period", "t"):
            values = try_numbers(column)[0]
        else:
            continue
        if keeps_step(values, age, loan_id):
            return values
    return None


def _build_age_clock(
    column: Column, age: np.ndarray, start: np.ndarray | None, calendar: np.ndarray | None
) -> TimeScale:
    note = f'"{column.header}" is the loan\'s age.'
    if calendar is None and start is not None:
        # Lenders count age from the origination or from the first payment, up to two months later.
        return TimeScale(age=age, start=start, calendar=start + age, note=note, slack=2)
    return TimeScale(age=age, start=start, calendar=calendar, note=note)


def _decide(
    column: Column, periods: np.ndarray, start: np.ndarray | None, loan_id: pd.Series, event: np.ndarray
) -> str:
    """Ages mostly start at 0 or 1. In calendar time, no row precedes its origination and open loans end together."""
    if _is_age(column):
        return "age"
    if start is not None and np.ptp(start) > 0 and (periods >= start).all():
        return "calendar"
    loans = pd.DataFrame({"period": periods, "event": event}).groupby(loan_id)
    first, last = loans["period"].min(), loans["period"].max()
    if (first <= 1).mean() >= 0.8:
        return "age"
    end_together = (last[loans["event"].max() == 0] == last.max()).mean() >= 0.25
    if to_column_key(column.header) == "month" and start is None and not end_together:
        return "age"
    raise InputError(
        f'{column.table.name}: "{column.header}" starts at {first.min():g} to {first.max():g} in different loans. '
        "Say whether it is each loan's age (--time age) or a period of the calendar (--time calendar)."
    )
