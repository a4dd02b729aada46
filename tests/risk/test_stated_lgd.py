"""The LGD beside a figure is that figure's own. The same figure at the whole balance gives its denominator."""

import html

import pytest

import engine
from engine.views.report.build import render_report
from engine.views.tables import tabulate_comparison
from tests.harness.pages import open_page, texts_on

CRASH = engine.Scenario(name="Crash", shocks=[{"kind": "house_prices", "size": -30}])


def stated(lgd):
    return f"The LGD is {lgd:.1%} on average"


@pytest.mark.parametrize("severity", ["estimated", "anchored", "ltv"])
def test_one_years_lgd_follows_its_book_and_scenario(run, severity):
    results = {}
    for name, asked in {"all": {}, "safe": {"where": ["current_ltv=:70"]}, "crash": {"scenario": CRASH}}.items():
        found, whole = (engine.loss(run, severity=each, paths=1000, **asked) for each in (severity, "whole"))
        assert found.lgd == pytest.approx(found.expected_loss / whole.expected_loss)
        assert stated(found.lgd) in found.meaning
        results[name] = found
    assert results["safe"].lgd < results["all"].lgd < results["crash"].lgd
    assert list(tabulate_comparison(results, "").rows["Mean LGD"]) == [each.lgd for each in results.values()]


def test_a_reverse_stress_test_states_the_lgd_at_its_multiple(run):
    target = engine.loss(run, scenario=CRASH.scaled(1.5), paths=1000)
    found = engine.reverse_stress(run, CRASH, target.expected_loss, measure="expected_loss")
    assert stated(target.lgd) in found.meaning


def test_a_projections_lgd_is_that_of_its_years(run):
    asked = {"years": 4, "scenario": CRASH, "paths": 1000, "where": ["state=FL"]}
    found, whole = (engine.project(run, severity=each, **asked) for each in ("estimated", "whole"))
    assert stated(found.expected_loss / whole.expected_loss) in found.distribution.meaning


def test_an_allowances_lgd_is_that_of_the_defaults_that_it_covers(run):
    asked = {"where": ["state=FL"], "economy": "given"}
    weights = [("baseline", 0.5), (CRASH, 0.5)]
    found, whole = (engine.allowance(run, scenarios=weights, severity=each, **asked) for each in ("estimated", "whole"))
    new, balance = (each.loans.query("stage < 3")["allowance"].sum() for each in (found, whole))
    assert stated(new / balance) in found.meaning
    assert f"an allowance of {found.by('stage')['coverage'].iloc[-1]:.1%} of their balance" in found.meaning

    asked["where"] = ["state=FL", "status=current"]
    in_stage_1 = engine.allowance(run, "ifrs9", stage_ratio=1e6, **asked)
    assert set(in_stage_1.loans["stage"]) == {1}
    assert in_stage_1.lgd == pytest.approx(engine.project(run, years=1, paths=1000, **asked).distribution.lgd, rel=1e-3)


def test_a_share_is_stated_as_it_was_given(run):
    assert engine.loss(run, severity=0.125, paths=1000).meaning == "The LGD is 12.5% of the balance."


def test_the_stress_page_states_the_stressed_lgd(run):
    app = open_page("stress", f"scenario={CRASH.model_dump_json()}")
    assert stated(engine.loss(run, scenario=CRASH, paths=1000).lgd) in texts_on(app)


def test_the_overview_has_an_lgd_for_each_horizon(run):
    said = texts_on(open_page("overview"))
    assert stated(engine.loss(run, paths=1000).lgd) in said
    assert f"the lifetime mean LGD is {engine.project(run, paths=1000).distribution.lgd:.1%}" in said


def test_a_report_of_a_part_has_each_sections_lgd_and_says_what_is_of_the_whole(run):
    book = {"where": ["state=FL"]}
    text = html.unescape(render_report(run, scenarios=[], paths=1000, **book))
    year, life = engine.loss(run, paths=1000, **book), engine.project(run, paths=1000, **book).distribution
    assert stated(year.lgd) in text.partition("<h2>")[0] and text.count(stated(year.lgd)) == 1
    assert stated(life.lgd) in text.partition("Lifetime projection")[2]
    assert "are of all of demo, and not of the loans above" in text
