"""How often the true loss passes the forecast's 99% quantile, over simulated worlds.

Each world has a known field on every eighth area, a fit on its past, and many possible next years drawn from the
truth given that past. Averaging over those years measures the same rate as one year per world, with less noise.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.measure import Options, report
from engine.base.progress import silent
from engine.base.threads import in_threads
from engine.data import geography
from engine.demo.field import FieldSampler
from engine.demo.plain import FIRST_YEAR, plain_panel
from engine.models import grid_solver
from engine.models.covariance import Covariance, distances
from engine.models.forecast import Forecast
from engine.models.settings import FitSettings
from engine.models.training import prepare
from engine.risk.portfolio import Portfolio
from engine.risk.simulation import Simulation, simulate_losses

TRUTH = Covariance(variance=0.45, range_km=400, range_years=2.6)
AREAS, YEARS, LOANS, PATHS = np.arange(0, 880, 8), 12, 20_000, 10_000


def next_given_past(layer: Covariance) -> tuple[np.ndarray, np.ndarray]:
    """The weights that predict next year's field from the past ones, and the covariance of the surprise."""
    blocks = layer.blocks(distances(geography.coordinates_km()[AREAS]), YEARS + 1).astype(float)
    whole = np.block([[blocks[abs(row - column)] for column in range(YEARS + 1)] for row in range(YEARS + 1)])
    past = YEARS * len(AREAS)
    weights = np.linalg.solve(whole[:past, :past] + 1e-4 * layer.variance * np.eye(past), whole[:past, past:]).T
    return weights, whole[past:, past:] - weights @ whole[:past, past:]


def exceedances(seed: int, sampler: FieldSampler, true_step: tuple[np.ndarray, np.ndarray]) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    field = sampler.draw(rng)
    panel, true_log_odds = plain_panel(field, LOANS, rng, areas=AREAS, base_log_odds=-4.5)
    book = panel.tail(LOANS)
    area, balance = np.searchsorted(AREAS, geography.area_index(book["zip3"])), book["balance"].to_numpy()
    truth = Forecast(true_step[0] @ field[:-1].ravel(), true_step[1])
    true_losses = simulate_losses(
        Portfolio(true_log_odds[-LOANS:], area, balance, truth), Simulation(paths=PATHS, seed=2 * seed)
    )

    found = {}
    for model in ("linear-spacetime", "linear"):
        settings = FitSettings(model=model, first_year=FIRST_YEAR, last_year=FIRST_YEAR + YEARS - 1)
        training = prepare(panel, settings)
        training = replace(
            training, area=np.searchsorted(AREAS, training.area), coordinates_km=training.coordinates_km[AREAS]
        )
        fitted = grid_solver.solve(training, settings, silent)
        joint = fitted.frailty.forecast(settings.last_year + 1)
        forecasts = {"no frailty": joint}
        if fitted.frailty.layers:
            surprise = next_given_past(fitted.frailty.layers[0])[1]
            apart = Forecast(joint.mean, joint.covariance - surprise + np.diag(surprise.diagonal()))
            forecasts = {"joint forecast": joint, "independent surprises, as in the paper": apart}
        for name, forecast in forecasts.items():
            portfolio = Portfolio(fitted.log_odds(book), area, balance, forecast)
            quantile = np.quantile(simulate_losses(portfolio, Simulation(paths=PATHS, seed=2 * seed + 1)), 0.99)
            found[name] = float(np.mean(true_losses > quantile))
            if name == "joint forecast":
                found["its expected loss over the truth, less 1"] = portfolio.expected_loss() / true_losses.mean() - 1
    return found


def run(options: Options) -> None:
    sampler, true_step = FieldSampler(TRUTH, geography.coordinates_km()[AREAS], YEARS + 1), next_given_past(TRUTH)
    rates, worlds = defaultdict(list), 10 if options.quick else 200
    for found in in_threads(lambda seed: exceedances(seed, sampler, true_step), range(worlds)):
        for name, rate in found.items():
            rates[name].append(100 * rate)
    for name, values in rates.items():
        low, high = np.quantile(np.random.default_rng(0).choice(values, (5000, worlds)).mean(axis=1), [0.025, 0.975])
        report(f"{name}, {worlds} worlds (95%: {low:.2f} to {high:.2f})", float(np.mean(values)), "%")
