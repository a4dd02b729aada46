"""The states, the District of Columbia and the territories: their letters, FIPS codes and names."""

import re

_LISTED = """01 AL Alabama, 02 AK Alaska, 04 AZ Arizona, 05 AR Arkansas, 06 CA California, 08 CO Colorado,
09 CT Connecticut, 10 DE Delaware, 11 DC District of Columbia, 12 FL Florida, 13 GA Georgia, 15 HI Hawaii, 16 ID Idaho,
17 IL Illinois, 18 IN Indiana, 19 IA Iowa, 20 KS Kansas, 21 KY Kentucky, 22 LA Louisiana, 23 ME Maine, 24 MD Maryland,
25 MA Massachusetts, 26 MI Michigan, 27 MN Minnesota, 28 MS Mississippi, 29 MO Missouri, 30 MT Montana, 31 NE Nebraska,
32 NV Nevada, 33 NH New Hampshire, 34 NJ New Jersey, 35 NM New Mexico, 36 NY New York, 37 NC North Carolina,
38 ND North Dakota, 39 OH Ohio, 40 OK Oklahoma, 41 OR Oregon, 42 PA Pennsylvania, 72 PR Puerto Rico, 44 RI Rhode Island,
45 SC South Carolina, 46 SD South Dakota, 47 TN Tennessee, 48 TX Texas, 49 UT Utah, 50 VT Vermont, 51 VA Virginia,
53 WA Washington, 54 WV West Virginia, 55 WI Wisconsin, 56 WY Wyoming,
60 AS American Samoa, 66 GU Guam, 69 MP Northern Mariana Islands, 78 VI Virgin Islands"""
_ENTRIES = [entry.split(maxsplit=2) for entry in _LISTED.split(",")]

INSETS = ("AK", "HI", "PR")
OFF_THE_MAP = ("AS", "GU", "MP", "VI")
STATE_NAMES = {code: name for _, code, name in _ENTRIES if code not in OFF_THE_MAP}
"""Those on the built-in maps."""
CONTIGUOUS_STATES = {code: name for code, name in STATE_NAMES.items() if code not in INSETS}
BY_FIPS = {fips: code for fips, code, _ in _ENTRIES}
ELSEWHERE = tuple(key.casefold() for _, code, name in _ENTRIES if code in OFF_THE_MAP for key in (code, name))


def _keep_letters(text: str) -> str:
    return re.sub(r"[\s*.,'\u02bb’_-]", "", text.casefold())


_CODES = {_keep_letters(key): code for _, code, name in _ENTRIES for key in (code, name, f"US-{code}")}
_CODES |= {"washingtondc": "DC", "distofcolumbia": "DC", "usvirginislands": "VI"}


def parse_state_or_territory(text: str) -> str | None:
    """The two letters for a name or code in any case, also of a territory that is on no map."""
    return _CODES.get(_keep_letters(text))


def parse_state_code(text: str) -> str | None:
    """The two letters for a state's name or code in any case; None for any other place."""
    code = parse_state_or_territory(text)
    return code if code in STATE_NAMES else None
