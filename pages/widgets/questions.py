"""What an import asks: which column is which, what statuses mean, and whatever else the file leaves open."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import streamlit as st

from engine.api.preview import ImportTrial
from engine.base.errors import Question
from engine.base.formatting import format_count
from engine.data.loans.columns.roles import PLACE_ROLES, ROLES
from engine.data.reconciliation import SHAPES
from engine.data.tables.table import Table
from engine.views.reconciliation import describe_map, tabulate_statuses
from pages.widgets import display, labeled
from pages.widgets.controls import BY_OPTION
from pages.widgets.display import escape_markdown

MAIN_ROLES = {
    None: ["loan_id", "balance"],
    "panel": ["loan_id", "year", "balance", "default"],
    "tape": ["loan_id", "original_balance", "origination_date", "default_date", "payoff_date"],
    "book": ["loan_id", "balance", "origination_date", "days_late", "credit_score", "original_ltv"],
    "monthly": ["loan_id", "snapshot_date", "balance", "days_late"],
    "counts": ["year", "at_risk", "defaults", "balance"],
}
MEANINGS = {
    "open": "Open",
    "default": "Default: 90+ days past due",
    "prepaid": "Prepaid",
    "other": "Other exit, such as a sale",
}
MOST_ASKED = 12
_WHERE_MISSING = "For the loans of which the file gives none."
FIELDS: dict[str, Callable[..., object]] = {
    "as_of": partial(labeled.date_input, BY_OPTION["as_of"].label, None, "1970-01-01", "2100-01-01"),
    "term_months": partial(labeled.number_input, BY_OPTION["term_months"].label, 1, 600, None, 12, help=_WHERE_MISSING),
    "rate": partial(labeled.number_input, BY_OPTION["rate"].label, 0.0, 100.0, None, 0.25, help=_WHERE_MISSING),
}
"""The controls of questions that have no choices, by option."""


@dataclass
class ImportAnswers:
    """What a visitor has said about one file."""

    mapping: dict[str, str] = field(default_factory=dict)
    statuses: dict[str, str] = field(default_factory=dict)
    columns: dict[str, list[str]] = field(default_factory=lambda: {"keep": [], "drop": []})
    choices: dict[str, object] = field(default_factory=dict)
    asked: dict[str, Question] = field(default_factory=dict)
    """By option, so that an answer can be changed."""

    def to_options(self) -> dict[str, Any]:
        """Fields of `ImportOptions`."""
        return {"mapping": self.mapping, "statuses": self.statuses, **self.columns, **self.choices}


def show(description: str, table: Table, trial: ImportTrial, answers: ImportAnswers) -> None:
    taken_as = f" The file is taken as {SHAPES[trial.shape]}." if trial.shape else ""
    on_map = "" if trial.areas is None else f" {describe_map(trial.areas, trial.areas_with_loans)}"
    st.caption(description + taken_as + on_map)
    st.dataframe(table.head(), hide_index=True)
    headers = [header for header in table.headers.values() if header]
    _ask_roles(headers, trial, answers)
    ask(trial, answers, "first")
    if trial.statuses:
        _show_statuses(trial, answers)
    display.show_left_out(trial.left_out)

    def overrule(which: str) -> None:
        answers.columns[which] = st.session_state[f"columns-{which}"]

    with st.container(horizontal=True):
        for which, words in (("keep", "Use as predictors all the same"), ("drop", "Also leave out")):
            st.session_state[f"columns-{which}"] = answers.columns[which]
            labeled.multiselect(words, headers, key=f"columns-{which}", on_change=overrule, args=[which])


def _ask_roles(headers: list[str], trial: ImportTrial, answers: ImportAnswers) -> None:
    def assign(role: str) -> None:
        header = st.session_state[f"role-{role}"] or ""
        answers.mapping = {other: "" if used == header else used for other, used in answers.mapping.items()}
        answers.mapping[role] = header

    def choose(roles: list[str]) -> None:
        with st.container(horizontal=True, vertical_alignment="bottom"):
            for role in roles:
                st.session_state[f"role-{role}"] = trial.roles.get(role)
                labeled.selectbox(
                    ROLES[role].title,
                    headers,
                    None,
                    key=f"role-{role}",
                    on_change=assign,
                    args=[role],
                    placeholder="None",
                    width=175,
                )

    asked = trial.problem.role if isinstance(trial.problem, Question) else None
    default_choice = [*MAIN_ROLES[trial.shape], *([] if trial.roles.keys() & set(PLACE_ROLES) else ["zip3", "area"])]
    main = [role for role in ROLES if role in default_choice or role in trial.roles or role == asked]
    st.subheader(
        "Which column is which?", anchor=False, help="Your choices are remembered for files with these columns."
    )
    choose(main)
    with st.expander("More roles: places, counts, dates, flags, terms, and the predictors that stress tests move"):
        choose([role for role in ROLES if role not in main])


def ask(trial: ImportTrial, answers: ImportAnswers, place: str) -> None:
    """The trial's problem, with a way to answer it."""
    problem = trial.problem
    if isinstance(problem, Question) and problem.option == "statuses" and place == "first":
        st.warning("Some statuses are unclear. Say below what they mean.", icon=":material/help:")
    elif problem:
        st.warning(escape_markdown(problem), icon=":material/warning:")
    if isinstance(problem, Question):
        if problem.option not in (None, "area_key") and (problem.choices or problem.option in FIELDS):
            answers.asked[problem.option] = problem
        elif problem.role:
            for header, words in problem.choices.items():
                mapped = {problem.role: header}
                st.button(
                    escape_markdown(words),
                    key=f"column-{place}-{header}",
                    on_click=answers.mapping.update,
                    args=[mapped],
                )
        if problem.option == "statuses":
            _ask_unknown_statuses(problem, answers, place)

    def answer(option: str) -> None:
        answers.choices[option] = st.session_state[f"answer-{place}-{option}"]
        if answers.choices[option] is None:
            del answers.choices[option]

    for option, question in reversed(answers.asked.items()):
        st.session_state[f"answer-{place}-{option}"] = answers.choices.get(option)
        control: dict[str, Any] = {"key": f"answer-{place}-{option}", "on_change": answer, "args": [option]}
        if option in FIELDS:
            FIELDS[option](width=280, **control)
        else:
            label, titles = BY_OPTION[option]
            choices = {value: _format_choice(titles.get(value, ""), words) for value, words in question.choices.items()}
            labeled.radio(label, list(choices), None, format_func=choices.__getitem__, **control)


def _format_choice(title: str, words: str) -> str:
    """A choice, under the title by which the question names it."""
    return f"**{title}.** {escape_markdown(words)}" if title else escape_markdown(words)


def _ask_meaning(value: str, label: str, key: str, answers: ImportAnswers) -> None:
    def answer() -> None:
        if meaning := st.session_state[key]:
            answers.statuses[value] = meaning
        else:
            answers.statuses.pop(value, None)

    st.session_state[key] = answers.statuses.get(value)
    labeled.selectbox(
        escape_markdown(label),
        list(MEANINGS),
        None,
        format_func=MEANINGS.__getitem__,
        placeholder="What does it mean?",
        key=key,
        on_change=answer,
        width=280,
    )


def _ask_unknown_statuses(question: Question, answers: ImportAnswers, place: str) -> None:
    with st.container(horizontal=True, vertical_alignment="bottom"):
        for value, rows in list(question.values.items())[:MOST_ASKED]:
            _ask_meaning(value, f"{value} ({format_count(rows, 'row')})", f"unknown-{place}-{value}", answers)


def _show_statuses(trial: ImportTrial, answers: ImportAnswers) -> None:
    st.subheader(
        "What do the statuses mean?", anchor=False, help="Answers are remembered for files with these columns."
    )
    st.dataframe(tabulate_statuses(trial.statuses).format_rows(), hide_index=True)
    with st.popover("Change a meaning"):
        values = [status.value for status in trial.statuses]
        value = labeled.selectbox("Status", values, format_func=lambda value: value or "(blank)")
        _ask_meaning(value, "It means", f"meaning-{value}", answers)
