"""A click on Cancel counts, whatever the visitor or the page does next."""

from urllib.parse import urlsplit

import psutil
from playwright.sync_api import expect

import engine
from engine.jobs.background import start_fit
from engine.models.settings import FitSettings
from tests.harness.browser import go_to, settle


def test_cancel_counts_when_a_busy_server_gets_it_together_with_a_change_of_page(visit, stocked, idle_jobs):
    settings = FitSettings(model="linear", first_year=2005, last_year=2010)
    jobs = [start_fit(engine.open_dataset(stocked, "demo"), settings, name) for name in ("first", "second", "third")]
    page = visit("learn", "Learn")
    (server,) = (
        each for each in psutil.Process().children() if str(urlsplit(page.url).port) in " ".join(each.cmdline())
    )
    cancel, links = page.get_by_role("button", name="Cancel"), page.get_by_test_id("stSidebarNav").get_by_role("link")

    for link, title, left in [("Data", "Data", 2), ("Backtest", "Backtest", 1)]:  # from a deep link, and from a click
        server.suspend()
        try:
            cancel.first.click()
            links.filter(has_text=link).click()
            page.wait_for_timeout(300)
        finally:
            server.resume()
        settle(page, title)
        assert [job.id for job in stocked.jobs.list_active()] == [job.id for job in jobs[-left:]]
        expect(cancel).to_have_count(left)

    go_to(page, "Fit", "Fit a model")
    page.get_by_text("Stored runs").scroll_into_view_if_needed()
    expect(cancel).to_be_in_viewport(timeout=5000)
