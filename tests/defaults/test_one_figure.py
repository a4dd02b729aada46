"""With no options, pages, commands and Python give one figure, and say what it rests on. All loans are simulated."""

import html
import re

import pytest

import engine
from engine.base.formatting import format_money
from engine.cli import main
from engine.views.report.build import render_report
from tests.harness.banks import bank_panel
from tests.harness.pages import figures_on, open_page, strip_definitions, texts_on, warnings_on


def printed(capsys, *arguments):
    with pytest.raises(SystemExit, match="0"):
        main(list(arguments))
    return capsys.readouterr().out


def test_a_loss_by_page_command_and_python(lender, frailty):
    found, command = engine.loss(lender), frailty("loss", "run")
    figures = [found.expected_loss, found.value_at_risk().value]
    assert [command["expected_loss"], command["var_99"]] == figures
    for name in ("overview", "losses", "stress"):
        assert figures_on(open_page(name, "paths="))[:2] == list(map(format_money, figures)), name
    assert found.expected_loss == engine.loss(lender, severity="anchored").expected_loss
    assert found.expected_loss < 0.3 * engine.loss(lender, severity="whole").expected_loss


def test_a_projection_by_page_command_and_python(lender, frailty):
    found, command = engine.project(lender), frailty("project", "run")
    figures = [found.expected_loss, found.distribution.value_at_risk().value]
    assert [command["expected_loss"], command["var_99"]] == figures
    assert figures_on(open_page("lifetime"))[:2] == list(map(format_money, figures))
    assert figures_on(open_page("overview"))[2] == format_money(found.expected_loss)
    spelled_out = engine.project(lender, severity="anchored", prepayment="payoffs", paths=1000)
    assert found.expected_loss == spelled_out.expected_loss


def test_an_allowance_by_page_command_python_and_report(lender, frailty):
    total = engine.allowance(lender).total
    assert frailty("allowance", "run")["allowance"] == total
    assert figures_on(open_page("lifetime", "lifetime=allowance"))[4] == format_money(total)
    assert f"Allowance, CECL<b>{format_money(total)}</b>" in strip_definitions(render_report(lender, scenarios=[]))
    assert total == engine.allowance(lender, severity="anchored", prepayment="payoffs").total


def test_every_result_carries_its_assumptions_and_warnings(lender, frailty):
    book, shocked = {"year": 2010, "paths": 1000}, {"scenario": "mild-recession"}
    results = [
        engine.loss(lender, **book),
        engine.contributions(lender, **book),
        engine.reverse_stress(lender, target=5e6, measure="expected_loss", **shocked, **book),
        engine.capital(lender, **book),
        engine.project(lender, **book),
        engine.allowance(lender, year=2010),
    ]
    tables = [
        engine.bridge(lender, **shocked, **book),
        engine.grade_tests(lender, **book),
        engine.allowance_bridge(lender, year=2010),
    ]
    carried = [(each.assumptions, each.warnings) for each in results]
    for assumptions, warnings in carried + [(each.attrs["assumptions"], each.attrs["warnings"]) for each in tables]:
        assert (assumptions.run, assumptions.year, assumptions.severity) == ("run", 2010, "anchored")
        assert any("2010 is inside the training window" in each for each in warnings)
    assert frailty("allowance", "run", "--year", 2010)["options"] == results[-1].assumptions.model_dump(mode="json")


def test_the_overview_has_the_warnings_of_its_lifetime_loss(workspace):
    young = engine.import_loans(
        workspace, bank_panel(1500).query("age_months <= 24").assign(realized_loss=5e4), "young"
    )
    run = engine.fit(young, "linear", train=(2010, 2014), name="run")
    (on_ages,) = [each for each in engine.project(run, severity="estimated").warnings if "Loan age" in each]
    assert on_ages in warnings_on(open_page("overview"))


def test_loans_prepay_by_the_newest_run_of_the_same_window_or_else_at_the_historys_rate(lender, frailty):
    found = frailty("project", "run", "--years", 2)
    assert found["assumptions"][0] == 'Loans prepay as the run "payoffs" of 2005–2014 forecasts.'
    assert found["assumptions"][0] in texts_on(open_page("lifetime", "horizon=2"))
    for name in ("payoffs", "older"):
        engine.remove(lender.workspace, name)
    assert "by the published equation, adjusted to" in frailty("project", "run", "--years", 2)["assumptions"][0]
    frailty("fit", "demo", "--train", "2005:2014", "--model", "linear", "--name", "run", "--replace", "--no-prepare")
    found = frailty("project", "run", "--years", 2)
    assert re.match(r"Loans prepay at a CPR of [\d.]+%, the average of 2005–2014", found["assumptions"][0])
    assert figures_on(open_page("lifetime", "horizon=2"))[0] == format_money(found["expected_loss"])
    assert not any("prepay" in each for each in found["warnings"])


def test_without_a_window_a_fit_takes_all_finished_years(workspace, frailty):
    panel = bank_panel(600).drop(columns="prepaid").astype({"default": float})
    engine.import_loans(workspace, panel.assign(default=panel["default"].mask(panel["year"] == 2020)), "bank")
    fitted = frailty("fit", "bank", "--name", "run", "--model", "linear", "--no-prepare")
    assert (fitted["first_year"], fitted["last_year"]) == (2010, 2019)
    assert open_page("fit").slider(key="choice-train").value == (2010, 2019)
    assert frailty("loss", "run")["year"] == 2020


def test_fits_without_a_window_pair_up_and_score_the_latest_book(workspace):
    bank = engine.import_loans(workspace, bank_panel(600).drop(columns="prepaid"), "bank")
    run, payoffs = (engine.fit(bank, "linear", name=event, event=event) for event in ("default", "prepayment"))
    assert (run.next_year, payoffs.next_year) == (2021, 2020)  # no later year shows who left in the last
    found = engine.project(run, severity=0.3, years=2)
    assert (found.assumptions.prepayment, found.assumptions.year) == ("prepayment", 2020)
    assert any("this is a look back" in each for each in found.warnings)


def test_a_short_window_gets_the_pages_model_and_a_word_on_its_tail(workspace, frailty):
    engine.import_loans(workspace, bank_panel(600).query("year <= 2011"), "bank")
    assert frailty("fit", "bank", "--name", "run", "--trees", 5, "--no-prepare")["model"] == "boosted-spatial"
    assert open_page("fit").selectbox(key="choice-model").value == "boosted-spatial"
    assert any("the tail is too thin" in each for each in frailty("loss", "run")["warnings"])


def test_a_backtest_estimates_the_lgd_where_every_window_can(lender, frailty):
    assert frailty("backtest", "demo", "--years", "2009:2010", "--models", "linear")["severity"] == "estimated"
    assert frailty("backtest", "demo", "--years", "2002:2003", "--models", "linear")["severity"] == "whole"


def test_without_an_lgd_one_year_is_the_defaulted_balance_and_never_a_loss(bare, capsys, tmp_path):
    for command in (
        ["loss", "bare"],
        ["contributions", "bare", "--out", str(tmp_path / "parts.csv")],
        ["backtest", "bare", "--years", "2015:2016", "--models", "linear,linear-layered"],
    ):
        words = printed(capsys, *command).replace(str(tmp_path), "")
        assert "defaulted balance" in words
        assert re.findall(r"(?i).{0,30}(?<!quantile )(?<!log-)\bloss.{0,30}", words) == []
    for name in ("overview", "losses", "stress"):
        page = open_page(name)
        assert page.metric[0].label.startswith("Expected defaulted balance")
        assert not any("loss" in each.lower() for each in [page.title[0].value, *(one.label for one in page.metric)])

    report = html.unescape(strip_definitions(render_report(bare, scenarios=[], paths=1000)))
    assert "Expected defaulted balance<b>" in report and "The projection and the allowance are left out" in report
    assert [each for each in ("Expected loss<", "Allowance, CECL", "IRB capital") if each in report] == []


def test_a_panel_with_no_losses_or_ltv_reaches_its_map_distribution_and_sliders_with_no_question(bare):
    assert open_page("map").get("deck_gl_json_chart")
    assert open_page("losses").get("plotly_chart")
    page = open_page("stress")
    before = figures_on(page)[0]
    page.slider(key="shock-credit_score-size").set_value(-50).run()
    stressed = engine.loss(bare, scenario=engine.Scenario.of(shocks=[{"kind": "credit_score", "size": -50}]))
    assert before != figures_on(page)[0] == format_money(stressed.expected_loss)
