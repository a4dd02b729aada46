"""A year's loss distribution, its risk measures, and who contributes to them."""

from functools import partial

import streamlit as st

from engine.api.losses import contributions, loss, simulate_loss_if_independent
from engine.base.formatting import DEFAULTS, format_money, format_percent
from engine.data.columns import has_counts, list_predictors
from engine.projection.measures import LEVELS
from engine.projection.one_year.simulation import ensure_enough_paths
from engine.views import places, tables
from engine.views.charts import losses, map_layers, theme
from engine.views.glossary import GLOSSARY
from engine.views.wording import (
    choose_loss_words,
    describe_realized,
    describe_realized_basis,
    format_rate,
    format_short_period,
)
from pages.widgets import book, display, errors, frame, labeled, maps, outlook, pickers, reports, session, view
from pages.widgets.display import Headline

simulate = session.cache_for_all(loss, "Simulating the year")

heading = frame.begin("Portfolio loss")
run = pickers.run()
loans, simulation = book.choose(run)
book.show_scope(run, loans)
asked: book.SidebarRequest = {**loans, **simulation}
result = simulate(run, **asked)
quantile, shortfall = result.value_at_risk(), result.expected_shortfall()
areas, currency = run.areas, result.currency
words, write = choose_loss_words(result), partial(format_money, currency=currency)
if result.is_defaulted_balance:
    heading.title("Defaulted balance", anchor=False)
share = f"{format_rate(result.expected_loss / (result.balance or 1))} of {write(result.balance)}"
if currency == DEFAULTS:
    share += " loans"
display.show_headlines(
    Headline(f"{words.expected}, {format_short_period(result)}", write(result.expected_loss), note=share),
    Headline("99% VaR", write(quantile.value), note=f"± {write(quantile.standard_error)}"),
    Headline("99% ES", write(shortfall.value), note=f"± {write(shortfall.standard_error)}"),
    Headline(words.realized, write(result.realized_loss), "Realized loss", describe_realized_basis(result)),
)
book.describe(result, loans, realized=describe_realized(result))
display.show_ranked_warnings(result.warnings)
with st.container(horizontal=True, horizontal_alignment="distribute"):
    shown = view.choose_tab(
        "losses", {"distribution": "Distribution", "measures": "Risk measures", "parts": "Contributions"}
    )
    reports.offer_report(run, {**loans, **outlook.read_projection_choices(run, loans)}, simulation)

if shown == "distribution":
    others = {name: other for name, other in pickers.list_runs_by_name(run.dataset).items() if name != run.name}
    chart_place = st.container()
    compared = labeled.multiselect(
        "Compare with other runs",
        placeholder="Choose runs" if others else "Fit a second model, such as one without frailty",
        **view.bind_several("compare", list(others)),
    )
    curves = [losses.LossCurve(run.name, theme.MODEL_COLORS[run.record.settings.model], result)]
    for other in (session.keep_loaded(others[name]) for name in compared):
        with errors.show_in_place():
            theirs = simulate(other, **book.match_request(run, asked))
            curves.append(losses.LossCurve(other.name, theme.MODEL_COLORS[other.record.settings.model], theirs))
    if run.record.settings.kind.frailty != "none":
        alone = session.cache_for_all(simulate_loss_if_independent, "Simulating the year")(run, **asked)
        curves.append(losses.LossCurve("The same PDs, with independent defaults", theme.GRAY, alone))
    with chart_place:
        display.show_chart(losses.plot_distributions(curves, currency, result.realized_loss))
    st.subheader("The tail", anchor=False)
    display.show_chart(losses.plot_tails(curves, currency))
    by_name = {curve.name: curve.distribution for curve in curves}
    display.show_table(tables.tabulate_comparison(by_name, "Run"), f"losses-{result.as_of}")
    st.stop()

level = round(
    labeled.number_input("Confidence level (%)", step=0.5, width=160, **view.bind_number("level", 50.0, 99.99, 99.0))
    / 100,
    6,
)
if shown == "measures":
    enough: book.SidebarRequest = asked | {"paths": ensure_enough_paths(asked["paths"], [level])}
    if enough != asked:
        st.caption(f"This level needs {enough['paths']:,} paths, so the table has that many.")
    display.show_table(
        tables.tabulate_measures(simulate(run, **enough), sorted({*LEVELS, level})), f"risk-measures-{result.as_of}"
    )
    st.caption(f"Economic capital: {GLOSSARY['Economic capital']} Monte Carlo error: {GLOSSARY['Monte Carlo error']}")
else:
    parts = session.cache_for_all(contributions, "Allocating the expected shortfall", 4)(run, level=level, **asked)
    found, groups = parts.concentration(), []
    probability = f"{format_percent(1 - parts.frailty_share, 0)} is idiosyncratic"
    figures = [Headline("Variance from frailty", format_percent(parts.frailty_share, 0), note=probability)]
    if (parts.loans["state"] != "").any() and areas.kind != "state":
        groups.append("state")
        largest = f"Largest {places.get_region_noun(areas)}"
        figures.append(Headline(largest, format_percent(found["top_state_share"], 0), note="of the ES"))
    if len(areas):
        groups.append(areas.column)
    if found["effective_areas"] > 0:  # NaN if no loan has an area
        figures += [
            Headline(f"Ten largest {areas.plural}", format_percent(found["top_10_areas_share"], 0), note="of the ES"),
            Headline(f"Effective number of {areas.plural}", f"{found['effective_areas']:,.0f}", note="of equal ES"),
        ]
    display.show_headlines(*figures)
    maps.show(map_layers.build_contribution_atlas(parts), "shortfall")
    groups += ["loan_id", *list_predictors(parts.loans.columns.drop(["expected_loss", "shortfall"]))]
    title = partial(tables.format_group_title, areas, counts=has_counts(parts.loans.columns))
    column = view.select("Group by", "by", groups, groups[0], format_func=title, width=320)
    display.show_table(tables.tabulate_contributions(parts, column), f"contributions-{result.as_of}")
    if column == "loan_id" and not has_counts(parts.loans.columns):
        st.caption("One loan defaults in few of the worst paths, so its contribution is noisy. More paths steady it.")
