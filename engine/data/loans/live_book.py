"""A live book: one row per loan that is held today, for a stored run to score."""

from datetime import date, timedelta

import numpy as np
import pandas as pd

from engine.base.formatting import counted
from engine.data.loans import overlooked
from engine.data.loans.events import read_dates, stated_month
from engine.data.loans.file import LoanFile, this_month
from engine.data.loans.placing import read_places
from engine.data.loans.predictors import Outcomes, Predictors, read_predictors
from engine.data.loans.roles import require_one_amount
from engine.data.loans.schedule import contracts, read_schedule, read_terms
from engine.data.loans.standing import read_standing
from engine.data.reconciliation import Source
from engine.data.records import LoanRecords, december, year_of

NO_OUTCOMES = "The file has no outcomes: a stored run can score it, but no model can be fitted on it."


def read_live_book(file: LoanFile) -> tuple[LoanRecords, Predictors]:
    file.reject_repeats()
    standing, dates = read_standing(file, with_year_flags=False), read_dates(file)
    year = _year(file, dates.last_payment)
    file.notes.append(NO_OUTCOMES)
    new_year = december(np.array([year - 1]))[0]
    age = (new_year - file.made).clip(0)
    terms = read_terms(file, age)
    stated, balance = _balances(file, terms, age)
    places = read_places(file)

    as_of = np.inf if file.as_of is None else file.as_of
    default_month = np.fmin(dates.default, dates.liquidation)
    in_default = (standing.in_default & ~(default_month > as_of)) | (default_month <= as_of)
    gone = (standing.gone & ~(np.fmin(dates.exit, default_month) > as_of)) | (dates.exit <= as_of) | (balance == 0)
    for role in ("default", "prepaid"):
        if flagged := int(((file.flags(role) == 1) & ~in_default & ~gone).sum()):
            file.warnings.append(
                f'"{file.header(role)}" is set for {counted(flagged, "loan")}. It is taken to speak of {year}, so they '
                "are scored. Remove any for which that has already happened."
            )
    found = read_predictors(file, Outcomes.unknown(file.size), loans=file.size, terms=terms, area=places.area)
    rows = np.arange(file.size)
    observations = pd.DataFrame(
        {"loan": rows, "entry": rows, "year": year, **places.columns(), "balance": balance, **found.values}
    )
    if not np.isnan(age).all():
        observations["age_months"] = age.astype(np.float32)
    if "original_ltv" in observations and "current_ltv" not in observations and file.has("original_balance"):
        share_left = balance / pd.Series(file.numbers("original_balance")).replace(0, np.nan)
        observations["current_ltv"] = (observations["original_ltv"] * share_left).astype(np.float32)
    loans = pd.DataFrame({"loan_id": file.loan_ids, "made": file.made, "first_seen": new_year})
    loans = loans.assign(**contracts(file, terms, new_year), days_late=standing.days_late)
    reasons = [
        ("already in default", in_default),
        ("already paid off or gone", gone),
        ("made or acquired after the date of the file", file.made > as_of),
    ]
    records = LoanRecords(
        areas=places.areas,
        loans=loans.assign(defaulted=np.nan, default_end="", left=np.nan, exit=""),
        observations=observations,
        entries=file.entries(stated, reasons),
        known_until=int(new_year),
        source=Source(shape="book", unit="rows", balance="balance" if file.has("balance") else "original balance"),
    )
    return records, found


def _year(file: LoanFile, last_payment: np.ndarray) -> int:
    """The year of the day after the file was drawn."""
    month, known = stated_month(file), last_payment[~np.isnan(last_payment) & ~file.faults.rows]
    if file.options.as_of:
        year, why = (file.options.as_of + timedelta(days=1)).year, ""
    elif month is not None:
        year, why = int(year_of(np.array([month + 1]))[0]), f', by "{file.header("snapshot_date")}"'
    elif len(known) and (paid := np.quantile(known, 0.9, method="lower")) < this_month() - 1:
        year, why = int(year_of(np.array([paid + 1]))[0]), ", by its latest payments"
    else:
        year, why = (date.today() + timedelta(days=1)).year, ", by today's date"
    file.notes.append(f"The file is taken as the book at the start of {year}{why}. Give another day with --as-of.")
    return year


def _balances(file: LoanFile, terms: np.ndarray, age: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The balances that the file states, and those that are owed."""
    if file.has("balance") or not file.has("original_balance"):
        file.require("balance")
        require_one_amount(file.table, file.roles, file.options.mapping, "balance")
        return file.numbers("balance"), file.numbers("balance")
    overlooked.ask_for_balance(file)
    original, header = file.numbers("original_balance"), file.header("original_balance")
    if np.isnan(age).all() or np.isnan(terms).all():
        file.warnings.append(
            f'There is no current balance, so "{header}" stands for it. If that is the original balance, it '
            "overstates what is owed (--map balance=COLUMN)."
        )
        return original, original
    file.warnings.append(f'There is no current balance, so it is worked out from "{header}" (--map balance=COLUMN).')
    share_left = read_schedule(file, terms).share_left(np.arange(file.size), np.nan_to_num(age))
    return original, np.round(original * share_left, 2)
