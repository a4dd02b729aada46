"""Starting the Prepayment page's jobs."""

from typing import Any

import streamlit as st

from engine.api.histories import has_histories
from engine.data.columns import format_label
from engine.jobs.background import start_histories, start_joint
from engine.joint.reading import ROLES
from engine.joint.settings import JOINT_MODELS, MAX_OUTCOMES, Priors
from engine.workspace.dataset import list_datasets
from engine.workspace.joint import StoredHistories
from pages.widgets import errors, importing, jobs, labeled, session
from pages.widgets.controls import BY_OPTION

LINKS = {"current-value": "The outcomes' current values", "random-effects": "The loan's random effects"}


def offer_new_histories() -> None:
    workspace = session.get_workspace()
    st.markdown(
        "A table needs one row per loan and month, with the **loan**, its **month** (age or date), the **event** "
        "(1 in the month in which it happens) and outcomes as they stood at the month's start."
    )
    source, identity = importing.choose_files("histories", "Monthly histories: CSV, Excel or Parquet")
    monthly = [each.name for each in list_datasets(workspace) if has_histories(each)]
    dataset = None
    if monthly and not source:
        dataset = labeled.selectbox("Or a data set of agency files or monthly snapshots", monthly, None)
    event = labeled.selectbox("The event is", ["prepayment", "default"], accept_new_options=bool(source), width=200)
    options = _ask_how_to_read(identity) if source else {}
    with st.container(horizontal=True):
        busy = importing.is_running(identity)
        imports = st.button("Import", type="primary", disabled=busy or not (source or dataset))
        simulates = st.button("Simulate a demo")
    with errors.show_in_place():
        if imports:
            name = workspace.histories.find_free_name(dataset or source[0].name.split(".")[0] or "histories")
            job = start_histories(workspace, name, source, dataset=dataset, event=event, **options)
            importing.follow(job, identity, histories=name, prepayment="behaviour")
        if simulates:
            name = workspace.histories.find_free_name("prepayment-demo")
            jobs.follow(start_histories(workspace, name, []), histories=name, prepayment="behaviour")


def _ask_how_to_read(identity: str) -> dict[str, Any]:
    """Keywords of `import_histories`."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        headers = {
            role: labeled.text_input(
                f"Column: {ROLES[role].title}", placeholder="By its name", help="Type None if no column is."
            ).strip()
            for role in ("loan_id", "month", "event", "other_exit", "origination_date")
        }
    with st.container(horizontal=True, vertical_alignment="bottom"):
        title, times = BY_OPTION["time"]
        time = labeled.selectbox(
            title, list(times), None, format_func=times.__getitem__, placeholder="By the rows", width=200
        )
        outcomes = labeled.multiselect("Outcomes", [], accept_new_options=True, placeholder="The numbers that change")
    mapping = {role: "" if header == "None" else header for role, header in headers.items() if header}
    return {"mapping": mapping, "time": time, "outcomes": outcomes, **importing.choose_parse_options(identity)}


def offer_new_fit(data: StoredHistories, expanded: bool) -> None:
    record = data.record
    with st.expander("Fit a model", expanded=expanded):
        with st.container(horizontal=True):
            model = labeled.selectbox("Model", list(reversed(JOINT_MODELS)), format_func=JOINT_MODELS.__getitem__)
            link = labeled.selectbox(
                "Link to the hazard", list(LINKS), format_func=LINKS.__getitem__, disabled=model.startswith("cox")
            )
        outcomes = labeled.multiselect(
            "Outcomes",
            record.outcomes,
            record.outcomes[:MAX_OUTCOMES],
            format_func=format_label,
            max_selections=MAX_OUTCOMES,
        )
        covariates = labeled.multiselect("Covariates", record.covariates, record.covariates, format_func=format_label)
        with st.container(horizontal=True):
            with st.popover("Priors"):
                priors = {
                    name: labeled.number_input(format_label(name), 1e-9, None, default_choice, format="%g")
                    for name, default_choice in Priors().model_dump().items()
                }
            clicked = st.button("Fit", type="primary", disabled=not outcomes)
        if clicked:
            name = data.workspace.joint_runs.find_free_name(f"{model} on {data.name}")
            with errors.show_in_place():
                job = start_joint(
                    data, "fit", name, model=model, link=link, outcomes=outcomes, covariates=covariates, priors=priors
                )
                jobs.follow(job, joint=name, prepayment="model")


def offer_new_comparison(data: StoredHistories) -> None:
    known = data.record.outcomes
    outcomes = labeled.multiselect(
        "Outcomes to compare on", known, known[:MAX_OUTCOMES], format_func=format_label, max_selections=MAX_OUTCOMES
    )
    with st.container(horizontal=True, vertical_alignment="bottom"):
        folds, horizon = (
            labeled.number_input("Folds", 2, 20, 10, width=140),
            labeled.number_input("Horizon (months)", 1, 60, 12, width=160),
        )
        univariate = len(outcomes) > 1 and labeled.checkbox(
            "Also each outcome alone", help="Whether several outcomes beat one."
        )
        clicked = st.button(
            "Compare the models", type="primary", disabled=not outcomes, help="Some minutes for a few thousand loans."
        )
    if clicked:
        with errors.show_in_place():
            name = data.workspace.comparisons.find_free_name(f"{data.name} comparison")
            job = start_joint(
                data, "compare", name, folds=folds, horizon=horizon, outcomes=outcomes, univariate=univariate
            )
            jobs.follow(job)
