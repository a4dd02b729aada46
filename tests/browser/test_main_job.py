import re

from playwright.sync_api import expect

import engine
from tests.harness.browser import drawn_map, go_to, press


def read_the_results(page, forecast_year, simulated=False):
    """The simulated loans have losses, and the real ones none."""
    title, noun = ("Portfolio loss", "loss") if simulated else ("Defaulted balance", "defaulted balance")
    go_to(page, "Map", "Frailty map")
    if simulated:  # it opens on its most varied year, and real loans on the forecast
        press(page, "Year", "End")
    expect(page.get_by_text(f"Frailty in {forecast_year} (forecast)")).to_be_visible()
    forecast = drawn_map(page)
    press(page, "Year", "ArrowLeft", 2)
    expect(page.get_by_text(f"Frailty in {forecast_year - 2}")).to_be_visible()
    drawn_map(page, unlike=forecast)
    press(page, "Year", "End")
    expect(page.get_by_text(f"Frailty in {forecast_year} (forecast)")).to_be_visible()

    go_to(page, "Drivers", "Drivers of default")
    expect(page.get_by_text("Frailty (place and year)")).to_be_visible()
    go_to(page, "Losses", title)
    expect(page.get_by_test_id("stMetric").filter(has_text=f"Expected {noun}, {forecast_year}")).to_contain_text("$")
    expect(page.get_by_test_id("stPlotlyChart").first).to_contain_text(re.compile(r"99% VaR \$.*"))


def test_fit_map_drivers_and_losses(visit, workspace):
    engine.create_demo(workspace, loans=20_000)
    page = visit("fit?train=2015:2020&model=boosted-spacetime", "Fit a model")
    expect(page.get_by_text("Simulated data")).to_be_visible()
    page.get_by_role("button", name=re.compile("Fit$")).click()
    expect(page.get_by_role("button", name="Cancel")).to_be_visible()
    page.reload()
    expect(page.get_by_role("heading", name="How well it ranks")).to_be_visible()
    expect(page.get_by_role("button", name="Cancel")).to_have_count(0)
    assert [run.name for run in engine.list_runs(workspace)] == ["boosted-spacetime 2015-2020"]
    read_the_results(page, 2021, simulated=True)


def test_the_real_loans(visit, workspace, reference_data):
    club = engine.import_loans(workspace, reference_data / "loans/lendingclub_loan_years.csv.gz", "club")
    engine.fit(club, "boosted-spacetime", train=(2008, 2011), name="run")
    page = visit("", "Overview")
    drawn_map(page)
    read_the_results(page, 2012)
