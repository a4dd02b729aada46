"""Taking turns at the cores, so that a class that moves its sliders at once sees first figures soon."""

import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

from engine.base.progress import Progress, announce
from engine.base.threads import give_way

POLL_SECONDS = 0.1
TURN_SECONDS = 2.5
"""Work that takes longer goes to the back of its queue."""


class SimulationQueue:
    """Work runs one at a time, in the order of arrival. None goes on while the queue it `yields_to` has work."""

    def __init__(self, yields_to: "SimulationQueue | None" = None) -> None:
        self._tickets: list[object] = []
        self._changed = threading.Condition()
        self._yields_to = yields_to

    def __len__(self) -> int:
        """How many are waiting or at work."""
        return len(self._tickets)

    @contextmanager
    def take_turn(self, while_waiting: Callable[[], object] = lambda: None) -> Iterator[Progress]:
        """`while_waiting` is called now and then, and can give up the place by raising.

        It gives the progress for long work to report to, which is where that work makes way for others.
        """
        ticket, used, since = object(), 0.0, time.monotonic()

        def wait() -> None:
            nonlocal since
            while_waiting()
            while not self._comes_up(ticket):
                while_waiting()
            since = time.monotonic()

        def make_way(share: float, step: str) -> None:
            nonlocal used
            announce(share, step)
            used += time.monotonic() - since
            if used >= TURN_SECONDS:
                used = 0.0
                with self._changed:
                    self._tickets.remove(ticket)
                    self._tickets.append(ticket)
                    self._changed.notify_all()
            wait()

        self._tickets.append(ticket)
        try:
            wait()
            with nullcontext() if self._yields_to is None else give_way():
                yield make_way
        finally:
            with self._changed:
                self._tickets.remove(ticket)
                self._changed.notify_all()

    def wait_until_idle(self, while_waiting: Callable[[], object] = lambda: None) -> None:
        """For at most `TURN_SECONDS`."""
        deadline = time.monotonic() + TURN_SECONDS
        while self._tickets and time.monotonic() < deadline:
            while_waiting()
            time.sleep(POLL_SECONDS)

    def _comes_up(self, ticket: object) -> bool:
        with self._changed:
            return self._changed.wait_for(lambda: self._tickets[0] is ticket and not self._yields_to, POLL_SECONDS)


FIRST_FIGURES = SimulationQueue()
REFINEMENTS = SimulationQueue(yields_to=FIRST_FIGURES)
