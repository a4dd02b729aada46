"""A file's bytes: unpacked within limits, and decoded if they are text."""

import codecs
import gzip
import re
import zlib
from pathlib import Path

from engine.errors import InputError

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
    """The content of a file, which may be gzipped."""
    try:
        size = path.stat().st_size
        if not path.is_file():
            raise InputError(f"{path.name} is not an ordinary file.")
        with path.open("rb") as file:
            packed = file.read(2) == b"\x1f\x8b"
        if not packed and size > MAX_TABLE_BYTES:
            raise InputError(f"{path.name} is larger than {MAX_TABLE_BYTES // 2**30} GB. Save it as Parquet.")
        if not packed:
            return path.read_bytes()
        limit, blocks = unpacked_limit(size, MAX_TABLE_BYTES), []
        with gzip.open(path) as stream:
            while block := stream.read(2**24):
                blocks.append(block)
                if stream.tell() > limit:
                    raise too_large(path.name, limit)
        return b"".join(blocks)
    except FileNotFoundError:
        raise InputError(f"There is no file {path}.") from None
    except (EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(f"{path.name} is cut short or damaged ({error}). Download or save it again.") from None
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
        raise InputError(f"{name} holds binary data, not a table. Use CSV, Excel or Parquet.")
    if not content.isascii():
        try:
            content.decode()
        except UnicodeDecodeError:
            content = content.decode("cp1252", errors="replace").encode()
            notes.append(f"{name} is not UTF-8, and was read as Windows-1252.")
    if not content.strip():
        raise InputError(f"{name} is empty.")
    return content, notes
