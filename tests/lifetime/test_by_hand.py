"""Single rules of the portfolio, the LGD and the allowance, on cases small enough to work out by hand."""

from datetime import date

import numpy as np
import pandas as pd
import pytest

from engine.accounting import allowance as rules
from engine.accounting.capital import compute_irb_capital_in_default
from engine.models.lgd.collateral import Collateral, LienTerms
from engine.models.lgd.liquidation import LiquidationModel
from engine.models.lgd.model import LgdModel
from engine.models.roll_rates import ENDS, PRIOR_ENDS, RollRates
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.schedule import AmortizationSchedule
from engine.portfolio.terms import complete_terms
from engine.projection.open_defaults import schedule_charge_offs
from engine.projection.quarters import QuarterlyShares


def portfolio_with(**terms):
    terms = pd.DataFrame(terms)
    loans = pd.DataFrame({"loan_id": terms.index.astype(str), "balance": 1e5})
    return Portfolio(date(2023, 9, 30), loans, terms)


def collateral_with(ltv, insurance=0.0, to_combined=1.0, leverage=1.0, guarantee=0.0):
    rows = pd.DataFrame({"market_ltv": ltv, "insurance_percent": insurance})
    security = LienTerms(*(np.full(len(rows), each) for each in (to_combined, leverage, guarantee, 1.0)))
    return Collateral.of(rows.assign(**security.columns))


def test_a_delinquent_loan_cannot_simply_mature():
    schedule = AmortizationSchedule.of(portfolio_with(status=["current", "30", "60"], months_left=4, rate=6.0))
    assert list(schedule.months_left) == [4, 12, 12]
    assert list(schedule.compute_shares_left(np.full(3, 9))) == [0, 1, 1]


def test_a_given_term_runs_from_origination():
    completed = complete_terms(portfolio_with(age_months=[0, 100, np.nan], rate=6.0), term_months=360, rate=None)
    assert list(completed.portfolio.term("months_left")) == [360, 260, 360]


def test_a_quarters_defaults_are_charged_off_from_its_middle():
    """Half of those still open are liquidated each month, so half are within the quarter and 7/16 in the next."""
    ends = np.zeros((len(PRIOR_ENDS), len(ENDS)))
    ends[:, [ENDS.index("liquidated"), -1]] = 0.5
    rates = RollRates(np.empty(0), ends, np.empty(0), np.empty(0))
    found = schedule_charge_offs(np.array([160.0, 0, 0]), np.array([1.0, 2.0]), rates, to_the_end=True)
    assert list(found) == pytest.approx([80 + 1, 70 + 2, 10])


def test_an_insurer_and_a_guarantor_do_not_both_pay_the_first_loss():
    """At an LTV of 100, a sale at 70% with costs of 10% leaves 40% unpaid."""
    found = LgdModel(recovery=0.7).predict_lgd(collateral_with([100, 100], insurance=[10, 30], guarantee=25))
    assert list(found) == pytest.approx([0.4 - 0.25, 0.4 - 0.3])


def test_a_junior_lien_bears_the_costs_of_the_lien_ahead():
    """A home of 100 sells for 70. The first lien takes 50 + 5 of costs, and the second is owed 25 + 2.5."""
    junior = collateral_with([25.0], to_combined=3.0, leverage=3.0)
    assert LgdModel(recovery=0.7).predict_lgd(junior)[0] == pytest.approx((27.5 - 15) / 25)


def test_a_relapse_loses_by_the_ltv_that_it_has_by_then():
    """Half are liquidated, and 40% of cures relapse. At LTVs of 100 and 80, a sale loses 40% and 22.5%."""
    model = LgdModel(recovery=0.7, liquidation=LiquidationModel(log_odds=0.0), relapse=0.4, ltv_at_relapse=0.8)
    second_default = 0.5 * 0.4 * 0.5 * 0.225
    still_later = 1 / (1 - 0.5 * 0.4 * 0.8**5)
    assert model.predict_lgd(collateral_with([100.0]))[0] == pytest.approx(0.5 * 0.4 + second_default * still_later)


def test_sicr_goes_by_the_annualized_lifetime_pd():
    """The first loan only prepays more slowly. The second has little life left, at three times the yearly risk."""
    at_origination = pd.DataFrame({"default": [0.02, 0.08], "years_at_risk": [2.0, 8.0]})
    now = pd.DataFrame({"default": [0.08, 0.031], "years_at_risk": [8.0, 1.0]})
    assert list(rules.assign_stages(portfolio_with(days_past_due=[0, 0]), now, at_origination, ratio=3)) == [1, 2]


def test_the_lgd_floor_holds_for_a_loan_in_default():
    expected_loss, without_cure = np.array([1.0, 20.0, 45.0]), np.array([2.0, 40.0, 40.0])
    assert list(compute_irb_capital_in_default(expected_loss, without_cure, np.full(3, 100.0))) == [5 - 1, 40 - 20, 0]


def test_a_default_owes_the_balance_at_the_start_of_its_quarter():
    schedule = AmortizationSchedule.of(portfolio_with(months_left=[24.0], rate=[0.0]))
    shares = QuarterlyShares.of(schedule, 0, survival=1.0, timing=np.ones((4, 1)))
    assert shares.ead_share == pytest.approx([(24 + 21 + 18 + 15) / 4 / 24])
