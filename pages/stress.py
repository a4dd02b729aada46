"""A scenario beside the baseline, on the same random draws."""

import streamlit as st

from engine.api.anchoring import why_not_published
from engine.api.request import exposure_of, loss_request
from engine.projection.refusals import NothingActs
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
session.awaited(loss_request)(run, **loans)  # its questions come before the wait for the loans
exposure = session.awaited(exposure_of)(run, **loans)
ahead = outlook.ahead(run, loans) if view.recall("stress") == "nine" else outlook.ahead_if_chosen(run, loans)
on_the_sliders, names = shocks.current(), scenario_files.offered(run, loans)
problem = shocks.misfit(run, on_the_sliders, loans)
scenario = Scenario() if problem else on_the_sliders
book.show_scope(run, loans, scenario)
with st.container(horizontal=True):
    scenario_files.toolbar(on_the_sliders, names, loans["severity"])
    reports.button(run, {**loans, **ahead}, simulation, [scenario] if scenario.active else [])
if browser.screen().is_narrow:
    figures, controls = st.container(), st.container()
    results = st.container(key="stress-results")
else:
    controls, right = st.columns([4, 7])
    figures, results = right.container(), right.container(key="stress-results")
with controls:
    shocks.sliders(exposure, on_the_sliders, book.regions_of(run, loans))

with figures:
    if isinstance(problem, NothingActs):
        st.warning(f"{display.plain(problem)} The figures below are the baseline's.")
    elif problem:
        st.warning(f"{display.plain(problem)} Change the scenario, or press Reset.")
        st.stop()
    # A quick estimate is drawn first. The page then refines it, and runs again.
    pair = stress_figures.at_hand(run, scenario, loans, simulation)
    stress_figures.show(run, loans, simulation, pair)
if browser.screen().is_narrow:
    stress_figures.pin(pair)

with results:
    page = stress_views.Stressed(run, scenario, loans, simulation, pair)
    views = VIEWS if pair.baseline.is_loss else VIEWS | {"loss": "Distribution"}
    absent = {"map": not len(run.areas), "nine": why_not_published(loans["dataset"] or run.dataset)}
    shown = view.tabs("stress", {name: title for name, title in views.items() if not absent.get(name)})
    with errors.in_place():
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
        stress_figures.refined(run, scenario, loans, simulation)
        st.rerun()
    display.ranked_warnings(pair.stressed.warnings)
    if scenario.description:
        st.caption(display.plain(scenario.description))
