"""The interactive map on a page."""

from collections.abc import Callable
from typing import Any, NamedTuple

import streamlit as st
from streamlit import runtime

from engine.views.charts import choropleth
from engine.views.charts.choropleth import Atlas
from engine.views.charts.scales import Scale


class Prepared(NamedTuple):
    """An `Atlas`, ready to send."""

    document: bytes
    scale: Scale

    @classmethod
    def of(cls, atlas: Atlas) -> "Prepared":
        return cls(atlas.document(), atlas.scale)


def show(
    prepared: Prepared,
    key: str,
    frame: Any = "all",
    marked: str | None = None,
    state: str | None = None,
    on_click: Callable[[str], None] | None = None,
    width: int = choropleth.WIDTH,
) -> None:
    def clicked() -> None:
        for area in st.session_state[key].selection.objects.get(choropleth.LAYER_ID, []):
            if on_click:
                on_click(area["zip3"])

    areas, borders = _serve(prepared.document, key), _serve(choropleth.borders_document(), "borders")
    st.pydeck_chart(
        choropleth.deck(areas, borders, frame, marked, state, width),
        height=choropleth.height(width),
        key=key,
        on_select=clicked if on_click else "ignore",
        alt=f"Map of ZIP3 areas. {prepared.scale.title}",
    )
    st.html(prepared.scale.legend())


def _serve(document: bytes, slot: str) -> str:
    """A URL on this server that depends on the content alone, so the browser fetches each document once."""
    return runtime.get_instance().media_file_mgr.add(document, "application/json", f"map-{slot}").lstrip("/")
