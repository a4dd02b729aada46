"""How often the true loss passes the default model's 99% quantile, over simulated worlds of many forms.

Each world has a frailty on every eighth area, a fit on its past, and many possible next years drawn from the truth
given that past. Averaging over those years measures the same rate as one year per world, with less noise.
"""

from itertools import product

import numpy as np
import pandas as pd

from benchmarks import worlds
from benchmarks.measure import Options, report
from engine.base.threads import map_in_threads
from engine.data import geography
from engine.data.areas.built_in import load_contiguous_zip3
from engine.demo.plain import FIRST_YEAR, simulate_plain_panel
from engine.models.fit import fit_model
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings
from engine.portfolio.portfolio import Portfolio
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.scored_book import ScoredBook

AREAS, YEARS, BOOKS = np.arange(0, 880, 8), 12, (3000, 40_000)
FORMS = list(product(worlds.LOCAL_FORMS, worlds.NATIONWIDE_FORMS))
SEEDS = range(126)
"""After changing a prior or a setting because of these, judge it on others."""
UNEMPLOYMENT_SLOPE = 0.08


def simulate_true_losses(
    log_odds: np.ndarray, area: np.ndarray, balance: np.ndarray, futures: np.ndarray, seed: int
) -> np.ndarray:
    """Loan by loan in plain NumPy, so that the truth owes nothing to the engine's sampler."""
    rng, odds = np.random.default_rng(seed), np.exp(log_odds, dtype=np.float32)
    losses = []
    for factors in np.exp(futures, dtype=np.float32):
        own = odds * factors[area]
        losses.append(balance[rng.random(len(own), np.float32) * (1 + own) < own].sum())
    return np.array(losses)


def run_one_world(seed: int, loans: int) -> dict[str, float | str]:
    """The model must also learn ten predictors, and a moving economy that acts through each area's unemployment."""
    rng = np.random.default_rng(seed)
    local, nationwide = FORMS[seed % len(FORMS)]
    frailty = worlds.draw_local(local, AREAS, YEARS, rng).plus(worlds.draw_nationwide(nationwide, YEARS, rng))
    jobless = np.cumsum(rng.normal(0, 0.8, (YEARS + 1, 1)) + rng.normal(0, 0.4, (YEARS + 1, len(AREAS))), axis=0)
    effects = UNEMPLOYMENT_SLOPE * jobless + np.vstack([frailty.past, frailty.futures[0]])
    panel, log_odds = simulate_plain_panel(effects, loans, rng, areas=AREAS, predictors=10, base_log_odds=-4.5)
    area = np.searchsorted(AREAS, geography.find_area_index(panel["zip3"]))
    panel["unemployment_rate"] = 10 + jobless[panel["year"] - FIRST_YEAR, area]

    book = panel.tail(loans)
    futures = frailty.futures + UNEMPLOYMENT_SLOPE * jobless[-1]
    truth = simulate_true_losses(log_odds[-loans:], area[-loans:], book["balance"].to_numpy(), futures, seed)
    settings = FitSettings(first_year=FIRST_YEAR, last_year=FIRST_YEAR + YEARS - 1)
    model = fit_model(panel, settings, areas=load_contiguous_zip3().among(panel["zip3"]))
    portfolio = ScoredBook(model, Portfolio.of_year(book), LgdModel()).baseline
    quantile = np.quantile(simulate_losses(portfolio, Simulation(paths=10_000, seed=seed)), 0.99)
    return {
        "loans": loans,
        "local": local,
        "nationwide": nationwide,
        "passed, %": 100 * float(np.mean(truth > quantile)),
        "quantile over the truth": float(quantile / np.quantile(truth, 0.99)),
        "mean over the truth": portfolio.expected_loss() / truth.mean(),
    }


def run(options: Options) -> None:
    cases = list(product(SEEDS[: len(FORMS)] if options.quick else SEEDS, BOOKS))
    found = pd.DataFrame(map_in_threads(lambda case: run_one_world(*case), cases))
    for column in ("local", "nationwide"):
        print(found.groupby(["loans", column]).mean(numeric_only=True).round(2).to_string())
    for loans, own in found.groupby("loans"):
        rates = own["passed, %"].to_numpy()
        low, high = np.quantile(np.random.default_rng(0).choice(rates, (5000, len(own))).mean(axis=1), [0.025, 0.975])
        report(f"{loans:,} loans, {len(own)} worlds: passed (95%: {low:.2f} to {high:.2f})", rates.mean(), "%", most=2)
