"""“The same as last year”: the forecast that needs no model, scored like the models."""

import numpy as np
import pandas as pd

from engine.data.columns import find_area_column, get_loans_per_row
from engine.models.lgd.model import LgdModel
from engine.portfolio.rows import compute_balance_per_loan, count_loans_per_row
from engine.validation import scores
from engine.validation.folds import select_scored_rows

TITLE = "The same as last year"
PRIOR_DEFAULTS = 0.5
"""An area's rate starts from so many defaults at the whole book's rate, so that none is zero."""


def forecast_like_last_year(panel: pd.DataFrame, year: int, severity: LgdModel) -> dict[str, float]:
    """The loss is last year's share of the balance on this year's balance, and a loan has its area's last rate.

    It is a single figure and no distribution, so its CRPS is its absolute error. After a gap in the data, last year
    is the latest one with outcomes.
    """
    last_year = int(panel.loc[(panel["year"] < year) & panel["default"].notna(), "year"].max())
    before, book = select_scored_rows(panel, last_year), select_scored_rows(panel, year)
    balance = float(book["balance"].sum())
    expected = balance * _sum_losses(before, severity) / (float(before["balance"].sum()) or np.nan)
    realized = _sum_losses(book, severity)
    default, probability, at_risk = (
        book["default"].to_numpy(),
        _compute_area_rates(before, book),
        get_loans_per_row(book),
    )
    return {
        "year": year,
        "balance": balance,
        "expected_loss": expected,
        "realized_loss": realized,
        "crps": abs(expected - realized),
        "crps_bp": scores.to_basis_points(abs(expected - realized), balance),
        **scores.compute_loan_scores(default, probability, at_risk),
    }


def _count_defaults(rows: pd.DataFrame) -> np.ndarray:
    return np.rint(count_loans_per_row(rows) * rows["default"].to_numpy())


def _sum_losses(rows: pd.DataFrame, severity: LgdModel) -> float:
    return float(
        (compute_balance_per_loan(rows).to_numpy(float) * severity.predict_lgd(severity.read_collateral(rows)))
        @ _count_defaults(rows)
    )


def _compute_area_rates(before: pd.DataFrame, book: pd.DataFrame) -> np.ndarray:
    """Each row of `book` gets its area's default rate in `before`. A new area gets that of the whole book."""
    column = find_area_column(book.columns)
    sums = (
        before[[column]]
        .assign(defaults=_count_defaults(before), loans=count_loans_per_row(before))
        .groupby(column)
        .sum()
    )
    overall = (sums["defaults"].sum() + PRIOR_DEFAULTS) / (sums["loans"].sum() + 2 * PRIOR_DEFAULTS)
    rates = (sums["defaults"] + PRIOR_DEFAULTS) / (sums["loans"] + PRIOR_DEFAULTS / overall)
    return rates.reindex(book[column]).fillna(overall).to_numpy(float)
