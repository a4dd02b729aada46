"""One record per loan, in which every reader of loans ends, and the one function that makes a panel of them.

A reader says what happened to each loan and when. Who is at risk in which year, and with what outcome, is decided
here alone. Months are counted from January 1970 (`month_count`), and are NaN for what has not happened.
"""

from dataclasses import dataclass
from enum import StrEnum

import numpy as np
import pandas as pd

from engine.base.formatting import counted
from engine.data.areas.value import Areas
from engine.data.panel import ImportedPanel, arranged, with_unplaced
from engine.data.plausibility import with_warnings
from engine.data.reconciliation import Amount, Reconciliation, Source, movements

NEVER_ACTIVE = "never active on a 1 January"
NO_BALANCE = "no balance"


class Exit(StrEnum):
    """Why a loan left the book."""

    PREPAID = "prepaid"
    MATURED = "matured"
    LIQUIDATED = "liquidated"
    OTHER = "other"
    """Sold, transferred, repurchased, or gone for no known reason."""


class DefaultEnd(StrEnum):
    """How a loan's first default ended."""

    CURED = "cured"
    LIQUIDATED = "liquidated"
    OPEN = "open"


@dataclass(frozen=True)
class LoanRecords:
    loans: pd.DataFrame
    """A row per loan:

    - `loan_id`
    - `made`: the month of origination, where it is known
    - `first_seen`: the month at whose end the lender first held it. It is at risk from the next 1 January
    - `defaulted`: the month of its first default, and `default_end`: a `DefaultEnd`, or ""
    - `left`: the month in which it left, and `exit`: an `Exit`, or ""
    - optionally `matures`, the month of its last payment; its `rate` in percent; and in a live book its `days_late`

    A panel gives years only. Its events stand in December.
    """
    observations: pd.DataFrame
    """What was known of a loan on a 1 January, whether or not it was at risk then. At most one per loan and year:

    - `loan` and `entry`: positions in `loans` and in `entries`
    - `year`, `balance`, the columns of `Places`, and the predictors
    - optionally `default_unknown` and `prepaid_unknown`: True where the file does not say
    """
    entries: pd.DataFrame
    """What the reconciliation counts: the file's rows, or the loans of monthly files. Each has a `loan_id`, a
    `balance` and a `reason`, which is missing unless the reader has set it aside. Other columns help to find it."""
    known_until: int
    """The last month whose events are known. A year that ends after it is unfinished."""
    source: Source
    areas: Areas


def month_count(days: np.ndarray | pd.Series) -> np.ndarray:
    """Months since January 1970, and NaN for no date."""
    months = np.asarray(days).astype("datetime64[M]")
    return np.where(np.isnat(months), np.nan, months.astype(float))


def first_day(months: np.ndarray | pd.Series) -> np.ndarray:
    """The reverse of `month_count`."""
    counts = np.asarray(months, float)
    days = np.nan_to_num(counts).astype(int).astype("datetime64[M]").astype("datetime64[s]")
    return np.where(np.isnan(counts), np.datetime64("NaT", "s"), days)


def year_of(months: np.ndarray | pd.Series) -> np.ndarray:
    return np.floor(np.asarray(months, float) / 12) + 1970


def december(years: np.ndarray | pd.Series) -> np.ndarray:
    return 12 * (np.asarray(years, float) - 1970) + 11


def default_ends(defaulted: np.ndarray, *, liquidated: np.ndarray, cured: np.ndarray) -> np.ndarray:
    """The column `default_end`."""
    named = ["", DefaultEnd.LIQUIDATED.value, DefaultEnd.CURED.value]
    return np.select([np.isnan(defaulted), liquidated, cured], named, DefaultEnd.OPEN.value)


def to_panel(records: LoanRecords) -> ImportedPanel:
    """A loan is at risk from the 1 January after it was first seen, until its first default or its exit.

    Two tables come with the panel: `records`, with dates for months, and `set_aside`, the entries that are not in
    the panel under their own index.
    """
    rows = records.observations.reset_index(drop=True)
    loan, year = rows["loan"].to_numpy(), rows["year"].to_numpy()
    default_year, exit_year = (year_of(records.loans[name])[loan] for name in ("defaulted", "left"))
    why_not = _why_not_at_risk(records, rows, default_year, exit_year)
    kept = why_not.isna().to_numpy()
    entries = _with_reasons(records.entries, rows["entry"], why_not)
    set_aside = entries[entries["reason"].notna()]
    reasons = {str(reason): _amount(group) for reason, group in set_aside.groupby("reason")}
    reasons = dict(sorted(reasons.items(), key=lambda item: -item[1].rows))

    finished = december(year) <= records.known_until
    defaults = default_year == year
    leaves = exit_year == year
    prepays = leaves & ~defaults & (records.loans["exit"] == Exit.PREPAID).to_numpy(bool)[loan]
    default = np.where(finished & ~_marked(rows, "default_unknown"), defaults, np.nan)
    prepaid = np.where(finished & ~_marked(rows, "prepaid_unknown"), prepays, np.nan)

    panel = rows.drop(columns=["loan", "entry", "default_unknown", "prepaid_unknown"], errors="ignore")
    panel = panel.assign(loan_id=records.loans["loan_id"].array.take(loan), default=default, prepaid=prepaid)[kept]
    dropped = {reason: amount.rows for reason, amount in reasons.items()}
    panel_in_order = arranged(panel, records.areas, dropped)
    reconciliation = Reconciliation(
        source=records.source,
        read=_amount(entries),
        kept=_amount(entries[entries["reason"].isna()]),
        reasons=reasons,
        years=movements(loan[kept], panel, (leaves & finished)[kept]),
    )
    notes = _uncounted_defaults(records, loan[kept & (default == 1)], loan[kept & defaults & np.isnan(default)])
    holes = (why_not == NO_BALANCE).to_numpy() & entries["reason"].isna().to_numpy()[rows["entry"]]
    warnings = []
    if holes.any():
        warnings.append(f"Single years of loans that are kept have no balance, and are left out: {holes.sum():,}.")
    months = [name for name in ("made", "first_seen", "defaulted", "left", "matures") if name in records.loans]
    dated = records.loans.assign(**{name: first_day(records.loans[name]) for name in months})
    imported = ImportedPanel(
        panel=panel_in_order,
        areas=records.areas,
        dropped=dropped,
        notes=notes,
        tables={"records": dated, "set_aside": set_aside},
        reconciliation=reconciliation.model_copy(update={"warnings": tuple(warnings)}),
    )
    return with_warnings(with_unplaced(imported, panel))


def _marked(rows: pd.DataFrame, column: str) -> np.ndarray:
    return rows[column].to_numpy(bool) if column in rows else np.zeros(len(rows), bool)


def _amount(entries: pd.DataFrame) -> Amount:
    return Amount(rows=len(entries), balance=float(entries["balance"].sum()))


def _why_not_at_risk(
    records: LoanRecords, rows: pd.DataFrame, default_year: np.ndarray, exit_year: np.ndarray
) -> pd.Series:
    """For each observation; missing for those that make the panel. The first reason that applies is given."""
    year = rows["year"].to_numpy()
    first_year = year_of(records.loans["first_seen"])[rows["loan"].to_numpy()] + 1
    reasons = pd.Series(records.entries["reason"].to_numpy(object)[rows["entry"].to_numpy()], dtype=object)
    for reason, applies in [
        ("already in default", year > default_year),
        ("already paid off or gone", year > exit_year),
        (NEVER_ACTIVE, year < first_year),
        ("after the date of the file", december(year - 1) > records.known_until),
        (NO_BALANCE, rows["balance"].isna().to_numpy()),
    ]:
        reasons[applies & reasons.isna().to_numpy()] = reason
    return reasons


def _with_reasons(entries: pd.DataFrame, entry: pd.Series, why_not: pd.Series) -> pd.DataFrame:
    """An entry is kept if any of its observations is. Otherwise it has its own reason, or that of its first."""
    reasons = np.full(len(entries), NEVER_ACTIVE, object)
    first = ~entry.duplicated().to_numpy()
    reasons[entry[first]] = why_not[first]
    reasons[entry[why_not.isna()]] = None
    own = entries["reason"].to_numpy(object)
    return entries.assign(reason=pd.array(np.where(pd.isna(own), reasons, own), "str"))


def _uncounted_defaults(records: LoanRecords, in_panel: np.ndarray, in_unfinished_year: np.ndarray) -> tuple[str, ...]:
    """Sentences that tie the panel's defaults to the file's. The arguments are positions of loans."""
    in_file = int((records.loans["defaulted"] <= records.known_until).sum())
    elsewhere = in_file - len(in_panel) - len(in_unfinished_year)
    if records.source.shape == "book" or in_file == len(in_panel):
        return ()
    sentence = f"The file has {counted(in_file, 'default')}, and {len(in_panel):,} of them are counted."
    if len(in_unfinished_year):
        sentence += f" In a year that is not over: {len(in_unfinished_year):,}."
    if elsewhere > 0:
        sentence += f" Set aside, or not active on the 1 January before: {elsewhere:,}."
    return (sentence,)
