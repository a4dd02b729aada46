"""The sliders of a scenario. The scenario itself stands in the URL, and each slider shows its part of it."""

from typing import Any

import streamlit as st

from engine.api.losses import resolve_one_year
from engine.api.request import BookKeywords
from engine.base.errors import InputError
from engine.data.areas.value import Areas
from engine.projection.refusals import explain_why_understated
from engine.projection.scored_book import ScoredBook
from engine.scenario.reach import describe_placed_shock
from engine.scenario.scenario import KINDS, Scenario, Shock
from engine.views import places
from engine.workspace.run import Run
from pages.widgets import first_figures, labeled, session, view
from pages.widgets.display import escape_markdown

_LGD_BROUGHT = "the LGD that a scenario brought, and the one before"
HELP = {
    "unemployment": "Added to the rate of the last twelve months, which is what the model knows on the book's date.",
    "house_prices": "Against the baseline. It moves house-price growth and each loan's market LTV.",
    "frailty": "Everywhere at once. Adding 0.7 doubles the odds of default.",
    "regional_frailty": "In some states or regions, or fading out around an area. Click on the Map view to place it.",
    "uncertainty": "Multiplies the standard deviation of next year's frailty.",
}


def get_current() -> Scenario:
    try:
        return Scenario.parse(view.recall("scenario") or "{}", "The scenario in the link")
    except InputError as error:
        view.choose("scenario", None)
        st.error(escape_markdown(error))
        return Scenario()


def find_misfit(run: Run, scenario: Scenario, book: BookKeywords) -> InputError | None:
    """Why the run refuses a scenario, as it does one that was placed on another data set's map."""
    try:
        session.await_with_progress(resolve_one_year, "Applying the scenario")(run, scenario, book)
    except InputError as error:
        return error
    return None


def adopt(scenario: Scenario) -> None:
    """Put it on the sliders. The LGD is a choice of its own."""
    holds_any = scenario.shocks or scenario.replay
    view.choose("scenario", scenario.model_copy(update={"severity": None}).to_json(None) if holds_any else None)


def load(scenario: Scenario) -> None:
    """`adopt`, with the LGD that it was saved with. That goes again with the scenario, unless it has been changed."""
    adopt(scenario)
    brought, before = st.session_state.pop(_LGD_BROUGHT, (None, None))
    if brought and view.recall("severity") == brought:
        view.choose("severity", before)
    if scenario.severity:
        st.session_state[_LGD_BROUGHT] = (scenario.severity, view.recall("severity"))
        view.choose("severity", scenario.severity)


def change(kind: str, **fields: Any) -> None:
    scenario = get_current()
    old = scenario.first(kind)
    merged = {"kind": kind, "size": max(KINDS[kind].neutral, 0), **(old.model_dump() if old else {}), **fields}
    gone = merged["size"] is None or (kind == "replay" and merged.get("year") is None)
    adopt(scenario.with_first(kind, None if gone else Shock.of(**merged)))


def place_regional_shock(areas: Areas, area: str) -> None:
    shock = get_current().first("regional_frailty")
    size = shock.size if shock and shock.size else 1.0
    change("regional_frailty", around=area, states=(), size=size, radius_km=_choose_radius_km(areas, shock))


def _choose_radius_km(areas: Areas, shock: Shock | None) -> float:
    """The shock's own if it is on this map already, and else one that suits the map."""
    return shock.radius_km if shock and shock.around in areas.ids else places.choose_default_radius_km(areas)


def _bind(kind: str, field: str, value: Any, **also: Any) -> dict[str, Any]:
    key = f"shock-{kind}-{field}"
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: change(kind, **{field: st.session_state[key]}, **also)}


def _handle_slide(kind: str, key: str) -> None:
    change(kind, size=st.session_state[key])
    first_figures.run_ahead()


def _choose_where(areas: Areas, regions: dict[str, str], kind: str, shock: Shock | None, disabled: bool) -> None:
    """A scenario may come from a link or from another map, so its places are offered beside this map's."""
    states, around = list(shock.states if shock else ()), shock.around if shock else None
    takes_a_center = bool(around) or (kind == "regional_frailty" and len(areas) > 0)
    if not (regions or states or takes_a_center):
        return
    with st.popover(
        escape_markdown(_abbreviate(kind, shock)), disabled=disabled, type="tertiary", key=f"where-{kind}", width=62
    ):
        if names := {state: state for state in states} | regions:
            title = f"{places.get_region_noun(areas).capitalize()}s"
            bound = _bind(kind, "states", states)
            labeled.multiselect(title, list(names), format_func=names.__getitem__, placeholder="All", **bound)
        if takes_a_center:
            titles = ({around: around} if around and around not in areas.ids else {}) | places.list_area_titles(areas)
            bound = _bind(kind, "around", around, radius_km=_choose_radius_km(areas, shock))
            labeled.selectbox("Around an area", list(titles), None, format_func=titles.__getitem__, **bound)
        if shock and around:
            step = places.choose_default_radius_km(areas) / 10
            bound = _bind(kind, "radius_km", float(shock.radius_km))
            labeled.number_input("Radius (km)", 0.1, 5000.0, step=step, format="%g", **bound)


def _abbreviate(kind: str, shock: Shock | None) -> str:
    """At most four letters."""
    if shock and shock.around:
        return shock.around if len(shock.around) <= 3 else "Near"
    if shock and shock.states:
        first, *others = shock.states
        if len(first) > 2:
            return "Some"
        return f"{first}+{len(others)}" if others else first
    return "Pick" if kind == "regional_frailty" else "All"


def _show_slider(scored_book: ScoredBook, regions: dict[str, str], scenario: Scenario, kind: str) -> None:
    about, shock, reason = KINDS[kind], scenario.first(kind), scored_book.explain_why_not(kind)
    reason = reason or explain_why_understated(scored_book.model, kind)
    areas = scored_book.model.areas
    if kind == "regional_frailty" and not (len(areas) or regions or shock):
        reason = "This data set has no areas."
    size, (low, high, step) = float(shock.size if shock else about.neutral), map(float, about.slider_range)
    key = f"shock-{kind}-size"
    st.session_state[key] = size
    with st.container(horizontal=True, vertical_alignment="center", wrap=False):
        labeled.slider(
            f"{about.title} ({about.unit})",
            min(low, size),
            max(high, size),
            step=step,
            format="%.1f" if about.unit == "×" else "%+g",
            disabled=bool(reason),
            help=HELP.get(kind),
            key=key,
            on_change=_handle_slide,
            args=[kind, key],
        )
        if kind not in ("frailty", "uncertainty"):
            _choose_where(areas, regions, kind, shock, bool(reason))
    if reason:
        st.caption(escape_markdown(reason))
    elif shock and shock.active and shock.lacks_its_place:
        st.caption("Pick where it strikes.")
    elif shock and shock.active and shock.regional:
        st.caption(escape_markdown(describe_placed_shock(shock, areas)))


def show_sliders(scored_book: ScoredBook, scenario: Scenario, regions: dict[str, str]) -> None:
    areas, settings = scored_book.model.areas, scored_book.model.settings
    view.publish("scenario", view.recall("scenario") or "")
    on_predictors = [kind for kind, about in KINDS.items() if about.predictors]
    if all(scored_book.explain_why_not(kind) for kind in on_predictors):
        st.caption("This run has no predictor that a shock can move, such as unemployment or a credit score.")
    else:
        with st.expander("The economy and the book", expanded=True), st.container(gap=None):
            for kind in on_predictors:
                _show_slider(scored_book, regions, scenario, kind)
    with st.expander("Frailty", expanded=True), st.container(gap=None):
        for kind in ("frailty", "regional_frailty", "uncertainty"):
            _show_slider(scored_book, regions, scenario, kind)
        replay, reason = scenario.first("replay"), scored_book.explain_why_not("replay")
        years = sorted({*range(settings.first_year, settings.last_year + 1), *([replay.year or 0] if replay else [])})
        with st.container(horizontal=True, vertical_alignment="bottom", wrap=False):
            bound = _bind("replay", "year", replay and replay.year, size=1)
            labeled.selectbox(
                "Replay a year's map", years, None, placeholder=reason or "None", disabled=bool(reason), **bound
            )
            _choose_where(areas, regions, "replay", replay, replay is None)
        if not scored_book.explain_why_not("persistence"):
            persistence = scenario.first("persistence")
            labeled.number_input(
                KINDS["persistence"].title,
                0.0,
                1.0,
                None,
                0.1,
                placeholder="Let the data decide",
                help="What remains next year of the gap between the nationwide level and its usual one, good or bad. "
                "0: temporary. 1: lasting.",
                **_bind("persistence", "size", persistence and persistence.size),
            )
    for at, shock in enumerate(scenario.shocks):
        if shock is not scenario.first(shock.kind) or shock.kind == "disaster":  # it has no slider
            others = Scenario.of(shocks=scenario.shocks[:at] + scenario.shocks[at + 1 :], replay=scenario.replay)
            st.caption(f"Also: {escape_markdown(describe_placed_shock(shock, areas))}")
            st.button("Remove it", key=f"without-shock-{at}", type="tertiary", on_click=adopt, args=[others])
