"""Each loan's schedule from now on, with a stated assumption wherever the data is silent."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import counted
from engine.data.loans.schedule import MOST_YEARS, USUAL_RATE


class UnknownLife(InputError):
    """No loan has a term, and no horizon was given."""


class Terms(NamedTuple):
    table: pd.DataFrame
    """As `known_terms`, with `months_left` and `rate` for every loan. A loan that never matures has infinity left."""
    warnings: list[str]


def completed(
    known: pd.DataFrame, loans: np.ndarray, *, term_months: int | None, rate: float | None, whole_life: bool
) -> Terms:
    """`known` is from `known_terms`, and `loans` says how many each row stands for."""
    if term_months is not None and not 1 <= term_months <= 12 * MOST_YEARS:
        raise InputError(f"The term is {term_months} months. Use 1 to {12 * MOST_YEARS}.")
    if rate is not None and not 0 <= rate <= 100:
        raise InputError(f"The rate is {rate:g}. Give it in percent, from 0 to 100.")
    left, warnings = _months_left(known, loans, term_months, whole_life)
    if (overdue := left < 1).any():
        warnings.append(f"Past their maturity and still owed, so due within the year: {_count(loans, overdue)}.")

    if (lacking := known["rate"].isna()).any():
        why = "as given"
        if rate is None:
            rate, why = (
                (USUAL_RATE, "an assumption") if lacking.all() else (known["rate"].median(), "the book's median")
            )
        warnings.append(f"Without an interest rate: {_count(loans, lacking)}. They get {rate:.3g}%, {why} (--rate).")
    elif rate is not None:
        warnings.append("Every loan has its own interest rate, so the one that was given is not used.")
    return Terms(known.assign(months_left=left.clip(1), rate=known["rate"].fillna(rate or 0.0)), warnings)


def _months_left(
    known: pd.DataFrame, loans: np.ndarray, term_months: int | None, whole_life: bool
) -> tuple[pd.Series, list[str]]:
    left, age = known["months_left"], known["age_months"]
    if not (lacking := left.isna()).any():
        return left, [] if term_months is None else [
            "Every loan has its own term, so the one that was given is not used."
        ]
    without = f"Without a term or a maturity date: {_count(loans, lacking)}."
    if term_months is not None:
        note = f"{without} They get a term of {term_months} months (--term)."
        if age[lacking].isna().any():
            note += " Where their age is unknown too, all of it is left."
        return left.fillna(term_months - age.fillna(0)), [note]
    if not lacking.all():
        return left.fillna(left.median()), [f"{without} They get the book's median, {left.median():.0f} months left."]
    if whole_life:
        raise UnknownLife(
            "These loans have no term or maturity date, so their life is unknown. Give their term (--term 360), or "
            "a horizon (--years 5), or import the file again with --map term_months=COLUMN and their origination date."
        )
    return left.fillna(np.inf), [f"{without} They keep their balances and never mature, which overstates later losses."]


def _count(loans: np.ndarray, rows: pd.Series) -> str:
    return counted(int(loans[rows.to_numpy()].sum()), "loan")


def years_left(months_left: np.ndarray) -> np.ndarray:
    """On how many more 1 Januaries each loan is still owed, the first included."""
    return np.ceil(np.minimum(months_left, 12 * MOST_YEARS) / 12).astype(np.intp)
