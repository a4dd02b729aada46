"""A year's loss distribution."""

import streamlit as st

from engine.api.losses import comparison_table, loss, runs_to_compare
from engine.charts import losses, theme
from engine.formatting import money, percent
from engine.glossary import GLOSSARY
from pages.widgets import display, frame, pickers, session, view
from pages.widgets.display import Figure

simulate = session.shared(loss, "Simulating the year")

frame.begin("Portfolio loss")
run = pickers.run()
year = pickers.year(run.dataset.years, run.next_year)
with st.sidebar.expander("Simulation"):
    paths = st.select_slider(
        "Paths",
        format_func="{:,}".format,
        help=GLOSSARY["Monte Carlo error"],
        **view.one_of("paths", [10_000, 100_000, 1_000_000], 100_000),
    )
    seed = st.number_input("Seed", **view.number("seed", 0, 2**31, 0))

result = simulate(run, year=year, paths=paths, seed=seed)
quantile, shortfall = result.value_at_risk(), result.expected_shortfall()
display.headlines(
    Figure(
        f"Expected loss, {year}",
        money(result.expected_loss),
        "Expected loss",
        f"{percent(result.expected_loss / result.balance)} of {money(result.balance)}",
    ),
    Figure("99% quantile", money(quantile.value), "Value at risk", f"± {money(quantile.standard_error)}"),
    Figure("99% shortfall", money(shortfall.value), "Expected shortfall", f"± {money(shortfall.standard_error)}"),
    Figure("Realised loss", money(result.realized_loss), "Realised loss"),
)
others = {name: other for name, other in pickers.runs_of(run.dataset).items() if name != run.name}
compared = st.multiselect("Compare with", list(others), runs_to_compare(run, others.values()))
curves = [
    losses.Curve(
        each.name,
        theme.MODEL_COLOURS[each.record.settings.model],
        simulate(each, year=year, paths=paths, seed=seed),
    )
    for each in [run, *(session.loaded(others[name]) for name in compared)]
]
display.chart(losses.distributions(curves, result.realized_loss))
display.chart(losses.tails(curves))
table = comparison_table({curve.name: curve.distribution for curve in curves})
display.table(table, f"losses-{year}", dict.fromkeys(table.columns[1:], money))
