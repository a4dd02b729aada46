"""No choice changes a figure unseen."""

import json

import pytest

import engine
from engine.api.housekeeping import remove
from engine.base.formatting import format_money
from engine.views.report.build import render_report
from pages.widgets import reports
from tests.harness.pages import figures_on, open_page, switch_to, texts_on, warnings_on

CRASH = engine.Scenario(shocks=(engine.Shock(kind="house_prices", size=-20),))
WEIGHED = 'paths=2000&standard=ifrs9&weighed=["Housing crash"]&weight of Housing crash=12.5'


def press(app, label):
    return next(button for button in app.button if button.label == label).click().run()


@pytest.fixture
def report_asked_for(monkeypatch):
    """The keywords with which the page's Report button would write its file."""
    buttons, asked = [], {}
    monkeypatch.setattr(reports.st, "download_button", lambda label, data, *_, **__: buttons.append((label, data)))
    monkeypatch.setattr(reports, "render_report", lambda run, **keywords: asked.update(keywords))

    def latest():
        dict(buttons)["Report"]()
        return asked

    return latest


def test_the_maps_year_is_not_the_books_and_the_stress_figures_say_theirs(stocked):
    app = switch_to(open_page("map", "year=2008"), "stress")
    assert [each.label for each in app.metric] == [f"{title}, 2011" for title in ("Expected loss", "99% VaR", "99% ES")]


def test_every_report_has_the_allowance_that_the_visitor_set(stocked, report_asked_for):
    app = open_page("lifetime", f"{WEIGHED}&prepay=(cpr)&cpr=8&lifetime=loss")
    assert "Allowance: **IFRS 9, Baseline 87.5%, Housing crash 12.5%**" in texts_on(app)
    for page in ("lifetime", "losses", "stress"):
        switch_to(app, page)
        asked = report_asked_for()
        assert (asked["standard"], asked["cpr"]) == ("ifrs9", 0.08), page
        assert [(each.name, weight) for each, weight in asked["weights"]] == [
            ("Baseline", 87.5),
            ("Housing crash", 12.5),
        ]


def test_viewing_a_scenario_leaves_the_weights_and_the_allowance_alone(run):
    app = open_page("lifetime", f"{WEIGHED}&lifetime=allowance&horizon=2")
    wanted = format_money(engine.allowance(run, "ifrs9", scenarios={"baseline": 0.875, "housing-crash": 0.125}).total)
    for path in ("Housing crash", "Mild recession", "(recession)"):
        app.selectbox(key="choice-path").set_value(path).run()
        assert [each.value for each in app.number_input if each.label.startswith("Weight")] == [12.5]
        assert figures_on(app)[4] == wanted
    app.slider(key="choice-jobless").set_value(4.0).run()
    assert "has no weight here" in texts_on(app)
    press(app, "Give it a weight").selectbox(key="choice-path").set_value("Mild recession").run()
    assert "Baseline 67.5%, Housing crash 12.5%, Your recession 20%" in texts_on(app)


def test_a_weighed_scenario_that_is_removed_is_not_dropped_in_silence(stocked):
    engine.save_scenario(stocked, CRASH, "mine")
    app = open_page("close", 'weighed=["mine"]')
    remove(stocked, "mine", kind="scenario")
    assert "No longer weighted" in warnings_on(app.run())[0]


def test_a_scenario_reopens_with_its_lgd_and_takes_it_away_again(run):
    app = open_page("stress", f"severity=whole&scenario={CRASH.to_json(None)}")
    on_the_whole_balance = figures_on(app)
    app.text_input[0].set_value("whole")
    press(app, "Save")
    engine.save_scenario(run.workspace, CRASH, "usual")

    app = open_page("stress")
    assert figures_on(app.selectbox(key="scenario-name").set_value("whole").run()) == on_the_whole_balance
    app.selectbox(key="scenario-name").set_value("usual").run()
    assert figures_on(app)[0] == format_money(engine.loss(run, scenario="usual", paths=100).expected_loss)


def test_a_comparison_has_the_true_baseline_and_one_lgd(run):
    engine.save_scenario(run.workspace, CRASH.model_copy(update={"severity": "whole"}), "Baseline")
    table = open_page("stress", 'stress=compare&scenarios=["Baseline"]').dataframe[0].value.set_index("Scenario")
    assert table["Expected loss"].to_dict() == pytest.approx(
        {
            "Baseline": engine.loss(run, paths=100).expected_loss,
            "Baseline (saved)": engine.loss(run, scenario=CRASH, paths=100).expected_loss,
        }
    )


def test_an_allowance_tells_scenarios_of_one_name_apart(run):
    named = CRASH.model_copy(update={"name": "Baseline"})
    found = engine.allowance(run, scenarios=[("baseline", 0.5), (named, 0.3), (named.scaled(2), 0.2)])
    assert list(found.scenarios["scenario"]) == ["Baseline", "Baseline (saved)", "Baseline (saved) (2)"]


def test_a_report_shows_the_baseline_with_its_scenarios_lgd(run):
    html = render_report(run, scenarios=[CRASH.model_copy(update={"severity": "whole"})], paths=200)
    whole, usual = (format_money(engine.loss(run, severity=each, paths=100).expected_loss) for each in ("whole", None))
    assert whole in html and usual not in html


def test_runs_are_compared_on_one_date(run):
    older = engine.fit(run.dataset, "linear", train=(2005, 2007), name="older")
    table = open_page("losses", 'run=boosted-spacetime&compare=["older"]').dataframe[0].value.set_index("Run")
    wanted = engine.loss(older, year=2011, severity=engine.loss(run, paths=100).assumptions.severity, paths=100)
    assert table.at["older", "Expected loss"] == pytest.approx(wanted.expected_loss)


def test_taking_a_refused_upload_away_leaves_the_sliders(stocked):
    app = open_page("stress", f"scenario={CRASH.to_json(None)}")
    app.file_uploader(key="scenario-file").set_value([("odd.json", b"{", "application/json")]).run()
    assert "not valid JSON" in app.error[0].value
    app.file_uploader(key="scenario-file").clear().run()
    assert app.slider(key="shock-house_prices-size").value == -20


@pytest.mark.parametrize("page", ["overview", "losses", "map"])
@pytest.mark.parametrize(("link", "noun"), [("data=gone&run=linear", "data set"), ("data=demo&run=gone", "run")])
def test_a_link_to_what_was_removed_shows_no_other_figures(stocked, page, link, noun):
    app = open_page(page, link)
    assert f'There is no {noun} "gone"' in warnings_on(app)[0]
    assert not app.metric and not app.get("deck_gl_json_chart")
    box = app.sidebar.selectbox[-1]
    assert box.value is None and not any("There is no" in each for each in warnings_on(box.select_index(0).run()))


def test_a_link_to_a_removed_book_does_not_score_the_runs_own(stocked):
    app = open_page("losses", "book=gone")
    assert 'There is no book "gone"' in warnings_on(app)[0] and not app.metric
    assert press(app, "Score the run's own book").metric


def test_a_link_whose_choice_is_not_on_offer_says_so(stocked):
    assert not open_page("losses", 'as-of=2008-12-31&states=["FL"]&seed=3&run=linear').toast
    app = open_page("losses", f"as-of=1980-12-31&states={json.dumps(['ZZ'])}&seed=x&severity=lots")
    assert [each.value.split()[4].replace("\\", "") for each in app.toast] == ["as-of", "severity", "states", "seed"]


def test_an_error_in_reverse_stands_beside_its_form_and_the_page_goes_on(stocked):
    app = open_page(
        "stress",
        "stress=reverse&scenario=" + engine.Scenario(**CRASH.model_dump() | {"description": "Mine"}).to_json(None),
    )
    next(each for each in app.number_input if each.label.startswith("Amount")).set_value(0.001)
    press(app, "Find it")
    assert "Choose a larger amount" in app.columns[1].error[0].value.replace("\\", "")
    assert app.columns[1].caption[-1].value == "Mine"


def test_an_error_that_ends_a_page_stands_under_its_title(stocked):
    app = open_page("close", 'weighed=["Housing crash","Mild recession"]&weight of Housing crash=90')
    kinds = [each.type for each in app.main if each.type in ("title", "error", "caption", "number_input")]
    assert kinds[:2] == ["title", "error"] and "number_input" in kinds
    assert "110%" in app.error[0].value.replace("\\", "")


def test_a_shock_without_a_slider_can_be_taken_out_alone(stocked):
    both = engine.Scenario(shocks=(*CRASH.shocks, *engine.disaster(["701"]).shocks))
    app = press(open_page("stress", f"scenario={both.to_json(None)}"), "Remove it")
    assert figures_on(app) == figures_on(open_page("stress", f"scenario={CRASH.to_json(None)}"))
