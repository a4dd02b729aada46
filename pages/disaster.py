"""A disaster on the map: its footprint, the loans in it, their loss, and where it would cost most."""

from functools import partial

import streamlit as st

from engine.api.disasters import disaster_impact, rank_disaster_places
from engine.api.request import exposure_of
from engine.base.formatting import DEFAULTS, day_in_words, money, percent
from engine.projection.refusals import NothingActs
from engine.scenario import presets
from engine.scenario.scenario import Scenario
from engine.views import disasters as words
from engine.views.charts import disasters as charts
from engine.views.glossary import GLOSSARY
from engine.views.tables import COUNT
from pages.widgets import book, disasters, display, errors, frame, maps, pickers, session
from pages.widgets.display import Figure, plain

frame.begin("Disaster")
run = pickers.run()
if not len(run.areas):
    st.info(maps.NO_MAP, icon=":material/info:")
    st.stop()
loans = book.choose_loans(run)
exposure, chosen = session.awaited(exposure_of)(run, **loans), disasters.current()
disaster = chosen or presets.disaster().shocks[0]
anywhere = Scenario(shocks=(disaster.model_copy(update={"track": (), "states": ()}),))
ranking = session.shared(rank_disaster_places, "Ranking the places")(run, anywhere, **loans)
if chosen is None:
    disaster = disaster.model_copy(update={"track": tuple(ranking["area"][:1])})
scenario = Scenario(name="This disaster", shocks=(disaster,))
book.show_scope(run, loans, scenario)

found = None
with errors.in_place():
    try:
        found = session.awaited(disaster_impact, "Following the disaster")(run, scenario, **loans)
    except NothingActs:
        why = exposure.why_left_out(disaster) if disaster.regional else "It has no place yet."
        st.info(f"{plain(why)} Click on the map, or search for a place.", icon=":material/info:")
if found:
    totals, write = found.totals, partial(money, currency=found.currency)
    before_and_after = f"from {write(found.loss_without)} to {write(found.expected_loss)}"
    share = percent(totals["balance"] / found.book_balance if found.book_balance else None)
    held = f"{share} of the book" if found.currency == DEFAULTS else f"{write(totals['balance'])}, {share} of the book"
    damaged = f"{words.expected_count(totals['damaged'])} with uninsured damage"
    display.headlines(
        Figure(f"{words.added_title(found.noun)}, 12 months", write(found.added_loss), "Disaster", before_and_after),
        Figure("Loans in the footprint", COUNT(totals["loans"]), note=held),
        Figure("Go 90 days past due", words.expected_count(totals["defaults"]), "Forbearance", damaged),
    )
    st.caption(
        f"It strikes the performing loans of {day_in_words(found.assumptions.as_of)} on the next day. "
        + (
            "It starts at the place where it would cost most."
            if chosen is None
            else plain(f"{exposure.in_words(disaster)}.")
        )
    )

on_the_map, beside = st.columns([8, 4])
with on_the_map:
    maps.show(
        charts.footprint_atlas(run.areas, disaster, found),
        "footprint",
        share=8 / 12,
        track=disasters.marked(disaster, run.areas),
        on_click=partial(disasters.click, disaster),
    )
with beside:
    disasters.controls(disaster, run.areas)
    if found:
        with st.container(horizontal=True):
            disasters.toolbar(disaster, loans["severity"])

as_of = ranking.attrs["assumptions"].as_of
if found:
    display.ranked_warnings(found.warnings)
    st.subheader("The loans in the footprint", anchor=False)
    display.table(words.footprint_table(found, run.areas), f"footprint-{as_of}")
    st.subheader("Delinquency and its cures", anchor=False, help=GLOSSARY["Forbearance"])
    display.chart(charts.delinquency(found), "disaster-delinquency")

st.subheader("Where it would cost most", anchor=False)
st.caption(
    f"The same disaster, centered on one place at a time, in the twelve months after {day_in_words(as_of)}. A place "
    "within the reach of a costlier one is skipped. This says nothing of where disasters are likely."
)
display.table(words.ranking_table(ranking, exposure.currency, exposure.noun), f"costliest-places-{as_of}")
disasters.move(disaster, dict(zip(ranking["area"], ranking["name"], strict=True)))
