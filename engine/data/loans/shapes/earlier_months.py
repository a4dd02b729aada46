"""A data set's stored loan-months, as the reports from which the one rule gives them again."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from engine.data.areas.places import ADDRESS, NO_ADDRESS, WHY
from engine.data.areas.value import Areas
from engine.data.loan_months import Exit, StatusCode, build_reports, to_month_count
from engine.data.records import MONTH_COLUMNS

_CODES = {
    "default": StatusCode.DEFAULT,
    Exit.PREPAID: StatusCode.PREPAID,
    Exit.MATURED: StatusCode.MATURED,
    Exit.LIQUIDATED: StatusCode.LIQUIDATED,
    Exit.OTHER: StatusCode.OTHER,
}


@dataclass(frozen=True)
class EarlierMonths:
    """The stored tables of these names, with `to_month_count` for every date."""

    records: pd.DataFrame
    histories: pd.DataFrame
    predictors: pd.DataFrame
    set_aside: pd.DataFrame
    unplaced: pd.DataFrame | None
    charge_offs: pd.DataFrame | None
    losses: pd.DataFrame | None
    areas: Areas
    names: dict[str, str]
    """Role → the predictor that has it"""

    @classmethod
    def of(cls, tables: dict[str, pd.DataFrame], areas: Areas, names: dict[str, str]) -> "EarlierMonths":
        def in_months(table: pd.DataFrame) -> pd.DataFrame:
            return table.assign(**{name: to_month_count(table[name]) for name in table.select_dtypes("datetime")})

        records = tables["records"]
        return cls(
            records=records.assign(
                **{name: to_month_count(records[name]) for name in MONTH_COLUMNS if name in records}
            ),
            histories=in_months(tables["histories"]),
            predictors=in_months(tables["predictors"]),
            set_aside=tables["set_aside"],
            unplaced=tables.get("unplaced"),
            charge_offs=in_months(tables["charge_offs"]) if "charge_offs" in tables else None,
            losses=tables.get("losses"),
            areas=areas,
            names=names,
        )

    @cached_property
    def months(self) -> np.ndarray:
        return np.sort(self.histories["month"].unique()).astype(int)

    def cut_after(self, month: int) -> "EarlierMonths":
        """Without what later months have told."""

        def cut(table: pd.DataFrame) -> pd.DataFrame:
            return table[table["month"] <= month].reset_index(drop=True)

        records = self.records[~(self.records["first_seen"] > month)].reset_index(drop=True)
        dated = {name: records[name].mask(records[name] > month) for name in ("defaulted", "last_defaulted", "left")}
        records = records.assign(**dated)
        gone = records.loc[records["left"].notna() | (records["cured"] <= month), "loan_id"]
        return replace(
            self,
            records=records,
            histories=cut(self.histories),
            predictors=cut(self.predictors),
            charge_offs=None if self.charge_offs is None else cut(self.charge_offs),
            losses=None if self.losses is None else self.losses[self.losses["loan_id"].isin(gone)],
        )

    def build_reports(self, ids: pd.Index, first_source: int) -> list[pd.DataFrame]:
        """For `follow_loans`, of loans at their positions in `ids`. Sources count `attributes` from the first."""
        rows, described = self.histories, self.predictors
        loan, month = find_positions(rows["loan_id"], ids), rows["month"].to_numpy()
        keys = (find_positions(described["loan_id"], ids) << 32) + described["month"].to_numpy(np.int64)
        order = np.argsort(keys)
        source = order[np.searchsorted(keys[order], (loan << 32) + month.astype(np.int64), "right") - 1]
        status = rows["status"].astype("category")
        code = np.array([_CODES.get(name, StatusCode.CURRENT) for name in status.cat.categories])[status.cat.codes]

        records = self.records.assign(loan=find_positions(self.records["loan_id"], ids))
        records = records[records["loan"].isin(loan)]
        began = pd.DataFrame({"loan": loan, "month": month - rows["months_since"]})[code == StatusCode.DEFAULT]
        dated = [records[["loan"]].assign(month=records[name]) for name in ("defaulted", "last_defaulted")]
        defaults = pd.concat([began, *dated]).drop_duplicates()
        exits = records["exit"].map(_CODES).fillna(StatusCode.CLOSED).to_numpy(int)
        return [
            build_reports(defaults["loan"].to_numpy(), defaults["month"].to_numpy(float), StatusCode.DEFAULT),
            build_reports(
                loan,
                month,
                code,
                source=first_source + source,
                balance=rows["balance"].to_numpy(),
                days_past_due=rows["days_past_due"].to_numpy(),
                forborne=rows["forbearance"].to_numpy(),
                rate=rows["rate"].to_numpy(),
            ),
            build_reports(records["loan"].to_numpy(), records["left"].to_numpy(), exits),
        ]

    def build_attributes(self) -> pd.DataFrame:
        rows = self.predictors
        listed = pd.DataFrame(columns=["loan_id", "address", "reason"]) if self.unplaced is None else self.unplaced
        lost = rows.loc[rows[self.areas.column] == "", "loan_id"]
        found = listed.drop_duplicates("loan_id").set_index("loan_id").reindex(lost).set_axis(lost.index)
        why = {ADDRESS: found["address"].fillna(""), WHY: found["reason"].fillna(NO_ADDRESS)}
        return rows.drop(columns=["loan_id", "month"]).assign(
            **{name: values.astype("str").astype("category").reindex(rows.index) for name, values in why.items()}
        )

    def find_first_balances(self) -> pd.Series:
        """By `loan_id`, also of the loans that were set aside."""
        rows = pd.concat([self.histories[["loan_id", "balance"]], self.set_aside[["loan_id", "balance"]]])
        return rows[rows["balance"] > 0].drop_duplicates("loan_id").set_index("loan_id")["balance"]

    def sum_booked(self, role: str) -> pd.Series:
        """Each loan's charge-offs or recoveries so far, by `loan_id`."""
        if self.charge_offs is None:
            return pd.Series(dtype=float)
        return self.charge_offs.groupby("loan_id")[role].sum()


def find_positions(loan_ids: pd.Series, ids: pd.Index) -> np.ndarray:
    """Of each among `ids`, and −1 for one that is not there."""
    which, distinct = pd.factorize(loan_ids)
    return ids.get_indexer(distinct).astype(np.int64)[which]
