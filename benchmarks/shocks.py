"""Next year's expected loss after a spike that passes, in a crisis that lasts, and in calm years.

The books are simulated with their own field and without the demo's events.
"""

from typing import NamedTuple

import numpy as np
from scipy.special import expit

from benchmarks.measure import Options, report
from engine.base.threads import map_in_threads
from engine.data import geography
from engine.demo.field import draw_field
from engine.demo.plain import FIRST_YEAR, simulate_plain_panel
from engine.models.covariance import Covariance
from engine.models.fit import fit_model
from engine.models.lgd.model import LgdModel
from engine.models.settings import FitSettings, TreeSettings
from engine.portfolio.portfolio import Portfolio
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.scored_book import ScoredBook
from engine.validation.scores import compute_auc

SPACETIME = Covariance(variance=0.15, range_km=800, range_years=5)
LASTING = Covariance(variance=0.04, range_km=150)
"""The ranges of both layers are far from where the search for them starts."""
YEARS, ROWS_PER_YEAR = 12, 33_000
ENDINGS = {"calm": [0, 0, 0], "spike": [0, 1.3, 0], "crisis": [0.5, 1, 1], "sudden crisis": [0, 1, 1]}
"""The nationwide shock in the last two training years and in the year to forecast."""
SEEDS = range(130, 134)
"""After changing a prior or a setting because of these, judge it on others."""
MODELS = ("boosted-spacetime", "boosted-layered")


class Outcome(NamedTuple):
    error: float
    """The expected loss over the true one, less 1."""
    covered: bool
    auc: float


def simulate_outcome(model: str, ending: str, seed: int) -> Outcome:
    rng = np.random.default_rng(seed)
    field = draw_field(SPACETIME, geography.load_coordinates_km(), YEARS + 1, rng)
    field += draw_field(LASTING, geography.load_coordinates_km(), YEARS + 1, rng)
    field[-3:] += np.array(ENDINGS[ending])[:, None]
    panel, log_odds = simulate_plain_panel(field, ROWS_PER_YEAR, rng, base_log_odds=-4.5)
    settings = FitSettings(
        model=model, first_year=FIRST_YEAR, last_year=FIRST_YEAR + YEARS - 1, boosting=TreeSettings(trees=80)
    )
    loans = panel.tail(ROWS_PER_YEAR)
    fitted = fit_model(panel, settings)
    portfolio = ScoredBook(fitted, Portfolio.of_year(loans), LgdModel()).baseline

    balance = loans["balance"].to_numpy()
    true_expected_loss = balance @ expit(log_odds[-ROWS_PER_YEAR:] + field[-1, fitted.locate_areas(loans)])
    realized_loss = balance @ loans["default"]
    quantile = np.quantile(simulate_losses(portfolio, Simulation(paths=10_000)), 0.99)
    return Outcome(
        error=portfolio.expected_loss() / true_expected_loss - 1,
        covered=bool(quantile > max(true_expected_loss, realized_loss)),
        auc=compute_auc(loans["default"].to_numpy(), portfolio.predict_pd()),
    )


def run(options: Options) -> None:
    seeds = SEEDS[:1] if options.quick else SEEDS
    cases = [(model, ending, seed) for ending in ENDINGS for seed in seeds for model in MODELS]
    found = dict(zip(cases, map_in_threads(lambda case: simulate_outcome(*case), cases), strict=True))
    pairs = {ending: [[found[model, ending, seed] for model in MODELS] for seed in seeds] for ending in ENDINGS}
    for ending, results in pairs.items():
        for model, each in zip(MODELS, zip(*results, strict=True), strict=True):
            errors = ", ".join(f"{one.error:+.0%}" for one in each)
            print(f"  {ending}, {model}: {errors}; covered in {sum(one.covered for one in each)} of {len(each)}")
    report(
        "spike: layered overshoot over space-time's, worst seed",
        max(new.error / old.error for old, new in pairs["spike"]),
        most=0.5,
    )
    report("crisis: layered error, worst seed", 100 * min(new.error for _, new in pairs["crisis"]), "%", least=-25)
    report("calm: AUC lost by layered, worst seed", max(old.auc - new.auc for old, new in pairs["calm"]), most=0.002)
