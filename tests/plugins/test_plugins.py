import io
import os
import runpy
import shlex
import subprocess
import sys
import tomllib
from importlib.metadata import EntryPoint

import pytest
from helpers import ROOT, TWO_LOOP, TWO_LOOP_SIZING, saved, written

import epaopt
from epaopt.search import registry

LAUNCHER, PYMOO = ROOT / "plugins/epanet-gui/launcher.py", ROOT / "plugins/epaopt-pymoo"
ENTRIES = tomllib.loads((PYMOO / "pyproject.toml").read_text(encoding="utf-8"))["project"]["entry-points"][
    registry.GROUP
]


@pytest.mark.parametrize("name", ENTRIES)
def test_pymoos_algorithms_serve_both_tasks(name, two_loop, monkeypatch):
    monkeypatch.syspath_prepend(PYMOO)
    monkeypatch.setattr(registry, "entry_points", lambda group: [EntryPoint(name, ENTRIES[name], group)])
    count = 1 if name in ("pymoo-ga", "pymoo-de") else 2
    method = {"method": name, "parameters": {"population": 20}, "max_evaluations": 600}
    sizing = TWO_LOOP_SIZING | method | {"objectives": ["cost", "todini"][:count]}
    result = epaopt.optimize(
        two_loop,
        {"sizing": sizing, "sensors": method | {"count": 2, "objectives": ["mass", "likelihood"][:count]}},
    )
    assert min(point.cost for point in (result.sizing, *result.sizing.front)) < 900_000
    assert (result.sizing.evaluations, result.sensors.count) == (600, 2)


@pytest.mark.skipif(sys.platform != "linux", reason="it installs a desktop entry")
@pytest.mark.slow
def test_the_desktop_entry_is_installed_run_and_removed(tmp_path):
    home = tmp_path / "my data"
    environment = os.environ | {"XDG_DATA_HOME": str(home), "BROWSER": "true"}
    subprocess.run([sys.executable, LAUNCHER, "install"], env=environment, check=True)
    entry = dict(
        line.split("=", 1)
        for line in (home / "applications/epaopt.desktop").read_text(encoding="utf-8").splitlines()[1:]
    )
    *words, placeholder = shlex.split(entry["Exec"])
    network = saved(tmp_path, TWO_LOOP, "north & south $x.inp")
    saved(tmp_path, "sensors: {model: coverage, count: 1}", "epaopt.yaml")
    subprocess.run([*words, network], env=environment, stdin=subprocess.DEVNULL, check=True)
    assert (entry["Name"], placeholder, written(network).is_file()) == ("Optimise with epaopt", "%F", True)
    subprocess.run([sys.executable, LAUNCHER, "remove"], env=environment, check=True)
    assert not [*home.glob("epaopt/*"), *home.rglob("epaopt.*")]


def test_the_windows_shortcut_goes_straight_to_python(tmp_path, monkeypatch):
    launcher, given = runpy.run_path(str(LAUNCHER)), {}
    monkeypatch.setenv("APPDATA", str(tmp_path / "R & D"))
    monkeypatch.setattr(subprocess, "run", lambda _, env, check: given.update(env))
    monkeypatch.setattr(sys, "platform", "win32")
    launcher["install"]()
    assert given["EPAOPT_TARGET"] == sys.executable
    assert given["EPAOPT_ARGUMENTS"] == f'"{tmp_path / "R & D/epaopt/launcher.py"}" run --'
    assert given["EPAOPT_LINK"].endswith("Optimise with epaopt.lnk")


@pytest.mark.slow
def test_the_launcher_ends_quietly_with_no_console_input(tmp_path, monkeypatch):
    class Nul(io.StringIO):
        def isatty(self):
            return True

    monkeypatch.setattr(sys, "stdin", Nul())
    run = runpy.run_path(str(ROOT / "plugins/epanet-gui/launcher.py"))["run"]
    assert run([tmp_path / "absent.inp"]) == 2
