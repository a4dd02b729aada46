"""Excel and OpenDocument workbooks."""

import io
import warnings
import zipfile
from contextlib import suppress
from dataclasses import replace
from datetime import date
from itertools import islice
from typing import Any

import numpy as np
import pandas as pd
from python_calamine import CalamineError, CalamineWorkbook, SheetVisibleEnum

from engine.base.errors import InputError
from engine.data.tables import content, layout
from engine.data.tables.table import Spelling, Table, named_columns

MAX_CELLS = 60_000_000


def read_workbook(name: str, raw: bytes, spelling: Spelling, recognise: layout.Recognise) -> Table:
    """The sheet that `spelling` names, or else the one whose header is best recognised."""
    return read_likely_sheets(name, raw, spelling, recognise, most=1)[0]


def read_likely_sheets(
    name: str, raw: bytes, spelling: Spelling, recognise: layout.Recognise, most: int | None = None
) -> list[Table]:
    """That sheet, and after it the others in whose headers three names or more are recognised."""
    sheets = read_sheets(name, raw, spelling.sheet)
    found = {
        title: layout.header_row([list(map(_text, row)) for row in rows[: layout.HEAD_ROWS]], recognise)
        for title, rows in sheets.items()
    }
    best, *others = sorted(sheets, key=lambda title: (found[title][1], len(sheets[title])), reverse=True)
    others = [title for title in others if found[title][1] >= 3 and len(sheets[title]) > found[title][0] + 1]
    tables = [_table(name, raw, title, sheets[title], found[title][0], spelling) for title in [best, *others][:most]]
    if len(sheets) > 1:
        note = f'{name}: read the sheet "{best}" of {", ".join(sheets)}. Choose another with --sheet.'
        tables[0] = replace(tables[0], notes=(*tables[0].notes, note))
    return tables


def _table(name: str, raw: bytes, title: str, rows: list[list[Any]], at: int, spelling: Spelling) -> Table:
    """`at` is the header's position among the sheet's rows."""
    headers = layout.clean_headers(list(map(_text, rows[at])))
    body = pd.DataFrame(rows[at + 1 :], np.arange(at + 2, len(rows) + 1), range(len(headers)), object)
    cells, headers, notes = layout.data_only(name, body.map(_text).astype("str"), headers)
    named, percent = named_columns(name, headers), _percent_columns(raw, title, at + 2)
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
        spelling=spelling,
        notes=tuple(notes),
        sheet=title,
    )


def read_sheets(name: str, raw: bytes, only: str | None) -> dict[str, list[list[Any]]]:
    """The rows of each visible sheet that has any, or of the sheet `only`."""
    try:
        if raw.startswith(b"PK"):
            limit = content.unpacked_limit(len(raw), content.MAX_TABLE_BYTES)
            with zipfile.ZipFile(io.BytesIO(raw)) as archive:
                if sum(member.file_size for member in archive.infolist()) > limit:
                    raise content.too_large(name, limit)
        workbook = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        if only is not None and only not in workbook.sheet_names:
            raise InputError(f'{name} has no sheet "{only}". Its sheets: {", ".join(workbook.sheet_names)}.')
        visible = [sheet.name for sheet in workbook.sheets_metadata if sheet.visible == SheetVisibleEnum.Visible]
        sheets = {}
        for title in [only] if only else visible:
            sheet = workbook.get_sheet_by_name(title)
            content.check_width(name, sheet.width)
            if sheet.total_height * sheet.total_width > MAX_CELLS:
                raise InputError(f'{name}: the sheet "{title}" has over {MAX_CELLS:,} cells. Save it as CSV.')
            if sheet.height:
                sheets[title] = sheet.to_python(skip_empty_area=False)
    except (CalamineError, zipfile.BadZipFile, OSError) as error:
        raise InputError(
            f"{name} cannot be opened as a workbook ({error}). It may be cut short, or have a password."
        ) from None
    if not sheets:
        raise InputError(f"{name} is empty.")
    return sheets


def _text(cell: Any) -> str:
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return cell.isoformat()[:10] if isinstance(cell, date) else str(cell)


def _percent_columns(raw: bytes, title: str, first_row: int) -> set[int]:
    """The columns that an .xlsx file shows as percentages. Other workbooks do not say."""
    import openpyxl

    with suppress(Exception), warnings.catch_warnings():  # the values are read; formats are an extra
        warnings.simplefilter("ignore")
        sheet = openpyxl.load_workbook(io.BytesIO(raw), read_only=True)[title]
        cells = [cell for row in islice(sheet.iter_rows(min_row=first_row), 50) for cell in row]
        shown = [cell for cell in cells if cell.value is not None and "%" in cell.number_format]
        return {cell.column - 1 for cell in shown if '"%' not in cell.number_format.replace("\\", '"')}
    return set()
