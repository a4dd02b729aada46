"""Choosing the data set and the run, and what to do when there is none yet."""

from collections.abc import Iterable
from typing import NoReturn

import streamlit as st

from engine.api.outline import choose_default_run, list_runs_on
from engine.data.columns import Event
from engine.jobs.processes import start_demo
from engine.views.wording import describe_model
from engine.workspace.dataset import Dataset, list_datasets
from engine.workspace.object_store import StoredObject
from engine.workspace.run import Run, list_runs
from pages.widgets import frame, jobs, labeled, scoring, session, view
from pages.widgets.display import escape_markdown


def choose_dataset() -> Dataset:
    found = {each.name: each for each in list_datasets(session.get_workspace())}
    if not found:
        _show_no_data()
    is_gone = view.is_gone("data", found, "data set")
    if is_gone:
        view.choose("run", None)
    if not view.recall("data"):
        view.choose("data", _find_owner_of_the_run(found.values()) or next(iter(found)))
    bound = view.bind_one("data", list(found), None)
    with st.sidebar:
        name = labeled.selectbox("Data set", format_func=lambda name: found[name].title, **bound)
    if is_gone or name is None:
        st.stop()
    return session.keep_loaded(found[name])


def _find_owner_of_the_run(datasets: Iterable[Dataset]) -> str | None:
    """For a link that names only a run."""
    name = view.recall("run")
    return next((each.name for each in datasets if name and name in list_runs_by_name(each, None)), None)


def list_runs_by_name(chosen: Dataset, event: Event | None = "default") -> dict[str, Run]:
    """Those of default come first."""
    own = sorted(list_runs_on(chosen), key=lambda each: each.event)
    return {each.name: each for each in own if event in (None, each.event)}


def run(event: Event | None = "default") -> Run:
    """The chosen run, described under the page's title."""
    return choose_run(choose_dataset(), event)


def choose_run(chosen: Dataset, event: Event | None = "default") -> Run:
    """Until the visitor chooses, it is the newest run with a frailty, if there is one."""
    found = list_runs_by_name(chosen, event)
    if not found:
        st.info(
            f"No model{' of default' if list_runs_by_name(chosen, None) else ''} has been fitted on "
            f"{escape_markdown(chosen.title)} yet.",
            icon=":material/info:",
        )
        scoring.offer(chosen)
        st.stop()
    is_gone = view.is_gone("run", [each.name for each in list_runs(chosen.workspace)], "run")
    if not is_gone and view.recall("run") not in found:  # it is of another data set, or of another event
        view.choose("run", choose_default_run(found.values()).name)
    with st.sidebar:
        name = labeled.selectbox("Run", **view.bind_one("run", list(found), None))
    if is_gone or name is None:
        st.stop()
    picked = session.keep_loaded(found[name])
    settings = picked.record.settings
    describe(chosen, ". ".join(filter(None, [describe_model(settings), settings.sampling_in_words])))
    if event is None and not picked.record.converged:  # a loss has it among its own warnings
        st.warning("This fit did not converge. Treat its frailty and its tail with care.")
    return picked


def describe(chosen: StoredObject, words: str) -> None:
    badge = ":orange-badge[Simulated data] " if chosen.record.simulated else ""
    st.caption(f"{badge}{escape_markdown(chosen.name)} · {escape_markdown(words)}")


def _show_no_data() -> NoReturn:
    if session.get_workspace().jobs.list_active():
        st.info("The data is being prepared. This page opens by itself when it is ready.", icon=":material/info:")
    elif session.get_access().read_only:
        st.info("This workspace is empty, and the dashboard is read-only. Its operator can run `frailty demo`.")
    else:
        st.info("There are no loans here yet. Start with the simulated demo, or import your own.")
        if st.button("Prepare the demo", type="primary"):
            jobs.follow(start_demo(session.get_workspace()))
        st.page_link(frame.get_page("data"), label="Import your loans")
    st.stop()
