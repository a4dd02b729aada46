"""The workspace, what visitors may do in it, and results that all visitors share."""

from collections.abc import Callable
from typing import Any, ParamSpec, TypeVar

import streamlit as st

from engine.access import Access
from engine.workspace.dataset import Dataset
from engine.workspace.home import Workspace
from engine.workspace.run import Run

P = ParamSpec("P")
T = TypeVar("T")


def workspace() -> Workspace:
    return Workspace()


def access() -> Access:
    return Access.from_environment(st.get_option("server.address"))


def _by_id(stored: Any) -> str:
    return f"{stored.folder}/{stored.record.id}"


def shared(function: Callable[P, T], waiting: str | bool = False, entries: int = 12) -> Callable[P, T]:
    """Keep a function's latest results in memory. Stored objects never change, so their id is their key."""
    keys: dict[Any, Callable[[Any], Any]] = dict.fromkeys([Run, Dataset], _by_id)
    return st.cache_resource(max_entries=entries, show_spinner=waiting, hash_funcs=keys)(function)


def _same(run: Run) -> Run:
    return run


loaded = shared(_same)
"""The one copy of a run, which keeps its model once that has been read."""
