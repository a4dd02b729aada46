"""The Lifetime page's headline figures: a scenario's quick estimate first, and then those of its projection."""

from contextlib import suppress

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from engine.api.lifetime_request import LifetimeKeywords, apply_scenario_defaults, resolve_lifetime_request
from engine.api.request import Request
from engine.api.run_offs import build_run_off
from engine.base.errors import FrailtyError
from engine.base.formatting import format_count, format_money
from engine.jobs import simulation_queue
from engine.projection.lifetime.quick_estimate import estimate_lifetime_loss_quickly
from engine.projection.lifetime.result import Projection
from engine.projection.lifetime.run_off import RunOff
from engine.scenario.scenario import Scenario
from engine.views.lifetime_tables import format_basis_points, format_quantile_title, format_yearly_rate_title
from engine.views.wording import choose_loss_words, format_rate
from engine.workspace.run import Run
from pages.widgets import display, first_figures, outlook, session
from pages.widgets.display import Headline


def build_stressed_run_off(request: Request, scenario: Scenario, years: int | None) -> RunOff:
    identity = (request, scenario, years)
    return session.cache_for_visitor("run-off", identity, lambda: build_run_off(*identity), "Estimating")


@st.fragment(key=first_figures.FRAGMENT)
def reserve_place(run: Run, life: LifetimeKeywords, years: int | None, baseline: Projection) -> DeltaGenerator:
    """The headlines' place. A recession's slider runs this alone, to put its quick estimate there."""
    place = st.empty()
    if first_figures.take_move():
        with suppress(FrailtyError, MemoryError):  # the whole page says why
            if (recession := outlook.read_recession()).is_stressed:
                request = resolve_lifetime_request(run, **apply_scenario_defaults(life, [recession]))
                show_quick_estimate(place, baseline, build_stressed_run_off(request, recession, years))
                first_figures.wait_for_paint()
        st.rerun()
    return place


def show_quick_estimate(place: DeltaGenerator, baseline: Projection, stressed: RunOff) -> None:
    def estimate() -> float:
        with simulation_queue.FIRST_FIGURES.take_turn(session.allow_interruption):
            return estimate_lifetime_loss_quickly(baseline, stressed)

    loss = session.cache_for_visitor("lifetime estimate", (baseline.run_off, stressed), estimate, "Estimating")
    later = ("99% VaR", format_yearly_rate_title(baseline.distribution), "Average life")
    with place.container():
        display.show_headlines(
            _build_loss_headline(baseline, loss, "quick estimate"), *(Headline(title, "…") for title in later)
        )


def show(place: DeltaGenerator, found: Projection, baseline: Projection | None) -> None:
    """`baseline` is None unless `found` is under a scenario."""
    total, currency, quantile = found.distribution, found.currency, found.distribution.value_at_risk()
    if baseline is None:
        note = f"{format_rate(found.expected_loss / (total.balance or 1))} of {format_money(total.balance, currency)}"
    else:
        note = f"from {format_money(baseline.expected_loss, currency)}"
        note += " on the expected path" if baseline.is_given_path else ""
    error, rate = format_money(quantile.standard_error, currency), format_basis_points(found.yearly_loss_rate)
    with place.container():
        display.show_headlines(
            _build_loss_headline(found, found.expected_loss, note),
            Headline(format_quantile_title(found), format_money(quantile.value, currency), note=f"± {error}"),
            Headline(format_yearly_rate_title(total), rate, note="of the outstanding balance"),
            Headline("Average life", f"{found.average_life:.1f} years" if found.average_life else "–"),
        )


def _build_loss_headline(projection: Projection, loss: float, note: str) -> Headline:
    horizon = "lifetime" if projection.whole_life else format_count(len(projection.years), "year")
    title = f"{choose_loss_words(projection.distribution).expected}, {horizon}"
    return Headline(title, format_money(loss, projection.currency), "Lifetime loss", note)
