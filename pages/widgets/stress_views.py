"""The Stress page's views of a scenario."""

from functools import partial
from typing import NamedTuple

import streamlit as st

from engine.api import stress
from engine.api.request import BookKeywords
from engine.api.scenarios import find_named_scenario
from engine.base.formatting import format_money
from engine.scenario.presets import PRESETS
from engine.scenario.reach import describe_placed_shock
from engine.scenario.scenario import Scenario
from engine.views import tables
from engine.views.charts import losses, map_layers, theme
from engine.views.wording import choose_loss_words, measure_titles, with_unit
from engine.workspace.run import Run
from pages.widgets import book, display, errors, labeled, maps, session, shocks, view
from pages.widgets.stress_figures import LossPair, simulate

COMPARED_BY_DEFAULT = (PRESETS["mild-recession"].name, PRESETS["housing-crash"].name)
SHARE_OF_THE_PAGE = 7 / 11


class StressContext(NamedTuple):
    """What the page is of."""

    run: Run
    scenario: Scenario
    loans: BookKeywords
    simulation: book.SimulationKeywords
    pair: LossPair


def show_loss(page: StressContext) -> None:
    baseline, stressed, quick = page.pair
    curves = [losses.LossCurve("Stressed", theme.RED, stressed)] if page.scenario.active else []
    curves.append(losses.LossCurve("Baseline", theme.BLUE, baseline))
    display.show_chart(losses.plot_distributions(curves, baseline.currency), "stressed-loss")
    if not quick:
        with st.expander("All risk measures under this scenario"):
            display.show_table(tables.tabulate_measures(stressed), f"stressed-measures-{baseline.as_of}")


def show_map(page: StressContext) -> None:
    areas, regional = page.run.areas, shocks.get_current().first("regional_frailty")
    by_area = session.await_with_progress(stress.compute_change_by_area, "Summarizing each area")(
        page.run, page.scenario, **page.loans
    )
    maps.show(
        map_layers.build_change_atlas(areas, by_area, page.pair.baseline),
        "change",
        share=SHARE_OF_THE_PAGE,
        marked=regional.around if regional else None,
        on_click=partial(shocks.place_regional_shock, areas),
    )
    st.caption(f"Click any {areas.noun} to center the regional frailty shock on it.")


def show_bridge(page: StressContext) -> None:
    baseline = page.pair.baseline
    titles = measure_titles(baseline)
    measure = view.select("Risk measure", "bridge", list(titles), "expected_loss", format_func=titles.get, width=220)
    steps = session.cache_for_all(stress.bridge, "Adding the shocks one by one")(
        page.run, page.scenario, measure=measure, **page.loans, **page.simulation
    )
    display.show_chart(losses.plot_bridge(steps, titles[measure], baseline.currency))
    st.caption("Shocks multiply each other, so more is attributed to a later one.")
    display.offer_downloads(tables.tabulate_bridge(steps, baseline.currency).rows, f"bridge-{baseline.as_of}")


def show_comparison(page: StressContext, names: list[str]) -> None:
    """All with the page's LGD, or their amounts would not be of one kind."""
    run, (baseline, stressed, _) = page.run, page.pair
    compared = {"Baseline": baseline} | ({"Current scenario": stressed} if page.scenario.active else {})
    default_choice = [name for name in names if name in COMPARED_BY_DEFAULT]
    for name in labeled.multiselect("Scenarios", **view.bind_several("scenarios", names, default_choice)):
        with errors.show_in_place():
            saved = find_named_scenario(run.workspace, name) or Scenario()
            other = saved.model_copy(update={"severity": None})
            if problem := shocks.find_misfit(run, other, page.loans):
                st.warning(display.escape_markdown(f"{name} is left out. {problem}"))
                continue
            title = f"{name} (saved)" if name in compared else name
            compared[title] = simulate(run, scenario=other, **page.loans, **page.simulation)
            if saved.severity and baseline.assumptions and saved.severity != baseline.assumptions.severity:
                st.caption(
                    display.escape_markdown(
                        f'{name} was saved with the LGD "{saved.severity}". Here all have the page’s.'
                    )
                )
    curves = [
        losses.LossCurve(name, theme.pick_level_color(at), each) for at, (name, each) in enumerate(compared.items())
    ]
    display.show_chart(losses.plot_tails(curves, baseline.currency))
    display.show_table(tables.tabulate_comparison(compared, "Scenario"), f"scenarios-{baseline.as_of}")
    for name, each in compared.items():
        if others := [warning for warning in each.warnings if warning not in stressed.warnings]:
            with st.expander(display.escape_markdown(f"Warnings on {name}")):
                display.show_warnings(others)


def show_reverse(page: StressContext) -> None:
    run, scenario, loans, simulation, (baseline, stressed, _) = page
    currency, titles = baseline.currency, measure_titles(baseline)
    st.markdown(f"How large must this scenario be for the {choose_loss_words(baseline).noun} to reach a given figure?")
    identity = (run, scenario.active, loans, simulation)
    twice = 2 * simulate(run, **loans, **simulation).value_at_risk().value
    unit, multiple = theme.choose_money_unit(twice)
    with st.form("reverse", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
        measure = labeled.selectbox("Risk measure", list(stress.MEASURES), format_func=titles.__getitem__)
        label = display.escape_markdown(with_unit("Amount", currency, multiple))
        amount = labeled.number_input(label, 0.0, None, float(f"{twice / unit:.2g}"))
        if st.form_submit_button("Find it", type="primary", disabled=not scenario.active):
            st.session_state["reversal"] = (identity, measure, amount * unit)
    if not (wanted := st.session_state.get("reversal")) or wanted[0] != identity:
        return
    with errors.show_in_place():
        found = session.cache_for_all(stress.reverse_stress, "Searching")(
            run, scenario, wanted[2], measure=wanted[1], **loans, **simulation
        )
        sizes = "; ".join(describe_placed_shock(shock, run.areas) for shock in found.scenario.active)
        said = f"{found.multiple:.2f} times this scenario reaches {format_money(found.reached, currency)}: {sizes}."
        st.success(display.escape_markdown(said))
        display.show_ranked_warnings([each for each in found.warnings if each not in stressed.warnings])
        unnamed = found.scenario.model_copy(update={"name": ""})
        st.button("Apply to the sliders", on_click=shocks.adopt, args=[unnamed])
