"""How kernels are compiled, and a clock that does not count the compiler's time."""

import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar, cast

import numba
from numba.core import event

from epaopt.compute.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

# Reordering sums lets loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {"nogil": True, "error_model": "numpy", "fastmath": {"contract", "reassoc", "arcp", "nsz"}}


def kernel(function: Function, **options: bool) -> Function:
    """Compile a function on first use. It runs without the GIL, so threads share the cores."""
    try:
        compiled = numba.njit(cache=True, **_OPTIONS, **options)(function)
        # Numba uses its cache only while this stamp is the same. Its own is the time of the kernel's file.
        index = compiled._cache._cache_file
        if index._source_stamp is not None:
            index._source_stamp = fingerprint(function.__module__, function.__code__.co_filename)
            index._load_index = _or_nothing(index._load_index)
            return cast(Function, compiled)
    except (RuntimeError, AttributeError):  # no folder to keep a cache in, or a Numba that has no such stamp
        pass
    return cast(Function, numba.njit(**_OPTIONS, **options)(function))


def _or_nothing(load: Callable[[], Any]) -> Callable[[], Any]:
    """Numba reads a cache's index before its stamp, and an older version's may name types that are gone."""

    def loaded() -> Any:
        try:
            return load()
        except (ImportError, AttributeError, TypeError, EOFError, pickle.UnpicklingError):
            return {}

    return loaded


def lean(function: Function) -> Function:
    """A kernel that makes no arrays, and so can skip counting references to those it is given."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A small lean kernel, copied into each caller so that loops around it can be vectorised."""
    return kernel(function, _nrt=False, forceinline=True)


class _CompilerTime(event.Listener):  # type: ignore[misc]
    """Adds up the time during which any thread compiles or loads compiled code."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._depth = 0
        self._began = 0.0
        self._total = 0.0

    def on_start(self, _: object) -> None:
        with self._lock:
            if self._depth == 0:
                self._began = time.monotonic()
            self._depth += 1

    def on_end(self, _: object) -> None:
        with self._lock:
            self._depth -= 1
            if self._depth == 0:
                self._total += time.monotonic() - self._began

    def clock(self) -> float:
        with self._lock:
            return (self._began if self._depth else time.monotonic()) - self._total


_compiler_time = _CompilerTime()
event.register("numba:compiler_lock", _compiler_time)
clock = _compiler_time.clock


class _FirstCompile(event.Listener):  # type: ignore[misc]
    def __init__(self, announce: Callable[[], None]) -> None:
        self._pending = [announce]

    def on_start(self, _: object) -> None:
        if self._pending:
            self._pending.pop()()

    def on_end(self, _: object) -> None:
        pass


@contextmanager
def on_compile(announce: Callable[[], None]) -> Iterator[None]:
    """Call `announce` once if a kernel has to be compiled, rather than loaded from the cache."""
    with event.install_listener("numba:compile", _FirstCompile(announce)):
        yield
