"""What was booked on each loan: charge-offs and recoveries, and the realized loss that they come to."""

import numpy as np
import pandas as pd

from engine.data.loan_months import DefaultEnd, to_first_day
from engine.data.loans.columns.headers import split_words
from engine.data.loans.file import LoanFile

RUNNING_TOTAL = "running total"
_DATED_BY = {"charge_off": "liquidation_date", "recovery": "recovery_date"}


def read_booked(file: LoanFile, role: str, month: np.ndarray) -> np.ndarray:
    """The amount that each row adds, or NaN. A column that repeats a loan's amount is a running total."""
    amounts = np.where(file.faults.rows, np.nan, np.abs(file.read_numbers(role)))
    if not (amounts > 0).any():
        return amounts
    order = np.lexsort((month, file.loan_numbers[0]))
    loan = file.loan_numbers[0][order]
    stored = file.booked_before.get(role, pd.Series(dtype=float)).reindex(file.loan_numbers[1]).to_numpy(float)[loan]
    in_order = pd.Series(amounts[order]).groupby(loan)
    before = np.empty(file.size)
    before[order] = np.where(np.diff(loan, prepend=-1) != 0, stored, in_order.shift())

    def is_running_total() -> bool | None:
        return bool(np.mean((amounts >= before)[before > 0]) > 0.9) if (before > 0).any() else None

    if not file.settle((RUNNING_TOTAL, role), is_running_total):
        return amounts
    file.notes.append(f'"{file.header(role)}" is taken as a running total.')
    before[order] = np.fmax(stored, in_order.cummax().groupby(loan).ffill().groupby(loan).shift())
    return (amounts - np.nan_to_num(before)).clip(0)


def detect_running_totals(file: LoanFile) -> dict[str, bool]:
    """For each role whose column has shown whether it is one."""
    decided = {role: file.part.settled.get((RUNNING_TOTAL, role)) for role in _DATED_BY}
    return {role: answer for role, answer in decided.items() if answer is not None}


def build_booked_tables(file: LoanFile, month: np.ndarray, default_end: np.ndarray) -> dict[str, pd.DataFrame]:
    """`charge_offs` and `losses`, as far as the file has them.

    `month` is the one in which each row's amounts were booked unless a column dates them, and `default_end` its loan's.
    """
    tables = {}
    rows = pd.DataFrame({"loan_id": file.loan_ids})
    if file.has(*_DATED_BY):
        rows = rows.assign(**{role: read_booked(file, role, month) for role in _DATED_BY})
        entries = []
        for role, dated_by in _DATED_BY.items():
            dated = np.where(np.isnan(file.read_months(dated_by)), month, file.read_months(dated_by))
            if role == "recovery" and file.shape in ("tape", "book"):  # it comes later than the exit, if at all
                dated = file.read_months(dated_by)
            entries.append(rows[["loan_id", role]].assign(month=to_first_day(dated))[rows[role] > 0])
        tables["charge_offs"] = pd.concat(entries, ignore_index=True)[["loan_id", "month", *_DATED_BY]].fillna(
            dict.fromkeys(_DATED_BY, 0.0)
        )
    if file.has("realized_loss"):
        losses = rows[["loan_id"]].assign(realized_loss=file.read_numbers("realized_loss"))
        tables["losses"] = losses.dropna().groupby("loan_id", as_index=False).max()
    elif file.has("charge_off"):
        resolved = rows[np.isin(default_end, (DefaultEnd.CURED, DefaultEnd.LIQUIDATED))]
        sums = resolved.groupby("loan_id")[list(_DATED_BY)].sum(min_count=1).dropna(subset="charge_off")
        is_net = _is_net(file)
        net = sums["charge_off"] if is_net else sums["charge_off"] - sums["recovery"].fillna(0)
        tables["losses"] = net.rename("realized_loss").reset_index()
        less = "" if is_net else f', less "{file.header("recovery")}"'
        file.notes.append(f'The loss on a default that has ended is "{file.header("charge_off")}"{less}.')
    return tables


def _is_net(file: LoanFile) -> bool:
    return is_net_of_recoveries(file.roles["charge_off"]) or not file.has("recovery")


def is_net_of_recoveries(key: str) -> bool:
    """By the `to_column_key` of a column of charge-offs."""
    return "net" in split_words(key)


def with_earlier_amounts(
    file: LoanFile,
    tables: dict[str, pd.DataFrame],
    charge_offs: pd.DataFrame | None,
    losses: pd.DataFrame | None,
    loans: pd.DataFrame,
) -> dict[str, pd.DataFrame]:
    """The file's booked amounts, after those that are stored. `loans` has each `loan_id` and its `default_end`."""
    found = dict(tables)
    if charge_offs is not None:
        stored = charge_offs.assign(month=to_first_day(charge_offs["month"]))
        found["charge_offs"] = pd.concat([stored, tables.get("charge_offs")], ignore_index=True)
    if losses is None and "losses" not in tables:
        return found
    loss = pd.concat([losses, tables.get("losses")]).groupby("loan_id")["realized_loss"].max()
    if file.has("charge_off") and not file.has("realized_loss"):
        sums = found["charge_offs"].groupby("loan_id")[list(_DATED_BY)].sum()
        sums = sums[(sums["charge_off"] > 0) | sums.index.isin(loss.index)]
        loss = (sums["charge_off"] if _is_net(file) else sums["charge_off"] - sums["recovery"]).combine_first(loss)
        has_ended = loans["default_end"].isin([DefaultEnd.CURED, DefaultEnd.LIQUIDATED])
        loss = loss[loss.index.isin(loans.loc[has_ended, "loan_id"])]
    return found | {"losses": loss.rename("realized_loss").reset_index()}
