"""Background jobs, shown at the top of every page."""

from typing import NoReturn

import streamlit as st

from engine.jobs.processes import start_demo
from engine.workspace.jobs import Job
from pages.widgets import session, view
from pages.widgets.display import plain


def follow(job: Job, **choices: object) -> NoReturn:
    """Show a job that this visitor has started, and make `choices` for them once it is done."""
    st.session_state.setdefault("followed", {})[job.id] = choices
    st.rerun()


def show() -> None:
    workspace = session.workspace()
    if not session.access().read_only and workspace.is_new:
        start_demo(workspace)
    followed, recent = st.session_state.setdefault("followed", {}), workspace.jobs.recent()
    with st.container():
        for job in recent:
            if job.status.active:
                followed.setdefault(job.id, {})
            elif job.id in followed:
                _conclude(job, followed.pop(job.id))
        if active := [job.id for job in recent if job.status.active]:
            _progress(active, _stored())


def last_failure(*tasks: str) -> None:
    """Why the latest job of these kinds failed, also after a reload."""
    for job in [job for job in session.workspace().jobs.recent() if job.task in tasks][-1:]:
        if job.status.state == "failed" and st.session_state.get("failure shown") != job.id:
            _conclude(job, {})


def _conclude(job: Job, choices: dict[str, object]) -> None:
    if job.status.state == "failed":
        st.session_state["failure shown"] = job.id
        st.error(plain(f"{job.title} failed. {job.status.message}"), icon=":material/error:")
        return
    st.toast(plain(f"{job.title}: {job.status.message.lower()}."))
    if job.status.state == "done":
        for name, value in choices.items():
            view.choose(name, value)


def _stored() -> int:
    """How many data sets and runs there are."""
    workspace = session.workspace()
    return sum(len(shelf.scan()[0]) for shelf in (workspace.datasets, workspace.runs))


@st.fragment(run_every=0.7)
def _progress(job_ids: list[str], stored: int) -> None:
    """The demo shows each part as soon as it is `stored`."""
    jobs = session.workspace().jobs
    for job in map(jobs.get, job_ids):
        if job is None or not job.status.active or (job.task == "demo" and _stored() != stored):
            st.rerun()
        with st.container(border=True, horizontal=True, vertical_alignment="center"):
            st.progress(job.status.share, plain(f"{job.title}. {job.status.message}"))
            if not session.access().read_only and st.button("Cancel", key=f"cancel-{job.id}"):
                jobs.cancel(job.id)
                st.rerun()
