"""Putting the files in place, while other programs hold them and though the run is killed."""

import errno
import os
import random
import stat
import subprocess
import sys
import time
from contextlib import contextmanager
from pathlib import Path

import pytest
from helpers import written

import epaopt
from epaopt import InputError
from epaopt.run import staging
from epaopt.run.outputs import Outputs

ONE, TWO = ({"sensors": {"model": "coverage", "count": count}} for count in (1, 2))
KILLS = int(os.environ.get("EPAOPT_KILLS", "12"))
on_windows = pytest.mark.skipif(sys.platform != "win32", reason="only Windows lets a program hold a file")
PUBLISHER = """
import itertools, sys
from pathlib import Path
from epaopt.run.outputs import Outputs

for run in itertools.count(int(sys.argv[2])):
    names = ["result.json", "report.html", "sensors.csv", f"only-{run % 3}.csv"]
    content = b"%9d" % run * 20_000
    files = dict.fromkeys(names, content)
    Outputs(Path(sys.argv[1]), "net").publish(content, files, lambda path: "only" in path.name)
    print(flush=True)
"""


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


@contextmanager
def another_program(code, folder):
    words = [sys.executable, "-c", f"import os; {code}; print(flush=True); input()"]
    with subprocess.Popen(words, cwd=folder, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as process:
        assert process.stdout.readline()
        try:
            yield
        finally:
            process.communicate(b"\n")


@contextmanager
def read_only(path):
    path.chmod(stat.S_IREAD)
    try:
        yield
    finally:
        path.chmod(stat.S_IREAD | stat.S_IWRITE)


def open_elsewhere(path):
    return another_program(f"held = open({path.name!r})", path.parent)


def test_a_folder_that_epanet_holds_stays_in_place(two_loop):
    epaopt.optimize(two_loop, ONE)
    folder = two_loop.with_suffix(".opt")
    with another_program("held = os.scandir()", folder):
        before = folder.stat().st_ino
        epaopt.optimize(two_loop, TWO)
        assert (folder.stat().st_ino, (folder / "sensors.csv").read_bytes().count(b"\n")) == (before, 3)


@pytest.mark.parametrize("hold", [read_only, pytest.param(open_elsewhere, marks=on_windows)])
@pytest.mark.parametrize("name", ["two-loop.opt/sensors.csv", "two-loop.opt.inp"])
def test_a_file_that_is_held_is_named_and_the_search_is_kept(two_loop, hold, name):
    epaopt.optimize(two_loop, ONE)
    before, aside = contents(two_loop.parent), two_loop.with_suffix(".opt-unsaved")
    with (
        hold(two_loop.parent / name),
        pytest.raises(InputError, match=f"{Path(name).name} is open.*opt-unsaved"),
    ):
        epaopt.optimize(two_loop, TWO)
    assert {
        path: data for path, data in contents(two_loop.parent).items() if aside not in path.parents
    } == before
    kept = (aside / "two-loop.opt.inp").read_bytes()
    epaopt.optimize(two_loop, TWO)
    assert written(two_loop).read_bytes() == kept
    assert {path.name for path in two_loop.parent.iterdir() if path.is_dir()} == {"two-loop.opt"}


@pytest.mark.parametrize("is_first", [True, False], ids=["first run", "later run"])
@pytest.mark.parametrize("failing", ["INCOMPLETE.txt", "report.html", "two-loop.opt.inp", "result.json"])
def test_a_full_disk_loses_nothing(failing, is_first, two_loop, monkeypatch):
    if not is_first:
        epaopt.optimize(two_loop, ONE)
    before, rename = contents(two_loop.parent), staging.rename

    def full(source, target):
        if target.name == failing and source and source.name != "again":
            raise OSError(errno.ENOSPC, "No space left on device")
        rename(source, target)

    monkeypatch.setattr(staging, "rename", full)
    with pytest.raises(InputError, match=r"cannot be saved.*No space"):
        epaopt.optimize(two_loop, TWO)
    assert contents(two_loop.parent) == before
    assert two_loop.with_suffix(".opt").exists() != is_first


@pytest.mark.slow
def test_a_kill_leaves_a_whole_result_or_one_that_is_marked_and_then_mended(tmp_path):
    outputs, rng, marked = Outputs(tmp_path, "net"), random.Random(0), 0

    def is_of_one_run():
        files = [outputs.network, *outputs.folder.iterdir()]
        return len(files) == 5 and len({path.read_bytes() for path in files}) == 1

    for kill in range(KILLS):
        words = [sys.executable, "-c", PUBLISHER, str(tmp_path), str(kill * 10_000)]
        with subprocess.Popen(words, stdout=subprocess.PIPE) as process:
            assert process.stdout.readline()
            began = time.monotonic()
            assert process.stdout.readline()
            time.sleep(rng.uniform(0, 2) * (time.monotonic() - began))
            process.kill()
        marked += (is_marked := (outputs.folder / "INCOMPLETE.txt").exists())
        assert is_marked != outputs.is_whole
        assert is_marked or is_of_one_run()
        outputs.prepare()
        assert is_of_one_run()
        assert sorted(path.name for path in tmp_path.iterdir()) == ["net.opt", "net.opt.inp"]
    assert marked or KILLS < 100
