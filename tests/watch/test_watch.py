"""A real watcher process on real files, with each observer."""

import hashlib
import io
import json
import os
import random
import shutil
import signal
import sys
import time
from functools import partial

import psutil
import pytest
from helpers import TWO_LOOP, command, saved, written
from projects import project
from rich.console import Console
from rich.live import Live

from epaopt.cli import board
from epaopt.run.examples import copy_example
from epaopt.run.request import Request
from epaopt.watch.folder import QUIET
from epaopt.watch.records import JobInputs, last_failure, save_failure
from epaopt.watch.watcher import Entry, JobState

QUICK = "sensors: {model: coverage, count: 1}"
SETTLE = 3 * QUIET + 0.5  # long enough for either observer to start a job that it should not


def until(condition):
    deadline = time.monotonic() + 120
    while not (value := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.03)
    return value


def version(number):
    return TWO_LOOP.replace("330", str(330 + number))


def result_of(path):
    try:
        return json.loads((path.with_suffix(".opt") / "result.json").read_bytes())
    except (FileNotFoundError, PermissionError):  # on Windows, while it is being replaced
        return None


def is_renamed(path, target):
    try:
        return path.replace(target)
    except PermissionError:  # on Windows, for the instant in which any program looks at the target
        return None


def is_current(path):
    result = result_of(path)
    return result and result["inputs"]["network_sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()


class Watch:
    def __init__(self, folder, log, flags):
        self.folder, self._log, self._flags, self.process = folder, log, flags, None

    def start(self, *flags):
        with self._log.open("wb") as log:
            words = [sys.executable, "-m", "epaopt", "watch", self.folder, *self._flags, *flags]
            self.process = psutil.Popen(words, stderr=log)
        until(lambda: "Watching" in self.log)

    @property
    def log(self):
        return self._log.read_text(errors="replace")

    def stop(self, how=signal.SIGTERM):
        children = self.process.children(recursive=True)
        self.process.send_signal(how)
        status = self.process.wait(30)
        until(lambda: not any(map(_is_alive, children)))
        return status


def _is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.fixture
def watch(request, tmp_path, tmp_path_factory):
    saved(tmp_path, QUICK, "epaopt.yaml")
    watcher = Watch(tmp_path, tmp_path_factory.mktemp("log") / "log", getattr(request, "param", []))
    yield watcher
    if watcher.process.poll() is None:
        watcher.stop()


both_observers = pytest.mark.parametrize("watch", [[], ["--poll"]], ids=["events", "polling"], indirect=True)


@pytest.mark.slow
@both_observers
def test_slow_saves_quick_saves_many_files_and_a_restart(watch):
    watch.start()
    path = watch.folder / "net.INP"
    with path.open("wb", buffering=0) as file:
        for piece in (TWO_LOOP[:500], TWO_LOOP[500:-100], TWO_LOOP[-100:]):
            file.write(piece.encode())
            time.sleep(2.5 * QUIET)
    until(lambda: "done" in watch.log)
    assert (watch.log.count("running"), is_current(path)) == (1, True)

    for number in range(1, 21):
        until(partial(is_renamed, saved(watch.folder, version(number), "~saving.tmp"), path))
        time.sleep(0.03)
    until(lambda: is_current(path))

    many = [saved(watch.folder, version(number), f"net {number}.inp") for number in range(50)]
    until(lambda: all(map(is_current, many)))
    runs = watch.log.count("running")
    path.touch()
    saved(watch.folder, TWO_LOOP, ".#net.inp")
    time.sleep(SETTLE)
    assert watch.log.count("running") == runs <= 53

    watch.stop()
    watch.start()
    until(lambda: watch.log.count("up to date") == 51)
    assert "running" not in watch.log


@pytest.mark.slow
@both_observers
def test_a_kill_at_any_moment_leaves_whole_output(watch):
    paths = [saved(watch.folder, TWO_LOOP, f"net{number}.inp") for number in range(12)]
    for round_number in range(2):
        for path in paths:
            path.write_bytes(version(round_number).encode())
        watch.start()
        until(lambda: "done" in watch.log)
        time.sleep(random.Random(round_number).uniform(0, 0.2))
        for process in (*watch.process.children(recursive=True), watch.process):
            process.kill()
        watch.process.wait()
        for path in (path for path in paths if Request(path).outputs.is_whole):
            assert (path.with_suffix(".opt") / "report.html").read_bytes().endswith(b"</html>")
            assert (
                f"NODE\t{result_of(path)['sensors']['nodes'][0]}\tSENSOR".encode()
                in written(path).read_bytes()
            )
    watch.start()
    until(lambda: all(map(is_current, paths)))


@pytest.mark.slow
def test_sidecars_tables_subfolders_and_errors(watch):
    (folder := watch.folder / "north").mkdir()
    path, error = saved(folder, TWO_LOOP), folder / "net.error.txt"
    saved(folder, "sensors: {model: coverage, budget: 2, costs: costs.csv}", "net.yaml")
    saved(watch.folder, b"*Vertices 3", "graph.net")
    watch.start("--recursive")
    until(error.is_file)
    assert "costs.csv: there is no such file" in error.read_text(encoding="utf-8")
    until(lambda: "File > Export > Network" in watch.log)

    saved(folder, "node,cost\n2,1\n", "costs.csv")
    until(lambda: result_of(path) and not error.exists())
    saved(folder, "node,cost\n5,9\n7,9\n", "costs.csv")
    until(
        lambda: not {"5", "7"} & set((result_of(path) or {"sensors": {"nodes": ["5"]}})["sensors"]["nodes"])
    )

    path.write_bytes(TWO_LOOP.replace("330", "3,30").encode())
    until((folder / "net.opt/OUTDATED.txt").is_file)
    assert "line 11" in error.read_text(encoding="utf-8")
    second = command("watch", watch.folder)
    assert (second.returncode, "already watching" in second.stderr) == (2, True)

    watch.stop()
    watch.start("--recursive")
    until(lambda: watch.log.count("failed") == 2)
    path.write_bytes(TWO_LOOP.encode())
    until(lambda: not error.exists() and not (folder / "net.opt/OUTDATED.txt").exists())
    assert "running" not in watch.log


@pytest.mark.slow
def test_a_sidecar_can_ask_for_the_health_check_alone(watch):
    saved(watch.folder, "health_check: true", "epaopt.yaml")
    path = saved(watch.folder, TWO_LOOP)
    watch.start()
    until(lambda: "done" in watch.log)
    report = watch.folder / "net.check" / "report.html"
    first = report.read_bytes()
    path.write_bytes(version(900).encode())
    until(lambda: watch.log.count("done") == 2)
    assert report.read_bytes() != first
    assert not written(path).exists()

    watch.stop()
    watch.start()
    until(lambda: "up to date" in watch.log)
    assert "running" not in watch.log


@pytest.mark.skipif(os.name != "posix", reason="the test sends POSIX signals")
@pytest.mark.slow
def test_a_newer_save_a_crash_and_ctrl_c(watch):
    slow = copy_example("net3", watch.folder)
    sidecar = slow.with_suffix(".yaml").read_bytes()
    watch.start("--time-limit", "500")
    until(lambda: "running" in watch.log)
    slow.with_suffix(".yaml").write_bytes(QUICK.encode())
    assert "sizing" not in until(lambda: result_of(slow))

    slow.with_suffix(".yaml").write_bytes(sidecar)
    until(lambda: watch.log.count("running") == 3)
    watch.process.children()[0].kill()
    other = saved(watch.folder, TWO_LOOP)
    until(lambda: is_current(other))
    assert "stopped unexpectedly" in slow.with_suffix(".error.txt").read_text(encoding="utf-8")

    slow.with_suffix(".yaml").write_bytes(sidecar + b"\n")
    until(lambda: watch.log.count("running") == 5)
    assert watch.stop(signal.SIGINT) == 130
    assert "Traceback" not in watch.log


def test_a_save_in_epanet_starts_a_run_and_the_newer_file_counts(watch):
    export = saved(watch.folder, TWO_LOOP)
    watch.start()
    until(lambda: is_current(export))
    path = watch.folder / "net.net"
    with path.open("wb", buffering=0) as file:
        file.write(project()[:900])
        time.sleep(SETTLE)
        file.write(project()[900:])
    until(lambda: is_current(path))
    assert "net.net is newer than net.inp" in watch.log
    assert "failed" not in watch.log
    time.sleep(0.05)
    export.touch()
    until(lambda: is_current(export))
    assert "net.inp is newer than net.net" in watch.log


def test_a_failure_is_read_back_whole_with_windows_line_ends(tmp_path):
    request, record = (
        Request(tmp_path / "net.inp"),
        JobInputs(None, {tmp_path: "0"}, "One.\n  Two.\n\nThree."),
    )
    save_failure(request, record, final=True)
    note = request.outputs.error
    note.write_bytes(note.read_bytes().replace(b"\r\n", b"\n").replace(b"\n", b"\r\n"))
    assert last_failure(request) == record


def test_the_table_shows_the_whole_cause_of_a_failure(tmp_path):
    console = Console(file=io.StringIO(), force_terminal=True, width=100)
    entry = Entry(
        Request(tmp_path / "net.inp"), None, None, JobState.FAILED, "No design:\n  Node 7 is too low"
    )
    with Live(console=console, auto_refresh=False) as live:
        board._LiveBoard(tmp_path, print, live).show([entry])
    assert "Node 7 is too low" in console.file.getvalue()


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not rename a folder whose lock is held")
@both_observers
@pytest.mark.parametrize("comes_back", [os.rename, shutil.copytree], ids=["itself", "as a copy"])
def test_a_folder_that_goes_and_comes_back(watch, comes_back, tmp_path_factory):
    path = saved(watch.folder, TWO_LOOP)
    watch.start()
    until(lambda: "done" in watch.log)
    away = watch.folder.rename(tmp_path_factory.mktemp("away") / "folder")
    until(lambda: "Lost sight of" in watch.log)
    saved(away, version(1))
    assert not watch.folder.exists()
    comes_back(away, watch.folder)
    until(lambda: "watched again" in watch.log)
    until(lambda: is_current(path))
    until(partial(is_current, saved(watch.folder, TWO_LOOP, "later.inp")))
    assert "already watching" in command("watch", watch.folder).stderr
