"""The user's own files that were imported, remembered so that no output is written over one.

The paths are kept beside the stored objects and not in them, so they never travel in an export.
"""

import json
import time
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

from filelock import FileLock

from engine.workspace import files


class KnownFiles(NamedTuple):
    imported: bool
    """Otherwise it is an output."""
    since: float
    identity: str
    """It follows the file through a rename, for as long as the file is unchanged."""


@dataclass(frozen=True)
class UserFiles:
    path: Path

    def remember(self, given: Iterable[Path], *, imported: bool = True) -> None:
        """Files, or folders with all their files that are not hidden. Uploads lie in the workspace, and need none."""
        found: dict[str, KnownFiles] = {}
        home = self.path.parent
        for path in (path.absolute() for path in given if not path.resolve().is_relative_to(home.resolve())):
            inside = (file for file in path.rglob("[!.]*") if not _is_hidden(file.relative_to(path)))
            for file in [path, *inside]:
                with suppress(OSError):
                    known = KnownFiles(imported, time.time(), identify_file(file))
                    found |= {str(file): known, str(file.resolve()): known}
        if found:
            with files.explain_write_errors(home), FileLock(home / ".user-files.lock"):
                whole = {str(path): known for path, known in self.recall().items()} | found
                files.write_text(self.path, json.dumps({"format": 1, "files": whole}))

    def recall(self) -> dict[Path, KnownFiles]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return {
                Path(path): KnownFiles(*known) for path, known in json.loads(self.path.read_bytes())["files"].items()
            }
        return {}


def identify_file(path: Path) -> str:
    status = path.stat()
    return f"{status.st_ino} {status.st_size} {status.st_mtime_ns}"


def _is_hidden(path: Path) -> bool:
    return any(part.startswith(".") for part in path.parts)
