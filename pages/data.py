"""Importing loans and the economy, and the quality of what was imported."""

import streamlit as st

from engine.api.datasets import join_economy
from engine.api.economy import economy, read_economy_notes
from engine.api.outline import list_runs_on
from engine.api.preview import build_counts_template, build_template
from engine.data.columns import format_label
from engine.data.economy.series import IN_PERCENT, NATION, SERIES, tabulate_series_spans
from engine.data.states import STATE_NAMES
from engine.jobs.background import start_economy
from engine.views.tables import DisplayTable
from engine.workspace.dataset import list_datasets
from pages.widgets import (
    display,
    errors,
    frame,
    importing,
    jobs,
    labeled,
    pickers,
    quality,
    removal,
    scoring,
    session,
    view,
)
from pages.widgets.controls import BY_OPTION

WHERE_TO_GET = """
**A panel** has one row per loan and year, as in the template below. **A tape** has one row per loan, with its dates and
its status. **Monthly snapshots** have a row per loan and month, with days past due, in one file or in many. **A live
book** has no outcomes, and the published model or a stored run scores it. Each needs a balance. **Counts** have a row
per area and year, with the number at risk and the number of defaults. All other columns become predictors, unless they
are known only after the outcome.

**The map** follows from a column of ZIP codes, counties, states or coordinates. For any other areas, upload their
shapes too. Without a place, everything but the map still works.

**Agency data** is free after registration, and may not be passed on. Get Freddie Mac's *Single-Family Loan-Level
Dataset* at [freddiemac.com/research/datasets](https://www.freddiemac.com/research/datasets/sf-loanlevel-dataset), or
Fannie Mae's *Single-Family Loan Performance Data* at [capitalmarkets.fanniemae.com](https://capitalmarkets.fanniemae.com).
Import the zips as they come.
"""
COVERAGE = {"series": "Series", "level": "By", "areas": "Areas", "first_year": "From", "last_year": "To"}

frame.begin("Data")
workspace, read_only = session.get_workspace(), session.get_access().read_only
sections = {"import": "Import loans", "quality": "Quality report", "economy": "Economy"}
section = view.choose_tab(
    "section", {name: title for name, title in sections.items() if name != "import" or not read_only}
)

if section == "import":
    jobs.show_failures("import")
    with st.expander("Which files work, a template, and where to get agency data"):
        st.markdown(WHERE_TO_GET)
        display.offer_downloads(build_template(), "template", "Template as")
        display.offer_downloads(build_counts_template(), "counts-template", "Template of counts as")
    importing.show()
elif section == "quality":
    dataset = pickers.choose_dataset()
    pickers.describe(dataset, dataset.record.source)
    if list_runs_on(dataset):
        with st.container(horizontal=True, vertical_alignment="bottom"):
            if dataset.years_with_outcomes:
                st.page_link(frame.get_page("fit"), label="Fit a model on it")
            st.page_link(frame.get_page("overview"), label="See its figures")
            scoring.offer_stored_runs(dataset)
    else:
        scoring.offer(dataset)
    removal.offer("dataset", [each.name for each in list_datasets(workspace)])
    with errors.show_in_place():
        quality.show(dataset)
else:
    jobs.show_failures("economy")
    series = economy(workspace)
    if series is None:
        st.info("There are no economy series yet. Models work without them, but learn nothing of the economy.")
    else:
        st.caption("Each later import gives a loan-year the values of the year before, and derives the rate spread.")
        covered = tabulate_series_spans(series).assign(series=lambda rows: rows["series"].map(format_label))
        display.show_table(DisplayTable.of(covered, **COVERAGE), "economy")
        if notes := read_economy_notes(workspace):
            with st.expander("Notes on the latest files", expanded=len(notes) <= 10):
                st.markdown("\n".join(f"- {display.format_message(note)}" for note in notes))
    if not read_only:
        source, identity = importing.choose_files(
            "economy", "Files from FRED, FHFA, BLS or BEA, or a table by area and year"
        )
        with st.expander("Answers, if the import asks"):  # other files start without them
            with st.container(horizontal=True):
                answers = {
                    "series": labeled.selectbox(
                        BY_OPTION["series"].label, SERIES, None, format_func=format_label, key=f"series-{identity}"
                    ),
                    "area": labeled.selectbox(
                        BY_OPTION["area"].label, [NATION, *STATE_NAMES], None, key=f"area-{identity}"
                    ),
                    "dataset": labeled.selectbox(
                        "For the map of",
                        [each.name for each in list_datasets(workspace)],
                        None,
                        key=f"dataset-{identity}",
                    ),
                }
                units = {
                    name: unit
                    for unit in ("percent", "fraction")
                    for name in labeled.multiselect(
                        f"In {unit}s", IN_PERCENT, format_func=format_label, key=f"{unit}-{identity}"
                    )
                }
            parse_options = importing.choose_parse_options(identity)
        with errors.show_in_place(), st.container(horizontal=True):
            if st.button("Import these files", type="primary", disabled=not source):
                jobs.follow(start_economy(workspace, source, units=units, **answers, **parse_options))
            if st.button("Download from FRED, FHFA and the Fed", help="The only step that uses the internet."):
                jobs.follow(start_economy(workspace, []))
            if series is not None and list_datasets(workspace):
                dataset = pickers.choose_dataset()
                if st.button(f"Copy {display.escape_markdown(dataset.name)} with the economy"):
                    copy = join_economy(dataset, workspace.datasets.find_free_name(f"{dataset.name} with economy"))
                    view.choose("data", copy.name)
                    view.choose("section", "quality")
                    st.rerun()
