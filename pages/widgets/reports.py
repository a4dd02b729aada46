"""The Report button. On every page it holds all that the visitor has chosen."""

from collections.abc import Sequence

import streamlit as st

from engine.api.dates import choose_default_date
from engine.api.lifetime_request import LifetimeKeywords
from engine.scenario.scenario import Scenario
from engine.views.report.build import ReportKeywords, render_report
from engine.workspace.run import Run
from pages.widgets import weights
from pages.widgets.book import SimulationKeywords
from pages.widgets.display import escape_markdown


def offer_report(
    run: Run, life: LifetimeKeywords, simulation: SimulationKeywords, scenarios: Sequence[Scenario] = ()
) -> None:
    """Without `scenarios`, the report shows the presets."""
    weighting = weights.read_weights(run)
    asked: ReportKeywords = {
        **life,
        **simulation,
        "scenarios": scenarios or None,
        "standard": weighting.standard,
        "weights": weighting.weights,
        "stage_ratio": weighting.stage_ratio,
    }
    adds_up = weighting.weights[0][1] >= 0
    holds = f"Its allowance: {weighting}." if adds_up else "First lower the allowance's weights, on the Lifetime page."
    st.download_button(
        "Report",
        lambda: render_report(run, **asked),
        f"report-{life.get('as_of') or choose_default_date(run, life.get('dataset') or run.dataset)}.html",
        "text/html",
        on_click="ignore",
        disabled=not adds_up,
        icon=":material/description:",
        help=escape_markdown(f"One HTML file that opens offline and prints. It can take a minute to write. {holds}"),
    )
