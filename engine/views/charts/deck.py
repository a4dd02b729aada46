"""The interactive map, as a pydeck chart. It names its documents by URL, so the chart itself is a few kilobytes."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pydeck

from engine.views.charts import choropleth
from engine.views.charts.choropleth import FULL_HEIGHT, Atlas, MapDocument
from engine.views.charts.plane import WORLD_PIXELS, Camera
from engine.views.charts.scales import NO_DATA

TALLEST_PIXELS = 160
"""At the camera's zoom."""
EQUATOR_METERS = 40_075_000
TILT = 48
TOOLTIP_HEIGHT = 84
FLIGHT_MILLISECONDS = 700
ON_TOP = {"depthCompare": "always"}
NO_BASE_MAP = MapDocument.of('{"version":8,"sources":{},"layers":[]}')
"""A style with nothing in it. A chart gets its zoom buttons from its base map."""


@dataclass(frozen=True)
class Scene:
    """How an atlas is looked at."""

    frame: Any
    camera: Camera
    height: int
    """The chart's, in pixels."""
    flights: int = 0
    """How often the camera has been sent somewhere. Between flights, the visitor's own view stays."""
    clicks: int = 0
    marked: tuple[str, ...] = ()
    is_track: bool = False
    """Whether a line joins the marked areas."""
    outlined: tuple[str, ...] = ()
    """Areas that are near enough to be told apart. Outlining them all would slow every frame."""
    raised: bool = False
    zooms_by_wheel: bool = False
    is_small: bool = False
    """As on a phone, where buttons and a tooltip would hide the map."""


def build_deck(atlas: Atlas, scene: Scene, serve: Callable[[MapDocument], str]) -> pydeck.Deck:
    """`serve` gives a document's URL."""
    base_map = {"map_provider": "maplibre", "map_style": serve(NO_BASE_MAP)}
    return pydeck.Deck(
        layers=[
            *_build_area_layers(atlas, scene, serve),
            *_build_line_layers(atlas, scene, serve),
            *_build_labels(atlas, serve),
        ],
        views=[
            pydeck.View(type="MapView", controller={"scrollZoom": scene.zooms_by_wheel, "dragRotate": scene.raised})
        ],
        initial_view_state=_build_view_state(scene),
        tooltip=False if scene.is_small else _build_tooltip(scene.frame, scene.height - TOOLTIP_HEIGHT),
        **({"map_provider": None} if scene.is_small else base_map),
    )


def _build_tooltip(frame: Any, top: int) -> dict[str, Any]:
    """In a corner, since the chart's edge would cut off one that followed the pointer.

    The fields are filled in one after another. The name comes last, since it may hold braces itself.
    """
    fields = f"<span>{{s{frame}}}</span><b>{{name}}</b>"
    corner = {"transform": "none", "left": "8px", "top": f"{top}px", "width": "max-content", "maxWidth": "28rem"}
    return {
        "html": f'<div role="tooltip" style="display:flex;flex-direction:column-reverse">{fields}</div>',
        "style": {**corner, "whiteSpace": "normal", "borderRadius": "6px", "color": "white", "fontSize": "0.85rem"},
    }


def _build_view_state(scene: Scene) -> pydeck.ViewState:
    """Only the fields that have changed reach the map, so each flight changes them all, by too little to see."""
    nudge = scene.flights % 2
    longitude, latitude, zoom = (each + 1e-6 * nudge for each in scene.camera)
    return pydeck.ViewState(
        longitude=longitude,
        latitude=latitude,
        zoom=zoom,
        min_zoom=1.5,
        max_zoom=13,
        pitch=(TILT if scene.raised else 0) + 1e-6 * nudge,
        bearing=1e-6 * nudge + 1e-6 * scene.raised,
        transition_duration=FLIGHT_MILLISECONDS + nudge,
    )


def _build_area_layers(atlas: Atlas, scene: Scene, serve: Callable[[MapDocument], str]) -> list[pydeck.Layer]:
    """The colors, and over them an unseen copy that takes the pointer.

    Streamlit dims a chart for as long as something in it is selected. The copy gets a new id after each click, which
    ends the selection and leaves the colors' layer as it is.
    """
    meters_per_pixel = EQUATOR_METERS / (WORLD_PIXELS * 2**scene.camera.zoom)
    shapes = {
        "data": serve(atlas.document),
        "stroked": False,
        "extruded": scene.raised,
        "get_elevation": f"properties.h{scene.frame} || 0" if scene.raised else 0,
        "elevation_scale": TALLEST_PIXELS * meters_per_pixel / FULL_HEIGHT,
        "update_triggers": {"getFillColor": [scene.frame], "getElevation": [scene.frame, scene.raised]},
    }
    colors = pydeck.Layer(
        "GeoJsonLayer",
        id="areas",
        get_fill_color=f"properties.c{scene.frame} || {list(NO_DATA)}",
        material={"ambient": 0.6, "diffuse": 0.45, "specularColor": [0, 0, 0]},
        pickable=False,
        **shapes,
    )
    pointer = pydeck.Layer(
        "GeoJsonLayer",
        id=f"pointer-{scene.clicks}",
        get_fill_color=[255, 255, 255, 0],
        pickable=True,
        auto_highlight=True,
        highlight_color=[20, 20, 20, 70],
        **shapes,
    )
    return [colors, pointer]


def _build_line_layers(atlas: Atlas, scene: Scene, serve: Callable[[MapDocument], str]) -> list[pydeck.Layer]:
    def lines(name: str, document: MapDocument, color: list[int], pixels: float, **more: Any) -> pydeck.Layer:
        return pydeck.Layer(
            "PathLayer",
            serve(document),
            id=name,
            get_path="path",
            get_color=color,
            get_width=pixels,
            width_units=pydeck.types.String("pixels"),
            joint_rounded=True,
            pickable=False,
            **more,
        )

    areas, layers = atlas.areas, []
    if scene.outlined:
        layers.append(lines("neighbors", choropleth.build_area_lines(areas, scene.outlined), [110, 115, 122, 90], 0.8))
    layers.append(lines("borders", choropleth.build_border_lines(areas), [96, 102, 110, 255], 1))
    if scene.marked:
        marked = choropleth.build_area_lines(areas, scene.marked)
        layers.append(lines("marked-halo", marked, [255, 255, 255, 255], 4, parameters=ON_TOP))
        layers.append(lines("marked", marked, [20, 20, 20, 255], 1.8, parameters=ON_TOP))
    if scene.is_track and len(scene.marked) > 1:
        layers.append(lines("track", choropleth.build_track_line(areas, scene.marked), [11, 110, 138, 255], 3))
    return layers


def _build_labels(atlas: Atlas, serve: Callable[[MapDocument], str]) -> list[pydeck.Layer]:
    """Names that would crowd a more important one are hidden, so that more show as one zooms in."""
    document, letters = choropleth.build_labels(atlas.areas)
    if not letters:
        return []
    layer = pydeck.Layer(
        "TextLayer",
        serve(document),
        id="names",
        get_position="position",
        get_text="name",
        get_size=13,
        get_color=[35, 38, 45, 255],
        font_family=pydeck.types.String("Source Sans, sans-serif"),
        font_settings={"sdf": True, "fontSize": 24, "buffer": 4, "radius": 6, "smoothing": 0.2},
        outline_width=4,
        outline_color=[255, 255, 255, 235],
        extensions=[{"@@type": "CollisionFilterExtension"}],
        get_collision_priority="priority",
        collision_test_props={"sizeScale": 5, "alphaCutoff": -1},
        parameters=ON_TOP,
        pickable=False,
    )
    layer.character_set = list(letters)  # as an argument, text would be read as an expression
    return [layer]
