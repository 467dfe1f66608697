"""How kernels are compiled with Numba, and a clock that does not count the compiler's time.

This is the only module that touches Numba's private parts. Each use looks for its part first, and does
without it if it has moved. That costs time, but never gives a wrong answer or stale compiled code.
"""

import pickle
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache, update_wrapper
from itertools import count
from typing import Any, TypeVar, cast

import numba
from numba import types
from numba.extending import typeof_impl

from epaopt.compute.sources import fingerprint

Function = TypeVar("Function", bound=Callable[..., Any])

_TINY = 40

# Reordering sums lets loops use vector instructions. NaN and infinity keep their meaning.
_OPTIONS = {
    "nogil": True,
    "error_model": "numpy",
    "fastmath": {"contract", "reassoc", "arcp", "nsz"},
}


def kernel(function: Function, **private_options: bool) -> Function:
    """Compile a function on first use. It runs without the GIL, so threads share the cores."""
    options = _OPTIONS | _if_known(no_cfunc_wrapper=True, **private_options)
    return cast(Function, _Kernel(function, options))


def lean(function: Function) -> Function:
    """A kernel that makes no arrays, and so can skip counting references to those it is given."""
    return kernel(function, _nrt=False)


def inlined(function: Function) -> Function:
    """A small lean kernel, copied into each caller so that loops around it can be vectorised."""
    return kernel(function, _nrt=False, forceinline=True)


def unless_tiny(compiled: Function, size: int) -> Function:
    """A kernel; or for an input of very few entries its plain Python, which is done before it would compile.

    It lets a first small job start soon. The inner loop of a search should not use it.
    """
    return cast(Function, vars(compiled)["__wrapped__"]) if size <= _TINY else compiled


class _Kernel:
    """A compiled function in two forms: one that Python calls, and one that other kernels call.

    The second compiles far sooner. It has no code to unpack Python's objects, and is not made again for each
    constant that it is given. The first is kept on disk, with all the kernels that it calls inside it.
    """

    def __init__(self, function: Callable[..., Any], options: dict[str, Any]) -> None:
        update_wrapper(self, function)
        self.for_python = _cached(function, options)
        self.for_kernels = numba.njit(**options, **_if_known(no_cpython_wrapper=True))(function)
        _compile_once_for_all_constants(self.for_kernels)

    def __call__(self, *arguments: Any) -> Any:
        return self.for_python(*arguments)

    def __reduce__(self) -> str:
        """Pickle it by name, as a plain function is."""
        return str(vars(self)["__name__"])


def _type_inside_a_kernel(called: _Kernel, context: object) -> Any:
    return typeof_impl(called.for_kernels, context)


typeof_impl.register(_Kernel, _type_inside_a_kernel)


def _if_known(**options: bool) -> dict[str, bool]:
    """Those of these undocumented options that this Numba has. It refuses to compile with any other."""
    return {name: value for name, value in options.items() if name in _known_options()}


@cache
def _known_options() -> frozenset[str]:
    try:
        from numba.core.registry import cpu_target

        return frozenset(dir(cpu_target.options))
    except (ImportError, AttributeError):
        return frozenset()


def _compile_once_for_all_constants(dispatcher: Any) -> None:
    """Make Numba type a constant argument as any other number, in place of compiling for each value."""
    with suppress(AttributeError):
        call_template = dispatcher.get_call_template

        def with_plain_types(argument_types: Any, *others: Any, **named: Any) -> Any:
            return call_template(tuple(map(types.unliteral, argument_types)), *others, **named)

        dispatcher.get_call_template = with_plain_types


def _cached(function: Callable[..., Any], options: dict[str, Any]) -> Any:
    """Numba's dispatcher for a function, with a cache on disk if that can be keyed on all of its source.

    Numba uses its cache only while a stamp is the same. Its own stamp is the time of the kernel's file,
    which misses a change in any other file. So if that stamp cannot be replaced, there is no cache.
    """
    try:
        dispatcher = numba.njit(cache=True, **options)(function)
        index = dispatcher._cache._cache_file
        if index._source_stamp is not None:
            index._source_stamp = fingerprint(function.__module__, function.__code__.co_filename)
            index._load_index = _empty_if_unreadable(index._load_index)
            return dispatcher
    except (RuntimeError, AttributeError):  # no folder to keep a cache in, or a private part has moved
        pass
    return numba.njit(**options)(function)


def _empty_if_unreadable(load_index: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap the loading of a cache's index, so that one which cannot be read counts as empty.

    Numba reads the index before its stamp, and that of an older epaopt may name types that are gone.
    """

    def load_or_empty(*arguments: Any, **named: Any) -> Any:
        try:
            return load_index(*arguments, **named)
        except (ImportError, AttributeError, TypeError, EOFError, pickle.UnpicklingError):
            return {}

    return load_or_empty


def _listen(kind: str, started: Callable[[], None], ended: Callable[[], None]) -> ExitStack:
    """Call these around each of Numba's events of this kind, until the returned stack is closed.

    If this Numba has no such event, they are never called.
    """
    listening = ExitStack()
    with suppress(ImportError, AttributeError, ValueError):
        from numba.core import event

        class Relay(event.Listener):  # type: ignore[misc]
            """A listener that calls the two functions."""

            def on_start(self, _: object) -> None:
                started()

            def on_end(self, _: object) -> None:
                ended()

        relay = Relay()
        event.register(kind, relay)
        listening.callback(event.unregister, kind, relay)
    return listening


class _PausingClock:
    """A monotonic clock that stands still while any thread has paused it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._pauses = 0  # how many are in force
        self._paused_at = 0.0
        self._seconds_paused = 0.0

    def pause(self) -> None:
        with self._lock:
            if self._pauses == 0:
                self._paused_at = time.monotonic()
            self._pauses += 1

    def resume(self) -> None:
        with self._lock:
            self._pauses -= 1
            if self._pauses == 0:
                self._seconds_paused += time.monotonic() - self._paused_at

    def read(self) -> float:
        with self._lock:
            now = self._paused_at if self._pauses else time.monotonic()
            return now - self._seconds_paused


_CLOCK = _PausingClock()
_listen("numba:compiler_lock", started=_CLOCK.pause, ended=_CLOCK.resume)


def clock() -> float:
    """Seconds on a clock that stands still while any thread compiles, or loads compiled code."""
    return _CLOCK.read()


@contextmanager
def on_compile(notice: Callable[[int], None]) -> Iterator[None]:
    """Tell `notice` of each function that is compiled rather than loaded, with how many came before it."""
    begun = count()
    with _listen("numba:compile", started=lambda: notice(next(begun)), ended=lambda: None):
        yield
