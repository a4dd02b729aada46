"""What a column can mean, and the names that it usually has."""

from collections.abc import Mapping
from dataclasses import dataclass

from engine.base.errors import InputError
from engine.data.tables.table import Table, column_key


@dataclass(frozen=True)
class Role:
    title: str
    names: str = ""
    """Usual headers, the likeliest first. The role's own name always counts."""


LOAN_ID = Role(
    "Loan identifier",
    "loan_number loan_no loan_nr loan_num loan_identifier loan_sequence_number loan_ref loan id account_number "
    "account_no account_id account mortgage_id",
)
ROLES = {
    "loan_id": LOAN_ID,
    "zip3": Role(
        "ZIP code",
        "zip zip_code zip5 zip3_code postal_code postcode property_zip property_zip_code zip_prefix zip_code_short",
    ),
    "year": Role("Year", "yr calendar_year reporting_year report_year observation_year panel_year"),
    "balance": Role(
        "Balance",
        "current_balance upb current_upb unpaid_balance outstanding_balance principal_balance exposure ead",
    ),
    "default": Role("Default (yes or no)", "defaulted default_flag is_default default_indicator bad bad_flag"),
    "origination_date": Role(
        "Origination date",
        "orig_date originated date_originated issue_d issue_date funding_date funded_date note_date start_date "
        "open_date origination",
    ),
    "default_date": Role("Default date", "date_of_default defaulted_on date_defaulted first_90_dpd_date"),
    "payoff_date": Role("Payoff date", "paid_off_date prepayment_date prepay_date date_paid_off paid_off_on payoff"),
    "status": Role("Loan status", "loan_status"),
    "last_payment_date": Role("Last payment date", "last_pymnt_d last_paid_date last_payment"),
    "original_balance": Role(
        "Original balance",
        "orig_balance original_upb orig_upb funded_amnt funded_amount loan_amount loan_amnt original_amount "
        "original_loan_amount orig_unpaid_balance amount principal",
    ),
    "interest_rate": Role("Interest rate", "int_rate note_rate rate coupon original_interest_rate orig_rate"),
    "term_months": Role("Term", "term loan_term original_term orig_term original_loan_term term_years"),
    "credit_score": Role("Credit score", "fico fico_score borrower_credit_score cscore_b"),
    "original_ltv": Role("Original LTV", "orig_ltv oltv ltv loan_to_value orig_loan_to_value"),
    "current_ltv": Role("Current LTV", "curr_ltv curr_loan_to_value current_loan_to_value mtm_ltv"),
    "debt_to_income": Role("Debt-to-income", "dti dti_ratio orig_debt_to_income orig_dept_to_income"),
    "insurance_percent": Role("Mortgage insurance", "mi_pct mi_percent mortgage_insurance_percent"),
    "rate_spread": Role("Rate spread", "ir_spread interest_rate_spread"),
    "unemployment_rate": Role("Unemployment rate", "unemployment unemp_rate"),
    "hpi_growth": Role("House-price growth", "house_price_growth hpa"),
    "gdp_growth": Role("GDP growth"),
    "realized_loss": Role("Realised loss", "realised_loss actual_loss net_loss loss_amount"),
}
_UNITS = ("pct", "percent", "usd", "months", "yn")


def _squeezed(key: str) -> str:
    """Without underscores or a unit at the end, as in "Balance (USD)"."""
    words = key.removesuffix("_y_n").split("_")
    return "".join(words[:-1] if len(words) > 1 and words[-1] in _UNITS else words)


def recognises(key: str, roles: Mapping[str, Role], mapping: Mapping[str, str]) -> bool:
    """Whether a header is a usual name for one of `roles`, or one that the user has mapped."""
    usual = (name for role, meaning in roles.items() for name in [role, *meaning.names.split()])
    return bool(key) and _squeezed(key) in {_squeezed(column_key(name)) for name in [*usual, *mapping.values()]}


def assign_roles(table: Table, roles: Mapping[str, Role], mapping: Mapping[str, str]) -> dict[str, str]:
    """Role → column key: the user's choices, then suggestions by name."""
    assigned: dict[str, str] = {}
    for role, header in mapping.items():
        if role not in roles:
            raise InputError(f'"{role}" is not a role. Use one of: {", ".join(roles)}.')
        if header:
            key = table.find(header)
            if others := [other for other, taken in assigned.items() if taken == key]:
                raise InputError(f'The column "{header}" cannot be both {others[0]} and {role}.')
            assigned[role] = key
    for role, meaning in roles.items():
        free = [key for key in table.headers if key not in assigned.values()]
        for name in [] if role in mapping else [role, *meaning.names.split()]:
            if found := [key for key in free if key == name] or [k for k in free if _squeezed(k) == _squeezed(name)]:
                assigned[role] = found[0]
                break
    return {role: assigned[role] for role in roles if role in assigned}


def require_roles(table: Table, assigned: Mapping[str, str], *needed: str) -> None:
    if missing := [role for role in needed if role not in assigned]:
        names = " or ".join(f'"{role}"' for role in missing)
        raise InputError(
            f"{table.name} has no {names} column. If it has another name, say which (--map {missing[0]}=COLUMN). "
            f"Its columns: {table.listed()}."
        )
