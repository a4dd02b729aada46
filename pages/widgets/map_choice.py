"""Choosing an import's map and currency."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import streamlit as st

from engine.api import preview
from engine.data.sources import Upload
from pages.widgets import labeled, session
from pages.widgets.controls import BY_OPTION

MAPS = BY_OPTION["areas"].values
CURRENCIES = ["USD", "EUR", "GBP", "CHF", "CAD", "AUD", "JPY"]


@dataclass(frozen=True)
class ShapesChoice:
    files: list[Path | Upload]
    identity: str
    """It changes whenever the files do."""


def choose(shapes: ShapesChoice, identity: str) -> dict[str, Any]:
    """The fields of `ImportOptions` that the visitor has set. Other files start without them."""
    auto: dict[str, Any] = {"index": None, "placeholder": "Decide from the file", "width": 260}
    chosen: dict[str, Any] = {}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if shapes.files:
            fields = session.cache_for_visitor(
                "shape fields",
                shapes.identity,
                lambda: preview.list_shape_fields(session.get_workspace(), shapes.files),
            )
            chosen["area_key"] = labeled.selectbox(
                BY_OPTION["area_key"].label,
                fields,
                None,
                format_func=fields.__getitem__,
                placeholder="The field that matches best",
                key=f"area-key-{shapes.identity}",
                width=360,
            )
        else:
            chosen["areas"] = labeled.selectbox(
                BY_OPTION["areas"].label, list(MAPS), format_func=MAPS.__getitem__, key=f"areas-{identity}", **auto
            )
        if chosen.get("areas") == "points":
            chosen["hexagon_km"] = labeled.number_input(
                BY_OPTION["hexagon_km"].label, 0.1, 2000.0, None, 5.0, placeholder=auto["placeholder"], width=260
            )
        chosen["currency"] = labeled.selectbox(
            BY_OPTION["currency"].label,
            CURRENCIES,
            accept_new_options=True,
            help="Or type another three-letter code. It labels the amounts, and converts nothing.",
            key=f"currency-{identity}",
            **auto,
        )
    return {option: value for option, value in chosen.items() if value is not None}
