"""How long work reports its progress."""

from collections.abc import Callable

Progress = Callable[[float, str], None]
"""Called with the share that is done, from 0 to 1, and a few words on the current step."""


def silent(share: float, step: str) -> None:
    """Discard a report."""


def portion(progress: Progress, start: float, end: float) -> Progress:
    """Map a sub-task's 0 to 1 onto `start` to `end` of the whole task."""
    return lambda share, step: progress(start + share * (end - start), step)
