"""A book's delinquency, and the roll rates by which it is projected."""

from typing import Unpack

import pandas as pd

from engine.api.delinquency_models import has_monthly_history
from engine.api.request import BookKeywords, resolve
from engine.portfolio.delinquency import (
    Delinquency,
    sum_delinquency_by_place,
    sum_delinquency_by_quarter,
    sum_delinquency_by_vintage,
    tabulate_monthly_roll_rates,
)
from engine.workspace.run import Run


def delinquency(run: Run, **book: Unpack[BookKeywords]) -> Delinquency:
    """The run's monthly `roll_rates`, and the delinquent balance `by_quarter` and `by_vintage`.

    The quarters are those of the whole data set that is scored, or of the run's own if that has no monthly history.
    """
    request = resolve(run, True, **book)
    history = next(filter(has_monthly_history, [request.dataset, run.dataset]), None)
    totals = history.loan_months.transitions.totals if history else None
    return Delinquency(
        as_of=request.assumptions.as_of,
        roll_rates=tabulate_monthly_roll_rates(request.roll_rates),
        by_quarter=sum_delinquency_by_quarter(totals, request.portfolio.month),
        by_vintage=sum_delinquency_by_vintage(request.portfolio),
        currency=request.dataset.currency,
    )


def sum_delinquency_by_area(run: Run, **book: Unpack[BookKeywords]) -> pd.DataFrame:
    """By area's id: all the `loans` on the books, their `balance`, and the part of it that is `delinquent`: 30 days
    past due or more, or in default. That is missing if the book has no days past due."""
    return sum_delinquency_by_place(resolve(run, True, **book).portfolio, run.areas.column)
