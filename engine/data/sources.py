"""From the paths that a user gives to plain files: folders are searched, and archives unpacked within limits.

Unpacked files get folders of their own inside `scratch`. No name in an archive is ever used as a path.
"""

import gzip
import re
import shutil
import tempfile
import zipfile
import zlib
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import IO, NamedTuple

from engine.base.errors import InputError, StorageError
from engine.data.tables.content import build_too_large_error, compute_unpacked_limit

MAX_NESTING = 4
MAX_FILES = 5000
MAX_UNPACKED_BYTES = 2**40
_NOT_DATA = re.compile(r"(?i)^[.~]|^(readme|licen[cs]e|thumbs\.db|desktop\.ini)|\.(pdf|docx?|html?|xml|md|png|jpe?g)$")


class Upload(NamedTuple):
    name: str
    content: bytes


@dataclass
class _UnpackBudget:
    """What one of the user's files may unpack to, with everything nested in it."""

    name: str
    limit: int
    used: int = 0
    files: int = 0

    def take(self, size: int) -> None:
        self.used += size
        if self.used > self.limit:
            raise build_too_large_error(self.name, self.limit)


def as_paths(source: str | Path | Sequence[str | Path]) -> list[Path]:
    return [Path(path).expanduser() for path in ([source] if isinstance(source, str | Path) else source)]


def save_uploads(source: Sequence[Path | Upload], scratch: Path) -> list[Path]:
    """Paths, with uploads written to `scratch` first."""
    paths = []
    for each in source:
        paths.append(make_scratch_path(each.name, scratch) if isinstance(each, Upload) else each)
        if isinstance(each, Upload):
            paths[-1].write_bytes(each.content)
    return paths


def save_together(source: Sequence[Path | Upload], scratch: Path) -> Path:
    """One path for a file, or for several uploads that belong together, such as the parts of a shapefile."""
    folder = scratch / "shapes"
    folder.mkdir(parents=True, exist_ok=True)
    paths = save_uploads(source, folder)
    return paths[0] if len(paths) == 1 else folder


def copy_first_lines(path: Path, scratch: Path) -> Path | None:
    """A copy of the start of a large text file; None for any other file."""
    if not path.is_file():
        return None
    with path.open("rb") as file:
        start = file.read(2**22)
    return None if b"\0" in start else save_uploads([Upload(path.name, start[: start.rfind(b"\n") + 1])], scratch)[0]


def unpack_files(paths: Sequence[Path], scratch: Path) -> list[Path]:
    found: list[Path] = []
    for path in {file.resolve(): file for given in paths for file in list_files(given)}.values():
        try:
            allowance = _UnpackBudget(path.name, compute_unpacked_limit(path.stat().st_size, MAX_UNPACKED_BYTES))
            found.extend(_unpack(path, scratch, allowance, 0))
        except PermissionError:
            raise InputError(f"There is no permission to read {path}.") from None
    if not found:
        raise InputError(f"{', '.join(path.name for path in paths) or 'The request'} holds no data file.")
    return found


def list_files(path: Path) -> list[Path]:
    try:
        if path.is_file():
            return [path]
        if not path.is_dir():
            raise InputError(f"There is no file or folder {path}.")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    found = []
    for file in path.rglob("*"):
        if file.is_file() and _is_data(file.relative_to(path).parts):
            found.append(file)
            if len(found) > MAX_FILES:
                raise InputError(f"{path.name} holds more than {MAX_FILES:,} files, which is the limit.")
    # A download that was unpacked in place is there twice.
    unpacked = {file.with_suffix("") for file in found if file.suffix.lower() != ".zip"} | {f.parent for f in found}
    return sorted(file for file in found if file.suffix.lower() != ".zip" or file.with_suffix("") not in unpacked)


def _is_data(parts: Sequence[str]) -> bool:
    hidden = any(part == "__MACOSX" or (part.startswith(".") and part.strip(".")) for part in parts[:-1])
    return not hidden and not _NOT_DATA.search(parts[-1])


def _unpack(path: Path, scratch: Path, allowance: _UnpackBudget, depth: int) -> Iterator[Path]:
    with path.open("rb") as file:
        mark = file.read(4)
    if not mark.startswith((b"\x1f\x8b", b"PK\x03\x04", b"PK\x05\x06")):
        yield path
        return
    if depth >= MAX_NESTING:
        raise InputError(f"{allowance.name} has archives nested more than {MAX_NESTING} deep, which is the limit.")
    try:
        if mark.startswith(b"\x1f\x8b"):
            with gzip.open(path) as stream:
                inner = [_copy(stream, path.name.removesuffix(".gz"), scratch, allowance)]  # type: ignore[arg-type]
        elif (members := _unzip(path, scratch, allowance)) is None:
            yield path
            return
        else:
            inner = members
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error):
        raise InputError(f"{path.name} is cut short or damaged. Download or save it again.") from None
    except (RuntimeError, NotImplementedError):
        raise InputError(f"{path.name} has a password or an unusual compression. Unpack it yourself.") from None
    if depth:
        path.unlink()
    for each in inner:
        yield from _unpack(each, scratch, allowance, depth + 1)


def _unzip(path: Path, scratch: Path, allowance: _UnpackBudget) -> list[Path] | None:
    """None for a workbook, which is a zip too."""
    with zipfile.ZipFile(path) as archive:
        if {"[Content_Types].xml", "mimetype"} & set(archive.namelist()):
            return None
        named = [(member, re.split(r"[/\\]", member.filename)) for member in archive.infolist() if not member.is_dir()]
        wanted = [(member, parts[-1]) for member, parts in named if _is_data(parts)]
        size = sum(member.file_size for member, _ in wanted)
        allowance.files += len(wanted)
        if allowance.files > MAX_FILES:
            raise InputError(f"{allowance.name} holds more than {MAX_FILES:,} files, which is the limit.")
        if allowance.used + size > allowance.limit:
            raise build_too_large_error(allowance.name, allowance.limit)
        if size > shutil.disk_usage(scratch).free:
            raise StorageError(f"{path.name} unpacks to {size / 1e9:.1f} GB, and the workspace's disk has less free.")
        copies = []
        for member, name in wanted:
            with archive.open(member) as stream:
                copies.append(_copy(stream, name, scratch, allowance))
        return copies


def make_scratch_path(name: str, scratch: Path) -> Path:
    """A path in `scratch` that shows `name` in messages, whatever `name` is."""
    return Path(tempfile.mkdtemp(dir=scratch)) / (re.sub(r"[^\w .()+,-]", "_", name).strip(". ")[-60:] or "file")


def _copy(stream: IO[bytes], name: str, scratch: Path, allowance: _UnpackBudget) -> Path:
    target = make_scratch_path(name, scratch)
    with target.open("wb") as file:
        while block := stream.read(2**22):
            allowance.take(len(block))
            file.write(block)
    return target
