"""The process that runs a watcher's jobs, so that a crash in the toolkit takes down nothing else.

Each line of its input is a request, or null to cancel one. Each line of its output is a piece of news.
"""

import json
import os
import queue
import shutil
import signal
import sys
import tempfile
import threading
import traceback
from pathlib import Path
from typing import IO, Any

from epaopt.errors import EpaoptError, OutputError
from epaopt.run.request import Request
from epaopt.task.progress import Progress

_PUBLISHING = threading.Lock()


class _News(Progress):
    """Sends a run's progress to the watcher, as lines of JSON."""

    def __init__(self, stream: IO[str]) -> None:
        self._stream = stream
        self._lock = threading.Lock()

    def tell(self, kind: str, *details: object) -> None:
        with self._lock:
            print(json.dumps([kind, *details]), file=self._stream, flush=True)

    def phase(self, name: str, seconds: float | None = None) -> None:
        self.tell("phase", name)

    def best(self, text: str) -> None:
        self.tell("best", text)

    def say(self, text: str) -> None:
        self.tell("say", text)

    def read(self, path: Path, digest: str | None) -> None:
        self.tell("read", str(path), digest)


def main(scratch: str) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the watcher decides what Ctrl-C means
    tempfile.tempdir = scratch
    # Libraries must not print into the news, and on Windows some hang while standard input is being read.
    orders = os.fdopen(os.dup(0), encoding="ascii")
    news = _News(os.fdopen(os.dup(1), "w", encoding="ascii"))
    nowhere = os.open(os.devnull, os.O_RDWR)
    os.dup2(nowhere, 0)
    os.dup2(nowhere, 1)
    jobs: queue.SimpleQueue[tuple[Request, threading.Event]] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(orders, jobs, scratch), daemon=True).start()
    import epaopt.run.pipeline  # noqa: F401  (while nobody is waiting)

    while True:
        news.tell(*_outcome(*jobs.get(), news))


def _listen(
    orders: IO[str], jobs: "queue.SimpleQueue[tuple[Request, threading.Event]]", scratch: str
) -> None:
    cancel = threading.Event()
    for line in orders:
        cancel.set()
        if fields := json.loads(line):
            paths = {name: Path(fields[name]) for name in ("network", "config", "out") if fields[name]}
            cancel = threading.Event()
            jobs.put((Request(**fields | paths), cancel))
    cancel.set()  # the watcher is gone
    with _PUBLISHING:
        shutil.rmtree(scratch, ignore_errors=True)
        os._exit(0)


def _outcome(request: Request, cancel: threading.Event, news: _News) -> tuple[Any, ...]:
    from epaopt.report.summary import headline
    from epaopt.run import pipeline

    try:
        with pipeline.opened(request, news, cancel) as steps:
            result, sized = steps.solve()
            with _PUBLISHING:
                steps.job.check_interrupt()
                steps.publish(result, sized)
    except KeyboardInterrupt:
        return ("cancelled",)
    except EpaoptError as error:
        return "failed", str(error), not isinstance(error, OutputError)
    except Exception:
        return (
            "failed",
            f"This is a bug in epaopt, not a fault in your files.\n{traceback.format_exc()}",
            False,
        )
    if steps.studies.failure:
        return "done", f"{headline(result)} {result.warnings[0]}"
    return "done", headline(result)


if __name__ == "__main__":
    main(sys.argv[1])
