"""Rows that are no loans: subtotals and totals, which are found by their sums, and to which the loans must tie."""

import re
from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.data.tables import layout, plain
from engine.data.tables.numbers import try_numbers
from engine.data.tables.table import Table, stack_tables

USUALLY_FILLED = 0.6
_ENDS_IN_TOTAL = r"(?i).*\b(?:sub[ -]?)?totals?\W*"
_NO_SUM = r"(?i).*\b(?:average|avg|mean|count)\b.*"
_IN_A_TITLE = re.compile(
    r"(?i)\btotal (?:\w+ ){0,3}?(?:balance|upb|principal|outstanding)\w*\W*?([$€£]? ?\d[\d,.]*\d)"
    r"(?![\d,.]*\s*(?:[kmb%]|th))"
)


def drop_totals(pieces: Iterable[Table], amount: str | None, loan_id: str | None, tie: bool) -> Iterator[Table]:
    """The pieces of one file. `amount` and `loan_id` are the keys of its columns, and `tie` whether totals must add up.

    Rows that may be totals are held back until the file has ended. Those that are loans then follow, with any notes.
    """
    suspects, marks, total, rows = [], [], 0.0, 0
    for piece in pieces:
        labeled, sparse, nameless = _look(piece, loan_id)
        values = np.nan_to_num(try_numbers(piece.columns[amount])[0]) if amount else np.zeros(len(labeled))
        held_back = labeled.notna().to_numpy() | ((sparse | nameless) & (values != 0) & (sparse.mean() < 0.5))
        running = total + np.cumsum(np.where(held_back, 0, values))
        counted = rows + np.cumsum(~held_back)
        found = {"label": labeled, "nameless": nameless, "value": values, "above": running, "rows": counted}
        marks.append(pd.DataFrame({name: column[held_back] for name, column in found.items()}))
        suspects.append(replace(piece.select_rows(held_back), notes=(), unsplit=()))
        total, rows = running[-1], counted[-1]
        yield piece.select_rows(~held_back) if held_back.any() else piece

    held, found = stack_tables(suspects), pd.concat(marks, ignore_index=True)
    held = replace(held, files=((held.name, len(found)),))
    adds_up = _adds_up(found, total, rows)
    is_total = adds_up | found["label"].notna().to_numpy()
    total += found["value"][~is_total].sum()
    is_sum = (found["value"] != 0) & ~found["label"].str.fullmatch(_NO_SUM, na=True).astype(bool)
    if tie and amount and (is_sum & ~adds_up).any():
        at = int(np.argmax(is_sum & ~adds_up))
        raise _ask_about_total(f"{held.locate_row(at)} gives a total of {found['value'][at]:,.2f}", held, amount, total)
    if tie and amount and (stated := _IN_A_TITLE.search(held.title)):
        value = try_numbers(held.columns[amount].with_values(pd.Series([stated[1]], dtype="str")))[0][0]
        if abs(value - total) > _compute_tolerance(rows):
            raise _ask_about_total(f"The title of {held.name} gives a total of {value:,.2f}", held, amount, total)
    if len(found):
        notes = [layout.note_skipped(held.name, held.rows[is_total], "a total")] if is_total.any() else []
        notes += [f"The loans of {held.name} add up to its totals."] if adds_up.any() and tie else []
        yield replace(held.select_rows(~is_total), notes=tuple(notes))


def _look(piece: Table, loan_id: str | None) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    """Each row's label if that calls it a total; the rows that lack much; and those that lack an id."""
    size, columns = len(piece.frame), piece.frame.items()
    filled = {
        key: plain.find_filled(cells) if cells.dtype == "str" else pd.notna(cells.array) for key, cells in columns
    }
    counts = {key: np.count_nonzero(cells) for key, cells in filled.items()}
    mostly_filled = [key for key, count in counts.items() if count >= USUALLY_FILLED * size]
    gaps = sum((~filled[key] for key in mostly_filled if counts[key] < size), np.zeros(size, np.int16))
    labeled = pd.Series(None, range(size), "str")
    first_cells = piece.frame.iloc[:, 0]
    unseen = gaps > 0
    unseen[-1] |= (first_cells == first_cells.iloc[-1]).sum() == 1  # counts may have a full "Total" row for each year
    for key, cells in list(piece.frame.items())[:3]:
        if cells.dtype == "str" and (rows := unseen & filled[key]).any():
            texts = cells[rows]
            is_label = texts.str.fullmatch(layout.TOTAL) | (texts.str.fullmatch(_ENDS_IN_TOTAL) & (gaps[rows] > 0))
            labeled[rows] = labeled[rows].fillna(texts.where(is_label))
        unseen = gaps > 0  # a last row without gaps is a total only by its first cell
    nameless = ~filled[loan_id] if loan_id else np.zeros(size, bool)
    return labeled, gaps >= max(2, len(mostly_filled) / 4), nameless


def _adds_up(found: pd.DataFrame, total: float, rows: int) -> np.ndarray:
    """Which of the rows that were held back equal the loans since an earlier total, or those below up to a later one.

    `above` and `rows` are the sum and the number of the other rows above each.
    """
    adds_up = np.zeros(len(found), bool)
    below_sums, below_rows = np.append(found["above"], total), np.append(found["rows"], rows)
    edge_sums, edge_rows, loans_sum, loans = [0.0], [0], 0.0, 0
    for at, (label, nameless, value, above, count) in enumerate(found.itertuples(index=False)):
        fewest = 1 if nameless or pd.notna(label) else 2
        sums, sizes = above + loans_sum - np.array(edge_sums), count + loans - np.array(edge_rows)
        if fewest == 1 or not count:
            sums, sizes = np.append(sums, below_sums[at + 1 :] - above), np.append(sizes, below_rows[at + 1 :] - count)
        adds_up[at] = value != 0 and ((np.abs(sums - value) <= _compute_tolerance(sizes)) & (sizes >= fewest)).any()
        if adds_up[at] or pd.notna(label):
            edge_sums.append(above + loans_sum)
            edge_rows.append(count + loans)
        else:
            loans_sum, loans = loans_sum + value, loans + 1
    return adds_up


def _compute_tolerance(rows: np.ndarray | int) -> np.ndarray:
    """Each row may be rounded to a whole unit."""
    return 0.5 + 1.5 * np.sqrt(rows)


def _ask_about_total(stated: str, table: Table, amount: str, total: float) -> Question:
    return Question(
        f'{stated}, which the loans do not add up to: "{table.headers[amount]}" is {total:,.2f} in all. Rows may be '
        "missing, or duplicated. To import the loans as they stand, use --totals ignore.",
        option="totals",
        choices={"ignore": "Import the loans as they stand"},
    )
