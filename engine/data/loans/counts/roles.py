"""Telling a file of counts, in which a row stands for many loans, from a file of loans."""

import numpy as np

from engine.base.errors import Question
from engine.data.loans.columns import contents
from engine.data.loans.columns.headers import split_words
from engine.data.loans.columns.roles import ROLES
from engine.data.loans.file import LoanFile
from engine.data.tables.dates import is_year
from engine.data.tables.numbers import parse_numbers
from engine.data.tables.table import Column

_COUNTS = ("at_risk", "defaults")
_OF_SINGLE_LOANS = ("origination_date", "first_payment_date", "default_date", "payoff_date", "status")


def settle_counts(file: LoanFile) -> bool:
    """Whether the file holds counts. If so, their columns get the roles `at_risk` and `defaults`."""
    options = file.options
    said = file.has(*_COUNTS) or options.shape == "counts"
    if not said and (options.shape or set(_COUNTS) & options.mapping.keys()):
        return False
    found = {role: _rank_candidates(file, role) for role in _COUNTS}
    if not said and not _look_like_counts(file, found["at_risk"], found["defaults"]):
        return False
    for role, keys in found.items():
        if role == "defaults" and not keys and not options.outcomes:
            continue
        file.roles = {other: key for other, key in file.roles.items() if key not in keys[:1]}
        file.roles[role] = _require_only_one(file, role, keys)
    return True


def count_numbers(column: Column, role: str) -> np.ndarray:
    """No count has decimals, so 2.284 and 2,284 are both 2284. But defaults that all look so could be rates."""
    grouped = column.tokens.str.fullmatch(r"[1-9]\d{0,2}([.,]\d{3})+")
    plain = column.tokens.str.fullmatch(r"\d{0,3}")
    are_counts = role == "at_risk" or column.tokens.str.fullmatch(r"\d{3}").any()
    if (
        are_counts
        and not column.typed_number
        and column.table.parse_options.decimal is None
        and (grouped | plain).all()
    ):
        digits = column.tokens.str.replace("[.,]", "", regex=True)
        return column.spread(digits.mask(digits == "").astype(float))
    return parse_numbers(column, 0, 1e12)


def _read_sizes(column: Column) -> np.ndarray:
    """Each row's number before any mark is understood, which is enough to tell a count from a flag."""
    digits = column.tokens.str.replace(r"[.,](\d{1,2}|\d{4,})$|\D", "", regex=True).str[:15]
    return column.spread(digits.mask(digits == "", "0").astype(float))


def _rank_candidates(file: LoanFile, role: str) -> list[str]:
    """The best header first. The user's choice for any role stands."""
    if role in file.options.mapping:
        return [file.roles[role]] if file.has(role) else []
    chosen = {file.roles.get(other) for other in file.options.mapping}
    shares = {
        key for key, header in file.table.headers.items() if "%" in header or split_words(key) & {"pct", "percent"}
    }
    ranks = {key: ROLES[role].rank(role, key) for key in file.table.columns if key not in chosen | shares}
    # With the role's own name and the wrong values, the reader will name the row at fault.
    fitting = {
        key: rank for key, rank in ranks.items() if rank and (key == role or contents.numbers(file.table.columns[key]))
    }
    return sorted(fitting, key=fitting.__getitem__)


def _look_like_counts(file: LoanFile, at_risk: list[str], defaults: list[str]) -> bool:
    """A file of loans may count a borrower's loans or earlier defaults. It then shows that its rows are loans."""

    def values(key: str) -> np.ndarray:
        return _read_sizes(file.table.columns[key])

    if at_risk[:1] == ["at_risk"] and defaults[:1] == ["defaults"] and values("at_risk").max() > 1:
        return bool(np.mean(values("defaults") <= values("at_risk")) > 0.5) and not _has_own_flag(file, defaults)
    names_loans = file.has("loan_id") and file.roles["loan_id"] not in ("id", *at_risk)
    of_loans = [role for role in _OF_SINGLE_LOANS if file.has(role) and file.roles[role] not in defaults]
    dates_loans = any(
        contents.measure_share(file.column(role), is_year) < 0.8 for role in of_loans
    )  # counts may have vintages
    if names_loans or dates_loans or not file.has("year", "snapshot_date") or _has_own_flag(file, defaults):
        return False
    several_at_risk = any(values(key).max() > 1 for key in at_risk)
    if file.has("loan_id"):
        return several_at_risk and bool(defaults)
    return several_at_risk or any(
        values(key).max() > 1 for key in defaults if key != "default" and "late" not in split_words(key)
    )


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
    number = _read_sizes(file.table.columns[defaults[0]])
    return bool((((flag == 0) & (number > 0)) | ((flag == 1) & (number == 0))).any())


def _require_only_one(file: LoanFile, role: str, keys: list[str]) -> str:
    what = {"at_risk": "how many loans are at risk", "defaults": "how many of the loans default"}[role]
    if not keys:
        raise Question(
            f"{file.table.name} seems to hold counts, but no column says {what}. Name one with a number, and not a "
            f"rate (--map {role}=COLUMN). If each row is one loan, say so (--shape panel). Its columns: "
            f"{file.table.list_headers()}.",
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
