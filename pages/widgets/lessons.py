"""Each lesson's controls and picture."""

import numpy as np
import streamlit as st

from engine.base.formatting import format_money, format_odds_factor, format_percent
from engine.data.areas.built_in import load_contiguous_zip3
from engine.data.columns import format_label
from engine.models.roll_rates import NEVER_DEFAULTED
from engine.views.charts import lessons, losses, pictures, scales, theme
from engine.views.glossary import GLOSSARY
from engine.views.lessons import bends, credibility, delinquency, experiments, lifetimes
from pages.widgets import borrower, display, labeled, view
from pages.widgets.display import Headline

SCALE = scales.build_odds_scale(np.array([1.5]))


def teach_clusters() -> None:
    variance = labeled.slider(
        "Variance of the frailty",
        step=0.05,
        **view.bind_number("clusters-variance", 0.0, 1.0, 0.25),
    )
    alone, together = (
        experiments.simulate_uniform_book_loss(0, 1000),
        experiments.simulate_uniform_book_loss(variance, 1000),
    )
    display.show_headlines(
        Headline("Expected loss, both", format_money(together.expected_loss)),
        Headline("99% VaR, independent", format_money(alone.value_at_risk().value)),
        Headline("99% VaR, with frailty", format_money(together.value_at_risk().value)),
    )
    curves = [losses.LossCurve("With frailty", theme.RED, together), losses.LossCurve("Independent", theme.GRAY, alone)]
    display.show_chart(losses.plot_distributions(curves, "$", height=320, title="Loss in the year"))


def teach_random_maps() -> None:
    with st.container(horizontal=True, gap="medium", vertical_alignment="center"):
        variance = labeled.slider("Variance", step=0.05, **view.bind_number("maps-variance", 0.0, 1.0, 0.25))
        range_km = labeled.slider("Range (km)", step=50, **view.bind_number("maps-km", 50, 2000, 400))
        range_years = labeled.slider("Range (years)", step=0.25, **view.bind_number("maps-years", 0.25, 10.0, 2.5))
        seed = labeled.number_input("Draw", width=130, **view.bind_number("maps-draw", 1, 999, 1))
    maps = experiments.draw_random_maps(variance, range_km, range_years, seed)
    st.html(
        pictures.map_grid(
            load_contiguous_zip3(), {f"Year {year}": each for year, each in enumerate(maps, 1)}, SCALE, 210
        )
    )


def teach_finding_frailty() -> None:
    with st.container(horizontal=True, gap="medium"):
        size = labeled.slider(
            "Size of the shock",
            step=0.25,
            help=GLOSSARY["Log-odds"],
            **view.bind_number("finding-shock", 0.0, 2.0, 1.0),
        )
        sizes = view.bind_one("finding-loans", [1000, 3000, 10_000, 30_000, 100_000], 30_000)
        loans = labeled.select_slider("Loans in the book", format_func="{:,}".format, **sizes)
    search = experiments.find_shock(size, loans)
    maps = {
        f"The truth: at most {format_odds_factor(search.truth.max())}": search.truth,
        f"Found from {search.defaults:,} defaults: at most {format_odds_factor(search.found.max())}": search.found,
    }
    st.html(pictures.map_grid(load_contiguous_zip3(), maps, SCALE, 260))


def teach_lines_and_trees() -> None:
    with st.container(horizontal=True, gap="medium"):
        name = view.select("Predictor", "trees-of", bends.PREDICTORS, "age_months", format_func=format_label)
        trees = labeled.select_slider("Trees", **view.bind_one("trees-count", [3, 10, 30, 100, 300], 100))
    display.show_chart(
        lessons.plot_line_against_trees(
            bends.fit_and_explain(0), bends.fit_and_explain(trees), bends.compute_true_effect(name), name
        )
    )


def teach_tail() -> None:
    left, right = st.columns(2, gap="medium")
    with left:
        reach = labeled.slider("Reach of a surprise (km)", step=100, **view.bind_number("tail-reach", 100, 3000, 800))
        curves = [
            losses.LossCurve("Moving together", theme.RED, experiments.simulate_uniform_book_loss(0.3, reach)),
            losses.LossCurve("Each area alone", theme.GRAY, experiments.simulate_uniform_book_loss(0.3, 1)),
        ]
        display.show_chart(losses.plot_distributions(curves, "$", height=340, title="Loss in the year"))
    with right:
        persistence = labeled.slider(
            "Persistence of the spike", step=0.1, **view.bind_number("tail-persistence", 0.0, 1.0, 0.7)
        )
        display.show_chart(lessons.plot_forecast_after_spike(experiments.forecast_after_a_spike(persistence)))


def teach_prepayment() -> None:
    with st.spinner("Fitting a joint model"):
        model, histories = experiments.simulate_borrowers()
    who = view.choose_tab("history-who", {"early": "A borrower who pays off early", "stays": "One who stays"})
    loan_id = experiments.pick_borrower(histories, pays_off=who == "early")
    borrower.show(model, histories, loan_id, histories.outcomes, "prepayment", choice="history-month")


def teach_whole_lives() -> None:
    with st.container(horizontal=True, gap="medium"):
        cpr = labeled.slider("CPR (%)", step=1, **view.bind_number("lifetimes-cpr", 0, 40, 15))
        persistence = labeled.slider(
            "Persistence of the frailty", step=0.1, **view.bind_number("lifetimes-persistence", 0.0, 1.0, 0.9)
        )
    chosen = lifetimes.simulate_lifetime_loss(cpr / 100, persistence)
    display.show_headlines(
        Headline("Expected lifetime loss", format_money(chosen.expected_loss)),
        Headline("99% VaR", format_money(chosen.value_at_risk().value)),
        Headline(
            "Expected, without prepayment", format_money(lifetimes.simulate_lifetime_loss(0, persistence).expected_loss)
        ),
    )
    curves = [
        losses.LossCurve("As chosen", theme.RED, chosen),
        losses.LossCurve("If the frailty passed each year", theme.GRAY, lifetimes.simulate_lifetime_loss(cpr / 100, 0)),
    ]
    display.show_chart(losses.plot_distributions(curves, "$", height=320, title="Lifetime loss"))


def teach_roll_rates() -> None:
    cures = labeled.slider(
        "Cure rate, as a multiple of the usual one",
        step=0.25,
        **view.bind_number("rolls-cures", 0.25, 2.0, 1.0),
    )
    rates = delinquency.build_rates_with(cures)
    defaulted = delinquency.project_defaulted_by_month(rates)
    within_a_year = defaulted.iloc[-1]
    display.show_headlines(
        Headline("12-month PD, current", format_percent(within_a_year["current"])),
        Headline("12-month PD, 30 days past due", format_percent(within_a_year["30"], 0)),
        Headline("12-month PD, 60 days past due", format_percent(within_a_year["60"], 0)),
        Headline(
            "From loans delinquent today",
            format_percent(delinquency.compute_share_from_delinquent_loans(defaulted), 0),
            note="of the defaults",
        ),
    )
    left, right = st.columns(2, gap="medium")
    with left:
        display.show_chart(lessons.plot_one_months_moves(rates.performing[NEVER_DEFAULTED]))
    with right:
        display.show_chart(lessons.plot_defaulted_by_month(defaulted))


def teach_own_experience() -> None:
    sizes = view.bind_one("credibility-history", credibility.HISTORIES, 300)
    loan_years = labeled.select_slider("Each lender's history (loan-years)", format_func="{:,}".format, **sizes)
    lenders, errors = credibility.simulate_lenders(loan_years), credibility.measure_errors()
    expected = f"{credibility.PUBLISHED_PD * loan_years:g} defaults expected"
    display.show_headlines(
        Headline(
            "Weight of its own defaults",
            format_percent(credibility.compute_credibility(loan_years), 0),
            "Credibility",
            expected,
        ),
        *(
            Headline(title, f"{100 * errors.at[loan_years, name]:.2f} points", note="typical error")
            for name, (title, _) in lessons.ESTIMATES.items()
        ),
    )
    left, right = st.columns(2, gap="medium")
    with left:
        display.show_chart(lessons.plot_estimates_against_truth(lenders))
    with right:
        display.show_chart(lessons.plot_errors_by_history(errors, loan_years))


PICTURES = {
    "1": teach_clusters,
    "2": teach_random_maps,
    "3": teach_finding_frailty,
    "4": teach_lines_and_trees,
    "5": teach_tail,
    "6": teach_prepayment,
    "7": teach_whole_lives,
    "8": teach_roll_rates,
    "9": teach_own_experience,
}
