import re

import pytest
from playwright.sync_api import expect

from tests.harness.browser import press, settle


def quantile(page):
    return page.get_by_test_id("stMetric").filter(has_text="99% VaR")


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
    expect(report.locator(".js-plotly-plot")).to_have_count(13)
    expect(report.get_by_text("These loans are simulated")).to_be_visible()


def test_a_slider_gives_a_labeled_estimate_first_and_dims_the_older_chart(visit, stocked):
    page = visit("stress?severity=0.35", "Stress test")
    page.evaluate(
        """() => new MutationObserver(() => {
            const ahead = document.querySelector('.st-key-figures-ahead');
            if (ahead?.textContent.includes('Quick estimate')) window.first = ahead.textContent;
            const chart = document.querySelector('.st-key-stress-results:has(.stPlotlyChart)');
            if (ahead && getComputedStyle(chart).opacity < 1) window.dimmed = true;
        }).observe(document.body, {subtree: true, childList: true, characterData: true, attributes: true})"""
    )
    press(page, "Frailty (log-odds)", "End")
    expect(page.get_by_text(re.compile(r"90% range of \$"))).to_be_visible()
    settle(page, "Stress test")
    expect(page.locator(".st-key-stress-results")).to_have_css("opacity", "1")
    quick = float(re.search(r"99% VaR.*?\$([\d.]+)M", page.evaluate("window.first"))[1])
    assert quick == pytest.approx(millions(quantile(page)), rel=0.03) and page.evaluate("window.dimmed")
    assert "Quick estimate" not in page.get_by_test_id("stMain").inner_text()
