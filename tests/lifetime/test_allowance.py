"""CECL, IFRS 9, the bridge between two dates, and the tests by grade."""

import numpy as np
import pandas as pd
import pytest

import engine

LIFE = {"prepayment": "prepayment", "severity": "estimated"}


@pytest.fixture(scope="module")
def cecl(layered):
    return engine.allowance(layered, **LIFE)


def test_cecl_is_the_lifetime_loss_and_the_loans_in_default(layered, cecl):
    stages, lifetime = cecl.by("stage").set_index("stage"), engine.project(layered, paths=100, **LIFE)
    assert stages.at[1, "allowance"] == pytest.approx(lifetime.expected_loss, rel=1e-5)
    assert stages.at[1, "loans"] == lifetime.distribution.loans
    still_open = layered.dataset.loans_on("2014-12-31").query("status == 'default'")["loan_id"]
    assert set(cecl.loans.query("stage == 3")["loan_id"]) == set(still_open) != set()
    assert cecl.by("vintage")["allowance"].sum() == pytest.approx(cecl.total)
    assert "not an accounting opinion" in cecl.conventions[0]


def test_scenarios_are_weighted(layered, cecl):
    crash = engine.allowance(layered, scenarios={"housing-crash": 1}, **LIFE)
    both = engine.allowance(layered, scenarios={"baseline": 70, "housing-crash": 30}, **LIFE)
    assert crash.total > 1.5 * cecl.total
    assert both.total == pytest.approx(0.7 * cecl.total + 0.3 * crash.total)
    assert list(both.scenarios["allowance"]) == pytest.approx([cecl.total, crash.total])


def test_ifrs_9_stages_and_discounts_by_hand(steady, workspace):
    book = pd.DataFrame(
        {
            "loan_id": ["sound", "a little", "late", "gone"],
            "zip3": "021",
            "balance": 1e6,
            "x": 0,
            "days_past_due": [0, 29, 30, 120],
            "interest_rate": 12.0,
            "origination_date": "2001-12-15",
            "term_months": 24,
        }
    )
    live = engine.import_loans(workspace, book, "live", as_of="2001-12-31")
    found = engine.allowance(steady, "ifrs9", dataset=live, cpr=0, severity=0.25).loans.set_index("loan_id")
    found = found.loc[book["loan_id"]]
    undiscounted = engine.allowance(steady, dataset=live, cpr=0, severity=0.25).loans.set_index("loan_id")["allowance"]
    months = np.array([0, 3, 6, 9])
    in_quarter = 0.98 ** (months / 12) / (0.98 ** (months / 12)).sum()
    owed = (1.01**24 - 1.01**months) / (1.01**24 - 1)
    first_year = 0.25e6 * found.at["sound", "pd_12m"] * in_quarter @ (owed / 1.01 ** (months + 1.5))
    assert list(found["stage"]) == [1, 1, 2, 3]
    assert found.at["a little", "allowance"] == found.at["sound", "allowance"]
    assert 0.8 * first_year < found.at["sound", "allowance"] < first_year  # a current loan's defaults come later
    assert 1.01**-24 < found.at["late", "allowance"] / undiscounted["late"] < 1.01**-1.5
    assert 0.25e6 <= undiscounted["gone"] < 0.3e6
    assert 1.01**-36 < found.at["gone", "allowance"] / undiscounted["gone"] < 1.01**-12

    no_statuses = engine.import_loans(workspace, book.drop(columns="days_past_due"), "plain", as_of="2001-12-31")
    plain = engine.allowance(steady, "ifrs9", dataset=no_statuses, cpr=0, severity=0.25).loans["allowance"]
    assert list(plain) == pytest.approx([first_year * 0.02 / found.at["sound", "pd_12m"]] * 4, rel=1e-4)


def test_a_loan_whose_risk_has_tripled_is_in_stage_2(lives):
    panel = lives.panel()
    run = engine.fit(lives, "linear", train=(2000, 2007), name="plain")
    seasoned = panel.query("year == 2008 and 12 <= age_months <= 72")["loan_id"]
    worse, a_little = seasoned[:20], seasoned[20:40]
    for ids, rise in ((worse, 2.2), (a_little, 1.0)):  # the odds rise 4.7 times, and twice
        panel.loc[(panel["year"] == 2008) & panel["loan_id"].isin(ids), "x1"] += rise
    later = engine.import_loans(lives.workspace, panel, "later")
    found = engine.allowance(run, "ifrs9", dataset=later, severity=0.3)
    assert set(found.loans.query("stage == 2")["loan_id"]) == set(worse)
    sooner = engine.allowance(run, "ifrs9", dataset=later, severity=0.3, stage_ratio=1.5)
    assert set(sooner.loans.query("stage == 2")["loan_id"]) == {*worse, *a_little}

    steps = engine.allowance_bridge(run, dataset=later, severity=0.3).set_index("step")["change"]
    without = engine.allowance_bridge(run, severity=0.3).set_index("step")["change"]
    assert list((steps - without).loc[lambda gap: gap.abs() > 1].index) == ["Credit quality"]


def test_a_crisis_moves_loans_to_stage_2(layered):
    shares = [
        (engine.allowance(layered, "ifrs9", year=year, **LIFE).loans["stage"] == 2).mean() for year in (2005, 2010)
    ]
    assert shares[0] < 0.05 < shares[1]


@pytest.mark.parametrize("standard", ["cecl", "ifrs9"])
def test_the_bridge_closes_and_finds_the_economy(layered, standard):
    asked = LIFE | {"scenarios": {"baseline": 0.8, "mild-recession": 0.2}}
    opening, closing = (engine.allowance(layered, standard, year=year, **asked).total for year in (2007, 2009))
    steps = engine.allowance_bridge(layered, standard, since=2007, year=2009, **asked).set_index("step")["change"]
    assert steps.iloc[0] == pytest.approx(opening, rel=1e-12)
    assert steps.sum() == pytest.approx(closing, rel=1e-12)
    assert steps["Run-off"] < 0 < steps["New loans"]
    assert steps["The economy"] > 0.2 * opening
    assert steps["The model"] == 0


def test_another_run_on_the_same_book_is_all_the_model(layered, cecl):
    other = engine.fit(layered.dataset, "linear", train=(2008, 2014), name="other")
    steps = engine.allowance_bridge(layered, since=2015, since_run=other, **LIFE).set_index("step")["change"]
    moved = cecl.total - engine.allowance(other, **LIFE).total
    assert abs(moved) > 0.01 * cecl.total
    assert steps["The model"] == pytest.approx(moved, rel=1e-6)


def test_the_command(steady, frailty, tmp_path):
    asked = ["allowance", "steady", "--term", 12, "--rate", 0, "--cpr", 0, "--severity", 0.5]
    found = frailty(*asked, "--scenario", "baseline=1", "--out", tmp_path / "loans.csv")
    owed = np.average([1, 0.75, 0.5, 0.25], weights=0.98 ** (np.arange(4) / 4))
    assert [stage["allowance"] for stage in found["stages"]] == pytest.approx([1e7 * owed, 1e7], rel=1e-4)
    assert pd.read_csv(tmp_path / "loans.csv")["allowance"].sum() == pytest.approx(found["allowance"])
    assert "add up to 1" in frailty(*asked, "--scenario", "baseline=0.7", refused=True)
    assert "has no weight" in frailty(*asked, "--scenario", "housing-crash", refused=True)


def test_frailty_excuses_what_the_jeffreys_test_rejects(lives, pair):
    independent = engine.fit(lives, "linear", train=(2000, 2007), name="independent")
    plain = engine.grade_tests(independent)
    assert plain["loans"].iloc[:-1].sum() == plain["loans"].iloc[-1] == 4000
    large = plain.query("defaults >= 10")
    np.testing.assert_allclose(large["under_frailty"], large["jeffreys"], atol=0.03)
    for year in (2009, 2011):
        whole = engine.grade_tests(pair[0], year=year).iloc[-1]
        assert abs(whole["under_frailty"] - 0.5) < abs(whole["jeffreys"] - 0.5)
