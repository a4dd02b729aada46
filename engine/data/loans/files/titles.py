"""The date of a file, from the title above its header."""

import re
from contextlib import suppress

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.tables.dates import could_be_date, parse_dates
from engine.data.tables.table import Column, Table

_MONTH = r"(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(?<![\w/.-])(?:\d{{4}}-\d\d-\d\d|\d\d?[-/.]\d\d?[-/.](?:\d{{4}}|\d\d)"
    rf"|\d\d?(?:st|nd|rd|th)?[- ]?{_MONTH}[- ,]*\d{{4}}"
    rf"|{_MONTH} (?:\d\d?(?:st|nd|rd|th)?,? )?\d{{4}})(?!\w)"
)
_AS_OF = re.compile(
    r"\b(?:as[ -]?(?:of|at)|end(?:ed|ing)?|cut[- ]?off|per|through|to|stichtag|stand|report(?:ing)? date)\b[^\d]{0,12}$"
)
_OF_THE_LOANS = re.compile(
    r"\b(?:since|from|after|before|between|originat\w+|vintages?|issued|made|matur\w+)\b[^|\d]{0,30}$"
)
_OF_THE_PRINTOUT = re.compile(r"\b(?:run|printed|generated|created|prepared|exported|produced)\b[^\d]{0,12}$")


def find_date_in_title(table: Table, roles: dict[str, str]) -> str | None:
    """As 2023-09-30. A date that is called the file's goes before a bare one, and that before the day of printing.

    Neither of the last two is the file's if its loans were originated or paid in later months.
    """
    title, ranked = table.title.lower(), []
    for found in _DATE.finditer(title):
        before = title[: found.start()]
        if could_be_date(found[0]) and ("as of" in before[-20:] or not _OF_THE_LOANS.search(before)):
            ranked.append((0 if _AS_OF.search(before) else 2 if _OF_THE_PRINTOUT.search(before) else 1, found[0]))
    if not ranked:
        return None
    rank, text = min(ranked, key=lambda each: each[0])
    day = parse_dates(Column(table, "The title's date", pd.Series([text], dtype="str")))[0]
    return None if rank and _shows_later_months(table, roles, day) else str(day)


def _shows_later_months(table: Table, roles: dict[str, str], day: np.datetime64) -> bool:
    for role in ("origination_date", "last_payment_date"):
        with suppress(InputError):  # the import itself names a column's bad dates
            if role in roles and (parse_dates(table.columns[roles[role]]) >= day.astype("datetime64[M]") + 1).any():
                return True
    return False
