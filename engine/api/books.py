"""The loans that are held on a date, in the terms of the run that scores them."""

import re
from dataclasses import replace
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import pandas as pd

from engine.api.anchoring import is_secured
from engine.api.macro_histories import load_training_sample
from engine.api.questions import MUCH, OpenQuestion
from engine.base.formatting import DEFAULTS, format_list, format_percent
from engine.data.areas.transfer import transfer_to_map
from engine.data.columns import format_inline_label
from engine.data.loans.columns.roles import ROLES
from engine.data.ltv import compute_unmarked_ltv
from engine.models.blanks import MissingValues, find_blank_rows, weigh_blanks
from engine.portfolio.portfolio import Portfolio
from engine.workspace.contracts import get_months_per_unit_of_term
from engine.workspace.dataset import Dataset
from engine.workspace.mortgages import LACKS_SCORE_OR_LTV, add_mortgage_columns_to_portfolio
from engine.workspace.portfolios import load_portfolio_on
from engine.workspace.run import Run

_AN_AMOUNT = re.compile(r"balance|amount|amt|upb|principal|income|value|price|payment|instal")
LEAST_AMOUNT = 200
"""A predictor with such a name and a smaller mean is a ratio, a count or a logarithm."""
OF_SCORE_AND_LTV = 0.6
"""About the share of a published PD that depends on either."""


class BookPreparation(NamedTuple):
    loans: pd.DataFrame
    warnings: tuple[str, ...] = ()
    questions: tuple[OpenQuestion, ...] = ()
    """Whether or not the user has answered them."""


@lru_cache(maxsize=3)
def load_book(
    run: Run, dataset: Dataset, day: date, year: int | None, exchange_rate: float | None
) -> tuple[Portfolio, BookPreparation]:
    """With a `year`, the paper's book of that year. One reading serves every LGD and filter."""
    portfolio = stored_portfolio(dataset, day) if year is None else Portfolio.of_year(dataset.book(year))
    if is_secured(dataset) or is_secured(run.dataset):
        trained_on = run.dataset if run.record.settings.learns else None
        portfolio = add_mortgage_columns_to_portfolio(dataset, portfolio, trained_on, exchange_rate or 1.0)
    if dataset == run.dataset:
        return portfolio, BookPreparation(portfolio.loans)
    moved = transfer_to_map(portfolio.loans, dataset.areas, run.areas)
    book = BookPreparation(
        _rename_for_run(moved.loans, dataset, run.dataset), (moved.warning,) if moved.warning else ()
    )
    book = _convert_to_run_currency(_with_the_runs_ltv(book, dataset, run), dataset, run, exchange_rate)
    return replace(portfolio, loans=book.loans), book


stored_portfolio = lru_cache(maxsize=2)(load_portfolio_on)


def find_blanks(run: Run, loans: pd.DataFrame) -> MissingValues:
    blanks = MissingValues(shares={}, at_stake=0.0)
    if find_blank_rows(run.record.features, loans):
        blanks = weigh_blanks(run.model.hazard, loans, load_training_sample(run.dataset, run.record.settings))
    if not run.record.anchor or loans.empty:
        return blanks
    used = {feature.name for at, feature in enumerate(run.record.features) if run.model.hazard.uses(at)}
    shares = {name: share for name, share in blanks.shares.items() if name in used}
    if lacking := float(loans[LACKS_SCORE_OR_LTV].mean()):
        shares["credit score or LTV"] = lacking
    return MissingValues(shares, blanks.at_stake + OF_SCORE_AND_LTV * lacking)


def describe_blanks(run: Run, blanks: MissingValues) -> str:
    names = [
        format_inline_label(name)
        + ("" if share == 1 else f" (in {format_percent(share, 2 if share < 0.001 else 1)} of its rows)")
        for name, share in blanks.shares.items()
    ]
    return (
        f"This book lacks {format_list(names)}, or has categories that are not in the training data. About "
        f"{format_percent(min(blanks.at_stake, 1), 0)} of the forecast of {run.event}s depends on those values."
    )


def ask_about_blanks(run: Run, blanks: MissingValues) -> list[OpenQuestion]:
    if blanks.at_stake <= MUCH:
        return []
    text = f"{describe_blanks(run, blanks)} Import the book with them, or fit a run without them."
    how = "That is `frailty fit --drop COLUMN`. To continue with the training medians, choose --assume typical-values."
    return [OpenQuestion("typical-values", text, how)]


def _rename_for_run(loans: pd.DataFrame, own: Dataset, trained_on: Dataset) -> pd.DataFrame:
    """Two files may have other headers for one role, such as "note_rate" and "Interest Rate"."""
    for role in ROLES:
        name, wanted = own.predictor_for(role), trained_on.predictor_for(role)
        if name is None or wanted is None or name == wanted:
            continue
        loans = loans.drop(columns=wanted, errors="ignore").rename(columns={name: wanted})
        if role == "term_months":
            loans[wanted] = loans[wanted] * (get_months_per_unit_of_term(own) / get_months_per_unit_of_term(trained_on))
    return loans


def _with_the_runs_ltv(book: BookPreparation, own: Dataset, run: Run) -> BookPreparation:
    """The book's nearest LTV takes the place of the run's. One of the other kind is a question."""
    loans, basis, trained_on = book.loans, own.ltv_basis, run.dataset
    if not run.record.settings.learns:
        return book
    doubt = None
    if trained_on.ltv_basis == "origination" and basis == "market":
        if (unmarked := compute_unmarked_ltv(loans, None)) is None:
            doubt = "This book's current LTV is marked to market, and the run was trained on one that is not."
        if "market_ltv" in trained_on.record.predictors and "market_ltv" not in loans:
            loans = loans.assign(market_ltv=loans["current_ltv"])
        if unmarked is not None:
            loans = loans.assign(current_ltv=unmarked)

    marked = ["market_ltv"] if "market_ltv" in trained_on.record.predictors else []
    marked += ["current_ltv"] if trained_on.ltv_basis == "market" else []
    if marked and "market_ltv" in loans:
        loans = loans.assign(**dict.fromkeys(marked, loans["market_ltv"]))
    elif marked and "current_ltv" in loans:
        loans = loans.assign(**dict.fromkeys(marked, loans["current_ltv"]))
        if basis != "market":
            doubt = (
                "The run was trained on an LTV that is marked to market, and nothing shows that this book's is. After "
                "a fall in house prices, it would understate PD and LGD. Join the economy to the book to mark it."
            )
    if doubt is None:
        return book._replace(loans=loans)
    how = "To use the book's LTV as it stands, choose --assume ltv-as-is."
    return BookPreparation(loans, (*book.warnings, doubt), (*book.questions, OpenQuestion("ltv-as-is", doubt, how)))


def _convert_to_run_currency(
    book: BookPreparation, own: Dataset, run: Run, exchange_rate: float | None
) -> BookPreparation:
    """Only the predictors. The balances, and so the losses, stay in the book's own."""
    currencies = (own.currency, run.dataset.currency)
    if currencies[0] == currencies[1] or DEFAULTS in currencies:
        return book
    theirs, ours = (each or "an unnamed currency" for each in currencies)
    text = (
        f"This book is in {theirs}, and the run was trained on one in {ours}. What is one unit of the book's currency "
        "worth in the run's? Predictors that are amounts are converted, and results stay in the book's currency."
    )
    question = OpenQuestion("exchange_rate", text, "Give it with --exchange-rate, which is 1 if they are the same.")
    amounts = [
        feature.name
        for feature in run.record.features
        if feature.name in book.loans
        and pd.api.types.is_numeric_dtype(book.loans[feature.name])
        and (feature.name == "original_balance" or (_AN_AMOUNT.search(feature.name) and feature.fill >= LEAST_AMOUNT))
    ]
    if "" in currencies and not amounts:  # they may well be the same, and no figure depends on it
        return book
    if exchange_rate in (None, 1):
        return book._replace(questions=(*book.questions, question))
    names = format_list([format_inline_label(name) for name in amounts]) or "none"
    return BookPreparation(
        loans=book.loans.assign(**{name: book.loans[name] * exchange_rate for name in amounts}),
        warnings=(*book.warnings, f"By their names, these predictors are amounts, and are converted: {names}."),
        questions=(*book.questions, question),
    )
