import numpy as np
import pytest
from scipy.signal import lfilter
from scipy.special import expit
from sklearn.metrics import roc_auc_score

import engine
from engine.api.results import build_area_table
from engine.data import geography
from engine.demo.field import draw_field
from engine.demo.plain import simulate_plain_panel
from engine.models.covariance import Covariance, compute_distances, sum_blocks
from engine.models.fit import fit_model
from engine.models.layered import PARTS, LayeredFrailty
from engine.models.lgd.model import LgdModel
from engine.models.national import prior as national
from engine.models.national.prior import UNANCHORED
from engine.models.scale import MapScale
from engine.models.settings import FitSettings, TreeSettings
from engine.portfolio.portfolio import Portfolio
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.projection.scored_book import ScoredBook

SPACETIME = Covariance(variance=0.15, range_km=750, range_years=4.5)
LASTING = Covariance(variance=0.04, range_km=150)


class World:
    """Twelve training years and the next one. `ending` is the nationwide shock in the last three of these."""

    def __init__(self, ending, seed, spacetime=SPACETIME, lasting=LASTING):
        rng = np.random.default_rng(seed)
        areas = np.arange(0, len(geography.load_areas()), 3)
        places = geography.load_coordinates_km()[areas]
        field = draw_field(spacetime, places, 13, rng) + draw_field(lasting, places, 13, rng)
        field[-3:] += np.array(ending)[:, None]
        self.panel, log_odds = simulate_plain_panel(field, 33_000, rng, areas=areas, base_log_odds=-4.5)
        self.loans = self.panel[self.panel["year"] == 2012]
        frailty = field[-1, np.searchsorted(areas, geography.find_area_index(self.loans["zip3"]))]
        self.true_expected_loss = self.loans["balance"] @ expit(log_odds[self.loans.index] + frailty)

    def fit(self, model):
        settings = FitSettings(model=model, first_year=2000, last_year=2011, boosting=TreeSettings(trees=80))
        return fit_model(self.panel, settings)

    def forecast(self, model):
        return ScoredBook(self.fit(model), Portfolio.of_year(self.loans), LgdModel()).baseline

    def error(self, portfolio):
        return portfolio.expected_loss() / self.true_expected_loss - 1

    def auc(self, portfolio):
        return roc_auc_score(self.loans["default"], portfolio.predict_pd())


@pytest.mark.parametrize("seed", [11, 12])
def test_after_a_spike_it_overshoots_less_than_half_as_much_as_space_time(seed):
    """The half belongs to these ranges. With shorter ones the space-time model overshoots less itself."""
    spacetime = Covariance(variance=0.15, range_km=400, range_years=2.6)
    world = World([0, 1.3, 0], seed, spacetime=spacetime, lasting=Covariance(variance=0.04, range_km=300))
    assert world.error(world.forecast("boosted-layered")) < 0.5 * world.error(world.forecast("boosted-spacetime"))


def test_short_ranges_are_estimated_under_a_spike_which_is_overshot_less_than_by_space_time():
    truth, found = Covariance(variance=0.15, range_km=200, range_years=1.2), []
    for seed in (11, 12, 13):
        world = World([0, 1.3, 0], seed, spacetime=truth)
        layered = world.fit("boosted-layered")
        found.append(layered.frailty.layers[0])
    assert np.mean([layer.range_km for layer in found]) == pytest.approx(truth.range_km, rel=0.15)
    assert np.mean([layer.range_years for layer in found]) == pytest.approx(truth.range_years, rel=0.15)
    portfolio = ScoredBook(layered, Portfolio.of_year(world.loans), LgdModel()).baseline
    assert world.error(portfolio) < world.error(world.forecast("boosted-spacetime"))


@pytest.mark.parametrize("seed", [11, 12])
def test_a_lasting_crisis_is_forecast_to_last(seed):
    world = World([0.5, 1, 1], seed)
    portfolio = world.forecast("boosted-layered")
    value_at_risk = np.quantile(simulate_losses(portfolio, Simulation(paths=10_000)), 0.99)
    assert world.error(portfolio) > -0.25
    assert value_at_risk > world.true_expected_loss
    assert value_at_risk > world.loans["balance"] @ world.loans["default"]


@pytest.mark.parametrize("seed", [11, 12])
def test_in_calm_years_it_ranks_as_well_as_space_time(seed):
    world = World([0, 0, 0], seed)
    assert world.auc(world.forecast("boosted-spacetime")) - world.auc(world.forecast("boosted-layered")) <= 0.002


def test_after_calm_years_the_forecast_keeps_a_rare_years_variance():
    faint = (Covariance(variance=1e-4, range_km=750, range_years=4.5), Covariance(variance=1e-4, range_km=150))
    places = geography.load_coordinates_km()[::45]
    weight = np.full((12, len(places)), 200.0)
    zero = np.zeros_like(weight)
    calm = LayeredFrailty.from_year_effects(faint, places, 2000, weight, zero, zero, np.zeros(12))
    nationwide = calm.forecast(2012).draw(100_000, np.random.default_rng(0)).mean(axis=0)
    # About one year in 45 is rare after twelve calm ones, and about a quarter of those rise by more than 0.5.
    assert 0.003 < np.mean(nationwide - nationwide.mean() > 0.5) < 0.008


@pytest.mark.parametrize(("strong", "faint"), [("lasting", "spacetime"), ("spacetime", "lasting")])
def test_a_layer_with_next_to_no_variance_has_no_part_in_the_map(strong, faint):
    variance = {strong: 0.5, faint: 1e-4}
    layers = (
        Covariance(variance=variance["spacetime"], range_km=750, range_years=4.5),
        Covariance(variance=variance["lasting"], range_km=150),
    )
    places = geography.load_coordinates_km()[::45]
    alpha = np.random.default_rng(0).normal(size=(5, len(places)))
    weight, no_skew = np.full_like(alpha, 10), np.zeros_like(alpha)
    effects = alpha.sum(axis=1) / UNANCHORED.year_precision
    frailty = LayeredFrailty.from_year_effects(layers, places, 2000, weight, no_skew, alpha, effects)
    parts = dict(zip(PARTS, frailty.parts, strict=True))
    assert parts[faint].std() < 0.01 * parts[strong].std()


def test_it_is_centered_on_its_mean_so_training_rows_get_the_defaults_that_they_had(simulate):
    panel = simulate(10, 6, 2000, seed=7, truth=Covariance(variance=1, range_km=200, range_years=1.2))[0]
    settings = FitSettings(model="boosted-layered", first_year=2000, last_year=2005, boosting=TreeSettings(trees=10))
    assert fit_model(panel, settings).predict_pd(panel).sum() == pytest.approx(panel["default"].sum(), rel=0.02)


def test_with_one_known_prior_it_equals_the_dense_posterior(monkeypatch):
    rho, momentum, sd, years, rng = 0.6, 0.5, 0.3, 4, np.random.default_rng(0)
    known_prior = {
        "CYCLES": [national.ImpulseResponse("carries_on", persistence=rho, momentum=momentum, probability=1)],
        "INNOVATION_SD": np.array([sd]),
        "EVENT_YEARS": (1e-9, 1e9),
    }
    for name, value in known_prior.items():
        monkeypatch.setattr(national, name, value)
    places = geography.load_coordinates_km()[::45]
    layers = MapScale.of(places).start("layered")
    blocks, lag = (
        sum_blocks(layers, compute_distances(places), years + 2),
        np.abs(np.subtract.outer(*[np.arange(years + 2)] * 2)),
    )
    local, by_year = (
        np.block([[blocks[gap] for gap in row] for row in lag]).astype(float),
        np.kron(np.eye(years + 2), np.ones((len(places), 1))),
    )
    weight = np.pad(rng.gamma(2, 4, (years, len(places))), ((0, 2), (0, 0))).ravel()
    data = weight * rng.normal(0.3, 0.5, len(weight))

    def solve(prior):
        system = np.linalg.inv(np.eye(len(prior)) + weight[:, None] * prior)
        return system @ data, prior @ system

    alpha = solve(local + by_year @ by_year.T / UNANCHORED.year_precision)[0].reshape(years + 2, -1)[:years]
    known, no_skew = weight.reshape(years + 2, -1)[:years], np.zeros_like(alpha)
    effects = alpha.sum(axis=1) / UNANCHORED.year_precision
    found = LayeredFrailty.from_year_effects(layers, places, 2000, known, no_skew, alpha, effects)
    response = lfilter([1], [1, -rho * (1 + momentum), momentum], np.eye(1, 200)[0])
    cycle = sd**2 * np.correlate(response, response, "full")[199:][lag]
    prior = local + by_year @ (UNANCHORED.level_sd**2 + cycle) @ by_year.T
    exact_alpha, covariance = solve(prior)
    for period in (1, 4, 5):
        rows, forecast = slice(period * len(places), (period + 1) * len(places)), found.forecast(2000 + period)
        np.testing.assert_allclose(
            found.marginals(2000 + period),
            [(prior @ exact_alpha)[rows], np.sqrt(covariance.diagonal()[rows])],
            atol=0.004,
        )
        np.testing.assert_allclose(np.cov(forecast.draw(200_000, rng)), covariance[rows, rows], atol=0.006)


def test_a_stored_layered_run_its_parts_and_its_persistence(stocked):
    engine.fit(
        engine.open_dataset(stocked, "demo"),
        "boosted-layered",
        train=(2015, 2020),
        name="layered",
        boosting=engine.TreeSettings(trees=40),
    )
    run = engine.open_run(stocked, "layered")
    areas = build_area_table(run)
    np.testing.assert_allclose(
        areas["lasting"] + areas["spacetime"] + areas["national"] + areas["own"], areas["mean"], atol=1e-5
    )
    assert areas.groupby("year")["national"].first().idxmax() == 2020
    passes, stays = (
        engine.loss(run, paths=20_000, scenario=engine.Scenario.of(shocks=[{"kind": "persistence", "size": size}]))
        for size in (0, 1)
    )
    assert 1.3 * passes.expected_loss < engine.loss(run, paths=100).expected_loss < stays.expected_loss
    assert stays.losses.mean() == pytest.approx(stays.expected_loss, rel=0.01)
