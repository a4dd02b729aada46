"""The questions that a request leaves open, each with a control, and the answers in the sidebar."""

from typing import NamedTuple

import streamlit as st

from engine.api.questions import OpenQuestion, OpenQuestions
from engine.api.request import AnswerKeywords
from engine.data.loans.shapes.schedule import MOST_YEARS
from engine.projection.assumptions import Assumed
from engine.workspace.dataset import Dataset
from pages.widgets import labeled, view
from pages.widgets.display import escape_markdown


class NumberControl(NamedTuple):
    label: str
    low: float
    high: float
    step: float

    @property
    def format(self) -> str:
        return "%d" if isinstance(self.step, int) else "%g"


NUMBERS = {
    "severity": NumberControl("LGD (% of the balance)", 0.01, 100.0, 1.0),
    "cpr": NumberControl("CPR (%)", 0.0, 99.0, 1.0),
    "term_months": NumberControl("Term (months)", 1, 12 * MOST_YEARS, 12),
    "rate": NumberControl("Interest rate (%)", 0.0, 100.0, 0.25),
    "exchange_rate": NumberControl("Exchange rate", 1e-6, 1e6, 0.01),
}
ASSUMED: dict[Assumed, str] = {
    "typical-values": "Use typical values for what the book lacks",
    "ltv-as-is": "Use the book's LTV as it stands",
}
_SCORED = "the data set that is scored"


def _name_choice(answer: str) -> str:
    """The name of an answer among the visitor's choices. One on a book holds for that book alone."""
    if answer in (*ASSUMED, "exchange_rate"):
        return f"{answer}-{st.session_state[_SCORED]}"
    return "term" if answer == "term_months" else answer


def ask_number(answer: str) -> float | None:
    """A control for an answer that has been given. Emptying it asks the question again."""
    if not view.recall(_name_choice(answer)):
        return None
    about = NUMBERS[answer]
    bound = view.bind_optional_number(_name_choice(answer), about.low, about.high)
    return labeled.number_input(about.label, step=about.step, format=about.format, **bound)


def show_book_answers(scored: Dataset) -> AnswerKeywords:
    """In the sidebar, once they are given."""
    st.session_state[_SCORED] = scored.name
    assume = []
    with st.sidebar:
        for answer, label in ASSUMED.items():
            name = _name_choice(answer)
            if view.recall(name) and labeled.checkbox(label, **view.bind(name, True, lambda ticked: ticked or "")):
                assume.append(answer)
        return {"assume": tuple(assume), "exchange_rate": ask_number("exchange_rate")}


def ask(error: OpenQuestions, fit_page: st.Page) -> None:
    with st.form("open questions"):
        st.subheader("What the data does not say", anchor=False)
        for question in error.questions:
            st.markdown(escape_markdown(question.text))
            _show_control(question, fit_page)
        st.form_submit_button("Continue", type="primary", on_click=_record, args=[error])


def _show_control(question: OpenQuestion, fit_page: st.Page) -> None:
    key = f"answer-{question.answer}"
    if about := NUMBERS.get(question.answer):
        labeled.number_input(about.label, about.low, about.high, None, about.step, about.format, key=key, width=260)
    elif question.answer in ASSUMED:
        labeled.checkbox(ASSUMED[question.answer], key=key)
    else:
        st.page_link(fit_page, label="Fit a run, with that under “Predictors to leave out”")


def _record(error: OpenQuestions) -> None:
    for question in error.questions:
        given = st.session_state.get(f"answer-{question.answer}")
        if given is None or given is False:
            continue
        view.choose(_name_choice(question.answer), f"{given / 100:g}" if question.answer == "severity" else given)
        if question.answer == "cpr":
            view.choose("prepay", "(cpr)")
