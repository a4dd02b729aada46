"""From figures for days, months, quarters or years to one figure for each whole year and each whole quarter."""

import calendar
import re
from datetime import date
from typing import Literal

import numpy as np
import pandas as pd

from engine.data.tables.dates import parse_dates, parse_years
from engine.data.tables.table import Column, Table

Summary = Literal["mean", "last"]

DAYS = 0
"""In place of a number of months: figures for days or weeks."""
_MONTH_NUMBERS = {name.lower(): number for number, name in enumerate(calendar.month_abbr) if name}
_WHOLE_YEAR = r"m13|q05|s03|a(01)?|annual.*|year(ly)?"
_QUARTER = r"^(?:(?P<year>\d{4})\W*q0?(?P<quarter>[1-4])|q0?(?P<quarter_first>[1-4])\W*(?P<year_last>\d{4}))$"
_PLAIN_YEAR = r"(?:fy|cy)?\s*[12]\W?\d{3}(?:[.,]0+)?"


def read_periods(table: Table, roles: dict[str, str]) -> pd.DataFrame:
    """Each row's `day`, and the `months` that it covers, which are missing where only the days' spacing can tell."""
    part = next((role for role in ("month", "quarter", "period") if role in roles), None)
    if "date" in roles and not ("year" in roles and part):
        return _from_one_column(table.columns[roles["date"]])
    if part is None:
        found = _from_one_column(table.columns[roles["year"]])
        one_date_a_year = found["day"].nunique() == found["day"].dt.year.nunique()
        return found.fillna({"months": 12}) if one_date_a_year else found
    column = table.columns[roles[part]]
    if "year" not in roles or column.tokens.str.contains(r"\d{4}").all():
        return _from_one_column(column)
    return read_periods_within_years(table.columns[roles["year"]], column, part)


def read_periods_within_years(year: Column, part: Column, role: str) -> pd.DataFrame:
    """`periods` from a year and a month, a quarter or a period of BLS."""
    if role == "period" and part.tokens.str.fullmatch(r"0?[1-4]").all():
        part.refuse(
            np.ones(len(part.values), bool), 'It could be a month or a quarter. Call the column "month" or "quarter".'
        )
    spans = np.array([_parse_span(token, role) for token in part.tokens], float)
    first_month, months = part.spread(spans).T
    part.require(~np.isnan(months), "Use a month such as 3, Mar or M03, a quarter such as Q1, or M13 for the year.")
    return _build_periods(parse_years(year), first_month, months)


def _parse_span(token: str, role: str) -> tuple[float, float]:
    """The first month, and how many there are."""
    if re.fullmatch(_WHOLE_YEAR, token):
        return 1, 12
    if token[:3] in _MONTH_NUMBERS:
        return _MONTH_NUMBERS[token[:3]], 1
    if match := re.fullmatch(r"([mqs]?) ?(\d\d?)(?:[.,]0+)?", token):
        months = {"m": 1, "q": 3, "s": 6}[match[1] or ("q" if role == "quarter" else "m")]
        if 1 <= int(match[2]) <= 12 // months:
            return (int(match[2]) - 1) * months + 1, months
    return np.nan, np.nan


def _build_periods(year: np.ndarray, first_month: np.ndarray | int, months: np.ndarray | int) -> pd.DataFrame:
    start = (12 * (year - 1970) + first_month - 1).astype(int).astype("datetime64[M]")
    return pd.DataFrame({"day": start.astype("datetime64[s]"), "months": months})


def _from_one_column(column: Column) -> pd.DataFrame:
    column.require(column.spread(column.tokens != ""), "Every row needs its year or date.")
    if column.tokens.str.fullmatch(_PLAIN_YEAR).any():
        return _build_periods(parse_years(column), 1, 12)
    parts = column.tokens.str.extract(_QUARTER).astype(float)
    quarter = column.spread(parts["quarter"].fillna(parts["quarter_first"]))
    if np.isnan(quarter).all():
        return pd.DataFrame({"day": parse_dates(column).astype("datetime64[s]"), "months": np.nan})
    column.require(~np.isnan(quarter), "Use a quarter such as 2010 Q1, as the other rows do.")
    return _build_periods(column.spread(parts["year"].fillna(parts["year_last"])), 3 * quarter - 2, 3)


def keep_whole_years(rows: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """`area`, `year` and `value`, from rows of `area`, `day`, `months` and `value` with nothing missing but `months`.

    A figure for the year itself counts once the year has ended, and only where there are none for its parts.
    """
    rows = _sort_rows(rows)
    for_year = rows["months"] == 12
    has_parts = (~for_year).groupby([rows["area"], rows["year"]]).transform("any")
    stated = rows[for_year & ~has_parts & (rows["year"] < date.today().year)]
    return pd.concat([stated[["area", "year", "value"]], _from_parts(rows[~for_year], summary)], ignore_index=True)


def keep_whole_quarters(rows: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """As `keep_whole_years`, with the `quarter`. One counts once the figures have reached its end."""
    rows = _sort_rows(rows)
    rows = rows[rows["months"] <= 3]
    day, months = rows["day"].dt, rows["months"]
    closes = (months == 3) | ((day.month % 3 == 0) & ((months == 1) | (day.day >= 24)))
    marked = rows.assign(quarter=day.quarter.astype(int), closes=closes)
    found = marked.groupby(["area", "year", "quarter"], as_index=False).agg(
        value=("value", summary), closes=("closes", "any")
    )
    return found[found.pop("closes") | found["area"].duplicated(keep="last")]


def _sort_rows(rows: pd.DataFrame) -> pd.DataFrame:
    rows = rows.sort_values("day").assign(year=lambda rows: rows["day"].dt.year)
    if rows["months"].isna().any():
        rows["months"] = rows.groupby("area")["day"].transform(_find_spacing).astype(int)
    return rows


def _find_spacing(days: pd.Series) -> int:
    """The months from one figure to the next, or `DAYS`. One date alone stands for a year only at its very end."""
    month, day = (12 * days.dt.year + days.dt.month).to_numpy(), days.dt.day
    if len(days) == 1:
        if days.dt.is_year_end.all():
            return 12
        return 1 if day.iloc[0] == 1 else DAYS
    steps = np.diff(month)
    same_place_in_month = day.nunique() == 1 or (day <= 4).all() or (day >= 26).all()
    if not steps.all() or not same_place_in_month:
        return DAYS
    return int(np.gcd.reduce([12, *steps]))


def _from_parts(rows: pd.DataFrame, summary: Summary) -> pd.DataFrame:
    """A mean may lack one month in the midst of a series, as BLS's lack October 2025."""
    month, day, months = rows["day"].dt.month, rows["day"].dt.day, rows["months"]
    by_day = months == DAYS
    marked = rows.assign(
        month=month,
        opens=(month <= months) | (by_day & (month == 1) & (day <= 15)),
        closes=(month > 12 - months) | (by_day & (month == 12) & (day >= 24)),
    )
    found = marked.groupby(["area", "year"], as_index=False).agg(
        value=("value", summary),
        parts=("month", "nunique"),
        months=("months", "min"),
        opens=("opens", "any"),
        closes=("closes", "any"),
    )
    if summary == "last":
        whole = found["closes"]
    else:
        area_years = found.groupby("area")["year"]
        begun = found["opens"] | (found["year"] > area_years.transform("min"))
        ended = found["closes"] | (found["year"] < area_years.transform("max"))
        whole = begun & ended & (found["parts"] * found["months"].clip(lower=1) >= 11)
    return found.loc[whole, ["area", "year", "value"]]
