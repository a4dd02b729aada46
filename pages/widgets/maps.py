"""The interactive map on a page."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import streamlit as st

from engine.data.areas.value import Areas
from engine.views import places
from engine.views.charts import pictures, plane
from engine.views.charts.choropleth import Atlas
from engine.views.charts.deck import Scene, build_deck
from engine.views.charts.outlines import build_outlines
from pages.widgets import browser, documents, labeled
from pages.widgets.display import escape_markdown

NO_MAP = (
    "There is no map, because this data set has no areas. For one, import the loans with a ZIP code, a county, "
    "a state, coordinates, or an area of your own shapes."
)
LEAST_HEIGHT, MOST_HEIGHT = 280, 580
NEIGHBORS = 80
_STILL = "maps as still pictures"


@dataclass(frozen=True)
class Focus:
    """Where a map has been sent: to an area, to a region, or with neither to the whole."""

    area: str | None = None
    region: str | None = None
    flights: int = 0


def show(
    atlas: Atlas,
    key: str,
    frame: Any = "all",
    *,
    share: float = 1.0,
    marked: str | None = None,
    track: Sequence[str] = (),
    on_click: Callable[[str], None] | None = None,
) -> None:
    """A map in this `share` of the page's width, with its legend. Without `on_click`, a click or a tap says an area's
    figure, and runs nothing else."""
    if len(atlas.areas) == 0:
        st.caption(NO_MAP)
    elif on_click:
        draw(atlas, key, frame, share=share, marked=marked, track=track, on_click=on_click)
        show_legend(atlas, key, frame)
        say_figure(atlas, frame, track[-1] if track else marked)
    else:
        _show_on_its_own(atlas, key, frame, share)


@st.fragment
def _show_on_its_own(atlas: Atlas, key: str, frame: Any, share: float) -> None:
    slot = f"clicked on {key}"

    def record(area: str) -> None:
        st.session_state[slot] = area

    show(atlas, key, frame, share=share, marked=st.session_state.get(slot), on_click=record)


def draw(
    atlas: Atlas,
    key: str,
    frame: Any,
    *,
    on_click: Callable[[str], None],
    share: float = 1.0,
    marked: str | None = None,
    track: Sequence[str] = (),
    focus: Focus | None = None,
    raised: bool = False,
) -> None:
    """The chart alone. A map with a `focus` is its page's subject, and takes the wheel."""
    areas, pixels, clicks = atlas.areas, _count_pixels(atlas.areas, share), f"clicks on {key}"

    def clicked() -> None:
        st.session_state[clicks] = st.session_state.get(clicks, 0) + 1
        for features in st.session_state[f"map-{key}"]["selection"]["objects"].values():
            if (area := features[0]["properties"]["id"]) in areas.ids:
                on_click(area)

    if browser.read_screen().has_webgl and not st.session_state.get(_STILL):
        camera, near = _aim(areas, focus or Focus(), pixels)
        scene = Scene(
            frame,
            camera,
            height=pixels[1],
            flights=focus.flights if focus else 0,
            clicks=st.session_state.get(clicks, 0),
            marked=tuple(area for area in track or [marked or ""] if area in areas.ids),
            is_track=bool(track),
            outlined=near,
            raised=raised,
            zooms_by_wheel=focus is not None,
            is_small=browser.read_screen().is_narrow,
        )
        deck, alt = build_deck(atlas, scene, documents.serve), f"Map of {areas.plural}. {atlas.scale.title}"
        st.pydeck_chart(deck, height=pixels[1], key=f"map-{key}", on_select=clicked, alt=alt)
    else:
        _draw_still(atlas, frame, share)


def show_still(atlas: Atlas, frame: Any, share: float) -> None:
    """With its legend. Without a graphics card, the interactive map takes a browser several seconds."""
    _draw_still(atlas, frame, share)
    st.html(atlas.scale.render_legend(), width=460)


def _draw_still(atlas: Atlas, frame: Any, share: float) -> None:
    areas, width = atlas.areas, _count_pixels(atlas.areas, share)[0]
    st.image(pictures.map_png(areas, atlas.values[frame], atlas.scale, 2 * width), width=_choose_still_width(areas))


def say_figure(atlas: Atlas, frame: Any, area: str | None, heading: str = "") -> None:
    """What a tooltip says of an area, for a finger, which cannot hover."""
    if area and area in atlas.areas.ids:
        sentence = atlas.sentences[frame][atlas.areas.ids.get_loc(area)]
        title = escape_markdown(places.get_area_title(atlas.areas, area))
        st.markdown(f"**{title}**{heading and ' · '}{escape_markdown(heading)}: {escape_markdown(sentence)}")


def show_legend(atlas: Atlas, key: str, frame: Any) -> None:
    toggle = f"still-{key}"

    def switch() -> None:
        st.session_state[_STILL] = st.session_state[toggle]

    with st.container(horizontal=True, vertical_alignment="center", horizontal_alignment="distribute"):
        st.html(atlas.scale.render_legend(), width=460)
        if browser.read_screen().has_webgl:
            st.session_state[toggle] = st.session_state.get(_STILL, False)
            labeled.toggle("Still picture", key=toggle, on_change=switch, help="To copy, or if the map stays blank.")
        else:
            st.caption("This browser has no WebGL, so the map is a still picture.", width="content")
    if note := atlas.notes.get(frame):
        st.caption(escape_markdown(note))


def _count_pixels(areas: Areas, share: float) -> tuple[int, int]:
    screen = browser.read_screen()
    width = screen.width if screen.is_narrow else round(share * screen.width) - (16 if share < 1 else 0)
    return width, int(np.clip(width * build_outlines(areas).aspect, LEAST_HEIGHT, MOST_HEIGHT))


def _choose_still_width(areas: Areas) -> int:
    return round(MOST_HEIGHT / min(build_outlines(areas).aspect, pictures.TALLEST))


def _aim(areas: Areas, focus: Focus, pixels: tuple[int, int]) -> tuple[plane.Camera, tuple[str, ...]]:
    """The camera, and the areas before it."""
    if focus.area and focus.area in areas.ids:
        centers = areas.coordinates_km
        distances = np.hypot(*(centers - centers[areas.ids.get_loc(focus.area)]).T)
        return plane.frame_area(areas, focus.area, pixels), tuple(areas.ids[distances.argsort()[:NEIGHBORS]])
    if focus.region and focus.region in areas.regions:
        inside = areas.ids[areas.table["region"] == focus.region]
        return plane.frame_region(areas, inside, pixels), tuple(inside)
    return plane.frame_map(areas, pixels), ()
