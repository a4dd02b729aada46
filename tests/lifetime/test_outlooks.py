"""The economy's path, scenarios over several years, and what is assumed or refused."""

import json
import re

import numpy as np
import pandas as pd
import pytest

import engine
from engine.api.lifetime_request import resolve_lifetime_request
from engine.api.macro_histories import load_macro_history
from engine.api.run_offs import build_run_off
from engine.projection.lifetime.quick_estimate import estimate_lifetime_loss_quickly
from engine.scenario import presets
from engine.scenario.scenario import KINDS

LATE_SHOCK = {"kind": "frailty", "size": 0, "later": [0] * 6 + [0.1], "states": ["CA"]}
"""It lets a scenario act, where a run has found no effect of its other shock."""


def projected(run, *shocks, **asked):
    asked = {
        "years": 8,
        "paths": 100,
        "cpr": 0.1,
        "severity": "whole",
        "economy": "given",
        "scenario": engine.Scenario.of(shocks=shocks),
    } | asked
    return engine.project(run, **asked)


@pytest.fixture(scope="module")
def baseline(layered):
    return projected(layered)


def test_the_economy_reverts_in_a_line_to_the_chosen_history(layered):
    nationwide = load_macro_history(layered.dataset).average_nationwide("unemployment_rate")
    calm, hard = (projected(layered, history=years, reversion=4) for years in ((2005, 2007), (2010, 2012)))
    for found, (first, last) in ((calm, (2005, 2007)), (hard, (2010, 2012))):
        path = found.economy["unemployment_rate"]
        np.testing.assert_allclose(path, np.interp(range(8), [0, 4], [path[0], path[7]]), rtol=1e-6)
        assert path[7] == pytest.approx(nationwide.loc[first:last].mean(), abs=0.2)
        assert f"%: the average of {first}–{last}" in " ".join(found.conventions)
    assert hard.years["loss"][0] == calm.years["loss"][0]
    assert hard.years["loss"][5] > 1.5 * calm.years["loss"][5]


def test_a_path_is_followed_and_then_fades(layered, baseline):
    found = projected(layered, {"kind": "unemployment", "size": 0, "later": [3, 6]}, LATE_SHOCK)
    gap = found.economy["unemployment_rate"] - baseline.economy["unemployment_rate"]
    np.testing.assert_allclose(gap, [0, 3, 6, 4, 2, 0, 0, 0], atol=1e-5)
    assert found.years["loss"][0] == baseline.years["loss"][0]
    worse = projected(layered, {"kind": "frailty", "size": 0, "later": [0.5, 1]})
    assert worse.years["loss"][2] == pytest.approx(np.e * baseline.years["loss"][2], rel=0.2)


def test_a_path_that_the_run_does_not_feel_says_so(lives):
    rng, panel = np.random.default_rng(0), lives.panel()
    helpful = panel.assign(unemployment_rate=6 - panel["x1"] + rng.normal(size=len(panel))).drop(columns="x1")
    run = engine.fit(engine.import_loans(lives.workspace, helpful, "helpful"), "linear", train=(2000, 2007), name="h")
    said = " ".join(projected(run, {"kind": "unemployment", "size": 0, "later": [3, 6]}).warnings)
    assert re.search(r"at its peak: Unemployment \+6 points (does not move|lowers) the", said)


def test_prices_stay_down_and_raise_later_severities(layered):
    usual, fallen = (
        projected(layered, *shocks, severity="ltv") for shocks in ([], [{"kind": "house_prices", "size": -30}])
    )
    np.testing.assert_allclose(fallen.economy["house_prices"], 0.7 * usual.economy["house_prices"], rtol=1e-6)
    per_default = [each.years["loss"] / each.years["defaults"] for each in (usual, fallen)]
    assert (per_default[1] > 1.2 * per_default[0]).all()


@pytest.mark.parametrize("kind", [kind for kind, each in KINDS.items() if each.worse and kind != "disaster"])
def test_a_shock_in_later_years_moves_only_them_and_only_its_place(layered, baseline, kind):
    size = KINDS[kind].slider_range[0 if KINDS[kind].worse < 0 else 1]
    found = projected(
        layered, {"kind": kind, "size": KINDS[kind].neutral, "later": [size], "states": ["CA"]}, LATE_SHOCK
    )
    change = found.run_off.expected.by_loan["loss"] - baseline.run_off.expected.by_loan["loss"]
    in_place = found.run_off.scored_book.loans["state"] == "CA"
    assert found.years["loss"][0] == pytest.approx(baseline.years["loss"][0])
    assert change[~in_place].abs().max() < 0.5
    assert found.years["loss"][1] - baseline.years["loss"][1] > 1000 or any(
        KINDS[kind].title in each for each in found.warnings
    )


def test_past_years_come_again(layered, baseline):
    again = projected(layered, scenario="replay:2007:2011")
    macro_history = load_macro_history(layered.dataset).average_nationwide("unemployment_rate")
    np.testing.assert_allclose(again.economy["unemployment_rate"][:5], macro_history.loc[2007:2011], atol=0.2)
    places = again.run_off.scored_book.places.position
    np.testing.assert_allclose(again.run_off.setting.default.field.mean[2], layered.model.marginals(2009)[0][places])
    assert again.years["loss"][3] > 1.5 * baseline.years["loss"][3]
    with pytest.raises(engine.InputError, match="replays years, which is for a projection"):
        engine.loss(layered, scenario="replay:2007:2011")


def test_a_replay_of_the_books_own_years_is_close_to_what_happened(layered):
    found = engine.project(layered, year=2007, years=5, prepayment="prepayment", scenario="replay:2007:2011", paths=100)
    seen = found.against_what_happened()
    assert seen["expected_defaults"] == pytest.approx(seen["defaults"], rel=0.15)
    assert seen["expected_prepayments"] == pytest.approx(seen["prepayments"], rel=0.15)


def test_the_federal_reserves_file_is_followed_to_its_end(layered, reference_data):
    path = reference_data / "economy/2026_Final_Supervisory_Severely_Adverse_Domestic.csv"
    ends = pd.read_csv(path).iloc[[3, 7, 11, 12]]
    found, usual = projected(layered, scenario=path), projected(layered)
    rise = found.economy["unemployment_rate"][:4] - usual.economy["unemployment_rate"][0]
    np.testing.assert_allclose(rise, ends["Unemployment rate"] - 4.5, atol=0.01)
    np.testing.assert_allclose(found.economy["house_prices"][:4], ends["House Price Index (Level)"] / 3.234, atol=0.06)
    assert found.quarters["loss"][:9].sum() > 1.5 * usual.quarters["loss"][:9].sum()
    assert projected(layered, scenario="fed-severely-adverse").expected_loss == found.expected_loss


def test_only_a_scenario_with_paths_needs_the_new_format():
    assert json.loads(presets.PRESETS["housing-crash"].to_json())["format"] == 1
    for scenario in (presets.build_recession(3, -20, 3), presets.replay(2007, 2011)):
        read = engine.Scenario.parse(scenario.to_json(), "It")
        assert (read.format, read.shocks, read.replay) == (2, scenario.shocks, scenario.replay)


def test_a_first_figure_is_within_three_percent(layered):
    life = {"prepayment": "prepayment", "severity": "estimated"}
    usual = engine.project(layered, paths=100, **life)
    for scenario in (presets.build_recession(5, -30, 2, 2), presets.replay(2007, 2011)):
        stressed = build_run_off(resolve_lifetime_request(layered, **life, economy="given"), scenario)
        assert estimate_lifetime_loss_quickly(usual, stressed) == pytest.approx(
            stressed.expected.by_quarter["loss"].sum(), rel=0.03
        )


def test_ages_far_past_the_training_are_warned_of(lives):
    young = engine.import_loans(lives.workspace, lives.panel().query("age_months <= 24"), "young")
    run = engine.fit(young, "linear", train=(2000, 2007), name="young")
    said = [" ".join(projected(run, years=years).warnings) for years in (1, 8)]
    assert "far outside its training range" not in said[0]
    assert re.search(r"(?i)age.*far outside its training range, 0 to 24", said[1])


GIVEN = ("--severity", 0.3, "--term", 60, "--rate", 5, "--paths", 100)


def test_terms_and_rates_that_are_given_are_stated(steady, frailty):
    said = " ".join(frailty("project", "steady", "--cpr", 0, *GIVEN)["assumptions"])
    assert "1,000 loans. They get 60 months left" in said and "Without an interest rate: 1,000 loans" in said


@pytest.mark.parametrize("cpr", ["0.15", "15", "15%"])
def test_a_cpr_is_a_share_or_a_percentage(steady, frailty, cpr):
    found = frailty("project", "steady", "--years", 2, "--cpr", cpr, *GIVEN)
    assert found["years"][0]["prepayments"] == pytest.approx(0.15 * 980, rel=1e-4)


@pytest.mark.parametrize(
    ("asked", "words"),
    [
        ({"years": 0}, "horizon is 0 years"),
        ({"cpr": "fast"}, 'CPR is "fast"'),
        ({"psa": 100}, "only one of"),
        ({"cpr": None, "psa": -1}, "PSA speed is -1"),
        ({"cpr": None, "prepayment": "layered"}, "forecasts default"),
        ({"history": (1990, 2005)}, "training window, 2003–2014"),
        ({"scenario": "replay:1980:1985"}, "covers 2000–2023"),
        ({"term_months": 0}, "term is 0 months"),
    ],
)
def test_bad_input_is_named(layered, asked, words):
    with pytest.raises(engine.InputError, match=words):
        projected(layered, **asked)


def test_loans_with_only_a_state_count_once_in_the_nations_economy(workspace):
    number = np.arange(1200)
    loans = pd.DataFrame({"loan_id": number, "year": 2000 + number % 2, "balance": 1e5, "default": number % 25 == 0})
    placed = number < 900
    loans["zip3"] = np.where(placed, "021", "")
    loans["state"] = np.where(placed, "MA", np.array(["CA", "TX", "FL"])[number % 3])
    loans["unemployment_rate"] = np.where(placed, 4.0, 8.0) + number % 2
    macro_history = load_macro_history(engine.import_loans(workspace, loans, "loans"))
    assert macro_history.average_nationwide("unemployment_rate").tolist() == pytest.approx([5, 6])
