"""Tables as files, in which users' text stays text when a spreadsheet opens them."""

import gzip
import io
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from engine.base.errors import InputError
from engine.base.threads import map_in_threads
from engine.data.tables.plain import get_buffers
from engine.workspace.home import Workspace
from engine.workspace.outputs import open_output

FORMULA_START = r"^(?:\s*[=+\-@]|[\t\r])"
EXCEL_ROWS = 1_048_575
BLOCK_ROWS = 100_000


def render_csv(table: pd.DataFrame, header: bool = True) -> bytes:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    names = ",".join(_format_cells(table.columns.to_series().astype("str")).to_pylist()) + "\n" if header else ""
    *cells, last = (_format_cells(values) for _, values in table.items())
    comma, line_end, nothing = (pa.scalar(text, pa.large_string()) for text in (",", "\n", ""))
    lines = pc.binary_join_element_wise(*cells, pc.binary_join_element_wise(last, nothing, line_end), comma)
    characters, edges = get_buffers(lines)
    return names.encode() + characters[edges[0] : edges[-1]].tobytes()


def _format_cells(values: pd.Series) -> pa.Array:
    """As they are written. Arrow's own writer would quote all text or none."""
    if pd.api.types.is_numeric_dtype(values):
        return pa.chunked_array(pa.array(values)).cast(pa.large_string()).fill_null("").combine_chunks()
    codes, distinct = pd.factorize(values)
    texts = pd.Series(distinct)
    if pd.api.types.is_datetime64_any_dtype(texts):  # pandas would choose a format by the other rows
        texts = texts.dt.strftime("%Y-%m-%d %H:%M:%S").str.removesuffix(" 00:00:00")
    texts = texts.astype("str").str.replace(f"({FORMULA_START})", r"'\1", regex=True)
    texts = texts.mask(texts.str.contains('[",\r\n]'), '"' + texts.str.replace('"', '""') + '"')
    written = pa.chunked_array(pa.array(texts, pa.large_string())).combine_chunks()
    return written.take(pa.array(codes, mask=codes < 0)).fill_null("")


def check_excel_rows(rows: int) -> None:
    if rows > EXCEL_ROWS:
        raise InputError(f"Excel holds {EXCEL_ROWS:,} rows, and this table has {rows:,}. Use CSV or Parquet.")


def render_excel(table: pd.DataFrame) -> bytes:
    """A workbook whose text cells are text, whatever they start with."""
    check_excel_rows(len(table))
    buffer = io.BytesIO()
    options = {"in_memory": True}  # or it would pass through the system's temporary folder, which can be full
    with pd.ExcelWriter(buffer, engine="xlsxwriter", engine_kwargs={"options": options}) as writer:
        sheet = writer.book.add_worksheet("Table")
        sheet.add_write_handler(str, lambda _, *cell: sheet.write_string(*cell) if cell[2] else 0)
        table.to_excel(writer, sheet_name="Table", index=False, freeze_panes=(1, 0))
    return buffer.getvalue()


def write_table(table: pd.DataFrame, path: str | Path, workspace: Workspace) -> None:
    """Write Parquet, Excel or gzipped CSV if the name ends so, and otherwise CSV."""
    if Path(path).suffix.lower() == ".xlsx":
        with open_output(path, workspace) as temporary:
            temporary.write_bytes(render_excel(table))
    else:
        write_pieces([table], path, workspace)


def write_pieces(pieces: Iterable[pd.DataFrame], path: str | Path, workspace: Workspace) -> None:
    """`write_table` for a large table, as Parquet or CSV. Its pieces have the same columns."""
    suffix = Path(path).suffix.lower()
    with open_output(path, workspace) as temporary:
        if suffix == ".parquet":
            _write_parquet(pieces, temporary)
            return
        with temporary.open("wb") as file:
            for block in _render_csv_blocks(pieces, packed=suffix == ".gz"):
                file.write(block)


def _write_parquet(pieces: Iterable[pd.DataFrame], path: Path) -> None:
    tables = (pa.Table.from_pandas(piece, preserve_index=False) for piece in pieces)
    first = next(tables)
    with pq.ParquetWriter(path, first.schema) as writer:
        for table in chain([first], tables):
            writer.write_table(table.cast(first.schema))


def _render_csv_blocks(pieces: Iterable[pd.DataFrame], packed: bool) -> Iterator[bytes]:
    def blocks() -> Iterator[tuple[pd.DataFrame, bool]]:
        for number, piece in enumerate(pieces):
            if number == 0:
                yield piece.head(0), True
            yield from ((piece.iloc[start : start + BLOCK_ROWS], False) for start in range(0, len(piece), BLOCK_ROWS))

    def written(block: tuple[pd.DataFrame, bool]) -> bytes:
        text = render_csv(*block)
        return gzip.compress(text, compresslevel=3) if packed else text  # gzip's members may follow each other

    return map_in_threads(written, blocks())
