import pandas as pd
from playwright.sync_api import expect

import engine
from engine.base.formatting import format_money
from tests.harness.browser import TALL, go_to, settle
from tests.harness.lenders import simulate_lender


def test_a_forecast_is_typed_or_uploaded_and_moves_the_path_and_the_allowance(visit, stocked, tmp_path):
    run = engine.fit(engine.import_loans(stocked, simulate_lender(1, 30).tape, "tape"), name="tape")
    page = visit("lifetime?data=tape&run=tape&lifetime=allowance&paths=2000", "Lifetime loss")
    page.set_viewport_size(TALL)
    headline = page.get_by_test_id("stMetric").filter(has_text="Allowance, ")
    usual = format_money(engine.allowance(run).total)
    expect(headline).to_contain_text(usual)
    page.get_by_text("Your forecast", exact=True).click()

    forecast = pd.DataFrame({"Quarter": ["2026 Q2", "2026 Q4"], "Unemployment": [7, 9.3], "HPI growth": [-12, -12]})
    forecast.to_excel(tmp_path / "forecast.xlsx", index=False)
    page.locator("input[type=file]").set_input_files(tmp_path / "forecast.xlsx")
    expect(headline).to_contain_text(format_money(engine.allowance(run, forecast=forecast).total))
    expect(page.get_by_test_id("stDataFrame").filter(has_text="today = 100")).to_contain_text("9.3")
    settle(page, "Lifetime loss")

    grid = page.get_by_test_id("stForm").get_by_test_id("data-grid-canvas")
    box = grid.bounding_box()
    page.mouse.dblclick(box["x"] + 0.35 * box["width"], box["y"] + box["height"] - 15)
    page.locator(".gdg-input, #portal input").fill("11.7")
    page.keyboard.press("Enter")
    page.wait_for_timeout(1000)  # the grid reports an edit after a pause
    page.get_by_role("button", name="Use this forecast").click()
    expect(page.get_by_test_id("stDataFrame").filter(has_text="today = 100")).to_contain_text("11.7")
    settle(page, "Lifetime loss")

    lifetime = page.get_by_test_id("stMetricValue").first.inner_text()
    go_to(page, "Overview", "Overview")
    expect(page.get_by_test_id("stMetric").filter(has_text=", lifetime")).to_contain_text(lifetime)
    go_to(page, "Lifetime", "Lifetime loss")
    page.get_by_text("Your forecast", exact=True).click()
    page.get_by_role("button", name="Remove the forecast").click()
    expect(headline).to_contain_text(usual)
