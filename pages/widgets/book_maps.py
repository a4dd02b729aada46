"""The Map page's layers that are of the book on one date, and not of a run's years."""

from typing import NamedTuple

import streamlit as st

from engine.api.delinquency import sum_delinquency_by_area
from engine.api.losses import contributions, loss
from engine.api.request import resolve
from engine.api.stress import compute_change_by_area
from engine.base.formatting import format_day
from engine.scenario.scenario import Scenario
from engine.views.charts import map_layers
from engine.views.charts.choropleth import Atlas, with_exposures
from engine.views.wording import choose_loss_words, format_short_period
from engine.workspace.run import Run
from pages.widgets import book, display, scenario_files, session

LAYERS = {
    "delinquency": "Delinquency rate",
    "exposure": "Balance",
    "loss": "Expected loss",
    "tail": "Contribution to the ES",
    "change": "Change under a scenario",
}
OF_THE_MODEL = ("loss", "tail", "change")
"""The others are the same for every run."""


class BookMap(NamedTuple):
    heading: str
    atlas: Atlas
    warnings: tuple[str, ...] = ()


def choose(run: Run, layer: str) -> tuple[book.SidebarRequest, Scenario]:
    loans, simulation = book.choose(run)
    scenario = scenario_files.pick(run, loans) if layer == "change" else Scenario()
    return {**loans, **simulation}, scenario


def build_book_map(run: Run, layer: str, asked: book.SidebarRequest, scenario: Scenario) -> BookMap | None:
    """None, with the reason on the page, if the book does not tell."""
    found = session.cache_for_all(_compute_book_map, "Summarizing each area", 6)(run, layer, asked, scenario)
    if found is None:
        st.info(
            display.escape_markdown(
                "This book has no days past due. Import monthly snapshots, or a tape that has them."
            )
        )
    return found


def _compute_book_map(run: Run, layer: str, asked: book.SidebarRequest, scenario: Scenario) -> BookMap | None:
    loans = book.drop_simulation(asked)
    held, request = sum_delinquency_by_area(run, **loans), resolve(run, True, **loans)
    areas, currency = run.areas, request.dataset.currency
    on_the_date = f"{LAYERS[layer]} on {format_day(request.assumptions.as_of)}"
    if layer == "exposure":
        found = BookMap(on_the_date, map_layers.build_exposure_atlas(areas, held, currency))
    elif layer == "delinquency":
        if held["delinquent"].isna().all():
            return None
        found = BookMap(on_the_date, map_layers.build_delinquency_atlas(areas, held, currency))
    elif layer == "tail":
        parts = contributions(run, **asked)
        heading = f"{LAYERS[layer]}, {format_short_period(parts.distribution)}"
        found = BookMap(heading, map_layers.build_contribution_atlas(parts), parts.warnings)
    else:
        total, by_area = loss(run, scenario=scenario, **asked), compute_change_by_area(run, scenario, **loans)
        draw = map_layers.build_loss_atlas if layer == "loss" else map_layers.build_change_atlas
        title = choose_loss_words(total).expected if layer == "loss" else LAYERS[layer]
        found = BookMap(f"{title}, {format_short_period(total)}", draw(areas, by_area, total), total.warnings)
    balances = held["balance"].reindex(areas.ids, fill_value=0).to_numpy(float)
    return found._replace(atlas=with_exposures(found.atlas, {"all": balances}))
