"""What a joint forecast of the areas does for `linear-spacetime`'s 99% quantile, in simulated worlds of its own form.

Each world has a known field on every eighth area, a fit on its past, and many possible next years drawn from the
truth given that past. Averaging over those years measures the same rate as one year per world, with less noise.
"""

from collections import defaultdict
from dataclasses import replace

import numpy as np

from benchmarks.measure import Options, report
from engine.base.threads import map_in_threads
from engine.data import geography
from engine.demo.field import FieldSampler
from engine.demo.plain import FIRST_YEAR, simulate_plain_panel
from engine.models.covariance import Covariance, compute_distances
from engine.models.fit import fit_model
from engine.models.fitted import FittedModel
from engine.models.forecast import FrailtyForecast
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings
from engine.portfolio.portfolio import Portfolio
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.scored_book import ScoredBook

TRUTH = Covariance(variance=0.45, range_km=800, range_years=5)
"""Far from where the search for the covariance starts, so that a fit has to find it."""
AREAS, YEARS, LOANS, PATHS = np.arange(0, 880, 8), 12, 20_000, 10_000


def regress_next_given_past(layer: Covariance) -> tuple[np.ndarray, np.ndarray]:
    """The weights that predict next year's field from the past ones, and the covariance of the surprise."""
    blocks = layer.compute_blocks(compute_distances(geography.load_coordinates_km()[AREAS]), YEARS + 1).astype(float)
    whole = np.block([[blocks[abs(row - column)] for column in range(YEARS + 1)] for row in range(YEARS + 1)])
    past = YEARS * len(AREAS)
    weights = np.linalg.solve(whole[:past, :past] + 1e-4 * layer.variance * np.eye(past), whole[:past, past:]).T
    return weights, whole[past:, past:] - weights @ whole[:past, past:]


def count_exceedances(seed: int, sampler: FieldSampler, true_step: tuple[np.ndarray, np.ndarray]) -> dict[str, float]:
    rng = np.random.default_rng(seed)
    field = sampler.draw(rng)
    panel, true_log_odds = simulate_plain_panel(field, LOANS, rng, areas=AREAS, base_log_odds=-4.5)
    loans = panel.tail(LOANS)
    weights, true_surprise = true_step
    truth = YearRisk(
        log_odds=true_log_odds[-LOANS:],
        area=np.searchsorted(AREAS, geography.find_area_index(loans["zip3"])),
        amount=loans["balance"].to_numpy(),
        forecast=FrailtyForecast(mean=weights @ field[:-1].ravel(), covariance=true_surprise),
    )
    true_losses = simulate_losses(truth, Simulation(paths=PATHS, seed=2 * seed))

    def fitted(model: str) -> FittedModel:
        return fit_model(panel, FitSettings(model=model, first_year=FIRST_YEAR, last_year=FIRST_YEAR + YEARS - 1))

    def exceedance(portfolio: YearRisk) -> float:
        quantile = np.quantile(simulate_losses(portfolio, Simulation(paths=PATHS, seed=2 * seed + 1)), 0.99)
        return float(np.mean(true_losses > quantile))

    spacetime = fitted("linear-spacetime")
    (layer,) = spacetime.frailty.layers
    assert isinstance(layer, Covariance)
    joint = ScoredBook(spacetime, Portfolio.of_year(loans), LgdModel()).baseline
    return {
        "joint forecast": exceedance(joint),
        "its expected loss over the truth, less 1": joint.expected_loss() / true_losses.mean() - 1,
        "independent surprises, an emulation of the paper": exceedance(with_surprises_apart(joint, layer)),
        "no frailty": exceedance(ScoredBook(fitted("linear"), Portfolio.of_year(loans), LgdModel()).baseline),
    }


def with_surprises_apart(portfolio: YearRisk, layer: Covariance) -> YearRisk:
    """The same portfolio on `AREAS` alone, with no correlation between the areas' surprises."""
    _, surprise = regress_next_given_past(layer)
    covariance = portfolio.forecast.covariance[np.ix_(AREAS, AREAS)] - surprise + np.diag(surprise.diagonal())
    forecast = FrailtyForecast(mean=portfolio.forecast.mean[AREAS], covariance=covariance)
    return replace(portfolio, area=np.searchsorted(AREAS, portfolio.area), forecast=forecast)


def run(options: Options) -> None:
    sampler = FieldSampler(TRUTH, geography.load_coordinates_km()[AREAS], YEARS + 1)
    true_step = regress_next_given_past(TRUTH)
    worlds = 10 if options.quick else 200
    rates = defaultdict(list)
    for found in map_in_threads(lambda seed: count_exceedances(seed, sampler, true_step), range(worlds)):
        for name, rate in found.items():
            rates[name].append(100 * rate)
    for name, values in rates.items():
        low, high = np.quantile(np.random.default_rng(0).choice(values, (5000, worlds)).mean(axis=1), [0.025, 0.975])
        report(f"{name}, {worlds} worlds (95%: {low:.2f} to {high:.2f})", float(np.mean(values)), "%")
