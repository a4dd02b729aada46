"""A disaster on the map: its footprint, the loans in it, their loss, and where it would cost most."""

from functools import partial

import streamlit as st

from engine.api.disasters import disaster_impact, rank_disaster_places
from engine.api.request import load_scored_book
from engine.base.formatting import DEFAULTS, format_day, format_money, format_percent
from engine.projection.refusals import NoEffectError
from engine.scenario import presets
from engine.scenario.scenario import Scenario
from engine.views import disasters as words
from engine.views.charts import disasters as charts
from engine.views.glossary import GLOSSARY
from engine.views.tables import COUNT
from pages.widgets import book, disasters, display, errors, frame, maps, pickers, session
from pages.widgets.display import Headline, escape_markdown

frame.begin("Disaster")
run = pickers.run()
if not len(run.areas):
    st.info(maps.NO_MAP, icon=":material/info:")
    st.stop()
loans = book.choose_loans(run)
scored_book, chosen = session.await_with_progress(load_scored_book)(run, **loans), disasters.get_current()
disaster = chosen or presets.disaster().shocks[0]
anywhere = Scenario(shocks=(disaster.model_copy(update={"track": (), "states": ()}),))
ranking = session.cache_for_all(rank_disaster_places, "Ranking the places")(run, anywhere, **loans)
if chosen is None:
    disaster = disaster.model_copy(update={"track": tuple(ranking["area"][:1])})
scenario = Scenario(name="This disaster", shocks=(disaster,))
book.show_scope(run, loans, scenario)

found = None
with errors.show_in_place():
    try:
        found = session.await_with_progress(disaster_impact, "Following the disaster")(run, scenario, **loans)
    except NoEffectError:
        why = scored_book.explain_why_left_out(disaster) if disaster.regional else "It has no place yet."
        st.info(f"{escape_markdown(why)} Click on the map, or search for a place.", icon=":material/info:")
if found:
    totals, write = found.totals, partial(format_money, currency=found.currency)
    before_and_after = f"from {write(found.loss_without)} to {write(found.expected_loss)}"
    share = format_percent(totals["balance"] / found.book_balance if found.book_balance else None)
    held = f"{share} of the book" if found.currency == DEFAULTS else f"{write(totals['balance'])}, {share} of the book"
    damaged = f"{words.format_expected_count(totals['damaged'])} with uninsured damage"
    display.show_headlines(
        Headline(
            f"{words.format_added_title(found.noun)}, 12 months", write(found.added_loss), "Disaster", before_and_after
        ),
        Headline("Loans in the footprint", COUNT(totals["loans"]), note=held),
        Headline("Go 90 days past due", words.format_expected_count(totals["defaults"]), "Forbearance", damaged),
    )
    st.caption(
        f"It strikes the performing loans of {format_day(found.assumptions.as_of)} on the next day. "
        + (
            "It starts at the place where it would cost most."
            if chosen is None
            else escape_markdown(f"{scored_book.describe_shock(disaster)}.")
        )
    )

on_the_map, beside = st.columns([8, 4])
with on_the_map:
    maps.show(
        charts.build_footprint_atlas(run.areas, disaster, found),
        "footprint",
        share=8 / 12,
        track=disasters.list_marked(disaster, run.areas),
        on_click=partial(disasters.click, disaster),
    )
with beside:
    disasters.show_controls(disaster, run.areas)
    if found:
        with st.container(horizontal=True):
            disasters.show_toolbar(disaster, loans["severity"])

as_of = ranking.attrs["assumptions"].as_of
if found:
    display.show_ranked_warnings(found.warnings)
    st.subheader("The loans in the footprint", anchor=False)
    display.show_table(words.tabulate_footprint(found, run.areas), f"footprint-{as_of}")
    st.subheader("Delinquency and its cures", anchor=False, help=GLOSSARY["Forbearance"])
    display.show_chart(charts.plot_delinquency(found), "disaster-delinquency")

st.subheader("Where it would cost most", anchor=False)
st.caption(
    f"The same disaster, centered on one place at a time, in the twelve months after {format_day(as_of)}. A place "
    "within the reach of a costlier one is skipped. This says nothing of where disasters are likely."
)
display.show_table(words.tabulate_ranking(ranking, scored_book.currency, scored_book.noun), f"costliest-places-{as_of}")
disasters.move(disaster, dict(zip(ranking["area"], ranking["name"], strict=True)))
