"""No stress equals the baseline or falls short unseen, and no tail is an artifact. All loans are simulated."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import expit

import engine
from engine.data import geography
from tests.harness.pages import figures_on, open_page, texts_on, warnings_on

LIFE = {"severity": 0.3, "cpr": 0.1, "term_months": 240, "rate": 5}


def test_a_scenario_of_which_nothing_acts_is_refused(bare):
    for refused in (
        lambda: engine.loss(bare, scenario="mild-recession"),
        lambda: engine.project(bare, scenario="fed-severely-adverse", **LIFE),
        lambda: engine.allowance(bare, scenarios={"baseline": 0.7, "mild-recession": 0.3}, **LIFE),
    ):
        with pytest.raises(engine.InputError, match=r"No shock of .* has any effect.*no such predictor"):
            refused()
    later = engine.Scenario.of(shocks=[{"kind": "frailty", "size": 0, "later": [0, 1]}])
    for refused in (
        lambda: engine.loss(bare, scenario=later),
        lambda: engine.project(bare, scenario=later, years=2, **LIFE),
    ):
        with pytest.raises(engine.InputError, match="would equal the baseline"):
            refused()
    stressed, baseline = (engine.project(bare, scenario=each, years=3, **LIFE) for each in (later, None))
    assert stressed.expected_loss > 1.2 * baseline.expected_loss


def test_a_replay_that_brings_nothing_is_refused(bare):
    timeless = engine.fit(bare.dataset, "linear-spatial", train=(2010, 2014), name="timeless")
    with pytest.raises(engine.InputError, match="neither a macro predictor nor maps"):
        engine.project(timeless, scenario="replay:2011:2012", **LIFE)


def test_the_lifetime_page_says_that_it_shows_the_baseline(bare):
    answered = "severity=0.3&prepay=(cpr)&term=60&rate=5&paths=2000"
    page = open_page("lifetime", f"{answered}&jobless=3")
    assert "no such predictor" in warnings_on(page)[0] and "the baseline's" in warnings_on(page)[0]
    assert figures_on(page) == figures_on(open_page("lifetime", answered))


def test_the_stress_page_says_that_it_shows_the_baseline(bare):
    page = open_page("stress", 'scenario={"shocks":[{"kind":"regional_frailty","size":1}]}')
    assert "It has no location" in warnings_on(page)[0] and "the baseline's" in warnings_on(page)[0]
    assert figures_on(page) == figures_on(open_page("stress"))


@pytest.mark.parametrize("flags", [["--no-monotone"], ["--solver", "gpboost"]], ids=str)
def test_trees_without_lines_refuse_a_shock_to_the_economy_and_take_others(lender, frailty, flags):
    frailty(
        "fit",
        "demo",
        "--train",
        "2007:2010",
        "--model",
        "boosted",
        "--trees",
        20,
        "--name",
        "r",
        "--no-prepare",
        *flags,
    )
    for command in ("loss", "project"):
        assert "Fit boosted-layered" in frailty(command, "r", "--scenario", "housing-crash", refused=True)
    found = frailty("loss", "r", "--scenario", "regional-disaster", "--paths", 1000)
    assert found["expected_loss"] > found["baseline"]["expected_loss"]
    page = open_page("stress", "run=r")
    assert page.slider(key="shock-unemployment-size").disabled and "Fit boosted-layered" in texts_on(page)
    assert page.selectbox(key="scenario-name").options == ["Regional disaster"]


def test_the_federal_reserves_preset_runs_to_the_scenarios_end(lender):
    found, usual = (engine.project(lender, years=5, scenario=each) for each in ("fed-severely-adverse", None))
    rise = found.economy["unemployment_rate"][:4] - usual.economy["unemployment_rate"][0]
    np.testing.assert_allclose(rise, [4.5, 5.3, 3.9, 3.5], atol=0.01)
    assert found.economy["house_prices"][1] == pytest.approx(70.3, abs=0.06)


@pytest.fixture(scope="module")
def scattered(tmp_path_factory):
    """A run on counts in 300 ZIP3s, each with a strong frailty of its own. Texas is riskier than the rest."""
    rng, areas = np.random.default_rng(0), geography.load_areas().iloc[::3]
    rows = pd.MultiIndex.from_product([range(2010, 2017), areas.index], names=["year", "zip3"]).to_frame(False)
    rows["state"] = rows["zip3"].map(areas["state"])
    log_odds = -4.5 + (rows["state"] == "TX") + rng.normal(0, 0.5, len(rows))
    rows = rows.assign(at_risk=4000, defaults=rng.binomial(4000, expit(log_odds)), balance=4e8)
    counts = engine.import_loans(
        engine.Workspace(tmp_path_factory.mktemp("scattered")), rows, "counts", balance_is="total"
    )
    return engine.fit(counts, "linear-layered", train=(2010, 2015), name="run")


@pytest.mark.parametrize("keeps_state", [True, False])
def test_loans_without_an_area_are_spread_over_their_state_or_the_book(scattered, keeps_state):
    rows = scattered.dataset.book(2016)[["year", "zip3", "state", "at_risk", "balance"]]
    rows = rows.assign(zip3=rows["zip3"].mask(rows.index > 0), state=rows["state"] if keeps_state else None)
    rows = rows.groupby(["year", "zip3", "state"], dropna=False, as_index=False).sum()
    options = {"areas": "zip3", "balance_is": "total", "outcomes": False}
    book = engine.import_loans(scattered.workspace, rows, f"book {keeps_state}", **options)
    for follow in (
        lambda **asked: engine.loss(scattered, paths=20_000, **asked),
        lambda **asked: engine.project(scattered, years=3, **LIFE, **asked).distribution,
    ):
        placed, unplaced = follow(), follow(dataset=book)
        assert unplaced.expected_loss == pytest.approx(placed.expected_loss, rel=0.06)
        assert unplaced.value_at_risk().value == pytest.approx(placed.value_at_risk().value, rel=0.08)
    if keeps_state:
        placed, unplaced = (engine.loss(scattered, dataset=each, where="state=TX") for each in (None, book))
        assert unplaced.expected_loss == pytest.approx(placed.expected_loss, rel=0.1)


def test_training_loans_without_an_area_do_not_count_their_states_risk_twice(scattered):
    rows = scattered.dataset.panel()[["year", "zip3", "state", "at_risk", "defaults", "balance"]]
    unplaced = rows[rows["state"] == "TX"].groupby(["year", "state"], as_index=False).sum().assign(zip3=None)
    counts = engine.import_loans(scattered.workspace, pd.concat([rows, unplaced]), "both", balance_is="total")
    engine.fit(counts, "linear-layered", train=(2010, 2015), name="both")
    run = engine.open_run(scattered.workspace, "both")
    without, placed = (engine.loss(run, where=each) for each in ("area=unknown", "state=TX"))
    assert without.expected_loss == pytest.approx(placed.expected_loss / 2, rel=0.15)


@pytest.mark.parametrize("command", ["loss", "project"])
def test_a_level_gets_the_paths_that_it_needs(lender, frailty, command):
    horizon = ["--years", 1] if command == "project" else []
    found = frailty(command, "run", "--level", 0.9999, "--paths", 100, *horizon)
    quantile, shortfall = (
        row for row in found["measures"] if row["measure"] in ("value_at_risk", "expected_shortfall")
    )
    assert found["paths"] == 100_000
    assert quantile["standard_error"] > 0 and shortfall["value"] > quantile["value"]
    assert "needs 1,000,000,000 paths" in frailty(command, "run", "--level", 0.99999999, refused=True)


def test_a_result_gives_no_quantile_beyond_its_paths(lender):
    few = engine.loss(lender, paths=100)
    assert len(few.losses) == 1000 and set(few.measures()["level"].dropna()) == {0.95, 0.99}
    with pytest.raises(engine.InputError, match="needs 100,000 paths"):
        few.value_at_risk(0.9999)
    assert engine.capital(lender, paths=100).economic == engine.capital(lender, paths=10_000).economic
    parts = engine.contributions(lender, level=0.999, paths=100).by("state")
    assert parts["shortfall"].sum() == pytest.approx(engine.loss(lender, paths=10_000).expected_shortfall(0.999).value)
