"""A loan table of any size, copied piece by piece to Parquet so that DuckDB can work on it out of core."""

from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import counted
from engine.data.database import out_of_core
from engine.data.loans.faults import Faults, tolerated
from engine.data.loans.file import LoanFile
from engine.data.loans.roles import PLACE_ROLES
from engine.data.tables.table import Table

MEMORY_LIMIT = "600MB"


class Staged:
    """The view `cells` has each row's `position`, `file`, `row`, `loan_id`, `balance`, any `reason` and `problem`,
    and its cells as text, named c0, c1 and so on so that no header reaches a query."""

    def __init__(self, database: duckdb.DuckDBPyConnection, head: LoanFile, scratch: Path) -> None:
        self.database, self.head, self.scratch = database, head, scratch
        self.rows = 0
        self._names = {key: f"c{at}" for at, key in enumerate(head.table.headers)}
        self._files: list[str] = []
        self._unsplit: list[tuple[str, int, str]] = []
        self._joined: dict[str, str] = {}

    def add(self, pieces: Iterable[Table]) -> None:
        parts = []
        for number, piece in enumerate(pieces):
            parts.append(str(self.scratch / f"piece-{number}.parquet"))
            self._as_cells(piece).to_parquet(parts[-1], index=False)
            self._unsplit += piece.unsplit
            self.rows += len(piece.frame)
        self.database.read_parquet(parts, hive_partitioning=False).create_view("cells")

    def _as_cells(self, piece: Table) -> pd.DataFrame:
        size = len(piece.frame)
        file = self.head.with_table(piece, Faults(np.ones(size, int), max(0.1 * size, 1) if size > 50 else 0))
        first_file = len(self._files)
        self._files += [name for name, _ in piece.files]
        cells = {
            "position": self.rows + np.arange(size),
            "file": first_file + np.repeat(np.arange(len(piece.files)), [count for _, count in piece.files]),
            "row": piece.rows,
            "loan_id": file.loan_ids,
            "balance": file.numbers("balance"),
            "reason": pd.array(file.faults.reasons, "str"),
            "problem": pd.array(file.faults.problems, "str"),
        }
        return pd.DataFrame(cells | {name: piece.columns[key].as_text() for key, name in self._names.items()})

    def _table(self, found: pd.DataFrame, keys: Sequence[str]) -> Table:
        """`found` is in the order of the files."""
        files = tuple((self._files[number], int(count)) for number, count in found.groupby("file").size().items())
        frame = pd.DataFrame({key: found[self._names[key]].astype("str") for key in keys}, found.index)
        headers = {key: self.head.table.headers[key] for key in keys}
        return replace(
            self.head.table, frame=frame, headers=headers, rows=found["row"].to_numpy(), files=files, unsplit=()
        )

    def table(self, positions: str) -> Table:
        """The rows whose positions a query gives. One without an address has its loan's first."""
        names = [self._names[key] for role, key in self.head.roles.items() if role in PLACE_ROLES]
        firsts = "".join(f", arg_min({name}, position) FILTER ({name} != '') AS first_{name}" for name in names)
        filled = "".join(f", coalesce(nullif({name}, ''), first_{name}, '') AS {name}" for name in names)
        found = self.database.sql(
            f"""WITH first AS (SELECT loan_id {firsts} FROM cells GROUP BY loan_id)
            SELECT cells.* REPLACE (position AS position {filled})
            FROM cells LEFT JOIN first USING (loan_id) WHERE position IN ({positions}) ORDER BY position"""
        )
        return self._table(found.to_arrow_table().to_pandas(), list(self._names))

    def distinct(self, roles: Sequence[str]) -> LoanFile:
        """A row for each combination of values that these roles' columns have, weighted by how often it comes."""
        kept = {role: key for role, key in self.head.roles.items() if role in roles}
        columns = "".join(f"{self._names[key]}, " for key in kept.values())
        found = self.database.sql(
            f"""SELECT {columns} count(*) AS weight, arg_min(file, position) AS file, arg_min("row", position) AS "row"
            FROM cells GROUP BY ALL ORDER BY min(position)"""
        ).df()
        faults = Faults(found["weight"].to_numpy(), tolerated(self.rows))
        file = self.head.with_table(self._table(found, list(kept.values())), faults)
        file.roles = kept
        return file

    def join(self, name: str, file: LoanFile, **values: np.ndarray) -> None:
        """Give the rows what was read from `distinct`: as `dated` for the periods, then as `usable`."""
        keys = {self._names[key]: file.table.frame[key] for key in file.roles.values()}
        faults = {"reason": pd.array(file.faults.reasons, "str"), "problem": pd.array(file.faults.problems, "str")}
        self.database.from_df(pd.DataFrame({**keys, **values, **faults})).create(name)
        matched = " AND ".join(f"cells.{key} = {name}.{key}" for key in keys) or "true"
        self._joined[name] = f"JOIN {name} ON {matched}"
        reason, problem = (
            f"coalesce({', '.join(f'{table}.{column}' for table in ['cells', *self._joined])})" for column in faults
        )
        more = ", meaning, days_late, forborne" if "standings" in self._joined else ""
        self.database.execute(
            f"""CREATE OR REPLACE VIEW joined AS
            SELECT position, loan_id, balance, month::INT AS month, {reason} AS reason, {problem} AS problem {more}
            FROM cells {" ".join(self._joined.values())}"""
        )
        self.database.execute(f"CREATE VIEW {'usable' if more else 'dated'} AS FROM joined WHERE reason IS NULL")

    def set_aside(self) -> pd.DataFrame:
        """The rows at fault and the repeated ones, once the view `repeated` is there. Too many are refused."""
        self.database.execute(
            """CREATE TABLE unread AS
            SELECT position, loan_id, balance, reason, problem FROM joined WHERE reason IS NOT NULL
            UNION ALL
            SELECT position, loan_id, balance, 'repeated', 'An earlier row has this loan and month.'
            FROM cells SEMI JOIN repeated USING (position)"""
        )
        ((count,),) = self.database.sql("SELECT count(*) FROM unread").fetchall()
        found = self.database.sql(
            f"""SELECT file, "row", unread.* EXCLUDE (position) FROM unread JOIN cells USING (position)
            ORDER BY position LIMIT {tolerated(self.rows) + 1}"""
        ).df()
        found["file"] = pd.array([self._files[number] for number in found["file"]], "str")
        unsplit = pd.DataFrame(self._unsplit, columns=["file", "row", "problem"]).assign(reason="too many cells")
        found = pd.concat([found, unsplit], ignore_index=True) if self._unsplit else found
        count += len(unsplit)
        if count:
            first = found.iloc[0]
            sentence = f"{first['file']}, row {first['row']:,}: {first['reason']}. {first['problem']}"
            if count > tolerated(self.rows):
                raise InputError(f"{sentence} Rows at fault in all: {count:,}.")
            self.head.warnings.append(f"{counted(count, 'row')} cannot be used; their loans are kept. {sentence}")
        return found


@contextmanager
def staging(head: LoanFile, pieces: Iterable[Table], scratch: Path) -> Iterator[Staged]:
    head.require("loan_id", "balance")
    with out_of_core(scratch, MEMORY_LIMIT) as database:
        staged = Staged(database, head, scratch)
        staged.add(pieces)
        yield staged
