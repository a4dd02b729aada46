"""What a run has found, and how far to trust it."""

import streamlit as st

from engine.views.glossary import define_terms
from engine.views.run_summary import summarize_run
from engine.workspace.run import Run
from pages.widgets import display, session

HELP = {"How well it ranks": "AUC, Gini, out of time", "What drives it": "SHAP value, PD"}
"""The terms under a heading that does not name them."""


def show(run: Run) -> None:
    summary = session.await_with_progress(summarize_run, "Summarizing the run")(run)
    display.show_warnings(summary.warnings)
    sections = list(summary.sections.items())
    for pair in (sections[:2], sections[2:]):
        for column, (heading, sentences) in zip(st.columns(2, gap="large"), pair, strict=True):
            column.subheader(heading, anchor=False, help=define_terms(HELP.get(heading, heading)) or None)
            column.markdown("\n".join(f"- {display.escape_markdown(each)}" for each in sentences))
    with st.expander("Details"):
        st.markdown(display.escape_markdown(" ".join(summary.details)))
        if len(summary.covariance.rows):
            display.show_table(summary.covariance, "frailty-parts")
