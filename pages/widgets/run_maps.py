"""A run's maps by year, which all visitors share, and the years' player."""

import time
from collections.abc import Callable

import streamlit as st

from engine.api.results import build_area_table, describe_partial_year
from engine.views.charts import map_layers
from engine.views.charts.choropleth import Atlas, put_on_one_scale
from engine.workspace.run import Run
from pages.widgets import labeled, session, view

SECONDS_PER_YEAR = 1.0
_PLAYING = "the map's last step"

table_of = session.cache_for_all(build_area_table, "Summarizing each area")


@session.cache_for_all
def build_atlas(run: Run, layer: str) -> Atlas:
    return map_layers.run_atlas(run.areas, table_of(run), layer, run.event)


@session.cache_for_all
def build_pair(run: Run, other: Run, layer: str) -> tuple[Atlas, Atlas]:
    return put_on_one_scale(build_atlas(run, layer), build_atlas(other, layer))


def format_year_title(run: Run, layer: str, year: int) -> str:
    if year != run.next_year or layer == "observed_rate":
        return str(year)
    return f"{year} (partial, {so_far})" if (so_far := describe_partial_year(run)) else f"{year} (forecast)"


def format_heading(run: Run, layer: str, year: int) -> str:
    return f"{map_layers.list_layer_titles(run.event)[layer]} in {format_year_title(run, layer, year)}"


def choose_opening_year(run: Run) -> int:
    """The forecast, for real loans. Nobody acts on a simulated book, so it opens on its most varied map."""
    settings = run.record.settings
    if not run.record.simulated or not settings.learns or settings.kind.frailty not in ("spacetime", "layered"):
        return run.next_year
    return int(table_of(run).groupby("year")["mean"].std(ddof=0).idxmax())


def play(years: list[int], default_choice: int, draw: Callable[[int], None]) -> None:
    """Play, a slider, and what `draw` makes of the year. Another year runs this alone, and not the page."""
    is_playing = _PLAYING in view.get_page_state()

    @st.fragment(run_every=SECONDS_PER_YEAR if is_playing else None)
    def player() -> None:
        year = view.recall_choice("year", years, default_choice)
        if is_playing and time.monotonic() - view.get_page_state().get(_PLAYING, 0) > SECONDS_PER_YEAR / 2:
            year = next((later for later in years if later > year), year)
            view.choose("year", year)
            view.get_page_state()[_PLAYING] = time.monotonic()
        if is_playing and year == years[-1]:
            stop()
            st.rerun()
        if len(years) > 1:
            _show_controls(years, year, is_playing)
        draw(year)

    player()


def stop() -> None:
    view.get_page_state().pop(_PLAYING, None)


def _show_controls(years: list[int], year: int, is_playing: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap="medium"):
        if is_playing:
            if st.button("Pause", icon=":material/pause:", key="play"):
                stop()
                st.rerun()
        elif st.button("Play", icon=":material/play_arrow:", key="play"):
            view.choose("year", years[0] if year == years[-1] else year)
            view.get_page_state()[_PLAYING] = time.monotonic()
            st.rerun()
        bound = view.bind("year", year)
        if is_playing:  # a slow browser sends back an earlier year, which is no choice
            del bound["on_change"]
        labeled.select_slider("Year", years, label_visibility="collapsed", disabled=is_playing, **bound)
