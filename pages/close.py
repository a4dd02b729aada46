"""A quarter's close: from the new file to the stored, locked pack."""

import streamlit as st

from engine.accounting.allowance import Standard
from engine.api.closes import check_closable, close, find_default_close_date, find_last_close
from engine.api.lifetime_request import LifetimeKeywords, resolve_lifetime_request
from engine.api.scenarios import resolve_scenario_lgd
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
workspace = session.get_workspace()
closes = list_closes(workspace)
if view.choose_tab("closing", {"new": "A new close", "stored": f"Stored closes ({len(closes)})"}) == "stored":
    if not closes:
        st.info("No close is stored yet.")
        st.button("Close a quarter", on_click=view.choose, args=["closing", "new"])
        st.stop()
    names = [each.name for each in closes]
    close_pack.show(open_close(workspace, view.select("Close", "close", names, names[0], width=340)))
    st.stop()

dataset = pickers.choose_dataset()
run = pickers.choose_run(dataset)
adding.offer(dataset)
loans = book.choose_loans(run, choose_date=find_default_close_date)
check_closable(loans["dataset"] or dataset)
life: LifetimeKeywords = {**loans, **outlook.choose_projection_options(run, loans)}
request = session.await_with_progress(resolve_lifetime_request)(run, **life)
last = find_last_close(request, closes)
own = [each for each in closes if each is last or each.record.assumptions.dataset == request.dataset.name]
standard: Standard = own[0].record.standard if own else "cecl"
choice = weights.read_weights(run, standard)
scope_place = st.container()
weights.show_controls(run, scenario_files.list_offered(run, loans, with_replays=True), standard)
choice.check()
life["severity"] = resolve_scenario_lgd(choice.scenarios, life["severity"])
with scope_place:
    book.show_scope(run, life, allowance=str(choice))
forecast.show_editor(run, life)
inputs = close_inputs.choose(request, closes, last)

identity = (run, request.prepayment, life, choice, inputs.keywords)
if not session.has_kept("draft", identity):
    if inputs.lacking:
        st.info(f"Still needed: {inputs.lacking}.", icon=":material/info:")
    if not st.button("Compute the close", type="primary", disabled=bool(inputs.lacking)):
        st.stop()
draft = session.cache_for_visitor(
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
if not session.get_access().read_only:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        default_choice = workspace.closes.find_free_name(draft.as_of)
        name = labeled.text_input("Name of the close", placeholder=default_choice, width=300).strip() or default_choice
        clicked = st.button("Store and lock", type="primary")
    if clicked:
        with errors.show_in_place():
            view.choose("close", store_close(draft, name).name)
            view.choose("closing", "stored")
            st.rerun()
close_pack.show(draft)
