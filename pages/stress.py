"""A scenario beside the baseline, on the same random draws."""

import streamlit as st

from engine.api.anchoring import explain_why_not_published
from engine.api.request import load_scored_book, resolve_loss_request
from engine.projection.refusals import NoEffectError
from engine.scenario.scenario import Scenario
from pages.widgets import (
    book,
    browser,
    display,
    errors,
    frame,
    nine_quarters,
    outlook,
    pickers,
    reports,
    scenario_files,
    session,
    shocks,
    stress_figures,
    stress_views,
    view,
)

VIEWS = {
    "loss": "Loss",
    "map": "Map",
    "bridge": "By shock",
    "compare": "Compare",
    "reverse": "Reverse",
    "nine": "Nine quarters",
}

frame.begin("Stress test")
run = pickers.run()
loans, simulation = book.choose(run)
session.await_with_progress(resolve_loss_request)(run, **loans)  # its questions come before the wait for the loans
scored_book = session.await_with_progress(load_scored_book)(run, **loans)
ahead = (
    outlook.choose_projection_options(run, loans)
    if view.recall("stress") == "nine"
    else outlook.read_projection_choices(run, loans)
)
on_the_sliders, names = shocks.get_current(), scenario_files.list_offered(run, loans)
problem = shocks.find_misfit(run, on_the_sliders, loans)
scenario = Scenario() if problem else on_the_sliders
book.show_scope(run, loans, scenario)
with st.container(horizontal=True):
    scenario_files.show_toolbar(on_the_sliders, names, loans["severity"])
    reports.offer_report(run, {**loans, **ahead}, simulation, [scenario] if scenario.active else [])
if browser.read_screen().is_narrow:
    figures, controls = st.container(), st.container()
    results = st.container(key="stress-results")
else:
    controls, right = st.columns([4, 7])
    figures, results = right.container(), right.container(key="stress-results")
with controls:
    shocks.show_sliders(scored_book, on_the_sliders, book.list_regions(run, loans))

with figures:
    if isinstance(problem, NoEffectError):
        st.warning(f"{display.escape_markdown(problem)} The figures below are the baseline's.")
    elif problem:
        st.warning(f"{display.escape_markdown(problem)} Change the scenario, or press Reset.")
        st.stop()
    # A quick estimate is drawn first. The page then refines it, and runs again.
    pair = stress_figures.get_best_pair(run, scenario, loans, simulation)
    stress_figures.show(run, loans, simulation, pair)
if browser.read_screen().is_narrow:
    stress_figures.pin(pair)

with results:
    page = stress_views.StressContext(run, scenario, loans, simulation, pair)
    views = VIEWS if pair.baseline.is_loss else VIEWS | {"loss": "Distribution"}
    absent = {"map": not len(run.areas), "nine": explain_why_not_published(loans["dataset"] or run.dataset)}
    shown = view.choose_tab("stress", {name: title for name, title in views.items() if not absent.get(name)})
    with errors.show_in_place():
        if shown == "loss":
            stress_views.show_loss(page)
        elif shown == "map":
            stress_views.show_map(page)
        elif shown == "nine":
            nine_quarters.show(run, {**loans, **ahead})
        elif shown == "reverse":
            stress_views.show_reverse(page)
        elif pair.quick:
            pass  # the other views wait for the refined figures
        elif shown == "bridge":
            stress_views.show_bridge(page)
        else:
            stress_views.show_comparison(page, names)
    if pair.quick:
        stress_figures.refine_pair(run, scenario, loans, simulation)
        st.rerun()
    display.show_ranked_warnings(pair.stressed.warnings)
    if scenario.description:
        st.caption(display.escape_markdown(scenario.description))
