"""A quantile that a rare nationwide shock decides is steady, unbiased, and states its own error."""

import numpy as np
import pytest

from engine.api.losses import loss
from engine.api.request import load_scored_book
from engine.projection.one_year import simulation
from engine.projection.one_year.simulation import Simulation, simulate_losses


@pytest.fixture(scope="module")
def repeated(responsive):
    return [loss(responsive, paths=4000, seed=seed).summary() for seed in range(40)]


@pytest.fixture
def plain_quantiles(responsive, monkeypatch):
    monkeypatch.setattr(simulation, "build_strata", lambda portfolio, settings: None)
    portfolio = load_scored_book(responsive).baseline
    return [np.quantile(simulate_losses(portfolio, Simulation(paths=4000, seed=seed)), 0.99) for seed in range(40)]


def test_it_is_steadier_than_plain_draws_and_aims_at_the_same_figure(repeated, plain_quantiles):
    quantiles = [each["var_99"] for each in repeated]
    assert np.std(quantiles) < 0.5 * np.std(plain_quantiles)
    assert np.mean(quantiles) == pytest.approx(np.mean(plain_quantiles), abs=3 * np.std(plain_quantiles) / 40**0.5)


@pytest.mark.parametrize("measure", ["var_99", "es_99"])
def test_the_stated_error_matches_the_spread_over_seeds(repeated, measure):
    stated = np.mean([each[f"{measure}_se"] for each in repeated])
    assert np.std([each[measure] for each in repeated], ddof=1) == pytest.approx(stated, rel=0.35)
