"""DuckDB, for readers whose rows stay out of core."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

import duckdb


@contextmanager
def open_database(scratch: Path, memory_limit: str) -> Iterator[duckdb.DuckDBPyConnection]:
    """What does not fit the limit spills into `scratch`. Progress can be asked for, and is never printed."""
    settings: dict[str, str | bool | int | float | list[str]] = {
        "memory_limit": memory_limit,
        "temp_directory": str(scratch / "spill"),
        "autoinstall_known_extensions": False,
    }
    try:
        with duckdb.connect(config=settings) as database:
            database.execute("SET enable_progress_bar = true; SET enable_progress_bar_print = false")
            yield database
    except duckdb.IOException as error:
        raise OSError(str(error)) from error
    except duckdb.OutOfMemoryException as error:
        raise MemoryError(str(error)) from error
