"""The controls that start a backtest."""

from typing import Any

import streamlit as st

from engine.api.anchoring import why_not_published
from engine.api.backtests import check_models, plan_for, suggested_plan
from engine.api.events import event_years
from engine.api.fittable import models_for
from engine.base.formatting import counted
from engine.jobs.background import start_backtest
from engine.validation.plan import TITLES, WITH_HINDSIGHT
from engine.workspace.dataset import Dataset
from pages.widgets import answers, errors, fit_controls, jobs, labeled, session


def show(dataset: Dataset) -> None:
    event = fit_controls.event(dataset)
    if (usual := session.shared(suggested_plan)(dataset, event)) is None:
        st.info(f"No year follows one with a {event} to learn from, so there is nothing to backtest.")
        return
    years = event_years(dataset, event)[1:]
    first, last = fit_controls.span("Years to forecast", "years", years, (usual.first_year, usual.last_year))
    offered = [*models_for(dataset), *(() if why_not_published(dataset) else WITH_HINDSIGHT)]
    models = labeled.multiselect("Models", offered, usual.models, format_func=TITLES.__getitem__)
    fields: dict[str, Any] = {"first_year": first, "last_year": last, "models": models, "event": event}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        fields["window"] = labeled.number_input(
            "Rolling window (years)", 1, 100, None, placeholder="None: it expands", width=220
        )
        if event == "default" and not dataset.record.counts:
            fields["horizon"] = labeled.number_input(
                "Also project for (years)", 1, 40, None, placeholder="No", width=220
            )
        fields["tuning"] = fit_controls.tuning("grid") if dataset.record.predictors else None
    if fields.get("horizon"):
        fields |= _answers()
    with errors.in_place() as check:
        if models:
            check_models(dataset, plan_for(dataset, severity="whole", **fields))
    fits = counted(len(models) * (last - first + 1), "fit")
    st.caption(f"{fits}, of some seconds each. A backtest that was stopped resumes.")
    if st.button("Run the backtest", type="primary", disabled=check.failed or not models):
        with errors.in_place():
            job = start_backtest(dataset, plan_for(dataset, **fields))
            jobs.follow(job, backtest=job.arguments["name"])


def _answers() -> dict[str, Any]:
    """What a projection asks where the data does not say it, as fields of `Plan`."""
    given = {}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for field in ("cpr", "term_months", "rate"):
            about = answers.NUMBERS[field]
            given[field] = labeled.number_input(
                about.label, about.low, about.high, None, about.step, about.format, placeholder="The data's", width=220
            )
    return given | {"cpr": None if given["cpr"] is None else f"{given['cpr']:g}%"}
