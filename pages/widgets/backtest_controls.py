"""The controls that start a backtest."""

from typing import Any

import streamlit as st

from engine.api.anchoring import explain_why_not_published
from engine.api.backtests import build_plan, check_models, suggest_plan
from engine.api.events import list_event_years
from engine.api.fittable import list_offered_models
from engine.base.formatting import format_count
from engine.jobs.background import start_backtest
from engine.validation.plan import TITLES, WITH_HINDSIGHT
from engine.workspace.dataset import Dataset
from pages.widgets import answers, errors, fit_controls, jobs, labeled, session


def show(dataset: Dataset) -> None:
    event = fit_controls.choose_event(dataset)
    if (default_choice := session.cache_for_all(suggest_plan)(dataset, event)) is None:
        st.info(f"No year follows one with a {event} to learn from, so there is nothing to backtest.")
        return
    years = list_event_years(dataset, event)[1:]
    first, last = fit_controls.choose_span(
        "Years to forecast", "years", years, (default_choice.first_year, default_choice.last_year)
    )
    offered = [*list_offered_models(dataset), *(() if explain_why_not_published(dataset) else WITH_HINDSIGHT)]
    models = labeled.multiselect("Models", offered, default_choice.models, format_func=TITLES.__getitem__)
    fields: dict[str, Any] = {"first_year": first, "last_year": last, "models": models, "event": event}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields["window"] = labeled.number_input(
            "Rolling window (years)", 1, 100, None, placeholder="None: it expands", width=220
        )
        if event == "default" and not dataset.record.counts:
            fields["horizon"] = labeled.number_input(
                "Also project for (years)", 1, 40, None, placeholder="No", width=220
            )
        fields["tuning"] = fit_controls.choose_tuning("grid") if dataset.record.predictors else None
    if fields.get("horizon"):
        fields |= _ask_answers()
    with errors.show_in_place() as check:
        if models:
            check_models(dataset, build_plan(dataset, severity="whole", **fields))
    fits = format_count(len(models) * (last - first + 1), "fit")
    st.caption(f"{fits}, of some seconds each. A backtest that was stopped resumes.")
    if st.button("Run the backtest", type="primary", disabled=check.failed or not models):
        with errors.show_in_place():
            job = start_backtest(dataset, build_plan(dataset, **fields))
            jobs.follow(job, backtest=job.arguments["name"])


def _ask_answers() -> dict[str, Any]:
    """What a projection asks where the data does not say it, as fields of `BacktestPlan`."""
    given = {}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for field in ("cpr", "term_months", "rate"):
            about = answers.NUMBERS[field]
            given[field] = labeled.number_input(
                about.label, about.low, about.high, None, about.step, about.format, placeholder="The data's", width=220
            )
    return given | {"cpr": None if given["cpr"] is None else f"{given['cpr']:g}%"}
