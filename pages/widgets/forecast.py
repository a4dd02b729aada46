"""The economy's path on a page: the visitor's forecast and long run, and the charts of what a result follows."""

from contextlib import suppress

import pandas as pd
import streamlit as st

from engine.accounting.allowance import Allowance
from engine.api.lifetime_request import LifetimeKeywords, ProjectionKeywords, resolve_lifetime
from engine.api.outlooks import WORDS, find_history_span, read_uploaded_forecast, settle_forecast
from engine.api.request import BookKeywords, Request, resolve
from engine.api.run_offs import build_outlook
from engine.base.errors import FrailtyError
from engine.base.formatting import capitalize_first
from engine.data.loan_months import to_last_day
from engine.data.sources import Upload
from engine.projection.lifetime.result import Projection
from engine.scenario.forecast_table import LIMITS, MOST_QUARTERS
from engine.scenario.outlook import DEFAULT_REVERSION, UNKNOWN, MacroForecast, Outlook
from engine.scenario.scenario import Scenario
from engine.views import economy_tables
from engine.views.charts import economy as charts
from engine.workspace.run import Run
from pages.widgets import display, fit_controls, labeled, session, view

KINDS = {"(default)": "Stochastic, unless a scenario fixes it", "random": "Stochastic", "given": "Deterministic"}
TYPED_QUARTERS = 8
REVERSION = ("reversion", 0, 10, DEFAULT_REVERSION)
CHOICES = ("forecast-", "supportable", "reversion", "own-history", "long-run-", "economy")
"""How the names of its choices start."""


def _name_choice(request: Request) -> str:
    """A forecast is of one book's economy on one date."""
    return f"forecast-{request.dataset.name}-{request.assumptions.as_of}"


def choose_outlook(run: Run, book: BookKeywords) -> ProjectionKeywords:
    """With its controls in the sidebar."""
    request, found = resolve(run, True, **book), ProjectionKeywords()
    today, (first, last) = request.today, session.await_with_progress(find_history_span)(run)
    with st.sidebar.expander("Forecast and long run"):
        with suppress(ValueError):
            if text := view.recall(_name_choice(request)):
                found["forecast"] = MacroForecast.model_validate_json(text)
                view.publish(_name_choice(request), text)
        if today != UNKNOWN:
            found["supportable"] = labeled.number_input(
                "Reasonable and supportable period (years)",
                step=0.25,
                format="%g",
                placeholder="The forecast's length",
                **view.bind_optional_number("supportable", 0.0, MOST_QUARTERS / 4),
            )
        found["reversion"] = labeled.slider("Reversion period (years)", **view.bind_number(*REVERSION))
        if labeled.checkbox("Choose the years of the long-run average", **view.bind_switch("own-history")):
            found["history"] = fit_controls.choose_span(
                "Years of the average", "history", list(range(first, last + 1)), (first, last)
            )
        default_levels = resolve_lifetime(run, **book, history=found.get("history")).assumptions.long_run or UNKNOWN
        levels = {}
        for name, level in today:
            if level is not None and (name != "hpi_growth" or default_levels.hpi_growth is not None):
                default = level if getattr(default_levels, name) is None else getattr(default_levels, name)
                bound = view.bind_optional_number(f"long-run-{name}", *map(float, LIMITS[name]))
                title = f"{capitalize_first(WORDS[name])} in the long run (%)"
                levels[name] = labeled.number_input(
                    title, step=0.25, format="%g", placeholder=f"{default:.1f}", **bound
                )
        found["long_run"] = {name: level for name, level in levels.items() if level is not None}
        if today != UNKNOWN:
            kind = view.select("The economy is", "economy", list(KINDS), "(default)", format_func=KINDS.get)
            found["economy"] = "random" if kind == "random" else "given" if kind == "given" else None
    return found


def show_editor(run: Run, life: LifetimeKeywords) -> None:
    """Type the forecast by quarter, or upload it."""
    request = resolve_lifetime(run, **life)
    if not (series := [each for each, level in request.today if level is not None]):
        return
    outlook, name = _load_outlook(run, life), _name_choice(request)
    count = outlook.forecast.quarters or TYPED_QUARTERS
    state = f"{count} quarters" if outlook.forecast.quarters else "none yet"
    with st.expander("Your forecast", key="your forecast"):
        st.caption(f"In use: {state}. Figures are for this book as a whole, and growth is at a yearly rate.")
        rows = pd.DataFrame({each: outlook.project_by_quarter(each, count).round(2) for each in series})
        rows.insert(0, "quarter", [str(to_last_day(request.month + 3 * (at + 1))) for at in range(count)])
        columns = {
            each: st.column_config.NumberColumn(
                economy_tables.SERIES[each], min_value=low, max_value=high, required=True
            )
            for each in series
            for low, high in [LIMITS[each]]
        }
        with st.form("forecast", border=False):
            typed = st.data_editor(
                rows,
                hide_index=True,
                disabled=["quarter"],
                column_config={"quarter": "Quarter to", **columns},
                key=f"{name}-{rows.to_json()}",
            )
            if st.form_submit_button("Use this forecast", type="primary"):
                view.choose(name, MacroForecast.of(**typed[series].dropna().to_dict("list")).model_dump_json())
                st.rerun()
        st.button("Remove the forecast", on_click=_remove, args=[name], disabled=not view.recall(name))
        if not session.get_access().read_only:
            st.file_uploader(
                "Or upload a spreadsheet by quarter, or the Federal Reserve's baseline with its history",
                accept_multiple_files=True,
                key="forecast-file",
                on_change=_upload,
                args=[name, request],
            )
    if problem := st.session_state.pop("forecast problem", None):
        st.error(display.escape_markdown(problem))
    display.show_warnings(st.session_state.get(f"warnings on {view.recall(name)}", ()))


@session.await_with_progress
def _load_outlook(run: Run, life: LifetimeKeywords) -> Outlook:
    return build_outlook(resolve_lifetime(run, **life), Scenario(), 1)


def _remove(name: str) -> None:
    view.choose(name, None)
    view.publish(name, "")


def _upload(name: str, request: Request) -> None:
    if not (files := st.session_state["forecast-file"]):
        return
    try:
        table = read_uploaded_forecast(request.run.workspace, [Upload(file.name, file.getvalue()) for file in files])
        found, warnings = settle_forecast(request.run.workspace, table, None, request.month, request.today)
    except FrailtyError as error:
        st.session_state["forecast problem"] = error
        return
    view.choose(name, found.model_dump_json())
    st.session_state[f"warnings on {view.recall(name)}"] = warnings


def show_path(found: Projection | Allowance, baseline: Projection | None = None) -> None:
    """Each series after its history, and the table."""
    if not economy_tables.has_economy(found):
        st.info("This data set has no economy. Join one on the Data page, and fit the model again.")
        return
    if isinstance(found, Allowance):
        paths = {str(title): rows for title, rows in found.economy.groupby("scenario", sort=False)}
    else:
        paths = {"Baseline": (baseline or found).economy} | ({"Scenario": found.economy} if baseline else {})
    columns = st.columns(2)
    for at, name in enumerate([name for name in economy_tables.SERIES if name in found.economy][:4]):
        with columns[at % 2]:
            display.show_chart(charts.plot_path(name, found.past_economy, paths))
    st.caption(f"Means over today's loans. {economy_tables.describe_path(found)}")
    with st.expander("The path by year"):
        display.show_table(
            economy_tables.tabulate_economy(found, None, None), f"economy-path-{found.assumptions.as_of}"
        )
