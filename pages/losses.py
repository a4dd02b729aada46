"""A year's loss distribution, its risk measures, and who contributes to them."""

from functools import partial

import streamlit as st

from engine.api.losses import contributions, loss, loss_if_independent
from engine.base.formatting import DEFAULTS, money, percent
from engine.data.columns import has_counts, predictors
from engine.projection.measures import LEVELS
from engine.projection.one_year.simulation import enough_paths
from engine.views import places, tables
from engine.views.charts import losses, map_layers, theme
from engine.views.glossary import GLOSSARY
from engine.views.wording import loss_words, rate, realised_basis, realised_in_words, short_period
from pages.widgets import book, display, errors, frame, labeled, maps, outlook, pickers, reports, session, view
from pages.widgets.display import Figure

simulate = session.shared(loss, "Simulating the year")

heading = frame.begin("Portfolio loss")
run = pickers.run()
loans, simulation = book.choose(run)
book.show_scope(run, loans)
asked: book.Asked = {**loans, **simulation}
result = simulate(run, **asked)
quantile, shortfall = result.value_at_risk(), result.expected_shortfall()
areas, currency = run.areas, result.currency
words, write = loss_words(result), partial(money, currency=currency)
if result.is_defaulted_balance:
    heading.title("Defaulted balance", anchor=False)
share = f"{rate(result.expected_loss / (result.balance or 1))} of {write(result.balance)}"
if currency == DEFAULTS:
    share += " loans"
display.headlines(
    Figure(f"{words.expected}, {short_period(result)}", write(result.expected_loss), note=share),
    Figure("99% VaR", write(quantile.value), note=f"± {write(quantile.standard_error)}"),
    Figure("99% ES", write(shortfall.value), note=f"± {write(shortfall.standard_error)}"),
    Figure(words.realised, write(result.realized_loss), "Realized loss", realised_basis(result)),
)
book.describe(result, loans, realised=realised_in_words(result))
display.ranked_warnings(result.warnings)
with st.container(horizontal=True, horizontal_alignment="distribute"):
    shown = view.tabs("losses", {"distribution": "Distribution", "measures": "Risk measures", "parts": "Contributions"})
    reports.button(run, {**loans, **outlook.ahead_if_chosen(run, loans)}, simulation)

if shown == "distribution":
    others = {name: other for name, other in pickers.runs_of(run.dataset).items() if name != run.name}
    chart_place = st.container()
    compared = labeled.multiselect(
        "Compare with other runs",
        placeholder="Choose runs" if others else "Fit a second model, such as one without frailty",
        **view.several("compare", list(others)),
    )
    curves = [losses.Curve(run.name, theme.MODEL_COLOURS[run.record.settings.model], result)]
    for other in (session.loaded(others[name]) for name in compared):
        with errors.in_place():
            theirs = simulate(other, **book.alike(run, asked))
            curves.append(losses.Curve(other.name, theme.MODEL_COLOURS[other.record.settings.model], theirs))
    if run.record.settings.kind.frailty != "none":
        alone = session.shared(loss_if_independent, "Simulating the year")(run, **asked)
        curves.append(losses.Curve("The same PDs, with independent defaults", theme.GREY, alone))
    with chart_place:
        display.chart(losses.distributions(curves, currency, result.realized_loss))
    st.subheader("The tail", anchor=False)
    display.chart(losses.tails(curves, currency))
    by_name = {curve.name: curve.distribution for curve in curves}
    display.table(tables.comparison_table(by_name, "Run"), f"losses-{result.as_of}")
    st.stop()

level = round(
    labeled.number_input("Confidence level (%)", step=0.5, width=160, **view.number("level", 50.0, 99.99, 99.0)) / 100,
    6,
)
if shown == "measures":
    enough: book.Asked = asked | {"paths": enough_paths(asked["paths"], [level])}
    if enough != asked:
        st.caption(f"This level needs {enough['paths']:,} paths, so the table has that many.")
    display.table(
        tables.measures_table(simulate(run, **enough), sorted({*LEVELS, level})), f"risk-measures-{result.as_of}"
    )
    st.caption(f"Economic capital: {GLOSSARY['Economic capital']} Monte Carlo error: {GLOSSARY['Monte Carlo error']}")
else:
    parts = session.shared(contributions, "Allocating the expected shortfall", 4)(run, level=level, **asked)
    found, groups = parts.concentration(), []
    chance = f"{percent(1 - parts.frailty_share, 0)} is idiosyncratic"
    figures = [Figure("Variance from frailty", percent(parts.frailty_share, 0), note=chance)]
    if (parts.loans["state"] != "").any() and areas.kind != "state":
        groups.append("state")
        largest = f"Largest {places.region_noun(areas)}"
        figures.append(Figure(largest, percent(found["top_state_share"], 0), note="of the ES"))
    if len(areas):
        groups.append(areas.column)
    if found["effective_areas"] > 0:  # NaN if no loan has an area
        figures += [
            Figure(f"Ten largest {areas.plural}", percent(found["top_10_areas_share"], 0), note="of the ES"),
            Figure(f"Effective number of {areas.plural}", f"{found['effective_areas']:,.0f}", note="of equal ES"),
        ]
    display.headlines(*figures)
    maps.show(map_layers.contribution_atlas(parts), "shortfall")
    groups += ["loan_id", *predictors(parts.loans.columns.drop(["expected_loss", "shortfall"]))]
    title = partial(tables.group_title, areas, counts=has_counts(parts.loans.columns))
    column = view.select("Group by", "by", groups, groups[0], format_func=title, width=320)
    display.table(tables.contributions_table(parts, column), f"contributions-{result.as_of}")
    if column == "loan_id" and not has_counts(parts.loans.columns):
        st.caption("One loan defaults in few of the worst paths, so its contribution is noisy. More paths steady it.")
