"""Text with commas, semicolons, tabs or pipes between its cells."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pandas as pd
import pyarrow as pa
from pyarrow import csv as arrow_csv

from engine.base.errors import InputError
from engine.base.threads import map_in_threads
from engine.data.tables import content, layout, plain
from engine.data.tables.numbers import parse_plain_numbers
from engine.data.tables.table import SET_ASIDE, ParseOptions, Table, name_columns, to_column_key

DELIMITERS = ",;\t|"


def read_delimited(
    name: str, raw: bytes, parse_options: ParseOptions, recognize: layout.Recognize, rows_before: int = 0
) -> Table:
    text, notes = content.as_utf8(name, raw)
    if re.match(rb"\s*[<\[{]", text) and not re.search(rb"[,;\t|]", text.lstrip().split(b"\n", 1)[0]):
        raise InputError(f"{name} looks like a web page, XML or JSON, not a table. Use CSV, Excel or Parquet.")
    if b"\r\r\n" in text[:100_000]:
        text = text.replace(b"\r\r\n", b"\n")
    delimiter, head = _sniff(name, text[: 2**20].decode(errors="ignore"), recognize)
    at, _ = layout.find_header_row(head, recognize)
    headers = layout.clean_headers(head[at])
    content.check_width(name, len(headers))
    spaced = len(headers) > 1 and _has_spaced_quotes(text, delimiter)
    unsplit: dict[int, str] | None = {} if parse_options.SETS_ROWS_ASIDE else None
    cells = _read_cells(name, text, delimiter, len(headers), at + 1, spaced, parse_options, unsplit=unsplit)
    cells.index += np.int64(rows_before)
    cells, headers, skipped = layout.keep_data_only(name, cells, headers, keep_totals=parse_options.SETS_ROWS_ASIDE)
    table = _build_table(name, cells, headers, parse_options, delimiter, notes + skipped)
    too_long = tuple((name, rows_before + number, row) for number, row in (unsplit or {}).items())
    return replace(table, unsplit=too_long, title=layout.find_title(head[:at]))


def read_in_pieces(
    path: Path,
    parse_options: ParseOptions,
    recognize: layout.Recognize,
    size: int,
    numeric: Callable[[Table], Iterable[str]] = lambda _: (),
) -> Iterator[Table]:
    """A large text file as tables of about `size` bytes.

    `numeric` picks, from the first piece, the keys of the columns that need not stay text. Those that hold plain
    numbers there are parsed as such in the others, which is many times quicker.
    """
    with path.open("rb") as file:
        start = file.read(2**20)
        _, head = _sniff(path.name, start.decode(errors="ignore"), recognize)
        header_lines = layout.find_header_row(head, recognize)[0] + 1
        header = b"".join(start.splitlines(keepends=True)[:header_lines])
        file.seek(len(header))
        in_header = set(filter(recognize, map(to_column_key, layout.clean_headers(head[header_lines - 1]))))
        blocks = _read_blocks(file, size)

        def as_text(block: bytes, rows_before: int) -> Table:
            return read_delimited(path.name, header + block, parse_options, in_header.__contains__, rows_before)

        first = as_text(*next(blocks, (b"", 0)))
        keys = (
            _list_plain_number_columns(first, numeric(first))
            if len(first.headers) == len(head[header_lines - 1])
            else []
        )

        def read(numbered: tuple[bytes, int]) -> Table:
            block, rows_before = numbered
            quickly = _read_regular_piece(block, first, keys, header_lines + rows_before) if keys else None
            return quickly or _with_numbers(as_text(block, rows_before), keys)

        yield _with_numbers(first, keys)
        yield from map_in_threads(read, blocks)


def _list_plain_number_columns(table: Table, keys: Iterable[str]) -> list[str]:
    """None unless the file shows that a point is its decimal mark. Codes with leading zeros stay text."""
    columns = {key: table.columns[key] for key in keys if parse_plain_numbers(table.columns[key]) is not None}
    if not any(column.distinct.str.contains(".", regex=False).any() for column in columns.values()):
        return []
    return [key for key, column in columns.items() if not column.distinct.str.match(r"0\d|\d{16}").any()]


def _with_numbers(table: Table, keys: list[str]) -> Table:
    texts = {key: table.frame[key] for key in keys if key in table.headers and table.columns[key].only_digits}
    numbers = {key: values for key, cells in texts.items() if (values := plain.as_numbers(cells)) is not None}
    return replace(table, frame=table.frame.assign(**numbers))


def _read_regular_piece(block: bytes, first: Table, keys: list[str], rows_before: int) -> Table | None:
    """None unless every row has the first piece's cells, with numbers in these columns."""
    if not block.isascii() or _has_spaced_quotes(block, first.delimiter or ","):
        return None
    types = {key: pa.float64() if key in keys else pa.large_string() for key in first.headers}
    try:
        cells = arrow_csv.read_csv(
            pa.BufferReader(block),
            arrow_csv.ReadOptions(column_names=list(types), use_threads=False),
            arrow_csv.ParseOptions(
                delimiter=first.delimiter, newlines_in_values=b'"' in block, ignore_empty_lines=False
            ),
            arrow_csv.ConvertOptions(column_types=types, null_values=[""], check_utf8=False),
        )
    except pa.ArrowInvalid:
        return None
    frame = cells.to_pandas(split_blocks=True)
    if all(cells[key].null_count for key in keys) and frame[keys].isna().all(axis=1).any():
        return None  # an empty row, or a remark
    frame = frame.assign(**{key: layout.strip_cells(frame[key]) for key in types if key not in keys})
    rows = rows_before + np.arange(1, len(frame) + 1)
    return replace(first, frame=frame, rows=rows, files=((first.name, len(frame)),), notes=(), unsplit=())


def _read_blocks(file: BinaryIO, size: int) -> Iterator[tuple[bytes, int]]:
    """Each with the number of rows before it."""
    rows_before = 0
    while block := _read_whole_rows(file, size):
        if not block.isspace():
            yield block, rows_before
        rows_before += _count(block, "\n")


def _count(text: bytes, character: str) -> int:
    """`bytes.count` is slower, and holds up other threads."""
    return int(np.count_nonzero(np.frombuffer(text, np.uint8) == ord(character)))


def _read_whole_rows(file: BinaryIO, size: int) -> bytes:
    """About `size` bytes, ending outside quotation marks. A short rest, which may be only a total, comes along."""
    block, more = file.read(size), [file.readline()]
    quotes = (_count(block, '"') if b'"' in block else 0) + more[0].count(b'"')
    while quotes % 2 and len(more) < 1000 and (line := file.readline()):
        more.append(line)
        quotes += line.count(b'"')
    rest = file.read(4096)
    if len(rest) == 4096:
        file.seek(-len(rest), io.SEEK_CUR)
        rest = b""
    return b"".join([block, *more, rest])


def read_headless(path: Path, delimiter: str, headers: list[str], skip: int, parse_options: ParseOptions) -> Table:
    """A file whose columns are known, below `skip` rows of titles or headers."""
    text, _ = content.as_utf8(path.name, content.read_bytes(path))
    spaced = _has_spaced_quotes(text, delimiter)
    cells = _read_cells(
        path.name, text.replace(b"\r\r\n", b"\n"), delimiter, len(headers), skip, spaced, parse_options, whole_rows=True
    )
    cells, headers, notes = layout.keep_data_only(path.name, cells, headers)
    return _build_table(path.name, cells, headers, parse_options, delimiter, notes)


def _build_table(
    name: str, cells: pd.DataFrame, headers: list[str], parse_options: ParseOptions, delimiter: str, notes: list[str]
) -> Table:
    named = name_columns(headers)
    frame = cells.set_axis(list(named), axis=1).reset_index(drop=True)
    return Table(frame, named, cells.index.to_numpy(), ((name, len(frame)),), parse_options, delimiter, tuple(notes))


def _has_spaced_quotes(text: bytes, delimiter: str) -> bool:
    start = text[: 2**20]
    return b'"' in start and re.search(f'{re.escape(delimiter)} +"'.encode(), start) is not None


def _split(text: str, delimiter: str, rows: int | None = None) -> list[list[str]]:
    return list(islice(csv.reader(io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True), rows))


def _sniff(name: str, start: str, recognize: layout.Recognize) -> tuple[str, list[list[str]]]:
    """The delimiter that shows the most known names, then the most rows as wide as the header."""
    best: tuple[tuple[int, int], str, list[list[str]]] | None = None
    for delimiter in DELIMITERS:
        try:
            head = _split(start, delimiter, layout.HEAD_ROWS)
        except csv.Error:
            continue
        at, known = layout.find_header_row(head, recognize)
        width = len(head[at])
        score = (known, (width - 1) * Counter(map(len, head))[width])
        if best is None or score > best[0]:
            best = (score, delimiter, head)
    if best is None:
        raise InputError(f"{name} has a cell of over 128 kB near its start. A quotation mark may be unclosed.")
    return best[1], best[2]


def _read_cells(
    name: str,
    text: bytes,
    delimiter: str,
    width: int,
    header_number: int,
    spaced: bool,
    parse_options: ParseOptions,
    whole_rows: bool = False,
    unsplit: dict[int, str] | None = None,
) -> pd.DataFrame:
    """The rows below the header, indexed by row number. A few rows with too many cells go to `unsplit`.

    `text` must be sound UTF-8.
    """
    ragged: dict[int, list[str]] = {}

    def set_aside(row: arrow_csv.InvalidRow) -> str:
        ragged[row.number] = (_split(row.text[:100_000], delimiter, 1) or [[]])[0]
        return "skip"

    names = [str(position) for position in range(width)]
    try:
        if spaced:  # Arrow takes a quotation mark after a space for text
            rewritten = io.StringIO()
            csv.writer(rewritten, delimiter=delimiter).writerows(_split(text.decode(), delimiter))
            text = rewritten.getvalue().encode()
        cells = arrow_csv.read_csv(
            pa.BufferReader(text),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(
                delimiter=delimiter,
                newlines_in_values=b'"' in text,
                ignore_empty_lines=False,
                invalid_row_handler=set_aside,
            ),
            arrow_csv.ConvertOptions(column_types=dict.fromkeys(names, pa.large_string()), check_utf8=False),
        ).to_pandas()
    except (pa.ArrowInvalid, csv.Error) as error:
        raise InputError(f"{name} cannot be split into cells ({error}). Check its quotation marks.") from None
    total = len(cells) + len(ragged)
    cells.index = np.delete(np.arange(1, total + 1), np.array(list(ragged), int) - 1)
    ragged = {number: row for number, row in ragged.items() if number > header_number}
    too_long = [number for number, row in ragged.items() if any(cell.strip() for cell in row[width:])]
    if unsplit is not None and len(too_long) <= parse_options.count_tolerated(total - header_number):
        unsplit |= {number: delimiter.join(ragged.pop(number)) for number in too_long}
    ends_line = text.endswith((b"\n", b"\r"))
    _check_ragged(name, ragged, width, total, ends_line, whole_rows and delimiter == "|", unsplit is not None)
    if ragged:
        padded = [(row + [""] * width)[:width] for row in ragged.values()]
        cells = pd.concat([cells, pd.DataFrame(padded, list(ragged), names, "str")]).sort_index()
    if total in cells.index and any(cell.count("\n") > 1 for cell in cells.loc[total]) and text.count(b'"') % 2:
        raise InputError(f"{name}, row {total:,}: a quotation mark opens and is never closed.")
    return cells.loc[header_number + 1 :]


def _check_ragged(
    name: str,
    ragged: dict[int, list[str]],
    width: int,
    total: int,
    ends_line: bool,
    whole_rows: bool,
    may_set_aside: bool,
) -> None:
    """Some programs leave out a row's empty last cells. Cells beyond the header, or a cut, are faults."""
    for number, row in ragged.items():
        if any(cell.strip() for cell in row[width:]):
            raise InputError(
                f"{name}, row {number:,}: it has {len(row)} cells, and the header has {width}. "
                f"A value that holds the separator needs quotation marks.{f' {SET_ASIDE}' if may_set_aside else ''}"
            )
    short = {n: row for n, row in ragged.items() if 1 < len(row) < width and not re.fullmatch(layout.TOTAL, row[0])}
    if list(short) == [total] and not ends_line:
        raise InputError(
            f"{name}, row {total:,}: the file ends after {len(short[total])} of {width} cells. "
            "It seems to be cut short; download or save it again."
        )
    if whole_rows and short:
        number, row = next(iter(short.items()))
        raise InputError(f"{name}, row {number:,}: it has {len(row)} cells, and the other rows have {width}.")
