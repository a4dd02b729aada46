"""What looks implausible in an imported panel, whichever reader made it."""

from dataclasses import replace
from datetime import date

import pandas as pd

from engine.base.formatting import format_money, format_percent
from engine.data.areas.places import NO_ADDRESS
from engine.data.columns import has_counts
from engine.data.panel import ImportedPanel
from engine.data.reconciliation import Reconciliation

HIGH_DEFAULT_RATE = 0.20
"""In one year. The worst subprime vintages reached about this."""
ENOUGH_LOANS = 30
"""Below this many, any rate can be chance."""
EARLIEST_YEAR = 1970


def with_warnings(imported: ImportedPanel) -> ImportedPanel:
    account = imported.reconciliation
    assert account is not None
    warnings = (*check_plausibility(imported.panel, account), *account.warnings)
    return replace(imported, reconciliation=account.model_copy(update={"warnings": warnings}))


def check_plausibility(panel: pd.DataFrame, reconciliation: Reconciliation) -> list[str]:
    years = reconciliation.by_year()
    finished = years[[year.finished for year in reconciliation.years]]
    return [
        *_warn_on_years(years, finished),
        *_warn_on_defaults(finished),
        *(_warn_on_sizes(years) if has_counts(panel.columns) else []),
        *_warn_on_balances(panel, reconciliation),
        *_warn_on_gaps(reconciliation),
    ]


def _format_span(years: pd.Index) -> str:
    if len(years) > 2 and years[-1] - years[0] == len(years) - 1:
        return f"{years[0]}–{years[-1]}"
    return ", ".join(map(str, years))


def _warn_on_years(years: pd.DataFrame, finished: pd.DataFrame) -> list[str]:
    found = []
    if years.index[0] < EARLIEST_YEAR:
        found.append(f"The loans start in {years.index[0]}. Check how the dates were read.")
    if len(future := finished.index[finished.index > date.today().year]):
        found.append(f"There are outcomes for {_format_span(future)}, which is in the future.")
    if len(empty := years.index[years["opening"] == 0]):
        found.append(
            f"No loan is active in {_format_span(empty)}, between years that have some. A file may be missing."
        )
    return found


def _warn_on_defaults(finished: pd.DataFrame) -> list[str]:
    found = []
    large = finished[finished["opening"] >= ENOUGH_LOANS]
    rate = large["defaulted"] / large["opening"]
    if len(high := rate.index[rate > HIGH_DEFAULT_RATE]):
        found.append(
            f"The default rate is above {format_percent(HIGH_DEFAULT_RATE, 0)} in {_format_span(high)}, and reaches "
            f"{format_percent(rate.max(), 0)}. Check the outcome's column and the meanings of its values."
        )
    if finished["opening"].sum() >= 1000 and not finished["defaulted"].any():
        found.append(f"No loan defaults in {finished['opening'].sum():,} loan-years. The file may hold survivors only.")
    return found


def _warn_on_sizes(years: pd.DataFrame) -> list[str]:
    """Counts follow no loan, so rows that are missing show only as a jump."""
    held = years.loc[years["opening"] >= ENOUGH_LOANS, "opening"]
    change = held / held.shift()
    if not len(jumps := change.index[(change > 2) | (change < 0.5)]):
        return []
    return [
        f"The number at risk more than doubles or halves in {_format_span(jumps)}. Rows may be missing, or duplicated."
    ]


def _warn_on_balances(panel: pd.DataFrame, reconciliation: Reconciliation) -> list[str]:
    currency = reconciliation.source.currency
    balance = panel["balance"] / panel["at_risk"] if has_counts(panel.columns) else panel["balance"]
    if not 0 < 1000 * (typical := balance.median()) < balance.max():
        return []
    return [
        f'The loan "{panel["loan_id"].iloc[balance.argmax()]}" has a balance of '
        f"{format_money(balance.max(), currency)}, against a median of {format_money(typical, currency)}."
    ]


def _warn_on_gaps(reconciliation: Reconciliation) -> list[str]:
    found, unplaced = [], reconciliation.unplaced
    for reason in ("no balance", "no number at risk"):
        if (lacking := reconciliation.reasons.get(reason)) and lacking.rows > 0.01 * reconciliation.read.rows:
            share = format_percent(lacking.rows / reconciliation.read.rows)
            found.append(f"{share} of the {reconciliation.source.unit} have {reason}, and are in no figure.")
    lost = unplaced.loan_years / sum(year.loans.opening for year in reconciliation.years)
    if lost > 0.01:
        examples = [f'"{each.address[:40]}"' for each in unplaced.addresses if each.reason != NO_ADDRESS][:3]
        such_as = f", such as {', '.join(examples)}" if examples else ""
        found.append(f"{format_percent(lost)} of the loan-years have no area{such_as}. They count, but are on no map.")
    return found
