"""A slider's first figures go out ahead of its page, from the page's one fragment with the key `FRAGMENT`."""

import time
from contextlib import suppress

import streamlit as st
from streamlit.errors import StreamlitAPIException

FRAGMENT = "first figures"
PAINT_SECONDS = 0.1
_MOVED = "a slider has moved"


def run_ahead() -> None:
    """The last call of a slider's callback."""
    st.session_state[_MOVED] = True
    with suppress(StreamlitAPIException):  # while there are no figures yet
        st.rerun(FRAGMENT)


def take_move() -> bool:
    """Whether a slider has moved. The fragment then draws its figures, and runs the whole page."""
    return st.session_state.pop(_MOVED, False)


def wait_for_paint() -> None:
    """Busy with the rest of the page, the browser would put off painting the figures."""
    time.sleep(PAINT_SECONDS)
