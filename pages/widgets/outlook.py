"""What the Lifetime page asks: how loans prepay, how far to look, and the economy's path."""

from typing import Any

import streamlit as st

from engine.api.book_summary import MissingTerms
from engine.api.lifetime_request import ProjectionKeywords, find_prepayment_run
from engine.api.request import BookKeywords, resolve
from engine.api.scenarios import find_named_scenario
from engine.scenario import presets
from engine.scenario.scenario import Scenario
from engine.workspace.run import Run
from pages.widgets import answers, first_figures, fit_controls, forecast, labeled, pickers, session, shocks, view
from pages.widgets.display import escape_markdown

SPEEDS = {"(cpr)": "A constant CPR", "(psa)": "A PSA speed"}
"""A run's name may be anything, but seldom one of these."""
DEFAULT, RECESSION, REPLAY, STRESS = "(default)", "(recession)", "(replay)", "(stress)"
OWN = {
    STRESS: "As on the Stress page",
    RECESSION: "The baseline, or your own recession",
    REPLAY: "Replay of past years",
}
HORIZONS = {"life": "Lifetime", **{str(years): f"{years} years" for years in (2, 3, 5, 10)}}
_JOBLESS, _FALL = ("jobless", 0.0, 10.0, 0.0), ("fall", 0, 50, 0)
_ONSET, _LENGTH = ("onset", 1, 5, 2), ("length", 1, 8, 2)


def read_projection_choices(run: Run, book: BookKeywords) -> ProjectionKeywords:
    """For a page that needs them only for its report, and so shows their controls only once they matter."""
    return choose_projection_options(run, book) if view.has_chosen("prepay", "term", "rate", *forecast.CHOICES) else {}


def choose_projection_options(run: Run, book: BookKeywords) -> ProjectionKeywords:
    """In the sidebar."""
    runs, newest = pickers.list_runs_by_name(run.dataset, "prepayment"), find_prepayment_run(run)
    chosen: ProjectionKeywords = {}
    with st.sidebar:
        titles = {
            DEFAULT: newest.name if newest else "The published equation" if run.record.anchor else "The historical CPR"
        }
        titles |= {name: name for name in runs if runs[name] != newest} | SPEEDS
        how = view.select("Prepayment model", "prepay", list(titles), DEFAULT, format_func=titles.__getitem__)
        if how in runs:
            chosen["prepayment"] = runs[how]
        elif how == "(cpr)":
            chosen["cpr"] = (
                labeled.number_input("CPR (%)", step=1.0, format="%g", **view.bind_number("cpr", 0.0, 99.0, 15.0)) / 100
            )
        elif how == "(psa)":
            chosen["psa"] = labeled.slider("PSA (%)", step=25, **view.bind_number("psa", 0, 1000, 150))
        no_term, no_rate, _ = _find_missing_terms(run, book)
        if no_term and (months := answers.ask_number("term_months")):
            chosen["term_months"] = int(months)
        if no_rate:
            chosen["rate"] = answers.ask_number("rate")
    return chosen | forecast.choose_outlook(run, book)


@session.await_with_progress
def _find_missing_terms(run: Run, book: BookKeywords) -> MissingTerms:
    return resolve(run, True, **book).summary.missing_terms


def choose_horizon() -> int | None:
    chosen = view.select("Horizon", "horizon", list(HORIZONS), "life", format_func=HORIZONS.get, width=150)
    return None if chosen == "life" else int(chosen)


def list_own_paths(run: Run) -> list[str]:
    has = {STRESS: shocks.get_current().ever_active, RECESSION: True, REPLAY: run.dataset.years_with_outcomes}
    return [path for path in OWN if has[path]]


def choose_path(run: Run, names: list[str]) -> str:
    """One of `OWN`, or a scenario's name. A scenario on the Stress page's sliders comes along."""
    own = list_own_paths(run)
    return view.select(
        "Scenario", "path", [*own, *names], own[0], format_func=lambda name: OWN.get(name, name), width=340
    )


def get_scenario(run: Run, chosen: str) -> Scenario | None:
    """As the visitor has left it, whether or not its sliders are on the page. None if there is no such scenario."""
    if chosen == REPLAY:
        return presets.replay(*_choose_replayed_years(run)[1]) if run.dataset.years_with_outcomes else None
    if chosen == RECESSION:
        return read_recession()
    if chosen == STRESS:
        return shocks.get_current().model_copy(update={"name": "The Stress page's scenario"})
    return find_named_scenario(run.workspace, chosen)


def read_recession() -> Scenario:
    jobs, prices = view.recall_number(*_JOBLESS), view.recall_number(*_FALL)
    onset, length = view.recall_number(*_ONSET), view.recall_number(*_LENGTH)
    return presets.build_recession(jobs, -prices, onset, length, view.recall_number(*forecast.REVERSION))


def _bind_recession_slider(name: str, low: float, high: float, default: float) -> dict[str, Any]:
    bound = view.bind_number(name, low, high, default)

    def handle_move() -> None:
        bound["on_change"]()
        first_figures.run_ahead()

    return bound | {"on_change": handle_move}


def show_sliders(run: Run, chosen: str) -> None:
    """Those that the chosen `path` takes, or else what it holds."""
    if chosen == REPLAY:
        fit_controls.choose_span(
            "Years to replay, with their economy and frailty", "again", *_choose_replayed_years(run)
        )
    elif chosen == RECESSION:
        with st.container(horizontal=True, gap="medium"):
            depth = "At the trough, against the baseline."
            labeled.slider("Unemployment rises (points)", step=0.5, help=depth, **_bind_recession_slider(*_JOBLESS))
            labeled.slider("House prices fall (%)", help=depth, **_bind_recession_slider(*_FALL))
            labeled.slider("Years to the trough", **_bind_recession_slider(*_ONSET))
            lasts = "Then both recover, over the reversion period."
            labeled.slider("Years at the trough", help=lasts, **_bind_recession_slider(*_LENGTH))
    elif found := get_scenario(run, chosen):
        st.caption(escape_markdown(found.description or "; ".join(map(str, found.ever_active))))


def _choose_replayed_years(run: Run) -> tuple[list[int], tuple[int, int]]:
    """Those on offer, and the first and last that are chosen: by default the five around the worst."""
    by_year = run.dataset.by_year().loc[: run.record.settings.last_year]
    years, worst = by_year.index.tolist(), by_year["default_rate"].fillna(0).rolling(3, 1, center=True).mean().idxmax()
    return years, view.recall_span("again", years, (max(worst - 2, years[0]), min(worst + 2, years[-1])))
