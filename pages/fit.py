"""Pick a training window and fit a model."""

import streamlit as st

from engine.api.events import list_event_years, sum_events_by_year
from engine.api.fittable import choose_default_model, explain_why_not_offered
from engine.api.outline import choose_default_run, list_runs_on
from engine.api.runs import choose_default_window
from engine.base.formatting import format_count
from engine.jobs.background import start_fit
from engine.models.settings import ALL_MODELS, MODELS, PUBLISHED, FitSettings
from engine.views.charts import history
from engine.views.tables import COVARIANCE_HEADERS, tabulate_runs
from engine.views.wording import describe_model
from pages.widgets import (
    display,
    errors,
    fit_controls,
    frame,
    jobs,
    labeled,
    pickers,
    removal,
    run_summary,
    scoring,
    session,
    view,
)

frame.begin("Fit a model")
dataset = pickers.choose_dataset()
record = dataset.record
pickers.describe(
    dataset, f"{format_count(record.loan_years, 'loan-year')}, {format_count(len(record.predictors), 'predictor')}"
)
jobs.show_failures("fit", dataset)
if not dataset.years_with_outcomes:
    st.info("This book has no outcomes to learn from, so it can only be scored.")
    if own := [each.name for each in list_runs_on(dataset)]:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            st.page_link(frame.get_page("overview"), label="See its figures")
            scoring.offer_stored_runs(dataset)
            removal.offer("run", own)
    else:
        scoring.offer(dataset)
    st.stop()

just_fitted = st.container()
left, right = st.columns([3, 2], gap="large")
with left:
    event = fit_controls.choose_event(dataset)
    known = session.await_with_progress(list_event_years)(dataset, event)
    window = fit_controls.choose_span("Training window", "train", known, choose_default_window(dataset, event))
    years = sum(window[0] <= year <= window[1] for year in known)
    left_out = fit_controls.choose_left_out(dataset, window)
    reasons = {
        name: explain_why_not_offered(dataset, name, years, left_out)
        for name in (ALL_MODELS if event == "default" else MODELS)
    }
    offered, default_choice = (
        [name for name in reasons if not reasons[name]],
        choose_default_model(dataset, years, left_out=left_out),
    )
    model = view.select("Model", "model", offered, default_choice, format_func=lambda name: ALL_MODELS[name].title)
    st.caption(f"{ALL_MODELS[model].summary} It will forecast {window[1] + 1}.")
    anchor = fit_controls.choose_anchor(dataset, model, left_out)
    if len(offered) < len(reasons):
        st.caption(display.format_message(" ".join(dict.fromkeys(filter(None, reasons.values())))))
with right:
    display.show_chart(history.plot_rate_by_year(sum_events_by_year(dataset, event), window, 230, event))
expert = {} if model == PUBLISHED else fit_controls.choose_expert_settings(MODELS[model], record.counts)

read_only = session.get_access().read_only
with st.container(horizontal=True, vertical_alignment="bottom"):
    of_what = model if event == "default" else f"prepayment {model}"
    default_name = dataset.workspace.runs.find_free_name(f"{of_what} {window[0]}-{window[1]}")
    name = labeled.text_input("Name of the run", placeholder=default_name, width=360).strip() or default_name
    clicked = st.button("Fit", type="primary", icon=":material/play_arrow:", disabled=read_only)
if read_only:
    st.caption("This dashboard is read-only, so it shows stored runs and fits no new ones.")
elif clicked:
    with errors.show_in_place():
        settings = FitSettings.of(
            model=model,
            first_year=window[0],
            last_year=window[1],
            event=event,
            left_out=left_out,
            anchor=anchor,
            **expert,
        )
        jobs.follow(
            start_fit(dataset, settings, name),
            data=dataset.name,
            run=name,
            fitted=name,
            **{"year": None, "as-of": None},
        )

if runs := pickers.list_runs_by_name(dataset, event=None):
    with just_fitted if view.recall("fitted") in runs else st.container(), st.container(border=True):
        default = choose_default_run([each for each in runs.values() if each.event == "default"] or runs.values())
        shown = session.keep_loaded(runs[view.select("Run", "run", list(runs), default.name, width=360)])
        st.caption(describe_model(shown.record.settings))
        with errors.show_in_place():
            run_summary.show(shown)
st.subheader("Stored runs", anchor=False)
if runs:
    display.show_table(tabulate_runs(runs.values()), "runs", hidden=COVARIANCE_HEADERS)
    with st.container(horizontal=True, vertical_alignment="center"):
        for page in ("map", "drivers", "losses", "lifetime"):
            st.page_link(frame.get_page(page))
        removal.offer("run", list(runs))
else:
    st.caption("None yet. The settings above are a good start: press Fit.")
