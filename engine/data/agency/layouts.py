"""The agencies' file layouts, and telling them apart by width and content."""

import csv
import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from engine.base.errors import InputError
from engine.data.tables import content
from engine.data.tables.delimited import DELIMITERS

FREDDIE, FANNIE = "Freddie Mac", "Fannie Mae"


def _fields(listed: str) -> dict[str, int]:
    """From "name:column ...", with columns counted from 1 as in the agencies' guides."""
    return {name: int(column) for name, column in (entry.split(":") for entry in listed.split())}


_FREDDIE_LOANS = _fields(
    "credit_score:1 first_payment:2 first_time_buyer:3 msa:5 insurance_percent:6 units:7 occupancy:8 cltv:9 "
    "debt_to_income:10 original_balance:11 ltv:12 original_rate:13 product:16 zip3:19 loan_id:20 purpose:21 term:22 "
    "borrowers:23"
)
_FREDDIE_MONTHS = _fields("loan_id:1 month:2 balance:3 late:4 exit_code:9 rate:11 loss:22")
_FANNIE_LOANS = _fields(
    "loan_id:1 original_rate:4 original_balance:5 term:6 originated:7 first_payment:8 ltv:9 cltv:10 borrowers:11 "
    "debt_to_income:12 credit_score:13 first_time_buyer:14 purpose:15 units:17 occupancy:18 zip3:20 "
    "insurance_percent:21 product:22"
)
COSTS, PROCEEDS = [f"cost_{n}" for n in range(5)], [f"proceeds_{n}" for n in range(4)]


def _liquidation(first_cost: int) -> dict[str, int]:
    return {name: first_cost + at for at, name in enumerate(COSTS + PROCEEDS)}


_FANNIE_MONTHS = _fields("loan_id:1 month:2 rate:4 balance:5 msa:10 late:11 exit_code:13 last_paid:15 disposed:17")
_SINGLE_LOANS = _fields(
    "loan_id:2 original_rate:8 original_balance:10 term:13 originated:14 first_payment:15 ltv:20 cltv:21 "
    "borrowers:22 debt_to_income:23 credit_score:24 first_time_buyer:26 purpose:27 units:29 occupancy:30 msa:32 "
    "zip3:33 insurance_percent:34 product:35 interest_only:37"
)
_SINGLE_MONTHS = _fields("loan_id:2 month:3 rate:9 balance:12 late:40 exit_code:44 removed:46 last_paid:51 disposed:53")


@dataclass(frozen=True)
class Layout:
    agency: str
    kind: str
    width: int
    loans: Mapping[str, int]
    """The column of each field that describes a loan; empty in a performance file."""
    months: Mapping[str, int]
    release_47: bool = False
    """From then on Freddie Mac writes three-digit postal codes, and losses as positive amounts."""

    def __str__(self) -> str:
        words = f"{self.agency} {self.kind} file, {self.width} columns"
        return f"{words}, Release 47" if self.release_47 else words


@dataclass(frozen=True)
class AgencyFile:
    path: Path
    layout: Layout
    delimiter: str
    skip: int
    """Rows above the data."""


_DATE = r"\d{5,8}(\.0)?|\d+[-/.]\d+.*|.*[a-z]{3}.*\d\d.*"
_STATE, _PRODUCT, _LATE = "[a-z]{2}", "frm|arm", r"-?\d{0,3}([.,]0)?|ra?|xx?"


def _layout_of(row: list[str], bare: bool) -> Layout | None:
    """`bare` says that the file has pipes and no header, as downloaded, so that less proof is needed."""
    width = len(row)

    def fits(**patterns: str) -> bool:
        return all(re.fullmatch(pattern, row[int(at[1:]) - 1].strip().lower()) for at, pattern in patterns.items())

    freddie_id = r"\w+" if bare else r"[fa]\d{2,3}q\d+"
    if width in (26, 27, 31, 32) and fits(c2=_DATE, c16=_PRODUCT, c17=_STATE, c20=freddie_id):
        new = width == 31 and fits(c31=r"\d[\d.,]*")
        extra = {"interest_only": 30 if new else 31} if width >= 31 else {}
        return Layout(FREDDIE, "origination", width, _FREDDIE_LOANS | extra, {}, new)
    if width in (23, 30, 32, 35) and fits(c1=freddie_id, c2=_DATE, c3=r"[^a-z]*", c4=_LATE):
        return Layout(FREDDIE, "performance", width, {}, _FREDDIE_MONTHS, width == 35)
    if width == 25 and fits(c2="[rbc]", c7=_DATE, c19=_STATE, c22=_PRODUCT):
        return Layout(FANNIE, "acquisition", width, _FANNIE_LOANS, {})
    if width == 31 and fits(c1=r"\w+" if bare else r"\d{12}", c2=_DATE, c9=f"{_DATE}|", c11=_LATE, c12="[a-z]{0,5}"):
        return Layout(FANNIE, "performance", width, {}, _FANNIE_MONTHS | _liquidation(18))
    if width in (108, 110, 113) and fits(c3=_DATE, c31=f"{_STATE}|", c35=f"{_PRODUCT}|", c40=_LATE):
        extra = {"classic_score": 111} if width == 113 else {}
        return Layout(FANNIE, "single", width, _SINGLE_LOANS | extra, _SINGLE_MONTHS | _liquidation(54))
    return None


def recognise(path: Path) -> AgencyFile | None:
    """None for a file that is not an agency's. One that looks like it in an unknown layout is refused."""
    with path.open("rb") as file:
        head = file.read(2**16)
    text = head.decode(content.encoding_of(head) or "utf-8-sig", errors="replace")
    if "\0" in text or head.startswith((b"PK", b"PAR1")):
        return None
    lines = text.replace("\r\r\n", "\n").splitlines()[:60]
    for delimiter in reversed(DELIMITERS):
        rows = [next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), []) for line in lines]
        for skip, row in enumerate(rows[:12]):
            if layout := _layout_of(row, delimiter == "|" and skip == 0):
                return AgencyFile(path, layout, delimiter, skip)
    first = lines[0].split("|") if lines else []
    if len(first) >= 15 and sum(bool(re.fullmatch(r"[\d./]+", cell)) for cell in first) >= 4:
        width = Counter(line.count("|") + 1 for line in lines).most_common(1)[0][0]
        raise InputError(
            f"{path.name} looks like an agency file with {width} columns, but its layout is unknown. Known are "
            "Freddie Mac's origination (26, 27, 31, 32 columns) and performance files (23, 30, 32, 35), and "
            "Fannie Mae's pair (25 and 31) and single file (108, 110, 113). Your own file needs a header."
        )
    return None


def check_pairs(files: list[AgencyFile]) -> None:
    """Refuse half of a pair."""
    for file in files:
        layout = file.layout
        partners = [other.layout for other in files if other.layout.agency == layout.agency]
        if not any(other.months for other in partners):
            missing = "performance"
        elif not any(other.loans for other in partners):
            missing = "origination" if layout.agency == FREDDIE else "acquisition"
        else:
            continue
        raise InputError(f"{file.path.name} is a {layout}. Its {missing} file is missing: import the two together.")
