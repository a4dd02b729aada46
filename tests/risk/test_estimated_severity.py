"""A chance of liquidation times what a liquidation loses, with cures counted and open defaults allowed for."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.special import expit

import engine
from engine.api.lgd_models import resolve_lgd_model
from engine.demo.loans import simulate_outcomes
from engine.models.forecast import FrailtyForecast
from engine.models.lgd import realized
from engine.models.settings import FitSettings
from engine.projection.one_year.risk import YearRisk
from engine.projection.one_year.simulation import Simulation, simulate_losses


def defaults_of(years, seed, count=6000):
    """Simulated defaults, and how each will end."""
    rng = np.random.default_rng(seed)
    defaults = pd.DataFrame(
        {
            "loan_id": np.arange(count).astype(str),
            "year": rng.choice(years, count),
            "balance": rng.lognormal(12, 0.4, count),
            "market_ltv": rng.normal(85, 20, count).clip(20),
            "insurance_percent": rng.choice([0.0, 25.0], count, p=[0.8, 0.2]),
        }
    )
    return defaults, simulate_outcomes(defaults, rng)


def estimated_in(year, defaults, ends):
    return realized.estimate_own_lgd(realized.with_outcomes(defaults, ends[ends["resolved"] <= year], None, year))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("years", [[2017, 2018, 2019, 2020], [2016, 2017, 2018, 2019, 2020, 2020, 2020, 2020]])
def test_with_many_defaults_still_open_it_is_within_a_tenth_of_the_truth(years, seed):
    defaults, ends = defaults_of(years, seed)
    truth = ends["realized_loss"].sum() / defaults["balance"].sum()
    resolved = ends["resolved"] <= 2020
    evidence = estimated_in(2020, defaults, ends).evidence
    assert evidence.open / evidence.defaults > 0.25
    assert evidence.mean_share == pytest.approx(truth, rel=0.1)
    assert ends["realized_loss"][resolved].sum() / defaults["balance"][resolved].sum() < 0.9 * truth


def test_both_parts_feel_the_market_ltv():
    defaults, ends = defaults_of([2005, 2006], seed=0)
    severity = estimated_in(2020, defaults, ends)
    ltv = np.array([70.0, 120.0])
    share, probability = severity.with_chances(severity.read_collateral(pd.DataFrame({"market_ltv": ltv})))
    np.testing.assert_allclose(share, expit(-0.3 + 0.03 * (ltv - 80)) * (1.1 - 55 / ltv), rtol=0.1)
    assert probability[1] > 1.5 * probability[0]
    assert share[1] / probability[1] > 1.5 * share[0] / probability[0]


def test_fannie_maes_cured_loans_count(workspace, reference_data):
    pair = [reference_data / "loans" / name for name in ("Performance_2007Q3.txt_0", "Acquisition_2007Q3.txt")]
    dataset = engine.import_loans(workspace, pair, "fannie", all_products=True)
    evidence = resolve_lgd_model(dataset, FitSettings(first_year=2008, last_year=2017), "estimated").evidence
    assert evidence.defaults == 31
    assert evidence.cured >= 8
    assert evidence.mean_share == pytest.approx(0.246, rel=0.15)


@pytest.mark.parametrize("at_risk", [None, 40])
@pytest.mark.parametrize("log_odds", [-4.0, 0.0])
def test_liquidations_are_drawn_and_not_averaged(log_odds, at_risk):
    rng = np.random.default_rng(0)
    probability, lost = rng.uniform(0.1, 0.6, 30), rng.lognormal(0, 0.5, 30)
    portfolio = YearRisk(
        log_odds=np.full(30, log_odds),
        area=np.zeros(30, int),
        amount=probability * lost,
        forecast=FrailtyForecast(mean=np.zeros(1), covariance=np.full((1, 1), 0.25)),
        at_risk=at_risk and np.full(30, at_risk),
        liquidation=probability,
    )
    plain = rng.binomial(at_risk or 1, probability * expit(log_odds + rng.normal(0, 0.5, (30_000, 1)))) @ lost
    drawn = simulate_losses(portfolio, Simulation(paths=30_000))
    assert stats.ks_2samp(drawn.round(4), plain.round(4)).pvalue > 0.001
    assert drawn.std() > simulate_losses(replace(portfolio, liquidation=None), Simulation(paths=30_000)).std()


def test_the_default_is_the_estimate_where_there_are_losses_and_else_starts_from_the_published(run, responsive):
    assert [engine.loss(each, paths=1000).assumptions.severity for each in (run, responsive)] == [
        "estimated",
        "anchored",
    ]


def test_the_whole_balance_says_what_it_is(frailty, run):
    result = frailty("loss", run.name, "--severity", "whole", "--paths", 100)
    assert result["severity"] == "the whole balance"
    assert "The figures are the defaulted balance" in result["meaning"]
    assert 0 < result["recorded_loss"] < 0.5 * result["realized_loss"]
