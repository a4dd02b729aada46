"""Reads the manual, and runs its examples. `console` blocks need a server or a reader's own files, and are not run."""

import re
import shlex
from pathlib import Path

ROOT = Path(__file__).parents[2]
CODE_BLOCK = re.compile(r"^```(\w+)\n(.*?)^```", re.S | re.M)


def read_page(path):
    return (ROOT / path).read_text(encoding="utf-8")


def guide_sections():
    _, *parts = re.split(r"(?m)^## (.*)\n", read_page("docs/guide.md"))
    return dict(zip(parts[::2], parts[1::2], strict=True))


def run_examples(text, frailty):
    """Gives each command's JSON. A CSV block is saved under the last file name that the text gave before it."""
    results = {}
    for block in CODE_BLOCK.finditer(text):
        language, code = block.groups()
        if language == "csv":
            Path(re.findall(r"`([\w-]+\.csv)`", text[: block.start()])[-1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, {})
        elif language == "sh":
            for line in code.splitlines():
                program, *arguments = shlex.split(line)
                assert program == "frailty"
                skip_pages = ["--no-prepare"] if arguments[0] == "fit" else []  # no example opens the dashboard
                results[" ".join(arguments)] = frailty(*arguments, *skip_pages)
    return results
