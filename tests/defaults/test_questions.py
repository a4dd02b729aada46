"""What neither the data nor a default can give is asked, in the same way everywhere. All loans are simulated."""

import zipfile
from pathlib import Path

import numpy as np
import pytest

import engine
from engine.api.request import resolve
from engine.base.formatting import format_money
from engine.models.published.loans import PublishedLoans
from tests.harness.banks import bank_panel, true_default_chance
from tests.harness.pages import figures_on, open_page, texts_on

ANSWERS = {"severity": 0.3, "cpr": 0.08, "term_months": 240, "rate": 5.0}
FLAGS = {"severity": "--severity", "cpr": "--cpr", "term_months": "--term", "rate": "--rate"}
TREES = engine.TreeSettings(trees=60)


def answer(page, **answers):
    for name, value in answers.items():
        control = page.checkbox if value is True else page.number_input
        control(key=f"answer-{name}").set_value(value)
    return next(button for button in page.button if button.label == "Continue").click().run()


@pytest.mark.parametrize("open_one", ANSWERS)
def test_a_projection_and_an_allowance_ask_for_each_that_is_missing(bare, frailty, open_one):
    given = {name: value for name, value in ANSWERS.items() if name != open_one}
    flags = [each for name, value in given.items() for each in (FLAGS[name], value)]
    for command in (["project"], ["project", "--years", 5], ["allowance"]):
        said = frailty(*command, "bare", *flags, refused=True)
        assert [flag for flag in FLAGS.values() if flag in said] == [FLAGS[open_one]]
    with pytest.raises(engine.InputError, match=FLAGS[open_one]):
        engine.allowance_bridge(bare, **given)


def test_capital_asks_for_an_lgd(bare):
    with pytest.raises(engine.InputError, match="--severity"):
        engine.capital(bare)
    assert engine.capital(bare, severity=0.3).irb == pytest.approx(0.3 * engine.capital(bare, severity="whole").irb)


def test_the_page_asks_the_commands_questions_and_gives_its_figure(bare, frailty):
    page, said = open_page("lifetime"), frailty("project", "bare", refused=True)
    assert not page.metric and len(said.splitlines()) == 4
    for line in said.removeprefix("Error: ").splitlines():
        assert line.partition("?")[0] in texts_on(page)
    assert "--" not in texts_on(page)
    answer(page, severity=30.0, cpr=8.0, term_months=240, rate=5.0)
    assert figures_on(page)[0] == format_money(engine.project(bare, **ANSWERS).expected_loss)
    assert figures_on(open_page("overview"))[2] == "–"


@pytest.mark.parametrize(("lacking", "asks"), [(0.02, False), (0.5, True)])
def test_the_median_term_stands_in_for_a_few_loans_only(workspace, lacking, asks):
    panel = bank_panel(600)
    panel["term_months"] = panel["term_months"].mask(panel["loan_id"] % 100 < 100 * lacking)
    run = engine.fit(engine.import_loans(workspace, panel, "bank"), "linear", train=(2010, 2014), name="run")
    if asks:
        with pytest.raises(engine.InputError, match=r"Loans with \d\d% of the balance have no term"):
            engine.project(run, severity=0.3)
    else:
        assert any("the book's median" in each for each in engine.project(run, severity=0.3).summary()["assumptions"])


@pytest.fixture(scope="module")
def bank(tmp_path_factory):
    return engine.import_loans(engine.Workspace(tmp_path_factory.mktemp("bank")), bank_panel(8000), "bank")


@pytest.fixture(scope="module", params=["fitted", "stored"])
def with_days_past_due(request, bank, tmp_path_factory):
    """A run that has days past due as a predictor. The stored one is as format 3 had it."""
    run = engine.fit(bank, "boosted", train=(2010, 2014), name=request.param, boosting=TREES, keep=["days_past_due"])
    if request.param == "fitted":
        return run
    features = tuple(each.model_copy(update={"median": None}) for each in run.record.features)
    return engine.Run(run.record.model_copy(update={"format": 3, "features": features}), run.folder, run.workspace)


def live(run, name, change):
    rows = run.dataset.book(2015).drop(columns=["default", "prepaid"])
    return engine.import_loans(run.workspace, change(rows), name, replace=True)


def test_a_blank_cell_gets_a_value_that_loans_have(with_days_past_due):
    run = with_days_past_due
    current = run.dataset.book(2015).query("days_past_due == 0")["loan_id"].iloc[0]
    book = live(
        run, "blank", lambda rows: rows.assign(days_past_due=rows["days_past_due"].mask(rows["loan_id"] == current))
    )
    complete, blank = (engine.predict(run, dataset=each).set_index("loan_id")["pd"] for each in (None, book))
    assert blank[current] == pytest.approx(complete[current]) and blank[current] < 0.05
    assert any("days past due (in 0.01% of its rows)" in each for each in engine.check_book(run, dataset=book))


def test_a_missing_predictor_is_a_question_where_much_is_at_stake(with_days_past_due):
    run = with_days_past_due
    book = live(run, "without", lambda rows: rows.drop(columns="days_past_due"))
    for score in (engine.loss, engine.predict):
        with pytest.raises(engine.InputError, match=r"lacks days past due.*--assume typical-values"):
            score(run, dataset=book)
    all_current = live(run, "current", lambda rows: rows.assign(days_past_due=0))
    found = engine.loss(run, dataset=book, assume=["typical-values"])
    assert found.expected_loss == pytest.approx(engine.loss(run, dataset=all_current).expected_loss)
    assert "lacks days past due" in found.warnings[0]

    of_little_effect = live(run, "ageless", lambda rows: rows.drop(columns="age_months"))
    assert any("lacks loan age" in each for each in engine.loss(run, dataset=of_little_effect).warnings)


def test_a_run_that_a_release_stored_gets_its_windows_medians(workspace):
    with zipfile.ZipFile(Path(__file__).parents[1] / "fixtures/workspace-5.zip") as stored:
        stored.extractall(workspace.home)
    run = engine.open_run(workspace, "linear")
    book, window = run.dataset.book(2010), run.dataset.panel(2005, 2009)
    median = np.quantile(window["insurance_percent"], 0.5, method="inverted_cdf")
    assert median == 0 < window["insurance_percent"].mean()
    blank, typical = (run.model.predict_pd(book.assign(insurance_percent=each)) for each in (np.nan, median))
    np.testing.assert_array_equal(blank, typical)


@pytest.mark.parametrize("name", ["days_past_due", "bucket"])
def test_a_fit_leaves_out_delinquency_and_so_projects_the_true_defaults(workspace, name):
    panel = bank_panel(8000, seed=1).rename(columns={"days_past_due": name})
    bank = engine.import_loans(workspace, panel, "bank")
    run = engine.fit(bank, "boosted", train=(2010, 2014), name="run", boosting=TREES)
    book = bank.book(2015)
    probability = true_default_chance(book["credit_score"].to_numpy())
    truth = sum(probability * (0.9 * (1 - probability)) ** year for year in range(5)).sum()
    window = bank.panel(2010, 2014)
    by_chance = window["default"].sum() / true_default_chance(window["credit_score"]).sum()  # which no fit can know
    found = engine.project(run, years=5, severity=0.3).years["defaults"].sum()
    assert found == pytest.approx(truth * by_chance, rel=0.08)
    assert run.summary()["left_out"] == (name,)
    assert open_page("fit").multiselect[0].value == [name]


def test_a_backtest_tests_the_fit_without_delinquency(bank):
    without, kept = (
        engine.backtest(bank, years=(2015, 2015), models=["linear"], **asked).league().at["linear", "auc"]
        for asked in ({}, {"keep": ["days_past_due"]})
    )
    run = engine.fit(bank, "linear", train=(2010, 2014), name="linear")
    assert kept - 0.05 > without == pytest.approx(run.record.next_year_auc)


def test_no_projection_holds_delinquency_for_life(with_days_past_due):
    for follow in (engine.project, engine.allowance):
        with pytest.raises(engine.InputError, match=r"do not persist: days past due.*--drop days_past_due"):
            follow(with_days_past_due, severity=0.3)


def test_nor_a_score_that_is_new_every_year(workspace, frailty):
    panel, rng = bank_panel(3000), np.random.default_rng(0)
    panel["behaviour"] = rng.normal(1.2 * panel["default"]).round(2)
    engine.import_loans(workspace, panel, "bank")
    fit = ("fit", "bank", "--model", "linear", "--train", "2010:2014", "--no-prepare", "--name")
    frailty(*fit, "with")
    assert "--drop behaviour" in frailty("project", "with", "--severity", 0.3, refused=True)
    assert frailty(*fit, "without", "--drop", "behaviour")["left_out"] == ["behaviour", "days_past_due"]
    assert frailty("project", "without", "--severity", 0.3, "--years", 2)["expected_loss"] > 0
    assert 'no predictor "behavior"' in frailty(*fit, "misspelled", "--drop", "behavior", refused=True)


def test_another_currency_is_a_question_whose_answer_converts_the_amounts(lender, frailty):
    rows = lender.dataset.book(2015).drop(columns=["default", "prepaid"])
    in_kronor = rows.assign(balance=10 * rows["balance"], original_balance=10 * rows["original_balance"])
    engine.import_loans(lender.workspace, in_kronor, "kronor", currency="SEK", areas="zip3")
    asked = ("loss", "run", "--dataset", "kronor")
    assert "--exchange-rate" in frailty(*asked, refused=True)
    found = frailty(*asked, "--exchange-rate", 0.1)
    in_dollars = engine.loss(lender, dataset=engine.import_loans(lender.workspace, rows, "dollars"))
    assert found["expected_loss"] == pytest.approx(10 * in_dollars.expected_loss, rel=1e-4)
    page = answer(open_page("losses", "data=demo&book=kronor"), exchange_rate=0.1)
    assert figures_on(page)[0] == format_money(found["expected_loss"], "SEK")


def test_an_unmarked_ltv_is_not_taken_for_a_marked_one_unasked(lender, frailty):
    rows = lender.dataset.book(2015).drop(columns=["default", "prepaid", "market_ltv"])
    engine.import_loans(lender.workspace, rows, "unmarked")
    asked = ("loss", "run", "--dataset", "unmarked")
    assert "--assume ltv-as-is" in frailty(*asked, refused=True)
    found = frailty(*asked, "--assume", "ltv-as-is")
    assert any("marked to market" in each for each in found["warnings"])
    page = answer(open_page("losses", "data=demo&book=unmarked"), **{"ltv-as-is": True})
    assert figures_on(page)[0] == format_money(found["expected_loss"])


def test_a_misspelled_value_in_a_filter_is_refused_and_a_state_without_loans_is_not(lender):
    for text in ("state=CA,Flordia", "occupancy=Investment,Owner ocupied"):
        with pytest.raises(engine.InputError, match="Check the spelling"):
            engine.loss(lender, where=text, paths=1000)
    assert (
        engine.loss(lender, where="state=CA,AK", paths=1000).loans == (lender.dataset.book(2015)["state"] == "CA").sum()
    )


def test_a_book_without_a_past_has_the_change_in_unemployment_of_the_runs_own(lender):
    rows = lender.dataset.book(2010).drop(columns=["default", "prepaid"])
    alone = engine.import_loans(lender.workspace, rows, "alone")
    own, other = (
        PublishedLoans.of(resolve(lender, year=2010, dataset=each).scored_book.loans.sort_values("loan_id"))
        for each in (lender.dataset, alone)
    )
    assert own.unemployment_change.mean() > 1
    assert other.unemployment_change.mean() == pytest.approx(own.unemployment_change.mean(), rel=1e-3)
