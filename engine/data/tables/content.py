"""A file's bytes: the limits on their size, and decoding them if they are text."""

import codecs
import re
from pathlib import Path

from engine.base.errors import InputError

MAX_TABLE_BYTES = 4 * 2**30
MAX_COLUMNS = 1000
MAX_PACKING_RATIO = 300
"""Loan files shrink 5 to 50 times. A file past this ratio and past `SMALL_BYTES` is refused unread."""
SMALL_BYTES = 64 * 2**20
_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]


def _as_windows_1252(error: UnicodeError) -> tuple[str, int]:
    """Byte by byte, so that a file pasted together from both encodings reads right."""
    assert isinstance(error, UnicodeDecodeError)
    return error.object[error.start : error.end].decode("cp1252", errors="replace"), error.end


codecs.register_error("windows-1252", _as_windows_1252)


def unpacked_limit(packed_bytes: int, ceiling: int) -> int:
    """How large a packed file may become."""
    return min(ceiling, max(SMALL_BYTES, MAX_PACKING_RATIO * packed_bytes))


def too_large(name: str, limit: int) -> InputError:
    return InputError(
        f"{name} unpacks to more than {limit / 2**20:,.0f} MB, the limit for a file of its size. "
        "If it is genuine, unpack or split it yourself."
    )


def check_width(name: str, columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise InputError(f"{name} has {columns:,} columns, and the limit is {MAX_COLUMNS:,}. Remove some.")


def read_bytes(path: Path) -> bytes:
    try:
        if path.stat().st_size > MAX_TABLE_BYTES:
            raise InputError(
                f"{path.name} is larger than {MAX_TABLE_BYTES // 2**30} GB. Save it as UTF-8 CSV or Parquet."
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def encoding_of(head: bytes) -> str | None:
    """The UTF-16 or UTF-32 that a file's start shows, by its mark or by its zero bytes."""
    for mark, encoding in _MARKS:
        if head.startswith(mark):
            return encoding
    even, odd = head[:400:2], head[1:400:2]
    if odd.count(0) > 0.7 * len(odd) and not even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > 0.7 * len(even) and not odd.count(0) else None


def is_plain_text(start: bytes) -> bool:
    """Whether a file that starts so can be cut at its line ends."""
    return b"\0" not in start and not start.startswith((b"PK", b"PAR1", b"<stata_dta>", b"HEADER RECORD"))


def as_utf8(name: str, content: bytes) -> tuple[bytes, list[str]]:
    """Text in UTF-8 with no byte-order mark, and a note if its encoding had to be assumed."""
    notes = []
    if encoding := encoding_of(content):
        try:
            content = content.decode(encoding).encode()
        except UnicodeError:
            raise InputError(f"{name} starts as {encoding.upper()} text, but is cut short or damaged.") from None
    content = content.removeprefix(codecs.BOM_UTF8).rstrip(b"\x1a")
    if b"\0" in content or re.search(rb"[\x01-\x08\x0e-\x19]", content[:4096]) or content.startswith(b"%PDF"):
        raise InputError(f"{name} holds binary data, not a table. Use CSV, Excel, Parquet, SAS or Stata.")
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = content.decode(errors="windows-1252").encode()
            notes.append(f"{name} has bytes that are not UTF-8. They were read as Windows-1252.")
    if not content or content.isspace():
        raise InputError(f"{name} is empty.")
    return content, notes
