"""Choosing files, checking their columns' roles, and starting an import."""

from pathlib import Path
from typing import Any

import streamlit as st

from engine.api import preview
from engine.data.loans.options import ImportOptions
from engine.data.loans.roles import ROLES
from engine.data.sources import Upload
from engine.data.tables.table import Table
from engine.jobs.background import start_import
from pages.widgets import display, jobs, session
from pages.widgets.display import plain

MAIN_ROLES = {
    "panel": ["loan_id", "year", "zip3", "balance", "default"],
    "tape": ["loan_id", "zip3", "original_balance", "origination_date", "default_date", "payoff_date"],
    "book": ["loan_id", "year", "zip3", "balance", "default", "origination_date", "default_date"],
}
DECIMALS = {"point": "A point: 1,200.5", "comma": "A comma: 1.200,5"}
DATE_ORDERS = {"mdy": "Month first: 03/31/2010", "dmy": "Day first: 31/03/2010"}


def choose_files(key: str, words: str) -> tuple[list[Path | Upload], str]:
    """Uploads or a path on the server, and a text that changes whenever they do."""
    access, key = session.access(), f"{key}-{st.session_state.get('imports started', 0)}"
    uploads = st.file_uploader(words, accept_multiple_files=True, key=key)
    if uploads or not access.takes_paths:
        return [Upload(file.name, file.getvalue()) for file in uploads], "".join(file.file_id for file in uploads)
    where = "within the import folder" if access.import_folder else "on this machine"
    typed = st.text_input(
        f"Or the path of a file, folder or zip {where}", help="Best for large files.", key=f"{key}-path"
    )
    if not typed.strip():
        return [], ""
    path = access.path(typed)
    return [path], f"{path}{path.stat().st_mtime_ns if path.exists() else ''}"


def clear_files() -> None:
    st.session_state["imports started"] = st.session_state.get("imports started", 0) + 1


def spelling() -> dict[str, Any]:
    """Fields of `Spelling`."""
    auto: dict[str, Any] = {"index": None, "placeholder": "Decide from the file"}
    with st.container(horizontal=True):
        return {
            "decimal": st.selectbox("Decimal mark (--decimal)", DECIMALS, format_func=DECIMALS.__getitem__, **auto),
            "date_order": st.selectbox("Dates (--dates)", DATE_ORDERS, format_func=DATE_ORDERS.__getitem__, **auto),
            "sheet": st.text_input("Sheet (--sheet)", placeholder="Decide from the file") or None,
        }


def show() -> None:
    workspace = session.workspace()
    source, identity = choose_files("loans", "Loan files: CSV, Excel or Parquet, or Freddie Mac's or Fannie Mae's")
    if not source:
        return
    with st.expander("Options"):
        chosen = spelling()
        with st.container(horizontal=True, vertical_alignment="bottom"):
            chosen["as_of"] = st.date_input(
                "Date of the tape or book (--as-of)", None, "1970-01-01", "2100-01-01", width=260
            )
            chosen["outcomes"] = not st.toggle("Only to be scored")
            chosen["economy"] = st.toggle("Add the economy", True)
            chosen["all_products"] = st.toggle("Agency loans of all terms (--all-products)")
    options = ImportOptions.of(**chosen)
    found = session.kept("preview", (identity, options), lambda: preview.preview(workspace, source, options))
    problem = None
    if found.table is None:
        st.info(plain(found.description))
    else:
        options, problem = _check_columns(found, found.table, identity, options)
    with st.container(horizontal=True, vertical_alignment="bottom"):
        usual = workspace.datasets.free_name(source[0].name.split(".")[0] or "loans")
        name = st.text_input("Name of the data set", placeholder=usual, width=360).strip() or usual
        if st.button("Import", type="primary", disabled=problem is not None):
            job = start_import(workspace, source, name, options)
            clear_files()
            jobs.follow(job, data=name, section="quality", year=None)


def _check_columns(
    found: preview.Preview, table: Table, identity: str, options: ImportOptions
) -> tuple[ImportOptions, str | None]:
    changes: dict[str, Any] = session.kept("changes", identity, lambda: {"mapping": {}, "keep": [], "drop": []})
    options = ImportOptions.of(**(options.model_dump() | changes))
    trial = session.kept("trial", (identity, options), lambda: preview.try_import(session.workspace(), table, options))
    st.caption(f"{found.description}. The file is taken as {preview.SHAPES[trial.shape]}.")
    st.dataframe(table.head(), hide_index=True)
    headers = [header for header in table.headers.values() if header]

    def assign(role: str) -> None:
        header = st.session_state[f"role-{role}"] or ""
        changes["mapping"] = {other: "" if used == header else used for other, used in changes["mapping"].items()}
        changes["mapping"][role] = header

    def choose(roles: list[str]) -> None:
        with st.container(horizontal=True):
            for role in roles:
                st.session_state[f"role-{role}"] = trial.roles.get(role)
                st.selectbox(
                    ROLES[role].title,
                    headers,
                    None,
                    key=f"role-{role}",
                    on_change=assign,
                    args=[role],
                    placeholder="None",
                    width=175,
                )

    st.subheader(
        "Which column is which?", anchor=False, help="Your choices are remembered for files with these columns."
    )
    choose(MAIN_ROLES[trial.shape])
    with st.expander("More roles: dates, terms, and the predictors that stress tests move"):
        choose([role for role in ROLES if role not in MAIN_ROLES[trial.shape]])
    if trial.problem:
        st.warning(plain(trial.problem), icon=":material/warning:")
    display.left_out(trial.left_out)

    def overrule(which: str) -> None:
        changes[which] = st.session_state[f"columns-{which}"]

    with st.container(horizontal=True):
        for which, words in (("keep", "Use as predictors all the same"), ("drop", "Also leave out")):
            st.session_state[f"columns-{which}"] = changes[which]
            st.multiselect(words, headers, key=f"columns-{which}", on_change=overrule, args=[which])
    return options, trial.problem
