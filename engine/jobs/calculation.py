"""Long work for a page, in a thread of its own. It carries on when the visitor leaves, and others can wait for it."""

import threading
from collections.abc import Callable
from concurrent.futures import Future, wait
from typing import Generic, TypeVar

from engine.base.progress import announce, listen

T = TypeVar("T")
POLL_SECONDS = 0.2


class _Worker(threading.Thread):
    """The thread of a calculation."""


class Calculation(Generic[T]):
    def __init__(self, work: Callable[[], T]) -> None:
        self._outcome: Future[T] = Future()
        self._latest = (0.0, "")
        _Worker(target=self._run, args=[work], daemon=True).start()

    @staticmethod
    def is_this_thread() -> bool:
        """Whether the caller is itself a calculation, which has no page to draw on."""
        return isinstance(threading.current_thread(), _Worker)

    def is_running(self) -> bool:
        return not self._outcome.done()

    def has_not_failed(self) -> bool:
        return self.is_running() or self._outcome.exception() is None

    def result(self) -> T:
        """Until it is there, what the work announces is announced in this thread too."""
        while wait([self._outcome], POLL_SECONDS).not_done:
            announce(*self._latest)
        return self._outcome.result()

    def _run(self, work: Callable[[], T]) -> None:
        try:
            with listen(self._record):
                self._outcome.set_result(work())
        except BaseException as error:  # or those who wait would do so for ever
            self._outcome.set_exception(error)

    def _record(self, share: float, step: str) -> None:
        self._latest = (share, step)
