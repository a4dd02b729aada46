"""When each loan of a tape defaulted and left, by all of its statuses, flags, dates and days past due together."""

from dataclasses import dataclass

import numpy as np

from engine.base.errors import Question
from engine.base.formatting import counted
from engine.data.loans.faults import tolerated
from engine.data.loans.file import LoanFile, this_month
from engine.data.loans.roles import DEFAULT_DATE_ROLES, EXIT_DATE_ROLES, STATUS_ROLES
from engine.data.loans.standing import (
    AT_ODDS,
    Standing,
    ask_about,
    exits,
    reject_denial,
    reject_disagreements,
    require_known_reasons,
)
from engine.data.loans.statuses import DEFAULT_DAYS, Meaning
from engine.data.records import DefaultEnd, Exit

MONTHS_FROM_LAST_PAYMENT = 4
"""The next payment is due a month later, and is 90 days late three months after that."""
SILENT_MONTHS = 3
"""A loan that is not in default, and has paid nothing for this long, is no longer there."""
LONELY_MONTHS = 24
"""A few dates that follow all others by this much may be slips of the pen."""


@dataclass(frozen=True)
class Dates:
    """A tape's own dates, in months."""

    default: np.ndarray
    liquidation: np.ndarray
    """The earlier of a charge-off and a foreclosure."""
    payoff: np.ndarray
    closed: np.ndarray
    last_payment: np.ndarray

    @property
    def exit(self) -> np.ndarray:
        return np.fmin(self.payoff, self.closed)

    @property
    def latest(self) -> np.ndarray:
        return np.fmax.reduce([self.default, self.liquidation, self.payoff, self.closed, self.last_payment])


@dataclass(frozen=True)
class Lives:
    defaulted: np.ndarray
    default_end: np.ndarray
    left: np.ndarray
    exit: np.ndarray
    known_until: int
    shows_exits: bool


def read_dates(file: LoanFile) -> Dates:
    months = {role: _since_origination(file, role) for role in (*DEFAULT_DATE_ROLES, *EXIT_DATE_ROLES)}
    last_payment = _since_origination(file, "last_payment_date")
    if not file.has("last_payment_date"):  # paying ahead moves the next due date, and says nothing of the file's date
        last_payment = np.minimum(file.months("next_due_date") - 1, this_month())
    return Dates(
        default=months["default_date"],
        liquidation=np.fmin(months["liquidation_date"], months["foreclosure_date"]),
        payoff=months["payoff_date"],
        closed=months["closed_date"],
        last_payment=last_payment,
    )


def _since_origination(file: LoanFile, role: str) -> np.ndarray:
    """One early date that many loans share stands for none."""
    months = file.past_months(role)
    early = months < file.made
    if early.sum() >= 5 and np.ptp(months[early]) == 0 and months[early][0] < np.nanmin(file.made):
        file.notes.append(f'{np.datetime64(int(months[early][0]), "M")} in "{file.header(role)}" is taken as no date.')
        return np.where(early, np.nan, months)
    if file.has(role):
        file.reject(role, early, "That is before the loan's origination date.", "a date before the origination")
    return months


def stated_month(file: LoanFile) -> int | None:
    """The month for which the user, or a column with one date, says that the file was drawn."""
    if file.as_of is not None or not file.has("snapshot_date"):
        return file.as_of
    months = file.past_months("snapshot_date")
    months = months[~np.isnan(months) & ~file.faults.rows]
    if not len(months) or np.mean(months == months.max()) < 0.9:
        return None
    return int(months.max())


def _latest_month(file: LoanFile, dates: Dates) -> int:
    months = np.fmax(dates.latest, file.made)
    if not file.has("last_payment_date") and file.has("next_due_date") and (~np.isnan(dates.last_payment)).any():
        usual = np.nanquantile(dates.last_payment, 0.9, method="lower")
        months = np.where(months == dates.last_payment, np.minimum(months, usual), months)
    ordered = np.sort(months[~file.faults.rows & ~np.isnan(months)])
    newest = ordered[-1 - min(tolerated(len(ordered)), 20) :]
    if stated_month(file) is None and (np.diff(newest) >= LONELY_MONTHS).any():
        raise Question(
            f"{file.table.where(int(np.argmax(months == ordered[-1])))} has a date in "
            f"{np.datetime64(int(ordered[-1]), 'M')}, and nearly all others end by {np.datetime64(int(newest[0]), 'M')}"
            ". Say on which day the file was drawn (--as-of).",
            option="as_of",
        )
    return int(ordered[-1])


def read_lives(file: LoanFile, standing: Standing, dates: Dates, terms: np.ndarray) -> Lives:
    latest, known_until = _latest_month(file, dates), stated_month(file)
    if known_until is None:
        known_until = latest
        file.notes.append(
            f"Outcomes are taken as known up to {np.datetime64(latest, 'M')}, the latest date in the file. "
            "Give another with --as-of."
        )
    drawn = max(latest, known_until)  # an earlier --as-of winds the file back, but its statuses are of this month
    if file.as_of is not None and (later := int((np.fmax(dates.exit, dates.default) > known_until).sum())):
        file.notes.append(f"Defaults and exits after --as-of are taken as not yet known: {counted(later, 'loan')}.")
        drawn = known_until if later <= tolerated(file.size) else drawn

    defaulted = _default_months(file, standing, dates, drawn)
    left, exit_ = _exits(file, standing, dates, defaulted, file.made + terms, drawn)
    liquidated = exit_ == Exit.LIQUIDATED
    cured = np.isin(standing.meaning, (Meaning.CURRENT, Meaning.PREPAID, Meaning.MATURED))
    cured |= (dates.payoff > defaulted) & ~standing.in_default
    if file.has("status", "second_status"):
        cured |= _status_denies(standing)
    ends = np.select([liquidated, cured], [str(DefaultEnd.LIQUIDATED), str(DefaultEnd.CURED)], str(DefaultEnd.OPEN))
    return Lives(
        defaulted=defaulted,
        default_end=np.where(np.isnan(defaulted), "", ends),
        left=left,
        exit=exit_,
        known_until=known_until,
        shows_exits=_shows_exits(file, standing),
    )


def _status_denies(standing: Standing) -> np.ndarray:
    denials = [rows for (_, denies), rows in standing.at_odds.items() if denies in STATUS_ROLES]
    return np.any([np.zeros(len(standing.meaning), bool), *denials], axis=0)


def _shows_exits(file: LoanFile, standing: Standing) -> bool:
    paid = standing.gone & ~standing.in_default
    return file.has(*EXIT_DATE_ROLES, "last_payment_date", "next_due_date") or bool(paid.any())


def _default_months(file: LoanFile, standing: Standing, dates: Dates, drawn: int) -> np.ndarray:
    """A default's own date, or else the earliest month that its other dates allow."""
    dated, meaning = ~np.isnan(dates.default), standing.meaning
    reject_disagreements(file, standing, ~dated)  # with a date, a status of today may follow a cure
    for role in (role for role in DEFAULT_DATE_ROLES if file.has(role)):
        filled = ~np.isnan(file.months(role)) & ~np.isnan(np.fmin(dates.default, dates.liquidation))
        if file.has("default"):
            reject_denial(file, filled & (file.flags("default") == 0), role, "default")
        if file.has(*STATUS_ROLES):
            reject_denial(file, filled & (meaning == Meaning.NO_DEFAULT), role, _status_role(file))
    require_known_reasons(file, standing, other_defaults=file.has(*DEFAULT_DATE_ROLES))

    by_silence = np.fmax(dates.last_payment, file.made) + MONTHS_FROM_LAST_PAYMENT
    if not file.has("last_payment_date", "next_due_date"):
        by_silence = np.full(file.size, np.nan)
    unclear = (meaning == Meaning.LATE) & ~dated & np.isnan(dates.liquidation)
    if not file.has("default_date"):
        ask_about(file, Meaning.LATE, unclear & np.isnan(dates.last_payment))
    long_silent = unclear & ~np.isnan(dates.last_payment) & (by_silence <= drawn)

    still_held = ~standing.gone & np.isnan(dates.exit) & (file.numbers("balance") != 0)
    by_days = np.where(still_held, drawn - (standing.days_late - DEFAULT_DAYS) // 30, np.nan)
    by_days[~(standing.days_late >= DEFAULT_DAYS)] = np.nan
    by_silence = np.where(np.isnan(dates.last_payment) & ~np.isnan(np.fmin(by_days, dates.exit)), np.nan, by_silence)
    sources = {
        f"{MONTHS_FROM_LAST_PAYMENT} months after the last payment": np.minimum(by_silence, drawn),
        "by their days past due": np.maximum(by_days, file.made),
        "when the loan was charged off or closed, which may be months after it became 90 days late": np.fmin(
            dates.liquidation, dates.exit
        ),
    }
    estimate = np.fmin.reduce(list(sources.values()))
    undated = (standing.in_default | long_silent | ~np.isnan(dates.liquidation)) & ~dated
    if undated.any():
        remedy = (
            "A default needs a date: map default_date, last_payment_date or closed_date. To score the open loans "
            "only, use --shape book."
        )
        file.reject(_default_role(file), undated & np.isnan(estimate), remedy, "a default without a date")
    unexplained = undated & ~file.faults.rows
    for how, months in sources.items():
        if (rows := unexplained & (months == estimate)).any():
            file.notes.append(f"Defaults without a date of their own are dated {how}: {rows.sum():,}.")
            unexplained &= ~rows
    if forborne := int((undated & standing.forborne & (estimate == by_days)).sum()):
        file.notes.append(f"Defaults of loans in forbearance: {forborne:,}. --forbearance ignore leaves them out.")
    return np.where(undated, estimate, dates.default)


def _status_role(file: LoanFile) -> str:
    return next(role for role in STATUS_ROLES if file.has(role))


def _default_role(file: LoanFile) -> str:
    roles = ("default", *STATUS_ROLES, "liquidated", "days_late", "months_late", *DEFAULT_DATE_ROLES)
    return next(role for role in roles if file.has(role))


def _exits(
    file: LoanFile, standing: Standing, dates: Dates, defaulted: np.ndarray, maturity: np.ndarray, drawn: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each loan's month of leaving, and its `Exit`."""
    meaning, sound = standing.meaning, np.isnan(defaulted)
    said_open = (meaning >= Meaning.OPEN) & (meaning <= Meaning.LATE)
    for role in (role for role in EXIT_DATE_ROLES if file.has(role)):
        happened = ~np.isnan(dates.exit) & (file.months(role) <= drawn)
        remedy = f"But the loan's status says that it is open. Correct one, or ignore this column (--map {role}=)."
        file.reject(role, happened & said_open & sound, remedy, AT_ODDS)
        file.reject(role, happened & (file.months(role) < dates.default), "That is before its default.", AT_ODDS)

    owes_nothing = (file.numbers("balance") == 0) & file.has("original_balance")
    silent = sound & np.isnan(dates.exit) & (drawn - dates.last_payment >= SILENT_MONTHS)
    vanished = silent & (meaning <= Meaning.NO_DEFAULT) & ~(file.numbers("balance") > 0) & ~(standing.days_late > 0)
    if file.has("balance") and not file.has("original_balance"):
        vanished = silent & (meaning <= Meaning.NO_DEFAULT)
    if file.has(*EXIT_DATE_ROLES):
        vanished[:] = False
    if vanished.any():
        file.notes.append(
            f"Loans without a default whose payments have stopped are taken as paid off: {vanished.sum():,}."
        )
    gone = standing.gone | owes_nothing | vanished

    left = np.where(np.isnan(dates.exit) & gone & sound, dates.last_payment, dates.exit)
    left = np.where(np.isnan(left) & (meaning == Meaning.MATURED), maturity, left)
    if (undated := gone & sound & np.isnan(left) & ~(owes_nothing & ~standing.gone & (maturity <= drawn))).any():
        role = next(role for role in (*STATUS_ROLES, "prepaid", "balance") if file.has(role))
        remedy = (
            "A loan that has left needs a date: map payoff_date, closed_date or last_payment_date. To score the open "
            "loans only, use --shape book."
        )
        file.reject(role, undated, remedy, "an exit without a date")
    left = np.where(sound & np.isnan(left) & ~said_open & (maturity <= drawn), maturity, left)
    stale = silent & np.isnan(left) & (drawn - dates.last_payment > 12) & ~standing.forborne & ~file.faults.rows
    if stale.any():
        file.warnings.append(
            f"{counted(int(stale.sum()), 'loan')} with no payment for over a year have neither a default nor an exit, "
            f"and count as open. The first: {file.table.where(int(stale.argmax()))}."
        )

    exit_ = np.where(left >= maturity - 1, str(Exit.MATURED), exits(meaning)).astype(object)
    liquidated = ~sound & ((meaning == Meaning.LIQUIDATED) | ~np.isnan(file.months("liquidation_date")))
    liquidated |= ~sound & standing.in_default & ~np.isnan(left) & ~_status_denies(standing)
    left = np.where(liquidated, np.fmax(np.fmin(left, file.months("liquidation_date")), defaulted), left)
    exit_[liquidated] = str(Exit.LIQUIDATED)
    exit_[np.isnan(left)] = ""
    if not _shows_exits(file, standing):
        file.notes.append(
            "There is no payoff date, so a loan that has not defaulted counts as active until it matures."
        )
    return left, exit_
