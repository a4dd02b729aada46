"""Background jobs: their progress at the top of every page, and their failures where they were started."""

from typing import NoReturn

import streamlit as st

from engine.api.outline import runs_on
from engine.api.preparing import milestones_of
from engine.jobs.processes import start_demo
from engine.workspace.dataset import list_datasets
from engine.workspace.jobs import Job
from engine.workspace.shelf import Stored
from pages.widgets import session, view
from pages.widgets.controls import BY_FLAG, ON_THE_ECONOMY
from pages.widgets.display import message, plain

_IN_SIGHT = """<style>
div:has(> .st-key-jobs) {position: sticky; top: 3.75rem; z-index: 100}
.st-key-jobs {backdrop-filter: blur(24px); border-radius: 0.5rem}
</style>"""
_AT_THE_TOP = "failures at the top"


def follow(job: Job, **choices: object) -> NoReturn:
    """Show a job that this visitor has started, and make `choices` for them once it is done."""
    _followed()[job.id] = choices
    st.rerun()


def _followed() -> dict[str, dict[str, object] | None]:
    """The jobs that were active at this visitor's last look. Those that others started have None."""
    return st.session_state.setdefault("followed", {})


def show() -> None:
    workspace = session.workspace()
    if not session.access().read_only and workspace.is_new:
        start_demo(workspace)
    followed = _followed()
    for job_id in followed:
        if st.session_state.get(f"cancel-{job_id}"):
            workspace.jobs.cancel(job_id)
    recent = workspace.jobs.recent()
    st.session_state[_AT_THE_TOP] = set()
    with st.container(key="jobs", gap="xsmall"):
        for job in recent:
            if job.status.active:
                followed.setdefault(job.id, {} if job.task == "demo" else None)
                _running(job)
            elif job.id in followed:
                _conclude(job, followed.pop(job.id))
        if st.session_state[_AT_THE_TOP] or any(job.status.active for job in recent):
            st.html(_IN_SIGHT)


def show_failures(task: str, of: Stored | None = None) -> None:
    """Why jobs of this kind failed, on this data set or these histories, until they are dismissed or tried again."""
    if session.access().read_only:
        return
    for job in session.workspace().jobs.failures(task, of.record.all_ids if of else (None,)):
        if job.id not in st.session_state[_AT_THE_TOP]:
            _failure(job)


def _conclude(job: Job, choices: dict[str, object] | None) -> None:
    """Whoever started a job hears of its failure on any page, once."""
    if job.status.state == "failed" and choices is not None and not session.access().read_only:
        st.session_state[_AT_THE_TOP].add(job.id)
        _failure(job)
        return
    st.toast(plain(f"{job.title}: {job.status.state}."))
    if job.status.state == "done":
        for name, value in (choices or {}).items():
            view.choose(name, value)


def _failure(job: Job) -> None:
    why = message(job.status.message, ON_THE_ECONOMY if job.task == "economy" else BY_FLAG)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.container().error(f"{plain(job.title)} failed. {why}", icon=":material/error:")
        st.button("Dismiss", key=f"dismiss-{job.id}", on_click=session.workspace().jobs.dismiss, args=[job.id])


def _running(job: Job) -> None:
    """Cancel is outside the fragment, whose clicks would wait for the page's work.

    It is a button that stays pressed, because the browser sends a plain one's click only once, and a change of page
    can stop the run that got it.
    """
    with st.container(border=True, horizontal=True, vertical_alignment="center", key=f"job-{job.id}"):
        with st.container():
            _progress(job.id, _parts_ready() if job.task == "demo" else None)
        if not session.access().read_only:
            st.segmented_control(
                f"Stop {plain(job.title)}",
                ["Cancel"],
                selection_mode="multi",
                label_visibility="collapsed",
                key=f"cancel-{job.id}",
            )


def is_preparing_demo() -> bool:
    return any(job.task == "demo" for job in session.workspace().jobs.active())


def _parts_ready() -> int:
    """A count that rises whenever the demo has more to show on the Overview."""
    workspace = session.workspace()
    if (demo := next((each for each in list_datasets(workspace) if each.name == "demo"), None)) is None:
        return 0
    return 1 + sum(len(milestones_of(run)) for run in runs_on(demo))


@st.fragment(run_every=0.7)
def _progress(job_id: str, parts_ready: int | None) -> None:
    """The demo shows each part as soon as it is ready."""
    job = session.workspace().jobs.get(job_id)
    if job is None or not job.status.active or (parts_ready is not None and _parts_ready() != parts_ready):
        st.rerun()
    st.progress(job.status.share, plain(f"{job.title}. {job.status.message}"))
