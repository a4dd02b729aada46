import re

from playwright.sync_api import expect

import engine
from engine.base.formatting import format_money
from tests.harness.browser import TALL, go_to, press, settle
from tests.harness.servicer import servicer_history


def test_from_snapshots_to_the_allowance_by_status_on_30_september(visit, stocked, tmp_path):
    servicer_history(1, new_loans=15).rows.to_csv(tmp_path / "snapshots.csv", index=False)
    page = visit("data", "Data")
    page.set_viewport_size(TALL)
    page.locator("input[type=file]").set_input_files(tmp_path / "snapshots.csv")
    expect(page.get_by_role("heading", name="Reconciliation")).to_be_visible()
    settle(page, "Data")
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page).to_have_url(re.compile("snapshots"))
    settle(page, "Data")
    go_to(page, "Fit", "Fit a model")
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stDataFrame").filter(has_text="Converged")).to_be_visible()

    go_to(page, "Map", "Frailty map")
    press(page, "Year", "End")
    expect(page.get_by_text(re.compile(r"Frailty in 2023 \(partial"))).to_be_visible()
    press(page, "Year", "ArrowLeft", 2)
    expect(page).to_have_url(re.compile("year=2021"))

    go_to(page, "Lifetime", "Lifetime loss")
    page.get_by_role("radio", name="Allowance").click()
    (run,) = [run for run in engine.list_runs(stocked) if run.record.dataset == "snapshots"]
    found = engine.allowance(run)
    headline = page.get_by_test_id("stMetric").filter(has_text="Allowance, September 30, 2023")
    expect(headline).to_contain_text(format_money(found.total, found.currency))
    table = page.get_by_test_id("stDataFrame").filter(has_text="after a default")
    for loans in found.by("status")["loans"]:
        expect(table).to_contain_text(str(loans))
