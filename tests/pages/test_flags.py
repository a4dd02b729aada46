"""On a page a message names the control, and in a terminal the flag."""

import ast
import re
from pathlib import Path
from typing import Literal, get_args, get_origin

import pytest

import engine
from engine.api.closing import booked
from engine.base.paths import DASHBOARD
from engine.data.loans.options import ImportOptions
from engine.joint.reading import ROLES
from pages.widgets import controls
from pages.widgets.display import escape_markdown
from pages.widgets.flags import to_page_words
from tests.data.known_files import TAPE

ENGINE, PAGES = Path(engine.__file__).parent, DASHBOARD / "pages"
FLAG = re.compile(r"(?<![\w-])--[a-z][a-z-]*")
FLAG_OR_COMMAND = re.compile(rf"{FLAG.pattern}|frailty (?:economy|import|fit|project|allowance|remove|list)\b")
PUT_TOGETHER = {
    "booked.py": [f"--{words}" for words in booked.WORDS.values()],
    "additions.py": ["--forbearance"],
}
"""The flags that a page can meet where a file writes `--{name}`."""


def texts_in(path):
    """Its strings but the docstrings, with a word for each field of an f-string."""
    tree = ast.parse(path.read_text(encoding="utf-8"))
    inner = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    inner |= {id(part) for node in ast.walk(tree) if isinstance(node, ast.JoinedStr) for part in node.values}
    for node in ast.walk(tree):
        if id(node) in inner:
            continue
        if isinstance(node, ast.JoinedStr):
            text = "".join(part.value if isinstance(part, ast.Constant) else "all" for part in node.values)
            yield text.replace(".all", ". All")
        elif isinstance(node, ast.Constant) and isinstance(node.value, str):
            yield node.value


def test_the_pages_have_words_for_every_flag_in_the_engines_messages():
    unnamed, read = set(), 0
    for path in (path for path in ENGINE.rglob("*.py") if path.parent.name != "cli"):
        for text in filter(FLAG_OR_COMMAND.search, texts_in(path)):
            read += 1
            for flag in PUT_TOGETHER.get(path.name, [None]):
                whole = text.replace("--all", flag) if flag else text
                unnamed |= {(path.name, each) for each in FLAG_OR_COMMAND.findall(to_page_words(whole))}
    assert read > 150
    assert {(file, flag) for file, flag in unnamed if flag not in controls.WITHOUT_A_CONTROL} == set()


def test_no_page_names_a_flag_outside_a_command():
    texts = [text for path in PAGES.rglob("*.py") if path.stem not in ("controls", "flags") for text in texts_in(path)]
    prose = [re.sub(r"`frailty .*?`", "", text) for text in texts if "{" not in text]  # a style sheet has variables
    assert [text for text in prose if FLAG.search(text) and text not in controls.BY_FLAG] == []


def test_each_control_that_a_message_names_is_on_a_page():
    texts = [text for path in PAGES.rglob("*.py") if path.stem != "controls" for text in texts_in(path)]
    texts += [*(words.capitalize() for words in booked.WORDS.values()), *(role.title for role in ROLES.values())]
    by_flag = [*controls.BY_FLAG.items(), *controls.ON_THE_ECONOMY.items()]
    own_labels = [each.label for flag, each in by_flag if flag not in texts]
    named = {*own_labels, *re.findall("“(.*?)”", " ".join(controls.BY_COMMAND.values()))}
    named -= {each.label for each in controls.BY_OPTION.values()}  # the pages take these labels from there
    assert [label for label in named if not any(text.startswith(label) for text in texts)] == []


def test_each_choice_of_an_import_has_a_control():
    for option, field in ImportOptions.model_fields.items():
        literals = [each for each in get_args(field.annotation) if get_origin(each) is Literal]
        if literals and field.default is None:
            assert set(controls.BY_OPTION[option].values) == set(get_args(literals[0])), option


@pytest.mark.parametrize(
    ("said", "shown"),
    [
        ("Say which: --dates mdy or dmy.", "Say which: “Dates: Month first or Day first”."),
        ("Use --term-unit months or --term-unit years.", "Use “Terms are in: Months or Years”."),
        ("Give their term (--term MONTHS).", "Give their term (“Term (months)”)."),
        ("Use --map balance=COLUMN, or --map balance=.", "Use “Balance”, or “Balance: None”."),
        ('Say so (--map balance="--rate (a.csv)").', "Say so (“Balance: --rate (a.csv)”)."),
        ("Use larger ones, such as --hexagon-km 25.", "Use larger ones, such as “Hexagons, km across: 25”."),
        ("Give it as in --cpr 10%, or 0 (or a PSA speed with --psa).", "Give it as in “CPR (%): 10%”, or 0."),
        ("Give shapes (--areas FILE) or --areas none.", "Give shapes (“Shapes of your own areas”) or “Map: No map”."),
        ("Import them (`frailty economy import FILE --dataset NAME`).", "Import them (“Economy” on the Data page)."),
        ('"a (or use --replace)" exists (or use --replace).', '"a (or use --replace)" exists.'),
    ],
)
def test_a_flag_takes_its_values_along(said, shown):
    assert to_page_words(said) == shown


def test_a_page_can_say_which_control_a_flag_stands_for():
    said = "Say which (--dataset NAME)."
    assert to_page_words(said) == "Say which (“Book to score”)."
    assert to_page_words(said, controls.ON_THE_ECONOMY) == "Say which (“For the map of”)."


OWN = ["--rate", "a (--map balance=) b", 'a 5" --sheet', "x (--areas FILE)", "--as-of 2", "x (--replace)"]


@pytest.mark.parametrize("own", OWN)
def test_users_own_text_stays(workspace, tmp_path, own):
    """As a file's name, a header and a status, in real messages."""
    path = tmp_path / f"loans {own.replace(chr(34), '')}.csv"
    for rows in (TAPE.drop(columns="original_balance").assign(**{own: "a"}), TAPE.assign(status=own)):
        rows.to_csv(path, index=False)
        with pytest.raises(engine.InputError) as refusal:
            engine.import_loans(workspace, path, "loans")
        shown = to_page_words(str(refusal.value))
        assert shown.startswith(path.name) and own in shown.removeprefix(path.name)
        assert "“" in shown and not FLAG.search(shown.replace(path.name, "").replace(own, ""))
    assert escape_markdown(own).replace("\\", "").replace("\u2060", "") == own
