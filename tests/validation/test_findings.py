"""Percentiles, area bands, the yardstick and the verdict."""

import numpy as np
import pandas as pd
import pytest
from scipy import integrate, stats
from scipy.special import expit, logit, ndtr

from engine.models.forecast import FrailtyForecast, NationalSurprise
from engine.models.lgd.model import LgdModel
from engine.projection.one_year.risk import YearRisk
from engine.validation import bands, findings, scores, verdict
from engine.validation.yardstick import forecast_like_last_year


def test_a_percentile_counts_ties_by_half():
    found = scores.compute_percentiles(np.array([0, 0.1, 0.1 + 0.2, 0.3, 0.9]), 0.3)
    assert found == pytest.approx({"percentile_from": 40, "percentile": 60, "percentile_to": 80})


@pytest.mark.parametrize(("loans", "defaults"), [(30, 0), (30, 2), (30, 30), (5000, 260), (10**9, 7 * 10**7)])
def test_an_areas_rank_equals_the_integral_over_its_frailty(loans, defaults):
    forecast = FrailtyForecast(np.zeros(1), np.array([[0.16]]))
    portfolio = YearRisk(np.array([-3.0]), np.zeros(1, int), np.ones(1), forecast, np.array([loans]))
    ranks = bands.compute_area_ranks(portfolio, portfolio.area, np.array([defaults / loans]), np.random.default_rng(0))
    z = np.linspace(-6, 6, 20_001)
    exact = [
        integrate.trapezoid(stats.binom.cdf(count, loans, expit(-3 + 0.4 * z)) * stats.norm.pdf(z), z)
        for count in (defaults - 1, defaults)
    ]
    assert np.ravel(ranks) == pytest.approx(exact, abs=0.01)


def test_an_area_of_unlike_loans_is_close_to_their_exact_sum():
    p = np.random.default_rng(0).beta(1, 8, 80)
    portfolio = YearRisk(logit(p), np.zeros(80, int), np.ones(80), FrailtyForecast(np.zeros(1), np.zeros((1, 1))))
    for count in (3, 9, 15):
        ranks = bands.compute_area_ranks(portfolio, portfolio.area, np.arange(80) < count, np.random.default_rng(0))
        assert np.ravel(ranks) == pytest.approx(stats.poisson_binom(p).cdf([count - 1, count]), abs=0.002)


@pytest.mark.parametrize(
    ("loans", "true_sd", "inside"), [(3, 1, 0.95), (40, 1, 0.95), (10**8, 1, 0.95), (10**8, 2, 0.673)]
)
def test_right_bands_hold_95_percent_of_the_areas_however_few_their_loans(loans, true_sd, inside):
    """Twice the spread leaves 2 Φ(1.96 / 2) − 1 inside."""
    rng, areas = np.random.default_rng(0), 600
    forecast = FrailtyForecast(np.zeros(areas), 0.09 * np.eye(areas))
    portfolio = YearRisk(np.full(areas, -3.5), np.arange(areas), np.ones(areas), forecast, np.full(areas, loans))
    shares = []
    for _ in range(5):
        default = rng.binomial(loans, expit(-3.5 + rng.normal(0, 0.3 * true_sd, areas))) / loans
        shares.append(bands.compute_band_shares(bands.compute_area_ranks(portfolio, portfolio.area, default, rng)))
    mean = pd.DataFrame(shares).mean()
    assert mean["areas_inside"] == pytest.approx(inside, abs=0.012 if true_sd == 1 else 0.025)
    assert mean["areas_below"] == pytest.approx(mean["areas_above"], abs=0.025)


def test_a_band_includes_the_nationwide_swing():
    surprise = NationalSurprise(loading=np.ones(1), levels=np.array([-0.1, 0.9]), weights=np.array([0.9, 0.1]))
    forecast = FrailtyForecast(np.zeros(1), np.array([[1e-4]]), surprise)
    portfolio = YearRisk(np.array([-3.0]), np.zeros(1, int), np.ones(1), forecast, np.array([10**7]))
    ranks = bands.compute_area_ranks(portfolio, portfolio.area, expit([-3 + 0.9]), np.random.default_rng(0))
    assert ranks.at_most == pytest.approx([0.95], abs=0.01)


def years_of(less, at_most, inside=0.95):
    ends = {"percentile_from": 100 * less, "percentile": 50 * (less + at_most), "percentile_to": 100 * at_most}
    return pd.DataFrame({**ends, "areas_inside": inside})


def found_in(years):
    return findings.list_findings(findings.compute_p_values(years, paths=20_000))


@pytest.mark.parametrize("years", [3, 15])
@pytest.mark.parametrize("world", ["large book", "few defaults", "areas move as one"])
def test_a_calibrated_model_gets_a_finding_in_at_most_one_backtest_of_twenty(world, years):
    rng, alarms = np.random.default_rng(years), []
    for _ in range(1500):
        less = at_most = rng.random(years)
        inside = rng.binomial(100, 0.95, years) / 100
        if world == "few defaults":
            less, at_most = stats.poisson.cdf(rng.poisson(0.4, years) - [[1], [0]], 0.4)
        if world == "areas move as one":
            inside = (np.abs(less - 0.5) < 0.475).astype(float)
        alarms.append(bool(found_in(years_of(less, at_most, inside))))
    assert np.mean(alarms) <= 0.05


@pytest.mark.parametrize(
    ("mean", "sd", "finding", "never"),
    [
        (1.3, 1, "too low", "too high"),
        (-1.3, 1, "too high", "too low"),
        (0, 2.2, "too sure", "too wide"),
        (0, 0.4, "too wide", "too sure"),
    ],
)
def test_fifteen_years_find_a_large_fault(mean, sd, finding, never):
    rng = np.random.default_rng(0)
    found = [found_in(years_of(u, u)) for u in ndtr(rng.normal(mean, sd, (200, 15)))]
    assert np.mean([finding in each for each in found]) > 0.9
    assert not any(never in each for each in found)


def test_two_years_in_twelve_past_the_99_percent_quantile_are_too_sure():
    calm = np.array([0.3, 0.6] * 5 + [0.992] * 2)
    assert found_in(years_of(calm, calm)) == ["too sure"]
    assert found_in(years_of(calm[:-1], calm[:-1])) == []


@pytest.mark.parametrize(
    ("crps", "words"),
    [
        ([5, 6, 4], "50% lower, which is statistically significant"),
        ([1, 30, 5], "20% higher, which is not statistically significant"),
    ],
)
def test_the_verdict_compares_with_the_yardstick(crps, words):
    years = {"year": [1, 2, 3]}
    folds = pd.DataFrame(years).assign(model="linear", error=None, crps=crps, expected_loss=100, realized_loss=111)
    (said,) = verdict.judge_against_yardstick(folds, pd.DataFrame(years).assign(crps=10.0))
    assert words in said and said.endswith("is 10% higher.")


def test_the_verdict_names_each_fault_and_its_evidence():
    fair = (np.arange(12) + 0.5) / 12
    models = {
        "linear": years_of(np.ones(12), np.ones(12)),
        "linear-spatial": years_of(fair, fair, inside=0.4),
        "linear-layered": years_of(fair, fair),
    }
    folds = pd.concat(rows.assign(model=model, year=range(12), error=None) for model, rows in models.items())
    assert verdict.judge_each_model(
        folds, {model: findings.compute_p_values(rows, 1000) for model, rows in models.items()}
    ) == [
        "“Linear” is too low and too sure: the total was above its median in 12 of 12 years; the total left its 95% "
        "band in 12 of 12 years; the total exceeded its 99% VaR in 12 of 12 years.",
        "“Linear, spatial” is too sure: only 40% of areas were inside their 95% bands.",
        "Allowing for multiple tests, none finds “Linear, layered” too sure, too wide, too high or too low, though 12 "
        "years can reveal only a large error.",
    ]


def test_the_yardstick_is_last_years_rate_on_this_years_book():
    """2001 has no outcomes, "b" vanishes and "c" appears."""
    panel = pd.DataFrame(
        {
            "year": [1999, 2000, 2000, 2001, 2002, 2002],
            "area": list("aabaac"),
            "at_risk": [10, 100, 99, 5, 200, 100],
            "defaults": [9, 0, 10, np.nan, 4, 11],
            "balance": [10, 1020, 1980, 5, 2000, 4000.0],
        }
    )
    found = forecast_like_last_year(
        panel.assign(default=panel["defaults"] / panel["at_risk"]), 2002, LgdModel(share=0.5)
    )
    expected, realized = 6000 * (0.5 * 10 * 20) / 3000, 0.5 * (4 * 10 + 11 * 40)
    assert [found["expected_loss"], found["realized_loss"], found["crps"]] == pytest.approx([expected, realized, 40])
    assert found["crps"] == pytest.approx(scores.compute_crps(np.full(5, expected), realized))
    assert found["crps_bp"] == pytest.approx(1e4 * 40 / 6000)
    overall = 10.5 / 200
    quiet = 0.5 / (100 + 0.5 / overall)
    log_likelihood = 4 * np.log(quiet) + 196 * np.log1p(-quiet) + 11 * np.log(overall) + 89 * np.log1p(-overall)
    assert found["log_loss"] == pytest.approx(-log_likelihood / 300)
