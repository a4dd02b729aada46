"""Placing a disaster by clicks."""

from playwright.sync_api import expect

from tests.harness.browser import click_map, drawn_map, point_at, settle


def test_a_click_moves_it_and_clicks_draw_a_track_that_lifetime_follows(visit, stocked):
    page = visit("disaster", "Disaster")

    def click(east, south):
        drawn_map(page, least_share=0.001)
        click_map(page, point_at(page, east, south))

    click(0, 0)
    expect(page.get_by_text("of loans delinquent) within 200 km of")).to_be_visible()
    settle(page, "Disaster")
    page.get_by_text("Clicks draw a track").click()
    settle(page, "Disaster")
    click(80, 40)
    expect(page.get_by_text("within 200 km of a track from")).to_be_visible()
    settle(page, "Disaster")
    page.get_by_role("button", name="Open in Lifetime").click()
    expect(page.get_by_role("heading", name="Lifetime", level=1)).to_be_visible()
    expect(page.get_by_text("within 200 km of a track from")).to_be_visible()
