"""A data set's stored loan-months: who was held in a month, how loans were described then, and how they moved."""

from dataclasses import dataclass
from datetime import date
from functools import cache, cached_property

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet as pq

from engine.base.errors import InputError
from engine.data import transitions
from engine.data.amortization import compute_share_outstanding
from engine.data.histories import FIRST_MONTH_FOR_JANUARY, as_they_stood, to_month
from engine.data.loan_months import HELD, to_first_day, to_last_day, to_month_count
from engine.data.reconciliation import Shape
from engine.workspace.cache import Cache
from engine.workspace.object_store import StoredObject
from engine.workspace.records import DatasetRecord

HISTORIES, PREDICTORS, RECORDS = "histories.parquet", "predictors.parquet", "records.parquet"
BATCH_ROWS = 1_000_000
UNTOLD_MONTHS = 12
"""A tape's default of which no end is told counts as open for so long."""


@dataclass(frozen=True)
class StoredLoanMonths:
    stored: StoredObject[DatasetRecord]
    cache: Cache
    shape: Shape
    as_of: date

    @cached_property
    def months(self) -> list[int]:
        """Those at whose end the loans are known. A tape's follow from its dates and schedules."""
        last = to_month(self.as_of)
        if self.shape != "monthly":
            return (
                [last]
                if self.shape == "book"
                else list(range(12 * (self.stored.record.years[0].year - 1970) - 1, last + 1))
            )

        def look() -> pd.DataFrame:
            batches = pq.ParquetFile(self.stored.file(HISTORIES)).iter_batches(BATCH_ROWS, columns=["month"])
            shown = np.concatenate([to_month_count(pc.unique(batch["month"]).to_numpy()) for batch in batches])
            return pd.DataFrame({"month": np.unique(shown).astype(int)})

        return self.cache.load_or_compute_table(self.stored.record.id, "months", look)["month"].tolist()

    def sum_balances(self) -> pd.Series:
        """Of snapshots or agency files: what the book owes at the end of each of its `months`."""

        def sum_up() -> pd.DataFrame:
            batches = pq.ParquetFile(self.stored.file(HISTORIES)).iter_batches(
                BATCH_ROWS, columns=["month", "balance", "status"]
            )
            held = (rows[rows["status"].isin(HELD)] for rows in (batch.to_pandas() for batch in batches))
            sums = pd.concat(rows.groupby("month")["balance"].sum() for rows in held).groupby("month").sum()
            return pd.DataFrame({"month": to_month_count(sums.index.to_numpy()), "balance": sums.to_numpy()})

        return self.cache.load_or_compute_table(self.stored.record.id, "balances", sum_up).set_index("month")["balance"]

    def find_month_shown(self, month: int) -> int:
        """The month itself. As in the panel, a year's last snapshot from July on also speaks for its December."""
        earliest = month - 11 + FIRST_MONTH_FOR_JANUARY if month % 12 == 11 and month <= self.months[-1] else month
        if shown := [each for each in self.months if earliest <= each <= month]:
            return shown[-1]
        nearest = min(self.months, key=lambda each: abs(each - month))
        raise InputError(
            f'"{self.stored.name}" does not show its loans in {to_last_day(month):%Y-%m}. The nearest month is '
            f"{to_last_day(nearest):%Y-%m}."
        )

    def load_held(self, month: int) -> pd.DataFrame:
        """The loan-months of the loans on the books at its end, by `loan_id`."""
        shown = self.find_month_shown(month)
        rows = self._carry_tape_forward(shown) if self.shape == "tape" else self._load_rows_between(shown, shown)
        return rows[rows["status"].isin(HELD)].assign(month=month).sort_values("loan_id", ignore_index=True)

    def add_attributes(self, keys: pd.DataFrame) -> pd.DataFrame:
        """For rows of `loan_id`, `month`, `balance` and `rate`: the loan's place and predictors as they then stood."""
        loan, ids = pd.factorize(keys["loan_id"])
        month, known_ids = keys["month"].to_numpy(np.int64), pa.array(ids)
        wanted, found = (loan << 32) + month, []
        for batch in pq.ParquetFile(self.stored.file(PREDICTORS)).iter_batches(BATCH_ROWS):
            of_batch = pc.index_in(batch["loan_id"], known_ids).fill_null(-1).to_numpy().astype(np.int64)
            rows = np.flatnonzero(of_batch >= 0)
            offered = (of_batch[rows] << 32) + to_month_count(batch["month"].to_numpy()[rows]).astype(np.int64)
            order = np.argsort(offered)
            latest = np.append(rows[order], -1)[np.searchsorted(offered[order], wanted, "right") - 1]
            answered = np.flatnonzero((latest >= 0) & (of_batch[latest] == loan))
            found.append(batch.take(latest[answered]).append_column("key", pa.array(answered)))
        table = pa.Table.from_batches(found).drop_columns(["loan_id", "month"]).to_pandas()
        attributes = table.drop_duplicates("key", keep="last").set_index("key").reindex(range(len(keys)))
        balance = keys["balance"].to_numpy()
        if "original_balance" in attributes:  # the agencies mask a new loan's
            balance = np.where(np.isnan(balance), attributes["original_balance"], balance)
        return as_they_stood(attributes, month, balance, keys["rate"].to_numpy())

    @cached_property
    def transitions(self) -> transitions.StatusTransitions:
        """Of snapshots or agency files."""

        @cache
        def work_out() -> transitions.StatusTransitions:
            batches = pq.ParquetFile(self.stored.file(HISTORIES)).iter_batches(BATCH_ROWS, columns=transitions.COLUMNS)
            records = pd.read_parquet(self.stored.file(RECORDS), columns=["loan_id", "left", "exit"])
            return transitions.count_transitions((batch.to_pandas() for batch in batches), records)

        owner = self.stored.record.id
        return transitions.StatusTransitions(
            troubled=self.cache.load_or_compute_table(owner, "troubled-months", lambda: work_out().troubled),
            totals=self.cache.load_or_compute_table(owner, "monthly-totals", lambda: work_out().totals),
        )

    @cached_property
    def episodes(self) -> pd.DataFrame:
        return transitions.find_default_episodes(self.transitions.troubled)

    def _load_rows_between(self, first: int, last: int) -> pd.DataFrame:
        start, end = map(pd.Timestamp, to_first_day(np.array([first, last])))
        rows = pd.read_parquet(self.stored.file(HISTORIES), filters=[("month", ">=", start), ("month", "<=", end)])
        return rows.assign(month=to_month_count(rows["month"]), status=rows["status"].astype("str"))

    def _carry_tape_forward(self, month: int) -> pd.DataFrame:
        """Each loan's last row, carried on by its schedule and its dates."""
        is_last = month == self.months[-1]
        if is_last and "balance" in self.stored.record.roles:
            return self._load_rows_between(month, month)
        rows = self._load_rows_between(month - 12 - UNTOLD_MONTHS, month).drop_duplicates("loan_id", keep="last")
        records = pd.read_parquet(self.stored.file(RECORDS)).drop_duplicates("loan_id").set_index("loan_id")
        own = records.reindex(rows["loan_id"])
        defaulted, cured, left, matures = (
            to_month_count(own[name]) for name in ("defaulted", "cured", "left", "matures")
        )
        shown, in_default = rows["month"].to_numpy(), (defaulted <= month) & ~(cured <= month)
        remaining = np.fmax(matures - shown, 1)
        paid = np.minimum(np.where(in_default | np.isnan(matures), 0, month - shown), remaining - 1)
        rows = rows.assign(
            balance=(
                rows["balance"] * compute_share_outstanding(own["rate"].fillna(0).to_numpy(), remaining, paid)
            ).round(2),
            status=np.select([in_default, (cured <= month) & (shown < month)], ["default", "cured"], rows["status"]),
            months_since=np.where(in_default, month - defaulted, np.where(cured <= month, month - cured, np.nan)),
        )
        is_fresh = shown >= (month if is_last else month - (month + 1) % 12)
        return rows[~(left <= month) & (is_fresh | (in_default & (month - defaulted < UNTOLD_MONTHS)))]
