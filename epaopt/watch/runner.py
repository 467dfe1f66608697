"""The watcher's end of its worker process."""

import json
import queue
import subprocess
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

import psutil

from epaopt.network.library import remove_scratch_folder, scratch_folder
from epaopt.run.request import Request


class Runner:
    """A worker process and the news from it. The worker stays between jobs, with its solvers loaded."""

    def __init__(self, on_news: Callable[[], None]) -> None:
        self._scratch = scratch_folder()
        self._news: queue.SimpleQueue[list[Any]] = queue.SimpleQueue()
        self._process = subprocess.Popen(
            # -P keeps Python files in the working folder, which may be the watched one, from being imported.
            [sys.executable, "-P", "-m", "epaopt.watch.worker", str(self._scratch)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            encoding="ascii",
        )
        self._listener = threading.Thread(target=self._listen, args=(on_news,), daemon=True)
        self._listener.start()

    def start(self, request: Request) -> None:
        self._order(vars(request))

    def cancel(self) -> None:
        self._order(None)

    def news(self) -> Iterator[list[Any]]:
        while not self._news.empty():
            yield self._news.get()

    def memory(self) -> int:
        with suppress(psutil.Error):
            worker = psutil.Process(self._process.pid)  # on Windows, a launcher whose child is the real one
            return sum(each.memory_info().rss for each in (worker, *worker.children()))
        return 0

    def close(self) -> None:
        """End the worker.

        At the end of its input, the worker finishes any files that it is putting in place, and leaves.
        """
        assert self._process.stdin and self._process.stdout
        with suppress(OSError):
            self._process.stdin.close()
        try:
            self._process.wait(5)
        except subprocess.TimeoutExpired:
            self._process.kill()
        self._listener.join(5)
        self._process.stdout.close()
        remove_scratch_folder(self._scratch)

    def _order(self, order: object) -> None:
        with suppress(OSError):  # the listener will report that it has died
            print(json.dumps(order, default=str), file=self._process.stdin, flush=True)

    def _listen(self, on_news: Callable[[], None]) -> None:
        assert self._process.stdout
        for line in self._process.stdout:
            with suppress(ValueError):  # cut off by a crash
                self._news.put(json.loads(line))
            on_news()
        self._news.put(["crashed", self._process.wait()])
        on_news()
