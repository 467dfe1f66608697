"""`epaopt.check`, and `epaopt.optimize` with no files, as someone who scripts a study uses them."""

import json
import os
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import epyt
import numpy as np
import pytest
from helpers import CATALOG, inp, saved

import epaopt
from epaopt.cli import main
from epaopt.report.result_json import to_json
from epaopt.run import pipeline

STREET = inp(junctions="A 0 10,B 0 10", reservoirs="R 50", pipes="P1 R A 900 250 120,P2 A B 900 80 120")
SIZING = {"catalog": CATALOG, "min_pressure": 30}


def files_in(*folders):
    """Every path with the time of its last change. A folder's time also betrays a file that came and went."""
    return {path: path.stat().st_mtime_ns for folder in folders for path in (folder, *folder.rglob("*"))}


def without_times(result):
    def drop_seconds(keys):
        return {key: value for key, value in keys.items() if key != "seconds"}

    return json.loads(to_json(result), object_hook=drop_seconds)


@pytest.mark.slow
def test_without_writing_the_result_is_the_same_and_nothing_is_touched(
    two_loop, private_cache, tmp_path_factory, monkeypatch
):
    monkeypatch.chdir(tmp_path_factory.mktemp("working"))

    def unwritten():
        before = files_in(two_loop.parent, private_cache)
        with monkeypatch.context() as patch:
            patch.setattr(pipeline, "contents", lambda *_: pytest.fail("the report was made"))
            result = epaopt.optimize(two_loop, write=False)
        assert files_in(two_loop.parent, private_cache) == before
        assert not list(Path().iterdir())
        return without_times(result)

    first = unwritten()
    assert first == without_times(epaopt.optimize(two_loop))
    assert list(private_cache.rglob("*.npz"))
    assert unwritten() == first  # now beside earlier results, and with the impacts in the cache


def test_runs_on_several_threads_write_nothing_either(two_loop, private_cache):
    def place(count):
        return epaopt.optimize(two_loop, {"sensors": {"count": count}}, write=False).sensors.count

    before = (files_in(two_loop.parent, private_cache), dict(os.environ))
    with ThreadPoolExecutor(3) as threads:
        assert list(threads.map(place, [1, 2, 3])) == [1, 2, 3]
    assert (files_in(two_loop.parent, private_cache), dict(os.environ)) == before


def test_without_writing_a_failure_leaves_no_nearest_design(tmp_path):
    path = saved(tmp_path, STREET)
    before = files_in(tmp_path)
    with pytest.raises(epaopt.InfeasibleError) as failure:
        epaopt.optimize(path, {"sizing": SIZING | {"min_pressure": 60}}, write=False)
    assert "opt-nearest" not in str(failure.value)
    assert files_in(tmp_path) == before


def test_without_writing_a_failed_sensor_study_does_not_lose_the_design(tmp_path):
    sensors = {"count": 1, "candidates": ["A"], "require": {"likelihood": 1}}
    result = epaopt.optimize(saved(tmp_path, STREET), {"sizing": SIZING, "sensors": sensors}, write=False)
    assert result.sizing.feasible
    assert result.sensors is None
    assert result.warnings[0].startswith("No sensors were placed.")


@pytest.mark.slow
@pytest.mark.skipif(os.name != "posix", reason="the test itself needs POSIX")
def test_a_read_only_folder_with_no_sidecar(tmp_path):
    saved(tmp_path, STREET)
    program = (
        "import epaopt, os; assert not os.access('.', os.W_OK); epaopt.check('net.inp'); "
        "result = epaopt.optimize('net.inp', write=False); assert result.sizing.feasible and result.sensors"
    )
    words = [sys.executable, "-c", program]
    if os.geteuid() == 0:
        if not shutil.which("setpriv"):
            pytest.skip("root can write anywhere")
        words = ["setpriv", "--bounding-set=-dac_override", *words]
    tmp_path.chmod(0o555)
    try:
        subprocess.run(words, cwd=tmp_path, check=True)
    finally:
        tmp_path.chmod(0o755)


def test_a_folder_for_files_that_are_not_written_is_refused(two_loop):
    with pytest.raises(epaopt.InputError, match=r"out .* write=False"):
        epaopt.optimize(two_loop, out=two_loop.parent, write=False)


def test_a_loop_over_demands_with_a_scripts_own_types(tmp_path):
    path = saved(tmp_path, STREET)
    saved(tmp_path, "diameter,cost\n80,10\n150,30\n250,70\n400,150\n", "prices.csv")
    costs = []
    for factor in np.arange(1, 8, 3):
        case = {"name": "future", "demand_factor": factor, "extra_demand": {np.str_("B"): np.float32(1)}}
        sizing = {"catalog": Path("prices.csv"), "min_pressure": 30, "load_cases": (case,)}
        config = {"sizing": sizing | {"pipes": np.array(["P1", "P2"])}}
        before = repr(config)
        result = epaopt.optimize(path, config, write=False, seed=factor, workers=np.int64(1))
        assert repr(config) == before
        assert json.loads(to_json(result))["inputs"]["seed"] == factor
        costs.append(result.sizing.cost)
    assert costs[0] < costs[1] < costs[2]


def test_check_gives_what_the_command_prints_and_writes_nothing(tmp_path, capsys):
    path = saved(tmp_path, STREET)
    saved(tmp_path, json.dumps({"sizing": SIZING}), "net.yaml")
    before = files_in(tmp_path)
    result = epaopt.check(str(path), workers=1)
    assert tuple(capsys.readouterr()) == ("", "")
    assert not result.sizing.feasible
    assert main(["check", str(path), "--json"]) == 0
    assert capsys.readouterr().out == to_json(result)
    assert files_in(tmp_path) == before


def test_check_saves_the_table_of_hydrants_where_it_is_told(tmp_path):
    fire = {"name": "fire", "hydrants": ["A"], "fire_flow": 10}
    config = {"sizing": SIZING | {"load_cases": [fire]}}
    assert epaopt.check(saved(tmp_path, STREET), config, out=tmp_path / "tables").sizing.hydrants
    assert (tmp_path / "tables/net.check/hydrants.csv").is_file()


def test_check_refuses_bad_input(tmp_path):
    with pytest.raises(epaopt.InputError, match="workers"):
        epaopt.check(saved(tmp_path, STREET), workers=0)
    with pytest.raises(epaopt.InputError, match="did you mean min_pressure"):
        epaopt.check(saved(tmp_path, STREET), {"sizing": {"catalog": CATALOG, "min_presure": 30}})


def test_a_design_goes_into_an_open_epyt_model_and_is_checked_there(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    config = {"sizing": SIZING}
    model = epyt.epanet(str(saved(tmp_path, STREET)), display_msg=False)
    try:
        before = files_in(tmp_path)
        assert not epaopt.check(model, config).sizing.feasible
        design = epaopt.optimize(model, config, write=False).sizing
        for pipe, diameter in design.diameters.items():
            model.setLinkDiameter(model.getLinkIndex(pipe), diameter)
        checked = epaopt.check(model, config).sizing
        assert files_in(tmp_path).keys() == before.keys()
    finally:
        model.unload()
    assert (checked.feasible, checked.cost) == (True, design.cost)


def test_the_public_names_can_be_listed_and_loaded():
    assert set(epaopt.__all__) <= set(dir(epaopt))
    assert all(getattr(epaopt, name) for name in epaopt.__all__)
