"""What the values of a status column mean. A whole value is matched, never a part of a word."""

import re
from enum import IntEnum

DEFAULT_DAYS = 90


class Meaning(IntEnum):
    """A later one says more, so the largest of several is what they say together."""

    UNKNOWN = -1
    BLANK = 0
    NO_DEFAULT = 1
    """Open or paid off."""
    OPEN = 2
    CURRENT = 3
    """Open, and less than 90 days late."""
    FORBORNE = 4
    LATE = 5
    """In trouble, but the word leaves open whether that has reached 90 days."""
    CLOSED = 6
    """Gone, but the word leaves open why."""
    UNFUNDED = 7
    OTHER = 8
    MATURED = 9
    PREPAID = 10
    DEFAULT = 11
    LIQUIDATED = 12


IN_WORDS = {
    Meaning.UNKNOWN: "",
    Meaning.BLANK: "nothing: other columns decide",
    Meaning.NO_DEFAULT: "no default: open or paid off",
    Meaning.OPEN: "open",
    Meaning.CURRENT: "open",
    Meaning.FORBORNE: "open, in forbearance",
    Meaning.LATE: "open, unless other columns show 90 days late",
    Meaning.CLOSED: "prepaid, unless other columns show a default",
    Meaning.UNFUNDED: "never funded",
    Meaning.OTHER: "other exit",
    Meaning.MATURED: "matured",
    Meaning.PREPAID: "prepaid",
    Meaning.DEFAULT: "default",
    Meaning.LIQUIDATED: "default, liquidated",
}
ANSWERS = {"open": Meaning.OPEN, "default": Meaning.DEFAULT, "prepaid": Meaning.PREPAID, "other": Meaning.OTHER}
"""What a user can say that a value means."""
DENIES_DEFAULT = (Meaning.NO_DEFAULT, Meaning.CURRENT, Meaning.MATURED, Meaning.PREPAID)

_VOCABULARY = {
    Meaning.NO_DEFAULT: "good",
    Meaning.OPEN: "open, active, act, actv, live, issued, funded, disbursed, outstanding, repaying, repayment, "
    "servicing, modified, modification, restructured, reinstated, cured, final payment in progress, "
    "exempt, exemption 4",
    Meaning.CURRENT: "current, curr, cur, performing, perf, reperforming, good standing, grace, grace period, on time, "
    "up to date, paying, paying as agreed, pays as agreed, accrual, accruing",
    Meaning.FORBORNE: "forbearance, forborne, forb, deferment, deferred, deferral, payment holiday, disaster relief",
    Meaning.LATE: "late, delinquent, delinquency, delinq, dlq, dq, past due, overdue, arrears, bankruptcy, bankrupt, "
    "arre, bk, collection, collections",
    Meaning.CLOSED: "closed, clsd, inactive, terminated, zero balance",
    Meaning.UNFUNDED: "cancelled, canceled, cancld, withdrawn, commit, committed, undisbursed, not funded",
    Meaning.OTHER: "sold, loan sale, whole loan sale, transferred, servicing transfer, servicing transferred, "
    "service released, servicing released, repurchased, repurchase, removed",
    Meaning.MATURED: "matured, maturity, paid at maturity",
    Meaning.PREPAID: "paid, paid off, paid out, payoff, pd off, paid in full, pif, fully paid, prepaid, prepay, "
    "prepayment, prepaid in full, full prepayment, early payoff, voluntary payoff, voluntary prepayment, paid early, "
    "paid off early, repaid, fully repaid, repaid in full, repaid early, redeemed, completed, refinanced, refinance, "
    "rdmd, refi, satisfied, prepaid or matured",
    Meaning.DEFAULT: "default, defaulted, dflt, def, bad, non performing, not performing, npl, npa, non accrual, "
    "seriously delinquent, serious delinquency, sdq, foreclosure, pre foreclosure, foreclosure started, fc, fcl, "
    "reo, real estate owned, oreo",
    Meaning.LIQUIDATED: "charged off, charge off, chg off, chrg off, written off, write off, bad debt, foreclosed, "
    "foreclosure sale, foreclosure completed, short sale, short payoff, deed in lieu, deed in lieu of foreclosure, "
    "dil, third party sale, 3rd party sale, reo sale, reo sold, reo disposition, reo liquidation, liquidated, "
    "liquidation, repossessed, repossession, repo",
}
_PHRASES = {phrase.replace(" ", ""): meaning for meaning, text in _VOCABULARY.items() for phrase in text.split(", ")}
_NEGATED = {Meaning.DEFAULT: Meaning.NO_DEFAULT, Meaning.LIQUIDATED: Meaning.NO_DEFAULT, Meaning.LATE: Meaning.CURRENT}

_LATE_WORDS = r"(?:late|delinquent|delinquency|delinq|dlq|dq|past due|overdue|in arrears|arrears|dpd|days?|d)"
_RANGE = re.compile(
    r"(?P<under><=?|under|less than|up to)? ?(?P<over>>=?|over|more than)? ?(?P<low>\d+) ?"
    r"(?:(?:-|to) ?(?P<high>\d+)|(?P<plus>\+|plus|or more))? ?(?P<months>months?|mos?|payments?)?"
)


def meaning_of(text: str) -> Meaning:
    """Of a value in lower case. A value of several parts, as in "closed - charged off", needs each to be known."""
    if not text:
        return Meaning.BLANK
    text = text.rpartition("status:")[2].strip()  # Lending Club puts a remark before some
    text = "charged off" if text == "c/o" else text
    if (whole := _simple(text)) != Meaning.UNKNOWN:
        return whole
    text = re.sub(r"^(?:\d\d?|[a-z]) ?[-:=.] (?=[a-z]{3})", "", text)  # a code before its description
    parts = [_simple(part) for part in re.split(r"\s-\s|[-/:;,()]", text) if part.strip()]
    if not parts or Meaning.UNKNOWN in parts or (max(parts) >= Meaning.DEFAULT and set(parts) & set(DENIES_DEFAULT)):
        return Meaning.UNKNOWN
    return max(parts)


def _simple(text: str) -> Meaning:
    if days := day_range(text):
        low, high = days
        if low >= DEFAULT_DAYS:
            return Meaning.DEFAULT
        return Meaning.CURRENT if high <= DEFAULT_DAYS else Meaning.LATE
    spaced = " ".join(re.findall(r"[^\W_]+", text))
    if (meaning := _phrase(spaced)) != Meaning.UNKNOWN:
        return meaning
    if negated := re.fullmatch(r"(?:non ?|not |no |never )(.+)", spaced):
        return _NEGATED.get(_phrase(negated[1]), Meaning.UNKNOWN)
    return Meaning.UNKNOWN


def _phrase(spaced: str) -> Meaning:
    return _PHRASES.get(spaced.removeprefix("in ").replace(" ", ""), Meaning.UNKNOWN)


def day_range(text: str) -> tuple[float, float] | None:
    """The least and most days late of "30-59 DPD", "90+" or "Late (16-30 days)".

    A bare number may be a code, so only 30, 60, 90 and so on count as days without a word that says so.
    """
    plain = re.sub(r"[()_:]", " ", text.replace("–", "-").replace("≥", ">=").replace("≤", "<="))
    bare = " ".join(re.sub(rf"(?<![a-z]){_LATE_WORDS}(?![a-z])", " ", plain).split()).strip("- ")
    if (match := _RANGE.fullmatch(bare)) is None:
        return None
    if text.strip().isdigit() and (int(text) % 30 or not int(text)):
        return None
    if match["months"] and bare == plain.strip():  # "12 months" says nothing of being late
        return None
    unit = 30 if match["months"] else 1
    low = unit * float(match["low"])
    if match["under"]:
        return 0, low
    if match["over"] or match["plus"]:
        return low, float("inf")
    return low, unit * float(match["high"] or match["low"])
