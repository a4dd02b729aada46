"""A scenario beside the baseline, on the same random draws."""

from functools import partial

import streamlit as st

from engine.api import stress
from engine.api.books import exposure_of
from engine.api.losses import loss, quick_loss
from engine.api.scenarios import named_scenario
from engine.base.formatting import money
from engine.jobs import turns
from engine.risk.measures import LEVELS, LossDistribution
from engine.risk.presets import PRESETS
from engine.risk.reach import in_words
from engine.risk.scenario import Scenario
from engine.views import tables
from engine.views.charts import losses, map_layers, theme
from engine.views.glossary import GLOSSARY
from engine.views.wording import loss_words, measure_titles, range_in_words, with_unit
from pages.widgets import book, display, frame, maps, pickers, scenario_files, session, shocks, view
from pages.widgets.display import Figure

TERMS = {"expected_loss": "Expected loss", "var_99": "Value at risk", "es_99": "Expected shortfall"}
VIEWS = {"loss": "Loss", "map": "Map", "bridge": "By shock", "compare": "Compare", "reverse": "Reverse"}
USUALLY_COMPARED = (PRESETS["mild-recession"].name, PRESETS["housing-crash"].name)
simulate = session.shared(loss, "Simulating the year")

frame.begin("Stress test")
run = pickers.run()
loans, simulation = book.choose(run)
currency = (loans["dataset"] or run.dataset).currency
titles = measure_titles(currency)
scenario, names = shocks.current(), scenario_files.offered(run, loans)
toolbar_place = st.container(horizontal=True)
controls, results = st.columns([4, 7])
identity = (run, scenario.active, loans, simulation)


def sketched() -> tuple[LossDistribution, LossDistribution] | None:
    """A quick estimate of the baseline and of the scenario. The page then refines it, and runs again."""
    if not scenario.active or session.has_kept("stressed", identity):
        return None
    with turns.FIRST_FIGURES.turn(session.interruptible):
        calm, shocked = session.shared(quick_loss)(run, **loans), quick_loss(run, scenario, **loans)
    return (calm, shocked) if calm and shocked else None


def refined() -> LossDistribution:
    def work_out() -> LossDistribution:
        with turns.REFINEMENTS.turn(session.interruptible) as progress:
            return loss(run, scenario=scenario, progress=progress, **loans, **simulation)

    return session.kept("stressed", identity, work_out, "Refining")


def show_headlines(baseline: LossDistribution, stressed: LossDistribution) -> None:
    before, after = baseline.summary(), stressed.summary()
    display.headlines(
        *(
            Figure(
                titles[name],
                money(after[name], currency),
                term,
                f"from {money(before[name], currency)}" if scenario.active else "baseline",
            )
            for name, term in TERMS.items()
        )
    )
    if scenario.active:
        # Its line is held from the first figures on, or the chart would jump.
        likely = f"The {titles['expected_loss'].lower()} has a 90% range of "
        likely += f"{range_in_words(stressed)}." if stressed.expected_loss_range else "…"
        st.markdown(display.plain(likely), help=GLOSSARY["Stress range"])


# The first figures go out before the sliders, which the browser already shows.
problem = shocks.misfit(run, scenario, loans)
quick = None if problem else sketched()
if quick:
    with results:
        show_headlines(*quick)
        book.describe(quick[1], loans, ":orange-badge[Quick estimate]")
with toolbar_place:
    scenario_files.toolbar(scenario, names, str(loans["severity"]))
    book.report_button(run, {**loans, **simulation, "scenarios": [scenario] if scenario.active else None})
with controls:
    shocks.sliders(exposure_of(run, **loans), scenario, book.regions_of(run, loans))

with results:
    if problem:
        st.warning(f"{display.plain(problem)} Pick another place for it, or press Reset.")
        st.stop()
    if quick:
        baseline, stressed = quick
    else:
        baseline = simulate(run, **loans, **simulation)
        stressed = refined() if scenario.active else baseline
        show_headlines(baseline, stressed)
        book.describe(stressed, loans)
    shown = view.tabs("stress", {name: title for name, title in VIEWS.items() if name != "map" or len(run.areas)})

    if shown == "loss":
        curves = [losses.Curve("Stressed", theme.RED, stressed)] if scenario.active else []
        curves.append(losses.Curve("Baseline", theme.BLUE, baseline))
        display.chart(losses.distributions(curves, currency), "stressed-loss")
        if not quick:
            with st.expander("All risk measures under this scenario"):
                display.table(tables.measures_table(stressed, LEVELS, currency), "stressed-measures")
    elif shown == "map":
        changes = map_layers.change_atlas(run.areas, stress.change_by_area(run, scenario, **loans), currency)
        regional = scenario.first("regional_frailty")
        maps.show(
            maps.Prepared.of(changes),
            "change",
            marked=regional.around if regional else None,
            on_click=partial(shocks.place_regional_shock, run.areas),
        )
        st.caption(f"Click any {run.areas.noun} to centre the regional frailty shock on it.")
    elif quick and shown != "reverse":
        pass  # these views wait for the refined figures
    elif shown == "bridge":
        measure = view.select("Figure", "bridge", list(TERMS), "expected_loss", format_func=titles.get, width=220)
        steps = session.shared(stress.bridge, "Adding the shocks one by one")(
            run, scenario, measure=measure, **loans, **simulation
        )
        display.chart(losses.bridge(steps, titles[measure], currency))
        st.caption("Shocks multiply each other, so a later one is credited with more.")
        display.downloads(tables.bridge_table(steps, currency).rows, "bridge")
    elif shown == "compare":
        compared = {"Baseline": baseline} | ({"On the sliders": stressed} if scenario.active else {})
        for name in st.multiselect(
            "Scenarios", **view.several("scenarios", names, [name for name in names if name in USUALLY_COMPARED])
        ):
            other = named_scenario(run.workspace, name) or Scenario()
            if problem := shocks.misfit(run, other, loans):
                st.warning(display.plain(f"{name} is left out. {problem}"))
            else:
                compared[name] = simulate(run, scenario=other, **loans, **simulation)
        curves = [losses.Curve(name, theme.level_colour(at), each) for at, (name, each) in enumerate(compared.items())]
        display.chart(losses.tails(curves, currency))
        display.table(tables.comparison_table(compared, "Scenario", currency), "scenarios")
        for name, each in compared.items():
            if others := [warning for warning in each.warnings if warning not in stressed.warnings]:
                with st.expander(display.plain(f"Warnings on {name}")):
                    display.warnings(others)
    else:
        st.markdown(f"How large must this scenario be for the {loss_words(currency).noun} to reach a given figure?")
        twice = 2 * simulate(run, **loans, **simulation).value_at_risk().value
        unit, multiple = theme.money_unit(twice)
        with st.form("reverse", border=False), st.container(horizontal=True, vertical_alignment="bottom"):
            measure = st.selectbox("Figure", list(stress.MEASURES), format_func=titles.__getitem__)
            words = display.plain(with_unit("Amount", currency, multiple))
            amount = st.number_input(words, 0.0, None, float(f"{twice / unit:.2g}"))
            if st.form_submit_button("Find it", type="primary", disabled=not scenario.active):
                st.session_state["reversal"] = (identity, measure, amount * unit)
        if (wanted := st.session_state.get("reversal")) and wanted[0] == identity:
            found = session.shared(stress.reverse_stress, "Searching")(
                run, scenario, wanted[2], measure=wanted[1], **loans, **simulation
            )
            sizes = "; ".join(in_words(shock, run.areas) for shock in found.scenario.active)
            words = f"{found.multiple:.2f} times this scenario reaches {money(found.reached, currency)}: {sizes}."
            st.success(display.plain(words))
            display.ranked_warnings([each for each in found.warnings if each not in stressed.warnings])
            st.button(
                "Put it on the sliders", on_click=shocks.adopt, args=[found.scenario.model_copy(update={"name": ""})]
            )
    if quick:
        refined()
        st.rerun()
    display.ranked_warnings(stressed.warnings)
    if scenario.description:
        st.caption(display.plain(scenario.description))
