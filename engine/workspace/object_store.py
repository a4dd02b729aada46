"""Named, versioned folders of one kind, each of which appears and disappears in one step."""

import hashlib
import json
import re
import shutil
import unicodedata
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import lru_cache
from itertools import chain, count
from pathlib import Path
from typing import Generic

from filelock import FileLock

from engine.base.errors import InputError, StorageError
from engine.workspace import files
from engine.workspace.claims import Claims, Slot
from engine.workspace.formats.record import Format, R

RECORD = "record.json"
REPLACED = ".replaced-"
MAX_NAME = 100
LARGE_FILE_BYTES = 2**23


@dataclass(frozen=True, repr=False, eq=False)
class StoredObject(Generic[R]):
    """A record and its folder. What is stored never changes, so its id and place say which it is."""

    record: R
    folder: Path

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.title!r}>"

    @property
    def name(self) -> str:
        return self.record.name

    @property
    def title(self) -> str:
        """The name, marked if the loans are simulated."""
        if getattr(self.record, "simulated", False):
            return f"{self.name} (simulated)"
        return self.name

    def __eq__(self, other: object) -> bool:
        return isinstance(other, StoredObject) and (self.record.id, self.folder) == (other.record.id, other.folder)

    def __hash__(self) -> int:
        return hash(self.record.id)

    def file(self, name: str) -> Path:
        """One of the object's files, once it has been found whole."""
        path = self.folder / name
        try:
            whole = _get_current_checksum(path) == self.record.checksums.get(name)
        except OSError:
            whole = False
        if not whole and not self.folder.exists():
            raise StorageError(f'"{self.name}" has been removed since it was opened.')
        if not whole and self._is_replaced():
            raise StorageError(f'"{self.name}" has been replaced or added to since it was opened. Open it again.')
        if not whole:
            raise StorageError(
                f'"{self.record.name}" is damaged: its file {name} is missing or has changed. Restore it from a '
                "backup, or remove it and create it again."
            )
        return path

    def copy_to(self, folder: Path) -> None:
        """Whole, as a new folder."""
        folder.mkdir(parents=True)
        shutil.copyfile(self.folder / RECORD, folder / RECORD)
        for name in self.record.checksums:
            shutil.copyfile(self.file(name), folder / name)

    def _is_replaced(self) -> bool:
        with suppress(OSError, ValueError, KeyError):
            return json.loads((self.folder / RECORD).read_text(encoding="utf-8"))["id"] != self.record.id
        return False


@dataclass(frozen=True)
class ObjectStore(Generic[R]):
    folder: Path
    scratch: Path
    noun: str
    format: Format[R]
    claims: Claims

    def __contains__(self, name: str) -> bool:
        self.recover()
        return self._find_place(name).exists()

    def open(self, name: str) -> StoredObject[R]:
        if name not in self:
            known = ", ".join(f'"{stored.record.name}"' for stored in self.scan()[0]) or "none yet"
            raise InputError(f'There is no {self.noun} called "{name}". Stored: {known}.')
        return self._read(self._find_place(name), name)

    def scan(self) -> tuple[list[StoredObject[R]], list[str]]:
        """Everything that opens, newest first, and a message for each folder that does not."""
        self.recover()
        found, problems = [], []
        for place in sorted(self.folder.glob("[!.]*/")):
            try:
                found.append(self._read(place, place.name))
            except StorageError as error:
                if place.exists():
                    problems.append(str(error))
        return sorted(found, key=lambda stored: stored.record.created, reverse=True), problems

    def slot(self, name: str) -> Slot:
        return Slot(self._find_place(name), self.noun, name)

    def find_free_name(self, wanted: str) -> str:
        """`wanted`, with a number after it if it is taken, also by work in progress."""
        wanted = wanted[: MAX_NAME - 8]
        numbered = (f"{wanted} ({number})" for number in count(2))
        names = chain([wanted], numbered)
        return next(name for name in names if name not in self and not self.claims.find_maker(self.slot(name)))

    def check_free(self, name: str, replace: bool) -> None:
        """Refuse a name that cannot be used, before any long work."""
        if not name.strip() or len(name) > MAX_NAME or not name.isprintable():
            raise InputError(f"A {self.noun}'s name needs 1 to {MAX_NAME} printable characters; got {name!r}.")
        if not replace and name in self:
            raise InputError(f'A {self.noun} called "{name}" already exists. Choose another name (or use --replace).')
        self.claims.check_not_taken(self.slot(name))

    def put(
        self, record: R, write: Callable[[Path], None], replace: bool = False, after: str | None = None
    ) -> StoredObject[R]:
        """Store `record` with the files that `write` puts in the folder that it is given.

        With `after`, it only takes the place of the object with that id, so that no other process's work is lost.
        """
        self.check_free(record.name, replace)
        files.sweep(self.scratch)
        place = self._find_place(record.name)
        with files.make_scratch_folder(self.scratch) as scratch, files.explain_write_errors(self.folder.parent):
            draft = scratch / "draft"
            draft.mkdir()
            write(draft)
            written = sorted(path for path in draft.rglob("*") if path.is_file())
            checksums = {path.relative_to(draft).as_posix(): _compute_checksum(path) for path in written}
            record = record.model_copy(update={"format": self.format.number, "checksums": checksums})
            (draft / RECORD).write_text(self.format.write(record), encoding="utf-8")
            for path in [*written, draft / RECORD]:
                files.flush(path)
            self.folder.mkdir(parents=True, exist_ok=True)
            with self._lock():
                self.check_free(record.name, replace)
                self.recover()
                if after and self.open(record.name).record.id != after:
                    raise StorageError(f'The {self.noun} "{record.name}" has changed meanwhile. Try again.')
                old = place.with_name(REPLACED + place.name)
                if place.exists():
                    place.rename(old)
                draft.rename(place)
                shutil.rmtree(old, ignore_errors=True)
        return StoredObject(record, place)

    def remove(self, name: str) -> None:
        """Remove an object, also a damaged one."""
        if name not in self:
            self.open(name)
        with files.make_scratch_folder(self.scratch) as scratch, files.explain_write_errors(self.folder), self._lock():
            self._find_place(name).rename(scratch / "removed")

    def recover(self) -> None:
        """Undo or finish a replacement that was killed between its two renames."""
        if any(self.folder.glob(REPLACED + "*")):
            with suppress(OSError), self._lock():
                for old in self.folder.glob(REPLACED + "*"):
                    place = old.with_name(old.name.removeprefix(REPLACED))
                    if place.exists():
                        shutil.rmtree(old)
                    else:
                        old.rename(place)

    def _lock(self) -> FileLock:
        return FileLock(self.folder / ".lock", is_singleton=True)

    def _find_place(self, name: str) -> Path:
        """A plain name is its own folder. Any other gets a safe stem and a hash, so it is never a path."""
        name = unicodedata.normalize("NFC", name)
        if re.fullmatch(r"[a-z0-9][a-z0-9_-]{0,99}(~[0-9a-f]{12})?", name):
            return self.folder / name
        stem = re.sub(r"[^a-z0-9]+", "-", name.lower()).strip("-")[:40] or "x"
        return self.folder / f"{stem}~{hashlib.sha256(name.encode(errors='replace')).hexdigest()[:12]}"

    def _read(self, place: Path, name: str) -> StoredObject[R]:
        try:
            fields = json.loads((place / RECORD).read_text(encoding="utf-8"))
            if fields["format"] > self.format.number:
                raise StorageError(
                    f'The {self.noun} "{name}" has format {fields["format"]}, and this release reads up to '
                    f"{self.format.number}. Upgrade Frailty Atlas to open it."
                )
            return StoredObject(self.format.read(fields), place)
        except (OSError, ValueError, KeyError, TypeError) as error:
            raise StorageError(
                f'The {self.noun} "{name}" is damaged: its {RECORD} cannot be read. '
                "Restore it from a backup, or remove it."
            ) from error


def _get_current_checksum(path: Path) -> int:
    """A large file is read again only once it has been touched."""
    status = path.stat()
    if status.st_size < LARGE_FILE_BYTES:
        return _compute_checksum(path)
    return _compute_checksum_once(path, (status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns))


@lru_cache(maxsize=32)
def _compute_checksum_once(path: Path, version: tuple[int, ...]) -> int:
    return _compute_checksum(path)


def _compute_checksum(path: Path) -> int:
    value = 0
    with path.open("rb") as file:
        while block := file.read(1 << 20):
            value = zlib.crc32(block, value)
    return value
