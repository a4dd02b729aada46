"""Short cuts for columns of text that need no cleaning, as most of a large file's do."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

OF_NUMBERS = b"0123456789.-"
VISIBLE_ASCII = bytes(range(33, 127))


def holds_only(texts: pd.Series, characters: bytes) -> bool:
    """Whether a column is text, and has no other characters."""
    if texts.dtype != "str":
        return False
    chunks = pa.chunked_array(pa.array(texts, pa.large_string())).chunks
    return not any(_bytes_of(chunk).translate(None, characters) for chunk in chunks if len(chunk))


def buffers_of(texts: pa.LargeStringArray) -> tuple[np.ndarray, np.ndarray]:
    """The bytes that hold the texts, and where each starts and the last ends."""
    _, offsets, characters = texts.buffers()
    edges = np.frombuffer(offsets, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    return np.frombuffer(characters or b"", np.uint8), edges


def _bytes_of(texts: pa.LargeStringArray) -> bytes:
    characters, edges = buffers_of(texts)
    return characters[edges[0] : edges[-1]].tobytes()


def as_numbers(texts: pd.Series) -> np.ndarray | None:
    """Of a column that holds only `OF_NUMBERS`, with a decimal point. None if a cell is neither a number nor empty."""
    cells = pa.array(texts)
    empty = pc.equal(cells, "")
    if pc.any(empty).as_py():
        cells = pc.if_else(empty, None, cells)
    try:
        return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None
