"""Histories from a data set of monthly snapshots: its tables `records` and `histories`, and its panel."""

import re
from pathlib import Path

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.data.columns import ECONOMY, list_predictors
from engine.data.economy.series import SERIES
from engine.data.loan_months import to_month_count
from engine.joint.endings import find_endings, find_final_month, limit_loans, load_months
from engine.joint.histories import MAX_MONTH, Histories, ImportedHistories

MAX_LEVELS = 8
MAX_MONTHS_LATE = 12
_NOT_THE_LOANS_OWN = {*SERIES, *ECONOMY, "rate_spread", "latitude", "longitude"}
_MOVES = re.compile(r"^current_|^age_months$|months_late|past_due|(^|_)dpd($|_)")


def build_snapshot_histories(
    records: pd.DataFrame, months_file: Path, panel_file: Path, event: str
) -> ImportedHistories:
    """A snapshot shows a month's end, so it is what was known at the start of the next."""
    records, notes = limit_loans(records)
    months = load_months(months_file, records.index, ["balance", "months_late", "rate"])
    records = records.loc[months["loan_id"].unique()]
    ends = find_endings(records, months, find_final_month(months_file), event)
    first = months.groupby("loan_id").first()
    origination_month = pd.Series(to_month_count(records["made"]) if "made" in records else np.nan, records.index)
    start = origination_month.fillna(first["month"])
    if undated := int(origination_month.isna().sum()):
        notes.append(
            f"For {format_count(undated, 'loan')} without an origination date, age counts from the first snapshot."
        )

    rows = _build_rows(months, ends, start)
    if early := len(records) - rows["loan_id"].nunique():
        notes.append(f"Left out, as not at risk in any month after the first snapshot: {format_count(early, 'loan')}.")
    covariates, left_out = _build_covariates(panel_file, records.index)
    if absent := int((~pd.Index(rows["loan_id"].unique()).isin(covariates.index)).sum()):
        notes.append(f"Not in the panel, and so without its covariates: {format_count(absent, 'loan')}.")
    covariates = covariates.reindex(records.index)
    own = {"interest_rate": first["rate"], "log_amount": np.log(first["balance"].where(first["balance"] > 0))}
    covariates = covariates.assign(**{name: values for name, values in own.items() if values.nunique() > 1})
    histories = Histories.of(rows, covariates.assign(cohort=start), gone=ends.index[ends["gone"]])
    return ImportedHistories(histories=histories, left_out=left_out, notes=tuple(notes))


def _build_rows(months: pd.DataFrame, ends: pd.DataFrame, start: pd.Series) -> pd.DataFrame:
    """Each loan gets a row for its last month at risk, whether or not a snapshot comes just before."""
    balance = months["balance"].where(months["balance"] > 0)
    known = pd.DataFrame(
        {
            "loan_id": months["loan_id"],
            "month": months["month"] + 1,
            "balance_ratio": (balance / balance.groupby(months["loan_id"]).transform("first")).clip(0, 3),
            "months_late": months["months_late"].astype(float).clip(0, MAX_MONTHS_LATE),
        }
    )
    known = known[known["month"] <= known["loan_id"].map(ends["last"])]
    closing = ends.loc[known["loan_id"].unique(), "last"].rename("month").rename_axis("loan_id").reset_index()
    rows = pd.concat([known, closing], ignore_index=True).drop_duplicates(["loan_id", "month"])
    happens = rows["month"] == rows["loan_id"].map(ends["event"])
    age = rows["month"] - rows["loan_id"].map(start)
    rows = rows.assign(month=age.astype(int), event=happens.astype(np.int8))[age.between(1, MAX_MONTH)]
    outcomes = [name for name in known.columns[2:] if rows.groupby("loan_id")[name].nunique().gt(1).any()]
    if not outcomes:
        raise InputError(
            "The snapshots give no outcome: no loan's balance or months past due change while it is at risk. To use "
            "another column, import the table itself as histories (--outcome)."
        )
    return rows[["loan_id", "month", "event", *outcomes]]


def _build_covariates(panel_file: Path, loan_ids: pd.Index) -> tuple[pd.DataFrame, dict[str, str]]:
    """From each loan's first row in the panel; and the predictors left out, with reasons.

    That row is up to a year later than the loan's first month, so a predictor that moves would be hindsight.
    """
    panel = pd.read_parquet(panel_file, filters=[("loan_id", "in", list(loan_ids))])
    first = panel.sort_values("year").drop_duplicates("loan_id").set_index("loan_id")
    kept, left_out = [], {}
    for name in list_predictors(panel.columns):
        values = first[name]
        if name in _NOT_THE_LOANS_OWN:
            left_out[name] = "describes the place or the economy"
        elif _MOVES.search(name) or panel.groupby("loan_id")[name].nunique().gt(1).mean() > 0.2:
            left_out[name] = "changes within loans"
        elif values.nunique() < 2 or values.isna().mean() > 0.5:
            left_out[name] = "the same for all loans, or mostly missing"
        elif not pd.api.types.is_numeric_dtype(values) and values.nunique() > MAX_LEVELS:
            left_out[name] = f"has more than {MAX_LEVELS} levels"
        else:
            kept.append(name)
    return first[kept], left_out
