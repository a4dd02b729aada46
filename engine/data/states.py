"""The 48 contiguous states and the District of Columbia."""

_LISTED = """AL Alabama, AZ Arizona, AR Arkansas, CA California, CO Colorado, CT Connecticut, DE Delaware,
DC District of Columbia, FL Florida, GA Georgia, ID Idaho, IL Illinois, IN Indiana, IA Iowa, KS Kansas,
KY Kentucky, LA Louisiana, ME Maine, MD Maryland, MA Massachusetts, MI Michigan, MN Minnesota, MS Mississippi,
MO Missouri, MT Montana, NE Nebraska, NV Nevada, NH New Hampshire, NJ New Jersey, NM New Mexico, NY New York,
NC North Carolina, ND North Dakota, OH Ohio, OK Oklahoma, OR Oregon, PA Pennsylvania, RI Rhode Island,
SC South Carolina, SD South Dakota, TN Tennessee, TX Texas, UT Utah, VT Vermont, VA Virginia, WA Washington,
WV West Virginia, WI Wisconsin, WY Wyoming"""

STATE_NAMES = {entry.strip()[:2]: entry.strip()[3:] for entry in _LISTED.split(",")}
ELSEWHERE = ("ak", "alaska", "hi", "hawaii", "pr", "puerto rico", "gu", "guam", "vi", "virgin islands")
_CODES = {key.casefold(): code for code, name in STATE_NAMES.items() for key in (code, name)}


def state_code(text: str) -> str | None:
    """The two letters for a state's name or code in any case; None for any other place."""
    return _CODES.get(" ".join(text.replace("*", "").split()).casefold())
