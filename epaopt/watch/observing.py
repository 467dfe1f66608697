"""Watching a folder with watchdog, one watcher at a time."""

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace
from pathlib import Path

from filelock import FileLock, Timeout
from watchdog.events import FileSystemEvent, FileSystemEventHandler
from watchdog.observers import Observer
from watchdog.observers.polling import PollingObserver

from epaopt.errors import InputError, at
from epaopt.run.request import Request
from epaopt.watch.folder import is_ignored
from epaopt.watch.watcher import Board, Watcher

_LOCK = ".epaopt-watch.lock"
_CHANGES = ("created", "modified", "moved", "deleted", "closed")


def watch(request: Request, board: Board, *, poll: bool, recursive: bool) -> None:
    """`request.network` is the folder. Ends only with KeyboardInterrupt or an error."""
    folder = request.network.resolve()
    if not folder.is_dir():
        raise InputError(at(request.network, None, "there is no such folder"))
    with _only_watcher(folder, request.out):
        watcher = Watcher(replace(request, network=folder), recursive, board)
        for kind in (PollingObserver,) if poll else (Observer, PollingObserver):
            observer = kind()
            observer.schedule(_Changes(folder, watcher.notice), str(folder), recursive=recursive)
            try:
                observer.start()
                break
            except OSError as error:
                board.say(f"The system cannot report changes in this folder ({error}), so it will be polled.")
        board.say(f"Watching {folder}. Save a network into it from EPANET. Ctrl-C stops.")
        try:
            watcher.run()
        finally:
            observer.stop()


class _Changes(FileSystemEventHandler):
    def __init__(self, folder: Path, notice: Callable[[Path], None]) -> None:
        self._folder, self._notice = folder, notice

    def on_any_event(self, event: FileSystemEvent) -> None:
        if event.event_type in _CHANGES and not (event.is_directory and event.event_type == "modified"):
            for path in (Path(os.fsdecode(name)) for name in (event.src_path, event.dest_path) if name):
                if not any(map(is_ignored, path.parts[len(self._folder.parts) :])):
                    self._notice(path)


@contextmanager
def _only_watcher(folder: Path, out: Path | None) -> Iterator[None]:
    """The system lets go of the lock when its holder dies, so a crash never blocks the next watcher."""
    path = (out if out and not os.access(folder, os.W_OK) else folder) / _LOCK
    lock = FileLock(path, timeout=0)
    try:
        lock.acquire()
    except Timeout:
        raise InputError(at(folder, None, "another epaopt watch is already watching this folder")) from None
    except OSError as error:
        cause = f"nothing can be saved here ({error.strerror}); choose a folder for the results with --out"
        raise InputError(at(path.parent, None, cause)) from None
    try:
        yield
    finally:
        with suppress(OSError):
            path.unlink()
        lock.release()
