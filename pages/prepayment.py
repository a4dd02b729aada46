"""Prepayment, predicted from borrowers' monthly behavior."""

import streamlit as st

from engine.api import joint
from engine.api.histories import open_histories
from engine.base.formatting import format_list, format_percent
from engine.data.columns import format_label
from engine.joint.histories import to_annual_rate
from engine.joint.settings import JOINT_MODELS
from engine.views import joint_tables
from engine.views.charts import prepayment
from engine.workspace.joint import Comparison
from pages.widgets import (
    borrower,
    comparison,
    display,
    frame,
    jobs,
    joint_controls,
    labeled,
    pickers,
    removal,
    session,
    view,
)
from pages.widgets.display import Headline, escape_markdown

VIEWS = {
    "behaviour": "Behavior",
    "model": "Model",
    "borrower": "One borrower",
    "forecast": "Next 12 months",
    "compare": "Compare",
}

frame.begin("Prepayment")
workspace, read_only = session.get_workspace(), session.get_access().read_only
jobs.show_failures("histories")
names = [each.name for each in workspace.histories.scan()[0]]
if not names:
    if read_only:
        st.info("There are no monthly histories here yet.")
    else:
        st.info("There are no monthly histories here yet. Simulate some, or import your own.")
        joint_controls.offer_new_histories()
    st.stop()

with st.sidebar:
    data = session.keep_loaded(open_histories(workspace, view.select("Histories", "histories", names, names[0])))
    runs = [each.name for each in workspace.joint_runs.scan()[0] if each.record.histories_id == data.record.id]
    run = (
        session.keep_loaded(joint.open_joint_run(workspace, view.select("Run", "joint", runs, runs[0])))
        if runs
        else None
    )
    removal.offer("joint-run", runs)
    removal.offer("histories", names)
record, histories, event = data.record, data.histories, data.record.event
rate_title = "Prepayment per year (CPR)" if event == "prepayment" else f"{format_label(event)} per year"
outcomes = [each.name for each in run.record.scaling.outcomes] if run else None
description = st.container()
jobs.show_failures("joint", data)
shown = view.choose_tab("prepayment", VIEWS | ({} if read_only else {"import": "Import"}))
with description:
    if run and outcomes and shown in ("model", "borrower", "forecast"):
        used = format_list([format_label(name) for name in outcomes])
        pickers.describe(data, f"{JOINT_MODELS[run.record.settings.model]} · Outcomes: {used}")
    else:
        pickers.describe(data, record.source)

if shown == "import":
    joint_controls.offer_new_histories()
elif shown == "behaviour":
    by_age = histories.by_age()
    display.show_headlines(
        Headline("Loans", f"{record.loans:,}", note=f"{record.rows:,} months"),
        Headline(f"Ended in {escape_markdown(event)}", f"{record.events:,}"),
        Headline(escape_markdown(rate_title), format_percent(to_annual_rate(record.events / by_age["at_risk"].sum()))),
    )
    display.show_chart(prepayment.plot_rate_by_age(by_age, rate_title))
    st.subheader("How loans behaved", anchor=False)
    relative = labeled.toggle("Against each month's average", True)
    columns = st.columns(min(len(record.outcomes), 2))
    for at, outcome in enumerate(record.outcomes[:4]):
        with columns[at % 2]:
            display.show_chart(prepayment.plot_trajectories(histories, outcome, event, relative))
    if record.roles:
        read = ", ".join(f"{header} as {format_label(role).lower()}" for role, header in record.roles.items())
        st.markdown(f"**Read:** {escape_markdown(read)}")
    display.show_left_out(record.left_out)
    for note in record.notes:
        st.caption(display.format_message(note))
    display.offer_downloads(by_age.reset_index(), "by-age", "Figures by age as")
elif shown == "compare":
    stored = [each for each in workspace.comparisons.scan()[0] if each.record.histories_id == record.id]
    if not read_only:
        joint_controls.offer_new_comparison(data)
    if not stored:
        st.info("No comparison is stored yet. It shows whether modeling the outcomes beats using their last values.")
        st.stop()
    comparison.show(Comparison(stored[0].record, stored[0].folder))
elif run is None or outcomes is None:
    st.info("No model has been fitted on these histories yet.")
    if not read_only:
        joint_controls.offer_new_fit(data, True)
elif shown == "model":
    if not run.record.converged:
        st.warning("This fit did not converge. Treat its figures with care.")
    st.markdown("\n".join(f"- {escape_markdown(sentence)}" for sentence in joint.describe_associations(run)))
    st.subheader("Baseline hazard", anchor=False)
    display.show_chart(prepayment.plot_rate_by_age(histories.by_age(), rate_title, run.baseline()))
    with st.expander("All parameters"):
        display.show_table(joint_tables.tabulate_parameters(run), "parameters")
    if not read_only:
        joint_controls.offer_new_fit(data, False)
elif shown == "borrower":
    example = histories.pick_example()
    typed = labeled.text_input(
        "Loan", placeholder=example, width=300, **view.bind("borrower", view.recall("borrower") or "")
    )
    borrower.show(run.model, histories, (typed or "").strip() or example, outcomes, event, choice="borrower-month")
else:
    for warning in data.warnings:
        st.warning(escape_markdown(warning))
    if not histories.is_open.any():
        st.info("No loan is open, so there is nothing to forecast. Import histories that reach to the present.")
        st.stop()
    events, loans = (
        session.cache_for_all(joint.compute_expected_events, "Forecasting")(run),
        session.cache_for_all(joint.predict_joint)(run),
    )
    display.show_headlines(
        Headline("Open loans", f"{len(loans):,}"),
        Headline(
            f"Expected to end in {escape_markdown(event)}",
            f"{events['cumulative'].iloc[-1]:,.0f}",
            note="within 12 months",
        ),
        Headline(escape_markdown(rate_title), format_percent(events["share"].iloc[-1])),
    )
    display.show_chart(prepayment.plot_expected_events(events))
    st.caption(
        f"From each open loan's last month. Past month {run.record.scaling.last_month} the baseline is held flat."
    )
    display.offer_downloads(events, "by-month", "By month as")
    display.offer_downloads(loans, "by-loan", "By loan as")
