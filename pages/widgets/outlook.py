"""What the Lifetime page asks: how loans prepay, how far to look, and the economy's path."""

import streamlit as st

from engine.api.books import BookKeywords, exposure_of
from engine.api.run_offs import USUAL_REVERSION, AheadKeywords
from engine.api.scenarios import find_scenario
from engine.api.terms import known_terms
from engine.base.formatting import counted
from engine.data.loans.schedule import MOST_YEARS, USUAL_RATE
from engine.risk import presets
from engine.risk.scenario import Scenario
from engine.views.glossary import GLOSSARY
from engine.workspace.run import Run
from pages.widgets import fit_controls, pickers, view
from pages.widgets.display import plain

SPEEDS = {"(average)": "The data's average CPR", "(cpr)": "A constant CPR", "(psa)": "A PSA speed"}
"""A run's name may be anything, but seldom one of these."""
RECESSION, REPLAY = "(recession)", "(replay)"
OWN = {RECESSION: "The baseline, or your own recession", REPLAY: "Past years again"}
HORIZONS = {"life": "Whole life", **{str(years): f"{years} years" for years in (2, 3, 5, 10)}}
MOST_ROWS_UNASKED = 200_000
"""No fit prepares a projection with a guessed term, and for a larger book one takes too long to begin unasked."""


def ahead(run: Run, book: BookKeywords) -> AheadKeywords:
    """In the sidebar. It stops the page until a large book without terms has been given one."""
    runs, settings = pickers.runs_of(run.dataset, "prepayment"), run.record.settings
    chosen: AheadKeywords = {"prepayment": None}
    with st.sidebar:
        choices = [*runs, *SPEEDS]
        how = view.select(
            "Loans prepay by", "prepay", choices, choices[0], format_func=lambda name: SPEEDS.get(name, name)
        )
        if how in runs:
            chosen["prepayment"] = runs[how]
        elif how == "(cpr)":
            chosen["cpr"] = st.slider("CPR (%)", help=GLOSSARY["CPR"], **view.number("cpr", 0, 60, 15)) / 100
        elif how == "(psa)":
            chosen["psa"] = st.slider("PSA (%)", step=25, help=GLOSSARY["PSA"], **view.number("psa", 0, 1000, 150))
        with st.expander("The long run"):
            window = (settings.first_year, settings.last_year)
            chosen["history"] = fit_controls.span(
                "History", "history", list(range(window[0], window[1] + 1)), window, "History"
            )
            chosen["reversion"] = st.slider("Years to get there", **view.number("reversion", 0, 10, USUAL_REVERSION))
        known = known_terms(book["dataset"] or run.dataset, exposure_of(run, **book).loans)
        if known["months_left"].isna().all():
            term = view.number("term", 1, 12 * MOST_YEARS, 360)
            chosen["term_months"] = st.number_input("Term in months (the data has none)", step=12, **term)
        if known["rate"].isna().all():
            rate = view.number("rate", 0.0, 100.0, USUAL_RATE)
            given = st.number_input("Interest rate in % (the data has none)", step=0.25, **rate)
            chosen["rate"] = None if given == USUAL_RATE else given  # the projection without one is prepared
    if (months := chosen.get("term_months")) and len(known) > MOST_ROWS_UNASKED and view.recall("term") is None:
        _ask_for_a_term(months)
    return chosen


def _ask_for_a_term(months: int) -> None:
    st.info(
        "The data has no terms, and following a book of this size can take minutes. "
        "Set the loans' term in the sidebar, or go on with the one that stands there."
    )
    st.button(f"Go on with {counted(months, 'month')}", type="primary", on_click=view.choose, args=("term", months))
    st.stop()


def horizon() -> int | None:
    chosen = view.select("Horizon", "horizon", list(HORIZONS), "life", format_func=HORIZONS.get, width=150)
    return None if chosen == "life" else int(chosen)


def path(names: list[str]) -> str:
    """One of `OWN`, or a scenario's name."""
    return view.select(
        "The economy", "path", [*OWN, *names], RECESSION, format_func=lambda name: OWN.get(name, name), width=340
    )


def scenario(run: Run, chosen: str) -> Scenario:
    """With the sliders that the chosen `path` takes."""
    if chosen == REPLAY:
        by_year = run.dataset.by_year().loc[: run.record.settings.last_year]
        years, worst = (
            by_year.index.tolist(),
            by_year["default_rate"].fillna(0).rolling(3, 1, center=True).mean().idxmax(),
        )
        usual = (max(worst - 2, years[0]), min(worst + 2, years[-1]))
        return presets.replay(*fit_controls.span("The years whose economy and maps come again", "again", years, usual))
    if chosen != RECESSION:
        found = find_scenario(run.workspace, chosen)
        st.caption(plain(found.description or "; ".join(map(str, found.ever_active))))
        return found
    with st.container(horizontal=True, gap="medium"):
        jobs = st.slider("Unemployment rises (points)", step=0.5, **view.number("jobless", 0.0, 10.0, 0.0))
        prices = st.slider(
            "House prices fall (%)", help="Below the baseline, for good.", **view.number("fall", 0, 50, 0)
        )
        years = st.slider("For (years)", **view.number("length", 1, 8, 3))
    return presets.recession(jobs, -prices, years)
