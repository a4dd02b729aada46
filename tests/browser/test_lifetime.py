"""From a first start, and from a tape, to an allowance and its report."""

import re
from pathlib import Path
from urllib.parse import urljoin

import pandas as pd
import pytest
from playwright.sync_api import expect

import engine
from engine.base.formatting import format_money
from tests.harness.browser import TALL, dashboard, go_to, press, settle


def figure(page, title):
    return page.get_by_test_id("stMetric").filter(has_text=title).get_by_test_id("stMetricValue")


def millions_in(text):
    return float(re.search(r"\$([\d.]+)M", text)[1])


def read_the_allowance_and_its_report(page, folder):
    page.get_by_role("radio", name="Allowance").click()
    expect(figure(page, "Allowance, ")).to_contain_text("$")
    settle(page, "Lifetime loss")
    shown = figure(page, "Allowance, ").inner_text()
    with page.expect_download() as download:
        page.get_by_role("button", name="Report").click()
    download.value.save_as(folder / "report.html")
    report = page.context.new_page()
    report.goto((folder / "report.html").as_uri())
    for words in (shown, "not an accounting opinion", "Lifetime projection"):
        expect(report.locator("body")).to_contain_text(words)
    report.close()
    return shown


def test_from_the_first_start(visit, workspace, tmp_path):
    page = visit("", "Overview")
    page.set_viewport_size(TALL)
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    while "demo-prepayment" not in workspace.runs:
        (job,) = workspace.jobs.list_active()
        page.wait_for_timeout(500)
    workspace.jobs.cancel(job.id)  # the rest of the demo is not needed
    expect(page.get_by_role("button", name="Cancel")).to_have_count(0)
    page.goto(urljoin(page.url, "lifetime?paths=2000"))
    settle(page, "Lifetime loss")
    expect(page.get_by_text("demo-prepayment").first).to_be_visible()
    run = engine.open_run(workspace, "demo-layered")
    page.evaluate(
        """() => new MutationObserver(() => {
            const text = document.querySelector('[data-testid=stMetric]')?.textContent;
            if (text?.includes('quick estimate')) window.first = text;
        }).observe(document.body, {subtree: true, childList: true, characterData: true})"""
    )
    press(page, "House prices fall", "PageUp", 2)
    calm = format_money(engine.project(run, economy="given", paths=1000).expected_loss)
    expect(page.get_by_text(f"from {calm} on the expected path")).to_be_visible()
    settle(page, "Lifetime loss")
    first, refined = page.evaluate("window.first"), page.get_by_test_id("stMetric").first.inner_text()
    assert millions_in(first) == pytest.approx(millions_in(refined), rel=0.05)

    page.get_by_role("radio", name="Allowance").click()
    page.get_by_role("button", name="Give it a weight").click()
    expect(page.get_by_text("Your recession 20%")).to_be_visible()
    shown = read_the_allowance_and_its_report(page, tmp_path)
    baseline = engine.allowance(run)
    assert shown != format_money(baseline.total, "$")
    page.get_by_role("spinbutton", name="Weight of").fill("0")
    page.keyboard.press("Enter")
    expect(figure(page, "Allowance, ")).to_have_text(format_money(baseline.total, "$"))


def test_from_an_uploaded_tape(visit, stocked, tmp_path):
    tape = pd.read_csv(Path(__file__).parents[1] / "fixtures/cases/plain_tape.csv")
    tape.to_excel(tmp_path / "tape.xlsx", index=False)
    page = visit("data", "Data")
    page.set_viewport_size(TALL)
    page.locator("input[type=file]").set_input_files(tmp_path / "tape.xlsx")
    expect(page.get_by_role("heading", name="Reconciliation")).to_be_visible()
    settle(page, "Data")
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stMetric").first).to_contain_text(re.compile(r"1,\d{3}"))
    settle(page, "Data")
    go_to(page, "Fit", "Fit a model")
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stDataFrame").filter(has_text="Converged")).to_be_visible()
    go_to(page, "Lifetime", "Lifetime loss")
    expect(page.get_by_text("Simulated data")).to_have_count(0)
    page.get_by_role("spinbutton", name="LGD (% of the balance)").fill("25")
    page.get_by_role("button", name="Continue").click()
    read_the_allowance_and_its_report(page, tmp_path)


def test_a_first_start_begins_the_demo_before_any_visit_unless_read_only(workspace):
    with dashboard(workspace.home, "--read-only"):
        assert workspace.jobs.list_recent() == []
    with dashboard(workspace.home):
        (job,) = workspace.jobs.list_active()
        workspace.jobs.cancel(job.id)
    with dashboard(workspace.home):
        assert job.task == "demo" and workspace.jobs.list_active() == []


def test_a_server_that_the_environment_makes_read_only_begins_no_demo(workspace, monkeypatch):
    monkeypatch.setenv("FRAILTY_READ_ONLY", "1")
    with dashboard(workspace.home):
        begun = workspace.jobs.list_recent()
    for job in begun:
        workspace.jobs.cancel(job.id)
    assert begun == []
