import json
import re

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api.losses import simulate_loss_if_independent
from engine.api.request import load_scored_book
from engine.api.stress import compute_change_by_area
from engine.data import geography
from engine.models.lgd.collateral import Collateral
from engine.models.lgd.model import LgdModel
from engine.models.lgd.realized import fit_shortfall
from engine.projection.caveats import collect_warnings
from engine.projection.one_year.simulation import Simulation, simulate_losses
from engine.scenario.presets import PRESETS
from engine.scenario.scenario import KINDS

ADVERSE = {"unemployment": 8, "house_prices": -50, "gdp_growth": -12, "rate_spread": 3, "credit_score": -100}
ADVERSE |= {"debt_to_income": 20, "frailty": 2, "uncertainty": 3}


def scenario(*shocks, **fields):
    return engine.Scenario.of(shocks=shocks, **fields)


def drawn_under(shocks, scored_book, paths):
    """Also under a scenario that `loss` refuses, because nothing of it acts."""
    return simulate_losses(scored_book.apply_shocks(shocks.active), Simulation(paths=paths))


def along_the_slider(run, kind):
    """The expected loss at twelve sizes, from neutral to adverse."""
    scored_book, sizes = load_scored_book(run, severity="ltv"), np.linspace(KINDS[kind].neutral, ADVERSE[kind], 12)
    return [scored_book.apply_shocks(scenario({"kind": kind, "size": size}).active).expected_loss() for size in sizes]


def test_a_zero_shock_gives_exactly_the_baseline(run):
    zero = scenario(*({"kind": kind, "size": KINDS[kind].neutral} for kind in ADVERSE))
    baseline = engine.loss(run, paths=2000)
    stressed = engine.loss(run, paths=2000, scenario=zero)
    np.testing.assert_array_equal(stressed.losses, baseline.losses)
    assert stressed.expected_loss == baseline.expected_loss
    cancelling = scenario({"kind": "frailty", "size": 1e-300}, {"kind": "house_prices", "size": 1e-300})
    np.testing.assert_array_equal(drawn_under(cancelling, load_scored_book(run), 2000), baseline.losses)


@pytest.mark.parametrize("kind", ADVERSE)
def test_an_adverse_slider_never_lowers_the_expected_loss(run, kind):
    totals = along_the_slider(run, kind)
    assert (np.diff(totals) >= 0).all()
    said = collect_warnings(
        load_scored_book(run, severity="ltv"), scenario({"kind": kind, "size": ADVERSE[kind]}).active
    )
    assert (totals[-1] > totals[0]) != any("This run found no effect of it" in warning for warning in said)


@pytest.mark.parametrize("kind", ADVERSE)
def test_every_adverse_slider_raises_the_expected_loss(responsive, kind):
    totals = along_the_slider(responsive, kind)
    assert (np.diff(totals) >= 0).all()
    assert totals[-1] > 1.1 * totals[0]


def test_a_regional_shock_leaves_other_regions_alone(run):
    shocks = [
        {"kind": "house_prices", "size": -30, "states": ["florida"]},
        {"kind": "replay", "year": 2009, "states": ["FL"]},
    ]
    shocks += [
        {"kind": "regional_frailty", "size": 1, "around": "331", "radius_km": 200},
        {"kind": "uncertainty", "size": 2, "states": ["FL"]},
    ]
    areas, florida = compute_change_by_area(run, scenario(*shocks)), geography.load_areas()["state"] == "FL"
    assert (areas["stressed"] == areas["baseline"])[~florida].all()
    assert areas.at["331", "stressed"] > 2 * areas.at["331", "baseline"]  # its odds rise by e, and more
    west = load_scored_book(run, where="state=CA,WA")
    np.testing.assert_array_equal(drawn_under(scenario(*shocks), west, 1000), drawn_under(scenario(), west, 1000))


@pytest.mark.parametrize(("where", "missed"), [("credit_score=:700,7000:", "7000:"), ("state=CA,Florida", None)])
def test_a_value_of_a_filter_that_no_loan_has_is_named(run, where, missed):
    said = [warning for warning in engine.loss(run, where=where, paths=100).warnings if "filter" in warning]
    expected = [f'In the filter "{where}", no loan of the book has: {missed}. Check the spelling.'] if missed else []
    assert said == expected


def test_baseline_and_stress_meet_the_same_draws(run):
    stressed = engine.loss(run, paths=3000, scenario=scenario({"kind": "frailty", "size": 0.01}))
    assert np.corrcoef(stressed.losses, engine.loss(run, paths=3000).losses)[0, 1] > 0.99


@pytest.mark.parametrize("column", ["zip3", "state", "loan_id", "credit_score", "occupancy"])
def test_contributions_sum_to_the_total(run, column):
    asked = {"paths": 5000, "scenario": "housing-crash", "where": ["credit_score=:760"]}
    total, table = engine.loss(run, **asked), engine.contributions(run, level=0.975, **asked).by(column)
    assert table["expected_loss"].sum() == pytest.approx(total.expected_loss)
    assert table["shortfall"].sum() == pytest.approx(total.expected_shortfall(0.975).value)
    assert table["loans"].sum() == total.loans == (run.dataset.book(2011)["credit_score"] <= 760).sum()


def test_the_variance_that_is_not_frailty_is_that_of_independent_defaults(run):
    probability = 1 - engine.contributions(run, paths=20_000).frailty_share
    alone, together = (each(run, paths=20_000).losses.var() for each in (simulate_loss_if_independent, engine.loss))
    assert probability == pytest.approx(alone / together, rel=0.08)
    assert engine.contributions(engine.open_run(run.workspace, "linear"), paths=1000).frailty_share == 0


@pytest.mark.parametrize("measure", ["var_99", "expected_loss"])
def test_reverse_stress_returns_the_shock_that_was_put_in(run, measure):
    unit = scenario({"kind": "frailty", "size": 0.3}, {"kind": "credit_score", "size": -10})
    target = engine.loss(run, scenario=unit.scaled(2.4), paths=5000).summary()[measure]
    assert engine.reverse_stress(run, unit, target, measure=measure, paths=5000).multiple == pytest.approx(
        2.4, abs=0.03
    )
    with pytest.raises(engine.InputError, match="levels off"):
        engine.reverse_stress(run, unit, 1e13, measure="expected_loss")


def first_liens(ltv, insurance=0.0):
    return Collateral.of(pd.DataFrame({"market_ltv": ltv, "insurance_percent": insurance}))


def test_severity(run):
    whole, fixed = (engine.loss(run, paths=500, severity=severity) for severity in ("whole", "35%"))
    np.testing.assert_allclose(fixed.losses, 0.35 * whole.losses)
    assert fixed.severity == "35% of the balance"
    np.testing.assert_allclose(
        LgdModel(recovery=0.7).predict_lgd(first_liens([50, 100, 100], [0, 0, 25])), [0, 0.4, 0.15]
    )
    crash = scenario({"kind": "house_prices", "size": -25})
    rise = [engine.bridge(run, crash, severity=kind)["total"].pct_change().iloc[-1] for kind in ("whole", "ltv")]
    assert rise[1] > rise[0] + 0.5
    assert "estimated from" in engine.loss(run, paths=100, severity="estimated").severity


def test_severity_is_recovered_from_losses():
    rng = np.random.default_rng(0)
    ltv, balance = rng.uniform(40, 120, 5000), rng.lognormal(12, 0.4, 5000)
    loss = balance * LgdModel(1, 0.6).predict_lgd(first_liens(ltv)) * (rng.random(5000) < 0.7)
    found = fit_shortfall(loss, balance, first_liens(ltv))
    assert (found.share, found.recovery) == pytest.approx((0.7, 0.6), abs=0.03)


def test_warnings(run, stocked):
    far = engine.loss(run, paths=100, scenario=scenario({"kind": "unemployment", "size": 30})).warnings[0]
    assert re.search(r"Unemployment leaves its training range.* 100.0% of the balance. Trees are flat", far)
    panel = (
        run.dataset.panel(2008, 2011)
        .drop(columns="gdp_growth")
        .assign(credit_score=lambda rows: 1000 - rows["credit_score"])
    )
    odd = engine.fit(engine.import_loans(stocked, panel, "odd"), "linear", train=(2008, 2010), name="odd")
    said = engine.loss(
        odd, paths=100, scenario=scenario({"kind": "credit_score", "size": -1}, {"kind": "gdp_growth", "size": -1})
    ).warnings
    assert "is left out. This run has no such predictor (GDP growth)" in " ".join(said)
    assert "That is the wrong direction. Its coefficient has the wrong sign" in said[0]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ({"shocks": [{"kind": "meteor", "size": 1}]}, "\"shocks.0.kind\" is 'meteor'"),
        ({"shocks": [{"kind": "frailty", "size": 1, "states": ["FL", "ZZ"]}]}, '"ZZ" is not one of'),
        ({"shocks": [{"kind": "house_prices", "size": -250}]}, "house_prices is -250. Use -90 to 100"),
        ({"shocks": [{"kind": "replay", "year": 1999}]}, "Replay of 1999: this run has fitted maps for 2005–2010"),
        ({"shocks": [{"kind": "regional_frailty", "size": 1}]}, "needs states or an area"),
        ({"house_prices": -25}, '"house_prices" is not a known entry'),
        ({"severity": "half"}, 'The LGD is "half"'),
        ({"format": 4}, "Upgrade"),
        ([1], "one JSON object"),
    ],
)
def test_a_bad_scenario_file_names_its_entry(frailty, run, tmp_path, content, message):
    (tmp_path / "s.json").write_text(json.dumps(content))
    assert message in frailty("loss", run.name, "--scenario", tmp_path / "s.json", refused=True)


def test_a_scenario_by_name_by_file_and_saved(frailty, run, tmp_path):
    (tmp_path / "s.json").write_text(PRESETS["housing-crash"].to_json(), encoding="utf-16")
    engine.save_scenario(run.workspace, PRESETS["housing-crash"], "../mine")
    results = [
        frailty("loss", run.name, "--paths", 500, "--scenario", each)
        for each in ("housing-crash", tmp_path / "s.json", "../mine")
    ]
    assert len({result["var_99"] for result in results}) == 1
    assert results[0]["var_99"] > results[0]["baseline"]["var_99"]


def test_the_federal_reserves_files_give_the_preset(workspace, reference_data, tmp_path):
    published = reference_data / "economy/2026_Final_Supervisory_Severely_Adverse_Domestic.csv"
    pd.read_csv(published).to_csv(tmp_path / "alone.csv", sep=";", decimal=",", index=False)
    for path in (published, tmp_path / "alone.csv"):
        read, preset = engine.find_scenario(workspace, path).shocks, PRESETS["fed-severely-adverse"].shocks
        assert read == preset
    calm = engine.find_scenario(workspace, reference_data / "economy/2026_Final_Supervisory_Baseline_Domestic.csv")
    assert abs(calm.first("unemployment").size) < 0.5
