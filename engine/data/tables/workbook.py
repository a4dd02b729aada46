"""Excel and OpenDocument workbooks."""

import io
import warnings
import zipfile
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, MergedCellsNotSupported, SheetVisibleEnum

from engine.base.errors import InputError
from engine.data.tables import content, layout
from engine.data.tables.table import ParseOptions, Table, name_columns, to_column_key

MAX_CELLS = 60_000_000


class WorkbookSheet(NamedTuple):
    rows: list[list[Any]]
    """A merged cell has its value at its top left, and is blank elsewhere."""
    merged: list[tuple[tuple[int, int], tuple[int, int]]]
    """The row and column of each merged cell's top left, and of its bottom right."""


def read_workbook(name: str, raw: bytes, parse_options: ParseOptions, recognize: layout.Recognize) -> Table:
    """The sheet that `parse_options` name, or else the one whose header is best recognized."""
    return read_likely_sheets(name, raw, parse_options, recognize, most=1)[0]


def read_likely_sheets(
    name: str, raw: bytes, parse_options: ParseOptions, recognize: layout.Recognize, most: int | None = None
) -> list[Table]:
    """That sheet, and after it the others in whose headers three names or more are recognized."""
    sheets = read_sheets(name, raw, parse_options.sheet)
    found = {title: _find_header(sheet, recognize) for title, sheet in sheets.items()}
    best, *others = sorted(sheets, key=lambda title: (found[title].recognized, len(sheets[title].rows)), reverse=True)
    others = [title for title in others if found[title].recognized >= 3 and len(sheets[title].rows) > found[title].end]
    tables = [
        _build_table(name, raw, title, sheets[title], found[title], parse_options) for title in [best, *others][:most]
    ]
    if len(sheets) > 1:
        note = f'{name}: read the sheet "{best}" of {", ".join(sheets)}. Choose another with --sheet.'
        tables[0] = replace(tables[0], notes=(*tables[0].notes, note))
    return tables


class _Header(NamedTuple):
    names: list[str]
    recognized: int
    end: int
    """The position of the first row below it."""


def _find_header(sheet: WorkbookSheet, recognize: layout.Recognize) -> _Header:
    """It has several tiers where a recognized name is merged over several rows."""

    def is_known(text: str) -> bool:
        return recognize(to_column_key(text))

    head = [layout.clean_headers(list(map(_to_text, row))) for row in sheet.rows[: layout.HEAD_ROWS]]
    at, recognized = layout.find_header_row(head, recognize)
    merged = [(start, end) for start, end in sheet.merged if start[0] < len(head) and start[1] < len(head[0])]
    spans = [(top, bottom) for (top, left), (bottom, _) in merged if top <= at <= bottom and is_known(head[top][left])]
    first, last = min((top for top, _ in spans), default=at), max((bottom for _, bottom in spans), default=at)
    if first == last:
        return _Header(head[at], recognized, at + 1)
    for (top, left), (bottom, right) in merged:
        for column in range(left + 1, min(right + 1, len(head[top]))):
            if any(row[column] for row in head[bottom + 1 : last + 1]):  # a heading over this column's own name
                head[top][column] = head[top][left]
    tiers = [[text for text in column if text] for column in zip(*head[first : last + 1], strict=True)]
    names: list[str] = []
    for parts in tiers:  # "Balance" over "Original" is the original balance, and "Outcome" over "Default" the default
        spellings = [" ".join(parts), " ".join(reversed(parts)), *parts[-1:]]
        name = next(filter(is_known, spellings), spellings[0])
        unclear = name in names and name and not is_known(name)  # under headings that are only centered, not merged
        names.append(f"{name} (column {len(names) + 1})" if unclear else name)
    return _Header(names, sum(map(is_known, names)), last + 1)


def _build_table(
    name: str, raw: bytes, title: str, sheet: WorkbookSheet, header: _Header, parse_options: ParseOptions
) -> Table:
    rows = sheet.rows[header.end :]
    body = pd.DataFrame(rows, header.end + 1 + np.arange(len(rows)), range(len(header.names)), object)
    cells, headers, notes = layout.keep_data_only(
        name, body.map(_to_text).astype("str"), header.names, parse_options.SETS_ROWS_ASIDE
    )
    _fill_merged_down(body, cells, sheet)
    named, percent = name_columns(headers), _find_percent_columns(raw, title, header.end + 1)
    frame = {}
    for key, position in zip(named, cells.columns, strict=True):
        values = body.loc[cells.index, position]
        values = values.mask(cells[position] == "", np.nan)
        if set(map(type, values)) <= {int, float}:  # a cell that shows 6.5% holds 0.065
            numbers = values.astype(float)
            frame[key] = (100 * numbers).round(12) if position in percent else numbers
        else:
            frame[key] = cells[position]
    table = pd.DataFrame(frame).reset_index(drop=True)
    return Table(
        frame=table,
        headers=named,
        rows=cells.index.to_numpy(),
        files=((name, len(table)),),
        parse_options=parse_options,
        notes=tuple(notes),
        sheet=title,
        title=layout.find_title([list(map(_to_text, row)) for row in sheet.rows[: header.end - 1]]),
    )


def _fill_merged_down(body: pd.DataFrame, cells: pd.DataFrame, sheet: WorkbookSheet) -> None:
    """Give a merged cell's value to each row that it covers, in `body` and in the text of its rows of data, `cells`.

    It follows the choice of those rows, so a loan that is two rows high stays one, and a subtotal stays a total.
    """
    origins = {position: body.index.to_numpy().copy() for position in {left for (_, left), _ in sheet.merged}}
    above = body.index[0] - 1
    for (top, left), (bottom, _) in sheet.merged:
        if top >= above:
            origins[left][top - above : bottom - above + 1] = top + 1
    for position in origins.keys() & set(cells.columns):
        body[position] = body[position].loc[origins[position]].set_axis(body.index)
        cells[position] = body.loc[cells.index, position].map(_to_text).astype("str").str.strip()


def read_sheets(name: str, raw: bytes, only: str | None) -> dict[str, WorkbookSheet]:
    """Each visible sheet that has rows, or the sheet `only`."""
    try:
        if raw.startswith(b"PK"):
            limit = content.compute_unpacked_limit(len(raw), content.MAX_TABLE_BYTES)
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if sum(member.file_size for member in archive.infolist()) > limit:
                    raise content.build_too_large_error(name, limit)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if only is not None and only not in workbook.sheet_names:
            raise InputError(f'{name} has no sheet "{only}". Its sheets: {", ".join(workbook.sheet_names)}.')
        visible = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sheets = {}
        for title in [only] if only else visible:
            try:
                sheet = workbook.get_sheet_by_name(title, load_merged_cells=True)
                merged = sheet.merged_cell_ranges
            except MergedCellsNotSupported:  # OpenDocument
                sheet, merged = workbook.get_sheet_by_name(title, load_merged_cells=False), []
            content.check_width(name, sheet.width)
            if sheet.total_height * sheet.total_width > MAX_CELLS:
                raise InputError(f'{name}: the sheet "{title}" has over {MAX_CELLS:,} cells. Save it as CSV.')
            if sheet.height:
                sheets[title] = _as_it_looks(WorkbookSheet(sheet.to_python(skip_empty_area=False), merged))
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). It may be cut short, or have a password."
        ) from None
    if not sheets:
        raise InputError(f"{name} is empty.")
    return sheets


def _as_it_looks(sheet: WorkbookSheet) -> WorkbookSheet:
    """A file can keep the values that a merge has covered."""
    for (top, left), (bottom, right) in sheet.merged:
        for at, row in enumerate(sheet.rows[top : bottom + 1]):
            covered = slice(left if at else left + 1, right + 1)
            row[covered] = [""] * len(row[covered])
    return sheet


def _to_text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell)


def _find_percent_columns(raw: bytes, title: str, first_row: int) -> set[int]:
    """The columns that an .xlsx file shows as percentages. Other workbooks do not say."""
    import openpyxl

    try:
        with warnings.catch_warnings(action="ignore"):
            sheet = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[title]
            cells = [cell for row in islice(sheet.iter_rows(min_row=first_row), 50) for cell in row]
            shown = [cell for cell in cells if cell.value is not None and "%" in cell.number_format]
            return {cell.column - 1 for cell in shown if '"%' not in cell.number_format.replace("\\", '"')}
    except MemoryError:
        raise
    except Exception:  # the values are read; formats are an extra
        return set()
