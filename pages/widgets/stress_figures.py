"""The Stress page's headline figures. After a slider has moved, they go out alone, ahead of the rest of the page."""

import time
from contextlib import suppress
from typing import NamedTuple

import streamlit as st

from engine.api.losses import loss, quick_loss
from engine.api.request import BookKeywords
from engine.base.errors import FrailtyError
from engine.base.formatting import money
from engine.jobs import turns
from engine.projection.measures import LossDistribution
from engine.scenario.scenario import Scenario
from engine.views.glossary import GLOSSARY
from engine.views.wording import measure_titles, range_in_words, short_period
from engine.workspace.run import Run
from pages.widgets import book, display, session, shocks
from pages.widgets.display import Figure

PAINT_SECONDS = 0.1
"""The browser paints the first figures in this time. Busy with the rest of the page, it would put that off."""
BRIEF_WORK = 4e9
"""Paths × loans, which take about a second. Up to this, the charts wait for them, and are drawn only once."""
simulate = session.shared(loss, "Simulating the year")
_sketch_baseline = session.shared(quick_loss)


class Pair(NamedTuple):
    baseline: LossDistribution
    stressed: LossDistribution
    quick: bool


def sketched(run: Run, scenario: Scenario, loans: BookKeywords) -> Pair | None:
    """None without a shock, and for a book that is too lumpy for a quick estimate."""

    def work_out() -> Pair | None:
        with turns.FIRST_FIGURES.turn(session.interruptible):
            baseline, stressed = _sketch_baseline(run, **loans), quick_loss(run, scenario, **loans)
        return Pair(baseline, stressed, quick=True) if baseline and stressed else None

    return session.kept("sketched", (run, scenario.active, loans), work_out, "Estimating") if scenario.active else None


def refined(run: Run, scenario: Scenario, loans: BookKeywords, simulation: book.SimulationKeywords) -> Pair:
    def work_out() -> LossDistribution:
        with turns.REFINEMENTS.turn(session.interruptible) as progress:
            return loss(run, scenario=scenario, progress=progress, **loans, **simulation)

    baseline = simulate(run, **loans, **simulation)
    identity = (run, scenario.active, loans, simulation)
    stressed = session.kept("stressed", identity, work_out, "Refining") if scenario.active else baseline
    return Pair(baseline, stressed, quick=False)


def at_hand(run: Run, scenario: Scenario, loans: BookKeywords, simulation: book.SimulationKeywords) -> Pair:
    """A quick estimate, until the figures have been `refined`."""
    is_refined = session.has_kept("stressed", (run, scenario.active, loans, simulation))
    quick = None if is_refined else sketched(run, scenario, loans)
    return quick or refined(run, scenario, loans, simulation)


@st.fragment(key=shocks.FIRST_FIGURES)
def show(run: Run, loans: BookKeywords, simulation: book.SimulationKeywords, pair: Pair) -> None:
    """When a slider runs this alone, `pair` is that of the scenario before."""
    if not st.session_state.pop(shocks.MOVED, False):
        with st.container(key="figures"):
            _draw(pair, loans)
        return
    scenario = shocks.current()
    with suppress(FrailtyError, MemoryError):  # the whole page says why
        if first := sketched(run, scenario, loans):
            with st.container(key="figures-ahead"):  # the style sheet dims the older results beside it
                _draw(first, loans)
            time.sleep(PAINT_SECONDS)
            turns.FIRST_FIGURES.wait_until_idle(session.interruptible)
            if not turns.REFINEMENTS and simulation["paths"] * max(first.stressed.loans, 20_000) <= BRIEF_WORK:
                refined(run, scenario, loans, simulation)
    st.rerun()


def pin(pair: Pair) -> None:
    """On a phone, where the lower sliders are a screen away from the headlines."""
    titles, after = measure_titles(pair.baseline), pair.stressed.summary()
    parts = [f"{titles[name]} {money(after[name], pair.baseline.currency)}" for name in ("expected_loss", "var_99")]
    st.bottom.markdown(f"**{display.plain(' · '.join(parts))}**")


def _draw(pair: Pair, loans: BookKeywords) -> None:
    currency, is_stressed = pair.baseline.currency, pair.stressed is not pair.baseline
    titles, before, after = measure_titles(pair.baseline), pair.baseline.summary(), pair.stressed.summary()
    figures = []
    for name in titles:
        note = f"from {money(before[name], currency)}" if is_stressed else "baseline"
        title = f"{titles[name]}, {short_period(pair.baseline)}"
        figures.append(Figure(title, money(after[name], currency), note=note))
    display.headlines(*figures)
    if is_stressed:
        likely = "…" if pair.quick else f"{range_in_words(pair.stressed)}."
        words = f"The {titles['expected_loss'].lower()} has a 90% range of {likely}"
        st.markdown(display.plain(words), help=GLOSSARY["Stress range"])
    book.describe(pair.stressed, loans, ":orange-badge[Quick estimate]" if pair.quick else "")
