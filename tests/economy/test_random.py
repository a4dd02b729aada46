import numpy as np
import pandas as pd
import pytest

import engine
from engine.api.lifetime_request import resolve_lifetime_request
from engine.api.run_offs import build_run_off
from engine.scenario.generator import DRAWN_YEARS, EconomyGenerator
from tests.harness.economies import losses_by_both_ways
from tests.harness.pages import open_page

PATHS = 20_000


def drawn(history, regions=("A", "B")):
    generator = EconomyGenerator.fit(history, regions)
    return generator, generator.sample(PATHS, 0).draw_deviations(range(PATHS), np.arange(len(generator.regions)))


def test_paths_have_momentum_heavy_tails_and_the_stated_bands():
    generator, (prices, jobless, _) = drawn({})
    growth = np.diff(prices[0], axis=0)
    assert not prices[:, 0].any() and np.corrcoef(growth[4], growth[5])[0, 1] > 0.6
    assert np.mean(np.abs(prices[0, 5]) > 3 * prices[0, 5].std()) > 0.008  # a normal has 0.0027
    assert np.corrcoef(prices[1, 5], prices[2, 5])[0, 1] == pytest.approx(0.55, abs=0.1)
    assert np.corrcoef(prices[0, 3], jobless[0, 3])[0, 1] < -0.4
    for name, values in (("hpi_growth", prices), ("unemployment_rate", jobless)):
        band = generator.compute_band(name, np.array([0, 0.5, 0.5]), 0.05)
        np.testing.assert_allclose(np.quantile(values[1:].mean(axis=0), 0.05, axis=1), band, rtol=0.06, atol=1e-9)


def test_a_history_widens_the_regions_that_swung_and_a_calm_one_still_allows_a_crash():
    surprise = 12 * np.sin(np.arange(40) / 2.5)
    growth = pd.DataFrame({"": 3.0, "A": 3 + surprise, "B": 3.0}, range(1980, 2020))
    prices = drawn({"hpi_growth": growth})[1].log_prices[:, 5]
    assert prices[1].std() > 1.5 * prices[2].std()
    assert np.mean(prices[0] < np.log(0.75)) > 0.002


def test_a_sample_for_means_has_the_same_means():
    generator = EconomyGenerator.fit({}, [])
    means = []
    for for_means in (False, True):
        sample = generator.sample(PATHS, 0, for_means=for_means)
        prices = sample.draw_deviations(range(PATHS), np.zeros(1, int)).log_prices[0, 5]
        means.append(np.average(np.exp(-3 * prices), weights=sample.weight))
    assert means[0] > 1.05 and means[0] == pytest.approx(means[1], rel=0.01)


@pytest.mark.parametrize("name", ["anchored", "alone", "tape"])
def test_the_quick_way_is_close_to_a_pass_through_the_models(runs, name):
    run_off = build_run_off(resolve_lifetime_request(runs[name], severity="published"), engine.Scenario())
    exact = {}
    for size, tolerance in ((0, 1e-4), (-2, 0.2), (-1, 0.15), (1, 0.2)):
        quick, exact[size] = losses_by_both_ways(run_off, size * 0.04 * np.arange(DRAWN_YEARS).clip(0, 3))
        assert quick == pytest.approx(exact[size], rel=tolerance)
    assert exact[-2] > 2 * exact[0]


@pytest.mark.parametrize("name", ["anchored", "alone", "tape"])
def test_by_default_the_economy_counts_in_the_mean_and_the_tail(runs, name):
    found, given = (engine.project(runs[name], economy=each, paths=20_000) for each in (None, "given"))
    performing = engine.allowance(runs[name]).loans.query("stage < 3")
    assert found.expected_loss == pytest.approx(performing["allowance"].sum(), rel=1e-6)
    assert found.distribution.losses.mean() == pytest.approx(found.expected_loss, rel=0.05)
    assert found.loss_on_expected_path == pytest.approx(given.expected_loss, rel=1e-5)
    assert found.expected_loss > 1.1 * given.expected_loss
    assert found.summary()["var_99"] > 1.4 * given.summary()["var_99"]
    assert found.years[["loss", "var_99"]].iloc[0].tolist() == pytest.approx(
        given.years[["loss", "var_99"]].iloc[0].tolist()
    )

    shares = found.variance_shares
    assert sum(shares.values()) == pytest.approx(1) and shares["economy"] > 0.3
    of_given = given.run_off.expected.by_path.var() / given.variance_shares["frailty"]
    assert given.variance_shares["economy"] == 0
    assert of_given == pytest.approx(given.distribution.losses.var(), rel=0.15)


def test_pd_prepayment_and_lgd_move_together(anchored):
    run_off = build_run_off(resolve_lifetime_request(anchored), engine.Scenario())
    samples, part = run_off.draw_mean_samples(64), run_off.build_part(slice(None))
    crash, boom = (
        part.compute_expected(samples._replace(economy=samples.economy._replace(severity=np.full(64, each))))
        .by_quarter[8:24]
        .sum()
        for each in (-3.0, 3.0)
    )
    assert crash["defaults"] / crash["loans"] > 1.5 * boom["defaults"] / boom["loans"]
    assert crash["loss"] / crash["defaults"] > 2 * boom["loss"] / boom["defaults"]
    assert crash["prepayments"] != pytest.approx(boom["prepayments"], rel=0.03)


def test_segments_and_contributions_add_up_and_no_loan_loses_more_than_it_owes(anchored):
    whole = engine.project(anchored, paths=2000)
    parts = [engine.project(anchored, where=[f"state={each}"], paths=100) for each in ("MA,GA", "FL,IL,TX,CO")]
    assert sum(each.expected_loss for each in parts) == pytest.approx(whole.expected_loss, rel=1e-5)
    assert whole.contributions().loans["shortfall"].sum() == pytest.approx(whole.summary()["es_99"], rel=1e-4)
    junior = whole.run_off.portfolio.with_segments.query("lien == 2").nsmallest(1, "credit_score").iloc[0]
    one = engine.project(anchored, where=[f"loan_id={junior['loan_id']}"], paths=50_000)
    assert 0.5 * junior["balance"] < one.distribution.losses.max() <= junior["balance"] * 1.0001


def test_a_scenario_fixes_the_economy_and_has_a_baseline_of_its_kind(anchored, frailty):
    asked = ("project", "anchored", "--years", 5, "--paths", 1000)
    found, given = frailty(*asked, "--scenario", "mild-recession"), frailty(*asked, "--economy", "given")
    assert found["given_path"] and found["baseline"]["var_99"] == given["var_99"]
    assert frailty(*asked, "--scenario", "mild-recession", "--economy", "random")["var_99"] > found["var_99"]
    assert not frailty(*asked, "--scenario", "regional-disaster")["given_path"]
    page = open_page("lifetime", "run=anchored&data=history&paths=2000&horizon=5&fall=10")
    assert page.metric[1].label == "99% VaR, given this path"
    assert engine.base.formatting.format_money(given["expected_loss"])[1:] in page.metric[0].delta.replace("\\", "")


def test_each_scenario_of_an_allowance_has_the_figure_that_it_has_alone(anchored):
    found = engine.allowance(anchored, scenarios={"baseline": 0.8, "housing-crash": 0.2})
    alone = [engine.allowance(anchored, scenarios={name: 1}).total for name in ("baseline", "housing-crash")]
    assert found.scenarios["allowance"].tolist() == pytest.approx(alone)
    assert alone[0] == engine.allowance(anchored).total
    assert list(found.economy["scenario"].unique()) == ["Baseline", "Housing crash"]
