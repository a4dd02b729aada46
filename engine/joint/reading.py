"""Histories from a user's table with one row per loan and month."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_count
from engine.data.loans.columns import screening
from engine.data.loans.columns.predictors import read_numbers_or_levels
from engine.data.loans.columns.roles import LOAN_ID, Role, assign_roles, require_roles
from engine.data.loans.columns.roles import ROLES as LOAN_ROLES
from engine.data.tables import codes
from engine.data.tables.numbers import parse_numbers, try_numbers
from engine.data.tables.table import Column, Table, to_column_key
from engine.joint import exits
from engine.joint.clock import TimeScale, keeps_step, read_clock, to_sort_keys
from engine.joint.histories import KEYS, Histories, ImportedHistories

NEARLY_CONSTANT = 0.05
"""The share of loans in which a covariate may change, and of its variance that may lie within loans."""
_EVENT_NAMES = {
    "prepayment": "prepaid prepayment prepay paid_off prepayment_flag prepay_flag payoff payoff_flag payoff_time",
    "default": "default defaulted default_flag is_default default_time",
}
_FIRST_PERIOD = "orig_time origination_time orig_period origination_period"
ROLES = {
    "loan_id": LOAN_ID,
    "month": Role("Month", "loan_age age_months months_on_book mob period time t reporting_period date"),
    "event": Role("Event (yes or no)", _EVENT_NAMES["prepayment"]),
    "other_exit": Role("Another exit"),
    "origination_date": Role("Origination", f"{_FIRST_PERIOD} {LOAN_ROLES['origination_date'].names}"),
    "cohort": Role("Cohort", "vintage"),
}


def suggest_roles(event: str) -> dict[str, Role]:
    """A column of prepayments is never suggested for another event."""
    return ROLES | {"event": Role(ROLES["event"].title, _EVENT_NAMES.get(event, to_column_key(event)))}


def read_histories(
    table: Table, mapping: Mapping[str, str], outcomes: Sequence[str], event: str, time: str | None
) -> ImportedHistories:
    """By default, the outcomes are the numbers that change within loans."""
    roles = assign_roles(table, suggest_roles(event), mapping)
    require_roles(table, roles, *KEYS)
    columns = {role: table.columns[key] for role, key in roles.items()}
    loan_id = codes.parse_identifiers(columns["loan_id"])
    happens = codes.parse_flags(columns["event"])
    columns["event"].require(~np.isnan(happens), "Use 1 in the month of the event, and 0 before it.")
    clock = read_clock(columns, loan_id, happens, time)
    rows = pd.DataFrame({"loan_id": loan_id, "month": clock.age.astype(int), "event": happens.astype(np.int8)})
    _check_months(rows, columns["month"])

    named = [table.find(header) for header in outcomes]
    others = {key: column for key, column in table.columns.items() if key not in roles.values()}
    ends = _find_ends(rows, clock)
    if "other_exit" in columns:
        found = {roles["other_exit"]: ends.last & ~ends.event & exits.find_marked_rows(columns["other_exit"])}
    else:
        searched = [] if "other_exit" in mapping else [key for key in others if key not in named]
        found = {key: marked for key in searched if (marked := exits.find_exits(others[key], ends)).any()}
    gone, notes = _find_gone(table, found, ends, clock)

    cohort = to_sort_keys(columns["cohort"]) if "cohort" in columns else clock.start
    fixed = {} if cohort is None else {"cohort": pd.Series(cohort)}
    left_out = {}
    for key, column in others.items():
        name = f"{key}_in_file" if key in (*KEYS, "cohort", "other_exit") else key
        if key in named:
            rows[name] = parse_numbers(column)
            continue
        if reason := "marks another exit" if key in found else _explain_why_unusable(key, column, rows, ends):
            left_out[column.header] = reason
            continue
        values = read_numbers_or_levels(column)
        changing = int(values.groupby(loan_id).nunique().gt(1).sum())
        is_fixed = not changing or _is_nearly_constant(values, rows, changing)
        if reason := screening.find_reason_by_content(values, loan_id.nunique(), np.zeros(0)):
            left_out[column.header] = reason
        elif is_fixed and _is_hindsight(values, rows, clock, gone):
            left_out[column.header] = "known only once a loan has ended, it seems"
        elif is_fixed:
            fixed[name] = values
            if changing:
                notes.append(
                    f'"{column.header}" changes in {format_count(changing, "loan")} only. Its first value is used.'
                )
        elif named or not pd.api.types.is_numeric_dtype(values):
            left_out[column.header] = "changes within loans, and is no outcome"
        else:
            rows[name] = values.astype(float) if codes.looks_like_flags(column) else parse_numbers(column)
    if len(rows.columns) == len(KEYS):
        constant = ", ".join(name for name in fixed if name != "cohort") or "nothing"
        raise InputError(f"{table.name} has no outcome: no number changes within loans. Constant in each: {constant}.")
    loans = _find_first_values(pd.DataFrame(fixed, index=rows.index), rows)
    return ImportedHistories(
        histories=Histories.of(rows, loans, gone=loan_id[gone]),
        roles={role: table.headers[key] for role, key in roles.items()},
        left_out=left_out,
        notes=(*table.notes, clock.note, *notes),
    )


def _check_months(rows: pd.DataFrame, column: Column) -> None:
    repeated = rows.duplicated(["loan_id", "month"])
    column.require(~repeated.to_numpy(), "That month is repeated for this loan.")
    event_month = rows["month"].where(rows["event"] == 1).groupby(rows["loan_id"]).transform("min")
    column.require(~(rows["month"] > event_month).to_numpy(), "That is after this loan's event. Remove such rows.")


def _find_ends(rows: pd.DataFrame, clock: TimeScale) -> exits.LastRows:
    last = rows["month"] == rows.groupby("loan_id")["month"].transform("max")
    final = np.ones(len(rows), bool)
    if clock.calendar is not None:
        final = clock.calendar >= np.nanmax(clock.calendar) - clock.slack
    return exits.LastRows(last=last.to_numpy(), event=rows["event"].to_numpy() == 1, final=final)


def _find_gone(
    table: Table, found: dict[str, np.ndarray], ends: exits.LastRows, clock: TimeScale
) -> tuple[np.ndarray, list[str]]:
    """The last rows of the loans that have left without the event, and notes on them. `found` is by column."""
    marked, notes = np.zeros(len(ends.last), bool), []
    for key, rows in found.items():
        marked |= rows
        notes.append(
            f'"{table.headers[key]}" marks another exit, of {format_count(int(rows.sum()), "loan")}. '
            "To choose the column, or none, use --map other_exit=."
        )
    stopped = ends.last & ~ends.event & ~ends.final & ~marked
    if stopped.any():
        notes.append(
            f"For {format_count(int(stopped.sum()), 'loan')} the history stops before the file's last period, for no "
            "given reason. Such loans are not open."
        )
    if clock.calendar is None:
        notes.append("The table has no calendar time, so a loan counts as open unless a column shows its exit.")
    return marked | stopped, notes


def _explain_why_unusable(key: str, column: Column, rows: pd.DataFrame, ends: exits.LastRows) -> str | None:
    """Why a column can be neither an outcome nor a covariate."""
    if reason := screening.find_reason_by_name(key, column, False):
        return reason
    if screening.is_date_like(column):
        return "a date"
    if exits.is_only_at_the_end(column, ends):
        return "filled only when a loan ends"
    values, age = try_numbers(column)[0], rows["month"].to_numpy()
    if keeps_step(values, age, rows["loan_id"]) or keeps_step(-values, age, rows["loan_id"]):
        return "only counts time"
    return None


def _find_first_values(values: pd.DataFrame | pd.Series, rows: pd.DataFrame) -> pd.DataFrame | pd.Series:
    """By loan, whatever the order of the rows."""
    order = np.argsort(rows["month"].to_numpy(), kind="stable")
    return values.iloc[order].groupby(rows["loan_id"].iloc[order]).first()


def _is_nearly_constant(values: pd.Series, rows: pd.DataFrame, changing: int) -> bool:
    """Like a score that was corrected in a few loans, and unlike months past due, which few loans ever are."""
    first = _find_first_values(values, rows)
    if changing > NEARLY_CONSTANT * len(first) or first.nunique() < 2:
        return False
    if not pd.api.types.is_numeric_dtype(values):
        return True
    within = values - values.groupby(rows["loan_id"]).transform("mean")
    return bool(within.var() <= NEARLY_CONSTANT * values.var())


def _is_hindsight(values: pd.Series, rows: pd.DataFrame, clock: TimeScale, gone: np.ndarray) -> bool:
    """For a column with one value per loan."""
    first, loan_id = _find_first_values(values, rows), rows["loan_id"]
    event = rows["event"].groupby(loan_id).max()
    ended = (event == 1) | pd.Series(gone).groupby(loan_id).any()
    times = [time for time in (clock.age, clock.calendar) if time is not None]
    if exits.foretells_the_end(first, ended, [pd.Series(time).groupby(loan_id).max() for time in times]):
        return True
    reason = screening.find_reason_by_content(first, len(first), event.to_numpy(float))
    return reason is not None and reason != screening.find_reason_by_content(first, len(first), np.zeros(0))
