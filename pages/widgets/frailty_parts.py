"""What a run's frailty is made of."""

import streamlit as st

from engine.views.frailty_parts import describe_dynamics, tabulate_frailty_parts
from engine.workspace.run import Run
from pages.widgets import display


def show(run: Run) -> None:
    if run.record.settings.kind.frailty == "none":
        st.caption("This model has no frailty.")
    if run.covariance:
        display.show_table(tabulate_frailty_parts(run), "frailty-parts")
    if dynamics := describe_dynamics(run):
        st.markdown(dynamics)
