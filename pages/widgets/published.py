"""The quickest way from a tape to its figures: the published model, and the economy that it would like."""

import streamlit as st

from engine.api.anchoring import explain_why_not_published, warn_on_missing_economy
from engine.api.datasets import join_economy
from engine.api.economy import economy
from engine.api.runs import build_published_settings
from engine.jobs.background import start_economy, start_fit
from engine.workspace.dataset import Dataset
from pages.widgets import errors, jobs, session, view
from pages.widgets.display import escape_markdown


def offer(dataset: Dataset) -> bool:
    """A button that scores a book without outcomes. False if there is none to offer."""
    if dataset.years_with_outcomes or session.get_access().read_only or explain_why_not_published(dataset):
        return False
    if st.button("Score it with the published model", type="primary", icon=":material/play_arrow:"):
        with errors.show_in_place():
            _score(dataset)
    return True


def offer_the_economy(dataset: Dataset) -> None:
    """For a data set whose figures rest on stand-ins for the economy's series."""
    workspace = dataset.workspace
    if session.get_access().read_only or not warn_on_missing_economy(dataset):
        return
    jobs.show_failures("economy")
    if economy(workspace) is None or dataset.economy is not None:
        if st.button("Download the economy", help="From FRED, FHFA and the Federal Reserve. It uses the internet."):
            jobs.follow(start_economy(workspace, []))
    elif st.button(f"Copy {escape_markdown(dataset.name)} with the economy"):
        with errors.show_in_place():
            copy = join_economy(dataset, workspace.datasets.find_free_name(f"{dataset.name} with economy"))
            view.choose("data", copy.name)
            if not copy.years_with_outcomes:
                _score(copy)
            st.rerun()


def _score(dataset: Dataset) -> None:
    name = dataset.workspace.runs.find_free_name(f"published {dataset.name}"[:90])
    jobs.follow(
        start_fit(dataset, build_published_settings(dataset), name),
        data=dataset.name,
        run=name,
        book=None,
        **{"as-of": None},
    )
