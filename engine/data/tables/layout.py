"""Finding the table in a sheet: the header below any title, and the rows that are not data."""

from collections.abc import Callable, Sequence

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.data.tables import plain
from engine.data.tables.content import MAX_COLUMNS
from engine.data.tables.table import to_column_key

HEAD_ROWS = 60
TOTAL = r"(?i)\s*(?:(?:grand|sub|portfolio)[ -]?)?(?:totals?|sum|summe|gesamt|average)\b[^0-9]{0,40}\d*\W*\w*\W*"

Recognize = Callable[[str], bool]
"""Whether a column key is one that the caller expects, which marks the header row."""


def find_header_row(head: Sequence[Sequence[str]], recognize: Recognize) -> tuple[int, int]:
    """The header's position among the first rows, and how many of its names are recognized."""
    filled = [[cell for cell in row if cell.strip()] for row in head]
    known = [len({key for key in map(to_column_key, row[:MAX_COLUMNS]) if recognize(key)}) for row in filled]
    if max(known, default=0) >= 2:
        return known.index(max(known)), max(known)
    width = max(map(len, filled), default=0)
    return next((at for at, row in enumerate(filled) if len(row) >= 0.8 * width), 0), 0


def clean_headers(cells: Sequence[str]) -> list[str]:
    return [" ".join(cell.replace("\ufeff", "").split()) for cell in cells]


def strip_cells(cells: pd.Series) -> pd.Series:
    return cells if plain.holds_only(cells, plain.VISIBLE_ASCII) else cells.str.strip()


def find_title(rows: Sequence[Sequence[str]]) -> str:
    return " | ".join(text for row in rows if (text := " ".join(" ".join(row).split())))[:2000]


def note_skipped(name: str, rows: np.ndarray, what: str) -> str:
    more = f" and {len(rows) - 1:,} more" if len(rows) > 1 else ""
    return f"{name}, row {rows[0]:,}{more}: skipped as {what}."


def keep_data_only(
    name: str, cells: pd.DataFrame, headers: list[str], keep_totals: bool = False
) -> tuple[pd.DataFrame, list[str], list[str]]:
    """Without empty rows and columns, totals, repeated headers and footnotes; the headers left; and notes.

    `cells` is text, indexed by row number.
    """
    cells = cells.apply(strip_cells)
    filled = np.array([plain.find_filled(column) for _, column in cells.items()], bool).reshape(cells.shape[::-1]).T
    used = filled.any(axis=0) | np.array([bool(header) for header in headers])
    cells, filled = cells.loc[:, used], filled[:, used]
    headers = [header for header, kept in zip(headers, used, strict=True) if kept]
    if not filled.any():
        raise InputError(f"{name} has a header but no rows.")
    count, first = filled.sum(axis=1), filled.argmax(axis=1)
    last = np.flatnonzero(count > 1)[-1] if (count > 1).any() else len(cells)
    may_be_total = ((count < len(headers)) | (np.arange(len(cells)) == last)) & (not keep_totals)

    total, repeated, remark = np.zeros((3, len(cells)), bool)
    may_be_header = (cells.iloc[:, -1] == headers[-1]).to_numpy(bool)
    for position in np.unique(first):
        starts_here, column = first == position, cells.iloc[:, position]
        rows = starts_here & may_be_total
        total[rows] = column[rows].str.fullmatch(TOTAL).to_numpy(bool)
        rows = starts_here & may_be_header
        repeated[rows] = (column[rows].str.removeprefix("\ufeff") == headers[position]).to_numpy(bool)
        rows = starts_here & (count == 1)
        remark[rows] = column[rows].str.match(r"#|//|-{3}|={3}").to_numpy(bool)
    remark |= (np.arange(len(cells)) > last) & (count > 0) & (first == 0)
    units = cells.iloc[0].str.fullmatch(r"|[(\[].*[)\]]|[%$€£]|USD|months|years|-")
    remark[0] |= bool(count[0] and units.all() and not cells.iloc[0].str.contains(r"\d").any())

    notes = [
        note_skipped(name, cells.index[rows], what)
        for what, rows in [("a total", total), ("a repeated header", repeated), ("a remark", remark & ~total)]
        if rows.any()
    ]
    kept = (count > 0) & ~total & ~repeated & ~remark
    if not kept.any():
        raise InputError(f"{name} has a header but no rows.")
    return (cells if kept.all() else cells[kept]), headers, notes
