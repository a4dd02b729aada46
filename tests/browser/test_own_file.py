import re
from pathlib import Path

import pandas as pd
from playwright.sync_api import expect

import engine
from tests.harness.browser import TALL, go_to, settle


def test_from_a_spreadsheet_to_its_defaulted_balance(visit, stocked, tmp_path):
    loans = engine.open_dataset(stocked, "demo").panel(2008, 2011).iloc[:, :9]
    loans.rename(columns={"default": "Went sour"}).to_excel(tmp_path / "my book.xlsx", index=False)
    page = visit("data", "Data")
    page.set_viewport_size(TALL)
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
    expect(page.get_by_test_id("stDataFrame").filter(has_text="Converged")).to_be_visible()
    go_to(page, "Losses", "Defaulted balance")
    expected = re.compile(r"Expected defaulted balance, 2011.*\$\d", re.S)
    expect(page.get_by_test_id("stMetric").first).to_contain_text(expected)
    expect(page.get_by_text("Simulated data")).to_have_count(0)


def test_an_unknown_status_is_answered_and_the_reconciliation_read_before_a_fit(visit, stocked, tmp_path):
    tape = pd.read_csv(Path(__file__).parents[1] / "fixtures/cases/tape_prosper_statuses.csv")
    tape.replace("Chargedoff", "*Workout* <b>").to_csv(tmp_path / "tape.csv", index=False)
    page = visit("data", "Data")
    page.set_viewport_size(TALL)
    page.locator("input[type=file]").set_input_files(tmp_path / "tape.csv")
    expect(page.get_by_text("*Workout* <b> (50 rows)")).to_be_visible()
    expect(page.get_by_test_id("stBaseButton-primary")).to_be_disabled()
    settle(page, "Data")

    page.get_by_test_id("stSelectbox").filter(has_text="(50 rows)").get_by_role("combobox").click()
    page.get_by_role("option", name="Default: 90+ days past due").click()
    expect(page.get_by_role("heading", name="Reconciliation")).to_be_visible()
    totals = page.get_by_test_id("stDataFrame").filter(has_text="Set aside")
    expect(totals).to_contain_text(f"Read200{tape['original_balance'].sum()}")
    expect(page.get_by_test_id("stDataFrame").filter(has_text="Other exits")).to_contain_text("2006")
    assert "tape" not in stocked.datasets

    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stMetric").first).to_contain_text("1,287")
    settle(page, "Data")
    go_to(page, "Fit", "Fit a model")
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_test_id("stDataFrame").filter(has_text="Converged")).to_be_visible()
    (run,) = [run for run in engine.list_runs(stocked) if run.record.dataset == "tape"]
    assert run.dataset.record.defaults == 50
