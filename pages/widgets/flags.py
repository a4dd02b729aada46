"""The engine's messages in a page's words: each flag or command becomes the name of its control, from `controls`.

Users' own text in a message stays as it is: what stands in quotes, a file's name, and the lists of their names.
"""

import re
from collections.abc import Mapping

from engine.data.columns import format_label
from engine.data.loans.columns.roles import ROLES
from engine.joint.reading import ROLES as ROLES_IN_HISTORIES
from pages.widgets.controls import BY_COMMAND, BY_FLAG, TERMINAL_ONLY, Control

_ROLES = ROLES_IN_HISTORIES | ROLES | {"month": ROLES_IN_HISTORIES["month"]}
"""Both readers have a month, and the shorter title fits both controls."""
_QUOTED = r'(?<![^\s(=])".*?"(?![^\s.,:;?)])(?!(?:(?!columns:)[^"])*[^\s(="]")'
"""It ends at a closing quote that no other closing quote follows, so that the text may hold quotes itself."""
_LIST = r"(?:(?:columns|fields|Stored|predictors):|read the sheets?) .*?\.(?= [A-Z]|$)"
_REST_OF_A_FILE_NAME = r'(?:(?!\. )[^:;,"])*\.[a-zA-Z][a-zA-Z\d]{1,8}\b'
_WITH_A_VALUE = "|".join(flag for flag in BY_FLAG if " " in flag)
_FLAG = rf"(?<![^\s(])(?:{_WITH_A_VALUE}|--[a-z]+(?:-[a-z]+)*)(?![\w-])"
_COMMAND = rf"`(?P<command>{'|'.join(BY_COMMAND)})[^`]*`"
_ASIDE = rf' \((?:[a-zA-Z]+ )*(?:{"|".join(TERMINAL_ONLY)})(?![\w-])[^()"]*\)'
_PIECE = re.compile(
    rf"{_QUOTED}|{_LIST}|(?:(?P<aside>{_ASIDE})|{_COMMAND}|(?P<flag>{_FLAG}))(?!{_REST_OF_A_FILE_NAME})"
)
_PAIR = rf"(?P<key>\w+)=(?P<value>{_QUOTED}|\w*)"
_PLACEHOLDER = re.compile(r' (?:(?:FILE|NAME|CODE|FIELD|MONTHS|PERCENT)\b|".*?=MEANING")')
_EXAMPLE = re.compile(r" ([A-Z]{2}\b|\$|\d+(?:\.\d+)?%?|ltv\b|[a-z]+_[a-z_]+)")


def to_page_words(text: str, controls: Mapping[str, Control] = BY_FLAG) -> str:
    done, at = "", 0
    while found := _PIECE.search(text, at):
        done, at = done + text[at : found.start()], found.end()
        if found["command"]:
            done += BY_COMMAND[found["command"]]
        elif found["flag"] and (named := _name_flag(found["flag"], controls, text, at)):
            words, at = named
            done += words
        elif not found["aside"]:
            done += found[0]
    return done + text[at:]


def _name_flag(flag: str, controls: Mapping[str, Control], text: str, at: int) -> tuple[str, int] | None:
    """The words for a flag and for its values, which start `at`; and where those end."""
    if flag in ("--map", "--units") and (pair := re.compile(f" {_PAIR}").match(text, at)):
        words, more = _name_pair(flag, pair), re.compile(f"(?P<joint>, | or ){_PAIR}")
        while following := more.match(text, pair.end()):
            words, pair = words + following["joint"] + _name_pair(flag, following), following
        return words, pair.end()
    if (control := controls.get(flag)) is None:
        return None
    value = rf"({'|'.join(map(re.escape, control.values))})(?![\w-])"
    if not control.values or not (given := re.compile(f" {value}").match(text, at)):
        if example := _EXAMPLE.match(text, at):
            return (
                f"“{control.label}: {format_label(example[1]) if example[1].islower() else example[1]}”",
                example.end(),
            )
        placeholder = _PLACEHOLDER.match(text, at)
        return f"“{control.label}”", placeholder.end() if placeholder else at
    if alternatives := re.compile(f"(?:(?:,| or) (?:{flag} )?{value})+").match(text, given.end()):
        titles = [control.values[each] for each in re.findall(f" {value}", text[at : alternatives.end()])]
        return f"“{control.label}: {' or '.join(titles)}”", alternatives.end()
    return f"“{control.label}: {control.values[given[1]]}”", given.end()


def _name_pair(flag: str, pair: re.Match[str]) -> str:
    key, value = pair["key"], pair["value"]
    if flag == "--units":
        return f"“In {value}s: {format_label(key)}”"
    role = _ROLES.get(key)
    title = role.title if role else format_label(key)
    return f"“{title}”" if value == "COLUMN" else f"“{title}: {value[1:-1] or 'None'}”"
