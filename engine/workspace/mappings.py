"""Column roles and meanings of statuses that a user has chosen, remembered for the next file with the same columns."""

import hashlib
import json
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from engine.workspace import files


@dataclass(frozen=True)
class Mappings:
    folder: Path

    def recall(self, columns: Iterable[str]) -> dict[str, str]:
        """Role → header"""
        return self._read(columns, "mapping")

    def recall_statuses(self, columns: Iterable[str]) -> dict[str, str]:
        """Value → meaning. Format 1 has none."""
        return self._read(columns, "statuses")

    def remember(
        self, columns: Iterable[str], mapping: dict[str, str], statuses: Mapping[str, str] | None = None
    ) -> None:
        with files.explain_write_errors(self.folder):
            self.folder.mkdir(parents=True, exist_ok=True)
        stored = {"format": 2, "mapping": mapping, "statuses": dict(statuses or {})}
        files.write_text(self._find_path(columns), json.dumps(stored))

    def _read(self, columns: Iterable[str], key: str) -> dict[str, str]:
        with suppress(OSError, ValueError, KeyError, TypeError):
            return dict(json.loads(self._find_path(columns).read_bytes())[key])
        return {}

    def _find_path(self, columns: Iterable[str]) -> Path:
        return self.folder / f"{hashlib.sha256(json.dumps(sorted(columns)).encode()).hexdigest()[:16]}.json"
