"""A close as one workbook. Every cell is a value, and users' text is text whatever it starts with."""

import io
import textwrap
from collections.abc import Callable, Iterator
from datetime import date
from functools import cache
from typing import Any

import pandas as pd
import xlsxwriter
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from engine.views.charts import theme
from engine.views.close.pack import build_sheets, format_caption
from engine.views.close.sheet import WRITERS, Kind, Sheet, SheetTable
from engine.workspace.close import Close
from engine.workspace.downloads import EXCEL_ROWS

NUMBER_FORMATS: dict[Kind, str] = {
    "text": "@",
    "money": "#,##0.00_);(#,##0.00)",
    "count": "#,##0",
    "percent": "0.00%",
    "number": "#,##0.000",
    "date": "yyyy-mm-dd",
}
LONG_ROWS, MOST_ROWS = 60, EXCEL_ROWS - 10
NARROWEST, WIDEST, NOTE_WIDTH, LINE_HEIGHT = 13, 60, 100, 15
_STYLES: dict[str, dict[str, Any]] = {
    "title": {"bold": True, "font_size": 14},
    "caption": {"font_color": "#5f6771"},
    "heading": {"bold": True, "font_size": 12},
    "header": {"bold": True, "bg_color": "#e3f0f4", "bottom": 1, "text_wrap": True},
    "total": {"bold": True, "top": 1},
    "wrapped": {"text_wrap": True},
    "plain": {},
}
Styles = Callable[[str, Kind], Format]


def render_workbook(close: Close) -> bytes:
    buffer = io.BytesIO()
    with xlsxwriter.Workbook(buffer, {"in_memory": True}) as book:

        @cache
        def style(name: str, kind: Kind) -> Format:
            align = {"align": "left" if kind == "text" else "right", "valign": "top", "indent": int(kind == "text")}
            return book.add_format({**_STYLES[name], **align, "num_format": NUMBER_FORMATS[kind]})

        for sheet in (part for each in build_sheets(close) for part in _split_within_excels_rows(each)):
            page = book.add_worksheet(sheet.name)
            first_rows, end = _write_sheet(page, sheet, format_caption(close), style)
            if sheet.chart == "tornado" and len(sheet.tables[0].rows):
                page.insert_chart(end + 1, 0, _build_tornado(book, sheet, first_rows[0]))
    return buffer.getvalue()


def _split_within_excels_rows(sheet: Sheet) -> Iterator[Sheet]:
    if not sheet.tables or len((table := sheet.tables[0]).rows) <= MOST_ROWS:
        yield sheet
        return
    for number, start in enumerate(range(0, len(table.rows), MOST_ROWS), 1):
        part = table._replace(
            rows=table.rows[start : start + MOST_ROWS], totals=tuple(at - start for at in table.totals)
        )
        yield sheet._replace(name=f"{sheet.name} {number}", tables=[part])


def _write_sheet(page: Worksheet, sheet: Sheet, said: str, style: Styles) -> tuple[list[int], int]:
    """The row of each table's first figures, and the first free one."""
    widths = _choose_widths(sheet)
    for at, width in enumerate(widths):
        page.set_column(at, at, width)
    page.hide_gridlines(2)
    page.set_landscape()
    page.fit_to_pages(1, 0)
    page.write_string(0, 0, sheet.name, style("title", "text"))
    page.write_string(1, 0, said, style("caption", "text"))
    row, first_rows = 3, []
    for table in sheet.tables:
        page.write_string(row, 0, table.title, style("heading", "text"))
        _write_table(page, table, row + 1, widths, style)
        first_rows.append(row + 2)
        row += len(table.rows) + 3
    spanned = next(count for count in range(2, len(widths) + 1) if sum(widths[:count]) >= NOTE_WIDTH)
    for note in sheet.notes:
        page.merge_range(row, 0, row, spanned - 1, "", style("wrapped", "text"))
        page.write_string(row, 0, note, style("wrapped", "text"))
        page.set_row(row, LINE_HEIGHT * _count_lines(note, sum(widths[:spanned])))
        row += 1
    return first_rows, row


def _choose_widths(sheet: Sheet) -> list[int]:
    """At least two columns, and enough of them for a note."""
    widths = [NARROWEST] * max([2, *(len(table.kinds) for table in sheet.tables)])
    for table in sheet.tables:
        some = pd.concat([table.rows.head(LONG_ROWS), table.rows.tail(1)])
        for at, (title, kind) in enumerate(table.kinds.items()):
            texts = [WRITERS.get(kind, str)(value) for value in some[title].dropna()]
            longest = max([min(len(title), 18), *map(len, texts)])
            widths[at] = max(widths[at], min(longest + 4, WIDEST))
    return widths + [NARROWEST] * -(-max(NOTE_WIDTH - sum(widths), 0) // NARROWEST)


def _count_lines(text: str, width: int) -> int:
    return sum(len(textwrap.wrap(line, width - 3)) or 1 for line in text.splitlines() or [""])


def _write_table(page: Worksheet, table: SheetTable, top: int, widths: list[int], style: Styles) -> None:
    is_long = len(table.rows) > LONG_ROWS
    page.set_row(top, LINE_HEIGHT * max(map(_count_lines, table.kinds, widths)))
    for column, (title, kind) in enumerate(table.kinds.items()):
        page.write_string(top, column, title, style("header", kind))
        write = {"text": page.write_string, "date": page.write_datetime}.get(kind, page.write_number)
        body, total = style("wrapped" if kind == "text" and not is_long else "plain", kind), style("total", kind)
        values = table.rows[title].reset_index(drop=True)
        for at in table.totals:
            if 0 <= at < len(values):
                page.write_blank(top + 1 + at, column, None, total)
        values = values.dropna().map(date.fromisoformat) if kind == "date" else values.dropna()
        for at, value in zip(values.index.tolist(), values.tolist(), strict=True):
            write(top + 1 + at, column, value, total if at in table.totals else body)
    if is_long:
        page.freeze_panes(top + 1, 1)
        page.repeat_rows(top)
        page.autofilter(top, 0, top + len(table.rows) - bool(table.totals), len(table.kinds) - 1)
        return
    for at, cells in enumerate(table.rows.itertuples(index=False)):
        lines = [_count_lines(cell, width) for cell, width in zip(cells, widths, strict=False) if isinstance(cell, str)]
        page.set_row(top + 1 + at, LINE_HEIGHT * max(lines, default=1))


def _build_tornado(book: xlsxwriter.Workbook, sheet: Sheet, first: int) -> Any:
    table, chart = sheet.tables[0], book.add_chart({"type": "bar"})
    last = first + len(table.rows) - 1
    amounts = [at for at, kind in enumerate(table.kinds.values()) if kind == "money"]
    for column, color in zip(amounts, (theme.BLUE, theme.RED), strict=True):
        series = {"categories": [sheet.name, first, 0, last, 0], "values": [sheet.name, first, column, last, column]}
        chart.add_series(
            {**series, "name": table.rows.columns[column - 1], "fill": {"color": color}, "overlap": 100, "gap": 50}
        )
    chart.set_title({"name": table.title, "name_font": {"size": 12}})
    chart.set_y_axis({"reverse": True, "label_position": "low"})
    chart.set_x_axis({"num_format": "#,##0"})
    chart.set_legend({"position": "bottom"})
    chart.set_size({"width": 760, "height": 140 + 28 * len(table.rows)})
    return chart
