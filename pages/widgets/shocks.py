"""The sliders of a scenario. The scenario itself stands in the URL, and each slider shows its part of it."""

from typing import Any

import streamlit as st

from engine.base.errors import InputError
from engine.data import geography
from engine.data.areas.value import Areas
from engine.data.states import STATE_NAMES
from engine.risk.exposure import why_not
from engine.risk.scenario import KINDS, Scenario, Shock
from engine.workspace.run import Run
from pages.widgets import view
from pages.widgets.display import plain

HELP = {
    "unemployment": "Added to the rate of the year before, which is what the model knows on 1 January.",
    "house_prices": "Against the baseline. It moves house-price growth and each loan's current LTV.",
    "frailty": "Everywhere at once. Adding 0.7 doubles the odds of default.",
    "regional_frailty": "In some states, or fading out around an area. Click the map of the change to place it.",
    "uncertainty": "Multiplies the standard deviation of next year's frailty.",
}


def current() -> Scenario:
    try:
        return Scenario.parse(view.recall("scenario") or "{}", "The scenario in the link")
    except InputError as error:
        view.choose("scenario", None)
        st.error(plain(error))
        return Scenario()


def adopt(scenario: Scenario) -> None:
    view.choose("scenario", scenario.model_copy(update={"severity": None}).to_json(None) if scenario.shocks else None)
    if scenario.severity:
        view.choose("severity", scenario.severity)


def change(kind: str, **fields: Any) -> None:
    scenario = current()
    old = scenario.first(kind)
    merged = {"kind": kind, "size": max(KINDS[kind].neutral, 0), **(old.model_dump() if old else {}), **fields}
    gone = merged["size"] is None or (kind == "replay" and merged.get("year") is None)
    adopt(scenario.with_first(kind, None if gone else Shock.of(**merged)))


def place_regional_shock(areas: Areas, area: str) -> None:
    shock = current().first("regional_frailty")
    change("regional_frailty", around=area, states=(), size=shock.size if shock and shock.size else 1.0)


def _bound(kind: str, field: str, value: Any, **also: Any) -> dict[str, Any]:
    key = f"shock-{kind}-{field}"
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: change(kind, **{field: st.session_state[key]}, **also)}


def _where(kind: str, shock: Shock | None, disabled: bool) -> None:
    states, regional = list(shock.states if shock else ()), kind == "regional_frailty"
    around = shock.around if shock else None
    if around:
        words = around
    elif len(states) > 1:
        words = f"{states[0]}+{len(states) - 1}"
    elif states:
        words = states[0]
    else:
        words = "Pick" if regional else "US"
    with st.popover(words, disabled=disabled, type="tertiary", key=f"where-{kind}", width=62):
        bound = _bound(kind, "states", states)
        st.multiselect("States", list(STATE_NAMES), format_func=STATE_NAMES.__getitem__, placeholder="All", **bound)
        if regional or around:
            areas, bound = list(geography.areas().index), _bound(kind, "around", around)
            st.selectbox("Around an area", areas, None, format_func=geography.area_name, **bound)
            st.slider(
                "Radius (km)", 10, 5000, step=10, **_bound(kind, "radius_km", int(shock.radius_km if shock else 300))
            )


def _slider(run: Run, scenario: Scenario, kind: str) -> None:
    about, shock, reason = KINDS[kind], scenario.first(kind), why_not(run.model, kind)
    size, (low, high, step) = float(shock.size if shock else about.neutral), map(float, about.usual)
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        st.slider(
            f"{about.title} ({about.unit})",
            min(low, size),
            max(high, size),
            step=step,
            format="%.1f" if about.unit == "×" else "%+g",
            disabled=bool(reason),
            help=HELP.get(kind),
            **_bound(kind, "size", size),
        )
        if kind not in ("frailty", "uncertainty"):
            _where(kind, shock, bool(reason))
    if reason:
        st.caption(plain(reason))
    elif kind == "regional_frailty" and shock and shock.size and not shock.active:
        st.caption("Pick where it strikes.")


def sliders(run: Run, scenario: Scenario) -> None:
    view.publish("scenario", view.recall("scenario") or "")
    with st.expander("The economy and the book", expanded=True), st.container(gap=None):
        for kind in (kind for kind, about in KINDS.items() if about.predictors):
            _slider(run, scenario, kind)
    with st.expander("Frailty", expanded=True), st.container(gap=None):
        for kind in ("frailty", "regional_frailty", "uncertainty"):
            _slider(run, scenario, kind)
        replay, reason = scenario.first("replay"), why_not(run.model, "replay")
        years = sorted({*range(run.record.settings.first_year, run.next_year), *([replay.year or 0] if replay else [])})
        with st.container(horizontal=True, vertical_alignment="bottom", wrap=False):
            bound = _bound("replay", "year", replay and replay.year, size=1)
            st.selectbox(
                "Replay a year's map", years, None, placeholder=reason or "None", disabled=bool(reason), **bound
            )
            _where("replay", replay, replay is None)
        if not why_not(run.model, "persistence"):
            persistence = scenario.first("persistence")
            st.number_input(
                KINDS["persistence"].title,
                0.0,
                1.0,
                None,
                0.1,
                placeholder="Let the data decide",
                help="The share of this year's nationwide shock that remains next year. 0: it passes. 1: it stays.",
                **_bound("persistence", "size", persistence and persistence.size),
            )
    for shock in (shock for shock in scenario.shocks if shock is not scenario.first(shock.kind)):
        st.caption(f"Also: {plain(shock)}")
