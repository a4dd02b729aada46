"""Whether each risk grade's PD was too low: the ECB's Jeffreys test, and the same under frailty."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.special import betainc

from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, simulate_losses

EDGES = (0.0, 0.0025, 0.005, 0.01, 0.02, 0.04, 0.08, 1.0)


def run_jeffreys_test(probability: float, loans: float, defaults: float) -> float:
    """The p-value of "the chance is not too low", if loans default independently."""
    return float(betainc(defaults + 0.5, loans - defaults + 0.5, probability))


def tabulate_by_grade(portfolio: YearRisk, default: np.ndarray, simulation: Simulation) -> pd.DataFrame:
    """`grade`, `loans`, `pd`, `defaults`, `default_rate`, `jeffreys` and `under_frailty`, and then a row for all.

    `default` is the share of each row's loans that defaulted, or NaN. Under frailty, the p-value is the share of the
    model's own years with more defaults, and half of those with as many.
    """
    probability, known = portfolio.predict_pd(), ~np.isnan(default)
    grades = {
        f"{100 * low:g}% to {100 * high:g}%": known & (probability > low) & (probability <= high)
        for low, high in pairwise(EDGES)
    }
    rows = []
    for grade, chosen in (grades | {"All": known}).items():
        if not chosen.any():
            continue
        counts = portfolio.loans[chosen]
        counted = replace(
            portfolio.select_single_loans(np.flatnonzero(chosen)),
            amount=np.ones(len(counts)),
            at_risk=counts,
            liquidation=None,
        )
        simulated = simulate_losses(counted, simulation)
        loans, defaults = int(counts.sum()), int(counted.realized_loss(default[chosen]))
        mean = float(np.average(probability[chosen], weights=counts))
        rows.append(
            {
                "grade": grade,
                "loans": loans,
                "pd": mean,
                "defaults": defaults,
                "default_rate": defaults / loans,
                "jeffreys": run_jeffreys_test(mean, loans, defaults),
                "under_frailty": float(np.mean(simulated > defaults) + np.mean(simulated == defaults) / 2),
            }
        )
    return pd.DataFrame(rows)
