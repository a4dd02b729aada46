"""When each loan of a tape defaulted and left, by all of its statuses, flags, dates and days past due together."""

from dataclasses import dataclass

import numpy as np

from engine.base.formatting import format_count
from engine.data.loan_months import DEFAULT_DAYS, TYPICAL_MONTHS_TO_CURE, StatusCode, to_month_count
from engine.data.loans.columns.roles import (
    DEFAULT_DATE_ROLES,
    DEFAULT_ROLES,
    EXIT_DATE_ROLES,
    PAYMENT_DATE_ROLES,
    STATUS_ROLES,
)
from engine.data.loans.faults import count_tolerated, is_material
from engine.data.loans.file import MONTHS_PAID_AHEAD, LoanFile
from engine.data.loans.status.days_past_due import to_month_end
from engine.data.loans.status.event_dates import EventDates, find_latest_month, find_stated_month
from engine.data.loans.status.forbearance import settle_forbearance
from engine.data.loans.status.loan_status import (
    AT_ODDS,
    LoanStatus,
    ask_about,
    ask_about_placeholders,
    reject_denial,
    reject_disagreements,
    require_known_reasons,
    with_due_dates,
)
from engine.data.loans.status.mass_exits import find_not_prepaid
from engine.data.loans.status.vocabulary import DENIES_DEFAULT

MONTHS_FROM_LAST_PAYMENT = 4
"""The next payment is due a month later, and is 90 days past due three months after that."""
_NO_PAYOFF = (StatusCode.OTHER, StatusCode.UNFUNDED)
SILENT_MONTHS = 3
"""A loan that is not in default, and has paid nothing for this long, is no longer there."""


@dataclass(frozen=True)
class TapeEvents:
    """For each loan."""

    defaulted: np.ndarray
    cured: np.ndarray
    """Without a date of its own, the latest possible month."""
    exit_month: np.ndarray
    exit: np.ndarray
    """A `StatusCode`."""
    exit_unknown: np.ndarray
    """Loans of which the file does not say whether or when they were prepaid."""
    status: LoanStatus
    """On the file's date."""
    known_until: int
    wound_back: bool
    """Whether the file shows its loans as they stood after `known_until`."""


def read_events(file: LoanFile, status: LoanStatus, dates: EventDates, terms: np.ndarray) -> TapeEvents:
    latest, known_until = find_latest_month(file, dates), find_stated_month(file)
    if known_until is None:
        known_until = latest
        file.notes.append(
            f"Outcomes are taken as known up to {np.datetime64(latest, 'M')}, the latest date in the file. "
            "Give another with --as-of."
        )
    drawn = max(latest, known_until)  # an earlier --as-of winds the file back, but its statuses are of this month
    later = int((np.fmax(dates.exit, dates.default) > known_until).sum())
    if file.as_of is not None and later:
        file.notes.append(
            f"Defaults and exits after --as-of are taken as not yet known: {format_count(later, 'loan')}."
        )
        drawn = known_until if later <= count_tolerated(file.size) else drawn

    status = _with_due_dates(file, status, dates, drawn)
    defaulted = _find_default_months(file, status, dates, drawn)
    maturity = file.origination_month + terms
    exit_month, undated = _find_exit_months(file, status, dates, np.isnan(defaulted), maturity, drawn)
    unpaid = np.isnan(np.fmin(defaulted, exit_month)) & (drawn - dates.last_payment > 12) & ~status.forborne
    if _unpaid_are_defaults(file, status, unpaid & ~file.faults.rows, int((defaulted <= drawn).sum())):
        defaulted = np.where(unpaid, dates.last_payment + MONTHS_FROM_LAST_PAYMENT, defaulted)
    known = (defaulted <= known_until) & ~file.faults.rows
    file.notes += settle_forbearance(
        file.table.name, file.options, int((known & status.forborne).sum()), int(known.sum())
    )

    cured = np.isin(status.code, DENIES_DEFAULT) | _status_denies(status)
    cured |= (dates.payoff > defaulted) & ~status.in_default
    cure_date = np.where(file.read_past_months("cure_date") >= defaulted, file.read_past_months("cure_date"), np.nan)
    cured |= ~np.isnan(cure_date) & (status.stated < StatusCode.DEFAULT)
    charged_off = (status.code == StatusCode.LIQUIDATED) | ~np.isnan(file.read_months("liquidation_date"))
    liquidated = ~np.isnan(defaulted) & (charged_off | (~np.isnan(exit_month) & ~cured & np.isnan(dates.sold)))
    exit_month = np.where(
        liquidated, np.fmax(np.fmin(exit_month, file.read_months("liquidation_date")), defaulted), exit_month
    )
    sold = undated | (exit_month == dates.sold) | (file.read_flags("prepaid") == 0) | np.isin(status.code, _NO_PAYOFF)
    matured = (exit_month >= maturity - 1) | (status.code == StatusCode.MATURED)
    codes = [StatusCode.LIQUIDATED, StatusCode.MATURED, StatusCode.OTHER]
    exit_ = np.select([liquidated, matured & (cured | np.isnan(defaulted)), sold], codes, StatusCode.PREPAID)
    shows_exits = file.has(*EXIT_DATE_ROLES, *PAYMENT_DATE_ROLES) or status.paid.any()
    if not shows_exits:
        file.notes.append(
            "There is no payoff date, so a loan that has not defaulted counts as active until it matures."
        )
    unexplained = (exit_ == StatusCode.PREPAID) & np.isnan(dates.payoff) & (status.code < StatusCode.PREPAID)
    unexplained &= np.isnan(defaulted) & (exit_month <= known_until) & ~file.faults.rows
    if unexplained.any():
        period = np.diff(np.unique(exit_month[unexplained])).min(initial=12)
        sold = find_not_prepaid(file, file.origination_month, np.fmin(defaulted, exit_month), unexplained, period)
        exit_ = np.where(sold, StatusCode.OTHER, exit_)
        if count := int((unexplained & ~sold & (exit_month == dates.closed)).sum()):
            file.notes.append(f"Loans that closed before maturity without a default are taken as prepaid: {count:,}.")
    cure_date = np.where(np.isnan(cure_date), defaulted + TYPICAL_MONTHS_TO_CURE, cure_date)
    return TapeEvents(
        defaulted=defaulted,
        cured=np.where(
            cured & ~liquidated, np.maximum(np.fmin(cure_date, np.fmin(exit_month, drawn)), defaulted), np.nan
        ),
        status=status,
        exit_month=exit_month,
        exit=exit_,
        known_until=known_until,
        exit_unknown=np.isnan(defaulted) & (undated | (not shows_exits)),
        wound_back=later > count_tolerated(file.size) or drawn > known_until + MONTHS_PAID_AHEAD,
    )


def _with_due_dates(file: LoanFile, status: LoanStatus, dates: EventDates, drawn: int) -> LoanStatus:
    """For the loans that are held and have no other default. A loan that has left keeps its last due date for ever."""
    said_open = (status.code >= StatusCode.OPEN) & (status.code <= StatusCode.LATE)
    held = said_open | (file.has("original_balance") & (file.read_numbers("balance") > 0))
    held |= (status.code == StatusCode.BLANK) & file.has("payoff_date", "closed_date")
    held &= np.isnan(np.fmin.reduce([dates.exit, dates.default, dates.liquidation])) & ~status.in_default
    status = with_due_dates(file, status, np.full(file.size, to_month_end(drawn)), held)
    return status.excuse(status.forborne) if file.options.forbearance == "ignore" else status


def _unpaid_are_defaults(file: LoanFile, status: LoanStatus, unpaid: np.ndarray, defaults: int) -> bool:
    """Of the loans with no payment for over a year, and no default or exit."""
    if not (count := int(unpaid.sum())):
        return False
    if file.options.unpaid is None and is_material(count, count + defaults):
        ask_about_placeholders(file, status, unpaid)
        question = (
            "That is over a year before the file's date, yet the loan shows no default or exit. If such loans are in "
            "default, use --unpaid default. If they are performing, use --unpaid open."
        )
        choices = {
            "default": "Loans with no payment for over a year are in default",
            "open": "They are performing, and their last payment date is stale",
        }
        role = next(filter(file.has, PAYMENT_DATE_ROLES))
        file.column(role).ask(unpaid, question, "unpaid", choices)
    verdict = "defaults" if file.options.unpaid == "default" else "open"
    file.notes.append(
        f"Loans with no payment for over a year, and no default or exit, count as {verdict} (--unpaid): {count:,}. "
        f"The first: {file.table.locate_row(int(unpaid.argmax()))}."
    )
    return file.options.unpaid == "default"


def _status_denies(status: LoanStatus) -> np.ndarray:
    denials = [rows for (_, denies), rows in status.at_odds.items() if denies in STATUS_ROLES]
    return np.any([np.zeros(len(status.code), bool), *denials], axis=0)


def _find_default_months(file: LoanFile, status: LoanStatus, dates: EventDates, drawn: int) -> np.ndarray:
    """A default's own date, or else the earliest month that its other dates allow."""
    dated, meaning = ~np.isnan(dates.default), status.code
    reject_disagreements(file, status, ~dated)  # with a date, a status of today may follow a cure
    for role in filter(file.has, DEFAULT_DATE_ROLES):
        filled = ~np.isnan(file.read_months(role)) & ~np.isnan(np.fmin(dates.default, dates.liquidation))
        if file.has("default"):
            reject_denial(file, filled & (file.read_flags("default") == 0), role, "default")
        if file.has(*STATUS_ROLES):
            reject_denial(file, filled & (meaning == StatusCode.NO_DEFAULT), role, _find_status_role(file))
    require_known_reasons(file, status, other_defaults=file.has(*DEFAULT_DATE_ROLES))

    by_silence = np.fmax(dates.last_payment, file.origination_month) + MONTHS_FROM_LAST_PAYMENT
    if not file.has(*PAYMENT_DATE_ROLES):
        by_silence = np.full(file.size, np.nan)
    unclear = (meaning == StatusCode.LATE) & ~dated & np.isnan(dates.liquidation)
    if not file.has("default_date"):
        ask_about(file, StatusCode.LATE, unclear & np.isnan(dates.last_payment))
    long_silent = unclear & ~np.isnan(dates.last_payment) & (by_silence <= drawn)

    still_held = ~status.gone & np.isnan(dates.exit) & (file.read_numbers("balance") != 0)
    counts_days = still_held & ((status.stated < StatusCode.DEFAULT) | file.has("days_late", "months_late"))
    by_days = np.where(counts_days, _find_month_of_the_90th_day(status.days_past_due, drawn), np.nan)
    by_silence = np.where(np.isnan(dates.last_payment) & ~np.isnan(np.fmin(by_days, dates.exit)), np.nan, by_silence)
    sources = {
        f"{MONTHS_FROM_LAST_PAYMENT} months after the last payment": np.minimum(by_silence, drawn),
        "by their days past due": np.maximum(by_days, file.origination_month),
        "when the loan was charged off or closed, which may be months after it became 90 days past due": np.fmin(
            dates.liquidation, dates.exit
        ),
    }
    estimate = np.fmin.reduce(list(sources.values()))
    undated = (status.in_default | long_silent | ~np.isnan(dates.liquidation)) & ~dated
    if undated.any():
        remedy = (
            "A default needs a date. Name its column (--map default_date=COLUMN, last_payment_date=COLUMN or "
            "closed_date=COLUMN). To score the open loans only, use --shape book."
        )
        file.reject(_find_default_role(file), undated & np.isnan(estimate), remedy, "a default without a date")
    unexplained = undated & ~file.faults.rows
    for how, months in sources.items():
        if (rows := unexplained & (months == estimate)).any():
            file.notes.append(f"Defaults without a date of their own are dated {how}: {rows.sum():,}.")
            unexplained &= ~rows
    never_paid = undated & np.isnan(dates.last_payment) & (estimate == np.minimum(by_silence, drawn))
    if never_paid.sum() > 0.1 * undated.sum():
        file.warnings.append(
            f"Defaults without a last payment are taken as loans that never paid: {never_paid.sum():,}. No column "
            "dates them otherwise."
        )
    return np.where(undated, estimate, dates.default)


def _find_month_of_the_90th_day(days_past_due: np.ndarray, drawn: int) -> np.ndarray:
    """Counted back from the end of the month `drawn`, in months of 30 days if the file counts so."""
    beyond = np.where(days_past_due >= DEFAULT_DAYS, days_past_due - DEFAULT_DAYS, np.nan)
    if not np.nansum(beyond % 30):
        return drawn - beyond // 30
    last_day = np.datetime64(drawn + 1, "M").astype("datetime64[D]") - 1
    return to_month_count(last_day - beyond.astype("timedelta64[D]"))


def _find_status_role(file: LoanFile) -> str:
    return next(filter(file.has, STATUS_ROLES))


def _find_default_role(file: LoanFile) -> str:
    return next(filter(file.has, ("default", *DEFAULT_ROLES)))


def _find_exit_months(
    file: LoanFile, status: LoanStatus, dates: EventDates, sound: np.ndarray, maturity: np.ndarray, drawn: int
) -> tuple[np.ndarray, np.ndarray]:
    """Each loan's month of leaving, and the loans for which it is only the latest possible. `sound` have no default."""
    said_open = (status.code >= StatusCode.OPEN) & (status.code <= StatusCode.LATE)
    for role in filter(file.has, EXIT_DATE_ROLES):
        happened = (file.read_months(role) <= drawn) & ~np.isnan(dates.exit)
        remedy = f"But the loan's status says that it is open. Correct one, or ignore this column (--map {role}=)."
        file.reject(role, happened & said_open & sound, remedy, AT_ODDS)
        file.reject(role, happened & (file.read_months(role) < dates.default), "That is before its default.", AT_ODDS)

    balance = file.read_numbers("balance")
    silent = sound & np.isnan(dates.exit) & (drawn - dates.last_payment >= SILENT_MONTHS)
    vanished = silent & (status.code <= StatusCode.NO_DEFAULT) & ~(balance > 0) & ~(status.days_past_due > 0)
    vanished &= not file.has("payoff_date", "closed_date")
    if vanished.any():
        file.notes.append(
            f"Loans without a default whose payments have stopped are taken as paid off: {vanished.sum():,}."
        )
    gone = sound & (status.gone | (balance == 0) | vanished)

    exit_month = np.where(np.isnan(dates.exit) & gone, dates.last_payment, dates.exit)
    exit_month = np.where(np.isnan(exit_month) & (status.code == StatusCode.MATURED), maturity, exit_month)
    undated = gone & np.isnan(exit_month) & ~file.faults.rows
    if undated.any():
        _settle_undated_exits(file, status, undated)
        exit_month = np.where(undated, np.fmin(maturity, drawn), exit_month)
    exit_month = np.where(sound & np.isnan(exit_month) & ~said_open & (maturity <= drawn), maturity, exit_month)
    return exit_month, undated


def _settle_undated_exits(file: LoanFile, status: LoanStatus, undated: np.ndarray) -> None:
    by_status = status.gone[undated.argmax()]
    role = next(
        filter(file.has, (*STATUS_ROLES, "prepaid", "balance") if by_status else ("balance", *STATUS_ROLES, "prepaid"))
    )
    remedy = (
        "A loan that has left needs a date. Name its column (--map payoff_date=COLUMN, closed_date=COLUMN "
        "or last_payment_date=COLUMN)."
    )
    if file.options.undated_exits:
        file.warnings.append(
            f"Loans that left on no known date count for as long as they could have lasted: {undated.sum():,}. That "
            "understates the default rate."
        )
    elif undated.sum() <= count_tolerated(file.size):
        file.reject(role, undated, remedy, "an exit without a date")
    else:
        ask_about_placeholders(file, status, undated)
        question = (
            f"{remedy} If there is none, --undated-exits latest counts such loans until they mature or the file "
            "ends, and --shape book scores the open loans only."
        )
        choices = {"latest": "Count them until they mature or the file ends, which understates the default rate"}
        file.column(role).ask(undated, question, "undated_exits", choices)
