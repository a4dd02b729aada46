"""Counts: a row stands for many loans of one area and year, of which some default. It needs no loan records."""

from datetime import date
from functools import partial

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import DEFAULTS, format_count
from engine.data.areas.places import LoanLocations
from engine.data.loan_months import to_december, to_year
from engine.data.loans.columns import contents, screening
from engine.data.loans.columns.currency import detect_currency
from engine.data.loans.columns.headers import split_words
from engine.data.loans.columns.predictors import NUMERIC_ROLES, Predictors, RowOutcomes, read_predictors
from engine.data.loans.columns.roles import PLACE_ROLES
from engine.data.loans.columns.units import read_scale
from engine.data.loans.counts.balances import read_row_balances
from engine.data.loans.counts.overlaps import exclude_totals, settle_repeats
from engine.data.loans.counts.roles import count_numbers
from engine.data.loans.faults import is_material
from engine.data.loans.file import LoanFile
from engine.data.loans.places import addresses
from engine.data.loans.places.placing import read_places
from engine.data.loans.shapes.live_book import NO_OUTCOMES
from engine.data.loans.shapes.periods import find_dated_role, read_row_months
from engine.data.panel import ImportedPanel, arrange_panel, with_unplaced
from engine.data.plausibility import with_warnings
from engine.data.reconciliation import Amount, CountedAmount, Reconciliation, Source, trace_net_movements
from engine.data.tables.dates import parse_years
from engine.data.tables.numbers import parse_numbers

_ROLES = ("at_risk", "defaults", "year", "snapshot_date", "month", "balance", *PLACE_ROLES, *NUMERIC_ROLES)
_OF_OUTCOMES = {
    *("default", "defaults", "late", "delinquencies", "insolvency", "insolvencies", "bankruptcy", "bankruptcies"),
    *("foreclosure", "foreclosures", "chargeoff", "chargeoffs", "prepaid", "prepayments", "cures", "cured", "npl"),
    *("survivors", "survived", "performing", "nonperforming", "bad", "bads", "good", "goods", "events", "cases"),
}
_OF_BEFORE = {"prior", "previous", "prev", "lag", "lagged", "last", "past"}


def read_counts(file: LoanFile) -> tuple[ImportedPanel, Predictors]:
    row_names = file.roles.get("loan_id")
    row_names = row_names if row_names and file.table.frame[row_names].is_unique else None
    file.roles = {role: key for role, key in file.roles.items() if role in _ROLES}
    year = _read_years(file)
    at_risk, defaults = _read_counts(file, year)
    places = read_places(file)
    exclude_totals(file, places, year, at_risk)
    balance = read_row_balances(file, at_risk)
    file.faults.exclude(np.isnan(balance), "no balance")
    found = _read_predictors(file, places, at_risk, defaults, row_names)
    if row_names is None:
        settle_repeats(file, year, at_risk, defaults, found)
    file.faults.exclude(year > date.today().year + 1, "a year in the future")

    width = len(str(file.size))
    rows = pd.DataFrame(
        {
            "loan_id": "row " + pd.Series(np.arange(1, file.size + 1)).astype("str").str.zfill(width),
            "year": np.nan_to_num(year).astype(np.int64),
            "balance": balance,
            "default": defaults / np.where(at_risk > 0, at_risk, np.nan),
            "prepaid": np.nan,
            "at_risk": np.nan_to_num(at_risk).astype(np.int64),
            "defaults": defaults,
            **places.to_columns(),
            **found.values,
        }
    )
    entries = rows[["loan_id", "balance", "at_risk"]].assign(reason=file.faults.reasons)
    entries = file.with_unsplit(entries)
    return _reconcile_import(file, rows[~file.faults.rows], entries, places), found


def _reconcile_import(
    file: LoanFile, rows: pd.DataFrame, entries: pd.DataFrame, places: LoanLocations
) -> ImportedPanel:
    def amount(part: pd.DataFrame) -> CountedAmount:
        return CountedAmount(rows=len(part), balance=float(part["balance"].sum()), loans=int(part["at_risk"].sum()))

    set_aside = entries[entries["reason"].notna()].astype({"reason": "str"})
    reasons: dict[str, Amount] = {str(reason): amount(group) for reason, group in set_aside.groupby("reason")}
    dropped = {reason: each.rows for reason, each in reasons.items()}
    panel = arrange_panel(rows, places.areas, dropped)
    currency = detect_currency(file, places.areas) if file.has("balance") else DEFAULTS
    account = Reconciliation(
        source=Source(shape="counts", unit="rows", balance="balance", currency=currency),
        read=amount(entries),
        kept=amount(entries[entries["reason"].isna()]),
        reasons=reasons,
        years=trace_net_movements(panel),
    )
    imported = ImportedPanel(
        panel=panel, areas=places.areas, dropped=dropped, tables={"set_aside": set_aside}, reconciliation=account
    )
    return with_warnings(with_unplaced(imported, rows))


def _read_years(file: LoanFile) -> np.ndarray:
    """A date stands for its own year."""
    if find_dated_role(file) is None:
        file.require("year")
    parts_of_years = [
        column for key, column in file.list_spare_columns().items() if key in ("quarter", "qtr", "half", "q")
    ]
    months = read_row_months(file)
    year = file.parse("year", parse_years) if months is None else to_year(months)
    several = months is not None and pd.Series(months).groupby(year).nunique().max() > 1
    if several or any(len(column.frequent) > 1 for column in parts_of_years):
        raise InputError(
            f"{file.table.name} has counts for several periods of a year, which would count each loan several times. "
            "Give each year one set of rows: the loans at its start, and the defaults during it."
        )
    if months is not None:
        file.notes.append("Each row counts for the calendar year of its date: its loans at risk, and their defaults.")
    return year


def _read_whole_numbers(file: LoanFile, role: str) -> np.ndarray:
    if not file.has(role):
        return np.full(file.size, np.nan)
    scale = max(read_scale(file.roles[role]), 1)
    if scale != 1:
        file.notes.append(f'"{file.header(role)}" was multiplied by {scale:,.0f}, as its header says.')
    values = scale * file.parse(role, partial(count_numbers, role=role) if scale == 1 else parse_numbers)
    broken = np.abs(values - np.round(values)) > 1e-6
    if broken.any() and role == "defaults" and scale == 1:
        file.reject(role, broken, "Use a whole number of loans, and not a rate or a share.", "no whole number")
    elif broken.any():
        file.notes.append(
            f'"{file.header(role)}" was rounded to whole numbers in {format_count(int(broken.sum()), "row")}.'
        )
    return np.round(values)


def _read_counts(file: LoanFile, year: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Defaults are NaN where they are unknown."""
    at_risk, defaults = _read_whole_numbers(file, "at_risk"), _read_whole_numbers(file, "defaults")
    file.faults.exclude(np.isnan(at_risk), "no number at risk")
    remedy = f'That is more than the loans at risk in "{file.header("at_risk")}".'
    if file.has("defaults"):
        file.reject("defaults", defaults > at_risk, remedy, "more defaults than loans")
    file.faults.exclude(at_risk == 0, "no loan at risk")
    if lost := int(np.nansum(defaults[file.faults.rows])):
        file.notes.append(
            f"The file has {format_count(int(np.nansum(defaults)), 'default')}. In rows set aside: {lost:,}."
        )

    unfinished = year >= date.today().year if file.as_of is None else to_december(year) > file.as_of
    if (unfinished & ~np.isnan(defaults)).any():
        file.notes.append(f"{np.nanmin(year[unfinished]):.0f} is not over, so its outcomes are left blank (--as-of).")
    defaults = np.where(unfinished | (not file.options.outcomes), np.nan, defaults)
    known = ~np.isnan(defaults)
    if not known.any():
        file.notes.append(NO_OUTCOMES)
    elif (holes := ~known & ~file.faults.rows & np.isin(year, year[known])).any():
        defaults = np.where(holes, _interpret_blank_defaults(file, holes, defaults), defaults)
    if file.has("defaults") and split_words(file.roles["defaults"]) & {"late", "delinquencies", "nonperforming"}:
        file.notes.append(
            f'"{file.header("defaults")}" is taken as each year\'s defaults. If it counts the loans that are '
            "delinquent on one day, a loan can count in several years."
        )
    return at_risk, defaults


def _interpret_blank_defaults(file: LoanFile, holes: np.ndarray, defaults: np.ndarray) -> float:
    """What a blank stands for in a year that other rows have figures for. A file that writes 0 does not mean that."""
    meaning, count = file.options.blank_defaults, int(holes.sum())
    if meaning is None and not (defaults == 0).any() and is_material(count, file.size):
        question = (
            "No row has 0, so a blank may mean that. Say which: --blank-defaults none or --blank-defaults unknown."
        )
        choices = {"none": "A blank means no defaults", "unknown": "A blank means that the number is unknown"}
        file.column("defaults").ask(holes, question, "blank_defaults", choices)
    file.notes.append(
        f'"{file.header("defaults")}" is blank in {format_count(count, "row")}, which is taken as '
        f"{meaning or 'unknown'} "
        "(--blank-defaults)."
    )
    return 0 if meaning == "none" else np.nan


def _read_predictors(
    file: LoanFile, places: LoanLocations, at_risk: np.ndarray, defaults: np.ndarray, row_names: str | None
) -> Predictors:
    """Without the columns that count the same year's outcomes, or follow from the counts."""
    rate, left_out = defaults / np.where(at_risk > 0, at_risk, np.nan), {}
    keep = {file.table.find(header) for header in file.options.keep}
    for key, column in file.table.columns.items():
        if key in keep or (key in file.roles.values() and key not in map(file.roles.get, NUMERIC_ROLES)):
            continue
        if key == row_names:
            left_out[key] = "an identifier"
        elif contents.numbers(column) and split_words(key) & _OF_OUTCOMES and not split_words(key) & _OF_BEFORE:
            left_out[key] = screening.HINDSIGHT
        elif not len(places.areas) and addresses.tells_rows_apart(column):
            left_out[key] = screening.A_PLACE
    found = read_predictors(
        file, RowOutcomes.unknown(file.size), loans=file.size, terms=None, area=places.area, left_out=left_out
    )
    for name, values in list(found.values.items()):
        if name not in keep and _follows_from_counts(values, at_risk, defaults, rate):
            del found.values[name]
            found.names = {role: other for role, other in found.names.items() if other != name}
            found.left_out[file.table.headers.get(name, name)] = (
                f"{screening.HINDSIGHT}, it seems: it follows the counts"
            )
    return found


def _follows_from_counts(values: pd.Series, at_risk: np.ndarray, defaults: np.ndarray, rate: np.ndarray) -> bool:
    if not pd.api.types.is_numeric_dtype(values):
        return False
    known = values.notna().to_numpy() & ~np.isnan(rate)
    if known.sum() >= 3 and np.allclose(values[known], (at_risk - defaults)[known], rtol=1e-6):
        return True
    pairs = pd.DataFrame({"value": values, "rate": rate, "defaults": defaults})[known].head(20_000)
    if len(pairs) < 6 or pairs["value"].nunique() < 5:
        return False
    agreement = pairs.corr("spearman")["value"].drop("value").abs().max()
    return bool(agreement > (0.99 if len(pairs) >= 30 else 0.9999))
