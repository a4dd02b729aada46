"""A file's bytes: the limits on their size, and decoding them if they are text."""

import codecs
import math
import re
from pathlib import Path

import charset_normalizer

from engine.base.errors import InputError

MAX_TABLE_BYTES = 4 * 2**30
MAX_COLUMNS = 1000
MAX_PACKING_RATIO = 300
"""Loan files shrink 5 to 50 times. A file past this ratio and past `SMALL_BYTES` is refused unread."""
SMALL_BYTES = 64 * 2**20
ENCODINGS = ["utf_8", "utf_32", "utf_16", "cp1252", "latin_1"]
"""In order of preference. UTF-16 and UTF-32 need their byte-order mark. The last reads any bytes, so that a name in
another code page refuses no file."""


def compute_unpacked_limit(packed_bytes: int, ceiling: int) -> int:
    """How large a packed file may become."""
    return min(ceiling, max(SMALL_BYTES, MAX_PACKING_RATIO * packed_bytes))


def build_too_large_error(name: str, limit: int) -> InputError:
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


def detect_encoding(content: bytes) -> str | None:
    """The first of `ENCODINGS` that can read all of it. How much it looks like prose is no guide to a table."""
    if content.isascii():
        return "utf_8"
    matches = charset_normalizer.from_bytes(
        content, cp_isolation=ENCODINGS, threshold=math.inf, preemptive_behaviour=False
    )
    return min((match.encoding for match in matches), key=ENCODINGS.index, default=None)


def is_plain_text(start: bytes) -> bool:
    """Whether a file that starts so can be cut at its line ends."""
    return b"\0" not in start and not start.startswith((b"PK", b"PAR1", b"<stata_dta>", b"HEADER RECORD"))


def as_utf8(name: str, content: bytes) -> tuple[bytes, list[str]]:
    """Text in UTF-8 with no byte-order mark, and a note if its encoding had to be assumed."""
    content = content.removeprefix(codecs.BOM_UTF8)
    encoding = detect_encoding(content)
    if encoding and encoding != "utf_8":
        content = content.decode(encoding).encode()
    content = content.rstrip(b"\x1a")
    if b"\0" in content or re.search(rb"[\x01-\x08\x0e-\x19]", content[:4096]) or content.startswith(b"%PDF"):
        raise InputError(
            f"{name} holds binary data, or UTF-16 that is cut short or has no byte-order mark. "
            "Use UTF-8 CSV, Excel, Parquet, SAS or Stata."
        )
    if not content or content.isspace():
        raise InputError(f"{name} is empty.")
    assumed = f"{name} has bytes that are not UTF-8. It was read as Windows-1252."
    return content, [assumed] if encoding in ("cp1252", "latin_1") else []
