"""The interactive map on a page."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import streamlit as st
from streamlit import runtime

from engine.api.results import area_table
from engine.data.areas.value import Areas
from engine.views.charts import choropleth, map_layers
from engine.views.charts.choropleth import Atlas
from engine.views.charts.scales import Scale
from engine.workspace.run import Run
from pages.widgets import session
from pages.widgets.display import plain

NO_MAP = (
    "There is no map, because this data set has no areas. For one, import the loans with a ZIP code, a county, "
    "a state, coordinates, or an area of your own shapes."
)


class Prepared(NamedTuple):
    """An `Atlas`, ready to send."""

    areas: Areas
    document: bytes
    scale: Scale
    notes: Mapping[Any, str]

    @classmethod
    def of(cls, atlas: Atlas) -> "Prepared":
        return cls(atlas.areas, atlas.document() if len(atlas.areas) else b"", atlas.scale, atlas.notes)


table_of = session.shared(area_table, "Summing up each area")


@session.shared
def of_run(run: Run, layer: str) -> Prepared:
    return Prepared.of(map_layers.run_atlas(run.areas, table_of(run), layer, run.event))


def year_title(run: Run, layer: str, year: int) -> str:
    return f"{year} (forecast)" if year == run.next_year and layer != "observed_rate" else str(year)


def heading(run: Run, layer: str, year: int) -> str:
    return f"{map_layers.layer_titles(run.event)[layer]} in {year_title(run, layer, year)}"


def opening_year(run: Run) -> int:
    """The forecast, for real loans. Nobody acts on a simulated book, so it opens on its most varied map."""
    if not run.record.simulated or run.record.settings.kind.frailty not in ("spacetime", "layered"):
        return run.next_year
    return int(table_of(run).groupby("year")["mean"].std(ddof=0).idxmax())


def show(
    prepared: Prepared,
    key: str,
    frame: Any = "all",
    marked: str | None = None,
    region: str | None = None,
    on_click: Callable[[str], None] | None = None,
    width: int = choropleth.WIDTH,
) -> None:
    def clicked() -> None:
        for area in st.session_state[key].selection.objects.get(choropleth.LAYER_ID, []):
            if on_click:
                on_click(area["area"])

    areas = prepared.areas
    if len(areas) == 0:
        st.caption(NO_MAP)
        return
    deck = choropleth.deck(
        areas,
        areas_url=_serve(prepared.document, key),
        borders_url=_serve(choropleth.borders_document(areas), "borders"),
        frame=frame,
        marked=marked,
        region=region,
        width=width,
    )
    st.pydeck_chart(
        deck,
        height=choropleth.height(areas, width),
        key=key,
        on_select=clicked if on_click else "ignore",
        alt=f"Map of {areas.plural}. {prepared.scale.title}",
    )
    st.html(prepared.scale.legend())
    if frame in prepared.notes:
        st.caption(plain(prepared.notes[frame]))


def _serve(document: bytes, slot: str) -> str:
    """A URL on this server that depends on the content alone, so the browser fetches each document once."""
    return runtime.get_instance().media_file_mgr.add(document, "application/json", f"map-{slot}").lstrip("/")
