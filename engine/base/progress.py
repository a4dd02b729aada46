"""How long work reports its progress."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Progress = Callable[[float, str], None]
"""Called with the share that is done, from 0 to 1, and a few words on the current step."""


def ignore_progress(share: float, step: str) -> None:
    """Discard a report."""


def scale_progress(progress: Progress, start: float, end: float) -> Progress:
    """Map a sub-task's 0 to 1 onto `start` to `end` of the whole task."""
    return lambda share, step: progress(start + share * (end - start), step)


_listener: ContextVar[Progress] = ContextVar("listener", default=ignore_progress)


def announce(share: float, step: str) -> None:
    """Report to this thread's listener. It is for steps that many calls share, such as a pass over a
    data set. The share is of that step alone."""
    _listener.get()(share, step)


@contextmanager
def listen(progress: Progress) -> Iterator[None]:
    token = _listener.set(progress)
    try:
        yield
    finally:
        _listener.reset(token)
