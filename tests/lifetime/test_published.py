"""Closed forms and published worked examples."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import engine
from engine.accounting import allowance as rules
from engine.accounting.capital import compute_irb_share
from engine.api.lifetime_request import resolve_lifetime_request
from engine.api.run_offs import build_run_off
from engine.models.features import Feature
from engine.models.speeds import PrepaymentSpeed
from engine.scenario.history import PredictorDynamics
from engine.validation.grades import run_jeffreys_test

MONTHS = np.arange(1, 361)


class ByAge(NamedTuple):
    """A hazard with a stated chance for each year of a loan's life."""

    probabilities: np.ndarray
    features: tuple = (Feature(name="age_months", high=360),)

    def log_odds(self, matrix):
        return logit(self.probabilities[matrix[:, 0].astype(int) // 12].clip(1e-12))


def followed(run, default, prepayment, **life):
    """`RunOff.expected` of the run's loans, as new ones with these yearly chances."""
    run_off = build_run_off(
        resolve_lifetime_request(run, **{"term_months": 360, "cpr": 0, "severity": "whole", **life}), engine.Scenario()
    )
    setting, predictor_dynamics = run_off.setting, PredictorDynamics(series=(), steps={"age_months": 12}, restless=())
    if not isinstance(prepayment, PrepaymentSpeed):
        prepayment = setting.default._replace(hazard=ByAge(prepayment))
    new = replace(run_off.portfolio, loans=run_off.portfolio.loans.assign(age_months=0))
    return replace(
        run_off,
        scored_book=replace(run_off.scored_book, portfolio=new),
        inputs=run_off.inputs._replace(age_months=0 * run_off.inputs.age_months),
        setting=setting._replace(
            default=setting.default._replace(hazard=ByAge(default)),
            prepayment=prepayment,
            aging=setting.aging._replace(predictor_dynamics=predictor_dynamics),
        ),
        prepayment_paths=run_off.default_paths,
    ).expected


def monthly(yearly):
    return 1 - (1 - yearly) ** (1 / 12)


def standard(psa, sda):
    """The SMM and the MDR of each month."""
    cdr = np.interp(MONTHS, [0, 30, 60, 120], [0, 0.006, 0.006, 0.0003])
    return monthly(psa / 100 * 0.002 * np.minimum(MONTHS, 30)), monthly(sda / 100 * cdr)


def by_year(smm, mdr):
    """The share of January's loans that default, and that of the others that prepay. A liquidation takes a year."""
    smm, mdr = smm.reshape(30, 12), np.where(MONTHS > 348, 0, mdr).reshape(30, 12)
    left = np.cumprod(1 - smm - mdr, axis=1)
    default = (left / (1 - smm - mdr) * mdr).sum(axis=1)
    return default, 1 - left[:, -1] / (1 - default)


@pytest.mark.parametrize(("prepaying", "share"), [(0.15, 0.0993928927), (0, 1 - 0.98**10)])
def test_constant_chances_give_the_closed_form(steady, prepaying, share):
    hardly_amortizing = {"term_months": 600, "rate": 100, "severity": "whole"}
    found = engine.project(steady, years=10, cpr=prepaying / 0.98, paths=2000, **hardly_amortizing)
    assert found.years["defaults"].sum() / 1000 == pytest.approx(share, rel=2e-5)
    assert found.expected_loss == pytest.approx(1e9 * share, rel=2e-5)
    np.testing.assert_allclose(found.years["loans"], 1000 * (0.98 - prepaying) ** np.arange(10), rtol=2e-5)
    np.testing.assert_allclose(found.years["prepayments"], prepaying * found.years["loans"], rtol=2e-5, atol=1e-9)
    assert found.distribution.losses.std() == pytest.approx(1e6 * np.sqrt(1000 * share * (1 - share)), rel=0.05)


@pytest.mark.parametrize(
    ("speeds", "loss"), [((np.full(360, 0.01), np.full(360, 0.01)), 9_515_314), (standard(150, 100), 555_201)]
)
def test_the_standard_formulas_two_pools(steady, speeds, loss):
    expected = followed(steady, *by_year(*speeds), rate=8, severity=0.2)
    assert expected.by_quarter["loss"].sum() / 10 == pytest.approx(loss, rel=0.002)  # yearly steps are over 0.5% off


@pytest.mark.parametrize(
    ("psa", "row"),
    [
        (100, [1.56, 3.09, 6.08, 8.97]),
        (200, [1.26, 2.51, 4.95, 7.32]),
        (300, [1.05, 2.08, 4.11, 6.08]),
        (500, [0.74, 1.48, 2.93, 4.35]),
    ],
)
def test_the_standard_formulas_table_of_cumulative_defaults(steady, psa, row):
    found = [
        followed(steady, by_year(*standard(psa, sda))[0], PrepaymentSpeed(psa=psa), rate=8).by_quarter["loss"].sum()
        / 1e7
        for sda in (50, 100, 200, 300)
    ]
    assert found == pytest.approx(row, rel=0.0052, abs=0.0065)  # rounded to 0.01. Yearly steps are up to 0.9% off


@pytest.mark.parametrize(
    ("severity", "weights"),
    [
        (0.45, [4.15, 10.69, 35.08, 56.40, 87.94, 148.22, 204.41, 253.12]),
        (0.25, [2.30, 5.94, 19.49, 31.33, 48.85, 82.35, 113.56, 140.62]),
    ],
)
def test_basels_table_of_risk_weights(severity, weights):
    probabilities = np.array([0.03, 0.1, 0.5, 1, 2, 5, 10, 20]) / 100
    assert 1250 * compute_irb_share(probabilities, severity) == pytest.approx(weights, abs=0.01)


def test_a_books_irb_capital_and_its_economic_capital(steady):
    found = engine.capital(steady, severity=0.45)
    assert found.risk_weighted_assets / 1e7 == pytest.approx(87.94, abs=0.01)
    assert found.economic == pytest.approx((35 - 20) * 0.45e6, abs=0.46e6)  # the 99.9% quantile of a binomial is 35


def test_ifrs_9s_twelve_month_example(steady):
    """The example's EAD is the whole balance. These loans repay a 360th of it each month."""
    by_loan = followed(steady, np.full(30, 0.005), PrepaymentSpeed(), rate=0, severity=0.25).by_loan
    owed = 1 - np.mean([0, 3, 6, 9]) / 360
    assert rules.compute_allowance("ifrs9", by_loan, np.ones(1000)) == pytest.approx(1250 * owed, rel=2e-5)


def test_ifrs_9s_weighted_example():
    losses = [pd.DataFrame({"loss": [each]}) for each in (30.0, 70.0, 170.0)]
    assert rules.weigh_scenarios(losses, rules.as_shares([20, 50, 30]))["loss"].item() == pytest.approx(92)


def test_the_ecbs_jeffreys_example():
    assert run_jeffreys_test(0.01, loans=1000, defaults=15) == pytest.approx(0.0632284, abs=1e-7)
