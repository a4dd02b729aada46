"""The currency of a loan file's amounts. Nothing is ever converted."""

import re
import unicodedata

from engine.base.errors import Question
from engine.data.areas.value import Areas
from engine.data.loans.file import LoanFile
from engine.data.tables.money import CODES, SYMBOLS, normalize_currency
from engine.data.tables.table import Column

_HEADERS = ("currency", "ccy", "currency_code", "loan_currency", "iso_currency", "currency_denomination")
_MARK = re.compile(rf"(?<![a-z])(?:(?:{'|'.join(CODES)})(?![a-z])|(?:us|c|ca|a|au|nz|r|hk|s)\$)|[{SYMBOLS}]")


def detect_currency(file: LoanFile, areas: Areas) -> str:
    """The user's word, or the file's, or dollars in the United States. Otherwise it is unknown, which is ""."""
    if file.options.currency is not None:
        return file.options.currency
    for header, shown in _collect_evidence(file):
        if len(shown) > 1:
            raise Question(
                f'{file.table.name}: "{header}" shows several currencies ({", ".join(sorted(shown)[:6])}), and amounts '
                "are added up as they stand. Convert them to one. If they already are, say which (--currency CODE)."
            )
        if shown:
            return _note_currency(file, areas, header, shown.pop())
    if areas.in_us:
        return "$"
    file.notes.append("The file names no currency, so amounts are shown without one. Give it with --currency.")
    return ""


def _note_currency(file: LoanFile, areas: Areas, header: str, currency: str) -> str:
    if currency != "$" or not areas.in_us:
        file.notes.append(f'Amounts are in {currency}, by "{header}". Say otherwise with --currency.')
    return currency


def _collect_evidence(file: LoanFile) -> list[tuple[str, set[str]]]:
    """Headers, each with the currencies that it shows. An amount's own header goes first: it may be converted."""
    amounts = [file.column(role) for role in ("balance", "original_balance") if file.has(role)]
    named = [column for key, column in file.table.columns.items() if key in _HEADERS]
    return [
        *((column.header, _find_marks(f"{column.header} {column.key}".lower())) for column in amounts),
        *((column.header, _find_codes(column)) for column in named),
        *((column.header, _find_marks(_find_decorations(column))) for column in amounts),
    ]


def _find_marks(text: str) -> set[str]:
    return {normalize_currency(mark) for mark in _MARK.findall(text)}


def _find_codes(column: Column) -> set[str]:
    signs = (
        text for text in column.frequent if re.fullmatch("[a-z]{3}", text) or unicodedata.category(text[0]) == "Sc"
    )
    return {normalize_currency(text) for text in signs if len(text) <= 3}


def _find_decorations(column: Column) -> str:
    if column.typed_number or column.only_digits:
        return ""
    return " ".join(column.tokens.str.replace(r"[\d.,\s-]+", " ", regex=True).unique())
