"""Files that stack several periods, in which no column is known as the loans' id or as the rows' date."""

import numpy as np
import pandas as pd

from engine.base.errors import InputError, Question
from engine.data.loan_months import to_month_count
from engine.data.loans.columns.screening import is_date_like
from engine.data.loans.file import LoanFile
from engine.data.tables.dates import parse_dates
from engine.data.tables.table import Column

MOST_ROWS, MOST_PERIODS = 200_000, 600
LEAST_REPEATED, LEAST_IN_TURN = 0.3, 0.8
_NO_IDS = ("balance", "days_late", "months_late", "snapshot_date", "year", "month")


def ask_if_stacked(file: LoanFile) -> None:
    """For a file that would be read with one row per loan. A date that varies beside values that repeat is asked."""
    if file.options.shape:
        return
    own = [file.roles[role] for role in ("snapshot_date",) if file.has(role)]
    others = [key for key, column in file.list_spare_columns().items() if is_date_like(column)]
    skipped = {file.roles.get(role) for role in _NO_IDS}
    for key in [*own, *others]:
        dated = file.table.columns[key]
        if (period := _read_periods(dated)) is None:
            continue
        recurring = [
            column
            for other, column in file.table.columns.items()
            if other not in {*skipped, key} and _recurs_in_turn(column, period)
        ]
        if recurring:
            repeated = max(recurring, key=lambda column: len(column.distinct))
            raise _ask_about_periods(file, dated, f'values of "{repeated.header}" come back from one date to the next')
        if key in own and not file.has("loan_id") and _is_spread(period):
            raise _ask_about_periods(file, dated, "no column is known to identify the loans")


def _read_periods(column: Column) -> np.ndarray | None:
    """For the first rows, the position of each one's month among all; None unless there are several."""
    if not 1 < len(column.distinct) <= 31 * MOST_PERIODS:
        return None
    try:
        months = to_month_count(parse_dates(column))[:MOST_ROWS]
    except InputError:
        return None
    distinct, period = np.unique(months, return_inverse=True)
    return period if 1 < len(distinct) <= MOST_PERIODS and not np.isnan(months).any() else None


def _is_spread(period: np.ndarray) -> bool:
    """A tape may give the date of each loan's last report, which for most is the file's own."""
    rows = np.bincount(period)
    return bool(rows[-1] < 2 * np.median(rows[:-1]))


def _recurs_in_turn(column: Column, period: np.ndarray) -> bool:
    """Whether its values come once in a period, and again in the very next."""
    value = column.spread(np.arange(len(column.distinct)))[:MOST_ROWS]
    rows = pd.DataFrame({"value": value, "period": period}).sort_values(["value", "period"])
    steps = rows["period"].diff()[rows["value"].diff() == 0]
    return bool(len(steps) >= max(3, LEAST_REPEATED * len(rows)) and (steps == 1).mean() >= LEAST_IN_TURN)


def _ask_about_periods(file: LoanFile, dated: Column, evidence: str) -> Question:
    role = "loan_id" if file.roles.get("snapshot_date") == dated.key else "snapshot_date"
    date_role = "" if role == "loan_id" else f' and that column (--map snapshot_date="{dated.header}")'
    return Question(
        f'{file.table.name}: "{dated.header}" varies, and {evidence}, so the file seems to stack several periods. Name '
        f"the loans' id (--map loan_id=COLUMN){date_role}. If every row is another loan, use --shape book or tape.",
        role=role,
    )
