"""Compiled code is kept from run to run, and never outlives a change in anything that it was made from."""

import os
import subprocess
import sys

import pytest
from helpers import saved

from epaopt.compute.sources import package_fingerprint

HEAD = "from epaopt.compute.compiling import kernel\n"
FILES = {
    "__init__.py": "",
    "figures.py": "GRAVITY = 10\n",
    "inner.py": f"{HEAD}from town.figures import GRAVITY\n@kernel\ndef weight(mass): return mass * GRAVITY",
    "outer.py": f"{HEAD}from town import (\n inner,\n)\n@kernel\ndef load(mass): return inner.weight(mass)",
    "other.py": "",
}


@pytest.mark.slow
def test_a_kernel_is_compiled_again_just_when_a_file_behind_it_changes(tmp_path):
    (package := tmp_path / "town").mkdir()
    for name, text in FILES.items():
        saved(package, text, name)

    def run():
        program = "from town.outer import load; print(load(2), len(load.for_python.stats.cache_hits))"
        words, settings = [sys.executable, "-B", "-c", program], os.environ | {"PYTHONPATH": str(tmp_path)}
        return subprocess.run(words, env=settings, capture_output=True, text=True, check=True).stdout.split()

    assert run() == ["20", "0"]
    saved(package, "UNUSED = 1\n", "other.py")
    assert run() == ["20", "1"]
    saved(package, FILES["inner.py"].replace("mass * ", "mass + "), "inner.py")
    assert run() == ["12", "0"]
    saved(package, "GRAVITY = 32\n", "figures.py")
    assert run() == ["34", "0"]


def test_a_cache_that_names_a_type_which_has_moved_is_compiled_again(tmp_path):
    (package := tmp_path / "town").mkdir()
    saved(package, "", "__init__.py")
    for home in ("before", "after"):
        saved(package, "from typing import NamedTuple\nclass Pipe(NamedTuple): length: int", f"{home}.py")
        saved(
            package, f"{HEAD}from town.{home} import Pipe\n@kernel\ndef size(p): return p.length", "pipes.py"
        )
        words = [sys.executable, "-B", "-c", "from town.pipes import *; print(size(Pipe(3)))"]
        settings = os.environ | {"PYTHONPATH": str(tmp_path)}
        assert subprocess.run(words, env=settings, capture_output=True, text=True, check=True).stdout == "3\n"
        (package / f"{home}.py").unlink()


def test_a_packages_fingerprint_follows_its_source_but_not_its_line_ends(tmp_path):
    def fingerprint_of(files):
        package = tmp_path / str(len(list(tmp_path.iterdir())))
        (package / "pipes").mkdir(parents=True)
        for name, text in files.items():
            saved(package, text, name)
        return package_fingerprint(package)

    original = fingerprint_of({"pipes/loss.py": "A = 1\nB = 2\n"})
    assert fingerprint_of({"pipes/loss.py": "A = 1\r\nB = 2\r\n"}) == original
    assert fingerprint_of({"pipes/loss.py": "A = 1\nB = 2\n", "pipes/._loss.py": "", "x.nbi": ""}) == original
    assert fingerprint_of({"pipes/loss.py": "A = 1\nB = 3\n"}) != original
    assert fingerprint_of({"loss.py": "A = 1\nB = 2\n"}) != original
