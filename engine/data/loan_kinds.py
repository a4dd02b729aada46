"""What a file's own words say of each loan: its occupancy, purpose, property, channel, lien and guarantor."""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd


class LoanFlag(NamedTuple):
    column: str
    """A pattern for the predictor's name"""
    words: str
    """One for its values, in lower case"""


_OCCUPANCY, _PURPOSE, _PROPERTY = r"occupancy|occ_stat", r"purpose", r"prop\w*_type"
_PROGRAM = r"^(loan_|mortgage_)?(type|product|program)(_type)?$"
FLAGS = {
    "investment": LoanFlag(_OCCUPANCY, r"invest|non.?owner|rental|^i$"),
    "second_home": LoanFlag(_OCCUPANCY, r"second|2nd|vacation|^s$"),
    "cash_out_refinance": LoanFlag(_PURPOSE, r"^(?!.*\b(no|limited)\b).*cash.?out|^c$"),
    "refinance": LoanFlag(_PURPOSE, r"refi|cash.?out|rate.*term|^[cnr]$"),
    "multi_unit": LoanFlag(r"^(\w+_)?units$", r"^[2-4]"),
    "condo": LoanFlag(_PROPERTY, r"condo|^co$"),
    "pud": LoanFlag(_PROPERTY, r"\bpud\b|planned|^pu$"),
    "retail": LoanFlag(r"channel", r"retail|branch|^r$"),
    "junior": LoanFlag(_PROGRAM, r"second|2nd|junior|heloc|home equity"),
    "FHA": LoanFlag(_PROGRAM, r"\bfha\b"),
    "VA": LoanFlag(_PROGRAM, r"\bva\b"),
    "USDA": LoanFlag(_PROGRAM, r"\b(usda|rhs)\b"),
}


def find_flag_column(names: pd.Index | tuple[str, ...], flag: str) -> str | None:
    return next((name for name in names if re.search(FLAGS[flag].column, name)), None)


def read_flag(rows: pd.DataFrame, flag: str, otherwise: float = 0.0) -> np.ndarray:
    """1 or 0 for each row, and `otherwise` where the file is silent."""
    if (name := find_flag_column(rows.columns, flag)) is None:
        return np.full(len(rows), otherwise, np.float32)
    position, values = pd.factorize(rows[name])
    fits = [bool(re.search(FLAGS[flag].words, str(value).lower().strip())) for value in values]
    return np.array([*fits, otherwise], np.float32)[position]
