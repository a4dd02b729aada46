"""Background jobs: their progress at the top of every page, and their failures where they were started."""

from typing import NoReturn

import streamlit as st

from engine.api.outline import list_runs_on
from engine.api.preparing import list_milestones
from engine.jobs.processes import start_demo
from engine.workspace.dataset import Dataset, list_datasets
from engine.workspace.jobs import Job
from engine.workspace.object_store import StoredObject
from pages.widgets import session, view
from pages.widgets.controls import BY_FLAG, ON_THE_ECONOMY
from pages.widgets.display import escape_markdown, format_message

_IN_SIGHT = """<style>
div:has(> .st-key-jobs) {position: sticky; top: 3.75rem; z-index: 100}
.st-key-jobs {backdrop-filter: blur(24px); border-radius: 0.5rem}
</style>"""
_TO_THE_TOP = "<script>document.querySelector('h1').scrollIntoView({block: 'end'})</script>"
"""A section that replaces a long form would open as far down as the form's button was."""
_AT_THE_TOP = "failures at the top"


def follow(job: Job, **choices: object) -> NoReturn:
    """Show a job that this visitor has started, and make `choices` for them once it is done."""
    _get_followed()[job.id] = choices
    st.rerun()


def _get_followed() -> dict[str, dict[str, object] | None]:
    """The jobs that were active at this visitor's last look. Those that others started have None."""
    return st.session_state.setdefault("followed", {})


def show() -> None:
    workspace = session.get_workspace()
    if not session.get_access().read_only and workspace.is_new:
        start_demo(workspace)
    followed = _get_followed()
    for job_id in followed:
        if st.session_state.get(f"cancel-{job_id}"):
            workspace.jobs.cancel(job_id)
    recent = workspace.jobs.list_recent()
    st.session_state[_AT_THE_TOP] = set()
    with st.container(key="jobs", gap="xsmall"):
        for job in recent:
            if job.status.active:
                followed.setdefault(job.id, {} if job.task == "demo" else None)
                _show_running(job)
            elif job.id in followed:
                _conclude(job, followed.pop(job.id))
        if st.session_state[_AT_THE_TOP] or any(job.status.active for job in recent):
            st.html(_IN_SIGHT)


def show_failures(task: str, of: StoredObject | None = None) -> None:
    """Why jobs of this kind failed, on this data set or these histories, until they are dismissed or tried again."""
    if session.get_access().read_only:
        return
    for job in session.get_workspace().jobs.list_failures(task, of.record.all_ids if of else (None,)):
        if job.id not in st.session_state[_AT_THE_TOP]:
            _show_failure(job)


def _conclude(job: Job, choices: dict[str, object] | None) -> None:
    """Whoever started a job hears of its failure on any page, once."""
    if job.status.state == "failed" and choices is not None and not session.get_access().read_only:
        st.session_state[_AT_THE_TOP].add(job.id)
        _show_failure(job)
        return
    st.toast(escape_markdown(f"{job.title}: {job.status.state}."))
    if job.status.state == "done":
        for name, value in (choices or {}).items():
            view.choose(name, value)
        if "section" in (choices or {}):
            st.html(_TO_THE_TOP, unsafe_allow_javascript=True)


def _show_failure(job: Job) -> None:
    why = format_message(job.status.message, ON_THE_ECONOMY if job.task == "economy" else BY_FLAG)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.container().error(f"{escape_markdown(job.title)} failed. {why}", icon=":material/error:")
        st.button("Dismiss", key=f"dismiss-{job.id}", on_click=session.get_workspace().jobs.dismiss, args=[job.id])


def _show_running(job: Job) -> None:
    """Cancel is outside the fragment, whose clicks would wait for the page's work.

    It is a button that stays pressed, because the browser sends a plain one's click only once, and a change of page
    can stop the run that got it.
    """
    with st.container(border=True, horizontal=True, vertical_alignment="center", key=f"job-{job.id}"):
        with st.container():
            _show_progress(job.id, _count_parts_ready() if job.task == "demo" else None)
        if not session.get_access().read_only:
            st.segmented_control(
                f"Stop {escape_markdown(job.title)}",
                ["Cancel"],
                selection_mode="multi",
                label_visibility="collapsed",
                key=f"cancel-{job.id}",
            )


def is_preparing_demo(shown: Dataset) -> bool:
    """Its Overview then has no interactive map, which would take the job's cores if it is drawn in software."""
    return shown.name == "demo" and any(job.task == "demo" for job in session.get_workspace().jobs.list_active())


def _count_parts_ready() -> int:
    """A count that rises whenever the demo has more to show on the Overview."""
    workspace = session.get_workspace()
    if (demo := next((each for each in list_datasets(workspace) if each.name == "demo"), None)) is None:
        return 0
    return 1 + sum(len(list_milestones(run)) for run in list_runs_on(demo))


@st.fragment(run_every=0.7)
def _show_progress(job_id: str, parts_ready: int | None) -> None:
    """The demo shows each part as soon as it is ready."""
    job = session.get_workspace().jobs.get(job_id)
    if job is None or not job.status.active or (parts_ready is not None and _count_parts_ready() != parts_ready):
        st.rerun()
    st.progress(job.status.share, escape_markdown(f"{job.title}. {job.status.message}"))
