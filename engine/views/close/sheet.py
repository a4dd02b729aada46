"""A sheet of the pack: tables whose columns say what kind of figure they hold."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, Literal, NamedTuple

import pandas as pd

from engine.base.formatting import format_day, format_percent
from engine.views.tables import COUNT, DisplayTable

Kind = Literal["text", "money", "count", "percent", "number", "date"]
Columns = dict[str, tuple[str, Kind]]
"""Each one's title and kind."""
TOTAL = "Total"


def to_the_cent(amount: float) -> str:
    return f"{amount:,.2f}".replace("-", "−")


WRITERS: dict[Kind, Callable[[Any], str]] = {
    "money": to_the_cent,
    "count": COUNT,
    "percent": lambda share: format_percent(share, 2),
    "number": lambda value: f"{value:,.3f}".replace("-", "−"),
    "date": format_day,
}


class SheetTable(NamedTuple):
    title: str
    rows: pd.DataFrame
    """Under their titles"""
    kinds: Mapping[str, Kind]
    totals: tuple[int, ...] = ()
    """The positions of the rows that are sums of others."""
    titles: Mapping[str, str] = {}
    """As `DisplayTable.titles`."""

    @classmethod
    def of(cls, title: str, rows: pd.DataFrame, columns: Columns, totals: tuple[int, ...] = ()) -> "SheetTable":
        """`columns` picks some, each with its title and kind."""
        titles = {name: header for name, (header, _) in columns.items()}
        shown = rows.reindex(columns=list(columns)).set_axis(list(titles.values()), axis=1).reset_index(drop=True)
        return cls(title, shown, dict(columns.values()), tuple(at % len(rows) for at in totals), titles)

    @property
    def shown(self) -> DisplayTable:
        return DisplayTable(
            self.rows, {name: WRITERS[kind] for name, kind in self.kinds.items() if kind != "text"}, self.titles
        )


class Sheet(NamedTuple):
    name: str
    """At most 31 characters, for a workbook's tab."""
    tables: list[SheetTable]
    notes: Sequence[str] = ()
    chart: Literal["bridge", "tornado"] | None = None


def with_total(rows: pd.DataFrame) -> pd.DataFrame:
    """With a last row that sums the columns of numbers, and has `TOTAL` in the first."""
    sums = rows.select_dtypes("number").sum().round(2).to_dict() | {rows.columns[0]: TOTAL}
    return pd.concat([rows, pd.DataFrame([sums])], ignore_index=True)


def name_money_columns(**titles: str) -> Columns:
    return {name: (title, "money") for name, title in titles.items()}
