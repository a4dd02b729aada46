"""Loan records from agency files, with the predictors of Kündig and Sigrist's section 3.1."""

from dataclasses import replace
from datetime import date, timedelta

import numpy as np
import pandas as pd

from engine.data import histories
from engine.data.agency.loan_months import EXIT_CODES, StagedPart, follow_staged_loans
from engine.data.amortization import compute_share_outstanding
from engine.data.areas.built_in import load_state_map, load_zip3_map
from engine.data.areas.places import LoanLocations, place_on_zip3_map
from engine.data.areas.value import Areas, make_empty_map
from engine.data.loan_months import (
    DefaultEnd,
    Exit,
    LoanMonths,
    StatusCode,
    build_reports,
    follow_loans,
    to_december,
    to_first_day,
    to_last_day,
    to_month_count,
    to_year,
)
from engine.data.loans.options import ImportOptions
from engine.data.loans.shapes.schedule import ask_about_balances
from engine.data.reconciliation import Shape, Source
from engine.data.records import NEVER_ACTIVE, LoanRecords

OTHER_PRODUCT = "not a 30-year fixed-rate loan"
NEW_MONTHS = 3
"""A loan whose first record comes so soon counts as held since its origination."""
PREDICTORS = (
    "credit_score",
    "longitude",
    "latitude",
    "occupancy",
    "units",
    "loan_purpose",
    "first_time_buyer",
    "in_metro_area",
    "insurance_percent",
    "debt_to_income",
    "original_ltv",
    "original_balance",
    "multiple_borrowers",
    "term_months",
    "adjustable_rate",
    "interest_rate",
    "age_months",
    "current_ltv",
)
_CATEGORIES = ("occupancy", "units", "loan_purpose")
_DATES = ("originated", "first_payment", "maturity", "first_month", "last_month", "exit_month")


def build_history_records(
    part: StagedPart, known_until: int, options: ImportOptions
) -> tuple[LoanRecords, pd.DataFrame]:
    """Also the table `loans`, of the part's every loan: its terms, how it ended, and why it is `dropped`, if it is."""
    loans = _convert_to_months(part.loans)
    followed = follow_staged_loans(part.months, loans, known_until, excuse_forbearance=options.forbearance == "ignore")
    events, dropped = followed.events, _explain_why_dropped(loans, options, has_months=True)
    origination_month, first, last = (loans[name].to_numpy() for name in ("originated", "first_month", "last_month"))
    first_seen = np.where(first - origination_month <= NEW_MONTHS, np.fmin(origination_month, first), first)

    new = np.flatnonzero(to_year(first_seen) < to_year(first))
    unreported = pd.DataFrame({"loan": new, "source": new, "year": to_year(first[new]).astype(np.int64)})
    januaries = pd.concat([histories.select_january_rows(followed, known_until), unreported], ignore_index=True)
    januaries = januaries[dropped.isna().to_numpy()[januaries["loan"]]]
    loan = januaries["loan"].to_numpy()
    lent = loans["original_balance"].to_numpy(float)[loan]
    januaries["balance"] = np.where(januaries["balance"].isna(), lent, januaries["balance"])
    attributes, unknown = _build_attributes(loans, options), januaries["year"].to_numpy() > to_year(last)[loan]

    ended_at_once = to_year(np.fmin(events["defaulted"], events["left"])) <= to_year(first_seen)
    records = LoanRecords(
        areas=_map(options),
        loans=_build_terms(loans, first_seen).join(events),
        observations=histories.build_observations(januaries, attributes).assign(
            default_unknown=unknown, prepaid_unknown=unknown
        ),
        entries=_build_entries(loans, dropped.mask(dropped.isna() & ended_at_once, NEVER_ACTIVE)),
        known_until=known_until,
        source=_describe_source("monthly"),
        months=followed.rows,
        attributes=attributes,
        as_of=to_last_day(known_until),
    )
    return records, _add_endings(part.loans, followed).assign(dropped=dropped)


def get_book_day(options: ImportOptions) -> date:
    return options.as_of or date.today()


def get_book_year(options: ImportOptions) -> int:
    return (get_book_day(options) + timedelta(days=1)).year


def build_live_records(part: StagedPart, options: ImportOptions, source: str) -> LoanRecords:
    """Every originated loan that has not matured counts as held. Its balance is asked for, unless all are new."""
    loans, year, month = (
        _convert_to_months(part.loans),
        get_book_year(options),
        histories.to_month(get_book_day(options)),
    )
    reason = _explain_why_dropped(loans, options, has_months=False)
    reason = reason.mask(reason.isna() & (loans["originated"] > month), "made after the date of the book")
    reason = reason.mask(reason.isna() & (loans["maturity"] <= month), "past its maturity")
    held, start = np.flatnonzero(reason.isna()), int(to_december(year - 1))
    rate, term, balance, first_payment = (
        loans[name].to_numpy(float)[held] for name in ("original_rate", "term", "original_balance", "first_payment")
    )
    if options.balances is None and (first_payment <= start).any():
        raise ask_about_balances(source, "each loan's original balance", can_schedule=True)
    if options.balances == "scheduled":
        balance = np.round(balance * compute_share_outstanding(rate, term, start + 1 - first_payment), 2)
    today = build_reports(held, np.full(len(held), month), StatusCode.OPEN, source=held, balance=balance)
    followed = follow_loans(
        [today], loans["originated"].to_numpy(), loans["maturity"].to_numpy(), excuse_forbearance=False
    )
    attributes = _build_attributes(loans, options)
    return LoanRecords(
        areas=_map(options),
        loans=_build_terms(loans, np.full(len(loans), float(start))).join(followed.events),
        observations=histories.build_observations(followed.rows.assign(year=year), attributes),
        entries=_build_entries(loans, reason),
        known_until=start,
        source=_describe_source("book"),
        months=followed.rows,
        attributes=attributes,
        as_of=get_book_day(options),
    )


def _convert_to_months(loans: pd.DataFrame) -> pd.DataFrame:
    return loans.assign(**{name: to_month_count(loans[name]) for name in _DATES})


def _explain_why_dropped(loans: pd.DataFrame, options: ImportOptions, has_months: bool) -> pd.Series:
    as_in_the_paper = (loans["adjustable_rate"] == 0) & (loans["interest_only"] != 1) & (loans["term"] == 360)
    reasons = {
        "no origination record": ~loans["described"],
        "no monthly history": loans["first_month"].isna() & has_months,
        OTHER_PRODUCT: ~as_in_the_paper & (not options.all_products),
        "no date or balance": loans[["originated", "first_payment", "original_balance"]].isna().any(axis=1),
    }
    found = np.select([applies.to_numpy(bool) for applies in reasons.values()], list(reasons), "")
    return pd.Series(found, dtype="str").mask(found == "")


def _map(options: ImportOptions) -> Areas:
    if options.areas == "none":
        return replace(make_empty_map(), in_us=True)
    return load_state_map() if options.areas == "state" else load_zip3_map()


def _describe_source(shape: Shape) -> Source:
    return Source(shape=shape, unit="loans", balance="original balance")


def _build_entries(loans: pd.DataFrame, reason: pd.Series) -> pd.DataFrame:
    return pd.DataFrame({"loan_id": loans["loan_id"], "balance": loans["original_balance"], "reason": reason})


def _build_terms(loans: pd.DataFrame, first_seen: np.ndarray) -> pd.DataFrame:
    """The agencies buy only first liens."""
    adjustable, interest_only = loans["adjustable_rate"].astype(float), loans["interest_only"].astype(float)
    return pd.DataFrame(
        {
            "loan_id": loans["loan_id"],
            "made": loans["originated"],
            "first_seen": first_seen,
            "matures": loans["maturity"],
            "rate": loans["original_rate"].astype(float),
            "lien": 1.0,
            "combined_ltv": loans["original_ltv"].astype(float),
            "rate_type": adjustable.map({0: "fixed", 1: "adjustable"}).astype("str"),
            "first_reset": loans["first_payment"] - 1 + loans["fixed_months"].astype(float).where(adjustable == 1),
            "interest_only_months": loans["interest_only_months"].astype(float).mask(interest_only == 0, 0),
            "balloon": loans["balloon"].astype(float),
        }
    )


def _add_endings(loans: pd.DataFrame, followed: LoanMonths) -> pd.DataFrame:
    events, code = followed.events, loans["exit_code"].astype(float)
    reason = code.map({code: words for code, (words, _) in EXIT_CODES.items()}).astype("str")
    reason = reason.mask(reason.isna() & code.notna(), "other").mask(
        (code == 1) & (events["exit"] == Exit.MATURED), "matured"
    )
    end = events["default_end"].astype("str")
    loss = loans["loss"].where(end == DefaultEnd.LIQUIDATED).mask((end == DefaultEnd.CURED) | (code == 1), 0)
    return loans.drop(columns=["loss", "last_months_late"]).assign(
        default_month=to_first_day(events["defaulted"]),
        default_end=end.mask(end == ""),
        late_in_relief=followed.in_forbearance,
        exit_reason=reason,
        realized_loss=loss,
    )


def _build_attributes(loans: pd.DataFrame, options: ImportOptions) -> pd.DataFrame:
    """A row for each loan."""
    zip3 = loans["zip3"].astype("str").fillna("")
    places = place_on_zip3_map(zip3, zip3)
    if options.areas in ("state", "none"):
        places = LoanLocations.of(_map(options), places.rows["state"], zip3, places.rows["state"])
    centers = load_zip3_map().table.reindex(zip3)[["longitude", "latitude"]].set_axis(loans.index)
    named = loans.join(centers).rename(columns={"original_rate": "interest_rate", "term": "term_months"})
    columns = places.to_columns()
    for name in (name for name in PREDICTORS if name in named and name not in options.drop):
        columns[name] = (
            named[name].astype("str").astype("category") if name in _CATEGORIES else named[name].astype(np.float32)
        )
    if "age_months" not in options.drop:
        columns[histories.AGE_FROM] = loans["first_payment"] - 1
    if "current_ltv" not in options.drop:
        columns[histories.HOME_VALUE] = 100 * loans["original_balance"].astype(float) / loans["ltv"].astype(float)
    return pd.DataFrame(columns)
