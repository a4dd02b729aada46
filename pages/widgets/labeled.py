"""Streamlit's controls, with the glossary's definition of each term in the label as hover help.

Pages use these in place of Streamlit's own. A control's own `help` stands above the definitions.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import streamlit as st

from engine.views.glossary import define_terms

Control = TypeVar("Control", bound=Callable[..., Any])


def _add_definitions(control: Control) -> Control:
    def draw(label: str, *args: Any, help: str | None = None, **kwargs: Any) -> Any:
        return control(label, *args, help="\n\n".join(filter(None, [help, define_terms(label)])) or None, **kwargs)

    return cast(Control, draw)


checkbox = _add_definitions(st.checkbox)
date_input = _add_definitions(st.date_input)
multiselect = _add_definitions(st.multiselect)
number_input = _add_definitions(st.number_input)
radio = _add_definitions(st.radio)
select_slider = _add_definitions(st.select_slider)
selectbox = _add_definitions(st.selectbox)
slider = _add_definitions(st.slider)
text_input = _add_definitions(st.text_input)
toggle = _add_definitions(st.toggle)
