import subprocess
import sys

import pytest
from helpers import ROOT


@pytest.fixture
def benchmarks(monkeypatch):
    monkeypatch.syspath_prepend(ROOT)
    from benchmarks import bench, cases

    return bench, cases


def run(*arguments):
    words = [sys.executable, "-m", "benchmarks", *arguments]
    return subprocess.run(words, cwd=ROOT, capture_output=True, text=True, check=True).stdout


def test_every_case_loads_with_no_outside_folder_or_the_manual_names_its_files(benchmarks, tmp_path):
    bench, cases = benchmarks
    alone, manual = bench.Bench(None, tmp_path, []), (ROOT / "docs/benchmarks.md").read_text(encoding="utf-8")
    for name, case in cases.CASES.items():
        if lacking := alone.lacking(name):
            assert all(f"`{file}`" in manual for file in lacking)
        else:
            assert getattr(alone.load(name)[1], case.task)


@pytest.mark.slow
def test_the_suites_are_listed_and_say_what_they_lack():
    assert "| least-cost | 40 |" in run("--list")
    assert "needs tables/net3-ec.impact" in run("wst")
