"""The frailty map, year by year."""

import streamlit as st

from engine.api.results import area_table
from engine.data import geography
from engine.data.states import STATE_NAMES
from engine.views.charts import history, map_layers, pictures
from engine.views.glossary import GLOSSARY
from engine.views.tables import riskiest_areas
from engine.workspace.run import Run
from pages.widgets import display, frame, maps, pickers, session, view

PLAY_SECONDS = 0.9
areas_of = session.shared(area_table, "Summing up each area")


def year_title(run: Run, year: int) -> str:
    return f"{year} (forecast)" if year == run.next_year else str(year)


@session.shared
def prepared(run: Run, layer: str) -> maps.Prepared:
    return maps.Prepared.of(map_layers.run_atlas(areas_of(run), layer))


@session.shared
def all_years(run: Run, layer: str) -> str:
    atlas = map_layers.run_atlas(areas_of(run), layer)
    maps_by_year = {year_title(run, year): map_ for year, map_ in atlas.values.items()}
    return pictures.map_grid(maps_by_year, atlas.scale)


def toggle_play(years: list[int]) -> None:
    playing = st.session_state.get("upcoming") is not None
    year = st.session_state["choice-year"]
    st.session_state["upcoming"] = None if playing else iter([y for y in years if y > year] or years)


def year_map(run: Run, layer: str, years: list[int], area: str | None, state: str | None) -> None:
    if (upcoming := st.session_state.get("upcoming")) is not None:
        if (year := next(upcoming, None)) is None:
            st.session_state["upcoming"] = None
            st.rerun()
        view.choose("year", year)
    with st.container(horizontal=True, vertical_alignment="center", gap="medium"):
        words, icon = ("Pause", "pause") if upcoming else ("Play", "play_arrow")
        if st.button(words, icon=f":material/{icon}:", on_click=toggle_play, args=[years], key="play"):
            st.rerun()
        year = st.slider("Year", **view.number("year", years[0], years[-1], years[-1]))
    st.subheader(f"{map_layers.RUN_LAYERS[layer]} in {year_title(run, year)}", anchor=False)
    maps.show(prepared(run, layer), "frailty", year, area, state, lambda zip3: view.choose("area", zip3))
    if (view.recall("area") or None) != area and view.recall("area") in geography.areas().index:
        st.rerun()


frame.begin("Frailty map")
run = pickers.run()
areas = areas_of(run)
years = list(range(run.record.settings.first_year, run.next_year + 1))
layers = map_layers.layers_of(areas)
if "mean" not in layers:
    st.info("This model has no frailty. Fit a spatial or space-time model to see a frailty map.")

with st.container(horizontal=True, vertical_alignment="bottom"):
    layer = view.select(
        "Layer", "layer", layers, layers[0], format_func=map_layers.RUN_LAYERS.get, help=GLOSSARY["Frailty"]
    )
    area = st.selectbox(
        "Area",
        index=None,
        format_func=geography.area_name,
        placeholder="Click the map, or search",
        help=GLOSSARY["ZIP3"],
        **view.one_of("area", list(geography.areas().index), None),
    )
    state = st.selectbox(
        "Zoom to",
        index=None,
        format_func=STATE_NAMES.__getitem__,
        placeholder="All states",
        **view.one_of("zoom", list(STATE_NAMES), None),
    )
if layer == "lasting":
    lasting = run.covariance["lasting_variance"]
    st.caption(f"Its variance is {lasting:.3f}. A blank map means that no place stays riskier than its predictors say.")
shown = view.tabs("show", {"year": "One year", "all": "All years", "table": "Riskiest areas"})

if shown == "year":
    playing = st.session_state.get("upcoming") is not None
    st.fragment(year_map, run_every=PLAY_SECONDS if playing else None)(run, layer, years, area, state)
elif shown == "all":
    st.html(all_years(run, layer))
else:
    year = st.slider("Year", **view.number("year", years[0], years[-1], years[-1]))
    display.table(riskiest_areas(areas, year), f"areas-{year}")

if area:
    st.subheader(geography.area_name(area), anchor=False)
    left, right = st.columns(2)
    with left:
        display.chart(history.area_frailty(areas[areas["zip3"] == area]))
    with right:
        display.chart(history.area_rates(areas[areas["zip3"] == area]))
