"""Dealing a large file's loans into parts on disk. Each part is a random sample of them, with all their rows."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from engine.base.kernels import kernel
from engine.base.threads import in_threads
from engine.data.tables.plain import buffers_of
from engine.data.tables.table import Column, Table, stack

_ROW = "row in the file"
"""No column's key has a space."""


@dataclass(frozen=True)
class Parts:
    count: int
    pieces: list[tuple[Table, Path]]
    """Each piece as it was read, without its rows, and the file that holds them as one batch for each part."""

    def table(self, part: int) -> Table:
        """The first part has the notes. Rows that could not be split into cells go round the parts."""
        files = [self._of_file(list(pieces), part) for _, pieces in groupby(self.pieces, lambda piece: piece[0].name)]
        notes = [note for piece, _ in self.pieces for note in piece.notes]
        unsplit = [row for piece, _ in self.pieces for row in piece.unsplit]
        return replace(
            stack(files), notes=tuple(notes) if part == 0 else (), unsplit=tuple(unsplit[part :: self.count])
        )

    @staticmethod
    def _of_file(pieces: list[tuple[Table, Path]], part: int) -> Table:
        batches = []
        for _, path in pieces:
            with pa.OSFile(str(path)) as file:
                batches.append(pa.Table.from_batches([pa.ipc.open_file(file).get_batch(part)]))
        frame = pa.concat_tables(batches, promote_options="permissive").combine_chunks().to_pandas()
        first, rows = pieces[0][0], frame.pop(_ROW).to_numpy()
        return replace(first, frame=frame, rows=rows, files=((first.name, len(frame)),))


def split_by_loan(pieces: Iterable[Table], id_key: str, count: int, folder: Path) -> Parts:
    folder.mkdir()

    def write(numbered: tuple[int, Table]) -> tuple[Table, Path]:
        number, piece = numbered
        part = _part_of(piece.columns[id_key], count)
        order = np.argsort(part, kind="stable")
        rows = pa.Table.from_pandas(piece.frame.assign(**{_ROW: piece.rows}), preserve_index=False).take(order)
        batch, path = rows.combine_chunks().to_batches()[0], folder / f"{number}.arrow"
        with pa.ipc.new_file(str(path), batch.schema, options=pa.ipc.IpcWriteOptions(compression="lz4")) as writer:
            for start, end in pairwise(np.searchsorted(part[order], np.arange(count + 1))):
                writer.write_batch(batch.slice(start, end - start))
        return replace(piece, frame=pd.DataFrame(), rows=np.empty(0, int)), path

    return Parts(count=count, pieces=list(in_threads(write, enumerate(pieces))))


def _part_of(ids: Column, count: int) -> np.ndarray:
    values = ids.values if pd.api.types.is_integer_dtype(ids.values) else ids.as_text()
    texts = pa.chunked_array(pa.array(values)).cast(pa.large_string()).fill_null("").combine_chunks()
    return (_hashes(*buffers_of(texts)) % np.uint64(count)).astype(np.uint16)


@kernel(nogil=True)
def _hashes(characters: np.ndarray, offsets: np.ndarray) -> np.ndarray:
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
