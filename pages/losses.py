"""A year's loss distribution, its risk measures, and who contributes to them."""

import streamlit as st

from engine.api.losses import contributions, loss, loss_if_independent
from engine.base.formatting import money, percent
from engine.data.columns import label, predictors
from engine.risk.measures import LEVELS
from engine.views import tables
from engine.views.charts import losses, map_layers, theme
from engine.views.glossary import GLOSSARY
from pages.widgets import book, display, frame, maps, pickers, session, view
from pages.widgets.display import Figure

simulate = session.shared(loss, "Simulating the year")

frame.begin("Portfolio loss")
run = pickers.run()
loans, simulation = book.choose(run)
asked: book.Asked = {**loans, **simulation}
result = simulate(run, **asked)
quantile, shortfall = result.value_at_risk(), result.expected_shortfall()
share = f"{percent(result.expected_loss / (result.balance or 1))} of {money(result.balance)}"
display.headlines(
    Figure(f"Expected loss, {result.year}", money(result.expected_loss), "Expected loss", share),
    Figure("99% quantile", money(quantile.value), "Value at risk", f"± {money(quantile.standard_error)}"),
    Figure("99% shortfall", money(shortfall.value), "Expected shortfall", f"± {money(shortfall.standard_error)}"),
    Figure(
        "Realised loss",
        money(result.realized_loss),
        "Realised loss",
        "not known yet" if result.realized_loss is None else None,
    ),
)
book.describe(result, loans)
with st.container(horizontal=True, horizontal_alignment="distribute"):
    shown = view.tabs("losses", {"distribution": "Distribution", "measures": "Risk measures", "parts": "Contributions"})
    book.report_button(run, asked)

if shown == "distribution":
    others = {name: other for name, other in pickers.runs_of(run.dataset).items() if name != run.name}
    chart_place = st.container()
    compared = st.multiselect(
        "Compare with other runs",
        placeholder="Choose runs" if others else "Fit a second model, such as one without frailty",
        **view.several("compare", list(others)),
    )
    curves = [
        losses.Curve(each.name, theme.MODEL_COLOURS[each.record.settings.model], simulate(each, **asked))
        for each in [run, *(session.loaded(others[name]) for name in compared)]
    ]
    if run.record.layers:
        alone = session.shared(loss_if_independent, "Simulating the year")(run, **asked)
        curves.append(losses.Curve("The same risks if defaults were independent", theme.GREY, alone))
    with chart_place:
        display.chart(losses.distributions(curves, result.realized_loss))
    st.subheader("The tail", anchor=False)
    display.chart(losses.tails(curves))
    display.table(tables.comparison_table({curve.name: curve.distribution for curve in curves}, "Run"), "losses")
    st.stop()

level = round(st.number_input("Level (%)", step=0.5, width=160, **view.number("level", 50.0, 99.99, 99.0)) / 100, 6)
if shown == "measures":
    display.table(tables.measures_table(result, sorted({*LEVELS, level})), "risk-measures")
    st.caption(f"Economic capital: {GLOSSARY['Economic capital']} Monte Carlo error: {GLOSSARY['Monte Carlo error']}")
else:
    parts = session.shared(contributions, "Replaying the worst years", 4)(run, level=level, **asked)
    found = parts.concentration()
    display.headlines(
        Figure(
            "Variance from frailty",
            percent(parts.frailty_share, 0),
            "Frailty",
            f"{percent(1 - parts.frailty_share, 0)} is chance",
        ),
        Figure("Largest state", percent(found["top_state_share"], 0), note="of the shortfall"),
        Figure("Ten largest areas", percent(found["top_10_areas_share"], 0), note="of the shortfall"),
        Figure("As spread out as", f"{found['effective_areas']:,.0f}", note="equal areas"),
    )
    maps.show(maps.Prepared.of(map_layers.contribution_atlas(parts)), "shortfall")
    groups = ["state", "zip3", "loan_id", *predictors(parts.loans.columns.drop(["expected_loss", "shortfall"]))]
    column = view.select("Group by", "by", groups, "state", format_func=label, width=320)
    display.table(tables.contributions_table(parts, column), "contributions")
    if column == "loan_id":
        st.caption("One loan defaults in few of the worst paths, so its shortfall is rough. More paths steady it.")
