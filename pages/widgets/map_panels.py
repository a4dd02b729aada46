"""The Map page's one map, or two side by side: of a run's year, or of the book."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import streamlit as st

from engine.base.formatting import format_money
from engine.scenario.scenario import Scenario
from engine.views.charts import map_layers
from engine.views.charts.choropleth import Atlas, put_on_one_scale
from engine.workspace.run import Run
from pages.widgets import book, book_maps, display, labeled, map_focus, maps, run_maps, session, view


class MapChoices(NamedTuple):
    run: Run
    layer: str
    beside: int | Run | None
    """Another year or another run."""
    area: str | None
    focus: maps.Focus
    raised: bool


class MapPanel(NamedTuple):
    heading: str
    atlas: Atlas
    frame: Any = "all"


def choose_beside(years: Sequence[int], runs: dict[str, Run]) -> int | Run | None:
    offered: dict[str, int | Run] = {f"Run: {name}": each for name, each in runs.items()}
    offered |= {str(year): year for year in reversed(years)}
    if not offered:
        return None
    hint = "Another year or run" if years else "Another run"
    chosen = labeled.selectbox(
        "Compare with", index=None, placeholder=hint, **view.bind_one("beside", list(offered), None)
    )
    if not chosen:
        return None
    return session.keep_loaded(offered[chosen]) if isinstance(offered[chosen], Run) else offered[chosen]


def show_year(chosen: MapChoices, year: int) -> None:
    run, layer, beside = chosen.run, chosen.layer, chosen.beside
    panels = [MapPanel(run_maps.format_heading(run, layer, year), run_maps.build_atlas(run, layer), year)]
    if isinstance(beside, int):
        panels.append(MapPanel(run_maps.format_heading(run, layer, beside), panels[0].atlas, beside))
    elif beside and layer not in map_layers.list_layers(run_maps.table_of(beside)):
        st.caption(display.escape_markdown(f"{beside.name} has no such layer. Choose a rate to compare the two."))
    elif beside and year not in run_maps.build_atlas(beside, layer).values:
        st.caption(display.escape_markdown(f"{beside.name} has no map of {year}."))
    elif beside:
        panels = [
            MapPanel(f"{each.name}: {run_maps.format_heading(each, layer, year)}", atlas, year)
            for each, atlas in zip((run, beside), run_maps.build_pair(run, beside, layer), strict=True)
        ]
    _show(chosen, panels, run.dataset.currency)
    if chosen.area in run.areas.ids:
        table = run_maps.table_of(run)
        row = table[(table[run.areas.column] == chosen.area) & (table["year"] == year)].iloc[0]
        st.caption(display.escape_markdown(map_layers.describe_area(row, run.dataset.currency, run.event)))


def show_book(chosen: MapChoices, asked: book.SidebarRequest, scenario: Scenario) -> None:
    run, layer, beside = chosen.run, chosen.layer, chosen.beside
    if (own := book_maps.build_book_map(run, layer, asked, scenario)) is None:
        return
    panels, warnings = [MapPanel(own.heading, own.atlas)], list(own.warnings)
    if isinstance(beside, Run) and (
        other := book_maps.build_book_map(beside, layer, book.match_request(run, asked), scenario)
    ):
        first, second = put_on_one_scale(own.atlas, other.atlas)
        panels = [MapPanel(f"{run.name}: {own.heading}", first), MapPanel(f"{beside.name}: {other.heading}", second)]
        warnings += [f'"{beside.name}": {each}' for each in other.warnings if each not in own.warnings]
    _show(chosen, panels, (asked.get("dataset") or run.dataset).currency)
    display.show_ranked_warnings(warnings)


def _show(chosen: MapChoices, panels: Sequence[MapPanel], currency: str) -> None:
    """With one legend."""
    for at, (column, panel) in enumerate(zip(st.columns(len(panels)), panels, strict=True)):
        with column:
            st.subheader(display.escape_markdown(panel.heading), anchor=False)
            maps.draw(
                panel.atlas,
                f"panel-{at}",
                panel.frame,
                on_click=map_focus.click,
                share=1 / len(panels),
                marked=chosen.area,
                focus=chosen.focus,
                raised=chosen.raised,
            )
    maps.show_legend(panels[0].atlas, "panels", panels[0].frame)
    if chosen.raised:
        tallest = format_money(panels[0].atlas.largest_exposure, currency)
        st.caption(display.escape_markdown(f"Height is an area's balance. The greatest on this scale is {tallest}."))
    for panel in panels:
        maps.say_figure(panel.atlas, panel.frame, chosen.area, panel.heading if len(panels) > 1 else "")
    clicked = view.recall("area")
    if clicked != chosen.area and clicked in chosen.run.areas.ids:  # the click has run only the years' player
        st.rerun()
