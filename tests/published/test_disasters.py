"""A disaster on a lender's book, with late loans and open defaults: in projections, allowances and a close."""

import numpy as np
import pytest

import engine
from engine.api.lifetime_request import resolve_lifetime_request
from engine.api.request import load_scored_book
from engine.api.run_offs import build_run_off
from engine.projection.lifetime.quick_estimate import estimate_lifetime_loss_quickly


@pytest.fixture(scope="module")
def run(lender_home):
    return engine.open_run(engine.Workspace(lender_home), "anchored")


@pytest.fixture(scope="module")
def katrina(run):
    return engine.disaster(engine.rank_disaster_places(run, top=1)["area"][0], radius_km=1200)


@pytest.fixture(scope="module")
def both(run, katrina):
    return [engine.project(run, scenario=each, paths=2000) for each in (None, katrina)]


def test_the_first_year_is_that_of_twelve_months(run, katrina, both):
    impact, (usual, struck) = engine.disaster_impact(run, katrina), both
    assert impact.expected_loss == pytest.approx(engine.loss(run, scenario=katrina, paths=1000).expected_loss)
    assert struck.years["loss"][0] - usual.years["loss"][0] == pytest.approx(impact.added_loss, rel=0.002)
    first_year = engine.project(run, scenario=katrina, years=1, paths=1000).distribution
    assert first_year.lgd == pytest.approx(engine.loss(run, scenario=katrina, paths=1000).lgd, rel=0.005)
    for name in ("forborne", "cures", "in_forbearance"):
        np.testing.assert_allclose(struck.quarters[name][:8], impact.quarters[name], rtol=0.002)


def test_delinquency_rises_and_most_of_it_cures(both):
    usual, struck = (each.quarters for each in both)
    assert "forborne" not in usual
    assert struck["in_forbearance"].idxmax() == 1 and struck["in_forbearance"][7] < 0.05 * struck["forborne"].sum()
    assert struck["cures"].sum() == pytest.approx(struck["forborne"].sum())
    assert struck["cures"].sum() / (struck["defaults"] - usual["defaults"])[:4].sum() == pytest.approx(0.9, abs=0.01)
    leaving = struck["defaults"] - struck["forborne"] + struck["prepayments"] + struck["maturities"]
    np.testing.assert_allclose(struck["loans"][1:], (struck["loans"] - leaving)[:-1], atol=0.01)
    assert (struck["loans"][0], struck["balance"][0]) == pytest.approx((usual["loans"][0], usual["balance"][0]))


def test_cured_loans_keep_the_loss_of_their_later_years(run, katrina, both):
    usual, struck = (each.run_off for each in both)
    later = [each.expected.by_quarter["loss"][4:].sum() for each in (usual, struck)]
    assert 1 - 0.4 * 0.105 < later[1] / later[0] < 1
    assert (struck.expected.by_loan["loss"] >= usual.expected.by_loan["loss"] - 0.01).all()
    stressed = build_run_off(resolve_lifetime_request(run), katrina)
    assert estimate_lifetime_loss_quickly(both[0], stressed) == pytest.approx(both[1].expected_loss, rel=0.005)


def test_the_draws_and_the_contributions_hold_it(both):
    usual, struck = both
    drawn = struck.distribution.losses.mean() - usual.distribution.losses.mean()
    assert drawn == pytest.approx(struck.expected_loss - usual.expected_loss, rel=0.03)
    parts = struck.contributions().loans
    assert parts["shortfall"].sum() == pytest.approx(struck.distribution.expected_shortfall().value, rel=1e-4)
    assert parts["expected_loss"].sum() == pytest.approx(struck.expected_loss, rel=1e-5)


def test_about_one_late_loan_in_twenty_is_lost(run, katrina):
    """Of Fannie Mae's loans that fell behind after the hurricanes of 2017, 4.6% still were two years later."""
    scored_book = load_scored_book(run, severity="published")
    struck = scored_book.apply_shocks(katrina.active).struck
    assert 0.03 < struck.probability.sum() / scored_book.build_strike(katrina.active).late.sum() < 0.08


def test_open_defaults_lose_more_as_far_as_their_homes_are_damaged(run):
    """Damage to half of the homes costs half of what the same fall in all their prices does."""
    states = list(run.areas.regions)
    flood = {"kind": "disaster", "size": 50, "states": states, "damage": {"homes": 100, "insured": 0, "value_lost": 30}}
    usual, flooded, fallen = (
        engine.project(run, scenario=engine.Scenario.of(shocks=shocks), years=1, paths=1000, severity="ltv").in_default[
            "loss"
        ]
        for shocks in ([], [flood], [{"kind": "house_prices", "size": -30}])
    )
    assert flooded > usual and flooded == pytest.approx((usual + fallen) / 2)


def test_an_allowance_and_a_close_hold_it_and_rerun(anchored, katrina, both):
    struck = both[1]
    found = engine.allowance(anchored, scenarios=[(katrina, 1)])
    assert found.total == pytest.approx(struck.expected_loss + struck.in_default["loss"], rel=1e-5)
    performing = found.loans[found.loans["stage"] == 1]
    assert performing["pd_12m"].sum() == pytest.approx(struck.years["defaults"][0], rel=1e-5)
    assert (performing["pd_12m"] <= performing["lifetime_pd"] + 1e-6).all() and performing["lifetime_pd"].max() <= 1
    assert any("A disaster's loss is approximate" in each for each in found.warnings)

    engine.close(anchored, name="stormy", scenarios=[(katrina, 1)])
    stored = engine.open_close(anchored.workspace, "stormy")
    assert stored.record.scenarios[0].scenario.shocks == katrina.shocks
    assert stored.summary()["allowance"] == pytest.approx(found.total, abs=10)
    assert engine.rerun(stored).matches
