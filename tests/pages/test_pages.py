"""Every page and view through AppTest, with a stocked workspace, an empty one, and read-only."""

import pytest

import engine
from pages.widgets.frame import PAGES
from tests.harness.maps import invented_counts
from tests.harness.pages import open_page, switch_to, texts_on

VIEWS = {
    "data": ["section=quality", "section=economy"],
    "map": [
        "show=all",
        "show=table",
        "layer=sd&area=331",
        "layer=observed_rate&zoom=FL",
        "run=linear",
        "year=1850&area=nowhere",
        "beside=2006&height=True",
        *(f"layer={layer}&beside=Run: linear&area=331" for layer in ("predicted_rate", "exposure", "tail", "change")),
    ],
    "drivers": [
        "view=dependence",
        "view=dependence&predictor=occupancy&color=loan_purpose",
        "view=loan",
        "run=linear&view=loan",
    ],
    "losses": [
        "losses=measures&level=97.5",
        "losses=parts&by=credit_score&severity=ltv",
        'states=["FL"]&only=credit_score&credit_score-to=700',
        "severity=nonsense&year=2007",
    ],
    "stress": [
        f'stress={view}&scenario={{"shocks":[{{"kind":"house_prices","size":-70}}]}}'
        for view in ("loss", "map", "bridge", "compare", "reverse")
    ],
    "lifetime": [
        *(f"paths=2000&lifetime={view}&jobless=3&fall=20" for view in ("loss", "book", "economy", "parts")),
        "paths=2000&lifetime=seen&horizon=5&prepay=(psa)",
        "paths=2000&path=(replay)&prepay=(cpr)&history=2005:2007",
        *(
            f"paths=2000&lifetime=allowance&standard=ifrs9&path=Housing crash&allowance={view}"
            for view in ("stage", "vintage", "change", "capital")
        ),
    ],
    "learn": [f"lesson={lesson}" for lesson in (2, 3, 4, 5, 6, 7, 8, 9, "glossary", "class")],
    "backtest": [f"tests={view}" for view in ("areas", "losses", "scores", "calibration", "fits", "delong")],
    "prepayment": [f"prepayment={view}" for view in ("model", "borrower", "forecast", "compare", "import")],
}


@pytest.mark.parametrize("name", PAGES)
def test_each_view_opens_without_an_error(stocked, name):
    if name == "backtest":
        engine.backtest(
            engine.open_dataset(stocked, "demo"), years=(2009, 2010), models=["linear", "linear-spatial"], paths=200
        )
    if name == "prepayment":
        data = engine.simulate_histories(stocked, "sim", loans=300)
        engine.fit_joint(data, name="run")
        engine.compare_joint(data, models=["cox", "cox-lag"], folds=2)
    for query in ["", *VIEWS.get(name, [])]:
        app = open_page(name, query)
        assert [each.value for each in app.error] == [], query
        assert len(app.title) == 1


@pytest.mark.parametrize("name", PAGES)
def test_an_empty_workspace_says_what_to_do(name, monkeypatch):
    monkeypatch.setattr(engine.Workspace, "is_new", False)
    app = open_page(name)
    assert name in ("data", "learn") or {"Prepare the demo", "Simulate a demo"} & {
        button.label for button in app.button
    }


def test_the_first_start_prepares_the_demo(workspace):
    app = open_page("overview")
    (job,) = workspace.jobs.list_active()
    workspace.jobs.cancel(job.id)
    assert job.task == "demo" and "being prepared" in app.info[0].value


@pytest.mark.parametrize("name", PAGES)
def test_read_only_offers_no_way_to_change_or_read_the_server(stocked, monkeypatch, name):
    monkeypatch.setenv("FRAILTY_READ_ONLY", "1")
    app = open_page(name, "section=import&prepayment=import")
    assert not app.get("file_uploader") and not [box for box in app.text_input if "path" in box.label]
    assert [
        button.label
        for button in app.button
        if not button.disabled
        and not button.label.startswith(("Play", "Whole map", "Next", "Use this forecast", "Open in"))
    ] == []


def test_choices_follow_the_visitor_and_no_one_else(stocked):
    """But the year of the map is not the date of the book."""
    app, other = open_page("map", "year=2008"), open_page("losses")
    app.selectbox(key="choice-run").select("linear").run()
    switch_to(app, "losses")
    assert (app.selectbox(key="choice-run").value, app.metric[0].label) == ("linear", "Expected loss, 2011")
    assert (other.run().selectbox(key="choice-run").value, other.metric[0].label) == (
        "boosted-spacetime",
        "Expected loss, 2011",
    )


def test_a_slider_without_its_predictor_is_disabled_with_the_reason(stocked):
    book = engine.import_loans(stocked, engine.open_dataset(stocked, "demo").panel(2009, 2011).iloc[:, :7], "thin")
    engine.fit(book, "linear", train=(2009, 2010), name="thin")
    app = open_page("stress")
    assert app.slider(key="shock-unemployment-size").disabled and not app.slider(key="shock-credit_score-size").disabled
    assert any("has no such predictor" in each.value for each in app.caption)


def test_counts_without_balances_are_asked_for_a_term_and_a_cpr_which_then_stand_beside_the_figures(workspace):
    counts = invented_counts("state", ["CA", "NV", "TX"])
    engine.fit(engine.import_loans(workspace, counts, "counts"), "linear-spatial", train=(2010, 2014), name="run")
    app = open_page("lifetime", "paths=2000")
    assert [each.label for each in app.main.number_input] == ["CPR (%)", "Term (months)"] and not app.metric
    app = open_page("lifetime", "paths=2000&term=60&prepay=(cpr)&cpr=12.5")
    assert app.metric and "a CPR of 12.5%" in texts_on(app) and "They get 60 months left" in texts_on(app)
