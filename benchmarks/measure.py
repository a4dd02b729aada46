"""What the benchmarks share: their options, a clean process per measurement, and the lines that they print."""

import multiprocessing
import sys
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Generic, TypeVar

import psutil

T = TypeVar("T")


@dataclass(frozen=True)
class Options:
    folder: Path
    """An empty folder for this benchmark alone."""
    quick: bool
    """Smaller cases, to see that everything runs. The targets are for the full sizes."""
    slow_rivals: bool
    plot: Path | None


@dataclass(frozen=True)
class Measurement(Generic[T]):
    value: T
    seconds: float
    peak_gb: float
    """Of the whole process, with its libraries and data."""


def time_call(work: Callable[..., T], *arguments: Any, **keywords: Any) -> Measurement[T]:
    started = time.perf_counter()
    value = work(*arguments, **keywords)
    return Measurement(value, time.perf_counter() - started, _read_peak_gb())


def time_in_new_process(work: Callable[..., T], *arguments: Any, **keywords: Any) -> Measurement[T]:
    """`time_call`, in a new process."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(time_call, work, *arguments, **keywords).result()


def _read_peak_gb() -> float:
    if sys.platform == "linux":  # getrusage would count what the parent held when it started this process
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e9
    if sys.platform == "win32":
        return psutil.Process().memory_info().peak_wset / 1e9
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e9


def report(what: str, value: float, unit: str = "", *, most: float | None = None, least: float | None = None) -> None:
    """Print a figure, and whether it meets its target."""
    target = ""
    if most is not None:
        target = f"at most {most:g}: {'met' if value <= most else 'MISSED'}"
    if least is not None:
        target = f"at least {least:g}: {'met' if value >= least else 'MISSED'}"
    print(f"  {what:<72}{value:>10.4g} {unit:<6} {target}".rstrip(), flush=True)
