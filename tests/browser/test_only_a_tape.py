import re

from playwright.sync_api import expect

import engine
from engine.base.formatting import format_money, format_percent
from tests.harness.board import board_files
from tests.harness.browser import TALL, go_to, press, settle
from tests.harness.lenders import simulate_lender


def test_from_todays_tape_to_an_allowance_and_a_stress(visit, stocked, tmp_path):
    simulate_lender(1, 50).tape.to_csv(tmp_path / "tape.csv", index=False)
    page = visit("data", "Data")
    page.set_viewport_size(TALL)
    page.locator("input[type=file]").set_input_files(tmp_path / "tape.csv")
    expect(page.get_by_role("heading", name="Reconciliation")).to_be_visible()
    settle(page, "Data")
    page.get_by_test_id("stBaseButton-primary").click()
    page.get_by_role("button", name="Score it with the published model").click()
    page.get_by_role("link", name="See its figures").click()
    expect(page.get_by_role("button", name="Download the economy")).to_be_visible()
    settle(page, "Overview")

    page.get_by_role("link", name="See the allowance").click()
    (run,) = [run for run in engine.list_runs(stocked) if run.record.dataset == "tape"]
    headline = page.get_by_test_id("stMetric").filter(has_text="Allowance, December 31, 2025")
    expect(headline).to_contain_text(format_money(engine.allowance(run).total))

    go_to(page, "Stress", "Stress test")
    press(page, re.compile("House prices"), "Home")
    stressed = engine.loss(run, scenario=engine.Scenario(shocks=[engine.Shock(kind="house_prices", size=-50)]))
    expect(page.get_by_test_id("stMetric").first).to_contain_text(format_money(stressed.expected_loss))

    page.get_by_role("radio", name="Nine quarters").click()
    rate = page.get_by_test_id("stMetric").filter(has_text="Nine-quarter loss rate")
    expect(rate).to_contain_text(format_percent(engine.dfast(run.dataset, "fed-severely-adverse").loss_rate, 2))
    files = board_files(tmp_path)
    page.locator("input[type=file]").last.set_input_files(files)
    expect(rate).to_contain_text(format_percent(engine.dfast(run.dataset, files[0]).loss_rate, 2))
