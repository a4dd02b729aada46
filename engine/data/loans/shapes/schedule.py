"""Each loan's term and rate, and the share of its balance that they leave outstanding."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.base.formatting import format_count
from engine.data.amortization import compute_share_outstanding
from engine.data.loan_months import to_year
from engine.data.loans.columns import unmapped_columns
from engine.data.loans.columns.headers import split_words
from engine.data.loans.file import LoanFile

MOST_YEARS = 50
_MORTGAGE_YEARS = (10, 15, 20, 25, 30, 35, 40)
_MORTGAGE_SIZE = 50_000


@dataclass(frozen=True)
class ContractSchedule:
    term_months: np.ndarray
    rate_percent: np.ndarray

    def compute_share_left(self, rows: np.ndarray, age_months: np.ndarray) -> np.ndarray:
        """1 without a term. A loan that is overdue still owes its last payment."""
        term = self.term_months[rows]
        with np.errstate(invalid="ignore", divide="ignore"):
            left = compute_share_outstanding(self.rate_percent[rows], term, np.minimum(age_months, term - 1))
        return np.where(term > 0, left, 1.0)


def read_terms(file: LoanFile, months_lived: np.ndarray | None = None) -> np.ndarray:
    """In months, from the term, the maturity date or else the user's answer. NaN where none is given."""
    terms = file.read_numbers("term_months")
    in_years = file.settle(
        "terms in years", lambda: not np.isnan(terms).all() and _are_in_years(file, terms, months_lived)
    )
    if in_years:
        file.notes.append(f'"{file.header("term_months")}" is in years, and was turned into months.')
        terms = 12 * terms
    elif file.options.term_unit is None and (terms >= 120).any():
        terms = _with_files_in_years(file, terms)
    if not in_years and file.options.term_unit is None and np.mean(terms >= 120) > 0.5:
        remedy = "Other terms are in months, and this one may be in years. Write all alike, or use --term-unit months."
        file.reject("term_months", np.isin(terms, _MORTGAGE_YEARS), remedy, "a term that may be in years")
    if file.has("maturity_date") and np.isnan(terms).any():
        until_maturity = file.read_months("maturity_date") - file.origination_month
        terms = np.where(np.isnan(terms) & (until_maturity > 0), until_maturity, terms)
    if (given := file.options.term_months) and np.isnan(terms).any():
        file.notes.append(f"A term of {given} months is used for the loans without one.")
        terms = np.where(np.isnan(terms), given, terms)
    return terms


def read_contracts(
    file: LoanFile,
    terms: np.ndarray | None,
    month: np.ndarray | float = np.nan,
    first_seen: np.ndarray | float = np.nan,
) -> pd.DataFrame:
    """For each row, the month in which its loan `matures` and its `rate`, as far as the file says. `month` is that
    at whose end the row's age stands. Where the age is unknown, a term that the user gives runs from `first_seen`."""
    matures = file.read_months("maturity_date")
    if terms is not None:
        origination_month = np.where(
            np.isnan(file.origination_month), month - file.read_numbers("age_months"), file.origination_month
        )
        if (
            file.options.term_months
            and (undated := np.isnan(origination_month) & np.isnan(matures) & ~np.isnan(first_seen)).any()
        ):
            file.notes.append("Where a loan's age is unknown, its term runs from when the file first shows it.")
            origination_month = np.where(undated, first_seen, origination_month)
        matures = np.where(np.isnan(matures), origination_month + terms, matures)
    rates = pd.Series(file.read_numbers("interest_rate"), dtype=float)
    return pd.DataFrame(
        {"matures": matures, "rate": rates if file.options.rate is None else rates.fillna(file.options.rate)}
    )


def _with_files_in_years(file: LoanFile, terms: np.ndarray) -> np.ndarray:
    """Among files with terms such as 360, one with only terms such as 30 is in years."""
    terms = terms.copy()
    for (name, _), span in zip(file.table.files, file.table.list_spans(), strict=True):
        known = terms[span][~np.isnan(terms[span])]
        if len(known) and np.isin(known, _MORTGAGE_YEARS).all():
            file.notes.append(f"The terms in {name} are in years, and were turned into months.")
            terms[span] *= 12
    return terms


def _are_in_years(file: LoanFile, terms: np.ndarray, months_lived: np.ndarray | None) -> bool:
    if file.options.term_unit:
        return file.options.term_unit == "years"
    column, known = file.column("term_months"), terms[~np.isnan(terms)]
    said = split_words(column.key) | split_words(" ".join(column.frequent))
    if said & {"months", "month"} or np.quantile(known, 0.99) > MOST_YEARS:
        return False
    if said & {"years", "year"}:
        return True
    if file.has("maturity_date") and file.has("origination_date"):
        ratios = pd.Series((file.read_months("maturity_date") - file.origination_month) / terms).dropna()
        if len(ratios):
            return bool(ratios.median() > 6)
    outlived = months_lived is not None and np.mean(months_lived > terms + 12) > 0.2
    amounts = pd.Series(file.read_numbers("original_balance" if file.has("original_balance") else "balance")).dropna()
    like_mortgages = np.isin(known, _MORTGAGE_YEARS).mean() > 0.9 and amounts.median() >= _MORTGAGE_SIZE
    like_installments = np.isin(known, (6, 12, 18, 24, 36, 42, 48)).mean() > 0.5
    if like_installments:
        return False
    if outlived or like_mortgages:
        return True
    raise Question(
        f'{file.table.name}: "{column.header}" runs from {known.min():g} to {known.max():g}, which could be months '
        "or years. Say which: --term-unit months or --term-unit years.",
        option="term_unit",
        choices={"months": "The terms are in months", "years": "The terms are in years"},
    )


def read_schedule(file: LoanFile, terms: np.ndarray) -> ContractSchedule:
    """A missing term or rate is the usual one of the file, and the notes say so. If most are missing, it is asked."""
    if file.options.balances == "original":
        file.notes.append("Loans keep their original balance, with no amortization.")
        return ContractSchedule(term_months=np.full(file.size, np.nan), rate_percent=np.zeros(file.size))
    lacking = np.isnan(terms) & ~file.faults.rows
    if lacking.sum() > (~file.faults.rows).sum() / 2:
        unmapped_columns.ask_for_term(file)
        raise Question(
            f"{file.table.name} gives no term for {format_count(int(lacking.sum()), 'loan')}, so their balances cannot "
            "be computed. Give their usual term (--term MONTHS), or name its column (--map term_months=COLUMN or --map "
            "maturity_date=COLUMN). If they repay no principal, use --balances original.",
            option="term_months",
            role="term_months",
        )
    file.notes.append("Balances are the scheduled ones, from the original balance, rate and term.")
    median = pd.Series(terms).median()
    if lacking.any():
        file.notes.append(
            f"The median term, {median:g} months, is used for {format_count(int(lacking.sum()), 'loan')}."
        )
    return ContractSchedule(term_months=np.where(np.isnan(terms), median, terms), rate_percent=_read_rates(file))


def _read_rates(file: LoanFile) -> np.ndarray:
    rates = pd.Series(file.read_numbers("interest_rate"))
    if not (count := int((rates.isna() & ~file.faults.rows).sum())):
        return rates.fillna(0).to_numpy()
    lacking = format_count(count, "loan")
    if file.options.rate is not None:
        file.notes.append(f"An interest rate of {file.options.rate:g}% is used for {lacking}.")
        return rates.fillna(file.options.rate).to_numpy()
    if count > (~file.faults.rows).sum() / 2:
        unmapped_columns.ask_for_rate(file)
        raise Question(
            f"{file.table.name} gives no interest rate for {lacking}, so their balances cannot be computed. Give "
            "their usual rate (--rate PERCENT), or name its column (--map interest_rate=COLUMN).",
            option="rate",
            role="interest_rate",
        )
    file.notes.append(f"The median interest rate of the same vintage is used for {lacking}. Give one with --rate.")
    return (
        rates.fillna(rates.groupby(to_year(file.origination_month)).transform("median"))
        .fillna(rates.median())
        .to_numpy()
    )


def ask_about_balances(source: str, original: str, can_schedule: bool, role: str | None = None) -> Question:
    """For a live book that has only its `original` balances. `role` is given if a column could still be named."""
    choices = {"original": "The loans still owe their original balance"}
    remedies = ["If the loans still owe that much, use --balances original."]
    if can_schedule:
        choices = {"scheduled": "The loans have amortized on schedule"} | choices
        remedies.insert(0, "To compute it from each loan's rate, term and age, use --balances scheduled.")
    if role:
        remedies.insert(0, f"If a column has it, say which (--map {role}=COLUMN).")
    message = f"{source} has {original}, but no current balance. {' '.join(remedies)}"
    return Question(message, option="balances", choices=choices, role=role)
