from playwright.sync_api import expect

import engine
from tests.harness.browser import TALL, settle
from tests.harness.quarters import between, sheets_in, snapshots_with_recoveries

TITLE = "Close the quarter"


def test_from_the_new_quarters_file_to_the_workbook(visit, workspace, tmp_path):
    rows = snapshots_with_recoveries(2, 15)
    run = engine.fit(engine.import_loans(workspace, between(rows, "", "2023-06-30"), "bank"), "published", name="run")
    overlay = {"name": "Storm", "reason": "Floods", "segment": "state=FL", "amount": 5000}
    june = engine.close(run, name="June", overlays=[overlay])
    quarter = between(rows, "2023-06-30", "2023-09-30")
    between(rows, "2023-05-31", "2023-09-30").to_csv(tmp_path / "q3.csv", index=False)

    page = visit("close", TITLE)
    page.set_viewport_size(TALL)
    page.get_by_text("Add the new quarter's file").click()
    page.locator("input[type=file]").first.set_input_files(tmp_path / "q3.csv")
    page.get_by_role("button", name="Add to the data set").click()
    page.get_by_text("The stored months stay").click()
    settle(page, TITLE)
    page.get_by_role("button", name="Add to the data set").click()
    expect(page.get_by_text("The data reaches September 30, 2023")).to_be_visible()
    expect(page.get_by_role("button", name="Compute the close")).to_be_disabled()
    settle(page, TITLE)
    page.get_by_text("I have reviewed").click()
    page.get_by_role("button", name="Compute the close").click()
    page.get_by_role("button", name="Store and lock").click()
    expect(page.get_by_role("button", name="Rerun it")).to_be_visible()
    settle(page, TITLE)
    with page.expect_download() as download:
        page.get_by_role("button", name="Workbook").click()

    summary = sheets_in(download.value.path().read_bytes())["Summary"].set_index(0)[1]
    assert download.value.suggested_filename == "close-2023-09-30.xlsx"
    assert summary["Opening, June 30, 2023"] == june.allowance and summary["Overlays"] == 5000
    assert summary["Charge-offs"] == -round(quarter["charge_off"].sum(), 2)
    assert summary["Allowance"] == engine.open_close(workspace, "2023-09-30").allowance
