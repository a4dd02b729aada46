"""Rows with a negative balance: a participation that was sold, an overpayment, or a ledger's sign for what is lent."""

import numpy as np
import pandas as pd

from engine.base.formatting import format_count
from engine.data.loans.file import LoanFile
from engine.data.loans.shapes.periods import PERIOD_ROLES

OVERPAYMENT = 0.02
"""A credit balance of up to this share of the typical loan is taken as one."""
_AMOUNTS = ("balance", "original_balance")
_SUFFIX = r"^(.*[^\W_])[-_./ ]\w{1,6}$|^(.*\d)[A-Za-z]{1,4}\d?$"
_CHOICES = {"omit": "Leave those rows out", "positive": "They are loans, written with a minus sign"}


def find_parent_ids(ids: pd.Series) -> pd.Series:
    """T4100 for T4100-P1 and T4100P."""
    return ids.str.replace(_SUFFIX, r"\1\2", regex=True)


def settle_negative_rows(file: LoanFile) -> None:
    """Afterward no row that is kept has a negative amount. A few that nothing explains are bad rows."""
    roles = [role for role in _AMOUNTS if file.has(role)]
    amounts = {role: file.read_numbers(role) for role in roles}
    if not any((values < 0).any() for values in amounts.values()):
        return
    if file.options.negative_balances == "positive":
        for role, values in amounts.items():
            file.correct(role, np.abs(values))
        return
    role = roles[0]
    if file.has("loan_id"):
        _net_against_their_loans(file, roles)
    values = file.read_numbers(role)
    negative = (values < 0) & ~file.faults.rows
    if role == "balance" and (values > 0).any():
        overpaid = negative & (-values <= OVERPAYMENT * np.median(values[values > 0]))
        if overpaid.any():
            file.correct(role, np.where(overpaid, 0, values))
            file.notes.append(
                "Small credit balances are taken as overpayments, with a balance of zero: "
                f"{format_count(int(overpaid.sum()), 'row')}, {values[overpaid].sum():,.2f} in all."
            )
    for role in roles:
        negative = (file.read_numbers(role) < 0) & ~file.faults.rows
        if file.options.negative_balances == "omit":
            file.faults.exclude(negative, "a negative balance")
        elif file.faults.count + negative.sum() > file.faults.spare:
            question = (
                "It belongs to no other row's loan. To leave such rows out, use --negative-balances omit. If they are "
                "loans with a ledger's sign, use --negative-balances positive."
            )
            file.column(role).ask(negative, question, "negative_balances", _CHOICES)
        else:
            file.reject(role, negative, "It cannot be below 0.", "a negative balance")


def _net_against_their_loans(file: LoanFile, roles: list[str]) -> None:
    """A row belongs to the loan of the same period whose id it has, or continues."""
    values = file.read_numbers(roles[0])
    period = pd.Series("", range(file.size), "str")
    for role in filter(file.has, PERIOD_ROLES):
        period += "|" + file.column(role).as_text()
    ids, negative, positive = file.loan_ids, np.flatnonzero(values < 0), np.flatnonzero(values > 0)
    owners = pd.Series(positive, (ids + period).iloc[positive])
    owners = owners[~owners.index.duplicated()]
    own, periods = ids.iloc[negative], period.iloc[negative]
    owner = (own + periods).map(owners).fillna((find_parent_ids(own) + periods).map(owners)).dropna().astype(int)
    left = values + np.bincount(owner, values[owner.index], file.size)
    owner = owner[left[owner] >= 0]
    if owner.empty:
        return
    netted = np.isin(np.arange(file.size), owner.index)
    for role in roles:
        amounts = file.read_numbers(role)
        sold = np.bincount(owner, np.nan_to_num(amounts[owner.index]).clip(max=0), file.size)
        file.correct(role, np.where(netted, 0, amounts + sold))
    file.faults.exclude(netted, "netted against its loan")
    file.notes.append(
        f"Negative rows are taken as participations sold, and netted against their loans: "
        f"{format_count(len(owner), 'row')}, {values[owner.index].sum():,.2f} in all."
    )
