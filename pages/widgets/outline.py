"""The Overview's answers once there is a run: the loss, where it is, and how far to trust it."""

from functools import partial

import streamlit as st

from engine.api.outline import has_next_year, lifetime_loss, outline, prepayment_beside
from engine.base.formatting import counted, money
from engine.views import outline as words_on
from engine.views.wording import loss_words, rate
from engine.workspace.run import Run
from pages.widgets import display, frame, maps, session
from pages.widgets.display import Figure


def show(run: Run) -> None:
    if not has_next_year(run):
        st.info(f"This data set has no loans in {run.next_year}. The Losses page scores another year or book.")
        return
    headline_place, caption_place = st.empty(), st.empty()
    left, right = st.columns([3, 2]) if len(run.areas) else (None, None)
    if left:
        with left:
            _map(run)
    found = session.shared(outline, "Simulating the year")(run)
    year, prepayment = found.next_year, prepayment_beside(run)
    words, write = loss_words(year.currency), partial(money, currency=year.currency)
    share = f"{rate(year.expected_loss / (year.balance or 1))} of {write(year.balance)}"
    figures = [
        Figure(f"{words.expected}, {year.year}", write(year.expected_loss), "Expected loss", share),
        Figure("99% quantile", write(year.value_at_risk().value), "Value at risk", "one year in 100 is worse"),
    ]
    whole_life = f"{words.expected}, whole life"
    with headline_place.container():
        display.headlines(*figures, Figure(whole_life, "…"))
    caption_place.caption(display.plain(f"{counted(year.loans, 'loan')} on 1 January {year.year}. {year.meaning}"))

    if right:
        with right:
            st.subheader(f"Where the risk is, {run.next_year}", anchor=False)
            display.table(words_on.largest_places(run, found), "largest-places")
    st.subheader("How far to trust it", anchor=False)
    st.markdown("\n".join(f"- {display.plain(sentence)}" for sentence in words_on.evidence(run)))
    display.ranked_warnings(year.warnings)
    st.page_link(frame.page("backtest"), label="See how each model did on past years")

    lifetime = session.shared(lifetime_loss, "Following the loans to maturity")(run, prepayment)
    note = "the data has no terms" if lifetime is None else "the Lifetime page has its assumptions"
    with headline_place.container():
        display.headlines(*figures, Figure(whole_life, write(lifetime), "Lifetime loss", note))


def _map(run: Run) -> None:
    layer = "predicted_rate" if run.record.settings.kind.frailty == "none" else "mean"
    year = maps.opening_year(run)
    st.subheader(maps.heading(run, layer, year), anchor=False)
    maps.show(maps.of_run(run, layer), "outline", year)
