"""What work in progress needs: the stored objects that it uses, and the names that it will store under.

A claim is a file, so pages, commands and Python see each other's. It ends with its work, or with its process.
"""

import os
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import psutil
from filelock import FileLock
from pydantic import BaseModel, ConfigDict

from engine.base.errors import InputError
from engine.workspace import files


class Slot(NamedTuple):
    """Where an object is stored, or will be."""

    folder: Path
    noun: str
    name: str

    @property
    def key(self) -> str:
        return f"{self.folder.parent.name}/{self.folder.name}"


class Work(NamedTuple):
    title: str
    uses: Sequence[Slot] = ()
    makes: Sequence[Slot] = ()


class Claim(BaseModel):
    model_config = ConfigDict(frozen=True)

    title: str
    pid: int
    process_started: float
    uses: tuple[str, ...]
    makes: tuple[str, ...]
    """The keys of slots."""


def find_live_process(pid: int, started: float) -> psutil.Process | None:
    """None if it has ended, or its number has been reused."""
    with suppress(psutil.Error):
        process = psutil.Process(pid)
        # A killed process shows as a zombie while its other threads still hold its locks.
        gone = process.status() == "zombie" and process.num_threads() <= 1
        if abs(process.create_time() - started) < 2 and not gone:
            return process
    return None


@dataclass(frozen=True)
class Claims:
    folder: Path

    @contextmanager
    def hold(self, work: Work) -> Iterator[None]:
        """For work in this process."""
        claim_id = uuid.uuid4().hex
        self.take(claim_id, work, os.getpid())
        try:
            yield
        finally:
            self.release(claim_id)

    def take(self, claim_id: str, work: Work, pid: int) -> None:
        title, uses, makes = work
        with self.lock():
            for slot in uses:
                if not slot.folder.exists():
                    raise InputError(f'The {slot.noun} "{slot.name}" has been removed.')
            for slot in makes:
                self.check_not_taken(slot, pid)
            claim = Claim(
                title=title,
                pid=pid,
                process_started=psutil.Process(pid).create_time(),
                uses=tuple(slot.key for slot in uses),
                makes=tuple(slot.key for slot in makes),
            )
            files.write_text(self.folder / f"{claim_id}.json", claim.model_dump_json())

    def release(self, claim_id: str) -> None:
        with suppress(OSError):
            (self.folder / f"{claim_id}.json").unlink()

    @contextmanager
    def lock(self) -> Iterator[None]:
        """No claim is taken meanwhile."""
        with files.explain_write_errors(self.folder.parent):
            self.folder.mkdir(parents=True, exist_ok=True)
            with FileLock(lock := self.folder / ".lock"):
                try:
                    yield
                finally:
                    with suppress(OSError):
                        lock.unlink()  # so that refused work leaves no file. Whoever waits for it makes another

    def find_maker(self, slot: Slot, pid: int | None = None) -> Claim | None:
        """The work that will store under this name, in a process other than `pid`, which is by default this one."""
        return next(
            (each for each in self._list_live() if slot.key in each.makes and each.pid != (pid or os.getpid())), None
        )

    def check_not_taken(self, slot: Slot, pid: int | None = None) -> None:
        """Refuse a name that other work will store under, or whose object it uses."""
        if claim := self.find_maker(slot, pid):
            raise InputError(
                f'The name "{slot.name}" is taken by a {slot.noun} that is being created ("{claim.title}"). Choose '
                "another name, or wait until that has ended."
            )
        self._refuse(slot, "replaced or added to", [each for each in self._list_live() if slot.key in each.uses])

    def check_removable(self, slot: Slot) -> None:
        self._refuse(slot, "removed", [each for each in self._list_live() if slot.key in each.uses + each.makes])

    def _refuse(self, slot: Slot, verb: str, claims: list[Claim]) -> None:
        if claims:
            raise InputError(
                f'The {slot.noun} "{slot.name}" cannot be {verb} while it is in use ("{claims[0].title}"). '
                "Wait until that has ended, or cancel it."
            )

    def _list_live(self) -> Iterator[Claim]:
        """Those of processes that have died are cleared away."""
        for path in sorted(self.folder.glob("[!.]*.json")):
            try:
                claim = Claim.model_validate_json(path.read_bytes())
            except (OSError, ValueError):
                continue
            if find_live_process(claim.pid, claim.process_started):
                yield claim
            else:
                self.release(path.stem)
