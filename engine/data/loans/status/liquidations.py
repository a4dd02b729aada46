"""Whether a column of "liquidations" marks defaults. Servicers and Ginnie Mae call every exit so, payoffs too."""

import numpy as np

from engine.base.errors import Question
from engine.base.formatting import format_count
from engine.data.loan_months import CURED_BELOW_DAYS, StatusCode
from engine.data.loans.columns.headers import split_words
from engine.data.loans.columns.roles import DEFAULT_ROLES, EXIT_DATE_ROLES, STATUS_ROLES
from engine.data.loans.file import LoanFile
from engine.data.loans.status.loan_status import read_status

FEWEST_SOUND, LEAST_SOUND_SHARE = 2, 0.1
MOST_LIQUIDATED = 0.15
"""Of the loans, in a file that shows no other way to leave."""
_AS_EXIT = {"liquidated": "closed", "liquidation_date": "closed_date"}
_OF_ANY_EXIT = {"liquidation", "disposition"}


def settle_liquidations(file: LoanFile, month: np.ndarray | None) -> None:
    """Ask if many of the marked loans were performing. `month` is each row's, in a file of several rows per loan."""
    if not (roles := [role for role in _AS_EXIT if file.has(role)]):
        return
    if file.options.liquidations is None:
        _ask_if_in_doubt(file, roles, month)
    elif file.options.liquidations == "exits":
        for role in roles:
            file.notes.append(f'"{file.header(role)}" marks every exit, so other columns show the defaults.')
            file.roles.setdefault(_AS_EXIT[role], file.roles.pop(role))


def _ask_if_in_doubt(file: LoanFile, roles: list[str], month: np.ndarray | None) -> None:
    loan, ids = file.loan_numbers
    marks = (file.read_flags("liquidated") == 1) | ~np.isnan(file.read_months("liquidation_date"))
    if not marks.any():
        return
    others = file.without(*roles, "charge_off")
    status = read_status(others, with_days=file.shape != "panel")

    def of_loans(rows: np.ndarray) -> np.ndarray:
        return np.bincount(loan[rows], minlength=len(ids)) > 0

    marked, of_any_exit = of_loans(marks), any(split_words(file.roles[role]) & _OF_ANY_EXIT for role in roles)
    sound = of_loans(np.isin(status.code, (StatusCode.PREPAID, StatusCode.MATURED)))
    if of_any_exit:
        sound |= of_loans(others.read_flags("default") == 0)
        if month is not None:  # a closed loan's own days past due are often reset
            sound |= of_loans(status.days_past_due < CURED_BELOW_DAYS) & ~of_loans(status.days_past_due >= 60)
    troubled = (
        status.in_default
        | ~np.isnan(file.read_months("default_date"))
        | (file.read_numbers("charge_off") != 0) & file.has("charge_off")
    )
    count = int((marked & sound & ~of_loans(troubled)).sum())
    alone = not others.has(*DEFAULT_ROLES, *EXIT_DATE_ROLES, *STATUS_ROLES, "prepaid")
    if count >= max(FEWEST_SOUND, LEAST_SOUND_SHARE * marked.sum()):
        doubt = f"{count:,} of which show no other sign of a default"
    elif of_any_exit and alone and marked.mean() > MOST_LIQUIDATED:
        doubt = "and no column shows a payoff"
    else:
        return
    raise Question(
        f'{file.table.name}: "{file.header(roles[0])}" marks {format_count(int(marked.sum()), "loan")}, {doubt}. '
        "If it marks every exit, payoffs too, use --liquidations exits. If all are defaults, use "
        "--liquidations defaults.",
        option="liquidations",
        choices={"exits": "It marks every exit, payoffs too", "defaults": "All of these loans defaulted"},
    )
