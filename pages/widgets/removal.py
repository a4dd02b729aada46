"""Removing stored work, after a second look."""

from collections.abc import Sequence

import streamlit as st

from engine.api.housekeeping import remove
from pages.widgets import session


def offer(kind: str, names: Sequence[str]) -> None:
    workspace = session.workspace()
    if session.access().read_only or not names:
        return
    noun = workspace.shelves[kind].noun
    with st.popover(f"Remove a {noun}", icon=":material/delete:"):
        name = st.selectbox(noun.capitalize(), names, None, key=f"remove-{kind}")
        made = kind in ("dataset", "histories") and st.checkbox("Also everything made from it", key=f"also-{kind}")
        if st.button("Remove for good", disabled=name is None, key=f"confirm-{kind}") and name:
            remove(workspace, name, kind=kind, with_runs=made)
            st.rerun()
