"""Choosing a part of a book: `state=CA,FL`, `occupancy=Investment`, `credit_score=:680` or `balance=1e5:5e5`."""

import csv
import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.base.errors import InputError


def filter_text(column: str, values: Sequence[str]) -> str:
    """The text that selects these values, which may hold commas."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="").writerow(values)
    return f"{column}={buffer.getvalue()}"


def part_of(loans: pd.DataFrame, where: Sequence[str]) -> pd.DataFrame:
    """The loans that meet every condition. A range includes both its ends."""
    for text in where:
        loans = loans[_meets(loans, text)]
        if loans.empty:
            raise InputError(f'No loan is left after the filter "{text}".')
    return loans


def _meets(loans: pd.DataFrame, text: str) -> np.ndarray:
    """Whether each loan meets one condition."""
    column, _, wanted = text.partition("=")
    usable = [name for name in loans if name not in ("default", "prepaid", "year")]
    if column.strip() not in usable or not wanted:
        raise InputError(
            f'The filter is "{text}". Write COLUMN=A,B or COLUMN=LOW:HIGH, with one of: {", ".join(usable)}.'
        )
    values = loans[column.strip()]
    choices = next(csv.reader([" ".join(wanted.splitlines())], skipinitialspace=True))
    if pd.api.types.is_numeric_dtype(values):
        ranges = [_ends(text, choice, values.dtype.type) for choice in choices]
        return np.any([values.between(low, high) for low, high in ranges], axis=0)
    return values.astype("str").str.casefold().isin([choice.casefold() for choice in choices]).to_numpy()


def _ends(text: str, span: str, precision: type) -> tuple[float, float]:
    low, is_range, high = span.partition(":")
    try:
        if is_range:
            return precision(low or "-inf"), precision(high or "inf")
        return precision(low), precision(low)
    except ValueError:
        raise InputError(f'The filter is "{text}", on a column of numbers. Write LOW:HIGH, :HIGH or LOW:.') from None
