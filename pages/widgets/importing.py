"""Choosing files, trying their import, and starting it."""

from pathlib import Path
from typing import Any, NoReturn

import streamlit as st

from engine.api import preview
from engine.data.loans.options import ImportOptions
from engine.data.sources import Upload
from engine.jobs.background import start_import
from engine.workspace.jobs import Job
from pages.widgets import errors, jobs, labeled, map_choice, questions, reconciliation, session
from pages.widgets.controls import BY_FLAG, BY_OPTION, OF_COUNTS, OF_LOANS, PARSE_OPTIONS, Control
from pages.widgets.display import format_message

_AUTOMATIC, _WIDTH = "From the file", 200


def choose_files(
    key: str, words: str, path_words: str = "Or the path of a file, folder or zip"
) -> tuple[list[Path | Upload], str]:
    """Uploads or a path on the server, and a text that changes whenever they do."""
    access, key = session.get_access(), f"{key}-{st.session_state.get('imports started', 0)}"
    uploads = st.file_uploader(words, accept_multiple_files=True, key=key)
    if uploads or not access.takes_paths:
        return [Upload(file.name, file.getvalue()) for file in uploads], "".join(file.file_id for file in uploads)
    where = "within the import folder" if access.import_folder else "on this machine"
    typed = labeled.text_input(f"{path_words} {where}", help="Best for large files.", key=f"{key}-path")
    if not typed.strip():
        return [], ""
    with errors.show_in_place():
        path = access.check_path(typed)
        return [path], f"{path}{path.stat().st_mtime_ns if path.exists() else ''}"
    return [], ""


def clear_files() -> None:
    st.session_state["imports started"] = st.session_state.get("imports started", 0) + 1


def follow(job: Job, identity: str, **choices: object) -> NoReturn:
    """`jobs.follow`. The files and the answers stay, for another try if the job fails."""
    st.session_state["import under way"] = (identity, job.id)
    jobs.follow(job, **choices)


def is_running(identity: str) -> bool:
    """Whether this visitor's job is still importing these files."""
    files, job_id = st.session_state.get("import under way", ("", ""))
    return (
        bool(files)
        and files == identity
        and any(job.id == job_id for job in session.get_workspace().jobs.list_active())
    )


def choose_parse_options(identity: str) -> dict[str, Any]:
    """Fields of `ParseOptions`. Other files start without them."""
    with st.container(horizontal=True, vertical_alignment="bottom"):
        chosen = _show_choices(PARSE_OPTIONS, identity)
        sheet = labeled.text_input(
            BY_OPTION["sheet"].label, placeholder=_AUTOMATIC, key=f"sheet-{identity}", width=_WIDTH
        )
    return chosen | {"sheet": sheet or None}


def _show_choices(controls: dict[str, Control], identity: str) -> dict[str, Any]:
    return {
        option: labeled.selectbox(
            label,
            list(values),
            None,
            format_func=values.__getitem__,
            placeholder=_AUTOMATIC,
            key=f"{option}-{identity}",
            width=_WIDTH,
        )
        for option, (label, values) in controls.items()
    }


def show() -> None:
    workspace = session.get_workspace()
    source, identity = choose_files(
        "loans", "Loans or counts: CSV, Excel, Parquet, SAS or Stata, or Freddie Mac's or Fannie Mae's"
    )
    source, beside = preview.split_shapes(source)
    if not source:
        if beside:
            st.info("These are shapes. Add the file of loans or counts that names them.")
        return
    shapes = map_choice.ShapesChoice(beside, identity) if beside else _choose_shapes()
    answers = session.keep_answers("answers", identity, questions.ImportAnswers)
    on_map = map_choice.choose(shapes, identity)
    options = ImportOptions.of(**_choose_options(identity) | answers.to_options() | on_map)
    asked = (identity, shapes.identity, options)
    reading = (identity, options.sheet, options.outcomes)
    found = session.cache_for_visitor("preview", reading, lambda: preview.preview_import(workspace, source, options))
    trial = None
    if found.table is None:
        st.info(format_message(found.description))
    else:
        table, tried = found.table, options if found.whole else preview.relax_for_preview(options)
        trial = session.cache_for_visitor(
            "trial", asked, lambda: preview.try_table(workspace, table, tried, shapes.files)
        )
        questions.show(found.description, table, trial, answers)
    if found.table is None or not found.whole:
        trial = None
        wanted = found.whole or session.has_kept("whole trial", asked)
        if wanted or st.button("Reconcile all rows first", help="It takes as long as the import, and stores nothing."):
            trial = session.cache_for_visitor(
                "whole trial", asked, lambda: preview.try_files(workspace, source, options, shapes.files)
            )
            questions.ask(trial, answers, "whole")
    if trial and trial.reconciliation:
        reconciliation.show(trial.reconciliation, trial.notes, trial.set_aside, trial.unplaced)

    with st.container(horizontal=True, vertical_alignment="bottom"):
        default_choice = workspace.datasets.find_free_name(source[0].name.split(".")[0] or "loans")
        name = (
            labeled.text_input("Name of the data set", placeholder=default_choice, width=360).strip() or default_choice
        )
        clicked = st.button("Import", type="primary", disabled=bool(trial and trial.problem) or is_running(identity))
    if clicked:
        with errors.show_in_place():
            job = start_import(workspace, source, name, options, shapes.files)
            follow(job, identity, data=name, section="quality", **{"year": None, "as-of": None})


def _choose_shapes() -> map_choice.ShapesChoice:
    words = "Shapes of your own areas, if you have any: GeoJSON, TopoJSON, GeoPackage or a zipped shapefile"
    return map_choice.ShapesChoice(*choose_files("shapes", words, "Or the path of the shapes"))


def _choose_options(identity: str) -> dict[str, Any]:
    """Fields of `ImportOptions`. Other files start without them."""
    with st.expander("Options"):
        st.caption("What is left empty is decided from the file, or asked if it matters.")
        chosen = choose_parse_options(identity)
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for option, field in questions.FIELDS.items():
                chosen[option] = field(key=f"{option}-{identity}", width=_WIDTH)
            chosen |= _show_choices(OF_LOANS | OF_COUNTS, identity)
        with st.container(horizontal=True):
            chosen["outcomes"] = not labeled.toggle(BY_FLAG["--no-outcomes"].label, key=f"outcomes-{identity}")
            chosen["economy"] = labeled.toggle("Add the economy", True, key=f"economy-{identity}")
            chosen["all_products"] = not labeled.toggle(BY_FLAG["--paper-products"].label, key=f"products-{identity}")
    return chosen
