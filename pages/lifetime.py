"""A book over its whole life: its losses, its run-off, the economy's path and the allowance."""

from functools import partial

import streamlit as st

from engine.api.lifetime_request import LifeKeywords, lifetime_request, under_scenarios
from engine.api.projections import DEFAULT_PATHS, glimpse, project
from engine.api.run_offs import run_off_of
from engine.api.scenarios import one_severity
from engine.base.formatting import DEFAULTS, counted, money
from engine.data.columns import has_counts, predictors
from engine.jobs import turns
from engine.projection.lifetime.result import Projection
from engine.projection.one_year.simulation import Simulation
from engine.projection.refusals import NothingActs
from engine.scenario.scenario import Scenario
from engine.views import economy_tables, lifetime_tables, tables
from engine.views.charts import lifetime, map_layers
from engine.views.wording import loss_words, rate
from pages.widgets import (
    allowance,
    book,
    delinquency,
    display,
    errors,
    forecast,
    frame,
    maps,
    outlook,
    pickers,
    reports,
    scenario_files,
    session,
    view,
    weights,
)
from pages.widgets.display import Figure

VIEWS = {
    "loss": "Loss",
    "book": "Run-off",
    "late": "Delinquency",
    "economy": "Economy",
    "parts": "Contributions",
    "seen": "Actual vs. expected",
    "allowance": "Allowance",
}

heading = frame.begin("Lifetime loss")
run = pickers.run()
loans, simulation = book.choose(run, sizes=(2000, DEFAULT_PATHS, 50_000), paths=DEFAULT_PATHS)
life: LifeKeywords = {**loans, **outlook.ahead(run, loans)}
names = scenario_files.offered(run, loans, with_replays=True)
scope_place = st.container()
with st.container(horizontal=True, vertical_alignment="bottom"):
    chosen, years = outlook.path(run, names), outlook.horizon()
    report_place = st.container()
outlook.sliders(run, chosen)
scenario, weighting = outlook.scenario_on(run, chosen) or Scenario(), weights.chosen(run)
life["severity"] = one_severity([scenario, *weighting.scenarios], life["severity"])
request = session.awaited(lifetime_request)(run, **under_scenarios(life, [scenario]))
forecast.editor(run, life)
stressed = scenario.is_stressed
if stressed:
    try:
        stressed_run_off = session.kept(
            "run-off", (request, scenario, years), lambda: run_off_of(request, scenario, years), "Estimating"
        )
    except NothingActs as error:
        st.warning(f"{display.plain(error)} The figures below are the baseline's.")
        scenario, stressed = Scenario(), False

with scope_place:
    book.show_scope(run, life, scenario, allowance=str(weighting))
with report_place:
    # This page's usual paths are too few for the report's twelve months.
    paths = Simulation().paths if simulation["paths"] == DEFAULT_PATHS else simulation["paths"]
    reports.button(run, life.copy(), {**simulation, "paths": paths}, [scenario] if stressed else [])
life["prepayment"] = request.prepayment  # so that a result in memory does not outlive a newer run
shared_projection = session.shared(project, "Projecting the loans", 4)
baseline = shared_projection(run, years=years, **life, **simulation)
currency, words = baseline.currency, loss_words(baseline.distribution)
yearly_rate = lifetime_tables.yearly_rate_title(baseline.distribution)
heading.title(f"Lifetime {words.noun}", anchor=False)
write = partial(money, currency=currency)
expected = f"{words.expected}, {'lifetime' if baseline.whole_life else counted(len(baseline.years), 'year')}"
headline_place, identity = st.empty(), (run, scenario, years, life, simulation)


def under_the_scenario() -> Projection:
    """A first figure stands in the headlines' place meanwhile."""
    with turns.FIRST_FIGURES.turn(session.interruptible):
        first = glimpse(baseline, stressed_run_off)
    with headline_place.container():
        waiting = [Figure(title, "…") for title in ("99% VaR", yearly_rate, "Average life")]
        display.headlines(Figure(expected, write(first), "Lifetime loss", "quick estimate"), *waiting)
    with turns.REFINEMENTS.turn(session.interruptible) as progress:
        return project(run, years=years, scenario=scenario, progress=progress, **life, **simulation)


found = session.kept("projected", identity, under_the_scenario, "Refining") if stressed else baseline
if stressed and found.assumptions.economy != baseline.assumptions.economy:
    baseline = shared_projection(run, years=years, **under_scenarios(life, [scenario]), **simulation)
total, quantile = found.distribution, found.distribution.value_at_risk()
note = (
    f"from {write(baseline.expected_loss)}{' on the expected path' * baseline.is_given_path}"
    if stressed
    else f"{rate(found.expected_loss / (total.balance or 1))} of {write(total.balance)}"
)
with headline_place.container():
    display.headlines(
        Figure(expected, write(found.expected_loss), "Lifetime loss", note),
        Figure(
            lifetime_tables.quantile_title(found),
            write(quantile.value),
            note=f"± {write(quantile.standard_error)}",
        ),
        Figure(yearly_rate, lifetime_tables.basis_points(found.yearly_loss_rate), note="of the outstanding balance"),
        Figure("Average life", f"{found.average_life:.1f} years" if found.average_life else "–"),
    )
said = f"{lifetime_tables.open_defaults_in_words(found)} {economy_tables.path_in_words(found)}"
book.describe(
    total,
    loans,
    realised=f"{' '.join(found.run_off.conventions)} {said}",
)

absent = {"seen"} if found.observed is None else set()
if currency == DEFAULTS:
    absent.add("allowance")
shown = view.tabs(
    "lifetime",
    {name: title for name, title in (VIEWS | {"loss": words.noun.capitalize()}).items() if name not in absent},
)
usual = baseline if stressed else None

with errors.in_place():
    if shown == "loss":
        display.chart(lifetime.fan(found, usual))
        st.caption(display.plain(economy_tables.variance_in_words(found)))
        with st.expander("By year, and all risk measures"):
            display.table(lifetime_tables.years_table(found), f"lifetime-years-{total.as_of}")
            display.table(tables.measures_table(found), f"lifetime-measures-{total.as_of}")
    elif shown == "book":
        display.chart(lifetime.run_off(found))
        st.subheader("By quarter", anchor=False)
        display.chart(lifetime.quarters(found))
        display.table(lifetime_tables.quarters_table(found), f"lifetime-quarters-{total.as_of}")
    elif shown == "late":
        delinquency.show(run, loans)
    elif shown == "economy":
        forecast.show_path(found, usual)
    elif shown == "parts":
        parts = session.kept("lifetime parts", identity, found.contributions, "Allocating the expected shortfall")
        groups = [
            "vintage",
            "status",
            parts.usual_column(),
            run.areas.column,
            *predictors(found.run_off.exposure.loans.columns),
        ]
        title = partial(tables.group_title, run.areas, counts=has_counts(parts.loans.columns))
        column = view.select("Group by", "by", list(dict.fromkeys(groups)), "vintage", format_func=title, width=320)
        display.table(tables.contributions_table(parts, column), f"lifetime-contributions-{total.as_of}")
        maps.show(map_layers.contribution_atlas(parts), "lifetime-shortfall")
    elif shown == "seen":
        st.markdown(display.plain(lifetime_tables.observed_in_words(found)))
        display.chart(lifetime.incidence(found))
        display.table(lifetime_tables.observed_table(found), f"what-happened-{total.as_of}")
        st.caption("For a longer test, fit a run that ends earlier. Loans that were sold count until they left.")
    else:
        weights.controls(run, names)
        weights.offer(run, chosen, scenario)
        with errors.in_place():
            weighting.check()
            allowance.show(run, weighting, life, said=found.warnings)

display.ranked_warnings(found.warnings)
with st.expander("Assumptions"):
    st.markdown("\n".join(f"- {display.plain(each)}" for each in found.conventions))
