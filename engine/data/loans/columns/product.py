"""What kind of loan each is: its lien, how its rate and principal move, and who guarantees it."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from engine.data.loans.file import LoanFile
from engine.data.tables.codes import FLAGS
from engine.data.tables.numbers import try_numbers

PRODUCT_ROLES = (
    "lien",
    "combined_ltv",
    "rate_type",
    "first_reset_date",
    "interest_only_months",
    "balloon",
    "guarantor",
)
_LIENS = {"1": r"0?1(st)?|first|senior|primary", "2": r"0?2(nd)?|second|junior|subordinate", "3": r"0?3(rd)?|third"}
_RATE_TYPES = {
    "adjustable": r"arm|a|v|adj\w*|var\w*|float\w*|hybrid|\d+/\d+ ?(arm)?|flif|finx|flcf|fxpr",
    "fixed": r"frm|f|fix\w*|fxrl",
}
_GUARANTORS = {
    "FHA": r"fha|f|hud",
    "VA": r"va|v|veterans",
    "USDA": r"usda|rhs|rd|r|rural|fsa",
    "none": r"none|conv\w*|c|no|n|uninsured",
}


def read_products(file: LoanFile) -> pd.DataFrame:
    """For each row, the columns that the file has. A value that cannot be read is missing, and sets no row aside."""
    found = pd.DataFrame(index=range(file.size))
    if file.has("lien"):
        found["lien"] = _match_names(file, "lien", _LIENS).astype(float)
    if file.has("combined_ltv"):
        found["combined_ltv"] = file.as_lenient().read_numbers("combined_ltv")
    if file.has("rate_type"):
        found["rate_type"] = _read_rate_types(file)
    if file.has("first_reset_date"):
        found["first_reset"] = file.as_lenient().read_months("first_reset_date")
    if file.has("interest_only_months"):
        months = try_numbers(file.column("interest_only_months"))[0]
        found["interest_only_months"] = 12 * months if "year" in file.roles["interest_only_months"] else months
    if file.has("balloon"):
        column = file.column("balloon")
        flag = column.spread(column.tokens.map(FLAGS).to_numpy(float))
        found["balloon"] = np.where(np.isnan(flag), np.sign(try_numbers(column)[0]), flag)
    if file.has("guarantor"):
        found["guarantor"] = _match_names(file, "guarantor", _GUARANTORS, keep_others=True)
    return found


def _read_rate_types(file: LoanFile) -> pd.Series:
    """A flag says whether the loan is what its header names."""
    column = file.column("rate_type")
    if not column.tokens.isin(set(FLAGS) - {"f"}).all():
        return _match_names(file, "rate_type", _RATE_TYPES)
    kinds = ("adjustable", "fixed") if "fix" in column.key else ("fixed", "adjustable")
    return column.spread_text(column.tokens.map(FLAGS).map(dict(enumerate(kinds))).astype("str"))


def _match_names(file: LoanFile, role: str, names: Mapping[str, str], keep_others: bool = False) -> pd.Series:
    """The first of the `names` whose pattern a word of the value fits."""
    column = file.column(role)

    def name_of(text: str) -> str | None:
        parts = re.findall(r"[\w/]+", text.lower())
        fitting = (name for name, pattern in names.items() if any(re.fullmatch(pattern, part) for part in parts))
        return next(fitting, text if keep_others and text else None)

    found = pd.Series([name_of(text) for text in column.texts], dtype="str")
    if len(unknown := column.texts[found.isna() & (column.tokens != "")]):
        file.notes.append(f'In "{column.header}", values such as "{unknown.iloc[0][:40]}" leave the {role} unknown.')
    return column.spread_text(found)
