"""A shock moves the loss in its direction and only where it reaches, or the result says why not, or it is refused."""

import html
import shutil

import pytest

import engine
from engine.api.request import load_scored_book
from engine.api.stress import compute_change_by_area
from engine.models.settings import MODELS
from engine.projection.refusals import NoEffectError
from engine.scenario.scenario import KINDS, Shock
from engine.views.report.build import render_report
from pages.widgets.flags import to_page_words
from tests.harness.pages import open_page, warnings_on

ADVERSE = {
    "unemployment": {"size": 3},
    "house_prices": {"size": -20},
    "gdp_growth": {"size": -4},
    "rate_spread": {"size": 1},
    "credit_score": {"size": -50},
    "debt_to_income": {"size": 10},
    "persistence": {"size": 1},
    "replay": {"year": 2002},
    "frailty": {"size": 0.5},
    "regional_frailty": {"size": 0.5},
    "uncertainty": {"size": 2},
    "disaster": {"size": 10},
}
"""Both 2002 and 2004, the window's last year, were bad."""
REASONS = ("is left out.", "does not move the defaulted balance.", "lowers the expected defaulted balance by")


@pytest.fixture(scope="module")
def runs(responsive):
    trees = engine.TreeSettings(trees=30)
    return {
        model: engine.fit(responsive.dataset, model, train=(2000, 2004), name=model, boosting=trees) for model in MODELS
    }


def alone(kind, **fields):
    return engine.Scenario.of(shocks=[{"kind": kind, **ADVERSE.get(kind, {}), **fields}])


def reasons_in(warnings):
    return [warning for warning in warnings if any(reason in warning for reason in REASONS)]


@pytest.mark.parametrize("year", [2005, 2003], ids=["forecast", "in the window"])
@pytest.mark.parametrize("model", MODELS)
def test_every_shock_on_every_model(runs, model, year):
    run = runs[model]
    state = run.dataset.book(year)["state"].mode()[0]
    elsewhere = run.areas.table["region"] != state
    for kind in KINDS:
        for states in ([], [state]):
            scenario = alone(kind, states=states)
            try:
                areas = compute_change_by_area(run, scenario, year=year)
            except NoEffectError:
                scored_book = load_scored_book(run, year=year)
                assert scored_book.apply_shocks(scenario.active).expected_loss() == pytest.approx(
                    scored_book.baseline.expected_loss()
                )
                continue
            change = areas["stressed"] - areas["baseline"]
            rises = change.sum() > 1e-6 * areas["baseline"].sum()
            said = reasons_in(engine.loss(run, scenario=scenario, year=year, paths=100).warnings)
            assert rises != bool(said), (kind, states, said)
            if states:
                assert (change[elsewhere].abs() <= 1e-9 * areas["baseline"][elsewhere]).all(), kind


@pytest.mark.parametrize(
    ("model", "kind", "year", "why"),
    [
        ("linear-spatial", "replay", 2005, "This model has the same map in every year."),
        ("linear-layered", "persistence", 2003, "Persistence shapes only the years after the training window"),
        ("linear-layered", "regional_frailty", 2005, "It has no location."),
        ("linear", "uncertainty", 2005, "This model has no frailty."),
    ],
)
def test_a_shock_that_cannot_act_says_why(runs, model, kind, year, why):
    with pytest.raises(NoEffectError, match=why):
        engine.loss(runs[model], scenario=alone(kind), year=year, paths=100)
    among_others = engine.Scenario.of(shocks=[*alone(kind).shocks, *alone("frailty").shocks])
    (said,) = reasons_in(engine.loss(runs[model], scenario=among_others, year=year, paths=100).warnings)
    assert f"is left out. {why}" in said


@pytest.mark.parametrize("kind", sorted(set(KINDS) - {"regional_frailty", "disaster"}))
def test_every_way_in_gives_the_same_warnings(runs, workspace, frailty, tmp_path, kind):
    shutil.copytree(runs["linear-spatial"].workspace.home, workspace.home)
    run, frailer = engine.open_run(workspace, "linear-spatial"), Shock(kind="frailty", size=0.1)
    scenario = engine.Scenario.of(shocks=[*alone(kind).shocks, frailer])
    asked = {"scenario": scenario, "year": 2003, "paths": 200}
    said = engine.loss(run, **asked).warnings
    assert any("this is a look back" in warning for warning in said)
    assert engine.contributions(run, **asked).warnings == said
    assert engine.bridge(run, **asked).attrs["warnings"] == said

    (tmp_path / "s.json").write_text(scenario.to_json(), encoding="utf-8")
    flags = (run.name, "--scenario", tmp_path / "s.json", "--year", 2003, "--paths", 200)
    assert frailty("loss", *flags)["warnings"] == list(said)
    assert frailty("contributions", *flags, "--out", tmp_path / "parts.csv")["warnings"] == list(said)

    target = engine.loss(run, **asked).expected_loss
    reversal = engine.reverse_stress(run, target=target, measure="expected_loss", **asked)
    assert reasons_in(reversal.warnings) == reasons_in(said)

    report = html.unescape(render_report(run, scenarios=[scenario], year=2003, paths=200))
    assert [warning for warning in said if warning not in report] == []

    page = open_page("stress", f"run={run.name}&as-of=2002-12-31&scenario={scenario.to_json(indent=None)}")
    assert warnings_on(page) == [to_page_words(each) for each in said]


def test_reverse_stress_does_not_blame_trees_on_a_linear_run(runs):
    with pytest.raises(engine.InputError, match="levels off") as refusal:
        engine.reverse_stress(runs["linear"], alone("debt_to_income"), 1e13, measure="expected_loss")
    assert "If every loan defaulted" in str(refusal.value)
    assert "Trees" not in str(refusal.value)


def test_no_persistence_after_calm_years_does_not_blow_up_the_tail(workspace):
    demo = engine.create_demo(workspace, loans=20_000)
    run = engine.fit(demo, "linear-layered", train=(2000, 2014), name="run")
    baseline = engine.loss(run, paths=10_000).value_at_risk().value
    passing = engine.loss(run, paths=10_000, scenario=alone("persistence", size=0))
    assert passing.value_at_risk().value < 1.3 * baseline
    assert any("Low persistence raises PDs after calm years" in warning for warning in passing.warnings)
