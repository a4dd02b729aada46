"""What the maps are drawn from, and that they say what the engine says."""

import gzip
import json

import numpy as np
import pytest
import shapely

import engine
from engine.data.areas.built_in import load_county_map, load_zip3_map
from engine.views.charts import choropleth, plane
from engine.views.charts.choropleth import Atlas
from engine.views.charts.scales import build_odds_scale
from pages.widgets import book_maps, documents
from tests.harness.pages import open_page, switch_to, texts_on

SIMULATION = {"paths": 2000, "seed": 0}


def read(document):
    return json.loads(gzip.decompress(document.gzipped))


def decks_on(app):
    return [json.loads(each.proto.json) for each in app.get("deck_gl_json_chart")]


def on_screen(degrees, camera):
    """Pixels from the chart's middle, by Web Mercator's own formula."""
    longitude, latitude = np.radians(np.vstack([degrees, camera[:2]])).T
    world = np.column_stack([longitude, np.log(np.tan(np.pi / 4 + latitude / 2))]) * 256 / np.pi * 2**camera.zoom
    return world[:-1] - world[-1]


@pytest.mark.parametrize("areas", [load_zip3_map(), load_county_map()], ids=["zip3", "county"])
@pytest.mark.parametrize("pixels", [(1040, 580), (358, 280)])
def test_every_area_is_in_view_and_undistorted(areas, pixels):
    atlas = Atlas(areas, build_odds_scale(np.ones(1)), {"all": np.zeros(len(areas))}, {"all": [""] * len(areas)}, {})
    shapes = {each["properties"]["id"]: each["geometry"] for each in read(atlas.document)["features"]}
    assert list(shapes) == list(areas.ids) and {"AK", "HI", "PR"} <= set(areas.regions)
    corners = shapely.get_coordinates([shapely.geometry.shape(each) for each in shapes.values()])
    drawn = on_screen(corners, plane.frame_map(areas, pixels))
    assert 0.9 < (2 * np.abs(drawn) / pixels).max() < 1
    km = np.vstack([ring for area in areas.ids for rings in areas.shapes.areas[area] for ring in rings])
    assert np.divide(*np.ptp(drawn, axis=0)) == pytest.approx(np.divide(*np.ptp(km, axis=0)), rel=1e-4)


def test_manhattan_fills_a_good_part_of_its_view():
    areas = load_zip3_map()
    points = plane.to_deck_degrees(areas, np.vstack([rings[0] for rings in areas.shapes.areas["100"]]))
    drawn = on_screen(points, plane.frame_area(areas, "100", (1040, 580)))
    assert 100 < np.ptp(drawn[:, 1]) < 290 and np.abs(drawn).max() < 290


@pytest.mark.parametrize(("city", "county"), [("Houston", "48201"), ("Honolulu", "15003"), ("Anchorage", "02020")])
def test_a_citys_name_stands_in_its_county(city, county):
    areas = load_county_map()
    position = next(each["position"] for each in read(choropleth.build_labels(areas)[0]) if each["name"] == city)
    shores = read(choropleth.build_area_lines(areas, (county,)))
    assert min(shapely.Polygon(each["path"]).distance(shapely.Point(position)) for each in shores) < 0.02


def test_another_year_changes_no_document_and_no_view(stocked):
    app = open_page("map", "year=2006&area=331")
    (before,) = decks_on(app)
    (after,) = decks_on(app.select_slider(key="choice-year").set_value(2009).run())
    assert [each["data"] for each in before["layers"]] == [each["data"] for each in after["layers"]]
    assert before["initialViewState"] == after["initialViewState"]
    assert "properties.c2009" in after["layers"][0]["getFillColor"] and len(json.dumps(after)) < 5000


def test_two_runs_stand_side_by_side_on_one_scale(run):
    engine.fit(run.dataset, "linear-spatial", train=(2005, 2008), name="other")
    app = open_page("map", "run=boosted-spacetime&beside=Run: other&year=2007")
    assert len(decks_on(app)) == 2 and len([each for each in app.get("html") if "legend" in each.proto.body]) == 1
    assert "other has no map of 2010" in texts_on(app.select_slider(key="choice-year").set_value(2010).run())

    narrow, wide = (Atlas(run.areas, build_odds_scale(np.array([reach])), {}, {}, {}) for reach in (0.5, 2.0))
    assert [(each.scale.low, each.scale.high) for each in choropleth.put_on_one_scale(narrow, wide)] == [(-2, 2)] * 2


def test_the_books_layers_add_up_to_the_engines_figures(run):
    def total(layer):
        return np.nansum(book_maps.build_book_map(run, layer, SIMULATION, engine.Scenario()).atlas.values["all"])

    year = engine.loss(run, **SIMULATION)
    assert total("exposure") == pytest.approx(engine.allowance(run).balance)
    assert total("loss") == pytest.approx(year.expected_loss)
    assert total("tail") == pytest.approx(year.expected_shortfall().value, rel=1e-3)


def test_the_delinquency_rate_is_that_of_the_loans_on_the_date(run):
    loans = run.dataset.loans_on("2009-06-30")
    late = loans["balance"].where(loans["status"].isin(["30", "60", "default"]), 0)
    wanted = late.groupby(loans["zip3"]).sum() / loans.groupby("zip3")["balance"].sum()
    found = book_maps.build_book_map(run, "delinquency", SIMULATION | {"as_of": "2009-06-30"}, engine.Scenario())
    assert wanted.max() > 0
    assert found.atlas.values["all"] == pytest.approx(wanted.reindex(run.areas.ids).to_numpy(), nan_ok=True)


def test_a_still_picture_takes_the_charts_place(stocked):
    app = open_page("map").toggle(key="still-panels").set_value(True).run()
    assert not decks_on(app) and app.get("image")


def test_the_server_forgets_the_documents_that_were_unused_longest(monkeypatch):
    first, second, third = (choropleth.MapDocument(name, b"1234") for name in "abc")
    monkeypatch.setattr(documents, "MOST_BYTES", 8)
    monkeypatch.setattr(documents, "_documents", {})
    for document in (first, second, first, third):
        documents.serve(document)
    assert list(documents._documents) == ["a", "c"]


def test_the_years_stop_playing_when_the_page_is_left(stocked):
    app = open_page("map", "year=2005").button(key="play").click().run()
    assert app.button(key="play").label == "Pause"
    assert switch_to(switch_to(app, "learn"), "map").button(key="play").label == "Play"
