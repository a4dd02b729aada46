"""What the values of a status column mean. A whole value is matched, never a part of a word."""

import re

from engine.data.loan_months import DEFAULT_DAYS, StatusCode

IN_WORDS = {
    StatusCode.UNKNOWN: "",
    StatusCode.BLANK: "nothing: other columns decide",
    StatusCode.NO_DEFAULT: "no default: open or paid off",
    StatusCode.OPEN: "open",
    StatusCode.CURRENT: "open",
    StatusCode.FORBORNE: "open, in forbearance",
    StatusCode.LATE: "open, unless other columns show 90 days past due",
    StatusCode.CLOSED: "prepaid, unless other columns show a default",
    StatusCode.UNFUNDED: "never funded",
    StatusCode.OTHER: "other exit",
    StatusCode.MATURED: "matured",
    StatusCode.PREPAID: "prepaid",
    StatusCode.DEFAULT: "default",
    StatusCode.LIQUIDATED: "default, liquidated",
}
ANSWERS = {
    "open": StatusCode.OPEN,
    "default": StatusCode.DEFAULT,
    "prepaid": StatusCode.PREPAID,
    "other": StatusCode.OTHER,
}
"""What a user can say that a value means."""
DENIES_DEFAULT = (StatusCode.NO_DEFAULT, StatusCode.CURRENT, StatusCode.MATURED, StatusCode.PREPAID)

_VOCABULARY = {
    StatusCode.NO_DEFAULT: "good",
    StatusCode.OPEN: "open, active, act, actv, live, issued, funded, disbursed, outstanding, repaying, repayment, "
    "servicing, modified, modification, restructured, reinstated, cured, final payment in progress, "
    "exempt, exemption 4, rnar",
    StatusCode.CURRENT: "current, curr, cur, performing, perf, reperforming, good standing, grace, grace period, "
    "on time, up to date, paying, paying as agreed, pays as agreed, accrual, accruing",
    StatusCode.FORBORNE: "forbearance, forborne, forb, deferment, deferred, deferral, payment holiday, disaster relief",
    StatusCode.LATE: "late, delinquent, delinquency, delinq, dlq, dq, past due, overdue, arrears, bankruptcy, "
    "bankrupt, arre, rarr, bk, collection, collections",
    StatusCode.CLOSED: "closed, clsd, inactive, terminated, zero balance",
    StatusCode.UNFUNDED: "cancelled, canceled, cancld, withdrawn, commit, committed, undisbursed, not funded",
    StatusCode.OTHER: "sold, loan sale, whole loan sale, transferred, servicing transfer, servicing transferred, "
    "service released, servicing released, repurchased, repurchase, removed, rebr, rere, ress, reot",
    StatusCode.MATURED: "matured, maturity, paid at maturity",
    StatusCode.PREPAID: "paid, paid off, paid out, payoff, pd off, paid in full, pif, fully paid, prepaid, prepay, "
    "prepayment, prepaid in full, full prepayment, early payoff, voluntary payoff, voluntary prepayment, paid early, "
    "paid off early, repaid, fully repaid, repaid in full, repaid early, redeemed, completed, refinanced, refinance, "
    "rdmd, refi, satisfied, prepaid or matured",
    StatusCode.DEFAULT: "default, defaulted, dflt, def, bad, non performing, not performing, npl, npa, non accrual, "
    "seriously delinquent, serious delinquency, sdq, foreclosure, pre foreclosure, foreclosure started, fc, fcl, "
    "reo, real estate owned, oreo, ndft, dtcr, dadb",
    StatusCode.LIQUIDATED: "charged off, charge off, chg off, chrg off, written off, write off, bad debt, foreclosed, "
    "foreclosure sale, foreclosure completed, short sale, short payoff, deed in lieu, deed in lieu of foreclosure, "
    "dil, third party sale, 3rd party sale, reo sale, reo sold, reo disposition, reo liquidation, liquidated, "
    "liquidation, repossessed, repossession, repo",
}
_PHRASES = {phrase.replace(" ", ""): meaning for meaning, text in _VOCABULARY.items() for phrase in text.split(", ")}
_NEGATED = {
    StatusCode.DEFAULT: StatusCode.NO_DEFAULT,
    StatusCode.LIQUIDATED: StatusCode.NO_DEFAULT,
    StatusCode.LATE: StatusCode.CURRENT,
}

_LATE_WORDS = r"(?:late|delinquent|delinquency|delinq|dlq|dq|past due|overdue|in arrears|arrears|dpd|days?|d)"
_RANGE = re.compile(
    r"(?P<under><=?|under|less than|up to)? ?(?P<over>>=?|over|more than)? ?(?P<low>\d+) ?"
    r"(?:(?:-|to) ?(?P<high>\d+)|(?P<plus>\+|plus|or more))? ?(?P<months>months?|mos?|payments?)?"
)


def parse_status(text: str) -> StatusCode:
    """Of a value in lower case. A value of several parts, as in "closed - charged off", needs each to be known."""
    if not text:
        return StatusCode.BLANK
    text = text.rpartition("status:")[2].strip()  # Lending Club puts a remark before some
    text = "charged off" if text == "c/o" else text
    if (whole := _parse_simple(text)) != StatusCode.UNKNOWN:
        return whole
    text = re.sub(r"^(?:\d\d?|[a-z]) ?[-:=.] (?=[a-z]{3})", "", text)  # a code before its description
    parts = [_parse_simple(part) for part in re.split(r"\s-\s|[-/:;,()]", text) if part.strip()]
    if (
        not parts
        or StatusCode.UNKNOWN in parts
        or (max(parts) >= StatusCode.DEFAULT and set(parts) & set(DENIES_DEFAULT))
    ):
        return StatusCode.UNKNOWN
    return max(parts)


def parse_least_days_past_due(text: str) -> float:
    """30 for "30-59 DPD", also as one of several parts; NaN for a value that gives no days."""
    parts = [text, re.sub(r"^(?:\d\d?|[a-z]) ?[-:=.] ", "", text), *re.split(r"\s-\s|[/:;,()]", text)]
    ranges = (parse_day_range(part.strip()) for part in parts)
    return next((days[0] for days in ranges if days), float("nan"))


def _parse_simple(text: str) -> StatusCode:
    if days := parse_day_range(text):
        low, high = days
        if low >= DEFAULT_DAYS:
            return StatusCode.DEFAULT
        return StatusCode.CURRENT if high <= DEFAULT_DAYS else StatusCode.LATE
    spaced = " ".join(re.findall(r"[^\W_]+", text))
    if (meaning := _parse_phrase(spaced)) != StatusCode.UNKNOWN:
        return meaning
    if negated := re.fullmatch(r"(?:non ?|not |no |never )(.+)", spaced):
        return _NEGATED.get(_parse_phrase(negated[1]), StatusCode.UNKNOWN)
    return StatusCode.UNKNOWN


def _parse_phrase(spaced: str) -> StatusCode:
    return _PHRASES.get(spaced.removeprefix("in ").replace(" ", ""), StatusCode.UNKNOWN)


def parse_day_range(text: str) -> tuple[float, float] | None:
    """The least and most days past due of "30-59 DPD", "90+" or "Late (16-30 days)".

    A bare number may be a code, so only 30, 60, 90 and so on count as days without a word that says so.
    """
    plain = re.sub(r"[()_:]", " ", text.replace("–", "-").replace("≥", ">=").replace("≤", "<="))
    bare = " ".join(re.sub(rf"(?<![a-z]){_LATE_WORDS}(?![a-z])", " ", plain).split()).strip("- ")
    if (match := _RANGE.fullmatch(bare)) is None:
        return None
    if text.strip().isdigit() and (int(text) % 30 or not int(text)):
        return None
    if match["months"] and bare == plain.strip():  # "12 months" says nothing of delinquency
        return None
    unit = 30 if match["months"] else 1
    low = unit * float(match["low"])
    if match["under"]:
        return 0, low
    if match["over"] or match["plus"]:
        return low, float("inf")
    return low, unit * float(match["high"] or match["low"])
