"""Column roles that a user has chosen, remembered for the next file with the same columns."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from engine.workspace import files


@dataclass(frozen=True)
class Mappings:
    folder: Path

    def recall(self, columns: Iterable[str]) -> dict[str, str]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads(self._path(columns).read_bytes())["mapping"])
        return {}

    def remember(self, columns: Iterable[str], mapping: dict[str, str]) -> None:
        with files.writing(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        files.write_text(self._path(columns), json.dumps({"format": 1, "mapping": mapping}))

    def _path(self, columns: Iterable[str]) -> Path:
        return self.folder / f"{hashlib.sha256(json.dumps(sorted(columns)).encode()).hexdigest()[:16]}.json"
