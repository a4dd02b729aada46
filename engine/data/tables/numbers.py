"""Numbers as people write them: 1200.5, 1,200.50, 1.200,5, $1,200, (300), 6.5% and 36 months."""

import numpy as np
import pandas as pd

from engine.data.tables import plain
from engine.data.tables.money import CODES, SYMBOLS
from engine.data.tables.table import Column

_DECORATION = f"(?:us|ca?|au?|nz|r|hk|s)\\$|[{SYMBOLS}%\\s\u00a0\u202f\u2009'’]|{'|'.join(CODES)}"
_UNIT = r"\s*(?:months?|mos?|years?|yrs?|days?)$"
DECIMAL_MARKS = {"point": "As in 1,200.5", "comma": "As in 1.200,5"}


def _build_pattern(decimal: str, thousands: str) -> str:
    whole = rf"(?:[1-9]\d{{0,2}}(?:(?:{thousands}\d\d)*{thousands}\d{{3}})+|\d+)"
    return rf"[-+]?(?:{whole}(?:{decimal}\d*)?|{decimal}\d+)(?:e[-+]?\d{{1,3}})?"


_STYLES = {"point": _build_pattern(r"\.", ","), "comma": _build_pattern(",", r"\.")}


def _strip_numbers(column: Column) -> pd.Series:
    text = column.tokens.str.replace(_UNIT, "", regex=True).str.replace(_DECORATION, "", regex=True)
    return text.str.replace("[−–]", "-", regex=True).str.replace(r"^\((.*)\)$|^([^-]+)-$", r"-\1\2", regex=True)


def _match_styles(bare: pd.Series) -> dict[str, np.ndarray]:
    return {style: bare.str.fullmatch(pattern).to_numpy(bool) for style, pattern in _STYLES.items()}


def _detect_shown_style(column: Column) -> str | None:
    """The decimal mark, if the column's own values allow only one."""
    if column.typed_number:
        return None
    fits = _match_styles(_strip_numbers(column))
    point, comma = (fits["point"] & ~fits["comma"]).sum(), (fits["comma"] & ~fits["point"]).sum()
    if point == comma or (fits["point"] | fits["comma"]).mean() < 0.5:
        return None
    return "point" if point > comma else "comma"


def _detect_style(column: Column, bare: pd.Series, fits: dict[str, np.ndarray]) -> str:
    """Only values such as 1,200 and 1.200 can be read both ways."""
    table = column.table
    either = fits["point"] & fits["comma"] & bare.str.contains("[.,]").to_numpy(bool)
    if table.parse_options.decimal or not either.any():
        return table.parse_options.decimal or ("comma" if fits["comma"].sum() > fits["point"].sum() else "point")
    if style := _detect_shown_style(column) or column.ask_other_columns(_detect_shown_style):
        return style
    dollars = column.tokens.str.contains("$", regex=False).any()
    round_thousands = table.delimiter != ";" and bare[either].str.endswith(",000").all()
    if (
        dollars
        or round_thousands
        or table.delimiter == ","
        or (table.delimiter != ";" and not bare.str.contains(",").any())
    ):
        return "point"
    return column.ask(
        column.spread(either),
        "Nothing in the file shows whether that mark separates thousands or decimals. "
        "Say which mark is the decimal one: --decimal point or --decimal comma.",
        "decimal",
        DECIMAL_MARKS,
    )


def parse_plain_numbers(column: Column) -> np.ndarray | None:
    """None unless all are written like -1200.5, and no point may separate thousands."""
    if not column.only_digits:
        return None
    if not plain.holds_only(column.values, plain.OF_NUMBERS.replace(b".", b"")):
        decimal = column.table.parse_options.decimal
        some = column.values.iloc[:: len(column.values) // 1000 + 1]
        if decimal == "comma" or not (decimal or some.str.contains(r"\.(?:\d\d?|\d{4,})$").any()):
            return None
    of_distinct = plain.as_numbers(column.distinct)
    return None if of_distinct is None else column.spread(of_distinct)


def try_numbers(column: Column) -> tuple[np.ndarray, np.ndarray]:
    """Each row's number, NaN where it is missing or unreadable, and which rows are unreadable."""
    if column.typed_number:
        values = column.values.to_numpy(float, na_value=np.nan)
        return values, np.isinf(values)
    if (quickly := parse_plain_numbers(column)) is not None:
        return quickly, np.isinf(quickly)
    bare = _strip_numbers(column)
    fits = _match_styles(bare)
    style = _detect_style(column, bare, fits)
    digits = bare.str.replace(",", "") if style == "point" else bare.str.replace(".", "").str.replace(",", ".")
    values = digits.where(fits[style]).astype("float64[pyarrow]").to_numpy(float, na_value=np.nan)
    return column.spread(values), column.spread(~np.isfinite(values) & (column.tokens != "").to_numpy(bool))


def parse_numbers(column: Column, low: float = -1e30, high: float = 1e30) -> np.ndarray:
    """A column that must hold numbers, within bounds. Missing values are NaN."""
    values, unreadable = try_numbers(column)
    column.require(~unreadable, "Use a number, written like the others in the column, or leave it blank.")
    column.require(~(values < low), f"It cannot be below {low:,g}. Leave it blank if it is unknown.")
    column.require(~(values > high), f"It cannot be above {high:,g}. Leave it blank if it is unknown.")
    return values
