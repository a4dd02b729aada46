"""An agency file as a DuckDB view of typed fields.

A file as it was downloaded is read by DuckDB, out of core and strictly. One that a spreadsheet or editor has
saved again, and so is small, goes through the tolerant table reader instead.
"""

import re
from dataclasses import replace

import duckdb
import numpy as np
import pandas as pd

from engine.data.agency.layouts import FREDDIE, AgencyFile
from engine.data.tables import codes
from engine.data.tables.dates import parse_dates
from engine.data.tables.delimited import read_headless
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.table import Column, ParseOptions

MONTHS = ("month", "first_payment", "originated", "last_paid", "disposed", "amortizing")
CODES = ("first_time_buyer", "occupancy", "product", "purpose", "interest_only", "balloon", "disaster", "assistance")
REO_MONTHS_LATE = 99
_UNKNOWN_STATUS, _REO = ("", "x", "xx"), ("r", "ra")


def list_fields(file: AgencyFile) -> dict[str, int]:
    return {**file.layout.loans, **file.layout.months}


def quote_literal(text: object) -> str:
    """Text inside SQL, where DuckDB takes no parameter."""
    return "'" + str(text).replace("'", "''") + "'"


def _build_strict_sql(name: str, cell: str, file: AgencyFile) -> str:
    """SQL for a field, which fails on anything that the agency would not have written."""
    refuse = f"error('{name} is \"' || coalesce({cell}, '') || '\"')"
    freddie = file.layout.agency == FREDDIE
    if name == "loan_id":
        return f"CASE WHEN {cell} IS NULL OR {cell} LIKE '%+%' THEN {refuse} ELSE trim({cell}) END"
    if name in MONTHS:
        if freddie:
            parsed = f"make_date({cell}::INT // 100, {cell}::INT % 100, 1)"
            sound = f"length({cell}) = 6"
        else:
            parsed = f"make_date(right({cell}, 4)::INT, left({cell}, 2)::INT, 1)"
            sound = f"(length({cell}) = 6 OR {cell} LIKE '__/____' OR {cell} LIKE '__/01/____')"
        absent = "false" if name == "month" else f"{cell} IS NULL"
        return f"CASE WHEN {absent} THEN NULL WHEN {sound} THEN {parsed} ELSE {refuse} END"
    if name == "zip3":
        pattern = r"\d{3}00|0*" if freddie and not file.layout.release_47 else r"\d{3}|0*"
        sound = f"regexp_full_match(coalesce(trim({cell}), ''), '{pattern}')"
        return f"CASE WHEN {sound} THEN left(trim({cell}), 3) ELSE {refuse} END"
    if name == "late":
        return (
            f"CASE WHEN {cell} = '0' THEN 0 WHEN lower(trim({cell})) IN {_REO} THEN {REO_MONTHS_LATE} "
            f"WHEN lower(trim({cell})) NOT IN {_UNKNOWN_STATUS} THEN {cell}::SMALLINT END"
        )
    if name in CODES:
        return f"upper(trim({cell}))"
    blank = f"{cell} IS NULL OR {cell} IN (' ', '  ', '   ')"
    return f"CASE WHEN {blank} THEN NULL WHEN isfinite({cell}::DOUBLE) THEN {cell}::DOUBLE ELSE {refuse} END"


def build_strict_view(file: AgencyFile) -> str:
    """A query for the file's fields."""
    columns = ", ".join(f"c{at}: 'VARCHAR'" for at in range(1, file.layout.width + 1))
    selected = ", ".join(
        f'{_build_strict_sql(name, f"c{at}", file)} AS "{name}"' for name, at in list_fields(file).items()
    )
    path = quote_literal(re.sub(r"([*?\[])", r"[\1]", str(file.path)))  # DuckDB takes a path for a pattern
    return (
        f"SELECT {selected} FROM read_csv({path}, delim='|', header=false, skip={file.skip}, auto_detect=false, "
        f"columns={{{columns}}}, compression='none', hive_partitioning=false, buffer_size=8000000)"
    )


def _parse_tolerantly(name: str, column: Column) -> pd.Series | np.ndarray:
    if name == "loan_id":
        return codes.parse_identifiers(column)
    if name in MONTHS:
        whole = column.values.str.replace(r"^(\d{5,6})[.,]0$", r"\1", regex=True)  # a column with blanks, saved again
        months = parse_dates(replace(column, values=whole)).astype("datetime64[M]").astype("datetime64[s]")
        column.require(~np.isnat(months) | (name != "month"), "Every row needs its reporting period.")
        return months
    if name == "zip3":
        return codes.parse_zip3(column)
    if name == "late":
        text = column.tokens.replace(dict.fromkeys(_REO, str(REO_MONTHS_LATE))).str.replace(r"[.,]0+$", "", regex=True)
        known = text.str.fullmatch(r"-?\d{1,3}")
        column.require(column.spread(known | text.isin(_UNKNOWN_STATUS)), "That is not a delinquency status.")
        return column.spread(text.where(known).astype(float))
    if name in CODES:
        words = {"YES": "Y", "TRUE": "Y", "1": "Y", "NO": "N", "FALSE": "N", "0": "N"}
        return column.spread_text(column.tokens.str.upper().replace(words))
    return parse_numbers(column)


def build_tolerant_view(database: duckdb.DuckDBPyConnection, file: AgencyFile, parse_options: ParseOptions) -> str:
    """Like `build_strict_view`, from a table in memory."""
    fields = list_fields(file)
    names = {at: f"{name.replace('_', ' ')} (column {at})" for name, at in fields.items()}
    headers = [names.get(at, f"column {at}") for at in range(1, file.layout.width + 1)]
    table = read_headless(file.path, file.delimiter, headers, file.skip, parse_options)
    columns = list(table.columns.values())
    database.register(
        "resaved", pd.DataFrame({name: _parse_tolerantly(name, columns[at - 1]) for name, at in fields.items()})
    )
    types = {**dict.fromkeys(MONTHS, "DATE"), "late": "SMALLINT"}
    selected = (f'"{name}"::{types[name]} AS "{name}"' if name in types else f'"{name}"' for name in fields)
    return f"SELECT {', '.join(selected)} FROM resaved"
