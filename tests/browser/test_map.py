"""The map in a browser that can reach only the dashboard."""

import re

import numpy as np
from playwright.sync_api import expect

from tests.harness.browser import click_map, drawn_map, finished_map, map_on, point_at, press, settle


def differing(first, second):
    """The share of pixels."""
    return (np.abs(first - second).max(axis=2) > 8).mean()


def land(pixels):
    return pixels.min(axis=2) < 252


def test_hover_click_play_and_the_url(visit, stocked):
    page = visit("map?year=2007", "Frailty map")
    untouched = finished_map(page)
    point_at(page)
    expect(page.get_by_role("tooltip").get_by_text("Odds of default ×")).to_be_visible()
    click_map(page)
    expect(page.get_by_text("95% band")).to_be_visible()
    expect(page.get_by_text(re.compile(r"on January 1, 2007|No loans here in 2007"))).to_be_visible()
    settle(page, "Frailty map")
    page.mouse.move(0, 0)
    assert differing(finished_map(page), untouched) < 0.02, "the other areas keep their colors, and the view stays"

    page.get_by_role("button", name="Zoom in").click()
    page.mouse.move(0, 0)
    drawn_map(page, unlike=untouched)
    closer = finished_map(page)
    fetched, received = [], []
    page.on("request", lambda request: fetched.append(request.url))
    session = page.context.new_cdp_session(page)
    session.send("Network.enable")
    session.on("Network.webSocketFrameReceived", lambda event: received.append(len(event["response"]["payloadData"])))
    page.evaluate("window.canvas = document.querySelector('.stDeckGlJsonChart canvas')")
    page.get_by_role("button", name=re.compile("Play$")).click()
    expect(page.get_by_text("Frailty in 2011 (forecast)")).to_be_visible()
    expect(page.get_by_role("button", name=re.compile("Play$"))).to_be_visible()
    settle(page, "Frailty map")
    drawn_map(page, unlike=closer)
    assert (land(finished_map(page)) != land(closer)).mean() < 0.02, "the view is kept"
    assert page.evaluate("window.canvas.isConnected"), "the map is not made anew"
    assert [url for url in fetched if "map-data" in url] == [] and 0 < max(received) < 100_000

    expect(page).to_have_url(re.compile(r"(?=.*year=2011)(?=.*area=\d{3})(?=.*run=boosted-spacetime)"))
    page.goto(page.url)
    settle(page, "Frailty map")
    expect(page.get_by_text("95% band")).to_be_visible()


def test_a_search_flies_to_its_area_and_a_drag_is_no_click(visit, stocked):
    page = visit("map", "Frailty map")
    whole = finished_map(page)
    chart = map_on(page)
    chart.drag_to(chart, source_position={"x": 500, "y": 200}, target_position={"x": 300, "y": 220}, steps=4)
    drawn_map(page, unlike=whole)
    press(page, "Year", "Home")
    expect(page).to_have_url(re.compile("year=2005"))
    assert "area=" not in page.url

    page.get_by_role("combobox", name="ZIP3").fill("802 Denver")
    page.get_by_role("option", name="802 Denver").click()
    expect(page.get_by_text("95% band")).to_be_visible()
    settle(page, "Frailty map")
    finished_map(page, least_share=0)
    page.get_by_role("button", name="Zoom in").click()
    finished_map(page, least_share=0)
    point_at(page)
    expect(page.get_by_role("tooltip")).to_contain_text(re.compile(r"80\d .*, CO"))

    page.get_by_role("button", name="Whole map").click()
    settle(page, "Frailty map")
    assert (land(finished_map(page)) != land(whole)).mean() < 0.02


def test_without_webgl_the_map_is_a_picture(visit, stocked, page):
    page.add_init_script(
        """const getContext = HTMLCanvasElement.prototype.getContext;
        HTMLCanvasElement.prototype.getContext = function (kind, ...more) {
            return kind.includes('webgl') ? null : getContext.call(this, kind, ...more);
        };"""
    )
    visit("learn", "Learn").get_by_test_id("stSidebarNav").get_by_role("link", name="Map").click()
    expect(page.get_by_text("This browser has no WebGL")).to_be_visible()
    expect(page.get_by_test_id("stImage").locator("img")).to_be_visible()
    expect(map_on(page)).to_have_count(0)
