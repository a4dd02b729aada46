import re

from playwright.sync_api import expect

import engine
from tests.harness.browser import go_to, settle


def test_from_a_spreadsheet_to_a_loss(visit, stocked, tmp_path):
    loans = engine.open_dataset(stocked, "demo").panel(2008, 2011).iloc[:, :9]
    loans.rename(columns={"default": "Went sour"}).to_excel(tmp_path / "my book.xlsx", index=False)
    page = visit("data", "Data")
    page.locator("input[type=file]").set_input_files(tmp_path / "my book.xlsx")
    expect(page.get_by_text('has no "default" column')).to_be_visible()
    expect(page.get_by_test_id("stBaseButton-primary")).to_be_disabled()

    page.get_by_role("combobox", name="Default (yes or no)").click()
    page.get_by_role("option", name="Went sour").click()
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stMetric").first).to_contain_text(f"{len(loans):,}")
    settle(page, "Data")
    assert not list(stocked.home.glob("jobs/*/uploads"))

    go_to(page, "Fit", "Fit a model")
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stDataFrame")).to_be_visible()
    go_to(page, "Losses", "Portfolio loss")
    expect(page.get_by_test_id("stMetric").first).to_contain_text(re.compile(r"Expected loss, 2011.*\$\d", re.S))
    expect(page.get_by_text("Simulated data")).to_have_count(0)
