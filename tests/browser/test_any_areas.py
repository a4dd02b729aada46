import re

import numpy as np
from playwright.sync_api import expect

import engine
from tests.harness.browser import click_map, drawn_map, finished_map, go_to, point_at, settle
from tests.harness.maps import invented_counts, write_tall_map


def figure(page, title):
    return page.get_by_test_id("stMetric").filter(has_text=title).first


def drawn_box(pixels):
    """The width and height of what is not white, and how many pixels it keeps from the nearest edge."""
    rows, columns = np.nonzero(pixels.min(axis=2) < 240)
    margin = min(rows.min(), columns.min(), len(pixels) - 1 - rows.max(), pixels.shape[1] - 1 - columns.max())
    return np.ptp(columns), np.ptp(rows), margin


def test_england_and_wales_from_an_upload_to_a_regional_shock(visit, stocked, reference_data):
    page = visit("data?section=import", "Data")
    files = [reference_data / "areas" / name for name in ("england_wales_insolvencies.csv", "england_wales.topo.json")]
    page.locator("input[type=file]").first.set_input_files(files)
    expect(page.get_by_role("heading", name="Reconciliation")).to_be_visible()
    settle(page, "Data")
    page.get_by_test_id("stBaseButton-primary").click()
    expect(figure(page, "Defaults")).to_contain_text(re.compile(r"1,48\d,\d{3}"))
    settle(page, "Data")

    page.goto(re.sub(r"/data\?", "/fit?train=2006:2009&", page.url))
    settle(page, "Fit a model")
    expect(page.get_by_text("Boosted models need a predictor")).to_be_visible()
    page.get_by_test_id("stBaseButton-primary").click()
    expect(page.get_by_role("heading", name="Where the frailty is")).to_be_visible(timeout=600_000)

    go_to(page, "Map", "Frailty map")
    expect(page.get_by_text("Frailty in 2010 (forecast)")).to_be_visible()
    forecast = finished_map(page, least_share=0.02)
    width, height, margin = drawn_box(forecast)
    assert 1.05 < height / width < 1.3 and height > 0.9 * len(forecast) and margin > 0
    page.get_by_role("button", name=re.compile("Play$")).click()
    expect(page.get_by_text(re.compile("Frailty in 200[6-9]"))).to_be_visible()
    expect(page.get_by_text("Frailty in 2010 (forecast)")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("Play$"))).to_be_visible()

    go_to(page, "Losses", "Portfolio loss")
    expect(figure(page, "Realized defaults")).to_contain_text("132K")
    go_to(page, "Stress", "Stress test")
    expect(figure(page, "Expected defaults")).to_contain_text("baseline")
    page.get_by_role("radio", name="Map").click()
    finished_map(page, least_share=0)
    settle(page, "Stress test")
    mid_wales = point_at(page, east=-60, south=55)
    expect(page.get_by_role("tooltip").get_by_text("Powys")).to_be_visible()
    click_map(page, mid_wales)
    expect(page.get_by_text("within 70 km of Powys")).to_be_visible()
    expect(figure(page, "Expected defaults")).to_contain_text("from")
    expect(page).to_have_url(re.compile(r"around.{1,9}W06000023"))
    settle(page, "Stress test")
    page.mouse.move(0, 0)
    shocked = drawn_map(page, least_share=0.003)
    assert (np.ptp(shocked, axis=2) > 8).mean() < 0.1, "the shock is regional"
    assert "$" not in page.get_by_test_id("stMain").inner_text()


def test_the_county_map_is_drawn(visit, workspace):
    counts = invented_counts("fips", ["02020", "06037", "12086", "15003", "20169", "36061", "48201", "72127"])
    engine.fit(engine.import_loans(workspace, counts, "counties"), "linear-spatial", train=(2010, 2014), name="run")
    page = visit("map?layer=sd", "Frailty map")
    country = finished_map(page)
    width, height, margin = drawn_box(country)
    assert 1.3 < width / height < 1.8 and margin > 0
    point_at(page)
    expect(page.get_by_role("tooltip").get_by_text(re.compile(r"County, (KS|NE|OK)"))).to_be_visible()
    click_map(page)
    expect(page.get_by_role("heading", name=re.compile(r"County, (KS|NE|OK)"))).to_be_visible()
    settle(page, "Frailty map")
    page.mouse.move(0, 0)
    after_a_click = finished_map(page)
    assert (np.abs(after_a_click - country).max(axis=2) > 8).mean() < 0.03, "the other counties keep their colors"

    page.get_by_role("combobox", name="Zoom to").fill("Hawaii")
    page.get_by_role("option", name="Hawaii").click()
    drawn_map(page, unlike=country, least_share=0.02)


def test_a_shapes_name_stays_text_in_the_tooltip(visit, workspace, tmp_path):
    ids, name = [f"K{number}" for number in range(9)], '<img src="x"> **Ash** {t2015} $a$ & :smile:'
    names = [name if area == "K4" else f"{letter}ington" for area, letter in zip(ids, "ABCDEFGHI", strict=True)]
    shapes = write_tall_map(tmp_path / "towns.geojson", ids, names)
    dataset = engine.import_loans(workspace, invented_counts("area", ids), "towns", areas=shapes)
    engine.fit(dataset, "linear-spatial", train=(2010, 2014), name="run")
    page = visit("map", "Frailty map")
    finished_map(page, least_share=0)
    point_at(page)
    expect(page.get_by_role("tooltip").get_by_text("Odds of default")).to_be_visible()
    assert page.get_by_role("tooltip").locator("b").inner_text() == name
    click_map(page)
    expect(page.get_by_text("95% band")).to_be_visible()
    assert page.locator("h3").last.inner_text().replace("\u2060", "").strip() == name
    assert page.locator("[data-testid=stMain] :is(img, .katex)").count() == 0
