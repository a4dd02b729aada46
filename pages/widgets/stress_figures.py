"""The Stress page's headline figures. After a slider has moved, they go out alone, ahead of the rest of the page."""

from contextlib import suppress
from typing import NamedTuple

import streamlit as st

from engine.api.losses import estimate_loss_quickly, loss
from engine.api.request import BookKeywords
from engine.base.errors import FrailtyError
from engine.base.formatting import format_money
from engine.jobs import simulation_queue
from engine.projection.measures import LossDistribution
from engine.scenario.scenario import Scenario
from engine.views.glossary import GLOSSARY
from engine.views.wording import describe_range, format_short_period, measure_titles
from engine.workspace.run import Run
from pages.widgets import book, display, first_figures, session, shocks
from pages.widgets.display import Headline

BRIEF_WORK = 4e9
"""Paths × loans, which take about a second. Up to this, the charts wait for them, and are drawn only once."""
simulate = session.cache_for_all(loss, "Simulating the year")
_sketch_baseline = session.cache_for_all(estimate_loss_quickly)


class LossPair(NamedTuple):
    baseline: LossDistribution
    stressed: LossDistribution
    quick: bool


def sketch_pair(run: Run, scenario: Scenario, loans: BookKeywords) -> LossPair | None:
    """None without a shock, and for a book that is too lumpy for a quick estimate."""

    def work_out() -> LossPair | None:
        with simulation_queue.FIRST_FIGURES.take_turn(session.allow_interruption):
            baseline, stressed = _sketch_baseline(run, **loans), estimate_loss_quickly(run, scenario, **loans)
        return LossPair(baseline, stressed, quick=True) if baseline and stressed else None

    return (
        session.cache_for_visitor("sketched", (run, scenario.active, loans), work_out, "Estimating")
        if scenario.active
        else None
    )


def refine_pair(run: Run, scenario: Scenario, loans: BookKeywords, simulation: book.SimulationKeywords) -> LossPair:
    def work_out() -> LossDistribution:
        with simulation_queue.REFINEMENTS.take_turn(session.allow_interruption) as progress:
            return loss(run, scenario=scenario, progress=progress, **loans, **simulation)

    baseline = simulate(run, **loans, **simulation)
    identity = (run, scenario.active, loans, simulation)
    stressed = session.cache_for_visitor("stressed", identity, work_out, "Refining") if scenario.active else baseline
    return LossPair(baseline, stressed, quick=False)


def get_best_pair(run: Run, scenario: Scenario, loans: BookKeywords, simulation: book.SimulationKeywords) -> LossPair:
    """A quick estimate, until the figures have been refined."""
    is_refined = session.has_kept("stressed", (run, scenario.active, loans, simulation))
    quick = None if is_refined else sketch_pair(run, scenario, loans)
    return quick or refine_pair(run, scenario, loans, simulation)


@st.fragment(key=first_figures.FRAGMENT)
def show(run: Run, loans: BookKeywords, simulation: book.SimulationKeywords, pair: LossPair) -> None:
    """When a slider runs this alone, `pair` is that of the scenario before."""
    if not first_figures.take_move():
        with st.container(key="figures"):
            _draw(pair, loans)
        return
    scenario = shocks.get_current()
    with suppress(FrailtyError, MemoryError):  # the whole page says why
        if first := sketch_pair(run, scenario, loans):
            with st.container(key="figures-ahead"):  # the style sheet dims the older results beside it
                _draw(first, loans)
            first_figures.wait_for_paint()
            simulation_queue.FIRST_FIGURES.wait_until_idle(session.allow_interruption)
            if (
                not simulation_queue.REFINEMENTS
                and simulation["paths"] * max(first.stressed.loans, 20_000) <= BRIEF_WORK
            ):
                refine_pair(run, scenario, loans, simulation)
    st.rerun()


def pin(pair: LossPair) -> None:
    """On a phone, where the lower sliders are a screen away from the headlines."""
    titles, after = measure_titles(pair.baseline), pair.stressed.summary()
    parts = [
        f"{titles[name]} {format_money(after[name], pair.baseline.currency)}" for name in ("expected_loss", "var_99")
    ]
    st.bottom.markdown(f"**{display.escape_markdown(' · '.join(parts))}**")


def _draw(pair: LossPair, loans: BookKeywords) -> None:
    currency, is_stressed = pair.baseline.currency, pair.stressed is not pair.baseline
    titles, before, after = measure_titles(pair.baseline), pair.baseline.summary(), pair.stressed.summary()
    figures = []
    for name in titles:
        note = f"from {format_money(before[name], currency)}" if is_stressed else "baseline"
        title = f"{titles[name]}, {format_short_period(pair.baseline)}"
        figures.append(Headline(title, format_money(after[name], currency), note=note))
    display.show_headlines(*figures)
    if is_stressed:
        likely = "…" if pair.quick else f"{describe_range(pair.stressed)}."
        words = f"The {titles['expected_loss'].lower()} has a 90% range of {likely}"
        st.markdown(display.escape_markdown(words), help=GLOSSARY["Stress range"])
    book.describe(pair.stressed, loans, ":orange-badge[Quick estimate]" if pair.quick else "")
