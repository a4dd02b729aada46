"""The controls of a disaster. It stands in the URL as a scenario of its own, and each control shows its part of it."""

from collections.abc import Callable
from typing import Any

import streamlit as st

from engine.base.errors import InputError
from engine.data.areas.value import Areas
from engine.scenario import presets
from engine.scenario.footprint import find_sites
from engine.scenario.presets import PRECEDENTS
from engine.scenario.reach import find_area_title
from engine.scenario.scenario import KINDS, LONGEST_TRACK, Scenario, Shock
from engine.views import places
from pages.widgets import frame, labeled, outlook, scenario_files, session, shocks, view
from pages.widgets.display import escape_markdown

OWN = "own"
DAMAGE = {
    "homes": ("Delinquent loans with a badly damaged home (%)", 100.0),
    "insured": ("Of those, covered by insurance or aid (%)", 100.0),
    "value_lost": ("Value lost by each uninsured home (%)", 95.0),
}


def get_current() -> Shock | None:
    """The page's own, or else the one on the Stress page."""
    try:
        found = Scenario.parse(view.recall("disaster") or "{}", "The disaster in the link").first("disaster")
    except InputError as error:
        st.error(escape_markdown(error))
        view.choose("disaster", found := None)
    view.publish("disaster", view.recall("disaster") or "")
    found = found or shocks.get_current().first("disaster")
    return found if found and found.active else None


def change(disaster: Shock, **fields: Any) -> None:
    view.choose("disaster", Scenario(shocks=(Shock.of(**disaster.model_dump() | fields),)).to_json(None))


def click(disaster: Shock, area: str) -> None:
    """On a track, a click on one of its places takes that away."""
    track = [area]
    if view.recall("track"):
        track = [each for each in disaster.track if each != area] if area in disaster.track else [*disaster.track, area]
    change(disaster, track=track[:LONGEST_TRACK], states=())


def list_marked(disaster: Shock, areas: Areas) -> list[str]:
    """The areas of this map that its track passes."""
    regions = find_sites(areas).table["region"]
    return [regions.get(area, area) if areas.kind == "state" else area for area in disaster.track]


def _bind(disaster: Shock, name: str, value: Any, fields: Callable[[Any], dict[str, Any]]) -> dict[str, Any]:
    """Arguments that make a widget show `value`, and change these `fields`."""
    key = f"disaster-{name}"
    st.session_state[key] = value
    return {"key": key, "on_change": lambda: change(disaster, **fields(st.session_state[key]))}


def show_controls(disaster: Shock, areas: Areas) -> None:
    titles = places.list_area_titles(areas) | places.list_area_titles(find_sites(areas))
    titles |= {area: find_area_title(area, areas) for area in disaster.track if area not in titles}
    labeled.multiselect(
        "Where it strikes",
        list(titles),
        format_func=titles.__getitem__,
        placeholder="Search for a place",
        max_selections=LONGEST_TRACK,
        wrap=True,
        help="Several places make a track, in this order.",
        **_bind(disaster, "track", list(dict.fromkeys(disaster.track)), lambda track: {"track": track, "states": ()}),
    )
    labeled.toggle(
        "Clicks draw a track", help="Otherwise a click on the map moves the disaster.", **view.bind_switch("track")
    )
    _choose_severity(disaster)
    default_km = places.choose_default_radius_km(areas)
    labeled.slider(
        "Reach (km)",
        min(max(default_km / 30, 0.1), float(disaster.radius_km)),
        max(2 * default_km, float(disaster.radius_km)),
        step=default_km / 30,
        format="%.3g" if max(default_km, disaster.radius_km) < 100 else "%.0f",
        help="It is strongest on its track, and fades to nothing at this distance.",
        **_bind(disaster, "reach", float(disaster.radius_km), lambda km: {"radius_km": round(km, 2)}),
    )
    with st.expander("Delinquency and insurance"):
        bound = _bind(disaster, "size", max(float(disaster.size), 0.1), lambda size: {"size": size})
        most = float(KINDS["disaster"].limits[1])
        labeled.number_input(
            "Loans on the track that go 90 days past due (%)", 0.1, most, step=1.0, format="%g", **bound
        )
        for name in DAMAGE:
            _choose_damage(disaster, name)


def _choose_severity(disaster: Shock) -> None:
    """A precedent brings its reach, unless the visitor has set one."""
    like = next((name for name, each in PRECEDENTS.items() if each.size == disaster.size), OWN)
    has_own_reach = like == OWN or PRECEDENTS[like].radius_km != disaster.radius_km

    def fields(name: str) -> dict[str, Any]:
        (chosen,) = presets.disaster(like=name).shocks if name != OWN else (disaster,)
        return {"size": chosen.size, "radius_km": (disaster if has_own_reach else chosen).radius_km}

    titles = {name: each.title for name, each in PRECEDENTS.items()} | ({OWN: "Your own"} if like == OWN else {})
    labeled.selectbox(
        "How severe", list(titles), format_func=titles.__getitem__, **_bind(disaster, "like", like, fields)
    )


def _choose_damage(disaster: Shock, name: str) -> None:
    (title, most), damage = DAMAGE[name], disaster.model_dump()["damage"]
    bound = _bind(disaster, name, float(damage[name]), lambda value: {"damage": damage | {name: value}})
    labeled.number_input(title, 0.0, most, step=5.0, format="%g", **bound)


def move(disaster: Shock, names: dict[str, str]) -> None:
    """To one of the places with these `names`."""
    here = next((area for area in names if disaster.track == (area,)), None)
    bound = _bind(disaster, "move", here, lambda area: {"track": [area], "states": ()} if area else {})
    title, hint = "Move the disaster to", "One of these places"
    labeled.selectbox(title, list(names), None, format_func=names.__getitem__, placeholder=hint, width=340, **bound)


def show_toolbar(disaster: Shock, severity: str | float | None) -> None:
    """Ways to take it elsewhere."""
    for page in ("stress", "lifetime"):
        if st.button(f"Open in {frame.PAGES[page][0]}", help="It joins any other shocks on the Stress page."):
            shocks.adopt(shocks.get_current().with_first("disaster", disaster))
            view.choose("path", outlook.STRESS)
            st.switch_page(frame.get_page(page))
    scenario = Scenario(shocks=(disaster,), severity=None if severity is None else str(severity))
    with st.popover("Save and share", icon=":material/save:"):
        st.caption("This page's URL holds the disaster. A saved one can be weighted in an allowance or a close.")
        st.download_button("Download as JSON", scenario.to_json(), "disaster.json", on_click="ignore")
        if not session.get_access().read_only and (saved := scenario_files.offer_to_save(scenario)):
            st.success(escape_markdown(f'Saved as "{saved.name}".'))
