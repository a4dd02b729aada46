"""Loading, saving and downloading scenarios."""

from contextlib import suppress

import streamlit as st

from engine.api.request import BookKeywords
from engine.api.scenarios import find_named_scenario, find_scenario, read_uploaded_scenario, save_scenario
from engine.api.stress import list_presets
from engine.base.errors import FrailtyError, InputError
from engine.data.sources import Upload
from engine.scenario.scenario import Scenario
from engine.workspace.run import Run
from pages.widgets import errors, labeled, removal, session, shocks, view
from pages.widgets.display import escape_markdown

ON_THE_SLIDERS = "(As on the Stress page)"


def offer_to_save(scenario: Scenario) -> Scenario | None:
    """The scenario under its new name, once it has been saved."""
    with st.form("save", border=False):
        name = labeled.text_input("Name of the scenario").strip()
        replace = labeled.checkbox("Replace a scenario of that name")
        if st.form_submit_button("Save", disabled=not scenario.active):
            with errors.show_in_place():
                return save_scenario(session.get_workspace(), scenario, name, replace=replace)
    return None


def _load_named() -> None:
    name = st.session_state["scenario-name"]
    try:
        shocks.load(
            (find_named_scenario(session.get_workspace(), name) or shocks.get_current()) if name else Scenario()
        )
    except FrailtyError as error:
        st.session_state["scenario problem"] = error


def _load_upload() -> None:
    """Taking a file away again leaves the sliders as they are."""
    uploads = [Upload(file.name, file.getvalue()) for file in st.session_state["scenario-file"]]
    try:
        if uploads:
            shocks.load(read_uploaded_scenario(session.get_workspace(), uploads))
    except FrailtyError as error:
        st.session_state["scenario problem"] = error


def list_offered(run: Run, book: BookKeywords, with_replays: bool = False) -> list[str]:
    """The saved scenarios, and then the presets that reach this book."""
    saved = [stored.record.name for stored in run.workspace.scenarios.scan()[0]]
    saved = [name for name in saved if with_replays or not _is_replay(run, name)]
    return list(dict.fromkeys([*saved, *(preset.name for preset in session.cache_for_all(list_presets)(run, **book))]))


def pick(run: Run, book: BookKeywords) -> Scenario:
    """The one on the Stress page's sliders, or else one by name."""
    names = [*([ON_THE_SLIDERS] if shocks.get_current().active else []), *list_offered(run, book)]
    if not names:
        raise InputError("No scenario is available for this run. Make one with the sliders on the Stress page.")
    name = view.select("Scenario", "mapped", names, names[0])
    return shocks.get_current() if name == ON_THE_SLIDERS else find_scenario(run.workspace, name)


def _is_replay(run: Run, name: str) -> bool:
    """One that cannot be read is offered, and says why when it is chosen."""
    with suppress(FrailtyError):
        return find_scenario(run.workspace, name).replay is not None
    return False


def show_toolbar(scenario: Scenario, names: list[str], severity: str | float | None) -> None:
    workspace, read_only = session.get_workspace(), session.get_access().read_only
    whole = scenario.model_copy(update={"severity": None if severity is None else str(severity)})
    st.session_state["scenario-name"] = scenario.name or None
    hint = "Pick one, or move a slider" if names else "Move a slider to make a scenario"
    labeled.selectbox(
        "Scenario",
        list(dict.fromkeys([*names, *filter(None, [scenario.name])])),
        None,
        placeholder="Your own" if scenario.active else hint,
        key="scenario-name",
        on_change=_load_named,
        label_visibility="collapsed",
    )
    st.button("Reset", on_click=shocks.load, args=[Scenario()], disabled=not scenario.shocks)
    with st.popover("Save and share", icon=":material/save:"):
        st.caption("This page's URL holds the scenario: copy it to share the view.")
        st.download_button("Download as JSON", whole.to_json(), "scenario.json", on_click="ignore")
        if not read_only:
            if saved := offer_to_save(whole):
                shocks.adopt(saved)
                st.rerun()
            words = "Load a JSON file, or the Federal Reserve's CSV"
            st.file_uploader(words, accept_multiple_files=True, key="scenario-file", on_change=_load_upload)
            removal.offer("scenario", [stored.record.name for stored in workspace.scenarios.scan()[0]])
    if problem := st.session_state.pop("scenario problem", None):
        st.error(escape_markdown(problem))
