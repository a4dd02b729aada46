"""Navigation, and the frame around every page."""

import time
from contextvars import ContextVar
from pathlib import Path

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from engine.api.housekeeping import list_problems
from engine.api.questions import OpenQuestions
from engine.base import memory
from engine.base.errors import FrailtyError
from engine.base.paths import ASSETS, DASHBOARD
from pages.widgets import answers, browser, jobs, session, view, waiting
from pages.widgets.display import escape_markdown

PAGES = {
    "overview": ("Overview", "home"),
    "data": ("Data", "upload_file"),
    "fit": ("Fit", "tune"),
    "map": ("Map", "map"),
    "drivers": ("Drivers", "bar_chart"),
    "losses": ("Losses", "trending_down"),
    "stress": ("Stress", "bolt"),
    "disaster": ("Disaster", "cyclone"),
    "lifetime": ("Lifetime", "timeline"),
    "close": ("Close", "lock"),
    "backtest": ("Backtest", "fact_check"),
    "prepayment": ("Prepayment", "payments"),
    "learn": ("Learn", "school"),
}
SECTIONS = {
    "": ("overview", "data"),
    "Model": ("fit", "map", "drivers", "backtest"),
    "Risk": ("losses", "stress", "disaster", "lifetime", "close"),
    "More": ("prepayment", "learn"),
}
_STYLE = Path(__file__).with_name("frame.css")
_under_the_title: ContextVar[DeltaGenerator] = ContextVar("under_the_title")


def get_page(name: str) -> st.Page:
    title, icon = PAGES[name]
    path = DASHBOARD / "pages" / f"{name}.py"
    return st.Page(path, title=title, icon=f":material/{icon}:", default=name == "overview")


def show() -> None:
    # Before the navigation, which would otherwise fetch each page's icon from the web for the browser's tab.
    st.set_page_config(page_icon=str(ASSETS / "icon.svg"), layout="wide", initial_sidebar_state=240)
    current = st.navigation({title: list(map(get_page, names)) for title, names in SECTIONS.items()}, expanded=True)
    st.set_page_config(f"{current.title} · Frailty Atlas")
    st.logo(str(ASSETS / "logo.svg"), size="large", icon_image=str(ASSETS / "icon.svg"))
    st.html(_STYLE)
    view.begin(current.title)
    with st.container(key="page"):
        browser.listen()
        _run(current)


def _run(current: st.Page) -> None:
    """An error that ends a page stands under its title, since where it arose may be out of sight."""
    token, of_the_progress = _under_the_title.set(st.empty()), waiting.place.set(None)
    try:
        with memory.explain_lack_of_memory():
            jobs.show()
            current.run()
    except OpenQuestions as error:
        answers.ask(error, get_page("fit"))
    except FrailtyError as error:
        _under_the_title.get().error(escape_markdown(error), icon=":material/error:")
    finally:
        _under_the_title.reset(token)
        waiting.place.reset(of_the_progress)


def begin(title: str) -> DeltaGenerator:
    """Every page's first call. It gives the title's place, for a page that learns its title later."""
    heading = st.empty()
    heading.title(title, anchor=False)
    _under_the_title.set(place := st.empty())
    waiting.place.set(waiting.ProgressPlace(place, time.monotonic()))
    if found := list_problems(session.get_workspace()):
        with st.expander(f"{len(found)} stored item(s) cannot be opened", icon=":material/warning:"):
            for problem in found:
                st.warning(escape_markdown(problem))
    return heading
