"""A header as the words that it stands for, so that "Curr Prin Bal" and "CurrentPrincipalBalance" are the same."""

import re
from functools import lru_cache

_SPELLINGS = {
    "account": "acct acc",
    "acquired": "acquisition acq",
    "actual": "act",
    "amount": "amt amnt",
    "amortization": "amort amortisation",
    "approval": "approved appv",
    "balance": "bal upb",
    "beginning": "begin beg opening bop",
    "boarding": "boarded board onboarding onboarded",
    "borrower": "borr obligor",
    "chargeoff": "chargedoff chgoff writeoff writtenoff",
    "closed": "close closure",
    "code": "cd",
    "count": "cnt times",
    "current": "curr cur crnt",
    "credit": "cr crd cred",
    "date": "dt dte d",
    "days": "day",
    "default": "defaulted dflt def",
    "disbursed": "disbursement disbursal",
    "ending": "end ended eop",
    "flag": "flg ind indicator",
    "forbearance": "forborne forb",
    "foreclosure": "foreclosed fcl fc",
    "funded": "funding",
    "history": "hist",
    "id": "identifier ident",
    "interest": "int",
    "issue": "issued",
    "late": "delinquent delinquency delinq delq del dlq dlnq dlqt dlqy dq arrears behind overdue pastdue",
    "liquidation": "liquidated liq",
    "loan": "ln",
    "maturity": "mat",
    "month": "mth mo",
    "months": "mths mos",
    "mortgage": "mtg",
    "number": "no nr num nbr",
    "original": "orig origination originated initial",
    "outstanding": "out os outst",
    "paid": "pd",
    "payment": "pymnt pmt pymt pay",
    "payments": "pmts pymnts",
    "payoff": "paidoff pif",
    "position": "pos posn",
    "prepaid": "prepayment prepay",
    "principal": "prin prncp princ",
    "property": "prop",
    "rate": "rt",
    "remaining": "rem",
    "reporting": "report rpt",
    "score": "scr",
    "status": "stat sts",
    "term": "trm",
    "through": "thru",
    "year": "yr",
    "years": "yrs",
}
_FULL = {short: word for word, shorts in _SPELLINGS.items() for short in shorts.split()}
_PAIRS = {
    **{(first, "off"): "chargeoff" for first in ("charge", "charged", "chg", "write", "written")},
    ("paid", "off"): "payoff",
    ("payment", "off"): "payoff",
    ("past", "due"): "late",
    ("as", "of"): "asof",
    ("non", "accrual"): "nonaccrual",
    ("non", "performing"): "nonperforming",
    ("cut", "off"): "cutoff",
}
_OTHER_WORDS = "asof cutoff due fico first gross last lien ltv next note off past period postal state zip"
_KNOWN = {*_SPELLINGS, *_FULL, *_OTHER_WORDS.split(), "unpaid", "dpd", "in", "full"} - {"d", "os", "mo", "fc", "cr"}
_LONGEST = 40


@lru_cache(maxsize=10_000)
def split_words(key: str) -> frozenset[str]:
    """For a column's key. Abbreviations are written out, and words that run together are taken apart."""
    found: list[str] = []
    for token in re.findall(r"\d+|[^\W\d_]+", key):
        for piece in _split_pieces(token) or [token]:
            word = _FULL.get(piece, piece)
            if found and (found[-1], word) in _PAIRS:
                found[-1] = _PAIRS[found[-1], word]
            else:
                found += ["days", "late"] if word == "dpd" else [word]
    return frozenset(found)


def _split_pieces(token: str) -> list[str]:
    """Known words that make up all of `token`, the longest first; none if there are no such."""
    if token in _KNOWN:
        return [token]
    if len(token) <= _LONGEST:
        for cut in range(len(token) - 2, 1, -1):
            if token[:cut] in _KNOWN and (rest := _split_pieces(token[cut:])):
                return [token[:cut], *rest]
    return []
