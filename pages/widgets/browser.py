"""What only the visitor's browser knows: how wide the page is, and whether it can draw a map."""

from pathlib import Path
from typing import NamedTuple

import streamlit as st

DEFAULT_WIDTH = 1040
"""Of the page, in pixels. A browser speaks up only if its own is less, since that costs a run of the page."""
STACKED_BELOW = 610
_KEY = "browser"
_SCRIPT = (Path(__file__).parent / "browser.js").read_text("utf-8")


class Screen(NamedTuple):
    width: int = DEFAULT_WIDTH
    has_webgl: bool = True

    @property
    def is_narrow(self) -> bool:
        """Whether columns stand one above the other, as on a phone."""
        return self.width < STACKED_BELOW


def listen() -> None:
    """Once on every page."""
    component = st.components.v2.component(_KEY, js=_SCRIPT)
    data = {"usualWidth": DEFAULT_WIDTH, "known": read_screen()._asdict()}
    component(key=_KEY, data=data, on_screen_change=_record)


def _record() -> None:
    told = st.session_state[_KEY]["screen"]
    st.session_state["screen"] = Screen(max(int(told["width"]), 200), bool(told["has_webgl"]))


def read_screen() -> Screen:
    return st.session_state.get("screen", Screen())
