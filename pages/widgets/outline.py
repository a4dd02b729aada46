"""The Overview's answers once there is a run: the loss, where it is, and how far to trust it."""

from functools import partial

import streamlit as st
from streamlit.delta_generator import DeltaGenerator

from engine.api.lifetime_request import LifetimeKeywords, resolve_lifetime
from engine.api.outline import outline_lifetime, outline_run
from engine.api.preparing import is_coming
from engine.api.questions import OpenQuestions
from engine.base.formatting import format_count, format_day, format_money
from engine.views import outline as words_on
from engine.views.wording import choose_loss_words, format_rate, format_short_period
from engine.workspace.run import Run
from pages.widgets import book, display, frame, jobs, maps, outlook, published, run_maps, session
from pages.widgets.display import Headline

MAP_SHARE = 3 / 5


def show(run: Run) -> None:
    scope_place, headline_place, caption_place = st.container(), st.empty(), st.empty()
    left, right = st.columns([3, 2]) if len(run.areas) else (None, None)
    if is_coming(run, "year"):
        headline_place.info("The losses are being prepared, and appear here by themselves.", icon=":material/info:")
        if not is_coming(run, "map"):
            _map(run, left)
        return
    loans, simulation = book.choose(run)
    life: LifetimeKeywords = {**loans, **outlook.choose_projection_options(run, loans)}
    with scope_place:
        book.show_scope(run, life)
    try:
        found = session.cache_for_all(outline_run, "Simulating the year")(run, **loans, **simulation)
    except OpenQuestions as error:
        headline_place.info(display.escape_markdown(f"{error.questions[0].text} The Losses page takes the answer."))
        _map(run, left)
        return
    year = found.next_year
    words, write = choose_loss_words(year), partial(format_money, currency=year.currency)
    share = f"{format_rate(year.expected_loss / (year.balance or 1))} of {write(year.balance)}"
    figures = [
        Headline(f"{words.expected}, {format_short_period(year)}", write(year.expected_loss), note=share),
        Headline("99% VaR", write(year.value_at_risk().value), note="one year in 100 is worse"),
    ]
    whole_life = "Lifetime defaulted balance" if year.is_defaulted_balance else f"{words.expected}, lifetime"
    with headline_place.container():
        display.show_headlines(*figures, Headline(whole_life, "…"))
    caption = (
        f"{format_count(year.loans, 'loan')} on {format_day(year.as_of)}, {book.describe_status(year)}. {year.meaning}"
    )
    caption_place.caption(display.escape_markdown(caption))
    _map(run, left)  # after the figures, since a browser that draws it in software is busy for seconds

    if right:
        with right:
            st.subheader("Where the risk is", anchor=False)
            display.show_table(words_on.tabulate_largest_places(run, found), f"largest-places-{year.as_of}")
    st.subheader("How far to trust it", anchor=False)
    st.markdown("\n".join(f"- {display.escape_markdown(sentence)}" for sentence in words_on.list_evidence(run)))
    warnings_place = st.empty()
    with warnings_place.container():
        display.show_ranked_warnings(year.warnings)
    with st.container(horizontal=True, vertical_alignment="center"):
        st.page_link(frame.get_page("lifetime"), label="See the allowance", query_params={"lifetime": "allowance"})
        st.page_link(frame.get_page("stress"), label="Stress it")
        if run.dataset.years_with_outcomes:
            st.page_link(frame.get_page("backtest"), label="See how each model did on past years")
        if run.record.anchor:
            published.offer_the_economy(loans["dataset"] or run.dataset)

    if is_coming(run, "life"):
        return
    life["prepayment"] = resolve_lifetime(run, **life).prepayment  # so that no result outlives a newer run
    lifetime = session.cache_for_all(outline_lifetime, "Projecting the loans to maturity")(run, **life)
    note = "the Lifetime page has questions first" if lifetime.questions else "undiscounted"
    with headline_place.container():
        display.show_headlines(*figures, Headline(whole_life, write(lifetime.expected_loss), "Lifetime loss", note))
    if year.is_loss and lifetime.lgd is not None and format_rate(lifetime.lgd) != format_rate(year.lgd):
        caption += f" That is for twelve months; the lifetime mean LGD is {format_rate(lifetime.lgd)}."
    caption_place.caption(display.escape_markdown(f"{caption} {lifetime.prepayment}"))
    with warnings_place.container():
        display.show_ranked_warnings(list(dict.fromkeys([*year.warnings, *lifetime.warnings])))


def _map(run: Run, place: DeltaGenerator | None) -> None:
    if place is None:
        return
    settings = run.record.settings
    layer = "predicted_rate" if settings.kind.frailty == "none" or not settings.learns else "mean"
    year = run_maps.choose_opening_year(run)
    with place:
        st.subheader(run_maps.format_heading(run, layer, year), anchor=False)
        atlas = run_maps.build_atlas(run, layer)
        if jobs.is_preparing_demo(run.dataset):
            maps.show_still(atlas, year, MAP_SHARE)
        else:
            maps.show(atlas, "outline", year, share=MAP_SHARE)
