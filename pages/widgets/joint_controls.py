"""Starting the Prepayment page's jobs."""

import streamlit as st

from engine.api.histories import has_histories
from engine.base.errors import InputError
from engine.data.columns import label
from engine.jobs.background import start_histories, start_joint
from engine.joint.clock import TIMES
from engine.joint.reading import ROLES
from engine.joint.settings import JOINT_MODELS, MAX_OUTCOMES, Priors
from engine.workspace.dataset import list_datasets
from engine.workspace.joint import StoredHistories
from pages.widgets import importing, jobs, session
from pages.widgets.display import plain

LINKS = {"current-value": "The outcomes' current values", "random-effects": "The loan's own effects only"}


def new_histories() -> None:
    workspace = session.workspace()
    st.markdown(
        "A table needs one row per loan and month, with the **loan**, its **month** (age or date), the **event** "
        "(1 in the month in which it happens) and outcomes as they stood at the month's start."
    )
    source, _ = importing.choose_files("histories", "Monthly histories: CSV, Excel or Parquet")
    monthly = [each.name for each in list_datasets(workspace) if has_histories(each)]
    dataset = None
    if monthly and not source:
        dataset = st.selectbox("Or a data set of agency files or monthly snapshots", monthly, None)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        mapping = {
            role: st.text_input(f"Column: {ROLES[role].title}", placeholder="By its name")
            for role in ("loan_id", "month", "event", "other_exit", "origination_date")
            if source
        }
        time = None
        if source:
            time = st.selectbox("Months count (--time)", TIMES, None, placeholder="By the rows", width=200)
        event = st.selectbox("The event is", ["prepayment", "default"], accept_new_options=bool(source), width=200)
    with st.container(horizontal=True):
        if st.button("Import", type="primary", disabled=not source and not dataset):
            name = workspace.histories.free_name(dataset or source[0].name.split(".")[0] or "histories")
            chosen = {role: header for role, header in mapping.items() if header}
            importing.clear_files()
            jobs.follow(
                start_histories(workspace, name, source, dataset=dataset, mapping=chosen, event=event, time=time),
                histories=name,
                prepayment="behaviour",
            )
        if st.button("Simulate a demo"):
            name = workspace.histories.free_name("prepayment-demo")
            jobs.follow(start_histories(workspace, name, []), histories=name, prepayment="behaviour")


def new_fit(data: StoredHistories, expanded: bool) -> None:
    record = data.record
    with st.expander("Fit a model", expanded=expanded):
        with st.container(horizontal=True):
            model = st.selectbox("Model", list(reversed(JOINT_MODELS)), format_func=JOINT_MODELS.__getitem__)
            link = st.selectbox(
                "The hazard sees", list(LINKS), format_func=LINKS.__getitem__, disabled=model.startswith("cox")
            )
        outcomes = st.multiselect("Outcomes", record.outcomes, record.outcomes[:MAX_OUTCOMES], format_func=label)
        covariates = st.multiselect("Covariates", record.covariates, record.covariates, format_func=label)
        with st.container(horizontal=True):
            with st.popover("Priors"):
                priors = {
                    name: st.number_input(label(name), 1e-9, None, usual, format="%g")
                    for name, usual in Priors().model_dump().items()
                }
            clicked = st.button("Fit", type="primary", disabled=not outcomes)
        if clicked:
            name = data.workspace.joint_runs.free_name(f"{model} on {data.name}")
            try:
                job = start_joint(
                    data, "fit", name, model=model, link=link, outcomes=outcomes, covariates=covariates, priors=priors
                )
                jobs.follow(job, joint=name, prepayment="model")
            except InputError as error:
                st.error(plain(error))


def new_comparison(data: StoredHistories, outcomes: list[str] | None) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        folds, horizon = (
            st.number_input("Folds", 2, 20, 10, width=140),
            st.number_input("Horizon (months)", 1, 60, 12, width=160),
        )
        several = len(outcomes or data.record.outcomes) > 1
        univariate = several and st.checkbox("Also each outcome alone", help="Whether several outcomes beat one.")
        if st.button("Compare the models", type="primary", help="Some minutes for a few thousand loans."):
            name = data.workspace.comparisons.free_name(f"{data.name} comparison")
            job = start_joint(
                data, "compare", name, folds=folds, horizon=horizon, outcomes=outcomes, univariate=univariate
            )
            jobs.follow(job)
