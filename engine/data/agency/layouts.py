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


def _parse_fields(listed: str) -> dict[str, int]:
    """From "name:column ...", with columns counted from 1 as in the agencies' guides."""
    return {name: int(column) for name, column in (entry.split(":") for entry in listed.split())}


_FREDDIE_LOANS = _parse_fields(
    "credit_score:1 first_payment:2 first_time_buyer:3 msa:5 insurance_percent:6 units:7 occupancy:8 cltv:9 "
    "debt_to_income:10 original_balance:11 ltv:12 original_rate:13 product:16 zip3:19 loan_id:20 purpose:21 term:22 "
    "borrowers:23"
)
_FREDDIE_MONTHS = _parse_fields(
    "loan_id:1 month:2 balance:3 late:4 exit_code:9 rate:11 loss:22 disaster:29 assistance:30"
)
_FANNIE_LOANS = _parse_fields(
    "loan_id:1 original_rate:4 original_balance:5 term:6 originated:7 first_payment:8 ltv:9 cltv:10 borrowers:11 "
    "debt_to_income:12 credit_score:13 first_time_buyer:14 purpose:15 units:17 occupancy:18 zip3:20 "
    "insurance_percent:21 product:22"
)
COSTS, PROCEEDS = [f"cost_{n}" for n in range(5)], [f"proceeds_{n}" for n in range(4)]


def _list_liquidation_fields(first_cost: int) -> dict[str, int]:
    return {name: first_cost + at for at, name in enumerate(COSTS + PROCEEDS)}


_FANNIE_MONTHS = _list_liquidation_fields(18) | _parse_fields(
    "loan_id:1 month:2 rate:4 balance:5 msa:10 late:11 exit_code:13 last_paid:15 disposed:17 non_interest:27 "
    "forgiven:28"
)
_SINGLE_LOANS = _parse_fields(
    "loan_id:2 original_rate:8 original_balance:10 term:13 originated:14 first_payment:15 ltv:20 cltv:21 "
    "borrowers:22 debt_to_income:23 credit_score:24 first_time_buyer:26 purpose:27 units:29 occupancy:30 msa:32 "
    "zip3:33 insurance_percent:34 product:35 interest_only:37 amortizing:38 fixed_months:90 balloon:100 "
    "classic_score:111"
)
_SINGLE_MONTHS = _list_liquidation_fields(54) | _parse_fields(
    "loan_id:2 month:3 rate:9 balance:12 late:40 exit_code:44 removed:46 last_paid:51 disposed:53 non_interest:63 "
    "forgiven:64 assistance:102"
)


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
_FREDDIE_ID = r"[fa]\d{2,3}q\d+"
_STATE, _PRODUCT, _LATE = "[a-z]{2}", "frm|arm", r"-?\d{0,3}([.,]0)?|ra?|xx?"


def _detect_layout(row: list[str], bare: bool) -> Layout | None:
    """`bare` says that the file has pipes and no header, as downloaded, so that less proof is needed.

    An earlier release stops early in the same order of columns, and a pipe at the end of a line adds an empty one.
    So each layout has a range of widths, and the content decides.
    """
    width = len(row)

    def fits(**patterns: str) -> bool:
        return all(re.fullmatch(pattern, row[int(at[1:]) - 1].strip().lower()) for at, pattern in patterns.items())

    def layout(
        agency: str, kind: str, loans: dict[str, int], months: dict[str, int], release_47: bool = False
    ) -> Layout:
        return Layout(
            agency=agency,
            kind=kind,
            width=width,
            loans={name: column for name, column in loans.items() if column <= width},
            months={name: column for name, column in months.items() if column <= width},
            release_47=release_47,
        )

    if 25 <= width <= 33 and fits(c2=_DATE, c16=_PRODUCT, c17=_STATE, c20=r"\w+" if bare else _FREDDIE_ID):
        new = width >= 31 and (fits(c31=r"\d[\d.,]*") or fits(c30="[yn]", c31=""))
        return layout(FREDDIE, "origination", _FREDDIE_LOANS | {"interest_only": 30 if new else 31}, {}, new)
    # Fannie Mae's performance rows can fit the other patterns, but write the month before the year.
    freddies = width >= 2 and (fits(c1=_FREDDIE_ID) or (bare and fits(c1=r"\w+", c2=r"(19|20)\d{4}")))
    if 23 <= width <= 36 and freddies and fits(c2=_DATE, c3=r"[^a-z]*(e\+?\d+)?", c4=_LATE):
        new = width >= 35 or any(cell.strip() for cell in row[32:])
        return layout(FREDDIE, "performance", {}, _FREDDIE_MONTHS, new)
    if 23 <= width <= 26 and fits(c2="[rbc]", c7=_DATE, c19=_STATE, c22=_PRODUCT):
        return layout(FANNIE, "acquisition", _FANNIE_LOANS, {})
    fannie_id = r"\w+" if bare else r"\d{12}"
    if 27 <= width <= 32 and not freddies and fits(c1=fannie_id, c2=_DATE, c9=f"{_DATE}|", c11=_LATE, c12="[a-z]{0,5}"):
        return layout(FANNIE, "performance", {}, _FANNIE_MONTHS)
    if width >= 108 and fits(c3=_DATE, c14=_DATE, c31=_STATE, c35=_PRODUCT, c40=_LATE):
        return layout(FANNIE, "single", _SINGLE_LOANS, _SINGLE_MONTHS)
    return None


def _holds_data(row: list[str]) -> bool:
    """Unlike a title or a header, even one that only numbers the columns."""
    figures = [cell for cell in row if re.fullmatch(r"[\d./]+", cell)]
    return sum(bool(cell.strip()) for cell in row) >= 4 and 2 <= len(figures) < len(row) - 1


def recognize(path: Path) -> AgencyFile | None:
    """None for a file that is not an agency's. One that looks like it in an unknown layout is refused."""
    with path.open("rb") as file:
        head = file.read(2**16)
    text = head.decode(content.detect_encoding(head) or "utf-8", errors="replace").removeprefix("\ufeff")
    if "\0" in text or head.startswith((b"PK", b"PAR1")):
        return None
    lines = text.replace("\r\r\n", "\n").splitlines()[:60]
    for delimiter in reversed(DELIMITERS):
        rows = list(csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
        # A faulty first row must reach the reader, which names it, and not pass for a title.
        first_data = next((at for at, row in enumerate(rows) if _holds_data(row)), len(rows))
        for at, row in enumerate(rows[:12]):
            skip = min(at, first_data)
            if layout := _detect_layout(row, delimiter == "|" and skip == 0):
                return AgencyFile(path=path, layout=layout, delimiter=delimiter, skip=skip)
    first = lines[0].split("|") if lines else []
    if len(first) >= 15 and sum(bool(re.fullmatch(r"[\d./]+", cell)) for cell in first) >= 4:
        width = Counter(line.count("|") + 1 for line in lines).most_common(1)[0][0]
        raise InputError(
            f"{path.name} looks like an agency file with {width} columns, but its layout is unknown. Known are "
            "Freddie Mac's origination (25 to 32 columns) and performance files (23 to 35), and Fannie Mae's "
            "acquisition (23 to 25), performance (27 to 31) and single files (108 or more). Your own file needs a "
            "header."
        )
    return None
