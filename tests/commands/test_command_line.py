import json
import os
import signal
import subprocess
import sys

import pytest
import yaml
from helpers import CATALOG, PUMPED, TWO_LOOP, command, epanet_2_2, least_pressure, saved, with_rows, written

import epaopt
from epaopt import bundled
from epaopt.cli import main
from epaopt.run.examples import example_names

posix = pytest.mark.skipif(os.name != "posix", reason="the test itself needs POSIX")


def test_help_loads_no_solver():
    code = "import sys, epaopt.cli; print({'numpy', 'numba', 'pydantic', 'rich'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


@pytest.mark.slow
def test_json_is_all_that_goes_to_standard_output_and_a_second_run_does_not_compile(
    two_loop, tmp_path_factory
):
    epaopt.optimize(two_loop)
    elsewhere = tmp_path_factory.mktemp("working")
    done = command("optimize", two_loop, "--json", cwd=elsewhere)
    assert done.returncode == 0
    assert done.stdout == (two_loop.with_suffix(".opt") / "result.json").read_text(encoding="utf-8")
    assert "419,000" in done.stderr
    assert "followed for 48 h" in done.stderr
    assert "Compiling" not in done.stderr
    assert list(elsewhere.iterdir()) == []


@pytest.mark.parametrize(
    ("sidecar", "status"),
    [
        ("sizing: {catalog: [{diameter: 3 kg, cost: 1}]}", 2),
        ("sensors: {count: 1, require: {likelihood: 1}, candidates: [2]}", 3),
    ],
)
def test_a_failure_has_its_status_and_leaves_earlier_output(sidecar, status, two_loop, capsys):
    assert main(["optimize", str(two_loop), "--quiet"]) == 0
    assert capsys.readouterr().err == ""
    before = written(two_loop).read_bytes()
    saved(two_loop.parent, sidecar, "two-loop.yaml")
    assert main(["optimize", str(two_loop)]) == status
    assert "Traceback" not in capsys.readouterr().err
    assert written(two_loop).read_bytes() == before


@pytest.mark.parametrize("text", [TWO_LOOP, PUMPED], ids=["gravity", "pumped"])
def test_with_no_sidecar_both_tasks_run_on_what_init_writes_less_its_rules(text, tmp_path, capsys):
    path = saved(tmp_path, text)
    assert main(["optimize", str(path), "--json"]) == 0
    printed = capsys.readouterr()
    assert {"sizing", "sensors"} <= json.loads(printed.out).keys()
    assert "placeholders" in printed.err
    assert [main(["init", str(path)]), main(["init", str(path)]), main(["check", str(path)])] == [0, 2, 0]
    of_init, used = (
        yaml.safe_load((tmp_path / name).read_text(encoding="utf-8"))
        for name in ("net.yaml", "net.opt/net.yaml")
    )
    used["sizing"] |= {"groups": "streets", "taper": "everywhere"}
    assert of_init == used


@pytest.mark.parametrize("name", example_names())
def test_every_example_is_valid(name, tmp_path):
    assert main(["example", name, "--out", str(tmp_path)]) == 0
    assert main(["check", str(tmp_path / f"{name}.inp")]) == 0


@pytest.mark.parametrize("case", "abcd")
def test_the_templates_of_the_battle_are_valid(case, tmp_path):
    template = bundled.folder("templates") / f"bwsn-{case}.yaml"
    assert main(["check", str(saved(tmp_path, PUMPED)), "--config", str(template)]) == 0


@pytest.mark.slow
@posix
def test_ctrl_c_writes_the_best_so_far(net3):
    words = [sys.executable, "-m", "epaopt", "optimize", net3, "--time-limit", "200", "--json"]
    with subprocess.Popen(words, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as process:
        next(line for line in process.stderr if "best so far" in line)
        process.send_signal(signal.SIGINT)
        result = json.loads(process.communicate(timeout=100)[0])
    assert (process.returncode, result["interrupted"]) == (130, True)
    assert result["sizing"]["feasible"]
    assert written(net3).is_file()


@posix
@pytest.mark.slow
def test_a_terminal_gets_a_live_display(two_loop):
    import pty

    ours, theirs = pty.openpty()
    with subprocess.Popen(
        [sys.executable, "-m", "epaopt", "optimize", two_loop],
        stderr=theirs,
        env=os.environ | {"TERM": "xterm"},
    ) as process:
        shown = b""
        while b"Wrote" not in shown:
            assert b"Traceback" not in shown
            shown += os.read(ours, 4096)
    assert process.returncode == 0
    assert b"\x1b[" in shown
    assert least_pressure(written(two_loop)) >= 30


def test_open_starts_epanet_or_says_where_it_looked(two_loop, monkeypatch, capsys):
    started = []
    monkeypatch.setattr(subprocess, "Popen", lambda words, **_: started.append(words))
    for name in ("PATH", "ProgramFiles", "ProgramFiles(x86)", "LOCALAPPDATA"):
        monkeypatch.setenv(name, str(two_loop.parent))
    main(["optimize", str(two_loop), "--open"])
    assert f"in {two_loop.parent / 'EPANET*'}" in capsys.readouterr().err
    (folder := two_loop.parent / "EPANET 2.2").mkdir()
    program = saved(folder, "", "Epanet2w.exe")
    main(["optimize", str(two_loop), "--open"])
    assert started == [[str(program), written(two_loop)]]


@pytest.mark.slow
def test_a_moment_of_the_run_with_epanet_2_2s_own_library(tmp_path):
    case = {"name": "evening", "at": 18, "min_pressure": 15}
    saved(
        tmp_path,
        json.dumps({"sizing": {"catalog": CATALOG, "load_cases": [case]}, "sensors": {"count": 1}}),
        "net.yaml",
    )
    path = saved(tmp_path, with_rows(PUMPED, "[CONTROLS]", "LINK U CLOSED AT CLOCKTIME 11 PM"))
    done = command("optimize", path, "--json", env=os.environ | {"EPAOPT_EPANET_LIBRARY": epanet_2_2()._name})
    assert done.returncode == 0, done.stderr
    assert json.loads(done.stdout)["epanet"].startswith("2.2")
