"""A pool of workers on a Dask cluster. All that a piece of work needs travels with it: no shared disk."""

import pickle
import time
import warnings
from collections.abc import Callable, Iterable
from concurrent.futures import Future, wait
from importlib import import_module
from typing import Any, TypeVar, cast

from epaopt import __version__
from epaopt.compute.deadline import Stopped, check_enforced
from epaopt.compute.sources import package_fingerprint
from epaopt.compute.workers import POLL_SECONDS, Workers
from epaopt.errors import InputError

T = TypeVar("T")
# Later versions of pickle deliver arrays as read-only, and every kernel would be compiled again for those.
_PROTOCOL = 4
_CONNECT_SECONDS = 10
_PATIENCE_SECONDS = 3.0  # for a piece that has been told the deadline to hand in what it has
_ADVICE = "Install the same copy of epaopt on every computer, and start the workers again."


class Cluster(Workers):
    """Workers whose `send` goes to the Dask scheduler at `address`. `submit` stays on `count` local threads.

    Dask runs a piece again if its worker dies.
    """

    def __init__(self, address: str, count: int | None) -> None:
        try:
            import distributed
        except ImportError:
            raise InputError('--scheduler needs Dask. Install it with: pip install "epaopt[dask]"') from None
        super().__init__(count)
        self._shared_type: Any = distributed.Future
        try:
            self._client: Any = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
        except (OSError, ValueError) as error:
            raise InputError(f"The Dask scheduler at {address} cannot be reached ({error}).") from None
        try:
            self._wait_for_a_worker(address)
            self._refuse_other_code()
            self._width = int(sum(self._client.nthreads().values()))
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
        """Send the value as a task, which can be run again. Scattered data would die with its worker."""
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            return cast(T, self._client.submit(pickle.loads, pickle.dumps(value, _PROTOCOL), pure=False))

    def send(self, work: Callable[..., T], *arguments: Any) -> "Future[T]":
        # Shared values stay outside the pickle, where Dask sees them and puts their results in.
        shared = {place: each for place, each in enumerate(arguments) if isinstance(each, self._shared_type)}
        own = [None if place in shared else each for place, each in enumerate(arguments)]
        piece = pickle.dumps((work, own, list(shared)), _PROTOCOL)
        return cast("Future[T]", self._executor.submit(_run, package_fingerprint(), piece, *shared.values()))

    def _result_of(self, future: "Future[T]") -> T:
        """Wait for a piece, but not long past an enforced deadline: Ctrl-C doesn't reach the cluster."""
        in_time_at = time.monotonic()
        while not wait([future], timeout=POLL_SECONDS).done:
            try:
                check_enforced()
                in_time_at = time.monotonic()
            except Stopped:
                if time.monotonic() - in_time_at > _PATIENCE_SECONDS:
                    future.cancel()
                    raise
        return future.result()

    def _call_off(self, futures: Iterable["Future[T]"]) -> None:
        """Cancel the pieces. Those that have begun share no memory with us, and so are left to end."""
        for future in futures:
            future.cancel()

    def _wait_for_a_worker(self, address: str) -> None:
        try:
            self._client.wait_for_workers(1, timeout=_CONNECT_SECONDS)
        except TimeoutError:
            raise InputError(f"The Dask scheduler at {address} has no workers.") from None

    def _refuse_other_code(self) -> None:
        """Raise InputError unless every worker has this version of epaopt, with the very same source."""
        # A lambda travels whole, so even a worker with no epaopt can run it, and answer with its error.
        versions = self._client.run(lambda: import_module("epaopt").__version__, on_error="return")
        for worker, version in versions.items():
            if version != __version__:
                has = f"has {version}" if isinstance(version, str) else "does not have it"
                raise InputError(f"The Dask workers need epaopt {__version__}, and {worker} {has}. {_ADVICE}")
        fingerprints = self._client.run(
            lambda: import_module("epaopt.compute.sources").package_fingerprint(), on_error="return"
        )
        for worker, fingerprint in fingerprints.items():
            if fingerprint != package_fingerprint():
                raise InputError(
                    f"The Dask worker {worker} has epaopt {__version__}, but its source code differs from "
                    f"this computer's. {_ADVICE}"
                )


def _run(fingerprint: str, piece: bytes, *shared: object) -> object:
    """Run a pickled piece on a worker, if that has the code with this fingerprint."""
    if fingerprint != package_fingerprint():
        raise InputError(f"A Dask worker that joined during the run has other code for epaopt. {_ADVICE}")
    work, arguments, places = pickle.loads(piece)
    for place, value in zip(places, shared, strict=True):
        arguments[place] = value
    return work(*arguments)
