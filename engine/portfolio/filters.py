"""Choosing a part of a book: `state=CA,FL`, `occupancy=Investment`, `credit_score=:680` or `balance=1e5:5e5`."""

import csv
import io
from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.areas.value import Areas
from engine.data.states import parse_state_code
from engine.portfolio.rows import UNKNOWN, find_column, list_known_in_advance, read_values


def format_filter(column: str, values: Sequence[str]) -> str:
    """The text that selects these values, which may hold commas."""
    buffer = io.StringIO()
    csv.writer(buffer, lineterminator="").writerow(values)
    return f"{column}={buffer.getvalue()}"


def filter_loans(loans: pd.DataFrame, where: Sequence[str], areas: Areas) -> pd.DataFrame:
    """The loans that meet every condition. A range includes both its ends."""
    for text in where:
        loans = loans[_meets(loans, text, areas)]
        if loans.empty:
            raise InputError(f'No loan is left after the filter "{text}".')
    return loans


def match_filters(loans: pd.DataFrame, where: Sequence[str], areas: Areas) -> np.ndarray:
    """Whether each loan meets every condition."""
    return np.all([np.ones(len(loans), bool), *(_meets(loans, text, areas) for text in where)], axis=0)


def check_values(
    loans: pd.DataFrame, where: Sequence[str], areas: Areas, levels: Mapping[str, Sequence[str]]
) -> list[str]:
    """Refuse a listed value that is neither a loan's, nor a state, nor among the `levels` that a run knows.

    An id or a range that finds no loan may be mistyped or just empty, and gives a warning.
    """
    found = []
    for text in where:
        column, choices = _parse_filter(loans, text)
        if len(choices) == 1 or column == areas.column:  # `filter_loans` refuses those
            continue
        # One row for each value, so that a long list on a large book stays quick.
        distinct = loans[~read_values(loans, column).duplicated().to_numpy()]
        missed = [each for each in choices if each and not _meets(distinct, format_filter(column, [each]), areas).any()]
        known = {
            each.casefold() for each in ([*areas.regions, UNKNOWN] if column == "state" else levels.get(column, ()))
        }
        missed = [
            each
            for each in missed
            if each.casefold() not in known and not (column == "state" and parse_state_code(each))
        ]
        if not missed:
            continue
        said = f'In the filter "{text}", no loan of the book has: {", ".join(missed)}. Check the spelling.'
        if column != "loan_id" and not pd.api.types.is_numeric_dtype(loans[column]):
            raise InputError(said)
        found.append(said)
    return found


def _parse_filter(loans: pd.DataFrame, text: str) -> tuple[str, list[str]]:
    """A condition's column, and its values or ranges."""
    name, _, wanted = text.partition("=")
    column = find_column(loans, name.strip())
    usable = [name for name in list_known_in_advance(loans) if name != "year"]
    if column not in usable or not wanted:
        raise InputError(
            f'The filter is "{text}". Write COLUMN=A,B or COLUMN=LOW:HIGH, with one of: {", ".join(usable)}.'
        )
    return column, next(csv.reader([" ".join(wanted.splitlines())], skipinitialspace=True))


def _meets(loans: pd.DataFrame, text: str, areas: Areas) -> np.ndarray:
    """Whether each loan meets one condition."""
    column, choices = _parse_filter(loans, text)
    values = read_values(loans, column)
    if pd.api.types.is_numeric_dtype(values):
        ranges = [_parse_ends(text, choice, values.dtype.type) for choice in choices]
        return np.any([values.between(low, high) for low, high in ranges], axis=0)
    if column == areas.column:
        return values.isin([_find_area(text, choice, areas) for choice in choices]).to_numpy()
    if column == "state":
        choices += ["" if choice.casefold() == UNKNOWN else parse_state_code(choice) or choice for choice in choices]
    return values.astype("str").str.casefold().isin([choice.casefold() for choice in choices]).to_numpy()


def _find_area(text: str, choice: str, areas: Areas) -> str:
    """The id of the area with this id, title or name. A code may have lost its leading zeros."""
    if choice in areas.ids or not choice:
        return choice
    wanted = choice.strip().casefold()
    if areas.kind == "zip3" and wanted.isdecimal() and len(wanted) <= 3:
        return wanted.zfill(3)
    titles = pd.Index([areas.title(area) for area in areas.ids], dtype="str")
    for names in (areas.ids, areas.ids.str.lstrip("0"), titles, pd.Index(areas.table["name"])):
        found = areas.ids[names.str.casefold() == wanted]
        if len(found) == 1:
            return str(found[0])
        if len(found) > 1:
            some = "; ".join(f"{area} for {areas.title(area)}" for area in found[:3])
            raise InputError(f'The filter is "{text}", and {len(found)} areas are "{choice}". Use an id: {some}.')
    if wanted == UNKNOWN:
        return ""
    advice = f'Use an id such as "{areas.ids[0]}", a name, or {UNKNOWN}.' if len(areas) else "It has no areas."
    raise InputError(f'The filter is "{text}", but "{choice}" is not on this run\'s map. {advice}')


def _parse_ends(text: str, span: str, precision: type) -> tuple[float, float]:
    low, is_range, high = span.partition(":")
    try:
        if is_range:
            return precision(low or "-inf"), precision(high or "inf")
        return precision(low), precision(low)
    except ValueError:
        raise InputError(f'The filter is "{text}", on a column of numbers. Write LOW:HIGH, :HIGH or LOW:.') from None
