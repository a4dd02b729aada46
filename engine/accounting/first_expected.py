"""A book as its lender expected it at origination to stand today."""

import numpy as np
import pandas as pd

from engine.data.columns import list_predictors
from engine.data.ltv import compute_unmarked_ltv
from engine.models.published.loans import follow_predictors
from engine.projection.lifetime.run_off import RunOff
from engine.scenario.history import MacroHistory


def as_first_expected(run_off: RunOff, first: pd.DataFrame, past: MacroHistory) -> pd.DataFrame:
    """The loans at today's age and balance, with the borrowers of their `first` rows, and homes that gained what
    they do in the long run. `first` has the book's index."""
    loans, aging = run_off.scored_book.loans, run_off.setting.aging
    of_today = (*past.predictor_dynamics.steps, *past.predictor_dynamics.series, "current_ltv", "market_ltv")
    then = loans.assign(
        **{name: first[name] for name in list_predictors(loans.columns) if name in first and name not in of_today}
    )

    growth = (
        1 + (run_off.outlook.long_run.hpi_growth or 0) / 100 if "hpi_growth" in past.predictor_dynamics.series else 1.0
    )
    unmarked = compute_unmarked_ltv(loans, run_off.scored_book.ltv_basis)
    for name in aging.marked:
        if name not in loans:
            continue
        paid_down = loans["balance"] / first["balance"].replace(0, np.nan)
        ltv = first.get(name, loans[name]) * paid_down / growth ** (loans["year"] - first["year"])
        if unmarked is not None:
            ltv = (unmarked / growth ** (run_off.portfolio.term("age_months") // 12)).fillna(ltv)
        then[name] = ltv.fillna(loans[name])
    return follow_predictors(then, loans, None)
