"""Where a run's files go, and putting them there. None is ever half-written."""

import os
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from epaopt.errors import OutputError, some
from epaopt.results import ALTERNATIVES_FOLDER, PHASES_FOLDER, STUDIES_FOLDER
from epaopt.run.staging import Held, Staging, is_held

UNSAVED = ".opt-unsaved"
NEAREST = ".opt-nearest"
_OUTDATED = "OUTDATED.txt"
_INCOMPLETE = "INCOMPLETE.txt"
_RESULT = "result.json"


@dataclass(frozen=True)
class Outputs:
    """Where the results for a network go."""

    parent: Path
    stem: str

    @classmethod
    def of(cls, network: Path, out: Path | None) -> "Outputs":
        return cls(out or network.parent, network.stem)

    @property
    def network(self) -> Path:
        return self.parent / f"{self.stem}.opt.inp"

    @property
    def folder(self) -> Path:
        return self.parent / f"{self.stem}.opt"

    @property
    def result(self) -> Path:
        return self.folder / _RESULT

    @property
    def nearest(self) -> Path:
        """The folder for the nearest design of a run that fails."""
        return self.parent / f"{self.stem}{NEAREST}"

    @property
    def check(self) -> Path:
        """A check's files have a folder of their own, so that they are not taken for a design's."""
        return self.parent / f"{self.stem}.check"

    @property
    def latest_result(self) -> Path:
        """The result of a design, or that of a check if it is newer."""
        saved = [path for path in (self.result, self.check / _RESULT) if path.is_file()]
        return max(saved, key=lambda path: path.stat().st_mtime_ns, default=self.result)

    @property
    def error(self) -> Path:
        return self.parent / f"{self.stem}.error.txt"

    @property
    def is_whole(self) -> bool:
        return self.network.is_file() and self.result.is_file() and not (self.folder / _INCOMPLETE).exists()

    @property
    def staging(self) -> Staging:
        return Staging(self.parent, self.folder.name, self.folder / _INCOMPLETE)

    def note_failure(self, text: str) -> None:
        """Leave a note of why a run failed.

        For a run that nobody was there to see. Earlier results stay, with the same note among them.
        """
        paths = [self.error]
        if self.folder.is_dir():
            paths.append(self.folder / _OUTDATED)
        for path in paths:
            with suppress(OSError):  # it may be the very reason for the failure
                self.staging.write(path, text.replace("\n", os.linesep).encode(errors="replace"))

    def clear_failure(self) -> None:
        for path in (self.error, self.folder / _OUTDATED):
            with suppress(OSError):
                if path.is_file() and path.read_bytes().startswith(b"epaopt "):
                    path.unlink()

    def prepare(self) -> list[str]:
        """Check that the results can be saved.

        Find out before a long search, not after it. Returns what the user can put right meanwhile.
        """
        try:
            self.staging.mend()
            with self.staging.folder():
                files = [self.network]
                if self.folder.is_dir():
                    files += _files_in(self.folder)
        except OSError as error:
            raise self._cannot_write(error) from None
        if self.folder.is_file() or self.network.is_dir():
            raise OutputError(
                f"The results cannot be saved: {self.folder} must be a folder and {self.network} a file."
            )
        held = [path for path in files if path.is_file() and is_held(path)]
        if not held:
            return []
        return [f"{self._to_close(held)} Do so before the search ends, if it is one of the results."]

    def publish(self, network: bytes, files: Mapping[str, bytes], is_ours: Callable[[Path], bool]) -> None:
        """Replace the earlier results. Files in their folder that are not ours are kept."""
        aside = Outputs(self.parent / f"{self.stem}{UNSAVED}", self.stem)
        try:
            self._replace(network, files, is_ours)
        except Held as held:
            try:
                aside._replace(network, files, is_ours)
                rescue = f"The search is not lost: its results are in {aside.parent}."
            except OSError:
                rescue = "Or choose another folder with --out."
            raise OutputError(
                f"The results cannot be saved in their usual place. {self._to_close(held.paths)} {rescue} "
                "Earlier results are unchanged."
            ) from None
        except OSError as error:
            raise self._cannot_write(error) from None
        self.clear_failure()
        aside._remove(files, is_ours)
        _remove_ours(self.nearest, is_ours)

    def save_nearest(self, files: Mapping[str, bytes], is_ours: Callable[[Path], bool]) -> None:
        _remove_ours(self.nearest, is_ours)
        self._save_in(self.nearest, files, "The nearest design")

    def save_check(self, files: Mapping[str, bytes], is_ours: Callable[[Path], bool]) -> None:
        self._save_in(self.check, files, "The check")
        _remove_ours(
            self.check, lambda path: path.relative_to(self.check).as_posix() not in files and is_ours(path)
        )

    def _save_in(self, folder: Path, files: Mapping[str, bytes], what: str) -> None:
        try:
            for name, content in files.items():
                (folder / name).parent.mkdir(parents=True, exist_ok=True)
                self.staging.write(folder / name, content)
        except Held as held:
            raise OutputError(f"{what} cannot be saved. {self._to_close(held.paths)}") from None
        except OSError as error:
            raise self._cannot_write(error) from None

    def _replace(self, network: bytes, files: Mapping[str, bytes], is_ours: Callable[[Path], bool]) -> None:
        self.staging.mend()
        changes: dict[Path, bytes | None] = dict.fromkeys(filter(is_ours, _files_in(self.folder)))
        changes.pop(self.result, None)
        changes |= {self.folder / name: content for name, content in files.items() if name != _RESULT}
        # result.json comes last, so that it never stands beside the files of another run.
        self.staging.replace(changes | {self.network: network, self.result: files[_RESULT]})
        _remove_empty_folders(self.folder)

    def _remove(self, names: Iterable[str], is_ours: Callable[[Path], bool]) -> None:
        """Remove results that were set aside, once there are later ones."""
        with suppress(OSError):
            for path in (
                *(each for each in _files_in(self.folder) if each.name in names or is_ours(each)),
                self.network,
            ):
                path.unlink(missing_ok=True)
            _remove_empty_folders(self.folder)
            self.folder.rmdir()
            self.parent.rmdir()

    def _to_close(self, paths: Iterable[Path]) -> str:
        names = some(str(path.relative_to(self.parent)) for path in paths)
        return (
            f"{names} is open in another program, such as Excel, or is read-only. "
            "Close it there, or clear Read-only under its Properties."
        )

    def _cannot_write(self, error: OSError) -> OutputError:
        return OutputError(
            f"The results cannot be saved in {self.parent} ({error.strerror or error}). "
            "Free some space, or choose another folder with --out. Earlier results are unchanged."
        )


def _folders_in(folder: Path) -> list[Path]:
    """Those that a run may make in a folder of results, each after its parent."""
    own = [folder / PHASES_FOLDER]
    for parent in (folder / STUDIES_FOLDER, folder / ALTERNATIVES_FOLDER):
        own += [parent, *parent.glob("*"), *parent.glob(f"*/{PHASES_FOLDER}")]
    return [each for each in own if each.is_dir()]


def _files_in(folder: Path) -> list[Path]:
    if not folder.is_dir():
        return []
    inner = _folders_in(folder)
    return [path for each in (folder, *inner) for path in each.iterdir() if path not in inner]


def _remove_empty_folders(folder: Path) -> None:
    for each in reversed(_folders_in(folder)):
        with suppress(OSError):  # unless it has files
            each.rmdir()


def _remove_ours(folder: Path, is_ours: Callable[[Path], bool]) -> None:
    """Remove the files of an earlier run, and the folder if that leaves it empty. The user's own are kept."""
    with suppress(OSError):
        for path in _files_in(folder):
            with suppress(OSError):  # it may be open in Excel
                if is_ours(path):
                    path.unlink()
        _remove_empty_folders(folder)
        folder.rmdir()
