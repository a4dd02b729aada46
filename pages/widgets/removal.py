"""Removing stored work, after a look at all that will go."""

from collections.abc import Sequence

import streamlit as st

from engine.api.housekeeping import check_removal, describe_item, remove
from pages.widgets import errors, labeled, session, view
from pages.widgets.display import escape_markdown

CHOICES = {"dataset": "data", "run": "run", "backtest": "backtest", "histories": "histories", "joint-run": "joint"}
"""The visitor's choice that names an object of each kind."""


def offer(kind: str, names: Sequence[str]) -> None:
    workspace = session.get_workspace()
    if session.get_access().read_only or not names:
        return
    noun = workspace.object_stores[kind].noun
    with st.popover(f"Remove a {noun}", icon=":material/delete:"):
        name = labeled.selectbox(noun.capitalize(), names, None, key=f"remove-{kind}")
        if name is None:
            return
        with errors.show_in_place():
            items = check_removal(workspace, name, kind)
            listed = "\n".join(f"- {escape_markdown(describe_item(workspace, item))}" for item in items)
            st.markdown(f"This removes:\n{listed}")
            if st.button("Remove for good", key=f"confirm-{items}"):  # a click counts only for the list that was seen
                for item in remove(workspace, name, kind=kind, with_runs=True):
                    _forget(*item)
                st.rerun()


def _forget(kind: str, name: str) -> None:
    for choice in filter(None, [CHOICES.get(kind), "book" if kind == "dataset" else None]):
        if view.recall(choice) == name:
            view.choose(choice, None)
