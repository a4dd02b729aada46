"""Writing files so that a crash, a kill or a full disk never leaves half of one."""

import errno
import os
import shutil
import sys
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from engine.base.errors import StorageError


@contextmanager
def explain_write_errors(place: Path) -> Iterator[None]:
    """Explain a failure to write to `place`."""
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT):
            reason = "the disk is full. Free some space and try again"
        elif error.errno in (errno.EACCES, errno.EPERM, errno.EROFS):
            reason = "there is no permission to write there. Change its permissions, or choose another folder"
        else:
            reason = error.strerror or str(error)
        raise StorageError(f"Cannot write to {place}: {reason}. Nothing that was stored has changed.") from error


def replace(source: Path, target: Path) -> None:
    """Windows refuses while another process reads the target, as a page does with a job's status."""
    if sys.platform == "win32":
        for _ in range(20):
            with suppress(PermissionError):
                source.replace(target)
                return
            time.sleep(0.05)
    source.replace(target)


def write_text(path: Path, text: str) -> None:
    """For the workspace's own files. Those that a user asks for go through `outputs`."""
    temporary = path.with_name(f".{uuid.uuid4().hex[:8]}-{path.name[-100:]}")
    with explain_write_errors(path):
        try:
            temporary.write_text(text, encoding="utf-8")
            replace(temporary, path)
        finally:
            with suppress(OSError):
                temporary.unlink()


def flush(path: Path) -> None:
    """Wait until a file is on the disk, so that a rename cannot outlive its contents in a power cut."""
    with path.open("rb+") as file:
        os.fsync(file.fileno())


@contextmanager
def make_scratch_folder(parent: Path) -> Iterator[Path]:
    """A folder that is removed afterward, or by `sweep` if this process dies first."""
    folder = parent / uuid.uuid4().hex
    lock = FileLock(folder.with_suffix(".lock"))
    with explain_write_errors(parent.parent):
        parent.mkdir(parents=True, exist_ok=True)
        lock.acquire()
    try:
        with explain_write_errors(parent.parent):
            folder.mkdir()
        yield folder
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        lock.release()
        folder.with_suffix(".lock").unlink(missing_ok=True)


def sweep(parent: Path) -> None:
    """Remove the scratch folders whose process has died."""
    for lock in parent.glob("*.lock"):
        with suppress(Timeout, OSError), FileLock(lock, timeout=0):
            shutil.rmtree(lock.with_suffix(""), ignore_errors=True)
            lock.unlink(missing_ok=True)  # an owner that was about to take it notices, and makes another
