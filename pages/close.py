"""A quarter's close: from the new file to the stored, locked pack."""

import streamlit as st

from engine.accounting.allowance import Standard
from engine.api.closes import check_closable, close, latest_date
from engine.api.lifetime_request import LifeKeywords, lifetime_request
from engine.api.scenarios import one_severity
from engine.workspace.close import list_closes, open_close, store_close
from pages.widgets import (
    adding,
    book,
    close_inputs,
    close_pack,
    errors,
    forecast,
    frame,
    labeled,
    outlook,
    pickers,
    scenario_files,
    session,
    view,
    weights,
)

frame.begin("Close the quarter")
workspace = session.workspace()
closes = list_closes(workspace)
if view.tabs("closing", {"new": "A new close", "stored": f"Stored closes ({len(closes)})"}) == "stored":
    if not closes:
        st.info("No close is stored yet.")
        st.button("Close a quarter", on_click=view.choose, args=["closing", "new"])
        st.stop()
    names = [each.name for each in closes]
    close_pack.show(open_close(workspace, view.select("Close", "close", names, names[0], width=340)))
    st.stop()

dataset = pickers.dataset()
run = pickers.run_of(dataset)
adding.offer(dataset)
loans = book.choose_loans(run, usual_date=latest_date)
check_closable(loans["dataset"] or dataset)
life: LifeKeywords = {**loans, **outlook.ahead(run, loans)}
request = session.awaited(lifetime_request)(run, **life)
standard: Standard = next(
    (each.record.standard for each in closes if each.record.assumptions.dataset == request.dataset.name), "cecl"
)
choice = weights.chosen(run, standard)
scope_place = st.container()
weights.controls(run, scenario_files.offered(run, loans, with_replays=True), standard)
choice.check()
life["severity"] = one_severity(choice.scenarios, life["severity"])
with scope_place:
    book.show_scope(run, life, allowance=str(choice))
forecast.editor(run, life)
inputs = close_inputs.choose(request, closes)

identity = (run, request.prepayment, life, choice, inputs.keywords)
if not session.has_kept("draft", identity):
    if inputs.lacking:
        st.info(f"Still needed: {inputs.lacking}.", icon=":material/info:")
    if not st.button("Compute the close", type="primary", disabled=bool(inputs.lacking)):
        st.stop()
draft = session.kept(
    "draft",
    identity,
    lambda: close(
        run,
        choice.standard,
        scenarios=choice.weights,
        stage_ratio=choice.stage_ratio,
        draft=True,
        **inputs.keywords,
        **life,
    ),
    "Computing the close",
)
st.divider()
if not session.access().read_only:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        usual = workspace.closes.free_name(draft.as_of)
        name = labeled.text_input("Name of the close", placeholder=usual, width=300).strip() or usual
        clicked = st.button("Store and lock", type="primary")
    if clicked:
        with errors.in_place():
            view.choose("close", store_close(draft, name).name)
            view.choose("closing", "stored")
            st.rerun()
close_pack.show(draft)
