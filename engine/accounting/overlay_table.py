"""Overlays from a spreadsheet, with a row for each."""

import re
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from engine.accounting.overlays import Overlay
from engine.base.checked import reword_validation_errors
from engine.base.errors import InputError
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.read import build_table_from_frame, read_table
from engine.data.tables.table import Column, ParseOptions, Table

_HEADERS = {
    "name": ("name", "overlay", "overlay_name", "title"),
    "reason": ("reason", "rationale", "justification", "why"),
    "segment": ("segment", "where", "filter", "applies_to"),
    "amount": ("amount", "overlay_amount", "adjustment"),
    "bps": ("bps", "bp", "basis_points"),
    "loan_id": ("loan_id", "loan", "loan_number", "loan_no"),
    "collateral": ("collateral", "collateral_value", "fair_value"),
    "costs": ("costs", "selling_costs", "costs_to_sell", "cost_to_sell"),
}
_FIELD_OF = {key: name for name, keys in _HEADERS.items() for key in keys}
_NUMBERS = ("amount", "bps", "collateral", "costs")
_FOR_THE_RECORD = re.compile(r"owner|approv|review|prepared|date|note|comment|remark|description|reference|source")
"""Any other column might be meant to change a figure."""


def read_overlays(source: Path | pd.DataFrame) -> list[Overlay]:
    if isinstance(source, pd.DataFrame):
        if source.empty:
            return []
        table = build_table_from_frame(source, "The overlays", ParseOptions())
    else:
        table = read_table(source, ParseOptions(), _FIELD_OF.__contains__)
    columns = _find_columns(table)
    cells = pd.DataFrame({name: _read_values(name, column) for name, column in columns.items()})
    found = []
    for at, row in enumerate(cells.to_dict("records")):
        fields: dict[str, Any] = {name: value for name, value in row.items() if value != "" and not pd.isna(value)}
        if "loan_id" in fields:
            fields.setdefault("name", f"Loan {fields['loan_id']}")
        is_total = "reason" not in fields and str(fields.get("name")).casefold() == "total"
        if fields and not is_total:
            with reword_validation_errors(table.locate_row(at)):
                found.append(Overlay.model_validate(fields))
    return found


def _find_columns(table: Table) -> dict[str, Column]:
    found: dict[str, Column] = {}
    for key, column in table.columns.items():
        if key in _FIELD_OF and _FIELD_OF[key] not in found:
            found[_FIELD_OF[key]] = column
        elif not _FOR_THE_RECORD.search(key) and column.frequent:
            raise InputError(
                f'{table.name}: it is unclear what the column "{column.header}" is. Overlays have one each of '
                f"{', '.join(_HEADERS)} and notes."
            )
    return found


def _read_values(name: str, column: Column) -> pd.Series | np.ndarray:
    if name not in _NUMBERS:
        texts = column.spread_text(column.written if name in ("name", "segment") else column.texts)
        return texts.str.replace(r"^(\d+)\.0$", r"\1", regex=True) if name == "loan_id" else texts
    is_percent = column.spread(column.tokens.str.contains("%")) | ("%" in column.header)
    values = parse_numbers(column)
    if name != "costs":
        column.require(~is_percent | np.isnan(values), "Write an amount, or basis points in a column bps.")
    return np.where(is_percent & ((values >= 1) | (not column.typed_number)), values / 100, values)
