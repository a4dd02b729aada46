"""Each lesson's controls and picture."""

import numpy as np
import streamlit as st

from engine.base.formatting import money, odds_factor
from engine.data.areas.built_in import contiguous_zip3
from engine.data.columns import label
from engine.views.charts import lessons, losses, pictures, scales, theme
from engine.views.glossary import GLOSSARY
from engine.views.lessons import experiments, lifetimes
from pages.widgets import borrower, display, view
from pages.widgets.display import Figure

SCALE = scales.odds_scale(np.array([1.5]))


def clusters() -> None:
    variance = st.slider(
        "Variance of the frailty", step=0.05, help=GLOSSARY["Variance"], **view.number("variance", 0.0, 1.0, 0.25)
    )
    alone, together = experiments.uniform_book_loss(0, 1000), experiments.uniform_book_loss(variance, 1000)
    display.headlines(
        Figure("Expected loss, both", money(together.expected_loss), "Expected loss"),
        Figure("99% quantile, independent", money(alone.value_at_risk().value), "Value at risk"),
        Figure("99% quantile, with frailty", money(together.value_at_risk().value)),
    )
    curves = [losses.Curve("With frailty", theme.RED, together), losses.Curve("Independent", theme.GREY, alone)]
    display.chart(losses.distributions(curves, "$", height=320))


def random_maps() -> None:
    with st.container(horizontal=True, gap="medium", vertical_alignment="center"):
        variance = st.slider(
            "Variance", step=0.05, help=GLOSSARY["Variance"], **view.number("variance", 0.0, 1.0, 0.25)
        )
        range_km = st.slider("Range (km)", step=50, help=GLOSSARY["Range"], **view.number("km", 50, 2000, 400))
        range_years = st.slider("Range (years)", step=0.25, **view.number("lasts", 0.25, 10.0, 2.5))
        seed = st.number_input("Draw", width=130, **view.number("draw", 1, 999, 1))
    maps = experiments.random_maps(variance, range_km, range_years, seed)
    st.html(
        pictures.map_grid(contiguous_zip3(), {f"Year {year}": each for year, each in enumerate(maps, 1)}, SCALE, 210)
    )


def finding_it() -> None:
    with st.container(horizontal=True, gap="medium"):
        size = st.slider(
            "Size of the shock", step=0.25, help=GLOSSARY["Log-odds"], **view.number("shock", 0.0, 2.0, 1.0)
        )
        sizes = view.one_of("loans", [1000, 3000, 10_000, 30_000, 100_000], 10_000)
        loans = st.select_slider("Loans in the book", format_func="{:,}".format, **sizes)
    search = experiments.find_shock(size, loans)
    maps = {
        f"The truth: at most {odds_factor(search.truth.max())}": search.truth,
        f"Found from {search.defaults:,} defaults: at most {odds_factor(search.found.max())}": search.found,
    }
    st.html(pictures.map_grid(contiguous_zip3(), maps, SCALE, 260))


def lines_and_trees() -> None:
    with st.container(horizontal=True, gap="medium"):
        name = view.select("Predictor", "of", experiments.PREDICTORS, "age_months", format_func=label)
        trees = st.select_slider("Trees", **view.one_of("trees", [3, 10, 30, 100, 300], 100))
    display.chart(lessons.line_against_trees(experiments.explained(0), experiments.explained(trees), name))


def tail() -> None:
    left, right = st.columns(2, gap="medium")
    with left:
        reach = st.slider("Reach of a surprise (km)", step=100, **view.number("reach", 100, 3000, 800))
        curves = [
            losses.Curve("Moving together", theme.RED, experiments.uniform_book_loss(0.3, reach)),
            losses.Curve("Each area alone", theme.GREY, experiments.uniform_book_loss(0.3, 1)),
        ]
        display.chart(losses.distributions(curves, "$", height=340))
    with right:
        persistence = st.slider("Persistence of the spike", step=0.1, **view.number("persistence", 0.0, 1.0, 0.7))
        display.chart(lessons.forecast_after_spike(experiments.after_a_spike(persistence)))


def prepayment() -> None:
    with st.spinner("Fitting a joint model"):
        model, histories = experiments.borrowers()
    who = view.tabs("who", {"early": "A borrower who pays off early", "stays": "One who stays"})
    borrower.show(model, histories, histories.example(who == "early"), histories.outcomes, "prepayment")


def whole_lives() -> None:
    with st.container(horizontal=True, gap="medium"):
        cpr = st.slider("CPR (%)", step=1, help=GLOSSARY["CPR"], **view.number("speed", 0, 40, 15))
        persistence = st.slider("Persistence of the frailty", step=0.1, **view.number("lasting", 0.0, 1.0, 0.9))
    chosen = lifetimes.lifetime_loss(cpr / 100, persistence)
    display.headlines(
        Figure("Expected lifetime loss", money(chosen.expected_loss), "Lifetime loss"),
        Figure("99% quantile", money(chosen.value_at_risk().value), "Value at risk"),
        Figure("Expected, without prepayment", money(lifetimes.lifetime_loss(0, persistence).expected_loss)),
    )
    curves = [
        losses.Curve("As chosen", theme.RED, chosen),
        losses.Curve("If the frailty passed each year", theme.GREY, lifetimes.lifetime_loss(cpr / 100, 0)),
    ]
    display.chart(losses.distributions(curves, "$", height=320, title="Lifetime loss"))


PICTURES = {
    "1": clusters,
    "2": random_maps,
    "3": finding_it,
    "4": lines_and_trees,
    "5": tail,
    "6": prepayment,
    "7": whole_lives,
}
