"""How much memory this machine has, and what to say when it runs out."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from engine.base.errors import FrailtyError

_CONTAINER_LIMITS = ("/sys/fs/cgroup/memory.max", "/sys/fs/cgroup/memory/memory.limit_in_bytes")


def read_memory_limit() -> int:
    """The machine's, or its container's limit. What is free would change from one run to the next."""
    total = psutil.virtual_memory().total
    for path in _CONTAINER_LIMITS:
        with suppress(OSError, ValueError):
            total = min(total, int(Path(path).read_text()))
    return total


@contextmanager
def explain_lack_of_memory() -> Iterator[None]:
    """For front ends: running out of memory becomes an error that they show in one line."""
    try:
        yield
    except MemoryError as error:
        detail = f" ({str(error).splitlines()[0]})" if str(error) else ""
        raise FrailtyError(
            f"There is not enough memory{detail}. Close other programs, or use fewer loans, years or paths."
        ) from error
