"""Dealing a file's loans into parts that each fit in memory. A part is a random sample of them, with all their rows."""

from dataclasses import dataclass, replace
from itertools import pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from engine.base.kernels import kernel
from engine.data.loans.columns.negative_rows import find_parent_ids
from engine.data.tables import plain
from engine.data.tables.table import Column, Table, stack_tables

MOST_UNPACKED_PARTS = 50
"""Packing takes time, and is only worth it for the room that more would need."""
_ROW = "row in the file"
"""No column's key has a space."""


@dataclass(frozen=True)
class FilePiece:
    """Some rows of a file, dealt into parts. A single part stays in memory."""

    table: Table
    path: Path | None = None
    """Holds the rows as one batch for each part. The `table` then has none."""

    @classmethod
    def deal(cls, table: Table, roles: dict[str, str], count: int, rows_before: int, path: Path) -> "FilePiece":
        """Rows without an id go round the parts, counted from the first of all files."""
        if count == 1:
            return cls(table)
        part = (
            _assign_part(table, roles, count)
            if "loan_id" in roles
            else (rows_before + np.arange(len(table.frame))) % count
        )
        order = np.argsort(part, kind="stable")
        columns = {key: _reorder(cells, order) for key, cells in table.frame.items()}
        batch = pa.record_batch(columns | {_ROW: table.rows[order]})
        options = pa.ipc.IpcWriteOptions(compression="lz4" if count > MOST_UNPACKED_PARTS else None)
        with pa.ipc.new_file(str(path), batch.schema, options=options) as writer:
            for start, end in pairwise(np.searchsorted(part[order], np.arange(count + 1))):
                writer.write_batch(batch.slice(start, end - start))
        return cls(replace(table, frame=pd.DataFrame(), rows=np.empty(0, int)), path)

    def read_batch(self, part: int) -> pa.Table:
        with pa.OSFile(str(self.path)) as file:
            return pa.Table.from_batches([pa.ipc.open_file(file).get_batch(part)])


def _reorder(cells: pd.Series, order: np.ndarray) -> pa.Array:
    if isinstance(cells.dtype, np.dtype) and cells.dtype.kind in "fiub":
        return pa.array(cells.to_numpy()[order])
    return pa.chunked_array(pa.array(cells)).combine_chunks().take(order)


def read_table_of_part(pieces: list[FilePiece], part: int, count: int) -> Table:
    """Of one file. The first part has the notes, and rows that could not be split into cells go round the parts."""
    table = stack_tables([piece.table for piece in pieces]) if count == 1 else _read(pieces, part)
    if (np.diff(table.rows) < 0).any():  # some were held back as possible totals
        order = np.argsort(table.rows, kind="stable")
        table = replace(table, frame=table.frame.take(order).reset_index(drop=True), rows=table.rows[order])
    notes = tuple(note for piece in pieces for note in piece.table.notes) if part == 0 else ()
    unsplit = tuple(row for piece in pieces for row in piece.table.unsplit)[part::count]
    return replace(table, files=((table.name, len(table.frame)),), notes=notes, unsplit=unsplit)


def _read(pieces: list[FilePiece], part: int) -> Table:
    batches = [piece.read_batch(part) for piece in pieces]
    for at, field in enumerate(batches[0].schema):
        if len({batch.schema.field(at).type for batch in batches}) > 1 and any(
            pa.types.is_large_string(batch.schema.field(at).type) for batch in batches
        ):  # numbers in some pieces, and text in others
            columns = (pa.array(batch.column(at).to_pandas(), from_pandas=True) for batch in batches)
            texts = (column.cast(pa.large_string()).fill_null("") for column in columns)
            batches = [batch.set_column(at, field.name, text) for batch, text in zip(batches, texts, strict=True)]
    frame = pa.concat_tables(batches, promote_options="permissive").combine_chunks().to_pandas(split_blocks=True)
    return replace(pieces[0].table, rows=frame.pop(_ROW).to_numpy(), frame=frame)


def _assign_part(table: Table, roles: dict[str, str], count: int) -> np.ndarray:
    column = table.columns[roles["loan_id"]]
    ids = column.values if pd.api.types.is_integer_dtype(column.values) else column.as_text()
    amount = roles.get("balance") or roles.get("original_balance")
    if amount and ids.dtype == "str" and (negative := _is_negative(table.columns[amount])).any():
        ids = ids.mask(negative, find_parent_ids(ids[negative]))
    texts = pa.chunked_array(pa.array(ids)).cast(pa.large_string()).fill_null("").combine_chunks()
    return (_compute_hashes(*plain.get_buffers(texts)) % np.uint64(count)).astype(np.uint16)


def _is_negative(column: Column) -> np.ndarray:
    return (column.values < 0 if column.typed_number else column.as_text().str.contains("[-−(]")).to_numpy(bool)


@kernel(nogil=True)
def _compute_hashes(characters: np.ndarray, offsets: np.ndarray) -> np.ndarray:
    """FNV-1a of each text's digits and ASCII letters but 0, so that 0007, 7.0 and ="7" meet in one part."""
    hashes = np.empty(len(offsets) - 1, np.uint64)
    for row in range(len(hashes)):
        state = np.uint64(0xCBF29CE484222325)
        for code in characters[offsets[row] : offsets[row + 1]]:
            if 49 <= code <= 57 or 65 <= code <= 90 or 97 <= code <= 122:
                state = (state ^ np.uint64(code)) * np.uint64(0x100000001B3)
        state = (state ^ (state >> np.uint64(32))) * np.uint64(0x9E3779B97F4A7C15)
        hashes[row] = state >> np.uint64(32)
    return hashes
