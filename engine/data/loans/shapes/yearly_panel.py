"""A panel: one row per loan and year, with the balance of January 1 and what happened during the year."""

from datetime import date

import numpy as np
import pandas as pd

from engine.base.errors import InputError
from engine.base.formatting import format_percent
from engine.data.loan_months import Exit, StatusCode, classify_default_ends, to_december, to_year
from engine.data.loans.columns.predictors import RowOutcomes, read_predictors
from engine.data.loans.columns.product import read_products
from engine.data.loans.columns.roles import (
    DEFAULT_DATE_ROLES,
    DEFAULT_ROLES,
    EXIT_DATE_ROLES,
    STATUS_ROLES,
    require_one_amount,
)
from engine.data.loans.faults import is_material
from engine.data.loans.file import LoanFile
from engine.data.loans.places.placing import read_places
from engine.data.loans.shapes.live_book import NO_OUTCOMES
from engine.data.loans.shapes.periods import ask_about_timing, read_panel_years
from engine.data.loans.shapes.reading import LoanReading
from engine.data.loans.shapes.schedule import read_contracts, read_terms
from engine.data.loans.status.charge_offs import build_booked_tables
from engine.data.loans.status.event_dates import read_dates
from engine.data.loans.status.forbearance import settle_forbearance
from engine.data.loans.status.liquidations import settle_liquidations
from engine.data.loans.status.loan_status import (
    LoanStatus,
    ask_about,
    classify_exits,
    read_status,
    reject_denial,
    reject_disagreements,
    require_known_reasons,
)
from engine.data.loans.status.mass_exits import find_not_prepaid
from engine.data.reconciliation import Source
from engine.data.records import LoanRecords


class _Rows:
    """The rows of a panel as histories: each has a `loan`, which is a position in `ids`, and a `year`."""

    def __init__(self, file: LoanFile, year: np.ndarray) -> None:
        self.loan, self.ids = file.loan_numbers
        self.year = year
        self.years = file.settle("years", lambda: np.unique(year[~np.isnan(year)]))
        order = np.lexsort((year, self.loan))
        self._previous = np.full(len(year), -1)
        same = self.loan[order][1:] == self.loan[order][:-1]
        self._previous[order[1:][same]] = order[:-1][same]

    def find_smallest(self, values: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        """For each loan, over these of its rows; NaN if it has none."""
        found = np.full(len(self.ids), np.nan)
        chosen = slice(None) if rows is None else rows
        np.fmin.at(found, self.loan[chosen], np.asarray(values, float)[chosen])
        return found

    def find_largest(self, values: np.ndarray, rows: np.ndarray | None = None) -> np.ndarray:
        return -self.find_smallest(-np.asarray(values, float), rows)

    def take_previous(self, values: np.ndarray) -> np.ndarray:
        """The value in each row's previous one; NaN in a loan's first."""
        return np.where(self._previous < 0, np.nan, values[self._previous])


def read_panel(file: LoanFile) -> LoanReading:
    file.require("loan_id", "balance")
    require_one_amount(file.table, file.roles, file.options.mapping, "balance")
    year = read_panel_years(file)
    file.reject_repeats(year)
    settle_liquidations(file, None)
    rows, balance, places = _Rows(file, year), file.read_numbers("balance"), read_places(file)
    terms = read_terms(file) if file.has("term_months", "maturity_date") or file.options.term_months else None
    has_outcomes = file.options.outcomes and (file.has(*DEFAULT_ROLES) or len(rows.years) > 1)
    if has_outcomes and not file.has(*DEFAULT_ROLES):
        file.require("default")
    loans = pd.DataFrame({"loan_id": rows.ids, "made": rows.find_smallest(file.origination_month)})
    loans["first_seen"] = to_december(rows.find_smallest(year) - 1)
    contract = read_contracts(file, terms, to_december(year - 1), loans["first_seen"].to_numpy()[rows.loan])
    loans = loans.assign(matures=rows.find_largest(contract["matures"]), rate=rows.find_smallest(contract["rate"]))
    loans = loans.join(read_products(file).groupby(rows.loan).last())

    reasons: list[tuple[str, np.ndarray]] = []
    if has_outcomes:
        status = read_status(file, with_days=False)
        excused = status.forborne & (file.options.forbearance == "ignore")
        default_year = _find_default_years(file, rows, status.excuse(excused), excused)
        defaults = year == default_year[rows.loan]
        file.notes += settle_forbearance(
            file.table.name, file.options, int((defaults & status.forborne).sum()), int(defaults.sum())
        )
        unknown, partial_year = _find_unknown_outcomes(file, rows, status, defaults)
        reasons.append(("a year that holds only its defaults so far", partial_year))
        owes = _find_owing(file, rows, status, defaults)
        exit_year, exit_, prepaid_unknown = _find_exits(file, rows, status, owes, default_year, partial_year, terms)
        cured = _find_cured(file, rows, status, default_year)
        loans = loans.assign(
            defaulted=to_december(default_year),
            default_end=classify_default_ends(default_year, liquidated=exit_ == Exit.LIQUIDATED, cured=cured),
            left=to_december(exit_year),
            exit=exit_,
        )
        prepaid_unknown = (prepaid_unknown & ~defaults) | (unknown & (not file.has("prepaid")))
        at_risk = owes & ~unknown & ~(year > default_year[rows.loan])
        outcomes = RowOutcomes(
            default=np.where(at_risk, defaults, np.nan),
            exit=np.where(at_risk & ~defaults, year == exit_year[rows.loan], np.nan),
        )
        reasons.append(("a balance of zero", ~owes & ~(year > np.fmin(exit_year, default_year)[rows.loan])))
    else:
        loans = loans.assign(defaulted=np.nan, default_end="", left=np.nan, exit="")
        unknown = prepaid_unknown = np.ones(file.size, bool)
        outcomes = RowOutcomes.unknown(file.size)
        reasons.append(("a balance of zero", balance == 0))
    if unknown.all():
        file.notes.append(NO_OUTCOMES)

    found = read_predictors(file, outcomes, loans=len(loans), terms=terms, area=places.area)
    observations = pd.DataFrame(
        {
            "loan": rows.loan,
            "entry": np.arange(file.size),
            "year": np.nan_to_num(year).astype(np.int64),
            **places.to_columns(),
            "balance": balance,
            "default_unknown": unknown,
            "prepaid_unknown": prepaid_unknown,
            **found.values,
        }
    )
    records = LoanRecords(
        areas=places.areas,
        loans=loans,
        observations=observations,
        entries=file.build_entries(balance, reasons),
        known_until=int(to_december(rows.years[-1:])[0]),
        source=Source(shape="panel", unit="rows", balance="balance"),
    )
    return LoanReading(
        records, found, build_booked_tables(file, to_december(year), loans["default_end"].to_numpy()[rows.loan])
    )


def _find_default_years(file: LoanFile, rows: _Rows, status: LoanStatus, excused: np.ndarray) -> np.ndarray:
    """The year of each loan's first default, which the `excused` rows do not make."""
    dates = read_dates(file)
    dated = to_year(rows.find_smallest(dates.default))
    dated[rows.loan[excused & (rows.year == dated[rows.loan])]] = np.nan
    by_date = np.fmin(dated, to_year(rows.find_smallest(dates.liquidation)))
    shown = (file.read_flags("default") == 1) & ~excused if file.has("default") else status.in_default
    by_rows = rows.find_smallest(rows.year, shown)
    first_year, last_year = rows.find_smallest(rows.year), rows.find_largest(rows.year)

    marked = ~np.isnan(by_rows) & (last_year > first_year)
    if marked.sum() >= 5 and (by_rows == first_year)[marked].all() and shown[marked[rows.loan]].all():
        if file.has(*DEFAULT_DATE_ROLES):
            return by_date
        role = next(role for role in ("default", *DEFAULT_ROLES) if file.has(role))
        raise InputError(
            f'{file.table.name}: "{file.header(role)}" shows a default in every year of the loans that have one, so '
            "it does not say when. Mark the year of the first default, or give its date (--map default_date=COLUMN)."
        )
    if not file.has("default"):
        require_known_reasons(file, status, other_defaults=file.has(*DEFAULT_DATE_ROLES))
        default_year = np.fmin(by_rows, by_date)
        if not file.has("default_date"):
            ask_about(file, StatusCode.LATE, (status.code == StatusCode.LATE) & ~(rows.year > default_year[rows.loan]))
        return default_year

    # The flag decides. A status may be of the year's start, or of today, so it speaks only against a whole loan.
    never_flagged = np.isnan(by_rows)[rows.loan]
    reject_disagreements(file, status, never_flagged & (rows.year == last_year[rows.loan]))
    if file.has("default_date"):
        denied = (rows.year == to_year(dates.default)) & (file.read_flags("default") == 0)
        reject_denial(file, denied & ~(rows.year > by_rows[rows.loan]), "default_date", "default")
    return by_rows


def _find_unknown_outcomes(
    file: LoanFile, rows: _Rows, status: LoanStatus, defaults: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The rows whose outcome is not known, and those of a last year that has no rows but its defaults."""
    year, last = rows.year, rows.years[-1]
    if file.has("default"):
        flag = file.read_flags("default")
        unknown = np.isnan(flag)
        survives_a_blank = (unknown & (year < rows.find_largest(year)[rows.loan])).any()
        if (flag == 1).any() and not (flag == 0).any() and survives_a_blank:
            file.notes.append(f'"{file.header("default")}" marks only the defaults, so a blank is taken as none.')
            unknown = (year == last) & (not defaults[year == last].any())
    elif file.has(*DEFAULT_DATE_ROLES):
        latest = np.nanmax(np.append(read_dates(file).latest, -np.inf))
        unknown = to_december(year) > (latest if file.as_of is None else file.as_of)
    else:
        unknown = (status.code == StatusCode.BLANK) & file.has(*STATUS_ROLES)

    in_last = year == last
    at_risk = in_last & ~(rows.find_smallest(year, defaults)[rows.loan] < last)
    only_defaults = len(rows.years) > 1 and defaults[at_risk].any() and (defaults | unknown)[at_risk].all()
    missing = ((year == last - 1) & ~defaults & (rows.find_largest(year)[rows.loan] < last)).sum()
    partial_year = in_last & bool(only_defaults and not unknown[at_risk].any() and missing >= max(5, at_risk.sum()))
    if only_defaults and (unknown[at_risk].any() or partial_year.any()):
        file.notes.append(f"{last:.0f} holds only its defaults so far, so it is taken as unfinished.")
        unknown = unknown | in_last

    this_year = in_last & (last == date.today().year)
    unfinished = this_year if file.as_of is None else to_december(year) > file.as_of
    if (unfinished & ~unknown).any():
        file.notes.append(f"{np.nanmin(year[unfinished]):.0f} is not over, so its outcomes are left blank (--as-of).")
    return unknown | unfinished, partial_year


def _find_owing(file: LoanFile, rows: _Rows, status: LoanStatus, defaults: np.ndarray) -> np.ndarray:
    """Rows whose loan is there on January 1: not without a balance, and not a closed loan's row written again."""
    balance = file.read_numbers("balance")
    if not (balance > 0).any():
        file.warnings.append(f'"{file.header("balance")}" is never above 0, so every loss will be 0.')
        return np.ones(file.size, bool)
    nothing_to_lose = int((defaults & (balance == 0)).sum())
    many = nothing_to_lose > 0.5 * defaults.sum() or is_material(nothing_to_lose, int(defaults.sum()))
    if many and file.options.timing is None:
        share = format_percent(nothing_to_lose / defaults.sum(), 0)
        raise ask_about_timing(file, f'"{file.header("balance")}" is 0 in the year of {share} of the defaults')
    if nothing_to_lose:
        file.warnings.append(f"Defaults with a balance of zero count, but with no loss: {nothing_to_lose:,}.")
    written_again = (
        status.gone & (rows.take_previous(status.gone.astype(float)) == 1) & (rows.take_previous(balance) == balance)
    )
    return defaults | ((balance != 0) & ~written_again)


def _find_exits(
    file: LoanFile,
    rows: _Rows,
    status: LoanStatus,
    owes: np.ndarray,
    default_year: np.ndarray,
    partial_year: np.ndarray,
    terms: np.ndarray | None,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each loan's year of leaving and its `Exit`, and the rows for which a prepayment is not known."""
    year, last_year = rows.year, rows.find_largest(rows.year, owes)
    is_last = year == last_year[rows.loan]
    said = np.nan_to_num(rows.find_largest(status.code, status.gone & (year >= last_year[rows.loan])))
    by_date = to_year(rows.find_smallest(read_dates(file).exit))
    stated = (said > 0) | (by_date <= last_year)
    recurs = len(rows.ids) < file.size
    vanishes = np.isin(last_year + 1, np.setdiff1d(rows.years, year[partial_year])) & recurs
    sound = np.isnan(default_year)

    exit_ = classify_exits(said).astype(object)
    if file.has("prepaid"):
        exit_[said == 0] = str(Exit.OTHER)
        unknown = np.isnan(file.read_flags("prepaid"))
    else:
        due = rows.find_largest(_find_maturing(file, rows, terms), is_last) == 1
        exit_[due & (exit_ == Exit.PREPAID)] = str(Exit.MATURED)
        in_trouble = (rows.find_largest(status.forborne & status.in_default, is_last) == 1) & ~stated
        unexplained = vanishes & ~stated & sound & ~due & ~in_trouble
        first_seen, ended = to_december(rows.find_smallest(year) - 1), to_december(np.fmin(last_year, default_year))
        sold = find_not_prepaid(file, first_seen, ended, unexplained, 12)
        exit_[sold | in_trouble] = str(Exit.OTHER)
        if inferred := int((unexplained & ~sold).sum()):
            file.notes.append(
                f"Loans that vanish before maturity without a default are taken as prepaid: {inferred:,}. If some "
                "were sold, add a prepaid column."
            )
        says_exits = file.has(*EXIT_DATE_ROLES) or (stated & sound).any()
        unknown = is_last & ~(vanishes | stated)[rows.loan] & (not says_exits)
        if not says_exits:  # that year's payoffs are hidden among the loans that were sold
            unknown |= np.isin(year, last_year[sold])
    leaves = np.where(sound, vanishes | stated, said > 0)
    exit_[~leaves] = ""
    if gaps := int((owes & (year - rows.take_previous(year) > 1)).sum()):
        file.warnings.append(f"Loans that skip a year leave, and enter again: {gaps:,} times.")
    return np.where(leaves, np.fmin(last_year, by_date), np.nan), exit_, unknown


def _find_maturing(file: LoanFile, rows: _Rows, terms: np.ndarray | None) -> np.ndarray:
    """Rows in whose year the loan is due: by its term, or by a balance that another year's payments would clear."""
    maturity = read_contracts(file, terms, to_december(rows.year - 1))["matures"].to_numpy()
    balance = file.read_numbers("balance")
    return np.where(
        np.isnan(maturity), balance <= 1.1 * (rows.take_previous(balance) - balance), to_year(maturity) <= rows.year
    )


def _find_cured(file: LoanFile, rows: _Rows, status: LoanStatus, default_year: np.ndarray) -> np.ndarray:
    later = rows.year > default_year[rows.loan]
    sound_again = later & (status.code > StatusCode.BLANK) & ~status.in_default & (file.read_numbers("balance") > 0)
    return rows.find_largest(rows.year, sound_again) > np.fmax(
        rows.find_largest(rows.year, status.in_default), default_year
    )
