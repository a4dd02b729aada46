"""What a run has found, and how far to trust it."""

import streamlit as st

from engine.views.glossary import define_terms
from engine.views.run_summary import summarize_run
from engine.workspace.run import Run
from pages.widgets import display, session

HELP = {"How well it ranks": "AUC, Gini, out of time", "What drives it": "SHAP value, PD"}
"""The terms under a heading that does not name them."""


def show(run: Run) -> None:
    summary = session.awaited(summarize_run, "Summarizing the run")(run)
    display.warnings(summary.warnings)
    sections = list(summary.sections.items())
    for pair in (sections[:2], sections[2:]):
        for column, (heading, sentences) in zip(st.columns(2, gap="large"), pair, strict=True):
            column.subheader(heading, anchor=False, help=define_terms(HELP.get(heading, heading)) or None)
            column.markdown("\n".join(f"- {display.plain(each)}" for each in sentences))
    with st.expander("Details"):
        st.markdown(display.plain(" ".join(summary.details)))
        if len(summary.covariance.rows):
            display.table(summary.covariance, "frailty-parts")
