"""One borrower's history, revealed month by month, and the forecast that follows from it."""

from collections.abc import Sequence

import streamlit as st

from engine.base.formatting import format_percent
from engine.joint.histories import Histories
from engine.joint.model import JointModel, compute_survival_curve
from engine.views.charts import prepayment
from pages.widgets import display, labeled, view
from pages.widgets.display import Headline


def show(
    model: JointModel, histories: Histories, loan_id: str, outcomes: Sequence[str], event: str, choice: str
) -> None:
    """`choice` is the name under which the visitor's month is kept."""
    loan = histories.select_loan(loan_id)
    first, last, happened = (each[0].item() for each in loan.spells)
    is_open = bool(loan.is_open[0])
    low, high = max(first - 1, 0), last if is_open else last - 1
    month = low
    if high > low:
        month = labeled.slider("Months of history known", **view.bind_number(choice, low, high, (low + high) // 2))
    curve = compute_survival_curve(model, loan, month)
    left, right = st.columns([3, 2])
    with left:
        ending = f"Open at month {last}" if is_open else f"{event.capitalize() if happened else 'Left'} in month {last}"
        display.show_headlines(
            Headline(
                f"Probability of {display.escape_markdown(event)} within 12 months",
                format_percent(1 - curve["laplace"].iloc[12]),
            ),
            Headline("What happened", ending if month >= high else "Slide to the end"),
        )
        display.show_chart(prepayment.plot_survival(curve, model.space.settings.joint), "survival")
    with right:
        for outcome in outcomes:
            display.show_chart(
                prepayment.plot_known_history(loan, histories.averages[outcome], outcome, month), f"known-{outcome}"
            )
