"""Each loan's own status, collateral and terms, in a live book."""

from itertools import count

import numpy as np
import pandas as pd
import pytest

import engine

NAMES = count()
USUAL = {
    "zip3": "021",
    "origination_date": "2020-09-15",
    "term_months": 360,
    "interest_rate": 6.0,
    "credit_score": 720,
    "market_ltv": 90.0,
    "hpi_growth": 2.0,
    "balance": 1e6,
    "days_past_due": 0,
}


@pytest.fixture
def book_of(run):
    def made(**columns):
        rows = pd.DataFrame(USUAL | columns)
        rows = rows.assign(loan_id=[f"L{number}" for number in rows.index])
        return engine.import_loans(run.workspace, rows, f"book {next(NAMES)}", as_of="2023-09-30")

    return made


@pytest.fixture
def loans_of(run, book_of):
    def worked_out(standard="cecl", severity=None, **columns):
        found = engine.allowance(run, standard, dataset=book_of(**columns), severity=severity)
        return found.loans.sort_values("loan_id", ignore_index=True)

    return worked_out


@pytest.mark.parametrize("severity", [None, "ltv"])
def test_a_default_keeps_its_own_collateral(loans_of, severity):
    lost = loans_of(severity=severity, days_past_due=[0, 120, 120, 120], market_ltv=[40, 30, 97, 150])["allowance"]
    assert lost[1] < 1000 < lost[2] < lost[3] and lost[3] > 400_000


def test_an_old_default_is_less_likely_to_cure(loans_of):
    days = [0, 90, 270, 540]
    estimated, given, whole = (loans_of(severity=each, days_past_due=days)["lgd"] for each in (None, 0.3, "whole"))
    assert estimated[1] < estimated[2] < estimated[3] > 1.25 * estimated[1]
    assert given[0] == pytest.approx(0.3) == given[1] and given[1] < given[2] < given[3] < 1
    assert list(whole) == pytest.approx([1] * 4)


def test_a_loan_that_is_written_down_carries_only_the_rest(loans_of):
    found = loans_of(
        severity=0.3, days_past_due=[0, 90, 90, 90], balance=[1e6, 1e6, 8e5, 6e5], charge_off_amount=[0, 0, 2e5, 4e5]
    )
    assert list(found["allowance"][1:]) == pytest.approx([3e5, 1e5, 0])


def test_a_write_down_comes_off_an_estimated_lgd_too(loans_of):
    """The same debt on the same home, of which the second loan has had a fifth charged off."""
    columns = {"balance": [1e6, 1e6, 8e5], "charge_off_amount": [0, 0, 2e5], "market_ltv": [90, 150, 120]}
    _, whole, written_down = loans_of(severity="estimated", days_past_due=[0, 540, 540], **columns)["allowance"]
    assert whole - written_down == pytest.approx(2e5)


def test_a_last_part_of_a_year_is_charged_in_part(loans_of):
    maturities = ["2023-10-15", "2024-03-15", "2024-09-15"]
    probability = loans_of(severity=0.3, maturity_date=maturities, days_past_due=np.nan)["lifetime_pd"]
    assert list(probability / probability[2]) == pytest.approx([1 / 12, 1 / 2, 1], rel=0.05)


def test_interest_only_periods_and_balloons_follow_their_terms(run, book_of):
    def balances(**terms):
        found = engine.project(
            run, dataset=book_of(**{name: [each] for name, each in terms.items()}), cpr=0, paths=1000
        )
        return (found.quarters["balance"] / found.quarters["loans"]).dropna().to_numpy()

    def scheduled(months_left, months):
        return 1e6 * (1.005**months_left - 1.005**months) / (1.005**months_left - 1)

    np.testing.assert_allclose(balances(interest_only_months=60)[[4, 8, 12]], [1e6, 1e6, scheduled(300, 12)], rtol=1e-4)
    balloon = balances(term_months=84, balloon="Y")
    assert len(balloon) == 16 and balloon[-1] == pytest.approx(scheduled(324, 45), rel=1e-4)


def test_an_arm_resets_with_the_market(run, book_of, workspace, tmp_path):
    (tmp_path / "rates.csv").write_text("year,mortgage_rate\n2019,3\n2020,3\n2021,3\n2022,7\n")
    engine.import_economy(workspace, tmp_path / "rates.csv")
    rows = pd.DataFrame([USUAL | {"loan_id": "A", "rate_type": "ARM", "first_reset_date": "2025-09-15"}])
    found = engine.project(
        run, dataset=engine.import_loans(workspace, rows, "arm", as_of="2023-09-30"), cpr=0, paths=1000
    )
    owed = found.quarters["balance"] / found.quarters["loans"]
    growth = 1 + 10 / 1200
    assert owed[8] == pytest.approx(1e6 * (1.005**324 - 1.005**24) / (1.005**324 - 1), rel=1e-4)
    assert owed[48] / owed[8] == pytest.approx((growth**300 - growth**120) / (growth**300 - 1), rel=1e-4)


def test_ifrs_9_sees_forbearance_and_a_probation(loans_of):
    columns = {
        "days_past_due": [0, 30, 0, 0, 120],
        "forbearance": ["N", "N", "Y", "N", "N"],
        "original_ltv": 95,
        "default_date": [None, None, None, "2022-06-15", "2023-08-15"],
        "cure_date": [None, None, None, "2023-01-15", None],
    }
    staged, cecl = (loans_of(standard, 0.3, **columns) for standard in ("ifrs9", "cecl"))
    assert list(staged["status"]) == ["current", "30", "current", "cured", "default"]
    assert list(staged["stage"]) == [1, 2, 2, 2, 3]
    assert 0.85 < staged["allowance"][4] / cecl["allowance"][4] < 0.95
    assert cecl["pd_12m"][3] > 3 * cecl["pd_12m"][0]


def test_a_probation_ends(run):
    found = engine.allowance(run, "ifrs9", stage_ratio=1000).loans
    cured = run.dataset.table("records").set_index("loan_id")["cured"][found["loan_id"]].to_numpy()
    sound = found["status"] == "cured"
    assert list(found["stage"][sound] == 2) == list(cured[sound] >= np.datetime64("2022-10-01"))
    assert set(found["stage"][sound]) == {1, 2}


def test_an_empty_stage_shows_as_0(run, book_of):
    stages = engine.allowance(run, "ifrs9", dataset=book_of(balance=[1e5, 2e5])).summary()["stages"]
    assert [(each["stage"], each["balance"]) for each in stages] == [(1, 3e5), (2, 0), (3, 0)]


def test_a_shock_to_credit_scores_lasts(run, book_of):
    shock = engine.Scenario.of(shocks=[{"kind": "credit_score", "size": -60}])
    asked = {"years": 10, "paths": 1000, "severity": 0.3}
    shocked = engine.project(run, dataset=book_of(credit_score=[740], days_past_due=np.nan), scenario=shock, **asked)
    lower = engine.project(run, dataset=book_of(credit_score=[680], days_past_due=np.nan), **asked)
    np.testing.assert_allclose(shocked.years["loss"], lower.years["loss"], rtol=1e-5)
