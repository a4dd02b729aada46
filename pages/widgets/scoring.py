"""The ways to figures for a data set that has no run of its own."""

import streamlit as st

from engine.api.anchoring import explain_why_not_published
from engine.api.outline import list_runs_to_score
from engine.workspace.dataset import Dataset
from pages.widgets import frame, labeled, published, session, view
from pages.widgets.display import format_message


def offer(dataset: Dataset) -> None:
    """Every empty state of such a data set shows this."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        if dataset.years_with_outcomes:
            st.page_link(frame.get_page("fit"), label="Fit a model on it")
        by_published, by_stored = published.offer(dataset), offer_stored_runs(dataset)
    if dataset.years_with_outcomes or by_published:
        return
    if why := explain_why_not_published(dataset):
        st.caption(format_message(f"The published model does not apply. {why}"))
    if not by_stored:
        st.caption("A run that is fitted on loans with outcomes could score it, and none is stored.")
        if not session.get_access().read_only:
            st.page_link(frame.get_page("data"), label="Import loans with outcomes", query_params={"section": "import"})


def offer_stored_runs(dataset: Dataset) -> bool:
    """A button that makes it the book of another data set's run, and opens its PDs. False if there is no such run."""
    runs = {each.name: each for each in list_runs_to_score(dataset)}
    if not runs:
        return False
    words = "Opens its PDs on Drivers. Losses, Stress and Lifetime then show this book too."
    clicked = st.button("Score it with a stored run", icon=":material/play_arrow:", help=words)
    name = labeled.selectbox(
        "Stored run",
        list(runs),
        format_func=lambda name: f"{name}, fitted on {runs[name].dataset.title}",
        key=f"scoring-{dataset.name}",
        width=360,
    )
    if clicked:
        choices = {"data": runs[name].dataset.name, "run": name, "book": dataset.name, "view": "loan"}
        for choice, value in (choices | dict.fromkeys(["as-of", "loan"])).items():
            view.choose(choice, value)
        st.switch_page(frame.get_page("drivers"))
    return True
