"""A cache of what is derived from stored objects. It can be deleted at any time, and works without write access."""

import hashlib
import shutil
import zipfile
import zlib
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd
from pydantic import TypeAdapter

from engine.base.errors import StorageError
from engine.workspace import files

T = TypeVar("T")
Arrays = dict[str, np.ndarray]
_adapter_for: Callable[[Any], TypeAdapter] = cache(TypeAdapter)


@dataclass(frozen=True)
class Cache:
    folder: Path
    scratch: Path

    def load_or_compute_table(self, owner_id: str, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """The table `name` of the object with this id, computed on first use."""
        if (table := self.get(owner_id, name)) is None:
            self.put(owner_id, name, table := compute())
        return table

    def get(self, owner_id: str, name: str) -> pd.DataFrame | None:
        with suppress(OSError, ValueError):
            return pd.read_parquet(self._find_path(owner_id, name, "parquet"), page_checksum_verification=True)
        return None

    def put(self, owner_id: str, name: str, table: pd.DataFrame) -> None:
        self._write(self._find_path(owner_id, name, "parquet"), partial(table.to_parquet, write_page_checksum=True))

    def load_or_compute_arrays(self, owner_id: str, name: str, compute: Callable[[], Arrays]) -> Arrays:
        """As `table`, for named arrays."""
        path = self._find_path(owner_id, name, "npz")
        with suppress(OSError, ValueError, EOFError, zipfile.BadZipFile), path.open("rb") as file:
            return dict(np.load(file))
        arrays = compute()
        self._write(path, lambda file: np.savez(file, allow_pickle=False, **arrays))
        return arrays

    def load_or_compute_value(self, owner_id: str, name: str, kind: type[T], compute: Callable[[], T]) -> T:
        """As `table`, for a small value of a `kind` that pydantic can write as JSON."""
        adapter = _adapter_for(kind)
        kept = self.load_or_compute_arrays(owner_id, name, lambda: {"json": np.array(adapter.dump_json(compute()))})
        return adapter.validate_json(kept["json"].item())

    def mark(self, owner_id: str, name: str) -> None:
        """Tell other processes that some work is done."""
        self._write(self._find_path(owner_id, name, "mark"), Path.touch)

    def has_mark(self, owner_id: str, name: str) -> bool:
        return self._find_path(owner_id, name, "mark").exists()

    def _write(self, path: Path, write: Callable[[Path], object]) -> None:
        with suppress(OSError, StorageError), files.make_scratch_folder(self.scratch) as scratch:
            write(scratch / path.name)
            path.parent.mkdir(parents=True, exist_ok=True)
            name = path.name.rsplit(".", 2)[0]
            for outdated in set(path.parent.glob(f"{name}.*")) - {path}:
                outdated.unlink()
            (scratch / path.name).replace(path)

    def _find_path(self, owner_id: str, name: str, suffix: str) -> Path:
        return self.folder / owner_id / f"{name}.{_compute_code_fingerprint()}.{suffix}"

    def forget(self, owner_id: str) -> None:
        shutil.rmtree(self.folder / owner_id, ignore_errors=True)


def compute_digest(described: str) -> str:
    """For a name in the cache."""
    return hashlib.sha256(described.encode()).hexdigest()[:20]


@cache
def _compute_code_fingerprint() -> str:
    """Changes with the engine's source, so that a corrected calculation never meets its old result."""
    value = 0
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        value = zlib.crc32(path.read_bytes(), value)
    return f"{value:08x}"
