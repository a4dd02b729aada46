"""A run's maps by year, which all visitors share, and the years' player."""

import time
from collections.abc import Callable

import streamlit as st

from engine.api.results import area_table, partial_year_in_words
from engine.views.charts import map_layers
from engine.views.charts.choropleth import Atlas, on_one_scale
from engine.workspace.run import Run
from pages.widgets import labeled, session, view

SECONDS_PER_YEAR = 1.0
_PLAYING = "the map's last step"

table_of = session.shared(area_table, "Summarizing each area")


@session.shared
def atlas_of(run: Run, layer: str) -> Atlas:
    return map_layers.run_atlas(run.areas, table_of(run), layer, run.event)


@session.shared
def pair_of(run: Run, other: Run, layer: str) -> tuple[Atlas, Atlas]:
    return on_one_scale(atlas_of(run, layer), atlas_of(other, layer))


def year_title(run: Run, layer: str, year: int) -> str:
    if year != run.next_year or layer == "observed_rate":
        return str(year)
    return f"{year} (partial, {so_far})" if (so_far := partial_year_in_words(run)) else f"{year} (forecast)"


def heading(run: Run, layer: str, year: int) -> str:
    return f"{map_layers.layer_titles(run.event)[layer]} in {year_title(run, layer, year)}"


def opening_year(run: Run) -> int:
    """The forecast, for real loans. Nobody acts on a simulated book, so it opens on its most varied map."""
    settings = run.record.settings
    if not run.record.simulated or not settings.learns or settings.kind.frailty not in ("spacetime", "layered"):
        return run.next_year
    return int(table_of(run).groupby("year")["mean"].std(ddof=0).idxmax())


def play(years: list[int], usual: int, draw: Callable[[int], None]) -> None:
    """Play, a slider, and what `draw` makes of the year. Another year runs this alone, and not the page."""
    is_playing = _PLAYING in view.of_the_page()

    @st.fragment(run_every=SECONDS_PER_YEAR if is_playing else None)
    def player() -> None:
        year = view.remembered("year", years, usual)
        if is_playing and time.monotonic() - view.of_the_page().get(_PLAYING, 0) > SECONDS_PER_YEAR / 2:
            year = next((later for later in years if later > year), year)
            view.choose("year", year)
            view.of_the_page()[_PLAYING] = time.monotonic()
        if is_playing and year == years[-1]:
            stop()
            st.rerun()
        if len(years) > 1:
            _controls(years, year, is_playing)
        draw(year)

    player()


def stop() -> None:
    view.of_the_page().pop(_PLAYING, None)


def _controls(years: list[int], year: int, is_playing: bool) -> None:
    with st.container(horizontal=True, vertical_alignment="center", wrap=False, gap="medium"):
        if is_playing:
            if st.button("Pause", icon=":material/pause:", key="play"):
                stop()
                st.rerun()
        elif st.button("Play", icon=":material/play_arrow:", key="play"):
            view.choose("year", years[0] if year == years[-1] else year)
            view.of_the_page()[_PLAYING] = time.monotonic()
            st.rerun()
        bound = view.bind("year", year)
        if is_playing:  # a slow browser sends back an earlier year, which is no choice
            del bound["on_change"]
        labeled.select_slider("Year", years, label_visibility="collapsed", disabled=is_playing, **bound)
