"""Replacing a set of files one at a time, so that a failure or a kill never passes for a whole result.

Windows will not rename a folder that EPANET's file dialog has visited, so the folder itself stays put.
"""

import filecmp
import json
import os
import secrets
import shutil
import stat
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

_ABANDONED_AFTER = 3600  # seconds; the number of its process may have been given to another
_PLAN = "plan.json"
_INCOMPLETE = """epaopt was stopped while it was saving these results, so some files are old and some are new.
Do not use them. Run epaopt again, and it will put them right.
"""


class Held(OSError):
    """The error for files that cannot be replaced."""

    def __init__(self, *paths: Path) -> None:
        super().__init__()
        self.paths = paths


class Staging:
    """Hidden folders in `parent`, for files on their way. `flag` is there for as long as a change lasts."""

    def __init__(self, parent: Path, name: str, flag: Path) -> None:
        self._parent = parent
        self._prefix = f".{name}.staging-"
        self._flag = flag

    @contextmanager
    def folder(self) -> Iterator[Path]:
        self._parent.mkdir(parents=True, exist_ok=True)
        stage = self._parent / f"{self._prefix}{os.getpid()}-{secrets.token_hex(3)}"
        stage.mkdir()  # not mkdtemp: on Windows its private permissions would pass to the results
        try:
            yield stage
        finally:
            if not (self._flag.exists() and (stage / _PLAN).exists()):  # never remove the only copy
                shutil.rmtree(stage, ignore_errors=True)

    def write(self, path: Path, content: bytes) -> None:
        with self.folder() as stage:
            (stage / "file").write_bytes(content)
            rename(stage / "file", path)

    def replace(self, files: Mapping[Path, bytes | None]) -> None:
        """Replace all these files or none. None removes a file. The last is away while the others change."""
        if held := [path for path in files if is_held(path)]:
            raise Held(*held)
        with self.folder() as stage:
            for number, (path, content) in enumerate(files.items()):
                if content is not None:
                    (stage / f"new-{number}").write_bytes(content)
                if path.is_file():
                    shutil.copyfile(path, stage / f"old-{number}")
            names = [path.relative_to(self._parent).as_posix() for path in files]
            (stage / "plan").write_text(json.dumps(names), encoding="ascii")
            (stage / "plan").rename(stage / _PLAN)
            (stage / "flag").write_text(_INCOMPLETE, encoding="ascii")
            self._flag.parent.mkdir(exist_ok=True)
            try:
                rename(stage / "flag", self._flag)
                rename(None, list(files)[-1])
                for number, (path, content) in enumerate(files.items()):
                    path.parent.mkdir(parents=True, exist_ok=True)
                    rename(None if content is None else stage / f"new-{number}", path)
                rename(None, self._flag)
            except BaseException:
                self._undo(stage)
                raise

    def mend(self) -> None:
        """Undo what a run that was killed left half done, and clear up after it."""
        if not self._parent.is_dir():
            return
        for stage in list(self._parent.iterdir()):
            with suppress(OSError):
                if stage.name.startswith(self._prefix) and self._is_abandoned(stage):
                    if self._flag.exists() and (stage / _PLAN).exists():
                        self._undo(stage)
                    elif (stage / "old").is_dir() and not self._flag.parent.exists():
                        (stage / "old").rename(self._flag.parent)  # earlier versions moved the folder whole
                    shutil.rmtree(stage)

    def _is_abandoned(self, stage: Path) -> bool:
        with suppress(ValueError, psutil.Error):
            owner = psutil.Process(int(stage.name.removeprefix(self._prefix).rpartition("-")[0]))
            if owner.status() != psutil.STATUS_ZOMBIE:
                return time.time() - stage.stat().st_mtime > _ABANDONED_AFTER
        return True

    def _undo(self, stage: Path) -> None:
        for number, name in enumerate(json.loads((stage / _PLAN).read_text(encoding="ascii"))):
            old = stage / f"old-{number}"
            path = self._parent / name
            climbs_out = ".." in path.parts[len(self._parent.parts) :]
            if climbs_out or self._flag.parent not in (*path.parents, path.with_suffix("")):
                continue  # a plan that names other files is not ours
            if not old.exists():
                rename(None, path)
            elif not (path.is_file() and filecmp.cmp(old, path, shallow=False)):
                rename(shutil.copyfile(old, stage / "again"), path)
        rename(None, self._flag)
        with suppress(OSError):
            self._flag.parent.rmdir()  # if there were no results before


def is_held(path: Path) -> bool:
    """Whether it is read-only, or a program such as Excel has it open."""
    try:
        if path.is_dir() or not path.stat().st_mode & stat.S_IWUSR:
            return True
        path.open("r+b").close()
    except OSError as error:
        return isinstance(error, PermissionError) and os.name == "nt"  # elsewhere, the folder decides
    return False


def rename(source: Path | None, target: Path) -> None:
    """Move a file over another, trying again if that is held. With no source, the target is removed."""
    for pause in (0.05, 0.2, 0.5, None):  # on Windows, a virus scanner holds a new file for a moment
        try:
            if source:
                source.replace(target)
            else:
                target.unlink(missing_ok=True)
            return
        except PermissionError:
            if pause is None:
                raise Held(target) from None
            time.sleep(pause)
