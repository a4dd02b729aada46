"""Short cuts for columns of text that need no cleaning, as most of a large file's do."""

from collections.abc import Collection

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
    return all(_are_all_among(_get_bytes(chunk), characters) for chunk in _list_chunks(texts))


def find_filled(texts: pd.Series) -> np.ndarray:
    """Which cells are not empty, in a column of text. A missing one may count as either."""
    return np.concatenate([np.zeros(0, bool), *(np.diff(get_buffers(chunk)[1]) > 0 for chunk in _list_chunks(texts))])


def find_among(texts: pd.Series, wanted: Collection[str]) -> np.ndarray:
    """`Series.isin` for text, which spends a millisecond on converting `wanted`."""
    found = pc.is_in(pa.array(texts, pa.large_string()), pa.array(list(wanted), pa.large_string()))
    return np.asarray(found)


def _list_chunks(texts: pd.Series) -> list[pa.LargeStringArray]:
    return [chunk for chunk in pa.chunked_array(pa.array(texts, pa.large_string())).chunks if len(chunk)]


def _are_all_among(found: np.ndarray, characters: bytes) -> bool:
    """Comparing is many times quicker than looking each byte up, and few are missing from the range."""
    if not len(found):
        return True
    low, high = int(found.min()), int(found.max())
    if low not in characters or high not in characters:
        return False
    return not any((found == code).any() for code in set(range(low, high)) - set(characters))


def get_buffers(texts: pa.LargeStringArray) -> tuple[np.ndarray, np.ndarray]:
    """The bytes that hold the texts, and where each starts and the last ends."""
    _, offsets, characters = texts.buffers()
    edges = np.frombuffer(offsets, np.int64)[texts.offset : texts.offset + len(texts) + 1]
    return np.frombuffer(characters or b"", np.uint8), edges


def _get_bytes(texts: pa.LargeStringArray) -> np.ndarray:
    characters, edges = get_buffers(texts)
    return characters[edges[0] : edges[-1]]


def as_numbers(texts: pd.Series) -> np.ndarray | None:
    """Of a column that holds only `OF_NUMBERS`, with a decimal point. None if a cell is neither a number nor empty."""
    cells = pa.array(texts)
    if not find_filled(texts).all():
        cells = pc.if_else(pc.equal(cells, ""), None, cells)
    try:
        return np.array(cells.cast(pa.float64()).to_numpy(zero_copy_only=False))
    except pa.ArrowInvalid:
        return None
