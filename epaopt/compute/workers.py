"""Running independent pieces of work on all cores.

Kernels, HiGHS and the toolkit release the GIL, so threads are enough: nothing is forked or copied.
"""

import os
import threading
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextvars import copy_context
from typing import Any, Generic, Self, TypeVar

import numpy as np

from epaopt.compute.deadline import Deadline

T = TypeVar("T")

# How many pieces are started for each worker before a result is collected. Pieces that may travel need more.
_LOCAL_PIECES_AHEAD = 2
_SENT_PIECES_AHEAD = 3
# A piece of a pipeline does without the results of the latest one in so many of the pieces before it.
_LAG_DIVISOR = 4
POLL_SECONDS = 0.2


def core_count() -> int:
    """How many cores this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Workers:
    """A pool of `count` threads, by default one for each core.

    `submit` and `map` always run on this computer. `send`, `spread` and `pipeline` do so too, except in the
    subclass for a cluster.
    """

    def __init__(self, count: int | None = None) -> None:
        self.count = count or core_count()
        self._pool = ThreadPoolExecutor(self.count, thread_name_prefix="epaopt")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._pool.shutdown(cancel_futures=True)

    def submit(self, work: Callable[..., T], *arguments: Any) -> "Future[T]":
        """Start a piece of work on this computer, under the deadlines that are being enforced."""
        return self._pool.submit(copy_context().run, work, *arguments)

    def map(self, work: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Results in order, of pieces that run on this computer."""
        return self._in_order(self.submit, work, arguments, ahead=_LOCAL_PIECES_AHEAD * self.count)

    def share(self, value: T) -> T:
        """What to pass to `spread` or `pipeline` in place of something large that many pieces read."""
        return value

    def send(self, work: Callable[..., T], *arguments: Any) -> "Future[T]":
        """Start a piece that needs nothing but its arguments, and so may run on any computer."""
        return self.submit(work, *arguments)

    @property
    def width(self) -> int:
        """How many of the pieces that are sent can run at once."""
        return self.count

    def spread(self, work: Callable[..., T], arguments: Iterable[tuple[Any, ...]]) -> Iterator[T]:
        """Results in order, of pieces that may run on any computer."""
        return self._in_order(self.send, work, arguments, ahead=_SENT_PIECES_AHEAD * self.width)

    def pipeline(
        self,
        work: Callable[..., T],
        plan: Callable[[int, int, np.random.Generator, Deadline], tuple[Any, ...]],
        seed: np.random.SeedSequence,
        deadline: Deadline,
        least_lag: int,
    ) -> Iterator[T]:
        """Results, in order, of pieces that build on earlier ones, until the deadline or the caller stops.

        `plan(index, known, rng, deadline)` gives a piece's arguments, and may use the first `known` results.
        `known` and `rng` depend on the index alone, so the results do not depend on the number of workers.
        `known` trails the index by at least `least_lag`, which lets so many pieces run side by side.
        """
        # More workers plan more pieces that are never used. Those must not draw on the caller's seed.
        own_seed = seed.spawn(1)[0]
        running: deque[Future[T]] = deque()
        pieces_deadline = deadline.cancellable()
        planned = 0
        done = 0
        try:
            while True:
                while len(running) < _SENT_PIECES_AHEAD * self.width:
                    lag = max(least_lag, planned // _LAG_DIVISOR)
                    known = max(0, planned - lag)
                    if known > done:
                        break
                    if planned and deadline.passed():  # the first piece runs whatever the time
                        break
                    rng = np.random.default_rng(own_seed.spawn(1)[0])
                    running.append(self.send(work, *plan(planned, known, rng, pieces_deadline)))
                    planned += 1
                if not running:
                    return
                future = running.popleft()
                if done and deadline.passed() and future.cancel():
                    continue
                yield self._result_of(future)
                done += 1
        finally:
            pieces_deadline.cancel()
            self._call_off(running)

    def _in_order(
        self,
        start: Callable[..., "Future[T]"],
        work: Callable[..., T],
        arguments: Iterable[tuple[Any, ...]],
        ahead: int,
    ) -> Iterator[T]:
        """The pieces' results in order. Only `ahead` run at a time, which bounds their memory."""
        running: deque[Future[T]] = deque()
        try:
            for each in arguments:
                running.append(start(work, *each))
                if len(running) >= ahead:
                    yield self._result_of(running.popleft())
            while running:
                yield self._result_of(running.popleft())
        finally:
            self._call_off(running)

    def _result_of(self, future: "Future[T]") -> T:
        return result_of(future)

    def _call_off(self, futures: Iterable["Future[T]"]) -> None:
        """Cancel the pieces that have not begun, and wait for the others."""
        wait([future for future in futures if not future.cancel()])


class PerThread(Generic[T]):
    """A thing that threads cannot share, such as an open EPANET project. Each makes its own, once.

    It is pickled without any that were made, so it serves on a cluster too.
    """

    def __init__(self, make: Callable[[], T]) -> None:
        self._make = make
        self._local = threading.local()

    def __reduce__(self) -> tuple[object, ...]:
        return PerThread, (self._make,)

    def get(self) -> T:
        if not hasattr(self._local, "made"):
            self._local.made = self._make()
        made: T = self._local.made
        return made


def result_of(future: "Future[T]") -> T:
    """Wait for a result in short spells, since on Windows an endless wait does not notice Ctrl-C."""
    while not wait([future], timeout=POLL_SECONDS).done:
        pass
    return future.result()
