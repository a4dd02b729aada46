"""Adding the new quarter's file to a data set."""

from typing import Any

import streamlit as st

from engine.api.additions import add_loans, why_not_addable
from engine.api.closes import latest_date
from engine.api.preview import Trial
from engine.base.errors import InputError, Question
from engine.base.formatting import day_in_words
from engine.views import reconciliation
from engine.workspace.dataset import Dataset
from pages.widgets import display, errors, importing, labeled, questions, session, view


def offer(dataset: Dataset) -> None:
    if session.access().read_only or why_not_addable(dataset):
        return
    title = f"Add the new quarter's file. The data reaches {day_in_words(latest_date(dataset))}."
    with st.expander(title, key="adding"):
        source, identity = importing.choose_files("added", "Later snapshots of the same loans")
        if source:
            _add(dataset, source, identity)
        if (account := dataset.reconciliation) and account.additions:
            display.table(reconciliation.additions_table(account), "files-added")
            display.warnings(account.warnings)


def _add(dataset: Dataset, source: Any, identity: str) -> None:
    answers = session.kept("answers on adding", identity, questions.Answers)
    problems: list[InputError] = session.kept("problem on adding", identity, list)
    questions.ask(Trial(problem=problems[-1] if problems else None), answers, "added")
    if problems and isinstance(problems[-1], Question) and (role := problems[-1].role):
        answers.mapping[role] = labeled.text_input("The header of that column, or nothing to do without it", width=360)
    if st.button("Add to the data set", type="primary"):
        with errors.in_place():
            try:
                with st.spinner("Adding the months"):
                    add_loans(dataset, source, **answers.options())
            except InputError as error:
                problems.append(error)
            else:
                importing.clear_files()
                view.choose("as-of", None)
            st.rerun()
