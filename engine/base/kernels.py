"""Compiling inner loops with numba."""

import hashlib
import inspect
import threading
from collections.abc import Callable, Iterator
from functools import update_wrapper
from pathlib import Path
from types import CodeType, FunctionType
from typing import Any

import numpy as np

_loading = threading.RLock()


class Kernel:
    """A function that numba compiles. numba is slow to import, so it loads at the first call of one."""

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.function, self._options = function, options
        self._compiled: Any = None

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return (self._compiled or self.compiled)(*arguments, **keywords)

    @property
    def compiled(self) -> Any:
        """numba's dispatcher, which keeps its machine code on disk where it finds a folder that it may write to.

        Where it finds none, as in a locked-down container, each process compiles the kernel again.
        """
        with _loading:
            if self._compiled is None:
                import numba  # noqa: TID251

                function = _with_compiled_helpers(self.function)
                try:
                    self._compiled = numba.njit(cache=True, **self._options)(function)
                except RuntimeError:
                    self._compiled = numba.njit(**self._options)(function)
            return self._compiled


def kernel(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """`numba.njit`. One kernel can call another that its module holds by name.

    numba keeps the code under the function's name, and renews it only when the function's own file changes. So the
    name gets a digest of what else can be compiled in: the helpers and constants that its module holds by then.
    """

    def declare(function: Callable[..., Any]) -> Kernel:
        parts = _list_compiled_in(function.__globals__, seen={function.__module__})
        function.__qualname__ += "_" + hashlib.sha256(b"\0".join(parts)).hexdigest()[:12]
        return Kernel(function, options)

    return declare


def _with_compiled_helpers(function: Callable[..., Any]) -> Callable[..., Any]:
    """A copy that sees numba's dispatchers where its module has other kernels."""
    held = function.__globals__
    helpers = {
        name: each.compiled for name in _list_names(function.__code__) if isinstance(each := held.get(name), Kernel)
    }
    copy = FunctionType(function.__code__, held | helpers, argdefs=function.__defaults__)
    copy.__qualname__ = function.__qualname__
    return copy


def _list_names(code: CodeType) -> Iterator[str]:
    """The globals that it reads, also in its comprehensions and inner functions."""
    yield from code.co_names
    for inner in filter(inspect.iscode, code.co_consts):
        yield from _list_names(inner)


def _list_compiled_in(namespace: dict[str, Any], seen: set[str]) -> Iterator[bytes]:
    """A module's constants; and the source, with all this in turn, of the modules whose helpers it can call."""
    for name, value in namespace.items():
        if not isinstance(value, Kernel):
            if not name.startswith("__") and (constant := _encode_constant(value)):
                yield name.encode() + constant
        elif value.function.__module__ not in seen:
            seen.add(value.function.__module__)
            yield Path(inspect.getfile(value.function)).read_bytes()
            yield from _list_compiled_in(value.function.__globals__, seen)


def _encode_constant(value: object) -> bytes:
    """Empty for what numba cannot freeze into a kernel. Of a named tuple's class, it freezes the fields' order."""
    if isinstance(value, tuple):
        return b",".join([_encode_constant(type(value)), *map(_encode_constant, value)])
    if isinstance(value, np.ndarray | np.generic):
        return b"" if value.dtype.hasobject else f"{value.dtype}{value.shape}".encode() + value.tobytes()
    if isinstance(value, type):
        return " ".join(getattr(value, "_fields", ())).encode()
    return repr(value).encode() if isinstance(value, int | float | complex | str | bytes | None) else b""
