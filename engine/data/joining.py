"""One imported panel from the parts of a file's loans, which are read each by itself and must agree."""

import re
from collections import Counter
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path
from typing import TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from engine.base.progress import Progress, scale_progress
from engine.base.threads import map_in_threads
from engine.data.columns import list_predictors
from engine.data.panel import ROW_GROUP, ImportedPanel, PanelFile, reconcile_unplaced
from engine.data.reconciliation import Amount, Flow, Reconciliation, UnplacedLoans, YearReconciliation, sum_statuses

Summed = TypeVar("Summed", Amount, Flow)
OTHER_UNIT = 5
"""A column whose typical value differs so many times between two parts was read in two units."""
_NOTHING = Flow(opening=0, entered=0, defaulted=0, prepaid=0, other_exits=0, paid_down=0, closing=0)


class Disagreement(Exception):
    """Two parts were read in different ways. Its text says in what."""


@dataclass(frozen=True)
class _StoredPart:
    imported: ImportedPanel
    """Its `panel` has the columns and no rows, and it has no `tables`."""
    path: Path
    """Of the rows, with a batch for each of `years`."""
    years: list[int]
    loans: int
    typical: pd.Series
    """The median size of each numeric column's values but 0, where it has enough."""

    @classmethod
    def from_stored(cls, imported: ImportedPanel, path: Path) -> "_StoredPart":
        panel = imported.panel
        rows, by_year = (
            pa.Table.from_pandas(panel, preserve_index=False).combine_chunks(),
            panel["year"].value_counts().sort_index(),
        )
        with pa.ipc.new_file(str(path), rows.schema) as writer:
            for end, count in zip(by_year.cumsum(), by_year, strict=True):
                writer.write_table(rows.slice(end - count, count))
        sizes = (
            panel[["balance", *list_predictors(panel.columns)]]
            .iloc[:: len(panel) // 20_000 + 1]
            .select_dtypes("number")
        )
        sizes = sizes.abs().replace(0, np.nan)
        return cls(
            imported=replace(imported, panel=panel.iloc[[]].copy(), tables={}),
            path=path,
            years=by_year.index.tolist(),
            loans=panel["loan_id"].nunique(),
            typical=sizes.median().where(sizes.count() >= 100),
        )

    @property
    def account(self) -> Reconciliation:
        assert self.imported.reconciliation is not None
        return self.imported.reconciliation


def read_in_parts(read: Callable[[int], ImportedPanel], count: int, scratch: Path, progress: Progress) -> ImportedPanel:
    """`read` gives a part by its number. The first is read alone, since it settles what the others rely on."""
    if count == 1:
        return read(0)
    (folder := scratch / "joined").mkdir()

    def read_and_store(number: int) -> tuple[_StoredPart, dict[str, pa.Table]]:
        imported = read(number)
        tables = {name: _to_arrow(table) for name, table in imported.tables.items()}
        return _StoredPart.from_stored(imported, folder / f"part-{number}"), tables

    parts: list[_StoredPart] = []
    writers: dict[str, pq.ParquetWriter] = {}
    with ExitStack() as stack:
        for part, tables in chain([read_and_store(0)], map_in_threads(read_and_store, range(1, count), most_ahead=2)):
            parts.append(part)
            for name, table in tables.items():
                if name not in writers:
                    writers[name] = stack.enter_context(open_table_writer(folder / f"{name}.parquet", table.schema))
                if table.schema.names != writers[name].schema.names:
                    raise Disagreement(f"the columns of its {name}")
                writers[name].write_table(table.cast(writers[name].schema))
            progress(0.8 * len(parts) / count, f"{len(parts)} of {count} parts of the loans are read")
    return _join_parts(
        parts, {name: folder / f"{name}.parquet" for name in writers}, folder, scale_progress(progress, 0.8, 1)
    )


def open_table_writer(path: Path, schema: pa.Schema) -> pq.ParquetWriter:
    """Rows are only ever sought by their period, and amounts never repeat."""
    repeating = [name for name in schema.names if name != "balance"]
    return pq.ParquetWriter(path, schema, use_dictionary=repeating, write_statistics=["year", "month"])


def _to_arrow(table: pd.DataFrame | Path) -> pa.Table:
    """With room for the levels of other parts."""
    found, levels = pa.Table.from_pandas(table, preserve_index=False), pa.dictionary(pa.int32(), pa.large_string())
    fields = [field.with_type(levels) if pa.types.is_dictionary(field.type) else field for field in found.schema]
    return found.cast(pa.schema(fields))


def _join_parts(
    parts: Sequence[_StoredPart], tables: dict[str, pd.DataFrame | Path], folder: Path, progress: Progress
) -> ImportedPanel:
    _check_agreement(parts)
    first = parts[0].imported
    unplaced = UnplacedLoans()
    if isinstance(file := tables.get("unplaced"), Path):
        tables["unplaced"] = table = pd.read_parquet(file)
        unplaced = reconcile_unplaced(table)
    account = _join_accounts([part.account for part in parts]).model_copy(update={"unplaced": unplaced})
    note = (
        f"The loans were read in {len(parts)} parts. The reconciliation's figures are of all of them, but a count in "
        "a note or a warning may be that of one part."
    )
    _write_rows(parts, folder / "panel.parquet", progress)
    return replace(
        first,
        panel=pa.concat_tables(_read_year(parts[0], year) for year in parts[0].years).to_pandas(),
        whole=PanelFile(path=folder / "panel.parquet", loans=sum(part.loans for part in parts)),
        dropped=dict(sum((Counter(part.imported.dropped) for part in parts), Counter()).most_common()),
        notes=(note, *keep_each_kind_once([part.imported.notes for part in parts])),
        economy_gaps=tuple(dict.fromkeys(chain(*(part.imported.economy_gaps for part in parts)))),
        tables=tables,
        reconciliation=account,
    )


def _check_agreement(parts: Sequence[_StoredPart]) -> None:
    first, years = parts[0], sorted({year for part in parts for year in part.years})
    finished: dict[int, bool] = {}
    for part in parts:
        kinds, first_kinds = (each.imported.panel.dtypes.astype(str) for each in (part, first))
        if differing := set(kinds.items()) ^ set(first_kinds.items()):
            raise Disagreement(f'the column "{min(differing)[0]}"')
        if part.imported.roles != first.imported.roles or part.account.source != first.account.source:
            raise Disagreement("its shape, its currency or its columns' roles")
        if not part.imported.areas.table.equals(first.imported.areas.table):
            raise Disagreement("its map")
        if part.years[-1] != years[-1] and part.account.years[-1].loans.closing:
            raise Disagreement("its years, since some have very few loans")
        if any(finished.setdefault(year.year, year.finished) != year.finished for year in part.account.years):
            raise Disagreement("which years are over")
    typical = pd.DataFrame([part.typical for part in parts])
    if len(rescaled := typical.columns[typical.max() > OTHER_UNIT * typical.min()]):
        raise Disagreement(f'the unit of "{rescaled[0]}"')


def keep_each_kind_once(by_part: Sequence[Sequence[str]]) -> tuple[str, ...]:
    """Of sentences that differ only in their figures, those of the first part that has any."""
    seen: set[str] = set()
    kept = []
    for sentences in by_part:
        kinds = [re.sub(r"\d[\d,.]*", "#", sentence) for sentence in sentences]
        kept += [sentence for sentence, kind in zip(sentences, kinds, strict=True) if kind not in seen]
        seen.update(kinds)
    return tuple(kept)


def _sum_terms(terms: Sequence[Summed]) -> Summed:
    kind = type(terms[0])
    return kind(**{name: round(sum(getattr(term, name) for term in terms), 2) for name in kind.model_fields})


def _sum_by_key(parts: Sequence[dict[str, Amount]]) -> dict[str, Amount]:
    """The largest first."""
    sums = {key: _sum_terms([part[key] for part in parts if key in part]) for key in sorted({*chain(*parts)})}
    return dict(sorted(sums.items(), key=lambda item: -item[1].rows))


def _join_accounts(accounts: Sequence[Reconciliation]) -> Reconciliation:
    finished = {year.year: year.finished for each in accounts for year in each.years}
    return Reconciliation(
        source=accounts[0].source,
        read=_sum_terms([each.read for each in accounts]),
        kept=_sum_terms([each.kept for each in accounts]),
        reasons=_sum_by_key([each.reasons for each in accounts]),
        outside_panel=_sum_by_key([each.outside_panel for each in accounts]),
        as_of=accounts[0].as_of,
        held=_sum_by_key([each.held for each in accounts]),
        years=tuple(
            YearReconciliation(
                year=year,
                finished=finished.get(year, False),
                loans=_sum_terms([_find_flow(each, year, "loans") for each in accounts]),
                balance=_sum_terms([_find_flow(each, year, "balance") for each in accounts]),
            )
            for year in range(min(finished), max(finished) + 1)
        ),
        statuses=sum_statuses(accounts),
        warnings=keep_each_kind_once([each.warnings for each in accounts]),
    )


def _find_flow(account: Reconciliation, year: int, of: str) -> Flow:
    """A part's first loans enter in the year before its first, and its last loans may leave before the file ends."""
    at = year - account.years[0].year
    if at >= len(account.years):
        return _NOTHING
    if at >= 0:
        return getattr(account.years[at], of)
    opening = getattr(account.years[0], of).opening if at == -1 else 0
    return _NOTHING.model_copy(update={"entered": opening, "closing": opening})


def _match_levels(parts: Sequence[_StoredPart], name: str) -> dict[str, str]:
    """From each part's spelling of a level to the first part's."""
    levels = [level for part in parts for level in part.imported.panel[name].cat.categories]
    parse_options = {level.casefold(): level for level in reversed(levels)}
    return {level: parse_options[level.casefold()] for level in levels}


def _write_rows(parts: Sequence[_StoredPart], path: Path, progress: Progress) -> None:
    """A year at a time, in the order of `arrange_panel`."""
    first, years = parts[0].imported, sorted({year for part in parts for year in part.years})
    levels = {name: _match_levels(parts, name) for name in first.panel.select_dtypes("category")}
    kinds = {name: pd.CategoricalDtype(pd.Index(sorted(set(levels[name].values())), dtype="str")) for name in levels}
    columns = sorted(first.panel.columns, key=lambda column: column == "prepaid")
    schema = pa.Schema.from_pandas(first.panel[columns].astype(kinds), preserve_index=False)

    def in_order(year: int) -> pa.Table:
        groups = [_read_year(part, year) for part in parts if year in part.years]
        table = pa.concat_tables(groups, promote_options="permissive")
        table = table.unify_dictionaries().sort_by([(first.areas.column, "ascending"), ("loan_id", "ascending")])
        for name, kind in kinds.items():
            values = table[name].to_pandas()
            codes = np.append(kind.categories.get_indexer(values.cat.categories.map(levels[name])), -1)
            spelled = pd.Categorical.from_codes(codes[values.cat.codes], dtype=kind)  # a missing value's code is -1
            table = table.set_column(table.column_names.index(name), name, pa.array(spelled))
        return table.select(columns).cast(schema)

    with open_table_writer(path, schema) as writer:
        for at, table in enumerate(map_in_threads(in_order, years, most_ahead=1)):
            progress(at / len(years), f"Putting the loans of {years[at]} in order")
            writer.write_table(table, ROW_GROUP)


def _read_year(part: _StoredPart, year: int) -> pa.Table:
    with pa.OSFile(str(part.path)) as file:
        return pa.Table.from_batches([pa.ipc.open_file(file).get_batch(part.years.index(year))])
