"""Putting a run's files in place. They are made aside and then renamed, so none is ever half-written."""

import secrets
import shutil
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from epaopt.errors import OutputError

_OUTDATED = "OUTDATED.txt"
_STAGE = ".staging-"
_ABANDONED_AFTER = 3600  # seconds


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
        return self.folder / "result.json"

    @property
    def error(self) -> Path:
        return self.parent / f"{self.stem}.error.txt"

    def note_failure(self, text: str) -> None:
        """For a run that nobody was there to see. Earlier results stay, with the same note among them."""
        for path in (self.error, *[self.folder / _OUTDATED] * self.folder.is_dir()):
            with suppress(OSError):  # it may be the very reason for the failure
                stage = self._stage()
                try:
                    (stage / "note").write_text(text, encoding="utf-8", errors="replace")
                    _rename(stage / "note", path)
                finally:
                    shutil.rmtree(stage)

    def clear_failure(self) -> None:
        for path in (self.error, self.folder / _OUTDATED):
            with suppress(OSError):
                if path.is_file() and path.read_bytes().startswith(b"epaopt "):
                    path.unlink()

    def check_writable(self) -> None:
        """Find out before a long search, not after it."""
        try:
            self._stage().rmdir()
        except OSError as error:
            raise self._cannot_write(error) from None
        if self.folder.is_file() or self.network.is_dir():
            raise OutputError(
                f"The results cannot be saved: {self.folder} must be a folder and {self.network} a file."
            )

    def publish(self, network: bytes, files: Mapping[str, bytes], is_ours: Callable[[Path], bool]) -> None:
        """Replace the earlier results. Files in their folder that are not ours are kept."""
        stage, whole = None, True
        try:
            stage = self._stage()
            (stage / "network").write_bytes(network)
            if self.folder.is_dir():
                ours = [path.name for path in self.folder.iterdir() if is_ours(path) or path.name in files]
                shutil.copytree(
                    self.folder, stage / "new", True, lambda at, _: ours if Path(at) == self.folder else []
                )
            (stage / "new").mkdir(exist_ok=True)
            for name, content in files.items():
                (stage / "new" / name).write_bytes(content)
            whole = False
            self._swap(stage)
            whole = True
            self.clear_failure()
        except OSError as error:
            raise self._cannot_write(error) from None
        finally:
            if stage and (whole or not (stage / "old").exists()):  # never remove the only copy
                shutil.rmtree(stage, ignore_errors=True)

    def save_check(self, files: Mapping[str, bytes]) -> Path:
        """In a folder of their own, so that they are not taken for those of a design."""
        folder, stage = self.parent / f"{self.stem}.check", None
        try:
            stage = self._stage()
            folder.mkdir(exist_ok=True)
            for name, content in files.items():
                (stage / name).write_bytes(content)
                _rename(stage / name, folder / name)
        except OSError as error:
            raise self._cannot_write(error) from None
        finally:
            if stage:
                shutil.rmtree(stage, ignore_errors=True)
        return folder

    def _swap(self, stage: Path) -> None:
        moves = [(self.folder, stage / "old")] if self.folder.exists() else []
        # result.json comes last, so that it never stands beside the network of another run.
        moves += [(stage / "network", self.network), (stage / "new", self.folder)]
        if had_network := self.network.is_file():
            shutil.copy2(self.network, stage / "old network")
        done: list[tuple[Path, Path]] = []
        try:
            for source, target in moves:
                _rename(source, target)
                done.append((source, target))
        except BaseException:
            for source, target in reversed(done):
                if target == self.network and had_network:
                    _rename(stage / "old network", target)
                else:
                    _rename(target, source)
            raise

    def _stage(self) -> Path:
        self.parent.mkdir(parents=True, exist_ok=True)
        prefix = f".{self.stem}.opt{_STAGE}"
        for path in self.parent.iterdir():  # left by a run that was killed
            with suppress(OSError):
                if path.name.startswith(prefix):
                    if (path / "old").is_dir() and not self.folder.exists():
                        if (path / "old network").is_file():
                            (path / "old network").replace(self.network)
                        (path / "old").rename(self.folder)
                    if time.time() - path.stat().st_mtime > _ABANDONED_AFTER:
                        shutil.rmtree(path)
        stage = self.parent / f"{prefix}{secrets.token_hex(4)}"
        stage.mkdir()  # not mkdtemp: on Windows its private permissions would pass to the results
        return stage

    def _cannot_write(self, error: OSError) -> OutputError:
        return OutputError(
            f"The results cannot be saved in {self.parent} ({error.strerror or error}). "
            "Close any of them that is open in another program, free some space, "
            "or choose another folder with --out. Earlier results are unchanged."
        )


def _rename(source: Path, target: Path) -> None:
    for pause in (0.05, 0.2, 0.5):  # on Windows, a virus scanner holds a new file for a moment
        with suppress(PermissionError):
            source.replace(target)
            return
        time.sleep(pause)
    source.replace(target)
