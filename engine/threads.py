"""Sharing the cores. Idle BLAS and OpenMP threads spin, so only one pool at a time may have more than one thread."""

import os
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

A = TypeVar("A")
B = TypeVar("B")


def cores() -> int:
    usable = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return min(usable or 1, 16)


@cache
def _libraries() -> ThreadpoolController:
    import scipy.linalg  # noqa: F401 - it has a BLAS of its own, which must be loaded to be found

    return ThreadpoolController()


def one_blas_thread() -> Any:
    """A context manager."""
    return _libraries().limit(limits=1, user_api="blas")


def in_threads(work: Callable[[A], B], items: Iterable[A]) -> Iterator[B]:
    """`map`, for work that releases the GIL. What has not begun is dropped if the caller stops early."""
    pool = ThreadPoolExecutor(cores())
    try:
        with one_blas_thread():
            yield from pool.map(work, items)
    finally:
        pool.shutdown(cancel_futures=True)
