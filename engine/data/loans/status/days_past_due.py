"""Days past due, where a file gives them only as a due date or as a string of past months."""

import numpy as np
import pandas as pd

from engine.data.loan_months import DEFAULT_DAYS
from engine.data.loans.file import LoanFile
from engine.data.tables.table import Column

DUE_ROLES = ("next_due_date", "paid_through_date")
FEWEST_LOANS = 5
"""Fewer say nothing of what is usual."""
CLEAR_EVIDENCE = 3
HISTORY_ORDERS = {"newest-last": "The newest month is on the right", "newest-first": "The newest month is on the left"}
_IN_DEFAULT = "fr"
"""Foreclosure, and real estate owned. Any other letter but C leaves the month unknown."""


def to_month_end(months: np.ndarray | int) -> np.ndarray:
    return (np.asarray(months).astype("datetime64[M]") + 1).astype("datetime64[D]") - 1


def count_days_since_due(file: LoanFile, day: np.ndarray, held: np.ndarray) -> np.ndarray:
    """For the `held` rows, on each one's `day`. A first of the month only names that month, and stands for its end.

    A payment that is due on the 1st is 30 days past due when the month ends, as the mortgage industry counts.
    """
    role = next(filter(file.has, DUE_ROLES))
    due = file.read_days(role)
    if role == "paid_through_date":
        month = due.astype("datetime64[M]")
        a_month_on = np.minimum(due + (to_month_end(month) - month + 1), to_month_end(month + 1))
        due = np.where(due == to_month_end(month), due + 1, a_month_on)
    month = day.astype("datetime64[M]")
    day = np.where(day == month, to_month_end(month), day)
    in_whole_months = (due == due.astype("datetime64[M]")) & (day == to_month_end(month))
    by_months = 30 * ((month - due.astype("datetime64[M]")) / np.timedelta64(1, "M") + 1)
    days = np.where(held, np.where(in_whole_months, by_months, (day - due) / np.timedelta64(1, "D")), np.nan)

    known = days[~np.isnan(days)]
    typical = file.settle("usual days past due", lambda: np.median(known) if len(known) >= FEWEST_LOANS else 0)
    if 28 <= typical <= 31:
        file.notes.append(f'By "{file.header(role)}" most loans are one payment behind, so that is taken as current.')
        days -= 30
    elif typical > 31 and not are_unpaid(file, role, days > 31, "Most loans are past due by this column."):
        return np.full(file.size, np.nan)
    file.notes.append(f'Days past due are counted from "{file.header(role)}".')
    return days.clip(0)


def are_unpaid(file: LoanFile, role: str, rows: np.ndarray, doubt: str) -> bool:
    """Whether the dates of payment in these rows are to be believed, which the user must say."""
    if file.options.unpaid is None:
        question = (
            f"{doubt} If such loans are really unpaid, use --unpaid default. If the dates are stale, use --unpaid "
            "open. If the file was extracted earlier, say when (--as-of)."
        )
        choices = {"default": "Those loans are really unpaid", "open": "They are performing, and the dates are stale"}
        file.column(role).ask(rows, question, "unpaid", choices)
    return file.options.unpaid == "default"


def pay_history(file: LoanFile) -> tuple[np.ndarray, np.ndarray]:
    """The days past due in each distinct string, strings × months with the newest first; and each row's string."""
    column = file.column("pay_history")
    strings = column.tokens.str.replace(r"[,;|/]", "", regex=True)
    width = max(strings.str.len().max(), 1)
    if strings.str.fullmatch(r"\d*").all() and strings.str.len().nunique() > 2 and not strings.str.match("0.").any():
        strings = strings.mask(strings != "", strings.str.zfill(width))  # a spreadsheet took them for numbers
    which = column.spread(np.arange(len(strings)))
    rows = np.bincount(which, minlength=len(strings))
    step, days_by_code = file.settle("pay history's codes", lambda: _detect_codes(strings, rows))
    months = [[days_by_code.get(text[at : at + step], np.nan) for at in range(0, len(text), step)] for text in strings]
    if file.settle("pay history's order", lambda: _detect_order(file, column, months, rows)) == "newest-last":
        months = [history[::-1] for history in months]
    longest = max(1, *map(len, months))
    return np.array([history + [np.nan] * (longest - len(history)) for history in months]), which


def _detect_codes(strings: pd.Series, rows: np.ndarray) -> tuple[int, dict[str, float]]:
    """The characters to a month, and each code's days. Digits count months, or tens of days as in C369."""
    digits = {character for text in strings for character in text if character in "123456789"}
    in_default = dict.fromkeys(_IN_DEFAULT, float(DEFAULT_DAYS))
    in_pairs = strings.str.fullmatch(r"(?:0\d|xx|[1-9]\d)*").all() and not strings.str.match(r"(?:..)*?[1-9]0").any()
    if in_pairs and strings.str.match(r"(?:..)*?0[1-9]0[1-9]").any():
        return 2, {f"{months:02d}": 30.0 * months for months in range(100)}
    current = pd.Series(rows).groupby(strings.str[:1].to_numpy()).sum().drop("", errors="ignore")
    if digits <= set("369"):
        by_digit = {digit: 10.0 * int(digit) for digit in "369"} | ({} if "c" in current else {"0": 0.0})
    else:
        first = 1 if len(current) and current.idxmax() == "1" and "0" not in "".join(strings) else 0
        by_digit = {str(digit): 30.0 * (digit - first) for digit in range(first, 10)}
    return 1, {"c": 0.0, **by_digit, **in_default}


def _detect_order(file: LoanFile, column: Column, months: list[list[float]], rows: np.ndarray) -> str:
    """Loans fall behind one month at a time, and catch up at once."""
    if file.options.history_order:
        return file.options.history_order
    rightwards = leftwards = 0
    for history, count in zip(months, rows, strict=True):
        before, after = np.array(history[:-1]), np.array(history[1:])
        rightwards += count * np.sum(((after - before == 30) & (before > 0)) | (before - after > 30))
        leftwards += count * np.sum(((before - after == 30) & (after > 0)) | (after - before > 30))
    ends_differ = np.array(
        [len(history) > 0 and np.fmax(history[0], 0) != np.fmax(history[-1], 0) for history in months]
    )
    if ends_differ.any() and max(rightwards, leftwards) < CLEAR_EVIDENCE * max(min(rightwards, leftwards), 1):
        question = "Say which end is the newest month: --history-order newest-last or newest-first."
        column.ask(column.spread(ends_differ), question, "history_order", HISTORY_ORDERS)
    order = "newest-last" if rightwards >= leftwards else "newest-first"
    file.notes.append(f'Days past due are read from "{column.header}". {HISTORY_ORDERS[order]} (--history-order).')
    return order
