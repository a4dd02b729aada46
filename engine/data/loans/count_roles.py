"""Telling a file of counts, in which a row stands for many loans, from a file of loans."""

import numpy as np

from engine.base.errors import Question
from engine.data.loans import contents
from engine.data.loans.file import LoanFile
from engine.data.loans.headers import words
from engine.data.loans.roles import ROLES
from engine.data.tables.numbers import try_numbers

_COUNTS = ("at_risk", "defaults")
_OF_SINGLE_LOANS = ("origination_date", "first_payment_date", "default_date", "payoff_date", "status")


def settle_counts(file: LoanFile) -> bool:
    """Whether the file holds counts. If so, their columns get the roles `at_risk` and `defaults`."""
    options = file.options
    said = file.has(*_COUNTS) or options.shape == "counts"
    if not said and (options.shape or set(_COUNTS) & options.mapping.keys()):
        return False
    found = {role: _candidates(file, role) for role in _COUNTS}
    if not said and not _look_like_counts(file, found["at_risk"], found["defaults"]):
        return False
    for role, keys in found.items():
        if role == "defaults" and not keys and not options.outcomes:
            continue
        file.roles = {other: key for other, key in file.roles.items() if key not in keys[:1]}
        file.roles[role] = _only_one(file, role, keys)
    return True


def _candidates(file: LoanFile, role: str) -> list[str]:
    """The best header first. The user's choice for any role stands."""
    if role in file.options.mapping:
        return [file.roles[role]] if file.has(role) else []
    chosen = {file.roles.get(other) for other in file.options.mapping}
    ranks = {key: ROLES[role].rank(role, key) for key in file.table.columns if key not in chosen}
    fitting = {key: rank for key, rank in ranks.items() if rank and contents.numbers(file.table.columns[key])}
    return sorted(fitting, key=fitting.__getitem__)


def _look_like_counts(file: LoanFile, at_risk: list[str], defaults: list[str]) -> bool:
    """A file of loans may count a borrower's loans or earlier defaults. It then shows that its rows are loans."""

    def values(key: str) -> np.ndarray:
        return np.nan_to_num(try_numbers(file.table.columns[key])[0])

    if at_risk[:1] == ["at_risk"] and defaults[:1] == ["defaults"] and values("at_risk").max() > 1:
        return bool(np.mean(values("defaults") <= values("at_risk")) > 0.5) and not _has_own_flag(file, defaults)
    names_loans = file.has("loan_id") and file.roles["loan_id"] not in ("id", *at_risk)
    dates_loans = any(file.has(role) and file.roles[role] not in ("vintage", *defaults) for role in _OF_SINGLE_LOANS)
    if names_loans or dates_loans or not file.has("year", "snapshot_date") or _has_own_flag(file, defaults):
        return False
    several_at_risk = any(values(key).max() > 1 for key in at_risk)
    if file.has("loan_id"):
        return several_at_risk and bool(defaults)
    return several_at_risk or any(values(key).max() > 1 and not words(key) & {"late"} for key in defaults)


def _has_own_flag(file: LoanFile, defaults: list[str]) -> bool:
    """Whether a column beside the counts says yes or no to a default."""
    if not file.has("default") or file.roles["default"] in defaults[:1]:
        return False
    column = file.column("default")
    if not contents.flags(column) or not column.frequent:
        return False
    if not defaults:
        return True
    flag = column.spread(column.tokens.map(contents.MARKS).to_numpy(float))
    number = try_numbers(file.table.columns[defaults[0]])[0]
    return bool((((flag == 0) & (number > 0)) | ((flag == 1) & (number == 0))).any())


def _only_one(file: LoanFile, role: str, keys: list[str]) -> str:
    what = {"at_risk": "how many loans are at risk", "defaults": "how many of the loans default"}[role]
    if not keys:
        raise Question(
            f"{file.table.name} seems to hold counts, but no column says {what}. Name one with a number, and not a "
            f"rate (--map {role}=COLUMN). If each row is one loan, say so (--shape panel). Its columns: "
            f"{file.table.listed()}.",
            role=role,
        )
    headers = [file.table.headers[key] for key in keys]
    if len(keys) > 1 and keys[0] != role:
        raise Question(
            f'{file.table.name}: both "{headers[0]}" and "{headers[1]}" could say {what}. Say which (--map '
            f"{role}=COLUMN).",
            role=role,
        )
    return keys[0]
