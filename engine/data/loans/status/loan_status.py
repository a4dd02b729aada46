"""How each row's loan stands, by all of its statuses, flags and days past due together."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from engine.base.errors import Question
from engine.data.loan_months import DEFAULT_DAYS, Exit, StatusCode, is_exit
from engine.data.loans.columns import contents
from engine.data.loans.columns.roles import STATUS_ROLES
from engine.data.loans.file import LoanFile
from engine.data.loans.status.days_past_due import DUE_ROLES, are_unpaid, count_days_since_due, pay_history
from engine.data.loans.status.vocabulary import (
    ANSWERS,
    DENIES_DEFAULT,
    IN_WORDS,
    parse_least_days_past_due,
    parse_status,
)
from engine.data.reconciliation import StatusCount
from engine.data.tables.table import Column

MAX_STATUSES = 60
_COUNT_DAYS = ("days_late", "months_late", "pay_history")
AT_ODDS = "columns disagree on the outcome"
_FORECLOSED = r"foreclos|\b(?:fcl?|o?reo)\b|real estate owned"


@dataclass(frozen=True)
class LoanStatus:
    code: np.ndarray
    """A `StatusCode` for each row."""
    stated: np.ndarray
    """The same without the days past due, the `default` flag and partial charge-offs."""
    days_past_due: np.ndarray
    """Of a range, the least."""
    forborne: np.ndarray
    """In forbearance, and by no column closed, foreclosed or written down."""
    at_odds: dict[tuple[str, str], np.ndarray]
    """For a role that shows a default and one that denies it, the rows in which they do."""

    @property
    def in_default(self) -> np.ndarray:
        return self.code >= StatusCode.DEFAULT

    @property
    def gone(self) -> np.ndarray:
        """Left the book, with or without a default."""
        return is_exit(self.code)

    @property
    def paid(self) -> np.ndarray:
        """Left the book without a default."""
        return self.gone & ~self.in_default

    def excuse(self, rows: np.ndarray) -> "LoanStatus":
        """With no default in these rows, for `--forbearance ignore`."""
        late = rows & np.isin(self.code, (StatusCode.LATE, StatusCode.DEFAULT))
        return replace(self, code=np.where(late, StatusCode.FORBORNE, self.code))


def read_status(file: LoanFile, *, with_days: bool = True, with_year_flags: bool = True) -> LoanStatus:
    """A panel goes without the days past due, which are a predictor there. A live book goes without the flags
    `default` and `prepaid`, which speak of the coming year."""
    days, counts_days = np.full(file.size, np.nan), next(filter(file.has, _COUNT_DAYS), None) if with_days else None
    if counts_days == "pay_history":
        past, which = pay_history(file)
        days = past[which, 0]
    elif counts_days:
        days = np.fmax(file.read_numbers("days_late"), 30 * file.read_numbers("months_late"))
    says = {role: _read_statuses(file, role) for role in find_status_roles(file)}
    if with_year_flags and file.has("default"):
        flag = file.read_flags("default", ", or leave it blank for an unfinished year")
        says["default"] = np.select(
            [flag == 1, flag == 0], [StatusCode.DEFAULT, StatusCode.NO_DEFAULT], StatusCode.BLANK
        )
    if with_year_flags and file.has("prepaid"):
        says["prepaid"] = np.where(file.read_flags("prepaid") == 1, StatusCode.PREPAID, StatusCode.BLANK)
    if file.has("liquidated"):
        says["liquidated"] = np.where(file.read_flags("liquidated") == 1, StatusCode.LIQUIDATED, StatusCode.BLANK)
    if file.has("closed"):
        says["closed"] = np.where(file.read_flags("closed") == 1, StatusCode.CLOSED, StatusCode.BLANK)
    if with_days and file.has("nonperforming"):
        says["nonperforming"] = np.where(file.read_flags("nonperforming") == 1, StatusCode.DEFAULT, StatusCode.BLANK)
    charged_off, in_part = np.abs(file.read_numbers("charge_off")) > 0, np.zeros(file.size, bool)
    if file.has("charge_off"):
        if file.shape != "panel" and (file.shape != "tape" or file.has("original_balance")):
            in_part = (
                charged_off
                & (file.read_numbers("balance") > 0)
                & (file.read_numbers("balance") != file.read_numbers("charge_off"))
            )
        says["charge_off"] = np.where(charged_off & ~in_part, StatusCode.LIQUIDATED, StatusCode.BLANK)
    stated = _combine_codes(file, [codes for role, codes in says.items() if role != "default"])
    if counts_days:
        says[counts_days] = np.where(days >= DEFAULT_DAYS, StatusCode.DEFAULT, StatusCode.BLANK)

    forborne, together = _find_forborne(file, says), _combine_codes(file, list(says.values()))
    together[in_part & ~np.isin(together, DENIES_DEFAULT) & (together < StatusCode.DEFAULT)] = StatusCode.DEFAULT
    settled = (together == StatusCode.LATE) & (~np.isnan(days) | (says.get("default", 0) == StatusCode.NO_DEFAULT))
    for role in filter(says.__contains__, STATUS_ROLES if with_days else ()):
        column = file.column(role)
        days = np.where(
            np.isnan(days), column.spread(column.tokens.map(parse_least_days_past_due).to_numpy(float)), days
        )
    at_odds = {
        (shows, denies): rows
        for shows in says
        for denies in says
        if (rows := (says[shows] >= StatusCode.DEFAULT) & np.isin(says[denies], DENIES_DEFAULT) & ~forborne).any()
    }
    code = np.where(settled, StatusCode.OPEN, together)
    return LoanStatus(code=code, stated=stated, days_past_due=days, forborne=forborne, at_odds=at_odds)


def with_due_dates(file: LoanFile, status: LoanStatus, day: np.ndarray, held: np.ndarray) -> LoanStatus:
    """With the days that the `held` rows are past due on their `day`, in a file that does not count them itself."""
    if file.has(*_COUNT_DAYS) or not file.has(*DUE_ROLES):
        return status
    days, code = count_days_since_due(file, day, held & ~status.gone & ~file.faults.rows), status.code
    days[(days == 0) & ((code == StatusCode.LATE) | status.in_default)] = (
        np.nan
    )  # the date is only the next installment's
    denied = (days >= DEFAULT_DAYS) & np.isin(code, DENIES_DEFAULT) & ~status.forborne
    doubt = "That is over 90 days past due, and yet another column shows the loan as performing."
    if denied.any() and not are_unpaid(file, next(filter(file.has, DUE_ROLES)), denied, doubt):
        days[denied] = np.nan
    code = np.where((code == StatusCode.LATE) & ~np.isnan(days), StatusCode.OPEN, code)
    code = np.where(days >= DEFAULT_DAYS, StatusCode.DEFAULT, code)
    return replace(status, code=code, days_past_due=np.fmax(days, status.days_past_due))


def _combine_codes(file: LoanFile, codes: list[np.ndarray]) -> np.ndarray:
    return np.max([np.zeros(file.size, np.int8), *codes], axis=0)


def _find_forborne(file: LoanFile, says: dict[str, np.ndarray]) -> np.ndarray:
    forborne = np.any([np.zeros(file.size, bool), *(each == StatusCode.FORBORNE for each in says.values())], axis=0)
    if file.has("forbearance") and (file.shape != "panel" or contents.flags(file.column("forbearance"))):
        forborne |= file.read_flags("forbearance") == 1
    if not forborne.any():
        return forborne
    for role, meanings in says.items():
        forborne &= (meanings < StatusCode.CLOSED) | ((meanings == StatusCode.DEFAULT) & (role != "nonperforming"))
        if role in STATUS_ROLES:
            forborne &= ~file.column(role).spread(file.column(role).tokens.str.contains(_FORECLOSED))
    return forborne


def find_status_roles(file: LoanFile) -> list[str]:
    """A second status that only repeats the first, as a code does its description, is passed over."""
    roles = [role for role in STATUS_ROLES if file.has(role)]
    if len(roles) == 2 and (_interpret_meanings(file, file.column("second_status")) == StatusCode.UNKNOWN).any():
        pairs = file.table.frame[[file.roles[role] for role in roles]].drop_duplicates()
        if pairs.iloc[:, 0].is_unique:
            return roles[:1]
    return roles


def reject_disagreements(file: LoanFile, status: LoanStatus, among: np.ndarray) -> None:
    for (shows, denies), rows in status.at_odds.items():
        reject_denial(file, rows & among, shows, denies)


def reject_denial(file: LoanFile, rows: np.ndarray, shows: str, denies: str) -> None:
    remedy = (
        f'But "{file.header(shows)}" shows a default. Correct one of the two, or ignore one '
        f"(--map {denies}= or --map {shows}=)."
    )
    file.reject(denies, rows, remedy, AT_ODDS)


def classify_exits(meaning: np.ndarray) -> np.ndarray:
    """The `Exit` of loans that have left. One that says nothing else was paid off."""
    named = {
        StatusCode.LIQUIDATED: Exit.LIQUIDATED,
        StatusCode.OTHER: Exit.OTHER,
        StatusCode.UNFUNDED: Exit.OTHER,
        StatusCode.MATURED: Exit.MATURED,
    }
    return np.select([meaning == each for each in named], [str(each) for each in named.values()], str(Exit.PREPAID))


def ask_about(file: LoanFile, meaning: StatusCode, rows: np.ndarray) -> None:
    """Ask what the statuses of this meaning stand for, since no other column settles them in these rows."""
    for role in find_status_roles(file):
        if (rows := rows & ~file.faults.rows).any():
            column = file.column(role)
            open_texts = column.spread(np.arange(len(column.texts)))[rows & (_read_statuses(file, role) == meaning)]
            if len(open_texts):
                raise _ask_about_statuses(
                    file, role, column.tokens.isin(column.tokens[np.unique(open_texts)]).to_numpy()
                )


def ask_about_placeholders(file: LoanFile, status: LoanStatus, rows: np.ndarray) -> None:
    """Before a question on the dates of these rows. A status such as "N/A" may be all that is unclear about them."""
    for role in find_status_roles(file):
        column = file.column(role)
        values = column.written.map(_normalize_status)
        if unclear := set(column.spread(values)[rows & (status.code == StatusCode.BLANK)]) - {""}:
            raise _ask_about_statuses(file, role, values.isin(unclear).to_numpy())


def require_known_reasons(file: LoanFile, status: LoanStatus, other_defaults: bool) -> None:
    """ "Closed" means paid off only in a file that shows its defaults in some other way."""
    if not other_defaults and not status.in_default.any() and not file.has("default", "liquidated", "charge_off"):
        ask_about(file, StatusCode.CLOSED, status.code == StatusCode.CLOSED)


def _interpret_meanings(file: LoanFile, column: Column) -> np.ndarray:
    """For each distinct text."""
    answers = {_normalize_status(value): ANSWERS[answer] for value, answer in file.options.statuses.items()}
    marks_nothing = column.texts.str.fullmatch(r"[-–—.]*|(?i:none|xx|nd[, ]?[1-7])")
    found = [
        answers.get(
            _normalize_status(written),
            answers.get(_normalize_status(text), StatusCode.BLANK if blank else parse_status(token or text.lower())),
        )
        for written, text, token, blank in zip(column.written, column.texts, column.tokens, marks_nothing, strict=True)
    ]
    return np.array(found, np.int64)


def _normalize_status(text: str) -> str:
    return " ".join(text.casefold().split())


def _read_statuses(file: LoanFile, role: str) -> np.ndarray:
    column = file.column(role)
    if len(column.texts) > 50 * MAX_STATUSES:
        raise Question(
            f'{file.table.name}: "{column.header}" has {len(column.texts):,} different values, so it is not a status. '
            f"Name another column (--map {role}=COLUMN), or none (--map {role}=).",
            role=role,
        )
    meanings = _interpret_meanings(file, column)
    if (meanings == StatusCode.UNKNOWN).any():
        raise _ask_about_statuses(file, role, meanings == StatusCode.UNKNOWN)
    file.statuses += [count for count in _count_statuses(file, column, meanings) if count not in file.statuses]
    return column.spread(meanings)


def _count_statuses(file: LoanFile, column: Column, meanings: np.ndarray) -> list[StatusCount]:
    """The commonest first. Values that differ only in case or spacing are one."""
    rows = np.bincount(column.spread(np.arange(len(meanings))), minlength=len(meanings))
    table = pd.DataFrame({"value": column.written, "rows": rows, "meaning": meanings}).sort_values(
        "rows", ascending=False
    )
    merged = table.groupby(table["value"].map(_normalize_status)).agg(
        {"value": "first", "rows": "sum", "meaning": "first"}
    )
    return [
        StatusCount(value=value, rows=int(count), meaning=_describe_status(value, StatusCode(meaning)))
        for value, count, meaning in merged.sort_values("rows", ascending=False, kind="stable").to_numpy()
    ]


def _describe_status(value: str, code: StatusCode) -> str:
    days = parse_least_days_past_due(value.lower())
    return f"open, {days:.0f} days past due or more" if code == StatusCode.CURRENT and days >= 30 else IN_WORDS[code]


def _ask_about_statuses(file: LoanFile, role: str, unclear: np.ndarray) -> Question:
    column = file.column(role)
    counts = _count_statuses(file, column, np.where(unclear, StatusCode.UNKNOWN, _interpret_meanings(file, column)))
    values = {count.value for count in counts}
    file.statuses[:] = [*(count for count in file.statuses if count.value not in values), *counts]
    asked = [count for count in counts if not count.meaning]
    listed = ", ".join(f'"{count.value[:60]}" ({count.rows:,})' for count in asked[:10])
    more = f" and {len(asked) - 10:,} more" if len(asked) > 10 else ""
    return Question(
        f'{file.table.name}: what is the meaning of {listed}{more} in "{column.header}"? Say for each whether it is '
        "open, default (90 days past due or worse), prepaid or other (sold and the like): --status "
        f'"{asked[0].value[:60]}=MEANING". To ignore the column, use --map {role}=.',
        option="statuses",
        values={count.value: count.rows for count in asked},
    )
