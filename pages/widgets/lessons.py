"""Each lesson's controls and picture."""

import numpy as np
import streamlit as st

from engine.base.formatting import money, odds_factor, percent
from engine.data.areas.built_in import contiguous_zip3
from engine.data.columns import label
from engine.models.roll_rates import NEVER_DEFAULTED
from engine.views.charts import lessons, losses, pictures, scales, theme
from engine.views.glossary import GLOSSARY
from engine.views.lessons import arrears, bends, credibility, experiments, lifetimes
from pages.widgets import borrower, display, labeled, view
from pages.widgets.display import Figure

SCALE = scales.odds_scale(np.array([1.5]))


def clusters() -> None:
    variance = labeled.slider(
        "Variance of the frailty",
        step=0.05,
        **view.number("clusters-variance", 0.0, 1.0, 0.25),
    )
    alone, together = experiments.uniform_book_loss(0, 1000), experiments.uniform_book_loss(variance, 1000)
    display.headlines(
        Figure("Expected loss, both", money(together.expected_loss)),
        Figure("99% VaR, independent", money(alone.value_at_risk().value)),
        Figure("99% VaR, with frailty", money(together.value_at_risk().value)),
    )
    curves = [losses.Curve("With frailty", theme.RED, together), losses.Curve("Independent", theme.GREY, alone)]
    display.chart(losses.distributions(curves, "$", height=320, title="Loss in the year"))


def random_maps() -> None:
    with st.container(horizontal=True, gap="medium", vertical_alignment="center"):
        variance = labeled.slider("Variance", step=0.05, **view.number("maps-variance", 0.0, 1.0, 0.25))
        range_km = labeled.slider("Range (km)", step=50, **view.number("maps-km", 50, 2000, 400))
        range_years = labeled.slider("Range (years)", step=0.25, **view.number("maps-years", 0.25, 10.0, 2.5))
        seed = labeled.number_input("Draw", width=130, **view.number("maps-draw", 1, 999, 1))
    maps = experiments.random_maps(variance, range_km, range_years, seed)
    st.html(
        pictures.map_grid(contiguous_zip3(), {f"Year {year}": each for year, each in enumerate(maps, 1)}, SCALE, 210)
    )


def finding_it() -> None:
    with st.container(horizontal=True, gap="medium"):
        size = labeled.slider(
            "Size of the shock", step=0.25, help=GLOSSARY["Log-odds"], **view.number("finding-shock", 0.0, 2.0, 1.0)
        )
        sizes = view.one_of("finding-loans", [1000, 3000, 10_000, 30_000, 100_000], 30_000)
        loans = labeled.select_slider("Loans in the book", format_func="{:,}".format, **sizes)
    search = experiments.find_shock(size, loans)
    maps = {
        f"The truth: at most {odds_factor(search.truth.max())}": search.truth,
        f"Found from {search.defaults:,} defaults: at most {odds_factor(search.found.max())}": search.found,
    }
    st.html(pictures.map_grid(contiguous_zip3(), maps, SCALE, 260))


def lines_and_trees() -> None:
    with st.container(horizontal=True, gap="medium"):
        name = view.select("Predictor", "trees-of", bends.PREDICTORS, "age_months", format_func=label)
        trees = labeled.select_slider("Trees", **view.one_of("trees-count", [3, 10, 30, 100, 300], 100))
    display.chart(lessons.line_against_trees(bends.explained(0), bends.explained(trees), bends.true_effect(name), name))


def tail() -> None:
    left, right = st.columns(2, gap="medium")
    with left:
        reach = labeled.slider("Reach of a surprise (km)", step=100, **view.number("tail-reach", 100, 3000, 800))
        curves = [
            losses.Curve("Moving together", theme.RED, experiments.uniform_book_loss(0.3, reach)),
            losses.Curve("Each area alone", theme.GREY, experiments.uniform_book_loss(0.3, 1)),
        ]
        display.chart(losses.distributions(curves, "$", height=340, title="Loss in the year"))
    with right:
        persistence = labeled.slider(
            "Persistence of the spike", step=0.1, **view.number("tail-persistence", 0.0, 1.0, 0.7)
        )
        display.chart(lessons.forecast_after_spike(experiments.after_a_spike(persistence)))


def prepayment() -> None:
    with st.spinner("Fitting a joint model"):
        model, histories = experiments.borrowers()
    who = view.tabs("history-who", {"early": "A borrower who pays off early", "stays": "One who stays"})
    loan_id = experiments.borrower_who(histories, pays_off=who == "early")
    borrower.show(model, histories, loan_id, histories.outcomes, "prepayment", choice="history-month")


def whole_lives() -> None:
    with st.container(horizontal=True, gap="medium"):
        cpr = labeled.slider("CPR (%)", step=1, **view.number("lifetimes-cpr", 0, 40, 15))
        persistence = labeled.slider(
            "Persistence of the frailty", step=0.1, **view.number("lifetimes-persistence", 0.0, 1.0, 0.9)
        )
    chosen = lifetimes.lifetime_loss(cpr / 100, persistence)
    display.headlines(
        Figure("Expected lifetime loss", money(chosen.expected_loss)),
        Figure("99% VaR", money(chosen.value_at_risk().value)),
        Figure("Expected, without prepayment", money(lifetimes.lifetime_loss(0, persistence).expected_loss)),
    )
    curves = [
        losses.Curve("As chosen", theme.RED, chosen),
        losses.Curve("If the frailty passed each year", theme.GREY, lifetimes.lifetime_loss(cpr / 100, 0)),
    ]
    display.chart(losses.distributions(curves, "$", height=320, title="Lifetime loss"))


def roll_rates() -> None:
    cures = labeled.slider(
        "Cure rate, as a multiple of the usual one",
        step=0.25,
        **view.number("rolls-cures", 0.25, 2.0, 1.0),
    )
    rates = arrears.rates_with(cures)
    defaulted = arrears.defaulted_by_month(rates)
    within_a_year = defaulted.iloc[-1]
    display.headlines(
        Figure("12-month PD, current", percent(within_a_year["current"])),
        Figure("12-month PD, 30 days past due", percent(within_a_year["30"], 0)),
        Figure("12-month PD, 60 days past due", percent(within_a_year["60"], 0)),
        Figure(
            "From loans delinquent today",
            percent(arrears.share_from_late_loans(defaulted), 0),
            note="of the defaults",
        ),
    )
    left, right = st.columns(2, gap="medium")
    with left:
        display.chart(lessons.one_months_moves(rates.performing[NEVER_DEFAULTED]))
    with right:
        display.chart(lessons.defaulted_by_month(defaulted))


def own_experience() -> None:
    sizes = view.one_of("credibility-history", credibility.HISTORIES, 300)
    loan_years = labeled.select_slider("Each lender's history (loan-years)", format_func="{:,}".format, **sizes)
    lenders, errors = credibility.lenders(loan_years), credibility.errors()
    expected = f"{credibility.PUBLISHED_PD * loan_years:g} defaults expected"
    display.headlines(
        Figure("Weight of its own defaults", percent(credibility.weight_of(loan_years), 0), "Credibility", expected),
        *(
            Figure(title, f"{100 * errors.at[loan_years, name]:.2f} points", note="typical error")
            for name, (title, _) in lessons.ESTIMATES.items()
        ),
    )
    left, right = st.columns(2, gap="medium")
    with left:
        display.chart(lessons.estimates_against_truth(lenders))
    with right:
        display.chart(lessons.errors_by_history(errors, loan_years))


PICTURES = {
    "1": clusters,
    "2": random_maps,
    "3": finding_it,
    "4": lines_and_trees,
    "5": tail,
    "6": prepayment,
    "7": whole_lives,
    "8": roll_rates,
    "9": own_experience,
}
