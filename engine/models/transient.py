"""Predictors that describe passing behavior, such as days past due.

They tell much about the next year. But a projection could only hold them for life: today's delinquent loans would then
default at once, no other would ever fall behind, and the later years would have far too few defaults.
"""

import re
from collections.abc import Iterable

import numpy as np
import pandas as pd

from engine.data.columns import RISK_DIRECTION
from engine.models.features import encode
from engine.models.hazards import Hazard

ROLES = ("days_late", "months_late", "forbearance", "nonperforming")
_DELINQUENCY = re.compile(r"dpd|delinq|delq|dlq|arrear|past_?due|overdue|forbear|non_?accrual|(^|_)late(_|$)")
FEWEST = 10
"""Loan-years, below which a share says nothing."""
MOST_IN_A_SPELL, LEAST_ENDING, LEAST_RISK_RATIO = 0.3, 0.2, 3.0
MOST_PERSISTENCE, LEAST_EFFECT_SD = 0.5, 0.75


def find_delinquency_predictors(rows: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of the predictors that tell whether a loan is behind, by their name or by their spells.

    `rows` are the whole histories of some loans.
    """
    rows, has_next = _sort_rows(rows)
    found = []
    for name in set(names) - set(RISK_DIRECTION):
        values = _as_numbers(rows[name])
        changes = (values.diff(-1).fillna(0) != 0)[has_next].any()
        if changes and (_DELINQUENCY.search(name) or _comes_in_spells(values, rows["default"], has_next)):
            found.append(name)
    return sorted(found)


def find_transient_predictors(hazard: Hazard, rows: pd.DataFrame, names: Iterable[str]) -> list[str]:
    """Those of the predictors that move the log-odds much, and of which a loan keeps little from year to year."""
    rows, has_next = _sort_rows(rows)
    wanted = set(names) - set(RISK_DIRECTION)
    candidates = [at for at, feature in enumerate(hazard.features) if feature.name in wanted]
    if not candidates or has_next.sum() < FEWEST:
        return []
    matrix = encode(hazard.features, rows)
    pairs = np.flatnonzero(has_next)
    log_odds, found = hazard.log_odds(matrix[pairs]), []
    for at in candidates:
        squared_changes = []
        for donors in (pairs + 1, np.random.default_rng(0).permutation(pairs)):  # its own next year, and another loan
            changed = matrix[pairs]
            changed[:, at] = matrix[donors, at]
            squared_changes.append(np.mean((hazard.log_odds(changed) - log_odds) ** 2))
        in_a_year, between_loans = squared_changes
        if between_loans / 2 > LEAST_EFFECT_SD**2 and 1 - in_a_year / between_loans < MOST_PERSISTENCE:
            found.append(hazard.features[at].name)
    return found


def _sort_rows(rows: pd.DataFrame) -> tuple[pd.DataFrame, np.ndarray]:
    """By loan and year, and whether each row is followed by its loan's next year."""
    rows = rows.sort_values(["loan_id", "year"], ignore_index=True)
    return rows, ((rows["loan_id"] == rows["loan_id"].shift(-1)) & (rows["year"].diff(-1) == -1)).to_numpy()


def _as_numbers(values: pd.Series) -> pd.Series:
    if pd.api.types.is_numeric_dtype(values):
        return values.astype(float)
    return values.astype("category").cat.codes.astype(float).where(values.notna())


def _comes_in_spells(values: pd.Series, default: pd.Series, has_next: np.ndarray) -> bool:
    """Most loans rest at one value. Those that leave it default far more often, or else tend to come back."""
    resting = values == values.mode().iloc[0]
    in_a_spell = values.notna() & ~resting
    survived = in_a_spell & has_next
    if in_a_spell.mean() > MOST_IN_A_SPELL or min(survived.sum(), default[in_a_spell].sum()) < FEWEST:
        return False
    ending = resting.shift(-1, fill_value=False)[survived].mean()
    return bool(ending >= LEAST_ENDING and default[in_a_spell].mean() >= LEAST_RISK_RATIO * default[resting].mean())
