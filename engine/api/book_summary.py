"""What questions and controls need to know of a book. The cache keeps it, so that they need not wait for its loans."""

from typing import NamedTuple

import numpy as np

from engine.api.questions import OpenQuestion
from engine.data.columns import list_predictors
from engine.portfolio.portfolio import Portfolio
from engine.scenario.outlook import MacroLevels


class MissingTerms(NamedTuple):
    """Shares of the balance."""

    term: float
    rate: float
    have_ages: bool
    """Whether any loan without a term has an age."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> "MissingTerms":
        balance = portfolio.loans["balance"].to_numpy(float)
        weight = balance if balance.sum() > 0 else None
        no_term, no_rate, no_age = (np.isnan(portfolio.term(name)) for name in ("months_left", "rate", "age_months"))
        no_term &= (portfolio.status != "default").to_numpy()
        term, rate = (float(np.average(each, weights=weight)) for each in (no_term, no_rate))
        return cls(term, rate, not no_age[no_term].all())


class BookSummary(NamedTuple):
    questions: tuple[OpenQuestion, ...]
    """Whether or not they have been answered."""
    today: MacroLevels
    missing_terms: MissingTerms
    has_ltv: bool


class BookContents(NamedTuple):
    """What a filter can choose from."""

    states: list[str]
    varying: list[str]
    """The columns in which the loans differ."""

    @classmethod
    def of(cls, portfolio: Portfolio) -> "BookContents":
        loans = portfolio.loans
        varying = [name for name in ["balance", *list_predictors(loans.columns)] if loans[name].nunique() > 1]
        return cls(list(loans["state"].dropna().unique()), varying)
