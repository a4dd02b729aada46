"""Monitoring from close to close: the last forecast beside what came, and drift in the predictors and PDs."""

import numpy as np
import pandas as pd

from engine.api.allowances import AllowanceBasis
from engine.api.macro_histories import load_macro_history, load_training_sample
from engine.api.request import Request
from engine.data.columns import DERIVED, format_label
from engine.validation.scores import compute_psi, compute_psi_of_shares
from engine.workspace.portfolios import load_later_events

OUTLOOK_QUARTERS = 8
_FLOWS = ["defaults", "prepayments", "closing_balance"]
_READ_BY_THE_PUBLISHED = ("credit_score", "market_ltv", "current_ltv", "original_ltv", "age_months")


def tabulate_expected_outcomes(basis: AllowanceBasis) -> pd.DataFrame:
    """What the performing loans are expected to do in each coming quarter, weighted over the scenarios."""
    quarters = pd.RangeIndex(OUTLOOK_QUARTERS)
    table = pd.DataFrame(0.0, quarters, _FLOWS)
    for run_off, share in zip(basis.run_offs, basis.shares, strict=False):
        table += share * run_off.expected.by_quarter[_FLOWS].reindex(quarters, fill_value=0.0)
    return table


def compare_with_actuals(
    request: Request, loans: pd.DataFrame, opening: pd.DataFrame, outlook: pd.DataFrame, month: int
) -> pd.DataFrame | None:
    """The `expected` and `actual` of each `measure`, for the loans that were performing at the end of `month`.

    None if the data does not follow them since.
    """
    dataset, now = request.dataset, request.portfolio.month
    if not dataset.has_loan_months or dataset.loan_months.months[0] > month or now - month > 3 * len(outlook):
        return None
    then = opening[opening["stage"] < 3]
    events = load_later_events(dataset, then["loan_id"], month)
    defaulted = events["defaulted"] <= now
    prepaid = ~defaulted & (events["left"] <= now) & events["prepaid"]
    held = pd.concat([loans[["loan_id", "balance"]], request.filtered_out])
    balance = held.set_index("loan_id")["balance"].reindex(then["loan_id"][~defaulted]).sum()

    def by_now(start: float, later: pd.Series) -> float:
        return float(np.interp((now - month) / 3, range(len(later) + 1), [start, *later]))

    return pd.DataFrame(
        {
            "measure": ["Loans that defaulted", "Loans paid off early", "Balance still performing"],
            "expected": [
                by_now(0, outlook["defaults"].cumsum()),
                by_now(0, outlook["prepayments"].cumsum()),
                by_now(then["balance"].sum(), outlook["closing_balance"]),
            ],
            "actual": [float(defaulted.sum()), float(prepaid.sum()), round(balance, 2)],
        }
    )


def measure_drift(
    request: Request, loans: pd.DataFrame, before: Request | None, loans_before: pd.DataFrame | None
) -> pd.DataFrame:
    """Each `measure`'s PSI of the performing loans, against the `training` loans and against the `opening` book.

    The economy's series are left out: they move for all loans at once.
    """
    run, now = request.run, request.portfolio.performing.loans
    names = [each.name for each in run.record.features] + list(_READ_BY_THE_PUBLISHED if run.record.anchor else ())
    of_the_economy = (*load_macro_history(run.dataset).predictor_dynamics.series, "rate_spread")
    names = [
        name
        for name in dict.fromkeys(names)
        if name in now and name not in of_the_economy and not name.startswith(DERIVED)
    ]
    references = {
        "training": load_training_sample(run.dataset, run.record.settings) if run.record.settings.learns else now[[]],
        "opening": now[[]] if before is None else before.portfolio.performing.loans,
    }
    rows = [
        {"measure": format_label(name)}
        | {key: _compute_psi(each.get(name), now[name]) for key, each in references.items()}
        for name in names
    ]
    if loans_before is not None and "pd_12m" in loans_before:
        then, today = (each.loc[each["stage"] < 3, "pd_12m"] for each in (loans_before, loans))
        rows.insert(0, {"measure": "12-month PD", "opening": _compute_psi(then, today)})
    return pd.DataFrame(rows, columns=["measure", *references]).astype(
        {"measure": "str"} | dict.fromkeys(references, float)
    )


def _compute_psi(before: pd.Series | None, after: pd.Series) -> float:
    if before is None or not before.count() or not after.count():
        return np.nan
    if pd.api.types.is_numeric_dtype(before) and pd.api.types.is_numeric_dtype(after) and before.nunique() > 10:
        return compute_psi(before.dropna().to_numpy(float), after.dropna().to_numpy(float))
    old, new = (each.astype("str").value_counts(normalize=True, dropna=False) for each in (before, after))
    old, new = old.align(new, fill_value=0.0)
    return compute_psi_of_shares(old.to_numpy(float), new.to_numpy(float))
