"""Sharing the cores. Idle BLAS and OpenMP threads spin, so only one pool at a time may have more than one thread."""

import os
import sys
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import contextmanager
from contextvars import ContextVar
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

A = TypeVar("A")
B = TypeVar("B")
AHEAD = 2
"""Items for each thread"""
NICENESS = 5
"""A third of a usual thread's share. Much less, and other programs could all but stop the work."""
IDLE_THREADS_SLEEP = {"OMP_WAIT_POLICY": "passive", "OPENBLAS_THREAD_TIMEOUT": "10"}
"""For the environment of a process that has yet to load its libraries. Threads that spin while they wait take the
cores from other programs, and from each other."""

_one_of_many = ContextVar("one_of_many", default=False)
_gives_way = ContextVar("gives_way", default=False)


def count_cores() -> int:
    """How many threads the caller may use."""
    if _one_of_many.get():
        return 1
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 16)


@cache
def _find_libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - it has a BLAS of its own, which must be loaded to be found

    return ThreadpoolController()


def use_one_blas_thread() -> Any:
    """A context manager."""
    return _find_libraries().limit(limits=1, user_api="blas")


@contextmanager
def use_one_core() -> Iterator[None]:
    """For work that runs beside other work."""
    token = _one_of_many.set(True)
    try:
        with use_one_blas_thread():
            yield
    finally:
        _one_of_many.reset(token)


@contextmanager
def give_way() -> Iterator[None]:
    """For long work beside short work. Its threads leave the cores to this process's others."""
    token = _gives_way.set(True)
    try:
        yield
    finally:
        _gives_way.reset(token)


def _start_worker(gives_way: bool) -> None:
    _one_of_many.set(True)
    if gives_way and sys.platform == "linux":  # elsewhere it would lower the whole process, for good
        os.nice(NICENESS)


def map_in_threads(
    work: Callable[[A], B], items: Iterable[A], most_ahead: int | None = None
) -> Generator[B, None, None]:
    """`map`, for work that releases the GIL. It runs only a few items ahead, so it rests while its caller does.

    `most_ahead` is for results so large that memory holds few of them.
    """
    if _one_of_many.get():
        yield from map(work, items)
        return
    workers = count_cores()
    ahead = most_ahead or AHEAD * workers
    pool = ThreadPoolExecutor(workers, initializer=_start_worker, initargs=(_gives_way.get(),))
    try:
        with use_one_blas_thread():
            begun: deque[Future[B]] = deque()
            for item in items:
                begun.append(pool.submit(work, item))
                if len(begun) > ahead:
                    yield begun.popleft().result()
            while begun:
                yield begun.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def run_in_parts(work: Callable[[slice], object], count: int, *, shared: bool) -> None:
    """Call `work` on slices that cover `count` items: one for each core if it is `shared`, and otherwise one in all."""
    parts = min(count_cores(), count) if shared else 1
    slices = [slice(count * part // parts, count * (part + 1) // parts) for part in range(parts)]
    list(map_in_threads(work, slices) if parts > 1 else map(work, slices))
