"""Choosing the data set and the run, and what to do when there is none yet."""

from collections.abc import Iterable
from typing import NoReturn

import streamlit as st

from engine.api.outline import runs_on, usual_run
from engine.data.columns import Event
from engine.jobs.processes import start_demo
from engine.views.wording import model_in_words
from engine.workspace.dataset import Dataset, list_datasets
from engine.workspace.run import Run, list_runs
from engine.workspace.shelf import Stored
from pages.widgets import frame, jobs, labeled, scoring, session, view
from pages.widgets.display import plain


def dataset() -> Dataset:
    found = {each.name: each for each in list_datasets(session.workspace())}
    if not found:
        _no_data()
    is_gone = view.is_gone("data", found, "data set")
    if is_gone:
        view.choose("run", None)
    if not view.recall("data"):
        view.choose("data", _owner_of_the_run(found.values()) or next(iter(found)))
    bound = view.one_of("data", list(found), None)
    with st.sidebar:
        name = labeled.selectbox("Data set", format_func=lambda name: found[name].title, **bound)
    if is_gone or name is None:
        st.stop()
    return session.loaded(found[name])


def _owner_of_the_run(datasets: Iterable[Dataset]) -> str | None:
    """For a link that names only a run."""
    name = view.recall("run")
    return next((each.name for each in datasets if name and name in runs_of(each, None)), None)


def runs_of(chosen: Dataset, event: Event | None = "default") -> dict[str, Run]:
    """Those of default come first."""
    own = sorted(runs_on(chosen), key=lambda each: each.event)
    return {each.name: each for each in own if event in (None, each.event)}


def run(event: Event | None = "default") -> Run:
    """The chosen run, described under the page's title."""
    return run_of(dataset(), event)


def run_of(chosen: Dataset, event: Event | None = "default") -> Run:
    """Until the visitor chooses, it is the newest run with a frailty, if there is one."""
    found = runs_of(chosen, event)
    if not found:
        st.info(
            f"No model{' of default' if runs_of(chosen, None) else ''} has been fitted on {plain(chosen.title)} yet.",
            icon=":material/info:",
        )
        scoring.offer(chosen)
        st.stop()
    is_gone = view.is_gone("run", [each.name for each in list_runs(chosen.workspace)], "run")
    if not is_gone and view.recall("run") not in found:  # it is of another data set, or of another event
        view.choose("run", usual_run(found.values()).name)
    with st.sidebar:
        name = labeled.selectbox("Run", **view.one_of("run", list(found), None))
    if is_gone or name is None:
        st.stop()
    picked = session.loaded(found[name])
    settings = picked.record.settings
    describe(chosen, ". ".join(filter(None, [model_in_words(settings), settings.sampling_in_words])))
    if event is None and not picked.record.converged:  # a loss has it among its own warnings
        st.warning("This fit did not converge. Treat its frailty and its tail with care.")
    return picked


def describe(chosen: Stored, words: str) -> None:
    badge = ":orange-badge[Simulated data] " if chosen.record.simulated else ""
    st.caption(f"{badge}{plain(chosen.name)} · {plain(words)}")


def _no_data() -> NoReturn:
    if session.workspace().jobs.active():
        st.info("The data is being prepared. This page opens by itself when it is ready.", icon=":material/info:")
    elif session.access().read_only:
        st.info("This workspace is empty, and the dashboard is read-only. Its operator can run `frailty demo`.")
    else:
        st.info("There are no loans here yet. Start with the simulated demo, or import your own.")
        if st.button("Prepare the demo", type="primary"):
            jobs.follow(start_demo(session.workspace()))
        st.page_link(frame.page("data"), label="Import your loans")
    st.stop()
