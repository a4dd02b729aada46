import numpy as np
import pytest

import engine
from benchmarks.shocks import MODELS, outcome
from engine.api.results import area_table
from engine.data import geography
from engine.models import national
from engine.models.covariance import START, distances, summed_blocks
from engine.models.layered import YEAR_PRECISION, LayeredFrailty


@pytest.mark.parametrize("seed", [11, 12])
def test_a_spike_a_crisis_and_calm_years(seed):
    def both(ending):
        return [outcome(model, ending, seed, step=3) for model in MODELS]

    spacetime, layered = both("spike")
    assert layered.error < 0.5 * spacetime.error
    layered = outcome("boosted-layered", "crisis", seed, step=3)
    assert layered.error > -0.25 and layered.covered
    spacetime, layered = both("calm")
    assert spacetime.auc - layered.auc <= 0.002


def test_with_one_known_prior_it_equals_the_dense_posterior(monkeypatch):
    rho, sd, years, rng = 0.6, 0.3, 4, np.random.default_rng(0)
    for name, value in {"PERSISTENCES": [rho], "ORDINARY_SD": [sd], "RARE_SD": [sd], "RARE_PRIOR": (1e-9, 1e9)}.items():
        monkeypatch.setattr(national, name, np.array(value))
    places, layers = geography.coordinates_km()[::45], START["layered"]
    blocks, lag = (
        summed_blocks(layers, distances(places), years + 2),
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

    alpha = solve(local + by_year @ by_year.T / YEAR_PRECISION)[0].reshape(years + 2, -1)[:years]
    known, no_skew = weight.reshape(years + 2, -1)[:years], np.zeros_like(alpha)
    effects = alpha.sum(axis=1) / YEAR_PRECISION
    found = LayeredFrailty.from_year_effects(layers, places, 2000, known, no_skew, alpha, effects)
    prior = local + by_year @ (national.LEVEL_SD**2 + sd**2 / (1 - rho**2) * rho**lag) @ by_year.T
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
    areas = area_table(run)
    np.testing.assert_allclose(areas["lasting"] + areas["spacetime"] + areas["national"], areas["mean"], atol=1e-5)
    assert areas.groupby("year")["national"].first().idxmax() == 2020
    passes, stays = (
        engine.loss(run, paths=20_000, scenario=engine.Scenario.of(shocks=[{"kind": "persistence", "size": size}]))
        for size in (0, 1)
    )
    assert 1.3 * passes.expected_loss < engine.loss(run, paths=100).expected_loss < stays.expected_loss
    assert stays.losses.mean() == pytest.approx(stays.expected_loss, rel=0.01)
