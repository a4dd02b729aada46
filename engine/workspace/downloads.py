"""Tables as files, in which users' text stays text when a spreadsheet opens them."""

import gzip
import io
from pathlib import Path

import pandas as pd

from engine.base.errors import InputError
from engine.workspace import files

FORMULA_START = r"^(?:\s*[=+\-@]|[\t\r])"
EXCEL_ROWS = 1_048_575


def csv_bytes(table: pd.DataFrame) -> bytes:
    """UTF-8 CSV. Text that a spreadsheet would run as a formula gets a leading apostrophe."""
    safe = table.copy()
    for name in table.columns:
        if not pd.api.types.is_numeric_dtype(table[name]):
            safe[name] = _defused(table[name].astype("str"))
    safe.columns = pd.Index(_defused(table.columns.to_series().astype("str")))
    return safe.to_csv(index=False, lineterminator="\n").encode()


def excel_bytes(table: pd.DataFrame) -> bytes:
    """A workbook whose text cells are text, whatever they start with."""
    if len(table) > EXCEL_ROWS:
        raise InputError(f"Excel holds {EXCEL_ROWS:,} rows, and this table has {len(table):,}. Use CSV or Parquet.")
    buffer = io.BytesIO()
    with pd.ExcelWriter(buffer, engine="xlsxwriter") as writer:
        sheet = writer.book.add_worksheet("Table")
        sheet.add_write_handler(str, lambda _, *cell: sheet.write_string(*cell) if cell[2] else 0)
        table.to_excel(writer, sheet_name="Table", index=False, freeze_panes=(1, 0))
    return buffer.getvalue()


def writable(path: str | Path) -> Path:
    path = Path(path).expanduser()
    if path.is_dir() or not path.parent.is_dir():
        raise InputError(f"Cannot write {path}: give a file name in a folder that exists.")
    return path


def write_table(table: pd.DataFrame, path: str | Path) -> None:
    """Write Parquet, Excel or gzipped CSV if the name ends so, and otherwise CSV."""
    path = writable(path)
    with files.replacing(path) as temporary:
        match path.suffix.lower():
            case ".parquet":
                table.to_parquet(temporary, index=False)
            case ".xlsx":
                temporary.write_bytes(excel_bytes(table))
            case ".gz":
                temporary.write_bytes(gzip.compress(csv_bytes(table), compresslevel=3))
            case _:
                temporary.write_bytes(csv_bytes(table))


def _defused(text: pd.Series) -> pd.Series:
    return text.mask(text.str.contains(FORMULA_START), "'" + text)
