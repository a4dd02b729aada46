"""What a page does without a book's loans, and how it waits for them."""

import threading

import pandas as pd
import pytest

import engine
from engine.api import preparing, request
from engine.base.errors import InputError
from engine.base.progress import announce, ignore_progress, listen
from engine.jobs import calculation, tasks
from engine.jobs.calculation import Calculation
from engine.jobs.processes import start_demo
from engine.workspace.claims import Work
from pages.widgets import session, waiting
from tests.harness.pages import figures_on, open_page, texts_on


def forget_the_loans(monkeypatch):
    """As in a new server, which then must not read them."""

    def refuse(*arguments):
        raise AssertionError("The book was read.")

    monkeypatch.setattr(request, "score_book", refuse)
    monkeypatch.setattr(request, "stored_portfolio", refuse)


@pytest.fixture
def without_terms(workspace):
    loans = pd.DataFrame({"loan_id": range(400), "year": [2000, 2001] * 200, "default": [1] * 20 + [0] * 380})
    book = engine.import_loans(workspace, loans.assign(balance=1e5, zip3="021"), "bare")
    run = engine.fit(book, "linear", train=(2000, 2000), name="run")
    preparing.prepare(run)
    return run


def test_a_prepared_run_shows_its_loss_and_asks_its_questions_without_its_loans(without_terms, monkeypatch):
    forget_the_loans(monkeypatch)
    overview, losses = (figures_on(open_page(name, "paths=100000")) for name in ("overview", "losses"))
    assert overview[:2] == losses[:2] and overview[0] == "$1.00M"
    assert "no term" in texts_on(open_page("lifetime"))


def test_a_filter_and_another_date_have_summaries_of_their_own(run):
    whole, part = (request.resolve(run, where=where).contents.states for where in ([], ["state=CA"]))
    assert len(whole) > 40 and part == ["CA"]
    early, late = (request.resolve(run, year=year).today.unemployment_rate for year in (2006, 2010))
    assert late > early + 2


def test_a_calculation_passes_on_its_progress_and_outlives_whoever_waited():
    may_end, heard = threading.Event(), []

    def work():
        announce(0.4, "Reading")
        may_end.wait(60)
        return 7

    def leave(share, step):
        if step:
            heard.append((share, step))
            raise KeyboardInterrupt

    calculation = Calculation(work)
    with pytest.raises(KeyboardInterrupt), listen(leave):
        calculation.result()
    may_end.set()
    assert heard == [(0.4, "Reading")] and calculation.result() == 7


def test_a_shared_result_is_kept_and_a_failure_is_not():
    calls = []

    @session.cache_for_all
    def fails_once():
        calls.append(len(calls))
        if len(calls) == 1:
            raise InputError("Not yet.")
        return len(calls)

    with pytest.raises(InputError, match="Not yet"):
        fails_once()
    assert [fails_once(), fails_once()] == [2, 2]


def test_the_overview_leaves_to_a_job_what_that_is_still_to_prepare(stocked, run, idle_jobs):
    job = start_demo(stocked)
    stocked.claims.take("fit", Work("Fitting", makes=[stocked.runs.slot(run.name)]), job.pid)
    early = open_page("overview")
    assert "being prepared" in early.info[0].value and len(figures_on(early)) == 5
    preparing.prepare_year(run, ignore_progress)
    later = open_page("overview")
    assert figures_on(later)[2] == "…" and later.image and not later.get("deck_gl_json_chart")
    stocked.jobs.cancel(job.id)
    whole = open_page("overview")
    assert figures_on(whole)[2].startswith("$") and whole.get("deck_gl_json_chart") and not whole.image


def test_the_demo_projects_with_its_prepayment_run(workspace, monkeypatch):
    engine.create_demo(workspace, loans=3000)
    quick = {"model": "linear", "anchor": "none"}
    monkeypatch.setattr(tasks, "DEMO_RUNS", {name: each | quick for name, each in tasks.DEMO_RUNS.items()})
    monkeypatch.setattr(tasks, "_run_histories", lambda *arguments: None)
    monkeypatch.setattr(tasks, "DEMO_BACKTEST", {"first_year": 2010, "last_year": 2010, "models": ["linear"]})
    tasks.TASKS["demo"](workspace, ignore_progress)
    assert {each.name for each in engine.list_runs(workspace)} == set(tasks.DEMO_RUNS)
    assert "demo-crisis" in workspace.backtests
    forget_the_loans(monkeypatch)
    assert "demo-prepayment" in texts_on(open_page("overview", "run=demo-layered&paths=100000"))


def test_a_long_wait_draws_its_progress_and_clears_it_also_from_a_fragment(stocked, monkeypatch):
    steps = []
    monkeypatch.setattr(waiting, "BAR_AFTER_SECONDS", 0)
    monkeypatch.setattr(calculation, "POLL_SECONDS", 0.001)
    monkeypatch.setattr(waiting, "escape_markdown", lambda words: steps.append(words) or words)
    app = open_page("map")
    assert any(step.endswith(". Reading the loan-years") for step in steps) and session.READING in steps
    assert not app.get("progress") and not app.error
