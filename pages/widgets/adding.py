"""Adding the new quarter's file to a data set."""

from typing import Any

import streamlit as st

from engine.api.additions import add_loans, explain_why_not_addable
from engine.api.closes import find_default_close_date
from engine.api.preview import ImportTrial
from engine.base.errors import InputError, Question
from engine.base.formatting import format_day
from engine.views import reconciliation
from engine.workspace.dataset import Dataset
from pages.widgets import display, errors, importing, labeled, questions, session, view


def offer(dataset: Dataset) -> None:
    if session.get_access().read_only or explain_why_not_addable(dataset):
        return
    title = f"Add the new quarter's file. The data reaches {format_day(find_default_close_date(dataset))}."
    with st.expander(title, key="adding"):
        source, identity = importing.choose_files("added", "Later snapshots of the same loans")
        if source:
            _add(dataset, source, identity)
        if (account := dataset.reconciliation) and account.additions:
            display.show_table(reconciliation.tabulate_additions(account), "files-added")
            display.show_warnings(account.warnings)


def _add(dataset: Dataset, source: Any, identity: str) -> None:
    answers = session.keep_answers("answers on adding", identity, questions.ImportAnswers)
    problems: list[InputError] = session.keep_answers("problem on adding", identity, list)
    questions.ask(ImportTrial(problem=problems[-1] if problems else None), answers, "added")
    if problems and isinstance(problems[-1], Question) and (role := problems[-1].role):
        answers.mapping[role] = labeled.text_input("The header of that column, or nothing to do without it", width=360)
    if st.button("Add to the data set", type="primary"):
        with errors.show_in_place():
            try:
                with st.spinner("Adding the months"):
                    add_loans(dataset, source, **answers.to_options())
            except InputError as error:
                problems.append(error)
            else:
                importing.clear_files()
                view.choose("as-of", None)
            st.rerun()
