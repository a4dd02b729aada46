"""Choosing a part of a book: `state=CA,FL`, `occupancy=Investment`, `credit_score=:680` or `balance=1e5:5e5`."""

import csv
import io
from collections.abc import Sequence

import numpy as np
import pandas as pd

from engine.base.errors import InputError


def filter_text(column: str, values: Sequence[str]) -> str:
    """The text that selects these values, which may hold commas."""
    csv.writer(buffer := io.StringIO(), lineterminator="").writerow(values)
    return f"{column}={buffer.getvalue()}"


def part_of(loans: pd.DataFrame, where: Sequence[str]) -> pd.DataFrame:
    """The loans that meet every condition. A range includes both its ends."""
    for text in where:
        column, _, wanted = text.partition("=")
        if column.strip() not in loans or column.strip() in ("default", "prepaid", "year") or not wanted:
            usable = ", ".join(name for name in loans if name not in ("default", "prepaid", "year"))
            raise InputError(f'The filter is "{text}". Write COLUMN=A,B or COLUMN=LOW:HIGH, with one of: {usable}.')
        values, listed = loans[column.strip()], next(csv.reader([" ".join(wanted.splitlines())], skipinitialspace=True))
        if pd.api.types.is_numeric_dtype(values):
            loans = loans[np.any([values.between(*_ends(text, each, values.dtype.type)) for each in listed], axis=0)]
        else:
            loans = loans[values.astype("str").str.casefold().isin([each.casefold() for each in listed])]
        if loans.empty:
            raise InputError(f'No loan is left after the filter "{text}".')
    return loans


def _ends(text: str, span: str, precision: type) -> tuple[float, float]:
    low, is_range, high = span.partition(":")
    try:
        return precision(low or "-inf"), precision((high or "inf") if is_range else low)
    except ValueError:
        raise InputError(f'The filter is "{text}", on a column of numbers. Write LOW:HIGH, :HIGH or LOW:.') from None
