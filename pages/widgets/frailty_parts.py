"""What a run's frailty is made of."""

import streamlit as st

from engine.views.frailty_parts import dynamics_in_words, parts_table
from engine.workspace.run import Run
from pages.widgets import display


def show(run: Run) -> None:
    if run.record.settings.kind.frailty == "none":
        st.caption("This model has no frailty.")
    if run.covariance:
        display.table(parts_table(run), "frailty-parts")
    if dynamics := dynamics_in_words(run):
        st.markdown(dynamics)
