"""The Disaster page, without a browser."""

import engine
from engine.base.formatting import format_money
from engine.data.areas.built_in import load_state_map
from pages.widgets import disasters
from tests.harness.pages import figures_on, open_page, texts_on, warnings_on

QUERY = "run=boosted-spacetime"


def added(run, *track, **keywords):
    return format_money(engine.disaster_impact(run, engine.disaster(track, **keywords)).added_loss)


def test_it_opens_on_the_costliest_place_and_follows_each_control(run):
    ranking, page = engine.rank_disaster_places(run), open_page("disaster", QUERY)
    assert figures_on(page)[0] == format_money(ranking["added_loss"][0])
    assert "December 31, 2010" in texts_on(page) and any("is approximate" in each for each in warnings_on(page))
    assert "Scenario: **This disaster**" in texts_on(page) and "Allowance" not in texts_on(page)
    page.selectbox(key="disaster-move").select(ranking["area"][1]).run()
    assert figures_on(page)[0] == format_money(ranking["added_loss"][1])

    page.multiselect(key="disaster-track").set_value(["701", "395"]).run()
    page.selectbox(key="disaster-like").select("maria").run()
    assert figures_on(page)[0] == added(run, "701", "395", like="maria")
    page.slider(key="disaster-reach").set_value(400.0).run()
    page.selectbox(key="disaster-like").select("harvey").run()
    page.number_input(key="disaster-insured").set_value(60.0).run()
    figures = figures_on(page)
    assert figures[0] == added(run, "701", "395", like="harvey", radius_km=400, insured=60)
    assert figures_on(open_page("disaster", f"{QUERY}&disaster={page.query_params['disaster']}")) == figures

    page.multiselect(key="disaster-track").set_value([]).run()
    assert figures_on(page) == [] and "no place yet" in page.info[0].value and not page.exception


def test_it_is_saved_and_carried_to_stress_with_the_same_figure(run):
    scenario = engine.disaster(["701", "395"])
    page = open_page("disaster", f"{QUERY}&disaster={scenario.to_json(None)}")
    page.text_input[0].set_value("Gulf")
    next(button for button in page.button if button.label == "Save").click().run()
    assert engine.find_scenario(run.workspace, "Gulf").shocks == scenario.shocks

    next(button for button in page.button if button.label == "Open in Stress").click().run()
    assert page.title[0].value == "Stress test" and not page.exception
    assert format_money(engine.disaster_impact(run, scenario).expected_loss) in figures_on(page)
    assert "a track from 701 New Orleans, LA to 395 Gulfport, MS" in texts_on(page)


def test_a_place_that_is_not_on_the_map_can_be_changed(run):
    page = open_page("disaster", f"{QUERY}&disaster={engine.disaster('Atlantis').to_json(None)}")
    assert "is not on this run" in page.error[0].value and figures_on(page) == []
    page.multiselect(key="disaster-track").set_value(["701"]).run()
    assert figures_on(page)[0] == added(run, "701")


def test_a_track_of_cities_is_marked_on_the_map_of_states():
    assert disasters.list_marked(engine.disaster(["701", "395", "AL"]).shocks[0], load_state_map()) == [
        "LA",
        "MS",
        "AL",
    ]
