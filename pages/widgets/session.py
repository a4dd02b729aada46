"""The workspace, what visitors may do in it, and results that all visitors share."""

from collections.abc import Callable
from functools import partial, wraps
from typing import Any, ParamSpec, TypeVar

import streamlit as st

from engine.api.access import Access
from engine.base.errors import StorageError
from engine.jobs.calculation import Calculation
from engine.scenario.outlook import MacroForecast
from engine.scenario.scenario import Scenario
from engine.workspace.dataset import Dataset
from engine.workspace.economy import read_economy_version
from engine.workspace.home import Workspace
from engine.workspace.joint import JointRun, StoredHistories
from engine.workspace.run import Run
from pages.widgets import waiting

P = ParamSpec("P")
T = TypeVar("T")
READING = "Reading the loans"


def get_workspace() -> Workspace:
    return Workspace()


def get_access() -> Access:
    return Access.from_environment(st.get_option("server.address"))


def _get_id(stored: Any) -> str:
    return f"{stored.folder}/{stored.record.id}"


def _get_run_id(run: Run) -> str:
    """A run's figures also rest on the workspace's economy."""
    return f"{run.folder}/{run.cache_id}/{_read_economy_version(run.workspace)}"


def _read_economy_version(workspace: Workspace) -> str:
    try:
        return read_economy_version(workspace)
    except StorageError:  # only a page that reads the economy should fail for it
        return "damaged"


_KEYS: dict[Any, Callable[[Any], Any]] = dict.fromkeys([Dataset, JointRun, StoredHistories], _get_id) | {
    Run: _get_run_id,
    Scenario: Scenario.to_json,
    MacroForecast: MacroForecast.model_dump_json,
}


def cache_for_all(function: Callable[P, T], words: str = READING, entries: int = 12) -> Callable[P, T]:
    """Keep a function's latest results in memory. Stored objects never change, so their id is their key."""
    return _run_in_a_thread(function, words, entries, Calculation.has_not_failed)


def await_with_progress(function: Callable[P, T], words: str = READING) -> Callable[P, T]:
    """As `cache_for_all`, with no result used twice: for calls that are slow only until a book has been read."""
    return _run_in_a_thread(function, words, 2, Calculation.is_running)


def _run_in_a_thread(
    function: Callable[P, T], words: str, entries: int, serves: Callable[[Calculation[T]], bool]
) -> Callable[P, T]:
    @st.cache_resource(max_entries=entries, show_spinner=False, hash_funcs=_KEYS, validate=serves)
    @wraps(function)
    def start(*arguments: P.args, **keywords: P.kwargs) -> Calculation[T]:
        return Calculation(partial(function, *arguments, **keywords))

    def call(*arguments: P.args, **keywords: P.kwargs) -> T:
        calculation = start(*arguments, **keywords)
        if calculation.is_running() and not Calculation.is_this_thread():
            with waiting.show_progress(words):
                return calculation.result()
        return calculation.result()

    return call


@st.cache_resource(max_entries=12, show_spinner=False, hash_funcs=_KEYS)
def keep_loaded(stored: T) -> T:
    """The one copy of a stored object, which keeps what it has read."""
    return stored


def cache_for_visitor(slot: str, identity: object, compute: Callable[[], T], words: str = "Reading the file") -> T:
    """One result per visitor, until `identity` or the workspace's economy changes."""
    if not has_kept(slot, identity):
        with waiting.show_progress(words):
            st.session_state[slot] = (_with_economy(identity), compute())
    return st.session_state[slot][1]


def has_kept(slot: str, identity: object) -> bool:
    return slot in st.session_state and st.session_state[slot][0] == _with_economy(identity)


def _with_economy(identity: object) -> tuple[object, str]:
    return identity, _read_economy_version(get_workspace())


def keep_answers(slot: str, identity: object, make_empty: Callable[[], T]) -> T:
    """What a visitor has entered about some files, until `identity` changes."""
    if slot not in st.session_state or st.session_state[slot][0] != identity:
        st.session_state[slot] = (identity, make_empty())
    return st.session_state[slot][1]


def allow_interruption(share: float = 0.0, step: str = "") -> None:
    """Progress that lets Streamlit stop the work when the visitor has moved on, which any use of the state does."""
    st.session_state.get("choices")
