"""What a column can mean. A header suggests a role, and the column's values must bear it out."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cache, cached_property

from engine.base.errors import InputError, Question
from engine.data.loans.columns import contents
from engine.data.loans.columns.headers import split_words
from engine.data.tables.money import CODES
from engine.data.tables.table import Column, Table, to_column_key

_FILLERS = split_words("loan_mortgage_of_the_at_in_on_pct_percent_yn_y_n") | set(CODES)


@cache
def _split_phrases(role: str, names: str) -> list[tuple[str, frozenset[str]]]:
    return [(name.replace("_", ""), split_words(name)) for name in [role, *names.split()]]


@dataclass(frozen=True)
class Role:
    title: str
    names: str = ""
    """Usual headers, the likeliest first. Their words may come in any order. The role's own name always counts."""
    also: str = ""
    """Words that a header may have besides, without a change of meaning."""
    fits: contents.Fits = contents.holds_anything

    @cached_property
    def _spare_words(self) -> frozenset[str]:
        return _FILLERS | split_words(to_column_key(self.also))

    def rank(self, role: str, key: str) -> tuple[int, int] | None:
        """How well a header suggests the role, the lower the better; None if it does not."""
        if key == role:
            return -1, 0
        header, squeezed = split_words(key), key.replace("_", "")
        for place, (name, needed) in enumerate(_split_phrases(role, self.names)):
            if squeezed == name:
                return place, 0
            if needed <= header and header - needed <= self._spare_words:
                return place, len(header - needed)
        return None


def _make_date_role(title: str, names: str, also: str = "") -> Role:
    return Role(title, names, f"date month year {also}", contents.holds_dates)


def _make_number_role(title: str, names: str = "", also: str = "") -> Role:
    return Role(title, names, also, contents.numbers)


def _make_flag_role(title: str, names: str = "", also: str = "") -> Role:
    return Role(title, names, f"flag is has was status event {also}", contents.flags)


_MONEY = "amount principal gross total net s 000 thousands k mm millions cents"
_BOOKED = f"cumulative current period month monthly ltd life to date {_MONEY}"
_NUMBER_OF = "number n count total 000 s thousands k millions"
LOAN_ID = Role(
    "Loan identifier",
    "loan_number loan_sequence_number loan_ref loan_reference loan_key asset_number new_underlying_exposure_id "
    "underlying_exposure_id original_underlying_exposure_id disclosure_sequence_number loan id account_number "
    "account_id account mortgage_id mortgage_number contract_number contract_id note_number",
    "unique",
)
ROLES = {
    "loan_id": LOAN_ID,
    "zip3": Role(
        "ZIP code",
        "property_zip zip postal_code postcode borrower_zip member_zip customer_zip",
        "code 3 4 5 plus property prefix short digit digits first three subject collateral address addr",
        contents.zip_codes,
    ),
    "state": Role("State", "property_state addr_state st borrower_state", "code name abbr subject", contents.states),
    "area": Role("County, or your own area", "fips county geoid", "code name id"),
    "latitude": Role("Latitude", "lat", "property deg degrees wgs 84 centroid"),
    "longitude": Role("Longitude", "lon lng long", "property deg degrees wgs 84 centroid"),
    "at_risk": Role(
        "Number at risk (counts)",
        "loans accounts mortgages borrowers obligors adults population pop households loan_count n count trials",
        f"active open live outstanding adult risk beginning start {_NUMBER_OF}",
    ),
    "defaults": Role(
        "Number of defaults (counts)",
        "default insolvencies bankruptcies foreclosures delinquencies chargeoffs failures late bads bad events cases",
        f"new loans accounts mortgages borrowers personal individual 90 days plus seriously {_NUMBER_OF}",
    ),
    "year": Role("Year", "", "calendar reporting observation panel fiscal asof snapshot", contents.years),
    "snapshot_date": _make_date_role(
        "Snapshot date",
        "asof reporting_date reporting_period reporting_month snapshot cutoff extract_date observation_date "
        "activity_date activity_period performance_date data_date file_date statement_date period month date yyyymm",
        "ending monthly period data pool",
    ),
    "month": Role("Month of the year", "", "calendar reporting asof snapshot number", contents.months_of_year),
    "balance": Role(
        "Balance",
        "current_principal outstanding_principal unpaid_principal remaining_principal current_amount "
        "outstanding_amount outstanding exposure ead amount_owed scheduled_balance",
        f"current unpaid outstanding actual remaining beginning ending owed drawn ledger book cutoff date "
        f"reporting period {_MONEY}",
        contents.holds_amounts,
    ),
    "default": _make_flag_role("Default (yes or no)", "bad ever_90", "ever next 12 m months year within days late"),
    "prepaid": _make_flag_role("Prepaid (yes or no)", "payoff paid_in_full", "early"),
    "liquidated": Role("Charged off (yes or no)", "chargeoff", "flag is was status event", contents.holds_only_flags),
    "closed": _make_flag_role("Closed, for any reason (yes or no)", "terminated"),
    "nonperforming": _make_flag_role("In default now (yes or no)", "nonaccrual npl foreclosure reo"),
    "forbearance": _make_flag_role("In forbearance (yes or no)", "disaster", "relief covid"),
    "origination_date": Role(
        "Origination date",
        "issue_date funded_date note_date start_date open_date opened disbursed_date booked_date "
        "booking_date closing_date endorsement_date "
        "contract_date loan_date originated_on origination issue_month origination_month approval_date "
        "origination_year issue_year vintage activity_year",
        "date first year",
        contents.holds_dates_or_years,
    ),
    "first_payment_date": _make_date_role("First payment date", "first_payment first_due", "due payment"),
    "acquired_date": _make_date_role(
        "Date first held", "acquired boarding purchase_date purchased transfer_in_date pool_addition first_seen"
    ),
    "default_date": Role(
        "Default date",
        "90_days_late_date default default_year nonaccrual",
        "date first month",
        contents.holds_dates_or_years,
    ),
    "cure_date": _make_date_role("Cure date", "cure cured reinstatement reinstated", "last"),
    "liquidation_date": replace(
        _make_date_role("Charge-off date", "chargeoff liquidation short_sale disposition claim"),
        fits=contents.holds_dates_and_no_amounts,
    ),
    "recovery_date": replace(
        _make_date_role("Date of the recovery", "recovery recoveries", "last"), fits=contents.holds_dates_and_no_amounts
    ),
    "foreclosure_date": _make_date_role("Foreclosure date", "foreclosure reo", "start started sale referral"),
    "payoff_date": Role(
        "Payoff date",
        "payoff prepaid paid_in_full paid_out_date repaid_date redemption_date repayment_date satisfaction payoff_year",
        "date month actual early",
        contents.holds_dates_or_years,
    ),
    "closed_date": _make_date_role(
        "Date closed, for any reason", "closed termination terminated exit_date zero_balance removal_date", "effective"
    ),
    "sold_date": _make_date_role(
        "Date sold or transferred", "sold repurchase repurchased transfer_out service_released"
    ),
    "status_date": _make_date_role("Date of the status", "status_change_date", "last effective"),
    "maturity_date": _make_date_role("Maturity date", "maturity", "original scheduled legal final current"),
    "last_payment_date": _make_date_role(
        "Last payment date", "last_payment last_paid", "received installment interest"
    ),
    "paid_through_date": _make_date_role(
        "Paid-through date", "paid_through paid_to_date lpi last_paid_installment_due", "installment interest payment"
    ),
    "next_due_date": _make_date_role(
        "Next due date", "next_due next_payment due_date", "payment due installment contractual oldest"
    ),
    "pay_history": Role(
        "Pay-history string",
        "payment_history payment_string payment_pattern late_history late_string",
        "string profile mba ots 12 24 36 48 m month months last",
        contents.pay_histories,
    ),
    "days_late": Role("Days past due", "late_status late", "current number count", contents.holds_days_past_due),
    "months_late": Role(
        "Months past due",
        "payments_late cycles_late missed_payments late_status",
        "current number count",
        contents.holds_months_past_due,
    ),
    "status": Role(
        "Loan status",
        "",
        "current account payment performance servicing description desc code mis final latest",
    ),
    "second_status": Role(
        "A second status, or the reason for leaving",
        "status late_status late_bucket days_late late exit_reason termination_reason closed_reason payoff_reason "
        "liquidation_type zero_balance_reason zero_balance_code removal_reason exit_code "
        "disposition outcome default performance state",
        "current account payment description desc type category bucket band range flag code",
        contents.holds_status_words_or_codes,
    ),
    "original_balance": Role(
        "Original balance",
        "funded_amount original_amount original_principal loan_amount note_amount financed_amount disbursement_gross "
        "amount_borrowed disbursed_amount approval_amount gross_approval amount principal",
        f"unpaid note original {_MONEY}",
        contents.holds_amounts,
    ),
    "interest_rate": _make_number_role(
        "Interest rate",
        "note_rate rate coupon borrower_rate lending_rate",
        "original current annual gross note percentage bps bp",
    ),
    "term_months": _make_number_role(
        "Term", "term amortization_term amortization duration tenor loan_length", "original months month years year"
    ),
    "age_months": _make_number_role("Age in months", "loan_age months_on_book seasoning", "months"),
    "credit_score": _make_number_role("Credit score", "fico cscore_b", "original borrower primary score credit"),
    "original_ltv": _make_number_role("Original LTV", "oltv ltv loan_to_value", "original ratio"),
    "current_ltv": _make_number_role("Current LTV", "current_loan_to_value mtm_ltv", "ratio"),
    "market_ltv": _make_number_role("LTV, marked to market", "market_loan_to_value", "ratio"),
    "debt_to_income": _make_number_role("Debt-to-income", "dti orig_dept_to_income", "original ratio"),
    "insurance_percent": _make_number_role("Mortgage insurance", "mi_pct mi_percent"),
    "combined_ltv": _make_number_role("Combined LTV", "cltv ocltv combined_loan_to_value", "original ratio"),
    "lien": Role("Lien", "lien_position lien_priority lien_status lien_type", "code number", contents.holds_few_codes),
    "rate_type": Role(
        "Fixed or adjustable rate",
        "amortization_type arm arm_flag adjustable_rate variable_rate fixed_rate fixed_arm fixed_variable",
        "interest code type flag is or",
        contents.holds_few_words,
    ),
    "first_reset_date": _make_date_role(
        "First rate reset", "first_reset first_adjustment first_rate_change original_reset", "rate interest arm"
    ),
    "interest_only_months": Role(
        "Interest-only months",
        "io_months interest_only_term io_term interest_only_period io_period interest_only_years",
        "original months",
        contents.holds_amounts,
    ),
    "balloon": Role(
        "Balloon (yes or no, or the amount)", "", "flag is has payment amount feature", contents.holds_flags_or_numbers
    ),
    "guarantor": Role(
        "Guarantor", "guarantee guaranty insurer government_program", "type code name", contents.holds_few_words
    ),
    "rate_spread": _make_number_role("Rate spread", "ir_spread interest_rate_spread"),
    "unemployment_rate": _make_number_role("Unemployment rate", "unemployment unemp_rate"),
    "hpi_growth": _make_number_role("House-price growth", "house_price_growth hpa"),
    "gdp_growth": _make_number_role("GDP growth"),
    "realized_loss": _make_number_role("Realized loss", "realised_loss actual_loss net_loss loss_amount"),
    "charge_off": Role(
        "Amount charged off", "chargeoff chargeoffs", f"balance {_BOOKED}", contents.holds_booked_amounts
    ),
    "recovery": Role("Amount recovered", "recoveries recovered", _BOOKED, contents.holds_booked_amounts),
}
NO_COLUMN = {"": "No column is"}
"""The `choices` of a question for a role that a file can do without: from a header to words."""
PLACE_ROLES = ("zip3", "state", "area", "latitude", "longitude")
_SETTLED_LATER = ("area", "latitude", "longitude", "at_risk", "defaults")
"""In most files such a column is a predictor. `map_choice` and `settle_counts` judge by the whole file."""
_ONLY_IF_THEY_FIT = (
    "state",
    "month",
    "closed",
    "pay_history",
    "lien",
    "rate_type",
    "balloon",
    "guarantor",
    "recovery",
    "charge_off",
)
STATUS_ROLES = ("status", "second_status")
DELINQUENCY_ROLES = ("days_late", "months_late", "pay_history", "next_due_date", "paid_through_date")
"""Any of them gives days past due."""
PAYMENT_DATE_ROLES = ("last_payment_date", "paid_through_date", "next_due_date")
DEFAULT_DATE_ROLES = ("default_date", "liquidation_date", "foreclosure_date")
EXIT_DATE_ROLES = ("payoff_date", "closed_date", "sold_date")
EVENT_DATE_ROLES = (*DEFAULT_DATE_ROLES, *EXIT_DATE_ROLES, "last_payment_date", "paid_through_date")
DEFAULT_ROLES = (
    *STATUS_ROLES,
    "default",
    "liquidated",
    "charge_off",
    "nonperforming",
    "days_late",
    "months_late",
    *DEFAULT_DATE_ROLES,
)
"""Any of them can show a default."""


def recognizes(key: str, roles: Mapping[str, Role], mapping: Mapping[str, str]) -> bool:
    """Whether a header is a usual name for one of `roles`, or one that the user has mapped."""
    if not key or len(key) > 80:
        return False
    mapped = {to_column_key(header).replace("_", "") for header in mapping.values()}
    if key.replace("_", "") in mapped:
        return True
    return not key.replace("_", "").isdecimal() and any(meaning.rank(role, key) for role, meaning in roles.items())


def assign_roles(table: Table, roles: Mapping[str, Role], mapping: Mapping[str, str]) -> dict[str, str]:
    """Role → column key: the user's choices, then the best header whose values fit."""
    assigned = _resolve_chosen(table, roles, mapping)
    roles_in_order, roles = list(roles), {role: each for role, each in roles.items() if role not in _SETTLED_LATER}
    for role in roles:
        if role not in mapping and (fitting := _rank_candidates(table, role, roles, assigned)):
            assigned[role] = fitting[0]
            _require_no_twin(table, role, fitting[0])
    for role in roles:  # with the role's own name and the wrong values, the reader will name the row at fault
        if role in table.headers and role not in {*mapping, *assigned, *assigned.values(), *_ONLY_IF_THEY_FIT}:
            assigned[role] = role
    return {role: assigned[role] for role in roles_in_order if role in assigned}


def _require_no_twin(table: Table, role: str, key: str) -> None:
    for twin in table.headers:
        if twin.startswith(f"{key}_column_") and not table.frame[twin].equals(table.frame[key]):
            raise Question(
                f'{table.name} has two columns called "{table.headers[key]}". Say which is meant: --map '
                f'{role}="{table.headers[key]}" or --map {role}="{table.headers[twin]}".',
                role=role,
            )


def _resolve_chosen(table: Table, roles: Mapping[str, Role], mapping: Mapping[str, str]) -> dict[str, str]:
    assigned: dict[str, str] = {}
    for role, header in mapping.items():
        if role not in roles:
            raise InputError(f'"{role}" is not a role. Use one of: {", ".join(roles)}.')
        if header:
            key = table.find(header)
            if others := [other for other, taken in assigned.items() if taken == key]:
                raise InputError(f'The column "{header}" cannot be both {others[0]} and {role}.')
            assigned[role] = key
    return assigned


def _rank_candidates(table: Table, role: str, roles: Mapping[str, Role], assigned: Mapping[str, str]) -> list[str]:
    """The free columns that fit, the best first. One with values goes before an empty one, and words before codes."""
    fitting = {}
    for key, column in table.columns.items():
        rank = None if key in assigned.values() else roles[role].rank(role, key)
        if rank and roles[role].fits(column) and not _fits_another_better(column, key, rank, roles, assigned):
            in_codes = role == "status" and not contents.holds_status_words(column)
            names_the_pool = role == "loan_id" and len(column.frequent) == 1
            fitting[key] = (not column.frequent, in_codes or names_the_pool, rank)
    return sorted(fitting, key=fitting.__getitem__)


def _fits_another_better(
    column: Column, key: str, rank: tuple[int, int], roles: Mapping[str, Role], assigned: Mapping[str, str]
) -> bool:
    """ "Loan date" is a date with a word to spare, and an origination date with none."""
    return rank[1] > 0 and any(
        (other := meaning.rank(role, key)) and other[1] < rank[1] and meaning.fits(column)
        for role, meaning in roles.items()
        if role not in assigned and role not in _SETTLED_LATER
    )


def require_one_amount(table: Table, assigned: Mapping[str, str], mapping: Mapping[str, str], role: str) -> None:
    """Ask if another column has as good a claim to a balance, and other values."""
    key = assigned[role]
    if role in mapping or key == role or (rank := ROLES[role].rank(role, key)) is None:
        return
    for other in _rank_candidates(table, role, ROLES, assigned):
        as_good = (ROLES[role].rank(role, other) or (-1,))[0] == rank[0]
        if as_good and table.columns[other].frequent and not table.frame[other].equals(table.frame[key]):
            raise Question(
                f'{table.name}: both "{table.headers[key]}" and "{table.headers[other]}" could be the '
                f"{ROLES[role].title.lower()}. Say which (--map {role}=COLUMN).",
                role=role,
            )


def require_roles(table: Table, assigned: Mapping[str, str], *needed: str) -> None:
    if missing := [role for role in needed if role not in assigned]:
        names = " or ".join(f'"{role}"' for role in missing)
        raise Question(
            f"{table.name} has no {names} column. If it has another name, say which (--map {missing[0]}=COLUMN). "
            f"Its columns: {table.list_headers()}.",
            role=missing[0],
        )
