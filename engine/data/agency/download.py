"""Finding the agency files among what a user gives, and deciding what may be skipped beside them."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from engine.base.errors import InputError
from engine.base.formatting import format_count, format_list
from engine.data.agency.layouts import FREDDIE, AgencyFile, recognize
from engine.data.loans.columns.roles import ROLES, recognizes
from engine.data.tables.read import read_table
from engine.data.tables.table import ParseOptions

MAX_SKIPPED_BYTES = 20 * 2**20
"""No layout sheet or script is larger."""
_NEVER_A_TABLE = re.compile(r"(?i)\.(py|ipynb|r|rmd|sas|do|sql|sh|bat|ps1|m|jl|json|ya?ml|toml|log|rtf|pptx?|md5)$")
_DOCUMENT_NAME = re.compile(r"(?i)layout|guide|glossary|dictionary|header|faq|notes|summary")
_AGENCY_NAME = re.compile(r"(?i)(^|[\W_])(orig|svcg|perf|acquisition|performance|historical_data|\d{4}q[1-4])([\W_]|$)")


@dataclass(frozen=True)
class AgencyDownload:
    files: tuple[AgencyFile, ...]
    skipped: tuple[str, ...]
    """The names of the other files that came with them."""

    @property
    def size(self) -> int:
        """In bytes."""
        return sum(file.path.stat().st_size for file in self.files)

    @property
    def has_months(self) -> bool:
        return any(file.layout.months for file in self.files)

    def notes(self) -> list[str]:
        said = [f"{file.path.name}: {file.layout}." for file in self.files[:8]]
        if len(self.files) > 8:
            said.append(f"{format_count(len(self.files), 'agency file')} were read in all.")
        if self.skipped:
            said.append(f"Skipped, since they are neither agency files nor loan tables: {format_list(self.skipped)}.")
        return said

    def check_pairs(self, outcomes: bool) -> None:
        """Refuse half of a pair, unless no outcomes are wanted and the files are a live book."""
        if not outcomes and not self.has_months:
            return
        for file in self.files:
            partners = [other.layout for other in self.files if other.layout.agency == file.layout.agency]
            remedy = "import the two together."
            if not any(other.months for other in partners):
                missing = "performance"
                remedy += " To score these loans as a live book, import them alone with --no-outcomes."
            elif not any(other.loans for other in partners):
                missing = "origination" if file.layout.agency == FREDDIE else "acquisition"
            else:
                continue
            raise InputError(f"{file.path.name} is a {file.layout}. Its {missing} file is missing: {remedy}")


def find_agency_files(paths: Sequence[Path]) -> AgencyDownload | None:
    """None if no file is an agency's. Beside those that are, a file that may hold loans is refused."""
    found = {path: None if _NEVER_A_TABLE.search(path.name) else recognize(path) for path in paths}
    known = tuple(file for file in found.values() if file)
    if not known:
        return None
    others = [path for path, file in found.items() if not file]
    for path in others:
        if fault := _explain_why_not_skipped(path):
            raise InputError(
                f"{path.name} {fault}, but came with agency files such as {known[0].path.name}. "
                "Download it again if it is one of them, or else move it away."
            )
    return AgencyDownload(files=known, skipped=tuple(path.name for path in others))


def _explain_why_not_skipped(path: Path) -> str | None:
    if _NEVER_A_TABLE.search(path.name):
        return None
    size = path.stat().st_size
    if not size:
        return "is empty"
    named_like_one = _AGENCY_NAME.search(path.name) and not _DOCUMENT_NAME.search(path.name)
    unknown = "is not in a layout of Freddie Mac's or Fannie Mae's"
    if named_like_one or size > MAX_SKIPPED_BYTES or _looks_damaged(path):
        return unknown
    return f"looks like a table of loans and {unknown}" if _holds_loans(path) else None


def _looks_damaged(path: Path) -> bool:
    """A download that was never filled, or rows of figures between pipes."""
    with path.open("rb") as file:
        head = file.read(2**12)
    first_row = head.split(b"\n")[0].split(b"|")
    return not head.strip(b"\0 \r\n") or sum(bool(re.fullmatch(rb"[\d./]+", cell)) for cell in first_row) >= 2


def _holds_loans(path: Path) -> bool:
    """A layout sheet names a loan's fields too, but has words below them."""
    is_role = partial(recognizes, roles=ROLES, mapping={})
    try:
        table = read_table(path, ParseOptions(), is_role)
    except InputError:
        return False
    figures = [key for key, column in table.columns.items() if column.texts.str.match(r"\W?\d").mean() >= 0.5]
    return len(figures) >= 5 or any(is_role(key) for key in figures)
