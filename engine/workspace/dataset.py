"""A stored data set: a loan-year panel and what is known about its import."""

import shutil
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import date
from functools import cached_property, partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from engine.base.errors import InputError
from engine.base.notebook import as_html
from engine.base.progress import announce
from engine.data.areas.built_in import BUILT_IN, load_built_in, load_contiguous_zip3
from engine.data.areas.value import Areas, Shapes, make_empty_shapes
from engine.data.columns import COUNTS, has_counts, list_predictors
from engine.data.economy.series import Economy
from engine.data.histories import MATURES, to_month
from engine.data.ltv import LTV_COLUMNS, LtvBasis, detect_ltv_basis
from engine.data.panel import ROW_GROUP, ImportedPanel
from engine.data.reconciliation import Reconciliation
from engine.data.tables.table import to_column_key
from engine.workspace.economy import IN_A_DATASET
from engine.workspace.formats.dataset import read_shapes
from engine.workspace.home import Workspace
from engine.workspace.loan_months import StoredLoanMonths
from engine.workspace.object_store import StoredObject
from engine.workspace.records import DatasetRecord, YearSummary

PANEL, AREAS, SHAPES = "panel.parquet", "areas.parquet", "shapes.parquet"
PIECE_GROUPS = 10
"""Row groups in a piece of a panel."""


@dataclass(frozen=True, repr=False, eq=False)
class Dataset(StoredObject[DatasetRecord]):
    workspace: Workspace

    def _repr_html_(self) -> str:
        years, warnings = self.by_year().reset_index(), self.reconciliation.warnings if self.reconciliation else ()
        return as_html(
            self.title, years, warnings, amounts=["balance"], shares=["default_rate"], currency=self.currency
        )

    @property
    def years(self) -> list[int]:
        return [summary.year for summary in self.record.years]

    @property
    def years_with_outcomes(self) -> list[int]:
        return [summary.year for summary in self.record.years if summary.outcomes]

    @property
    def reconciliation(self) -> Reconciliation | None:
        """The account of its import; None if it was stored in format 1, which kept none."""
        return self.record.reconciliation

    @cached_property
    def areas(self) -> Areas:
        """Its map, which its runs share."""
        kind = self.record.areas
        if kind is None:
            return load_contiguous_zip3()
        table = pd.read_parquet(self.file(AREAS)).astype({"id": "str", "name": "str", "region": "str"}).set_index("id")
        if kind in BUILT_IN:
            return load_built_in(kind, table)
        shapes = (
            make_empty_shapes
            if kind == "none"
            else partial(_load_stored_shapes, StoredObject(self.record, self.folder))
        )
        return Areas(kind=kind, table=table, load_shapes=shapes, in_us=self.record.in_us)

    @property
    def currency(self) -> str:
        return self.record.currency

    @cached_property
    def ltv_basis(self) -> LtvBasis | None:
        """Whether `current_ltv` is over the home's `market` value or that at `origination`; None if there is none."""
        if self.record.ltv_basis or "current_ltv" not in self.record.predictors:
            return self.record.ltv_basis
        held = {"loan_id", "year", "balance", *self.record.predictors, *(COUNTS if self.record.counts else ())}
        rows = pd.read_parquet(self.file(PANEL), columns=[name for name in LTV_COLUMNS if name in held])
        return detect_ltv_basis(rows, self.record.roles.get("current_ltv", ""))

    def predictor_for(self, role: str) -> str | None:
        """The predictor that has this role, under whatever header it came."""
        names = (to_column_key(self.record.roles.get(role, role)), role)
        return next((name for name in names if name in self.record.predictors), None)

    def summary(self) -> dict[str, Any]:
        """What `frailty import --json` prints."""
        record = self.record
        return {
            "name": record.name,
            "simulated": record.simulated,
            "loans": record.loans,
            "loan_years": record.loan_years,
            "defaults": record.defaults,
            "first_year": record.years[0].year,
            "last_year": record.years[-1].year,
            "areas": record.areas or "zip3",
            "counts": record.counts,
            "currency": record.currency,
            "ltv_basis": self.ltv_basis,
            **record.model_dump(mode="json", include={"predictors", "read", "dropped", "roles", "left_out", "notes"}),
            "reconciliation": self.reconciliation and self.reconciliation.summary() | {"assumptions": record.notes},
        }

    def panel(self, first_year: int | None = None, last_year: int | None = None) -> pd.DataFrame:
        """The loan-years, all of them or those of a span of years."""
        bounds = [("year", ">=", first_year), ("year", "<=", last_year)]
        return pd.read_parquet(self.file(PANEL), filters=[b for b in bounds if b[2] is not None] or None)

    def pieces(
        self, first_year: int | None = None, last_year: int | None = None, columns: Sequence[str] | None = None
    ) -> Iterator[pd.DataFrame]:
        """`panel`, up to a million rows at a time. Any `columns` must include the year."""
        return _read_pieces(self.file(PANEL), first_year or self.years[0], last_year or self.years[-1], columns)

    def rows_of(self, loan_ids: pd.Series, first_year: int | None, last_year: int | None) -> pd.DataFrame:
        """These loans' part of the `panel`."""
        wanted = pa.array(loan_ids)
        return stack_pieces(
            [piece[_find_among(piece["loan_id"], wanted)] for piece in self.pieces(first_year, last_year)]
        )

    def first_defaults(self) -> pd.DataFrame:
        """The row of each loan's first default."""
        rows = stack_pieces([piece[piece["default"] == 1] for piece in self.pieces()])
        return rows.drop_duplicates("loan_id", ignore_index=True)

    def book(self, year: int) -> pd.DataFrame:
        """The loans that are active on January 1 of `year`."""
        years = self.years
        if year not in years:
            raise InputError(
                f'The data set "{self.name}" has no loans in {year}; it covers {years[0]}–{years[-1]}. '
                "Choose one of its years (--year), or another data set (--dataset)."
            )
        return self.panel(year, year)

    @property
    def has_loan_months(self) -> bool:
        return self.reconciliation is not None and self.reconciliation.as_of is not None

    @cached_property
    def loan_months(self) -> StoredLoanMonths:
        account = self.reconciliation
        if account is not None and account.as_of is not None:
            stored, day = StoredObject(self.record, self.folder), date.fromisoformat(account.as_of)
            return StoredLoanMonths(stored, self.workspace.cache, account.source.shape, day)
        if not self.record.simulated and account is not None and account.source.shape in ("panel", "counts"):
            raise InputError(f'"{self.name}" has a row per year, so it shows its loans only at the end of each year.')
        raise InputError(
            f'"{self.name}" was stored by an earlier release, which did not keep every loan\'s status month by month. '
            f"{'Simulate' if self.record.simulated else 'Import'} it again."
        )

    def loans_on(self, day: str | date) -> pd.DataFrame:
        """Every loan on the books at the end of this day's month: its `status`, `days_past_due` and `balance`, its
        place, and the file's predictors as they then stood."""
        try:
            month = to_month(day)
        except ValueError:
            raise InputError(f'"{day}" is not a date. Write it as 2023-09-30.') from None
        held = self.loan_months.load_held(month)
        described = self.loan_months.add_attributes(held)
        own = held[["loan_id", "status", "days_past_due"]].assign(balance=described["balance"])
        return own.join(described.drop(columns=[*own.columns, MATURES], errors="ignore"))

    @cached_property
    def economy(self) -> Economy | None:
        """The series as they were when they were joined, if it has loan-months."""
        years, quarters = map(self.table, IN_A_DATASET)
        return None if years is None else Economy(years, quarters)

    def by_year(self) -> pd.DataFrame:
        """`loans`, `outcomes`, `defaults`, `balance` and `default_rate`, indexed by year."""
        table = pd.DataFrame([summary.model_dump() for summary in self.record.years]).set_index("year")
        return table.assign(default_rate=table["defaults"] / table["outcomes"])

    def by_area(self) -> pd.DataFrame:
        """`loans`, `outcomes`, `defaults` and `balance` for each `year` and area that has loans.

        The area is under `areas.column`, and is "" for the unknown place.
        """

        def count() -> pd.DataFrame:
            keys = ["year", self.areas.column]
            columns = [*keys, "default", "balance", *(COUNTS if self.record.counts else ())]
            return sum_pieces(self.pieces(columns=columns), keys)

        return self.workspace.cache.load_or_compute_table(self.record.id, "areas", count)

    def table(self, name: str) -> pd.DataFrame | None:
        """A table that is kept beside the panel, such as the demo's `true_frailty`; None if there is none."""
        file = f"{name}.parquet"
        return pd.read_parquet(self.file(file)) if file in self.record.checksums else None

    def part_of_table(self, name: str, columns: Sequence[str], loan_ids: pd.Series | None) -> pd.DataFrame | None:
        """Those of the `columns` that a `table` has, for these loans or for all. The rest is not read."""
        if (file := f"{name}.parquet") not in self.record.checksums:
            return None
        path = self.file(file)
        present = [column for column in columns if column in pq.read_schema(path).names]
        rows = None if loan_ids is None else pc.field("loan_id").isin(pa.array(loan_ids))
        return pq.read_table(path, columns=present, filters=rows).to_pandas()


def _read_pieces(
    path: Path, first_year: float, last_year: float, columns: Sequence[str] | None
) -> Iterator[pd.DataFrame]:
    with pq.ParquetFile(path) as file:
        at = file.schema_arrow.get_field_index("year")
        spans = [file.metadata.row_group(group).column(at).statistics for group in range(file.num_row_groups)]
        groups = [group for group, span in enumerate(spans) if span.min <= last_year and span.max >= first_year]
        for start in range(0, len(groups), PIECE_GROUPS):
            announce(start / len(groups), "Reading the loan-years")
            rows = file.read_row_groups(groups[start : start + PIECE_GROUPS], columns).to_pandas()
            inside = rows["year"].between(first_year, last_year)
            yield rows if inside.all() else rows[inside].reset_index(drop=True)


def _find_among(ids: pd.Series, wanted: pa.Array) -> np.ndarray:
    """`Series.isin` would make a Python object of each of `wanted`."""
    return np.asarray(pc.is_in(pa.array(ids), wanted))


def stack_pieces(pieces: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Rows from the pieces of one panel, whose categories may differ in their levels."""
    kinds = dict.fromkeys(pieces[0].select_dtypes("category"), "category")
    return pd.concat(pieces, ignore_index=True).astype(kinds)


def _load_stored_shapes(dataset: StoredObject[DatasetRecord]) -> Shapes:
    return read_shapes(dataset.file(SHAPES), dataset.record.format)


def _write_areas(areas: Areas, folder: Path) -> None:
    areas.table.rename_axis("id").reset_index().to_parquet(folder / AREAS, index=False)
    if areas.kind in ("file", "points"):
        from engine.data.areas.outlines import write_layers

        write_layers(areas.shapes._asdict(), folder / SHAPES)


def sum_panel(panel: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    if has_counts(panel.columns):
        loans = panel[[*keys, "defaults", "balance"]].assign(
            loans=panel["at_risk"], outcomes=panel["at_risk"].where(panel["defaults"].notna(), 0)
        )
        totals = loans.groupby(keys, as_index=False)[["loans", "outcomes", "defaults", "balance"]].sum()
        return totals.astype({"defaults": int})
    totals = panel.groupby(keys, as_index=False).agg(
        loans=("balance", "size"),
        outcomes=("default", "count"),
        defaults=("default", "sum"),
        balance=("balance", "sum"),
    )
    return totals.astype({"defaults": int})


def sum_pieces(pieces: Iterable[pd.DataFrame], keys: list[str]) -> pd.DataFrame:
    return pd.concat(sum_panel(piece, keys) for piece in pieces).groupby(keys, as_index=False).sum()


def store_dataset(
    workspace: Workspace,
    name: str,
    imported: ImportedPanel,
    *,
    source: str,
    simulated: bool = False,
    replace: bool = False,
    after: DatasetRecord | None = None,
) -> Dataset:
    """`after` is the data set that it takes the place of, with more months."""
    # Last, so that the other columns keep the places that they have in format 1.
    panel = imported.panel[sorted(imported.panel.columns, key=lambda column: column == "prepaid")]
    counts, whole = has_counts(panel.columns), imported.whole
    if whole:
        years = sum_pieces(_read_pieces(whole.path, -np.inf, np.inf, ["year", "default", "balance"]), ["year"])
        loans = whole.loans
    else:
        years = sum_panel(panel, ["year"])
        loans = years["loans"].max() if counts else panel["loan_id"].nunique()
    record = DatasetRecord(
        name=name,
        simulated=simulated,
        source=source,
        loans=loans,
        years=tuple(YearSummary(**row) for row in years.to_dict("records")),
        predictors=tuple(list_predictors(panel.columns)),
        dropped=imported.dropped,
        roles=imported.roles,
        left_out=imported.left_out,
        notes=imported.notes,
        economy_gaps=imported.economy_gaps,
        read=imported.read,
        rate_column=imported.rate_column,
        reconciliation=imported.reconciliation,
        currency=imported.currency,
        counts=counts,
        areas=imported.areas.kind,
        in_us=imported.areas.in_us,
        ltv_basis=after.ltv_basis if after else detect_ltv_basis(panel, imported.roles.get("current_ltv", "")),
        reading=imported.reading,
        earlier_ids=after.all_ids if after else (),
    )

    def write(folder: Path) -> None:
        if whole:
            shutil.move(whole.path, folder / PANEL)
        else:
            panel.to_parquet(folder / PANEL, index=False, row_group_size=ROW_GROUP)
        _write_areas(imported.areas, folder)
        for table_name, table in imported.tables.items():
            if isinstance(table, Path):
                (shutil.move if whole else shutil.copyfile)(table, folder / f"{table_name}.parquet")
            else:
                table.to_parquet(folder / f"{table_name}.parquet", index=False)

    stored = workspace.datasets.put(record, write, replace, after.id if after else None)
    return Dataset(stored.record, stored.folder, workspace)


def open_dataset(workspace: Workspace, name: str) -> Dataset:
    """A stored data set, by name."""
    stored = workspace.datasets.open(name)
    return Dataset(stored.record, stored.folder, workspace)


def list_datasets(workspace: Workspace) -> list[Dataset]:
    """The data sets that open, newest first."""
    return [Dataset(stored.record, stored.folder, workspace) for stored in workspace.datasets.scan()[0]]
