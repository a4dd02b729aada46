"""What the dashboard's visitors may do. The operator decides, through `frailty app` or the environment."""

import ipaddress
import os
from dataclasses import dataclass
from pathlib import Path

from engine.base.errors import InputError

READ_ONLY, IMPORT_FOLDER = "FRAILTY_READ_ONLY", "FRAILTY_IMPORT_FOLDER"


def is_loopback(host: str | None) -> bool:
    try:
        return host == "localhost" or ipaddress.ip_address(host or "").is_loopback
    except ValueError:
        return False


@dataclass(frozen=True)
class Access:
    read_only: bool = False
    local: bool = True
    """Whether only this machine can reach the dashboard."""
    import_folder: Path | None = None

    @classmethod
    def from_environment(cls, host: str | None) -> "Access":
        folder = os.environ.get(IMPORT_FOLDER)
        read_only = os.environ.get(READ_ONLY, "").lower() not in ("", "0", "false", "no")
        return cls(read_only, is_loopback(host), Path(folder).resolve() if folder else None)

    @property
    def takes_paths(self) -> bool:
        return not self.read_only and (self.local or self.import_folder is not None)

    def check_path(self, typed: str) -> Path:
        """A path that a visitor has typed, if they may read it. Links that lead out of the folder do not count."""
        if not self.takes_paths:
            raise InputError("This dashboard does not read the server's files. Upload the file instead.")
        text = typed.strip().strip("\"'")
        if "\0" in text:
            raise InputError("That is not a path.")
        if self.import_folder is None:
            return Path(os.path.expanduser(text)).absolute()  # noqa: PTH111 - pathlib's raises on ~nobody
        path = (self.import_folder / text).resolve()
        if not path.is_relative_to(self.import_folder) or any(
            not inner.resolve().is_relative_to(self.import_folder) for inner in path.rglob("*")
        ):
            raise InputError("That path leads outside the folder that this dashboard may import from.")
        return path
