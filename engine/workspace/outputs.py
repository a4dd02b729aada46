"""The files that a user asks for: where they may go, and how they take the place of an earlier one."""

import errno
import os
import shutil
import tempfile
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from engine.base.errors import InputError, StorageError
from engine.workspace import files
from engine.workspace.home import Workspace
from engine.workspace.object_store import StoredObject
from engine.workspace.user_files import KnownFiles, identify_file


def check_writable(path: str | Path, workspace: Workspace) -> Path:
    """Refuse a place that no output may take. Call it before long work."""
    path = Path(path).expanduser()
    with files.explain_write_errors(path):
        if path.is_dir() or not path.parent.is_dir():
            raise InputError(f"Cannot write {path}: give a file name in a folder that exists.")
        if _is_stored(path, workspace):
            raise InputError(f"Cannot write {path}: it is in the workspace, {workspace.home}. Choose another folder.")
        if path.is_file() and (reason := _explain_why_kept(path, workspace)):
            raise InputError(f"Cannot write {path}: {reason}. Choose another name.")
        if path.exists() and not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, "The file is read-only")
    return path


@contextmanager
def open_output(path: str | Path, workspace: Workspace) -> Iterator[Path]:
    """A temporary file, whose content goes to `path` if the block succeeds.

    An earlier file keeps its mode, owner and links. A pipe, a device or this process's own output is written into.
    """
    path = check_writable(path, workspace)
    with files.explain_write_errors(path):
        stream, target = _find_stream(path), Path(os.path.realpath(path))
        folder = Path(tempfile.gettempdir()) if stream else target.parent
        with _open_temporary(folder, 0o600 if path.exists() else 0o666) as draft:
            yield draft
            if stream:
                with draft.open("rb") as content, open(stream, "wb", closefd=isinstance(stream, Path)) as sink:
                    shutil.copyfileobj(content, sink)
                return
            _put_in_place(draft, target)
    if target in workspace.user_files.recall() or _find_named_like(path, workspace):
        with suppress(StorageError):  # a workspace that is only read
            workspace.user_files.remember([path], imported=False)


def _is_stored(path: Path, workspace: Workspace) -> bool:
    """The workspace's folders may be links to another disk, and a hard link can lie anywhere."""
    folders = [workspace.home, *workspace.home.glob("*/")]
    if any(_is_same(parent, folder) for parent in Path(os.path.realpath(path)).parents for folder in folders):
        return True
    has_links = path.is_file() and path.stat().st_nlink > 1
    return has_links and any(_is_same(path, file) for file in workspace.home.rglob("*"))


def _explain_why_kept(path: Path, workspace: Workspace) -> str | None:
    """Why a file that exists is the user's own."""
    known, now = workspace.user_files.recall(), identify_file(path)
    if any(each.imported and (each.identity == now or _is_same(path, file)) for file, each in known.items()):
        return "it is a file that was imported"
    if any(each.identity == now for each in known.values()):
        return None
    for stored, name in _find_named_like(path, workspace):
        is_old = path.stat().st_mtime <= stored.record.created.timestamp()
        if (is_old or name in (path.name, path.resolve().name)) and not _has_its_path(stored, name, known):
            return f'"{stored.name}" was imported from "{name}", so this may be its source'
    return None


def _find_named_like(path: Path, workspace: Workspace) -> list[tuple[StoredObject, str]]:
    """What was imported from a file or folder with the name of this file or of a folder above it, and that name.

    The name is all that is known of an upload, and of what an earlier release imported.
    """
    names = {path.name, *path.resolve().parts}
    stored: list[StoredObject] = [*workspace.datasets.scan()[0], *workspace.histories.scan()[0]]
    return [(each, name) for each in stored for name in names if f", {name}, " in f", {each.record.source}, "]


def _has_its_path(stored: StoredObject, name: str, known: dict[Path, KnownFiles]) -> bool:
    created = stored.record.created.timestamp()
    return any(each.imported and file.name == name and each.since <= created for file, each in known.items())


def _is_same(path: Path, other: Path) -> bool:
    with suppress(OSError):
        return path.samefile(other)
    return False


def _find_stream(path: Path) -> int | Path | None:
    """What to open for a place that cannot be replaced. Standard output is one even where it goes to a file."""
    for descriptor in (1, 2):
        with suppress(OSError):
            if os.path.samestat(path.stat(), os.fstat(descriptor)):
                return descriptor
    return path if path.exists() and not path.is_file() else None


@contextmanager
def _open_temporary(folder: Path, mode: int) -> Iterator[Path]:
    path = folder / f".frailty-{uuid.uuid4().hex[:12]}"
    path.touch(mode, exist_ok=False)
    try:
        yield path
    finally:
        path.unlink(missing_ok=True)


def _put_in_place(draft: Path, target: Path) -> None:
    """A rename is one step, but makes it another file. Where that would show, the old one gets the new content."""
    files.flush(draft)
    if target.exists():
        old, new = target.stat(), draft.stat()
        if old.st_nlink > 1 or (old.st_uid, old.st_gid) != (new.st_uid, new.st_gid):
            with _open_temporary(target.parent, 0o600) as backup:
                shutil.copyfile(target, backup)
                try:
                    _overwrite(target, draft)
                except BaseException:
                    _overwrite(target, backup)
                    raise
            return
        shutil.copystat(target, draft)
        os.utime(draft)
    files.replace(draft, target)


def _overwrite(target: Path, source: Path) -> None:
    """The file keeps its blocks until the end, so a full disk still has room to put the old content back."""
    with source.open("rb") as content, target.open("rb+") as file:
        shutil.copyfileobj(content, file)
        file.truncate()
