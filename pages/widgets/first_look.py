"""The Overview's map while the demo has no run yet."""

import streamlit as st

from engine.api.first_look import SETTINGS, read_first_look
from engine.views.charts import map_layers
from engine.workspace.dataset import Dataset
from pages.widgets import maps


def show(demo: Dataset) -> None:
    if (table := read_first_look(demo)) is None:
        return
    st.subheader(f"A first look: frailty in {SETTINGS.first_year}–{SETTINGS.last_year}", anchor=False)
    st.caption(
        ":orange-badge[Quick estimate] From a linear model with one map for these years. The default model's map and "
        "losses take its place when they are ready."
    )
    maps.show(map_layers.run_atlas(demo.areas, table, "mean"), "first-look", SETTINGS.last_year)
