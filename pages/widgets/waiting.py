"""What a page shows while it waits: a spinner where the result will stand, and the progress under its title."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from engine.base.progress import listen
from pages.widgets.display import escape_markdown

BAR_AFTER_SECONDS = 1.5
"""A bar moves the page down, which is not worth it for a short wait."""
place: ContextVar[DeltaGenerator | None] = ContextVar("place of the progress", default=None)
"""Only the thread of a whole page's run has one."""


@contextmanager
def show_progress(words: str) -> Iterator[None]:
    """Streamlit can stop the wait at each report of progress."""
    bar, began, is_drawn = place.get(), time.monotonic(), False

    def draw(share: float, step: str) -> None:
        nonlocal is_drawn
        if bar is not None and time.monotonic() - began >= BAR_AFTER_SECONDS:
            is_drawn = True
            bar.progress(min(share, 1.0), escape_markdown(". ".join(dict.fromkeys(filter(None, [words, step])))))

    try:
        with st.spinner(words), listen(draw):
            yield
    finally:
        if bar is not None and is_drawn:
            bar.empty()
