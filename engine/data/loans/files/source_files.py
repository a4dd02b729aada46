"""From the files that a user gives to a table for each part of their loans."""

import re
import uuid
from collections.abc import Iterator, Sequence
from dataclasses import replace
from datetime import date
from functools import partial
from itertools import chain, groupby
from pathlib import Path

import pandas as pd

from engine.base.errors import InputError, Question
from engine.base.progress import Progress, ignore_progress
from engine.base.threads import map_in_threads
from engine.data.columns import COUNTS
from engine.data.loans.columns.predictors import NUMERIC_ROLES
from engine.data.loans.columns.product import PRODUCT_ROLES
from engine.data.loans.columns.roles import EVENT_DATE_ROLES, PLACE_ROLES, ROLES, assign_roles, recognizes
from engine.data.loans.columns.units import read_scale
from engine.data.loans.files.parts import FilePiece, read_table_of_part
from engine.data.loans.files.titles import find_date_in_title
from engine.data.loans.files.totals import drop_totals
from engine.data.loans.options import ImportOptions
from engine.data.loans.places.addresses import may_hold_codes
from engine.data.loans.shapes.periods import PERIOD_ROLES, find_period_in_name
from engine.data.tables import content
from engine.data.tables.delimited import read_in_pieces
from engine.data.tables.read import WORKBOOK_MARKS, count_parquet_values, read_parquet_pieces, read_table
from engine.data.tables.table import Table, stack_tables, to_column_key
from engine.data.tables.workbook import read_likely_sheets

PIECE_BYTES = 12 * 2**20
"""Of text. A piece of a Parquet file has as many values."""
MEMORY_PER_BYTE, MEMORY_PER_VALUE = 7, 30
"""What reading a part needs, in bytes, for text and for Parquet."""
ONE_PART_BYTES, PART_BYTES = 2**30, 240 * 2**20
"""Files that would need more memory than the first are dealt into parts, which each need about the second."""
_MAY_BE_ABSENT = (
    "realized_loss",
    "liquidated",
    "charge_off",
    "recovery",
    "recovery_date",
    "cure_date",
    *PRODUCT_ROLES,
    "credit_score",
    "debt_to_income",
    "original_ltv",
    "current_ltv",
    "market_ltv",
)
_NUMBERS = (*NUMERIC_ROLES, "balance", "year", "default", "prepaid", "age_months", "days_late", "realized_loss")
_TABLE_SUFFIXES = (".csv", ".txt", ".tsv", ".xlsx", ".xls", ".parquet", ".dta", ".sas7bdat", ".xpt")
FROM_FILE_NAME = {"year": "Year (from the file's name)", "snapshot_date": "Date (from the file's name)"}
FROM_TITLE = "Date (from the title)"


class SourceFiles:
    """The loan tables among some files. Data dictionaries, scripts and the like are skipped, and named."""

    def __init__(self, paths: Sequence[Path], options: ImportOptions) -> None:
        self.options = options
        self._recognize = partial(recognizes, roles=ROLES, mapping=options.mapping)
        with_loans = [path for path in paths if len(paths) == 1 or self._holds_loans(path)]
        self.paths = with_loans or list(paths)
        self.skipped = [path.name for path in paths if path not in self.paths]

    @property
    def size(self) -> int:
        return sum(path.stat().st_size for path in self.paths)

    @property
    def bytes_in_memory(self) -> int:
        """About what importing them at once needs."""
        sizes = ((count_parquet_values(path), path.stat().st_size) for path in self.paths)
        return sum(MEMORY_PER_BYTE * size if values is None else MEMORY_PER_VALUE * values for values, size in sizes)

    @property
    def parts(self) -> int:
        return 1 if self.bytes_in_memory <= ONE_PART_BYTES else -(-self.bytes_in_memory // PART_BYTES)

    def read_whole(self) -> Table:
        return self.read_part(self.deal(1, Path()), 0, 1)

    def deal(self, count: int, folder: Path, progress: Progress = ignore_progress) -> list[list[FilePiece]]:
        """The pieces of each file or sheet, with their loans dealt into `count` parts, which are kept in `folder`."""
        files: list[list[FilePiece]] = []
        bytes_before, rows_before = 0, 0

        def numbered(pieces: Iterator[Table]) -> Iterator[tuple[Table, int]]:
            nonlocal rows_before
            for piece in pieces:
                yield piece, rows_before
                rows_before += len(piece.frame)

        def deal(roles: dict[str, str], piece: tuple[Table, int]) -> FilePiece:
            return FilePiece.deal(piece[0], roles, count, piece[1], folder / uuid.uuid4().hex)

        for path in self.paths:
            piece_bytes = PIECE_BYTES * path.stat().st_size / (count_parquet_values(path) or path.stat().st_size or 1)
            tables = self._read_tables(path) if _starts_as_workbook(path) else self._read_pieces(path, PIECE_BYTES)
            for _, of_file in groupby(tables, lambda table: table.name):
                roles, pieces = _keep_loans_only(of_file, self.options)
                files.append([])
                for number, piece in enumerate(map_in_threads(partial(deal, roles), numbered(pieces), most_ahead=2)):
                    progress(min((bytes_before + number * piece_bytes) / self.size, 1), f"Reading {path.name}")
                    files[-1].append(piece)
            bytes_before += path.stat().st_size
        return files

    def read_part(self, files: list[list[FilePiece]], part: int, count: int) -> Table:
        """One part of what `deal` gave, with all rows of its loans."""
        tables = [read_table_of_part(pieces, part, count) for pieces in files]
        dated_by = _find_period_role(tables)
        tables = [self._add_date(table, dated_by) for table in tables] if dated_by else self._date_by_titles(tables)
        return self._with_skipped(
            self._undate_unless_loans_recur(stack_tables(_with_the_same_columns(tables, self.options)))
        )

    def _read_tables(self, path: Path) -> list[Table]:
        """A workbook may spread its loans over sheets, by status, branch or year. Copies of them do not count."""
        best, *others = read_likely_sheets(path.name, content.read_bytes(path), self.options, self._recognize)
        sheets = [best, *(sheet for sheet in others if self._is_of_loans(sheet) and self._is_like(best, sheet))]
        rows = pd.concat([self._build_row_keys(sheet).drop_duplicates() for sheet in sheets]) if sheets[1:] else None
        if rows is None or rows.duplicated().mean() > 0.1:
            return [replace(best, sheet="")]  # it stands for its file, whose name alone can date it
        note = f"{path.name}: read the sheets {', '.join(sheet.sheet for sheet in sheets)}. Choose one with --sheet."
        sheets[0] = replace(best, notes=(*best.notes[:-1], note))
        return [replace(sheet, files=((f"{path.name}, sheet {sheet.sheet}", len(sheet.frame)),)) for sheet in sheets]

    def _build_row_keys(self, sheet: Table) -> pd.Series:
        """Text that is the same for two rows if they are of one loan and period."""
        roles = self._find_roles(sheet)
        named = [role for role in ("loan_id", "year", "snapshot_date", "month") if role in roles]
        keys = pd.Series(find_period_in_name(sheet.sheet) or "", sheet.frame.index, "str")
        for key in [roles[role] for role in named] if "loan_id" in roles else sheet.headers:
            keys += "|" + sheet.columns[key].as_text()
        return keys

    def _find_roles(self, table: Table) -> dict[str, str]:
        return _find_roles_in(table, self.options)

    def _is_of_loans(self, table: Table) -> bool:
        roles = self._find_roles(table)
        has_amount = "balance" in roles or "original_balance" in roles
        has_place = any(role in roles for role in PLACE_ROLES)
        return ("loan_id" in roles and len(roles) > 2) or (has_place and has_amount) or _has_counts(table, self.options)

    def _is_like(self, best: Table, sheet: Table) -> bool:
        """A sheet of further loans has their ZIP codes, or else most of the first one's columns."""
        if "zip3" in self._find_roles(best):
            return "zip3" in self._find_roles(sheet)
        return len(best.headers.keys() & sheet.headers.keys()) > 0.7 * len(best.headers)

    def _read_pieces(self, path: Path, size: int) -> Iterator[Table]:
        with path.open("rb") as file:
            start = file.read(4096)
        if (count_parquet_values(path) or 0) > size:
            yield from read_parquet_pieces(path, self.options, size)
        elif path.stat().st_size <= size or not content.is_plain_text(start):
            yield read_table(path, self.options, self._recognize)
        else:
            yield from read_in_pieces(path, self.options, self._recognize, size, self._find_numeric_keys)

    def _find_numeric_keys(self, table: Table) -> list[str]:
        """Ids, addresses, dates and statuses are codes, whatever they look like."""
        codes = {key for role, key in self._find_roles(table).items() if role not in _NUMBERS}
        return [key for key in table.headers if key not in codes and not may_hold_codes(key)]

    def _holds_loans(self, path: Path) -> bool:
        """A file that cannot be read counts if it may be a damaged loan table, so that its error is seen."""
        try:
            table = next(self._read_pieces(path, 2**18))
        except InputError:
            return self._may_be_damaged(path)
        return self._is_of_loans(table)

    def _may_be_damaged(self, path: Path) -> bool:
        with path.open("rb") as file:
            start = file.read(2**14)
        if not start or not content.is_plain_text(start):
            return path.suffix.lower() in _TABLE_SUFFIXES
        lines = start.decode(errors="ignore").splitlines()[:60]
        return any(
            sum(self._recognize(to_column_key(cell)) for cell in re.split("[,;\t|]", line)) > 2 for line in lines
        )

    def _add_date(self, table: Table, role: str) -> Table:
        """With the period in its file's name as a column, if it has none of its own."""
        roles = self._find_roles(table)
        if (
            "year" in roles
            or "snapshot_date" in roles
            or ("loan_id" not in roles and not _has_counts(table, self.options))
        ):
            return table
        return _with_column(table, role, FROM_FILE_NAME[role], _find_period(table) or "")

    def _date_by_titles(self, tables: list[Table]) -> list[Table]:
        """With the date above its header as a column, if all have one, and none a column of their own."""
        said = "snapshot_date" in self.options.mapping or (self.options.as_of and len(tables) == 1)
        if (
            said
            or not all(table.title for table in tables)
            or {"year", "snapshot_date"} & set(self._find_roles(tables[0]))
        ):
            return tables
        found = (find_date_in_title(table, self._find_roles(table)) for table in tables)
        days = [day for day in found if day and day <= str(date.today())]
        if len(days) < len(tables):
            return tables
        return [_with_column(table, "snapshot_date", FROM_TITLE, day) for table, day in zip(tables, days, strict=True)]

    def _undate_unless_loans_recur(self, table: Table) -> Table:
        """Files of different loans, such as a tape for each vintage, are not periods."""
        added = [key for key, header in table.headers.items() if header in (*FROM_FILE_NAME.values(), FROM_TITLE)]
        if not added or table.frame[added[0]].nunique() == 1:
            return table
        ids = self._find_roles(table).get("loan_id")
        if ids is None or table.columns[ids].as_text().str.lstrip("0").duplicated().mean() > 0.01:
            return replace(
                table, notes=(*table.notes, "Each file's name or title gives the year or month of its rows.")
            )
        headers = {key: header for key, header in table.headers.items() if key not in added}
        return replace(table, frame=table.frame[list(headers)], headers=headers)

    def _with_skipped(self, table: Table) -> Table:
        if not self.skipped:
            return table
        names = ", ".join(self.skipped[:10]) + (f" and {len(self.skipped) - 10} more" if self.skipped[10:] else "")
        return replace(table, notes=(*table.notes, f"Skipped, since they are not loan tables: {names}."))


def with_its_month(table: Table, options: ImportOptions) -> Table:
    """One snapshot may show its date only in its file's name."""
    if {"year", "snapshot_date"} & _find_roles_in(table, options).keys():
        return table
    month = str(options.as_of) if options.as_of else _find_period(table)
    if len(table.files) > 1 or month is None or "-" not in month:
        raise Question(f"{table.name} does not say which month it is for. Give its date (--as-of).", option="as_of")
    return _with_column(table, "snapshot_date", FROM_FILE_NAME["snapshot_date"], month)


def check_same_roles(table: Table, roles: dict[str, str], earlier: dict[str, str], options: ImportOptions) -> None:
    """A later file must tell what the earlier ones did, unless the user does without it."""
    optional = (*EVENT_DATE_ROLES, *PLACE_ROLES, *PERIOD_ROLES, *_MAY_BE_ABSENT)
    if lacking := [role for role in earlier if role not in (*roles, *optional, *options.mapping)]:
        raise Question(
            f'The data set has a column "{earlier[lacking[0]]}" and {table.name} has none. Name it (--map '
            f"{lacking[0]}=COLUMN), or do without it (--map {lacking[0]}=).",
            role=lacking[0],
        )


def drop_table_totals(table: Table, options: ImportOptions) -> Table:
    return read_table_of_part([FilePiece(piece) for piece in _keep_loans_only(iter([table]), options)[1]], 0, 1)


def _keep_loans_only(pieces: Iterator[Table], options: ImportOptions) -> tuple[dict[str, str], Iterator[Table]]:
    """The roles that the first of a file's pieces shows, and the pieces without their totals."""
    first = next(pieces)
    roles = _find_roles_in(first, options)
    alike = (
        replace(piece, frame=piece.frame.reindex(columns=list(first.headers), fill_value=""), headers=first.headers)
        for piece in pieces
    )
    amount = None if _has_counts(first, options) else roles.get("balance") or roles.get("original_balance")
    return roles, drop_totals(chain([first], alike), amount, roles.get("loan_id"), tie=options.totals is None)


def _has_counts(table: Table, options: ImportOptions) -> bool:
    return all(
        table.has(header)
        if (header := options.mapping.get(role))
        else any(ROLES[role].rank(role, key) for key in table.headers)
        for role in COUNTS
    )


def _with_column(table: Table, key: str, header: str, text: str) -> Table:
    frame = table.frame.assign(**{key: pd.Series(text, table.frame.index, "str")})
    return replace(table, frame=frame, headers=table.headers | {key: header})


def _starts_as_workbook(path: Path) -> bool:
    with path.open("rb") as file:
        return file.read(4).startswith(WORKBOOK_MARKS)


def _find_roles_in(table: Table, options: ImportOptions) -> dict[str, str]:
    """For one of several tables, which may lack a column that the user has named."""
    mapping = {role: header for role, header in options.mapping.items() if not header or table.has(header)}
    return assign_roles(table, ROLES, mapping)


def _find_period(table: Table) -> str | None:
    """A sheet's name goes before its file's."""
    return find_period_in_name(table.sheet) or find_period_in_name(table.name)


def _find_period_role(tables: Sequence[Table]) -> str | None:
    """The role of the periods in these files' names; None unless they name several."""
    periods = {period for period in map(_find_period, tables) if period}
    if len(periods) < 2:
        return None
    return "snapshot_date" if any("-" in period for period in periods) else "year"


def _with_the_same_columns(tables: list[Table], options: ImportOptions) -> list[Table]:
    """Headers change over the years. Those of one role get the first file's, and a new predictor is blank before."""
    if all(table.headers.keys() == tables[0].headers.keys() for table in tables):
        return tables
    keys: dict[str, str] = {}
    renamed = []
    for table in tables:
        names = {key: keys.setdefault(role, key) for role, key in _find_roles_in(table, options).items()}
        if rescaled := [key for key, name in names.items() if read_scale(key) != read_scale(name)]:
            raise InputError(f'{table.name} has "{table.headers[rescaled[0]]}" in another unit than {tables[0].name}.')
        names = {key: name for key, name in names.items() if name not in table.headers}
        headers = {names.get(key, key): header for key, header in table.headers.items()}
        renamed.append(replace(table, frame=table.frame.rename(columns=names), headers=headers))
    everywhere = {key: header for table in reversed(renamed) for key, header in table.headers.items()}
    everywhere = renamed[0].headers | everywhere
    essential = {key for role, key in keys.items() if role not in (*EVENT_DATE_ROLES, *_MAY_BE_ABSENT)}
    filled = []
    for table in renamed:
        lacking = [key for key in everywhere if key not in table.headers]
        if needed := [key for key in lacking if key in essential]:
            other = next(other for other in renamed if needed[0] in other.headers)
            role = next(role for role, key in keys.items() if key == needed[0])
            raise Question(
                f'{other.name} has a column "{everywhere[needed[0]]}" and {table.name} has none. Import them '
                f"separately, or do without it (--map {role}=).",
                role=role,
            )
        notes = tuple(f'{table.name} has no column "{everywhere[key]}", so it is missing there.' for key in lacking)
        frame = table.frame.assign(**{key: pd.Series("", table.frame.index, "str") for key in lacking})
        filled.append(replace(table, frame=frame[list(everywhere)], headers=everywhere, notes=table.notes + notes))
    return filled
