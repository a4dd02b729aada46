"""Columns without a role that could change a count or a balance. The import asks about them, and never guesses."""

import re

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.data.loan_months import CURED_BELOW_DAYS, StatusCode
from engine.data.loans.columns import contents
from engine.data.loans.columns.headers import split_words
from engine.data.loans.columns.roles import (
    DEFAULT_ROLES,
    DELINQUENCY_ROLES,
    EXIT_DATE_ROLES,
    NO_COLUMN,
    PAYMENT_DATE_ROLES,
    ROLES,
    STATUS_ROLES,
)
from engine.data.loans.columns.screening import is_date_like
from engine.data.loans.file import LoanFile
from engine.data.loans.status.vocabulary import parse_status
from engine.data.tables.codes import FLAGS
from engine.data.tables.numbers import try_numbers
from engine.data.tables.table import Column

_OWED = {"balance", "principal", "outstanding", "unpaid", "exposure", "owed", "owing", "payoff"}
_NOT_THE_LOANS = {"original", "escrow", "revol", "revolving", "suspense", "interest", "deferred", "senior", "junior"}
_OF_DEFAULT = {"default", "chargeoff", "foreclosure", "reo", "liquidation", "repossession"}
_OF_A_SALE = {"transfer", "transferred", "sale", "release", "released", "assignment", "assigned"}
_OF_EARLIER_DELINQUENCY = {
    "max",
    "maximum",
    "worst",
    "highest",
    "ever",
    "prior",
    "previous",
    "last",
    "since",
    "count",
    "avg",
    "average",
    "original",
    "fee",
    "fees",
    "grace",
}
_LIEN_RANK = re.compile(r"(0?[123](st|nd|rd)?|first|second|third|senior|junior)\b")
_OF_THE_PAST = {"prior", "previous", "past", "within", "history", "since", "probability", "pd", "score", "rate"}


def _ask(file: LoanFile, column: Column, role: str, what: str) -> Question:
    return Question(
        f'{file.table.name}: "{column.header}" could be {what}. If it is, say so (--map {role}="{column.header}"). '
        f"If no column is, use --map {role}=.",
        role=role,
        choices=NO_COLUMN,
    )


def ask_for_status(file: LoanFile) -> None:
    """Statuses under an unusual header, and delinquency in no clear unit."""
    if not file.has("days_late", "months_late") and not {"days_late", "months_late"} & file.options.mapping.keys():
        for key, column in file.list_spare_columns().items():
            if ROLES["days_late"].rank("days_late", key) and column.frequent and not file.has("default"):
                raise _ask(file, column, "days_late", "days past due, or else months (--map months_late=COLUMN)")
    answered = {*DELINQUENCY_ROLES} & file.options.mapping.keys()
    if not file.has(*DELINQUENCY_ROLES, "default", "default_date") and not answered:
        _ask_for_delinquency(file)
    if file.has(*STATUS_ROLES) or "status" in file.options.mapping or (file.has("default") and file.has("year")):
        return
    for key, column in file.list_spare_columns().items():
        meanings = {parse_status(text) for text in column.frequent} if len(column.frequent) <= 30 else set()
        tells_of_ends = (
            len(meanings) > 1 and max(meanings) >= StatusCode.PREPAID and contents.holds_status_words(column)
        )
        in_words = not contents.numbers(column)
        of_the_borrower = split_words(key) & {"purpose", "prior", "previous", "history", "credit", "grade", "rating"}
        if tells_of_ends and in_words and not of_the_borrower:
            raise _ask(file, column, "status", "the loans' status")


def _ask_for_delinquency(file: LoanFile) -> None:
    """Without it, every delinquent loan would pass as current."""
    candidates = [
        (column, role) for column in file.list_spare_columns().values() if (role := _guess_delinquency_role(column))
    ]
    if candidates:
        role = candidates[0][1]
        headers = " or ".join(f'"{column.header}"' for column, own in candidates if own == role)
        raise Question(
            f"{file.table.name}: {headers} could be the {ROLES[role].title.lower()}. Say which column is (--map "
            f"{role}=COLUMN), or that none is (--map {role}=).",
            role=role,
            choices=NO_COLUMN,
        )


def _guess_delinquency_role(column: Column) -> str | None:
    header = split_words(column.key)
    if not column.frequent or header & _OF_EARLIER_DELINQUENCY or any(word.isdecimal() for word in header):
        return None
    if "late" in header and header & {"days", "months", "payments"} and contents.numbers(column):
        return "days_late" if "days" in header else "months_late"
    if header & {"days", "late", "aging"} and _holds_days_of_a_few_loans(column, header):
        return "days_late"
    if "due" in header and "first" not in header and header & {"next", "payment"} and is_date_like(column):
        return "next_due_date"
    return "pay_history" if any(re.fullmatch(r"c{4,}[c0-9fr]*[1-9]c*", text) for text in column.frequent) else None


def _holds_days_of_a_few_loans(column: Column, header: frozenset[str]) -> bool:
    """Zero or blank for most loans, and a month or more for some."""
    if not contents.numbers(column) or header & (_OWED | {"amount", "interest"}):
        return False
    days = np.nan_to_num(try_numbers(column)[0])
    return bool((days == 0).mean() > 0.7 and CURED_BELOW_DAYS <= days.max() < 3650 and (days % 1 == 0).all())


def ask_for_lien(file: LoanFile) -> None:
    """Without it, a junior lien would pass as a first lien with a very low LTV."""
    if file.has("lien") or "lien" in file.options.mapping:
        return
    for key, column in file.list_spare_columns().items():
        named = split_words(key) & {"lien", "position", "priority"}
        if named and len(column.frequent) > 1 and contents.measure_share(column, _LIEN_RANK.match) > 0.9:
            raise _ask(file, column, "lien", "the lien position")


def ask_for_exit_dates(file: LoanFile) -> None:
    """Dates that only some loans have: any, if the file has no such date, and those that speak of a sale."""
    lacks = {
        "default_date": not file.has(*DEFAULT_ROLES),
        "payoff_date": not file.has(*EXIT_DATE_ROLES, *PAYMENT_DATE_ROLES, "status_date"),
    }
    lacking = [role for role in lacks if lacks[role] and role not in file.options.mapping]
    for key, column in file.list_spare_columns().items():
        of_a_sale = (
            split_words(key) & _OF_A_SALE and not file.has("sold_date") and "sold_date" not in file.options.mapping
        )
        if not (of_a_sale or lacking) or "birth" in key or not is_date_like(column):
            continue
        if 0.02 < column.spread(column.tokens == "").mean() < 1:
            role = "sold_date" if of_a_sale else lacking[0]
            raise _ask(file, column, role, f"the {ROLES[role].title.lower()}")


def ask_for_defaults(file: LoanFile) -> None:
    """For a file in which no column shows a default, before it is taken as a live book."""
    for key, column in file.list_spare_columns().items():
        if ROLES["default"].rank("default", key) and column.frequent and "default" not in file.options.mapping:
            raise _ask(file, column, "default", "the default flag")
    closed = (file.read_numbers("balance") == 0).mean() > 0.1
    closed |= any((~np.isnan(file.read_months(role))).mean() > 0.1 for role in EXIT_DATE_ROLES)
    if closed or not file.has("balance"):
        ask_for_exit_dates(file)
    if closed and file.has(*EXIT_DATE_ROLES):
        raise Question(
            f"{file.table.name} has loans that have left, but no column shows which defaulted. Name one (--map "
            "default_date=COLUMN, default=COLUMN or status=COLUMN). To score the open loans only, use --no-outcomes.",
            role="default_date",
        )


def ask_for_term(file: LoanFile) -> None:
    if file.has("term_months") or "term_months" in file.options.mapping:
        return
    for key, column in file.list_spare_columns().items():
        standard_terms = contents.measure_share(column, ("120", "180", "240", "300", "360", "480").__contains__) > 0.8
        named = "term" in split_words(key) and "remaining" not in split_words(key) and contents.numbers(column)
        if column.frequent and (standard_terms or named):
            raise _ask(file, column, "term_months", "the term")


def ask_for_balance(file: LoanFile) -> None:
    """A column that is named like a balance, or that follows the original one from below."""
    if "balance" in file.options.mapping:
        return
    original = pd.Series(file.read_numbers("original_balance"))
    for key, column in file.list_spare_columns().items():
        if not column.frequent or not contents.holds_amounts(column) or split_words(key) & _NOT_THE_LOANS:
            continue
        values = pd.Series(try_numbers(column)[0])
        ratio = (values / original.where(original > 0)).dropna()
        if ratio.empty or (ratio == 1).all() or (ratio <= 1.1).mean() < 0.9 or ratio.median() < 0.1:
            continue
        follows = values.nunique() > 1 and original.nunique() > 1 and values.corr(original, "spearman") > 0.5
        if split_words(key) & _OWED or follows:
            raise _ask(file, column, "balance", "the current balance")


def ask_for_rate(file: LoanFile) -> None:
    if file.has("interest_rate") or "interest_rate" in file.options.mapping:
        return
    for key, column in file.list_spare_columns().items():
        named = split_words(key) & {"interest", "rate", "apr", "yield", "coupon"}
        if named and column.frequent and contents.numbers(column):
            values = pd.Series(try_numbers(column)[0])
            if values.nunique() > 2 and 0 < values.median() < 40:
                raise _ask(file, column, "interest_rate", "the interest rate")


def ask_for_other_defaults(file: LoanFile, defaulted: np.ndarray) -> None:
    """A column that is named like a default, and is filled for loans that have none."""
    dropped = {file.table.find(header) for header in file.options.drop}
    for key, column in file.list_spare_columns().items():
        if key in dropped or not split_words(key) & _OF_DEFAULT or split_words(key) & _OF_THE_PAST:
            continue
        marked = column.spread((column.tokens != "") & (column.tokens.map(FLAGS) != 0))
        roles = ("liquidation_date", "foreclosure_date") if is_date_like(column) else ("liquidated", "nonperforming")
        role = next((role for role in roles if not file.has(role)), None)
        if role and role not in file.options.mapping and (marked & ~defaulted).any() and marked.mean() < 0.9:
            raise _ask(file, column, role, "a default flag that no other column shows")
