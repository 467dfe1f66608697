"""The worker pool's pieces on a Dask cluster. All that a piece needs travels with it: no shared disk."""

import pickle
import warnings
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar, cast

from epaopt import __version__
from epaopt.compute.workers import Workers
from epaopt.errors import InputError

T = TypeVar("T")
# Later versions of pickle deliver arrays as read-only, and every kernel would be compiled again for those.
_PROTOCOL = 4
_CONNECT_SECONDS = 10


class Cluster(Workers):
    """Dask runs a piece again if its worker dies."""

    def __init__(self, address: str, count: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask. Install it with: pip install "epaopt[dask]"') from None
        super().__init__(count)
        self._handle: Any = distributed.Future
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"The Dask scheduler at {address} cannot be reached ({error}).") from None
        try:
            self._width = self._checked_width(address)
        except BaseException:
            self._client.close()
            raise
        self._executor = self._client.get_executor(pure=False)

    def __exit__(self, *_: object) -> None:
        self._executor.shutdown(wait=False)
        self._client.close()
        super().__exit__()

    @property
    def width(self) -> int:
        return self._width

    def share(self, value: T) -> T:
        """As a task, which the scheduler can run again; scattered data would die with its worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return cast(T, self._client.submit(pickle.loads, pickle.dumps(value, _PROTOCOL), pure=False))

    def send(self, work: Callable[..., T], *arguments: Any) -> "Future[T]":
        shared = {place: each for place, each in enumerate(arguments) if isinstance(each, self._handle)}
        own = [None if place in shared else each for place, each in enumerate(arguments)]
        piece = pickle.dumps((work, own, list(shared)), _PROTOCOL)
        return cast("Future[T]", self._executor.submit(_run, piece, *shared.values()))

    def _checked_width(self, address: str) -> int:
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address} has no workers.") from None
        versions = self._client.run(lambda: __import__("epaopt").__version__, on_error="return")
        if others := [worker for worker, version in versions.items() if version != __version__]:
            raise InputError(f"The Dask workers need epaopt {__version__}, and {others[0]} does not have it.")
        return int(sum(self._client.nthreads().values()))


def _run(piece: bytes, *shared: object) -> object:
    work, arguments, places = pickle.loads(piece)
    for place, value in zip(places, shared, strict=True):
        arguments[place] = value
    return work(*arguments)
