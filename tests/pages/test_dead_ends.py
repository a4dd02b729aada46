"""Each job on the pages has a way on: a tape to its PDs, a failure to its place, and a removal to its list."""

from pathlib import Path

import pytest

import engine
from engine.jobs import tasks
from engine.workspace.jobs import JobStatus
from pages.widgets.controls import BY_OPTION
from tests.data.known_files import PANEL
from tests.harness.maps import invented_counts
from tests.harness.pages import _as_read, open_page, texts_on


def button(app, label):
    (found,) = (each for each in app.button if each.label == label)
    return found


def errors_on(app):
    assert not app.exception
    return [_as_read(each.value) for each in app.error]


@pytest.fixture
def tape(stocked):
    rows = engine.open_dataset(stocked, "demo").panel(2011, 2011).head(200).drop(columns=["default", "prepaid"])
    return engine.import_loans(stocked, rows.assign(loan_id="new-" + rows["loan_id"]), "tape", outcomes=False)


@pytest.mark.parametrize("page", ["data", "overview", "fit", "drivers", "losses", "backtest", "close"])
def test_one_press_scores_a_tape_with_a_stored_run(tape, page):
    app = open_page(page, "data=tape&section=quality")
    button(app, "Score it with a stored run").click().run()
    assert errors_on(app) == [] and app.title[0].value.startswith("Drivers")
    chosen = [app.selectbox(key=f"choice-{name}").value for name in ("data", "run", "book")]
    assert chosen == ["demo", "boosted-spacetime", "tape"]
    assert app.text_input(key="choice-loan").placeholder.startswith("new-")
    assert app.get("download_button")


def test_a_tape_that_nothing_can_score_says_what_would(workspace):
    rows = PANEL[PANEL["year"] == 2015].drop(columns="default")
    engine.import_loans(workspace, rows, "tape", outcomes=False)
    app = open_page("losses")
    assert "The published model does not apply" in texts_on(app) and "--" not in texts_on(app)
    assert [each.proto.label for each in app.get("page_link")] == ["Import loans with outcomes"]


@pytest.fixture
def two_books(workspace):
    counts = invented_counts("state", ["CA", "NV", "TX"])
    return [engine.import_loans(workspace, counts, name) for name in ("other", "bank")]


def test_a_second_fit_gets_another_name_and_a_typed_one_is_refused_at_once(two_books, workspace, idle_jobs):
    app = open_page("fit", "data=bank")
    first = app.text_input[0].placeholder
    button(app, "Fit").click().run()
    assert app.text_input[0].placeholder == f"{first} (2)"
    app.text_input[0].input(first)
    button(app, "Fit").click().run()
    assert "is taken by a run that is being created" in errors_on(app)[0]
    assert len(workspace.jobs.list_recent()) == 1 and app.subheader[-1].value == "Stored runs"


def test_a_failure_shows_on_its_own_data_set_until_it_is_dismissed(two_books, workspace, idle_jobs):
    starter = open_page("fit", "data=bank")
    button(starter, "Fit").click().run()
    onlooker = open_page("fit", "data=other")
    (job,) = workspace.jobs.list_active()
    workspace.jobs.report(job.id, JobStatus(state="failed", message="Give a date (--as-of)."))
    said = [f"{job.title} failed. Give a date (“{BY_OPTION['as_of'].label}”)."]

    assert errors_on(starter.run()) == said and errors_on(starter.run()) == said
    assert errors_on(onlooker.run()) == errors_on(open_page("backtest", "data=bank")) == []
    later = open_page("fit", "data=bank")
    assert errors_on(later) == said
    assert errors_on(button(later, "Dismiss").click().run()) == errors_on(open_page("fit", "data=bank")) == []


def test_a_failed_import_keeps_its_files(two_books, workspace, idle_jobs, tmp_path):
    PANEL.to_csv(path := tmp_path / "loans.csv", index=False)
    app = open_page("data", "section=import")
    app.text_input[0].input(str(path)).run()
    assert button(button(app, "Import").click().run(), "Import").disabled
    workspace.jobs.report(workspace.jobs.list_active()[0].id, JobStatus(state="failed", message="The disk is full."))
    assert errors_on(app.run()) and not button(app, "Import").disabled


def test_removal_lists_what_goes_and_waits_for_a_job(two_books, workspace, idle_jobs):
    engine.fit(two_books[1], "linear", name="old")
    fitting = open_page("fit", "data=bank")
    button(fitting, "Fit").click().run()
    app = open_page("data", "section=quality&data=bank")
    app.selectbox(key="remove-dataset").select("bank").run()
    assert "cannot be removed while it is in use" in errors_on(app)[0] and app.metric

    app.button_group(key=f"cancel-{workspace.jobs.list_active()[0].id}").set_value(["Cancel"]).run()
    assert 'This removes:\n- the data set "bank"\n- the run "old"' in texts_on(app)
    assert errors_on(button(app, "Remove for good").click().run()) == []
    assert "bank" not in workspace.datasets and "old" not in workspace.runs


@pytest.mark.parametrize("years", [2, 3, 4, 5])
def test_the_backtest_that_a_short_history_is_offered_can_be_fitted(workspace, idle_jobs, years):
    counts = invented_counts("state", ["CA", "NV", "TX"])
    engine.import_loans(workspace, counts[counts["year"] < counts["year"].min() + years], "short")
    button(open_page("backtest"), "Run the backtest").click().run()
    (job,) = workspace.jobs.list_active()
    workspace.jobs.cancel(job.id)
    tasks.TASKS["backtest"](workspace, lambda *_: None, **job.arguments)
    assert engine.open_backtest(workspace, job.arguments["name"]).failures() == []


def test_a_window_that_is_too_short_is_refused_beside_the_button(two_books):
    app = open_page("backtest")
    next(each for each in app.number_input if each.label.startswith("Rolling")).set_value(2).run()
    assert "lengthen the rolling window (“Rolling window (years)”)" in errors_on(app)[0]
    assert button(app, "Run the backtest").disabled


def test_a_close_refuses_counts_before_it_asks_anything(two_books):
    engine.fit(two_books[1], "linear", name="run")
    app = open_page("close")
    assert (
        "Estimate its allowance without a close (the Lifetime page)." in errors_on(app)[0] and not app.main.number_input
    )


def test_a_tape_hears_why_the_published_model_is_not_on_offer_although_a_stored_run_is(stocked):
    engine.import_loans(stocked, Path(__file__).parents[1] / "fixtures/cases/live_book_other_headers.csv", "tape")
    app = open_page("data", "data=tape&section=quality")
    assert "Score it with a stored run" in [each.label for each in app.button]
    assert "The published model does not apply" in texts_on(app) and "none is stored" not in texts_on(app)
