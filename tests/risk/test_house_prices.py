"""A fall in house prices moves an LTV in the hazard only if prices moved it in training, and comes with a range."""

import numpy as np
import pytest

import engine
from engine.api.request import load_scored_book
from engine.scenario.scenario import Shock

FALL = Shock(kind="house_prices", size=-25)
CRASH = engine.Scenario.of(shocks=[FALL])


def moved_predictors(run):
    scored_book = load_scored_book(run)
    changed = ~np.isclose(scored_book.compute_predictors_under([FALL]), scored_book.matrix, equal_nan=True).all(axis=0)
    return {feature.name for feature, moves in zip(run.model.hazard.features, changed, strict=True) if moves}


def test_the_ltv_over_the_value_at_origination_stays(run):
    assert "current_ltv" in run.dataset.record.predictors
    assert moved_predictors(run) == {"hpi_growth", "market_ltv"}


def test_a_current_ltv_that_is_marked_to_market_moves(run):
    panel = run.dataset.panel(2008, 2011)
    panel = panel.drop(columns="current_ltv").rename(columns={"market_ltv": "current_ltv"})
    marked = engine.fit(engine.import_loans(run.workspace, panel, "marked"), "linear", train=(2008, 2010), name="m")
    assert moved_predictors(marked) == {"hpi_growth", "current_ltv"}


def test_without_a_market_ltv_the_result_says_what_prices_cannot_move(run):
    panel = run.dataset.panel(2008, 2011).drop(columns=["market_ltv", "hpi_growth"])
    plain = engine.fit(engine.import_loans(run.workspace, panel, "plain"), "linear", train=(2008, 2010), name="p")
    with pytest.raises(engine.InputError, match="prices never moved it in training"):
        engine.loss(plain, scenario=CRASH, severity="whole", paths=100)
    by_ltv = engine.loss(plain, scenario=CRASH, severity="ltv", paths=100)
    assert by_ltv.expected_loss > 1.2 * engine.loss(plain, severity="ltv", paths=100).expected_loss
    assert any("House prices affect only the LGD" in warning for warning in by_ltv.warnings)


@pytest.mark.parametrize("model", ["linear", "boosted", "boosted-spacetime"])
def test_a_stressed_loss_has_a_range_that_grows_with_the_shock(stocked, model):
    run = engine.open_run(stocked, model)
    widths = []
    for multiple in (0.1, 1):
        result = engine.loss(run, scenario=CRASH.scaled(multiple), severity="whole", paths=100)
        low, high = result.summary()["expected_loss_range"]
        assert low < result.expected_loss < high
        widths.append(high / low)
    assert widths[1] > widths[0]
    assert engine.loss(run, paths=100).expected_loss_range is None
