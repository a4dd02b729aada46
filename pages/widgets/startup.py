"""A server's start. It listens at once, and loads the engine while the browser loads the page."""

import functools
import gc
import importlib
import sys
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress

import streamlit as st

WARM_UP_AFTER_SECONDS = 1
SWITCH_SECONDS = 0.0005
"""While it imports. With Python's usual interval, each file that the browser asks for would wait many times as long."""
FIRST_PAGE = ("pages.widgets.frame", "pages.widgets.pickers", "pages.widgets.outline", "engine.views.charts.history")
_importing = threading.Lock()


@asynccontextmanager
async def lifespan(app: st.App) -> AsyncIterator[None]:
    threading.Thread(target=_import_first_page, daemon=True).start()
    yield


def serve() -> None:
    """`frame.show`, in a real server."""
    _import_first_page()
    from pages.widgets import frame

    try:
        frame.show()
    finally:
        _warm_up_once()


def _import_first_page() -> None:
    with _importing:
        _import_once()


@functools.cache
def _import_once() -> None:
    """Without collections, which would search the libraries for garbage again and again."""
    interval = sys.getswitchinterval()
    sys.setswitchinterval(SWITCH_SECONDS)
    gc.disable()
    try:
        for module in FIRST_PAGE:
            importlib.import_module(module)
    finally:
        gc.freeze()
        gc.enable()
        sys.setswitchinterval(interval)


@functools.cache
def _warm_up_once() -> None:
    """Once the browser has drawn the server's first page."""
    later = threading.Timer(WARM_UP_AFTER_SECONDS, _warm_up)
    later.daemon = True
    later.start()


def _warm_up() -> None:
    from engine.jobs.warm_up import warm_up
    from pages.widgets import session

    workspace = session.get_workspace()
    while workspace.jobs.list_active():  # the visitor is waiting for that
        time.sleep(1)
    with suppress(MemoryError):  # the page that needs the memory will say so
        warm_up(workspace)
    gc.collect()
    gc.freeze()  # so that later collections skip the libraries, and are quick and frequent
