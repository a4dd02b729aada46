"""An allowance's standard, and the scenarios that it weighs.

They are read from the visitor's choices, whether or not their controls are on the page. So every view and every report
has the same ones, and looking at a scenario does not change them.
"""

from typing import NamedTuple

import streamlit as st

from engine.accounting.allowance import DEFAULT_SICR_RATIO, STANDARDS, Standard
from engine.base.errors import InputError
from engine.scenario.scenario import Scenario
from engine.views.glossary import define_terms
from engine.workspace.run import Run
from pages.widgets import labeled, outlook, view
from pages.widgets.display import escape_markdown

BASELINE = Scenario(name="Baseline")
_STAGE_RATIO = ("stage-ratio", 1.1, 10.0, DEFAULT_SICR_RATIO)


class Weighting(NamedTuple):
    standard: Standard
    weights: list[tuple[Scenario, float]]
    """In percent. The baseline is first, and takes what the others leave."""
    stage_ratio: float

    @property
    def scenarios(self) -> list[Scenario]:
        return [scenario for scenario, _ in self.weights[1:]]

    def __str__(self) -> str:
        """IFRS 9, Baseline 50%, Housing crash 50%"""
        weighed = [f"{scenario.name} {weight:g}%" for scenario, weight in self.weights]
        return ", ".join([STANDARDS[self.standard], *(weighed if self.scenarios else [])])

    def check(self) -> None:
        if (rest := self.weights[0][1]) < 0:
            raise InputError(
                f"The allowance's weights add up to {100 - rest:g}%. Lower them to 100% or less; the baseline takes "
                "the rest."
            )


def _describe_weight(path: str) -> tuple[str, float, float, float]:
    return f"weight of {path}", 0.0, 100.0, 20.0


def _find_weighted_scenarios(run: Run) -> dict[str, Scenario]:
    """Those that have been removed, or set back to the baseline, weigh nothing. `show_controls` says so."""
    found = {path: outlook.get_scenario(run, path) for path in view.recall_several("weighed")}
    return {path: scenario for path, scenario in found.items() if scenario and scenario.is_stressed}


def read_weights(run: Run, default_choice: Standard = "cecl") -> Weighting:
    standard = view.recall_choice("standard", list(STANDARDS), default_choice)
    weights = [
        (scenario, view.recall_number(*_describe_weight(path)))
        for path, scenario in _find_weighted_scenarios(run).items()
    ]
    rest = round(100 - sum(weight for _, weight in weights), 9)
    ratio = view.recall_number(*_STAGE_RATIO) if standard == "ifrs9" else DEFAULT_SICR_RATIO
    return Weighting(standard, [(BASELINE, rest), *weights], ratio)


def show_controls(run: Run, names: list[str], default_choice: Standard = "cecl") -> None:
    weighed = _find_weighted_scenarios(run)
    if gone := [path for path in view.recall_several("weighed") if path not in weighed]:
        titles = ", ".join(outlook.OWN.get(path, path) for path in gone)
        st.warning(escape_markdown(f"No longer weighted, since it has been removed or holds no shock: {titles}."))
    own = {path: outlook.get_scenario(run, path) for path in outlook.list_own_paths(run)}
    offered = {path: each.name for path, each in (own | weighed).items() if each and each.is_stressed}
    offered |= {name: name for name in names if name not in offered}
    with st.container(horizontal=True, vertical_alignment="bottom"):
        both = define_terms(", ".join(STANDARDS.values()))
        standard = view.select(
            "Standard", "standard", list(STANDARDS), default_choice, format_func=STANDARDS.get, help=both, width=130
        )
        if standard == "ifrs9":
            labeled.number_input(
                "SICR threshold (× PD at origination)",
                step=0.5,
                format="%g",
                width=280,
                **view.bind_number(*_STAGE_RATIO),
            )
        bound = view.bind_several("weighed", list(offered))
        labeled.multiselect(
            "Weighted scenarios", format_func=offered.__getitem__, placeholder="The baseline alone", **bound
        )
    with st.container(horizontal=True):
        for path, scenario in weighed.items():
            title = escape_markdown(f"Weight of {scenario.name} (%)")
            labeled.number_input(title, step=5.0, format="%g", width=260, **view.bind_number(*_describe_weight(path)))


def offer(run: Run, path: str, viewed: Scenario) -> None:
    """For the scenario that the page's headlines are of."""
    if viewed.is_stressed and path not in _find_weighted_scenarios(run):
        with st.container(horizontal=True, vertical_alignment="center"):
            st.caption(
                escape_markdown(f"{viewed.name} is in the figures above, but has no weight here."), width="content"
            )
            st.button(
                "Give it a weight",
                on_click=view.choose_several,
                args=["weighed", [*_find_weighted_scenarios(run), path]],
            )
