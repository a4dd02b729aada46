"""The frailty map year by year, and the book's own maps."""

from functools import partial

import pandas as pd
import streamlit as st

from engine.views import places
from engine.views.charts import history, map_layers, pictures
from engine.views.frailty_parts import PARTS
from engine.views.glossary import GLOSSARY
from engine.views.tables import tabulate_nationwide_years, tabulate_riskiest_areas
from engine.workspace.run import Run
from pages.widgets import (
    book,
    book_maps,
    display,
    errors,
    frailty_parts,
    frame,
    labeled,
    map_focus,
    map_panels,
    maps,
    pickers,
    run_maps,
    session,
    view,
)
from pages.widgets.map_focus import UNKNOWN
from pages.widgets.map_panels import MapChoices


@session.cache_for_all
def render_all_years(run: Run, layer: str) -> str:
    atlas = run_maps.build_atlas(run, layer)
    maps_by_year = {run_maps.format_year_title(run, layer, year): map_ for year, map_ in atlas.values.items()}
    return pictures.map_grid(run.areas, maps_by_year, atlas.scale)


def show_history(run: Run, rows: pd.DataFrame) -> None:
    left, right = st.columns(2)
    with left:
        display.show_chart(history.plot_area_frailty(rows, run.event))
    with right:
        display.show_chart(history.plot_area_rates(rows, run.event))


frame.begin("Frailty map")
run = pickers.run(event=None)
areas, table = run.areas, run_maps.table_of(run)
years = list(range(run.record.settings.first_year, run.next_year + 1))
layers = map_layers.list_layers(table)
if not run.record.settings.learns:
    st.info("The published model has seen no outcomes, so its frailty is the same everywhere. This map shows its PDs.")
    layers = [layer for layer in layers if layer.endswith("_rate")][::-1]
    years = [year for year in years if year in run.dataset.years]
if len(areas) == 0:
    st.info(maps.NO_MAP)
    st.subheader("The nationwide level", anchor=False, help=GLOSSARY["Nationwide shock"])
    show_history(run, table)
    frailty_parts.show(run)
    display.show_table(tabulate_nationwide_years(table, run.event), "nationwide")
    st.stop()
if run.record.settings.kind.frailty == "none":
    st.info("This model has no frailty. Fit a spatial, space-time or layered model to see a frailty map.")

titles = places.list_area_titles(areas)
if table.loc[table[areas.column] == "", "loans"].any():
    titles = titles | {UNKNOWN: places.UNKNOWN}
layer_titles = map_layers.list_layer_titles(run.event) | book_maps.LAYERS
if run.event == "default":
    layers += book_maps.LAYERS
others = {name: each for name, each in pickers.list_runs_by_name(run.dataset, run.event).items() if name != run.name}
scope_place, controls = st.container(), st.container(horizontal=True, vertical_alignment="bottom")
with controls:
    layer = view.select("Layer", "layer", layers, layers[0], format_func=layer_titles.get, help=GLOSSARY["Frailty"])
    area, focus = map_focus.choose(areas, titles)
views = {"year": "One year", "all": "All years", "table": f"Riskiest {areas.plural}", "parts": "Components"}
with st.container(horizontal=True, vertical_alignment="center"):
    shown = "book" if layer in book_maps.LAYERS else view.choose_tab("show", views)
    if shown in ("year", "book"):
        raised = labeled.toggle("Balance as height", **view.bind_switch("height"))
        st.button("Whole map", icon=":material/zoom_out_map:", type="tertiary", on_click=map_focus.show_whole)

if shown == "book":
    with controls:
        asked, scenario = book_maps.choose(run, layer)
        beside = map_panels.choose_beside([], others if layer in book_maps.OF_THE_MODEL else {})
    with scope_place:
        book.show_scope(run, book.drop_simulation(asked), scenario)
    with errors.show_in_place():
        map_panels.show_book(MapChoices(run, layer, beside, area, focus, raised), asked, scenario)
elif shown == "year":
    with controls:
        chosen = MapChoices(run, layer, map_panels.choose_beside(years, others), area, focus, raised)
    run_maps.play(years, run_maps.choose_opening_year(run), partial(map_panels.show_year, chosen))
elif shown == "all":
    st.html(render_all_years(run, layer))
elif shown == "parts":
    frailty_parts.show(run)
    if "national" in layers:
        st.subheader(PARTS["national"].title, anchor=False, help=GLOSSARY["Nationwide shock"])
        display.show_chart(history.plot_nationwide_shock(table, run.event))
else:
    year = labeled.slider("Year", **view.bind_number("year", years[0], years[-1], run_maps.choose_opening_year(run)))
    display.show_table(tabulate_riskiest_areas(areas, table, year, run.event), f"areas-{year}")
if layer in PARTS:
    st.caption(f"One part of the frailty, on the scale of the whole. {PARTS[layer].meaning}")
elif layer == "mean" and (
    empty := len(areas) - table.loc[(table["loans"] > 0) & (table[areas.column] != ""), areas.column].nunique()
):
    st.caption(
        f"There are no loans in {empty:,} of the {len(areas):,} {areas.plural}. Their frailty comes from the others."
    )

if area:
    st.subheader(display.escape_markdown(titles[area]), anchor=False)
    show_history(run, table[table[areas.column] == ("" if area == UNKNOWN else area)])
