"""A visitor's choices. They follow the visitor from page to page and stand in the URL, so a link shows the same.

Streamlit's own binding leaves a default out of the URL. Defaults here change, with each new run for one.
"""

import json
from collections.abc import Callable, Collection, Sequence
from typing import Any, TypeVar, cast

import streamlit as st

from pages.widgets import labeled
from pages.widgets.display import escape_markdown

T = TypeVar("T")
N = TypeVar("N", int, float)


def _get_choices() -> dict[str, str]:
    return st.session_state.setdefault("choices", {})


def begin(page: str) -> None:
    """Take over what a link, or the Back button, has put in the URL.

    A value that this page has had before is ignored, because a slow browser can send back an outdated URL.
    """
    if st.session_state.get("page") != page:
        st.session_state["page"], st.session_state["of the page"] = page, {}
    for name, text in st.query_params.items():
        if text not in _get_seen(name):
            _get_seen(name).add(text)
            _get_choices()[name] = _get_linked()[name] = text


def get_page_state() -> dict[str, Any]:
    """State that ends when the visitor leaves the page."""
    return st.session_state.setdefault("of the page", {})


def _get_linked() -> dict[str, str]:
    return st.session_state.setdefault("choices of a link", {})


def pass_over(name: str) -> None:
    """Say so, once, if a link asked for what is not on offer."""
    if (text := _get_linked().pop(name, "")) and text == recall(name):
        words = f"The link asks for {name} = {text[:80]}, which is not available. The page shows what its controls say."
        st.toast(escape_markdown(words), icon=":material/link_off:", duration="infinite")


def _get_seen(name: str) -> set[str]:
    return get_page_state().setdefault("seen in the URL", {}).setdefault(name, set())


def recall(name: str) -> str | None:
    return _get_choices().get(name)


def choose(name: str, value: object) -> None:
    """Make a choice for the visitor, from a callback or before its widget is drawn."""
    _get_choices()[name] = "" if value is None else str(value)


def has_chosen(*prefixes: str) -> bool:
    """Whether there is a choice whose name starts with one of these."""
    return any(text and name.startswith(prefixes) for name, text in _get_choices().items())


def publish(name: str, text: str) -> None:
    _get_seen(name).add(text)
    if not text:
        st.query_params.pop(name, None)
    elif st.query_params.get(name) != text:
        st.query_params[name] = text


def bind(name: str, value: Any, write: Callable[[Any], object] = lambda value: value) -> dict[str, Any]:
    """Arguments that make a widget show `value` and record the visitor's changes under `name`."""
    key = f"choice-{name}"
    st.session_state[key] = value
    if name in _get_choices():
        publish(name, "" if value is None else str(write(value)))
    return {"key": key, "on_change": lambda: choose(name, write(st.session_state[key]))}


def recall_choice(name: str, options: Sequence[T], default: T) -> T:
    """The visitor's choice if it is among the `options`, for a control that records it by `choose`."""
    value = next((option for option in options if str(option) == recall(name)), default)
    if str(value) != recall(name):
        pass_over(name)
    if name in _get_choices():
        publish(name, "" if value is None else str(value))
    return value


def bind_one(name: str, options: Sequence[T], default: T | None) -> dict[str, Any]:
    """`bind` for a widget that takes `options`."""
    return {"options": options, **bind(name, recall_choice(name, options, default))}


def is_gone(name: str, existing: Collection[str], noun: str) -> bool:
    """Whether the choice names a stored thing that no longer exists. The page then says so, and must show no figure
    of another in its place."""
    if not (chosen := recall(name)) or chosen in existing:
        return False
    _get_linked().pop(name, None)
    words = f'There is no {noun} "{chosen[:100]}" here. It may have been removed. Choose one in the sidebar.'
    st.warning(escape_markdown(words), icon=":material/link_off:")
    return True


def select(label: str, name: str, options: Sequence[T], default: T, **more: Any) -> T:
    """A select box that always has a choice."""
    return cast(T, labeled.selectbox(label, **bind_one(name, options, default), **more))


def recall_several(name: str, default: Sequence[str] = ()) -> list[str]:
    try:
        return [str(value) for value in json.loads(recall(name) or "")]
    except (ValueError, TypeError):
        return list(default)


def choose_several(name: str, values: Sequence[str]) -> None:
    choose(name, json.dumps(list(values)))


def bind_several(name: str, options: Sequence[str], default: Sequence[str] = ()) -> dict[str, Any]:
    """`bind` for a multiselect."""
    values = recall_several(name, default)
    if not set(values) <= set(options):
        pass_over(name)
    return {"options": options, **bind(name, [value for value in values if value in options], json.dumps)}


def recall_number(name: str, low: float, high: float, default: N) -> N:
    """It has the type of `default`."""
    try:
        value = type(default)(recall(name) or default)
        if low <= value <= high:
            return value
    except ValueError:
        pass
    pass_over(name)
    return default


def bind_number(name: str, low: float, high: float, default: float) -> dict[str, Any]:
    """`bind` for a slider or a number input."""
    return {"min_value": low, "max_value": high, **bind(name, recall_number(name, low, high, default))}


def recall_span(name: str, years: Sequence[int], default: tuple[int, int]) -> tuple[int, int]:
    """A first and a last year."""
    known = {f"{first}:{last}": (first, last) for first in years for last in years if first <= last}
    if recall(name) not in known:
        pass_over(name)
    return known.get(recall(name) or "", default)


def bind_optional_number(name: str, low: float, high: float) -> dict[str, Any]:
    """`bind` for a number input that may be empty. The value has the type of `low`."""
    try:
        value = type(low)(recall(name) or "")
    except ValueError:
        value = None
    shown = value if value is not None and low <= value <= high else None
    if shown is None:
        pass_over(name)
    return {"min_value": low, "max_value": high, "value": None, **bind(name, shown)}


def bind_switch(name: str) -> dict[str, Any]:
    """`bind` for a toggle or a checkbox that is off at first."""
    return bind(name, bool(recall(name)), lambda is_on: is_on or "")


def choose_tab(name: str, titles: dict[str, str]) -> str:
    """A row of views, of which only the chosen one is computed."""
    bound = bind_one(name, list(titles), next(iter(titles)))
    chosen = st.segmented_control(
        "View", format_func=titles.__getitem__, required=True, label_visibility="collapsed", wrap=True, **bound
    )
    return str(chosen)
