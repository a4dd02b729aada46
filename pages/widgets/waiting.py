"""What a page shows while it waits: a spinner where the result will stand, and the progress under its title."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from engine.base.progress import listen
from pages.widgets.display import escape_markdown

BAR_AFTER_SECONDS = 1.5
"""Of the page's run, which may wait several times. A bar moves the page down, which is not worth it for less."""


class ProgressPlace(NamedTuple):
    bar: DeltaGenerator
    page_began: float


place: ContextVar[ProgressPlace | None] = ContextVar("place of the progress", default=None)
"""Only the thread of a whole page's run has one."""


@contextmanager
def show_progress(words: str) -> Iterator[None]:
    """Streamlit can stop the wait at each report of progress."""
    at, is_drawn = place.get(), False

    def draw(share: float, step: str) -> None:
        nonlocal is_drawn
        if at is not None and time.monotonic() - at.page_began >= BAR_AFTER_SECONDS:
            is_drawn = True
            at.bar.progress(min(share, 1.0), escape_markdown(". ".join(dict.fromkeys(filter(None, [words, step])))))

    try:
        with st.spinner(words), listen(draw):
            yield
    finally:
        if at is not None and is_drawn:
            at.bar.empty()
