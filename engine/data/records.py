"""One record per loan, in which every reader of loans ends, and the one function that makes a panel of them.

Who is at risk in which year, and with what outcome, is decided here alone. Dated readers get their records from the
rule in `loan_months.py`, and a yearly panel states its own.
"""

from dataclasses import dataclass
from datetime import date

import numpy as np
import pandas as pd

from engine.base.formatting import format_count
from engine.data.areas.value import Areas
from engine.data.histories import build_stored_tables, to_month
from engine.data.loan_months import HELD, Exit, to_december, to_first_day, to_year
from engine.data.panel import ImportedPanel, arrange_panel, with_unplaced
from engine.data.plausibility import with_warnings
from engine.data.reconciliation import Amount, Reconciliation, Source, trace_yearly_movements

NEVER_ACTIVE = "never active on a 1 January"
TOO_NEW = "originated since the last 1 January"
IN_DEFAULT = "already in default"
GONE = "already paid off or gone"
NO_BALANCE = "no balance"
TOO_LATE = "made or acquired after the date of the file"
MONTH_COLUMNS = ("made", "first_seen", "defaulted", "last_defaulted", "cured", "left", "matures", "first_reset")


@dataclass(frozen=True)
class LoanRecords:
    loans: pd.DataFrame
    """A row per loan:

    - `loan_id`
    - `made`: the month of origination, where it is known
    - `first_seen`: the month at whose end the lender first held it. It is at risk from the next January 1
    - the columns of `LoanMonths.events`. A panel has only `defaulted`, `default_end`, `left` and `exit`
    - optionally `matures`, the month of its last payment; its `rate` in percent; and those of `columns/product.py`

    A panel gives years only. Its events stand in December.
    """
    observations: pd.DataFrame
    """What was known of a loan on a January 1, whether or not it was at risk then. At most one per loan and year:

    - `loan` and `entry`: positions in `loans` and in `entries`
    - `year`, `balance`, the columns of `Places`, and the predictors
    - optionally `default_unknown` and `prepaid_unknown`: True where the file does not say
    """
    entries: pd.DataFrame
    """What the reconciliation counts: a panel's rows, or else the `loans`, in their order. Each has a `loan_id`, a
    `balance` and a `reason`, which is missing unless the reader has set it aside. Other columns help to find it."""
    known_until: int
    """The last month whose events are known. A year that ends after it is unfinished."""
    source: Source
    areas: Areas
    months: pd.DataFrame | None = None
    """`LoanMonths.rows`, which point to the `attributes`. A panel has neither."""
    attributes: pd.DataFrame | None = None
    as_of: date | None = None
    """The day of the last of those months."""


def to_panel(records: LoanRecords) -> ImportedPanel:
    """A loan is at risk from the January 1 after it was first seen, until its first default or its exit.

    With the panel come the tables `records`, with dates for months; `set_aside`, the entries that are not kept, under
    their own index; and the loan-months, which keep the loans that are at risk on no January 1.
    """
    rows, loans = records.observations.reset_index(drop=True), records.loans
    loan, year = rows["loan"].to_numpy(), rows["year"].to_numpy()
    default_year, exit_year = (to_year(loans[name])[loan] for name in ("defaulted", "left"))
    if records.source.shape == "book":  # it is only scored, so a loan that has cured is at risk again
        default_year[:] = np.nan
    why_not = _explain_why_not_at_risk(records, rows, default_year, exit_year)
    kept = why_not.isna().to_numpy()
    entries = _with_reasons(records, rows["entry"], why_not)
    not_in_panel = entries["reason"].notna()
    elsewhere = entries["reason"].isin([NEVER_ACTIVE, TOO_NEW, IN_DEFAULT]) & (records.months is not None)

    finished = to_december(year) <= records.known_until
    defaults = default_year == year
    leaves = exit_year == year
    prepays = leaves & ~defaults & (loans["exit"] == Exit.PREPAID).to_numpy(bool)[loan]
    default = np.where(finished & ~_find_marked(rows, "default_unknown"), defaults, np.nan)
    prepaid = np.where(finished & ~_find_marked(rows, "prepaid_unknown"), prepays, np.nan)
    panel = rows.drop(columns=["loan", "entry", "default_unknown", "prepaid_unknown"], errors="ignore")
    panel = panel.assign(loan_id=loans["loan_id"].array.take(loan), default=default, prepaid=prepaid)
    panel = panel if kept.all() else panel[kept]

    dropped = {reason: amount.rows for reason, amount in _sum_by_reason(entries[not_in_panel]).items()}
    panel_in_order = arrange_panel(panel, records.areas, dropped)
    holes = (why_not == NO_BALANCE).to_numpy() & ~not_in_panel.to_numpy()[rows["entry"]]
    on_holes = f"Single years of loans that are kept have no balance, and are left out: {holes.sum():,}."
    account = Reconciliation(
        source=records.source,
        read=_sum_amount(entries),
        kept=_sum_amount(entries[~not_in_panel | elsewhere]),
        outside_panel=_sum_by_reason(entries[elsewhere]),
        reasons=_sum_by_reason(entries[not_in_panel & ~elsewhere]),
        years=trace_yearly_movements(loan[kept], panel, (leaves & finished)[kept]),
        warnings=(on_holes,) if holes.any() else (),
    )
    dated = loans.assign(**{name: to_first_day(loans[name]) for name in MONTH_COLUMNS if name in loans})
    tables = {"records": dated, "set_aside": entries[not_in_panel & ~elsewhere]}
    if records.months is not None and records.attributes is not None and records.as_of is not None:
        is_kept = (~not_in_panel | elsewhere).to_numpy()[records.months["loan"]]
        months = records.months if is_kept.all() else records.months[is_kept]
        tables |= build_stored_tables(months, records.attributes, loans["loan_id"])
        closing = {"as_of": str(records.as_of), "held": sum_held_by_status(months, to_month(records.as_of))}
        account = account.model_copy(update=closing)
    imported = ImportedPanel(
        panel=panel_in_order,
        areas=records.areas,
        dropped=dropped,
        notes=_explain_uncounted_defaults(
            records, loan[kept & (default == 1)], loan[kept & defaults & np.isnan(default)]
        ),
        tables=dict(tables),
        reconciliation=account,
    )
    return with_warnings(with_unplaced(imported, panel))


def _sum_by_reason(entries: pd.DataFrame) -> dict[str, Amount]:
    """The commonest first."""
    amounts = {str(reason): _sum_amount(group) for reason, group in entries.groupby("reason")}
    return dict(sorted(amounts.items(), key=lambda item: -item[1].rows))


def sum_held_by_status(months: pd.DataFrame, as_of: int) -> dict[str, Amount]:
    last = months[months["month"] == as_of]
    return {status: _sum_amount(loans) for status in HELD if len(loans := last[last["status"] == status])}


def _find_marked(rows: pd.DataFrame, column: str) -> np.ndarray:
    return rows[column].to_numpy(bool) if column in rows else np.zeros(len(rows), bool)


def _sum_amount(entries: pd.DataFrame) -> Amount:
    return Amount(rows=len(entries), balance=float(entries["balance"].sum()))


def _explain_why_not_at_risk(
    records: LoanRecords, rows: pd.DataFrame, default_year: np.ndarray, exit_year: np.ndarray
) -> pd.Series:
    """For each observation; missing for those that make the panel. The first reason that applies is given."""
    year = rows["year"].to_numpy()
    first_year = to_year(records.loans["first_seen"])[rows["loan"].to_numpy()] + 1
    reasons = pd.Series(records.entries["reason"].to_numpy(object)[rows["entry"].to_numpy()], dtype=object)
    for reason, applies in [
        (IN_DEFAULT, year > default_year),
        (GONE, year > exit_year),
        (NEVER_ACTIVE, year < first_year),
        (NO_BALANCE, rows["balance"].isna().to_numpy()),
    ]:
        reasons[applies & reasons.isna().to_numpy()] = reason
    return reasons


def _with_reasons(records: LoanRecords, entry: pd.Series, why_not: pd.Series) -> pd.DataFrame:
    """An entry is in the panel if any of its observations is. Otherwise it has its own reason, or that of its first."""
    entries = records.entries
    reasons = np.full(len(entries), NEVER_ACTIVE, object)
    if records.months is not None:
        reasons[np.flatnonzero(to_december(to_year(records.loans["first_seen"])) > records.known_until)] = TOO_NEW
    first = ~entry.duplicated().to_numpy()
    reasons[entry[first]] = why_not[first]
    reasons[entry[why_not.isna()]] = None
    own = entries["reason"].to_numpy(object)
    return entries.assign(reason=pd.array(np.where(pd.isna(own), reasons, own), "str"))


def _explain_uncounted_defaults(
    records: LoanRecords, in_panel: np.ndarray, in_unfinished_year: np.ndarray
) -> tuple[str, ...]:
    """Sentences that tie the panel's defaults to the file's. The arguments are positions of loans."""
    in_file = int((records.loans["defaulted"] <= records.known_until).sum())
    elsewhere = in_file - len(in_panel) - len(in_unfinished_year)
    if records.source.shape == "book" or in_file == len(in_panel):
        return ()
    sentence = f"The file has {format_count(in_file, 'default')}, and {len(in_panel):,} of them are counted."
    if len(in_unfinished_year):
        sentence += f" In a year that is not over: {len(in_unfinished_year):,}."
    if elsewhere > 0:
        sentence += f" Not at risk on the January 1 before: {elsewhere:,}."
    return (sentence,)
