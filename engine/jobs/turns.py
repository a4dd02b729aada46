"""Taking turns at the cores, so that a class that moves its sliders at once sees first figures soon."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

POLL_SECONDS = 0.1


class Queue:
    """Work runs one at a time, in the order of arrival. None starts while the queue it `yields_to` has work."""

    def __init__(self, yields_to: "Queue | None" = None) -> None:
        self._tickets: list[object] = []
        self._changed = threading.Condition()
        self._yields_to = yields_to

    def __len__(self) -> int:
        """How many are waiting or at work."""
        return len(self._tickets)

    @contextmanager
    def turn(self, while_waiting: Callable[[], object] = lambda: None) -> Iterator[None]:
        """`while_waiting` is called now and then, and can give up the place by raising."""
        ticket = object()
        self._tickets.append(ticket)
        try:
            while not self._comes_up(ticket):
                while_waiting()
            yield
        finally:
            with self._changed:
                self._tickets.remove(ticket)
                self._changed.notify_all()

    def _comes_up(self, ticket: object) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._tickets[0] is ticket and not self._yields_to, POLL_SECONDS)


FIRST_FIGURES = Queue()
REFINEMENTS = Queue(yields_to=FIRST_FIGURES)
