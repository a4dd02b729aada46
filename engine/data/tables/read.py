"""From a file of any supported kind, or a DataFrame, to a `Table`. The content decides, not the name."""

import io
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from engine.base.errors import InputError
from engine.data.tables import content, layout, statistical
from engine.data.tables.delimited import read_delimited
from engine.data.tables.table import ParseOptions, Table, name_columns
from engine.data.tables.workbook import read_workbook

WORKBOOK_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def read_table(path: Path, parse_options: ParseOptions, recognize: layout.Recognize) -> Table:
    raw = content.read_bytes(path)
    if raw.startswith(WORKBOOK_MARKS):
        return read_workbook(path.name, raw, parse_options, recognize)
    if kind := statistical.detect_kind(raw):
        frame, notes = statistical.read_statistical(path.name, raw, kind)
        return replace(build_table_from_frame(frame, path.name, parse_options), notes=tuple(notes))
    if not raw.startswith(b"PAR1"):
        return read_delimited(path.name, raw, parse_options, recognize)
    with _as_parquet(path):
        frame = pd.read_parquet(io.BytesIO(raw))
    return build_table_from_frame(frame, path.name, parse_options)


def count_parquet_values(path: Path) -> int | None:
    """Its rows times its columns; None if it is no Parquet file."""
    with path.open("rb") as file:
        if file.read(4) != b"PAR1":
            return None
    with _as_parquet(path):
        about = pq.read_metadata(path)
    return about.num_rows * about.num_columns


def read_parquet_pieces(path: Path, parse_options: ParseOptions, values: int) -> Iterator[Table]:
    """Tables of about so many values."""
    with _as_parquet(path), pq.ParquetFile(path, pre_buffer=False) as file:
        rows_before = 0
        for batch in file.iter_batches(max(values // file.metadata.num_columns, 1)):
            piece = build_table_from_frame(
                pa.Table.from_batches([batch], file.schema_arrow).to_pandas(), path.name, parse_options
            )
            yield replace(piece, rows=piece.rows + rows_before)
            rows_before += len(batch)


@contextmanager
def _as_parquet(path: Path) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError):
        raise
    except (pa.ArrowException, OSError, ValueError):
        raise InputError(f"{path.name} starts as a Parquet file, but is cut short or damaged.") from None


def build_table_from_frame(frame: pd.DataFrame, name: str, parse_options: ParseOptions) -> Table:
    """A named index counts as columns."""
    content.check_width(name, frame.shape[1])
    if frame.empty:
        raise InputError(f"{name} has no rows.")
    frame = frame.reset_index(drop=not any(frame.index.names) or frame.index.name in frame.columns)
    named = name_columns(layout.clean_headers(list(map(str, frame.columns))))
    frame = frame.set_axis(list(named), axis=1)
    frame = frame.astype({key: "str" for key in named if frame[key].dtype == object})
    return Table(frame, named, np.arange(1, len(frame) + 1), ((name, len(frame)),), parse_options)
