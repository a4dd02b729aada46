import re

from playwright.sync_api import expect

from tests.harness.browser import press, settle


def quantile(page):
    return page.get_by_test_id("stMetric").filter(has_text="99% quantile")


def millions(metric):
    return float(re.search(r"\$([\d.]+)M", metric.inner_text())[1])


def test_stress_save_reload_and_report(visit, stocked, tmp_path):
    page = visit("stress", "Stress test")
    before = millions(quantile(page))
    press(page, "Credit score", "Home")
    expect(quantile(page)).to_contain_text("from")
    expect(page.get_by_text("100,000 paths")).to_be_visible()
    after = millions(quantile(page))
    assert after > 1.3 * before

    page.get_by_role("button", name="Save and share").click()
    page.get_by_label("Name of the scenario").fill("Weak <b>borrowers</b>")
    page.get_by_test_id("stFormSubmitButton").get_by_role("button").click()
    expect(page).to_have_url(re.compile("Weak"))
    assert "Weak <b>borrowers</b>" in stocked.scenarios
    page.reload()
    settle(page, "Stress test")
    expect(page.get_by_text("100,000 paths")).to_be_visible()
    assert millions(quantile(page)) == after

    with page.expect_download() as download:
        page.get_by_role("button", name="Report").click()
    download.value.save_as(tmp_path / "report.html")
    report = page.context.new_page()
    report.goto((tmp_path / "report.html").as_uri())
    expect(report.get_by_role("heading", name="Weak <b>borrowers</b>")).to_be_visible()
    expect(report.locator(".js-plotly-plot")).to_have_count(7)
    expect(report.get_by_text("These loans are simulated")).to_be_visible()
