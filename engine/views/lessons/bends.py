"""The simulation behind the lesson on lines and trees: loans whose true risk bends, and is known."""

from functools import cache, lru_cache

import numpy as np
import pandas as pd
from scipy.special import expit

from engine.demo.plain import FIRST_YEAR, simulate_plain_panel
from engine.models.explain import Explanation, explain_rows
from engine.models.fit import fit_model
from engine.models.settings import FitSettings, TreeSettings

PREDICTORS = ["age_months", "debt_to_income", "rate_spread", "credit_score"]
LOANS, SHOWN = 30_000, 600


def _compute_true_log_odds(loans: pd.DataFrame) -> pd.Series:
    """Age counts for three years, debt from about 38% on, and a low score most at a high rate."""
    spread, weakness = loans["rate_spread"], (720 - loans["credit_score"]) / 50
    return (
        -4.6
        + 2 * loans["age_months"].clip(upper=36) / 36
        + expit((loans["debt_to_income"] - 38) / 2)
        + 0.3 * spread
        + weakness * (0.5 + 0.2 * spread)
    )


@cache
def _simulate_loans(seed: int) -> pd.DataFrame:
    rng = np.random.default_rng(seed)
    loans = simulate_plain_panel(np.zeros((1, 1)), LOANS, rng, predictors=2)[0].drop(columns=["x1", "x2"])
    loans = loans.assign(
        age_months=np.floor(rng.exponential(40, LOANS) % 120),
        debt_to_income=rng.uniform(15, 55, LOANS).round(),
        rate_spread=rng.uniform(-1.5, 1.5, LOANS).round(2),
        credit_score=rng.uniform(620, 820, LOANS).round(),
    )
    return loans.assign(default=(rng.random(LOANS) < expit(_compute_true_log_odds(loans))).astype(float))


@lru_cache(16)
def fit_and_explain(trees: int, seed: int = 0) -> Explanation:
    """SHAP values of so many trees; with 0, of a logistic regression."""
    model, boosting = "boosted" if trees else "linear", TreeSettings(trees=trees or 1, min_leaf_rows=500)
    settings = FitSettings(model=model, first_year=FIRST_YEAR, last_year=FIRST_YEAR, boosting=boosting)
    return explain_rows(
        fit_model(_simulate_loans(seed), settings), _simulate_loans(seed).head(SHOWN), _simulate_loans(seed)
    )


def compute_true_effect(name: str, seed: int = 0) -> pd.Series:
    """By the predictor's value: what it truly adds to the mean log-odds, with the others at their means."""
    loans = _simulate_loans(seed)[PREDICTORS]
    effect = _compute_true_log_odds(loans.assign(**loans.drop(columns=name).mean()))
    return (effect - effect.mean()).groupby(loans[name]).first()
