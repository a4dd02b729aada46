"""From what people write for a county to its five-digit FIPS code."""

import re
import unicodedata
from collections.abc import Sequence
from functools import cache

from engine.data.areas.built_in import load_listed_areas
from engine.data.states import BY_FIPS, parse_state_or_territory

RENAMED = {
    "02063": ("02261", "Chugach"),
    "02066": ("02261", "Copper River"),
    "02201": ("02198", "Prince of Wales-Outer Ketchikan"),
    "02231": ("02105", "Skagway-Yakutat-Angoon"),
    "02232": ("02105", "Skagway-Hoonah-Angoon"),
    "02270": ("02158", "Wade Hampton"),
    "02280": ("02275", "Wrangell-Petersburg"),
    "12025": ("12086", "Dade County"),
    "30113": ("30067", "Yellowstone National Park"),
    "46113": ("46102", "Shannon County"),
    "51515": ("51019", "Bedford city"),
    "51560": ("51005", "Clifton Forge city"),
    "51780": ("51083", "South Boston city"),
}
"""Codes from before or after the map's 2017, each with the county that stands for it, and its own name."""
TO_OLD_CONNECTICUT = {
    "09110": "09003",
    "09120": "09001",
    "09130": "09007",
    "09140": "09009",
    "09150": "09015",
    "09160": "09005",
    "09170": "09009",
    "09180": "09011",
    "09190": "09001",
}
"""The old county in which most people of each planning region live."""
TO_NEW_CONNECTICUT = {old: new for new, old in TO_OLD_CONNECTICUT.items()} | {"09013": "09110"}
_KIND = re.compile(r" (county|co|cnty|parish|(city and )?borough|census area|municipality|municipio|planning region)$")
_FIPS_OF = {state: fips for fips, state in BY_FIPS.items()}


def parse_county_code(text: str, state: str = "") -> str | None:
    """Five digits, if the text is a code: 1003, 01003, 1,003, 0500000US01003, or 3 with its state."""
    digits = re.sub(r"^0500000us|[.,]0$", "", text.lower())
    digits = re.sub(r"^(\d\d?)[,.\s'’-](\d{3})$", r"\1\2", digits)
    if not re.fullmatch(r"[0-9]{1,5}", digits):
        return None
    if len(digits) > 3:
        return digits.zfill(5)
    return _FIPS_OF[state] + digits.zfill(3) if state in _FIPS_OF else None


def find_counties(texts: Sequence[str], states: Sequence[str]) -> list[str]:
    """The county of each code or name, or "". A name needs its state, which may follow it after a comma."""
    named = [_parse_name_and_state(text, state) for text, state in zip(texts, states, strict=True)]
    written, found = set(named), []
    for text, state, name in zip(texts, states, named, strict=True):
        code = parse_county_code(text, state) or _find_by_name(*name, written)
        code = RENAMED[code][0] if code in RENAMED else code
        found.append(code if code in _load_codes() else "")
    return found


def find_state(text: str, state: str = "") -> str:
    """That of a county's code or name, even of one that is on no map."""
    if code := parse_county_code(text, state):
        return BY_FIPS.get(code[:2], "")
    return _parse_name_and_state(text, state)[1]


def _parse_name_and_state(text: str, state: str) -> tuple[str, str]:
    name, _, last = text.rpartition(",")
    if name and (own := parse_state_or_territory(last)):
        return _normalize_name(name), own
    return _normalize_name(text), state


def _normalize_name(name: str) -> str:
    """The same for "St. Mary's" and "SAINT MARYS"."""
    letters = unicodedata.normalize("NFKD", name.replace("&", " and ")).encode("ascii", "ignore").decode().lower()
    spaced = " ".join(re.sub(r"[^a-z\s]", "", letters.replace("-", " ").replace(".", " ")).split())
    return re.sub(r"^city of (.*)", r"\1 city", re.sub(r"\bsaint(e?)\b", r"st\1", spaced))


def _find_by_name(name: str, state: str, written: set[tuple[str, str]]) -> str:
    """A bare "Baltimore" is the city if the file also has "Baltimore County", and the other way round."""
    bare = _KIND.sub("", name)
    county, city = (_load_names().get((words.replace(" ", ""), state), "") for words in (bare, f"{bare} city"))
    if not county or not city or bare != name or city in RENAMED:
        return county or city
    has_county, has_city = ((f"{name} {kind}", state) in written for kind in ("county", "city"))
    if has_county == has_city:
        return ""
    return city if has_county else county


@cache
def _load_codes() -> frozenset[str]:
    return frozenset(load_listed_areas("county").index)


@cache
def _load_names() -> dict[tuple[str, str], str]:
    names = load_listed_areas("county")["name"].to_dict() | {code: name for code, (_, name) in RENAMED.items()}
    found = {
        (_KIND.sub("", _normalize_name(name)).replace(" ", ""), BY_FIPS[code[:2]]): code for code, name in names.items()
    }
    return found | {("washington", "DC"): "11001"}
