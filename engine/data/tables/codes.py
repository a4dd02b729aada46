"""Columns of codes: yes or no, ZIP codes, identifiers and categories."""

import numpy as np
import pandas as pd

from engine.data.tables import plain
from engine.data.tables.table import Column

_YES = ("1", "1.0", "1.00", "1,0", "1,00", "y", "yes", "t", "true", "ja", "wahr", "oui", "vrai")
_NO = ("0", "0.0", "0.00", "0,0", "0,00", "n", "no", "f", "false", "nein", "falsch", "non", "faux")
FLAGS = {**dict.fromkeys(_YES, 1.0), **dict.fromkeys(_NO, 0.0), "": np.nan}
_OF_PLAIN_IDS = plain.VISIBLE_ASCII.translate(None, b".,")
ZIP_REMEDY = "Use a ZIP code such as 02134, 02134-1234, 021 or 021xx."


def looks_like_flags(column: Column) -> bool:
    start = column.with_values(column.values.head(100))
    return all(plain.find_among(part.tokens, FLAGS).all() for part in (start, column))


def parse_flags(column: Column, blank: str = "") -> np.ndarray:
    """1, 0 or NaN. `blank` ends the error's sentence with what an empty cell means."""
    column.require(column.spread(plain.find_among(column.tokens, FLAGS)), f"Use 0/1, yes/no or true/false{blank}.")
    return column.spread(column.tokens.map(FLAGS).to_numpy(float))


def parse_identifiers(column: Column) -> pd.Series:
    """Text that every row must have. A word such as NA is an id, unless it comes more often than any other."""
    rows, is_word = np.bincount(column.spread(np.arange(len(column.texts)))), column.texts == ""
    texts = column.written.mask(is_word & (rows > rows[~is_word].max(initial=0)), "")
    column.require(column.spread(texts != ""), "Every row needs one.")
    column.require(
        ~column.spread(column.texts.str.fullmatch(r"\d[.,]\d+E\+\d\d")),
        "A spreadsheet has rounded it. Format the column as text and save the file again.",
    )
    if plain.holds_only(texts, _OF_PLAIN_IDS):
        return column.spread_text(texts)
    texts = texts.str.replace(r"^(\d+)[.,]0$", r"\1", regex=True)
    for mark in (",", r"\.", "[\u00a0\u202f]"):  # whole numbers that a spreadsheet has given thousands separators
        if texts.str.fullmatch(rf"[1-9]\d{{0,2}}({mark}\d{{3}})*").all():
            texts = texts.str.replace(mark, "", regex=True)
    return column.spread_text(texts)


def parse_categories(column: Column) -> pd.Categorical:
    """Levels that differ only in case or spacing are one, under their most frequent spelling."""
    texts = column.texts.str.replace("[\\s\u00a0]+", " ", regex=True)
    position = column.spread(np.arange(len(texts)))
    by_count = texts.iloc[np.lexsort((texts.to_numpy(object), -np.bincount(position)))]
    parse_options = by_count.groupby(by_count.str.casefold()).transform("first").sort_index()
    levels = pd.Index(sorted(set(parse_options) - {""}), dtype="str")
    return pd.Categorical.from_codes(levels.get_indexer(parse_options)[position], levels)


def _parse_zip_forms(column: Column) -> tuple[pd.Series, pd.Series, pd.Series]:
    """For each distinct text: 021 for 021xx, 02134 for 02134-1234, and bare digits or ""."""
    text = column.tokens.str.replace(r"^(\d+)[.,]0+$", r"\1", regex=True)
    text = text.str.replace("^(\\d\\d?)[,.\\s'\u00a0\u202f](\\d{3})$", r"\1\2", regex=True)
    masked = text.str.extract(r"^(\d{1,3})(?:xx|\*\*|##|__)$")[0].str.zfill(3)
    plus_four = text.str.extract(r"^(\d{3,5})(?:\s*[-– ]\s*\d{4}|-)$")[0].str.zfill(5)
    return masked, plus_four, text.where(text.str.fullmatch(r"\d{1,5}|\d{7,9}"), "")


def match_zip_codes(column: Column) -> pd.Series:
    """For each distinct text, whether it is written as a ZIP code, or is blank."""
    masked, plus_four, digits = _parse_zip_forms(column)
    return masked.notna() | plus_four.notna() | (digits != "") | (column.tokens == "")


def parse_zip3(column: Column) -> pd.Series:
    """Three digits, or "" where the code is unknown. Spreadsheets drop leading zeros, so the column decides."""
    column.require(column.spread(match_zip_codes(column)), ZIP_REMEDY)
    masked, plus_four, digits = _parse_zip_forms(column)
    length = digits.str.len()
    short = length.between(1, 3) & (digits.str.strip("0") != "")
    full = length.gt(3).any() or plus_four.notna().any()
    if full:  # among full codes, a short one can only be one of Puerto Rico's or the like, without its 00
        rare = column.spread(short).mean() < 0.2
        lost_zeros = digits.str.fullmatch(r"501|544|[6-9]\d\d") & rare
        column.require(
            ~column.spread(short & ~lost_zeros),
            "Other rows hold five-digit ZIP codes, so this could be a prefix or a code without its zeros. "
            "Write all of them with five digits, or all with three.",
        )
    padded = digits.str.zfill(5 if full else 3).mask(length > 5, digits.str.zfill(9))
    found = masked.fillna(plus_four).fillna(padded).str[:3]
    return column.spread_text(found.mask(found == "000", ""))
