"""A book over its whole life: its losses, its run-off, the economy's path and the allowance."""

from functools import partial

import streamlit as st

from engine.api.lifetime_request import LifetimeKeywords, apply_scenario_defaults, resolve_lifetime_request
from engine.api.projections import DEFAULT_PATHS, project
from engine.api.scenarios import resolve_scenario_lgd
from engine.base.formatting import DEFAULTS, format_money
from engine.data.columns import has_counts, list_predictors
from engine.jobs import simulation_queue
from engine.projection.lifetime.result import Projection
from engine.projection.one_year.simulation import Simulation
from engine.projection.refusals import NoEffectError
from engine.scenario.scenario import Scenario
from engine.views import economy_tables, lifetime_tables, tables
from engine.views.charts import lifetime, map_layers
from engine.views.wording import choose_loss_words
from pages.widgets import (
    allowance,
    book,
    delinquency,
    display,
    errors,
    forecast,
    frame,
    lifetime_figures,
    maps,
    outlook,
    pickers,
    reports,
    scenario_files,
    session,
    view,
    weights,
)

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
life: LifetimeKeywords = {**loans, **outlook.choose_projection_options(run, loans)}
names = scenario_files.list_offered(run, loans, with_replays=True)
scope_place = st.container()
with st.container(horizontal=True, vertical_alignment="bottom"):
    chosen, years = outlook.choose_path(run, names), outlook.choose_horizon()
    report_place = st.container()
outlook.show_sliders(run, chosen)
scenario, weighting = outlook.get_scenario(run, chosen) or Scenario(), weights.read_weights(run)
life["severity"] = resolve_scenario_lgd([scenario, *weighting.scenarios], life["severity"])
request = session.await_with_progress(resolve_lifetime_request)(run, **apply_scenario_defaults(life, [scenario]))
forecast.show_editor(run, life)
stressed = scenario.is_stressed
if stressed:
    try:
        stressed_run_off = lifetime_figures.build_stressed_run_off(request, scenario, years)
    except NoEffectError as error:
        st.warning(f"{display.escape_markdown(error)} The figures below are the baseline's.")
        scenario, stressed = Scenario(), False

with scope_place:
    book.show_scope(run, life, scenario, allowance=str(weighting))
with report_place:
    # This page's usual paths are too few for the report's twelve months.
    paths = Simulation().paths if simulation["paths"] == DEFAULT_PATHS else simulation["paths"]
    reports.offer_report(run, life.copy(), {**simulation, "paths": paths}, [scenario] if stressed else [])
asked = life.copy()
life["prepayment"] = request.prepayment  # so that a result in memory does not outlive a newer run
shared_projection = session.cache_for_all(project, "Projecting the loans", 4)
baseline = shared_projection(run, years=years, **life, **simulation)
currency, words = baseline.currency, choose_loss_words(baseline.distribution)
heading.title(f"Lifetime {words.noun}", anchor=False)
headline_place = lifetime_figures.reserve_place(run, asked, years, baseline)
identity = (run, scenario, years, life, simulation)


def project_under_the_scenario() -> Projection:
    lifetime_figures.show_quick_estimate(headline_place, baseline, stressed_run_off)
    with simulation_queue.REFINEMENTS.take_turn(session.allow_interruption) as progress:
        return project(run, years=years, scenario=scenario, progress=progress, **life, **simulation)


found = (
    session.cache_for_visitor("projected", identity, project_under_the_scenario, "Refining") if stressed else baseline
)
averaged = baseline.expected_loss if stressed and found.is_given_path and not baseline.is_given_path else None
if stressed and found.assumptions.economy != baseline.assumptions.economy:
    baseline = shared_projection(run, years=years, **apply_scenario_defaults(life, [scenario]), **simulation)
total, unstressed = found.distribution, baseline if stressed else None
lifetime_figures.show(headline_place, found, unstressed)
if averaged is not None:
    st.caption(
        display.escape_markdown(
            "A scenario fixes the economy's path, so it is compared with the baseline on its expected path. The usual "
            f"baseline, {format_money(averaged, currency)}, averages over good and bad economies, and can exceed a "
            "mild scenario."
        )
    )
said = f"{lifetime_tables.describe_open_defaults(found)} {economy_tables.describe_path(found)}"
book.describe(
    total,
    loans,
    realized=f"{' '.join(found.run_off.conventions)} {said}",
)

absent = {"seen"} if found.observed is None else set()
if currency == DEFAULTS:
    absent.add("allowance")
shown = view.choose_tab(
    "lifetime",
    {name: title for name, title in (VIEWS | {"loss": words.noun.capitalize()}).items() if name not in absent},
)

with errors.show_in_place():
    if shown == "loss":
        display.show_chart(lifetime.plot_fan(found, unstressed))
        st.caption(display.escape_markdown(economy_tables.describe_variance(found)))
        with st.expander("By year, and all risk measures"):
            display.show_table(lifetime_tables.tabulate_projection_years(found), f"lifetime-years-{total.as_of}")
            display.show_table(tables.tabulate_measures(found), f"lifetime-measures-{total.as_of}")
    elif shown == "book":
        display.show_chart(lifetime.plot_run_off(found))
        st.subheader("By quarter", anchor=False)
        display.show_chart(lifetime.plot_quarters(found))
        display.show_table(lifetime_tables.tabulate_quarters(found), f"lifetime-quarters-{total.as_of}")
    elif shown == "late":
        delinquency.show(run, loans)
    elif shown == "economy":
        forecast.show_path(found, unstressed)
    elif shown == "parts":
        parts = session.cache_for_visitor(
            "lifetime parts", identity, found.contributions, "Allocating the expected shortfall"
        )
        groups = [
            "vintage",
            "status",
            parts.choose_default_column(),
            run.areas.column,
            *list_predictors(found.run_off.scored_book.loans.columns),
        ]
        title = partial(tables.format_group_title, run.areas, counts=has_counts(parts.loans.columns))
        column = view.select("Group by", "by", list(dict.fromkeys(groups)), "vintage", format_func=title, width=320)
        display.show_table(tables.tabulate_contributions(parts, column), f"lifetime-contributions-{total.as_of}")
        maps.show(map_layers.build_contribution_atlas(parts), "lifetime-shortfall")
    elif shown == "seen":
        st.markdown(display.escape_markdown(lifetime_tables.describe_observed(found)))
        display.show_chart(lifetime.plot_incidence(found))
        display.show_table(lifetime_tables.tabulate_observed(found), f"what-happened-{total.as_of}")
        st.caption("For a longer test, fit a run that ends earlier. Loans that were sold count until they left.")
    else:
        weights.show_controls(run, names)
        weights.offer(run, chosen, scenario)
        with errors.show_in_place():
            weighting.check()
            allowance.show(run, weighting, life, said=found.warnings)

display.show_ranked_warnings(found.warnings)
with st.expander("Assumptions"):
    st.markdown("\n".join(f"- {display.escape_markdown(each)}" for each in found.conventions))
