"""Every loan's term and rate, with a stated assumption wherever the data is silent."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from engine.base.formatting import format_count
from engine.data.loans.shapes.schedule import MOST_YEARS
from engine.portfolio.portfolio import Portfolio
from engine.portfolio.rows import count_loans_per_row

FEW_OVERDUE = 0.01


class CompletedTerms(NamedTuple):
    portfolio: Portfolio
    conventions: list[str]
    warnings: list[str]


def complete_terms(portfolio: Portfolio, *, term_months: int | None, rate: float | None) -> CompletedTerms:
    """Where `term_months` or `rate` is not given, the median of the book's other loans stands in."""
    loans, whole = count_loans_per_row(portfolio.loans), portfolio.whole
    left, age, rates = (portfolio.term(name) for name in ("months_left", "age_months", "rate"))

    def count(rows: np.ndarray) -> str:
        return format_count(int(loans[rows].sum()), "loan")

    conventions: list[str] = []
    warnings: list[str] = []
    if (lacking := np.isnan(left)).any():
        if term_months is None:
            what, left = (
                f"the book's median, {whole.months_left:.0f} months left",
                np.where(lacking, whole.months_left, left),
            )
        else:
            has_ages = not np.isnan(age[lacking]).all()
            what = f"a term of {term_months} months, as given" if has_ages else f"{term_months} months left, as given"
            left = np.where(lacking, term_months - np.nan_to_num(age), left)
        conventions.append(f"Without a term or a maturity date: {count(lacking)}. They get {what}.")
    elif term_months is not None:
        conventions.append("Every loan has its own term, so the one that was given is not used.")
    if (overdue := left < 1).any():
        said = warnings if np.average(overdue, weights=loans) > FEW_OVERDUE else conventions
        said.append(f"Past maturity and still outstanding, so due within the year: {count(overdue)}.")
    if (left > 12 * MOST_YEARS).any():
        conventions.append(f"No loan is projected for more than {MOST_YEARS} years.")

    if not (lacking := np.isnan(rates)).any():
        if rate is not None:
            conventions.append("Every loan has its own interest rate, so the one that was given is not used.")
    elif rate is not None or not np.isnan(whole.rate):
        rate, why = (whole.rate, "the book's median") if rate is None else (rate, "as given")
        conventions.append(f"Without an interest rate: {count(lacking)}. They get {rate:.3g}%, {why}.")
    terms = portfolio.terms.assign(months_left=left, rate=np.where(lacking, rate or 0.0, rates))
    return CompletedTerms(replace(portfolio, terms=terms), [*conventions, *_describe_products(portfolio)], warnings)


def _describe_products(portfolio: Portfolio) -> list[str]:
    found = []
    if balloons := int((portfolio.term("amortizing_months") > portfolio.term("months_left")).sum()):
        found.append(f"Balloon loans amortize over 30 years: {format_count(balloons, 'loan')}.")
    if (to_reset := portfolio.term("months_to_reset") > 0).any():
        how = "Their rate then moves by as much as the mortgage rate has since their vintage"
        if np.isnan(portfolio.term("reset_change")[to_reset]).all():
            how = "They keep their rate, since the data set has no mortgage rate"
        found.append(f"ARMs before their first reset: {format_count(int(to_reset.sum()), 'loan')}. {how}.")
    return found
