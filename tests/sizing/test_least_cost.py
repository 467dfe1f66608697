import itertools

import numpy as np
import pytest
from helpers import (
    CATALOG,
    HEAD,
    PUMPED,
    TWO_LOOP,
    TWO_LOOP_SIZING,
    VELOCITY,
    epanet,
    first_few,
    generated,
    least_pressure,
    network_of,
    saved,
    sidecar_of,
    tune,
    with_rows,
    written,
)
from hypothesis import given, settings
from hypothesis import strategies as st

import epaopt
from epaopt import InfeasibleError
from epaopt.sizing.solvers import enumeration
from epaopt.sizing.study import Study

SMALL = generated(5, 4, 2)
PROBLEMS = {
    "a fire and a burst": (
        SMALL,
        {
            "load_cases": [
                {"name": "fire", "extra_demand": {"J3": 40}, "min_pressure": 14},
                {"name": "burst", "closed": ["P4"]},
            ]
        },
    ),
    "groups and optional pipes": (
        SMALL,
        {"groups": [["P0", "P1"]], "optional": ["P4", "P5"], "max_headloss": 5},
    ),
    "existing pipes": (
        SMALL,
        {
            "pipes": [],
            "replace": ["P0"],
            "parallel": ["P1", "P2"],
            "clean": [{"pipes": ["P0", "P3"], "cost": 4, "roughness": 145}],
            "load_cases": [{"name": "growth", "demand_factor": 6}],
        },
    ),
    "a pump and a tank": (PUMPED, {"max_velocity": 2}),
    "pressure-driven demand": (with_rows(SMALL, "[OPTIONS]", "Demand Model PDA", "Required Pressure 45"), {}),
}


def size(folder, text, **keys):
    path = saved(folder, text)
    return epaopt.optimize(
        path, {"sizing": {"catalog": CATALOG, "min_pressure": "25 m", **keys}}
    ).sizing, written(path)


def by_enumeration(text, keys):
    network = network_of(text)
    sidecar = sidecar_of(network, {"sizing": {"catalog": CATALOG, "min_pressure": 25, **keys}})
    study = Study(network, sidecar, sidecar.sizing)
    designs = np.array(list(itertools.product(*map(range, study.pipe_sizes.counts))))
    return study.space.cost(designs[study.epanet().violations(designs) == 0]).min()


def test_the_two_loop_record(tmp_path):
    sizing, path = size(tmp_path, TWO_LOOP, **TWO_LOOP_SIZING, start="scratch")
    assert (sizing.cost, sizing.file_cost) == (419_000, 4_400_000)
    assert least_pressure(path) == pytest.approx(30 + sizing.min_surplus)
    assert sizing.binding[0].limit == "min_pressure"


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("method", first_few(["auto", "ga", "sacer", "sa", "sar"], 3))
@pytest.mark.slow
def test_every_method_on_every_kind_of_problem(problem, method, tmp_path, monkeypatch):
    tune(monkeypatch, enumeration, most_seconds=0)  # or auto would not search at all
    text, keys = PROBLEMS[problem]
    sizing, path = size(
        tmp_path, text, **keys, method=method, max_evaluations=None if method == "auto" else 2000
    )
    best = by_enumeration(text, keys)
    assert best - 1e-6 <= sizing.cost <= best * (1.000001 if method == "auto" else 1.5)
    assert least_pressure(path) >= 25


def test_limits_hold_at_every_step_and_tanks_recover(tmp_path):
    _, path = size(tmp_path, PUMPED, max_velocity=1.5, min_diameter=150)
    assert max(values.max() for values in epanet(path, VELOCITY).values()) <= 1.5
    assert epanet(path, HEAD)["T"][-1] >= min(48, epanet(PUMPED, HEAD)["T"][-1]) - 1e-6
    assert network_of(path.read_bytes()).diameter[:5].min() >= 150


def test_twins_closures_and_roughness_are_written(tmp_path):
    catalog = [{"name": "PE 315", "diameter": 300, "cost": 50, "roughness": 150}]
    text = TWO_LOOP.replace("1      2      1000    609.6", "1      2      1000    350")
    sizing, path = size(
        tmp_path, text, catalog=catalog, min_pressure=35, pipes=[], parallel=["1"], optional=["8"]
    )
    assert {pipe.pipe: (pipe.action, pipe.size) for pipe in sizing.pipes if pipe.action != "kept"} == {
        "1_p": ("new", "PE 315"),
        "8": ("left out", ""),
    }
    network = network_of(path.read_bytes())
    assert network.roughness[network.link_index["1_p"]] == 150
    assert not network.is_open[network.link_index["8"]]


def test_a_feasible_file_is_never_made_dearer(tmp_path):
    first, path = size(tmp_path, TWO_LOOP, **TWO_LOOP_SIZING)
    again, _ = size(tmp_path, path.read_bytes(), **TWO_LOOP_SIZING, method="ga", max_evaluations=5)
    assert again.cost == first.cost


def test_repeated_runs(tmp_path):
    sizing, _ = size(tmp_path, TWO_LOOP, **TWO_LOOP_SIZING, method="sa", runs=3, max_evaluations=500)
    assert sizing.cost == sizing.runs.best == min(sizing.runs.values) == sizing.history[-1].value
    assert (sizing.runs.mean, sizing.evaluations) == (pytest.approx(np.mean(sizing.runs.values)), 1500)


def test_the_largest_pipes_need_not_be_feasible(tmp_path):
    _, path = size(tmp_path, generated(2, 5, 0).replace(" 0.0 ", " 2 "), min_velocity=0.2, start="scratch")
    assert min(values.min() for values in epanet(path, VELOCITY).values()) >= 0.2


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"min_pressure": 50}, r"This is certain:\n  Node 6 needs a head above every source.* 5 m below"),
        ({"min_pressure": 44.5}, r"(?s)This is certain, for every mix.*Node 6"),
        ({"min_pressure": 44.5, "max_evaluations": 5000}, r"(?s)No design was found.*Node 6"),
        ({"max_pressure": 20}, r"(?s)certain.*at least 30 m.*at most 20 m.*Lower min_pressure to 20 m"),
        ({"max_velocity": 0.5}, r"Pipe 1 has a velocity of 1.066 m/s"),
    ],
)
def test_when_nothing_is_feasible(keys, message, tmp_path):
    with pytest.raises(InfeasibleError, match=message):
        size(tmp_path, TWO_LOOP, **TWO_LOOP_SIZING | keys)


def test_a_model_that_never_balances_is_named_as_the_cause(tmp_path):
    text = with_rows(TWO_LOOP, "[OPTIONS]", "Trials 1", "Unbalanced Continue")
    with pytest.raises(InfeasibleError, match="Even with the file's own sizes, EPANET cannot balance"):
        size(tmp_path, text, **TWO_LOOP_SIZING, max_evaluations=200)


def test_idle_pumps_and_empty_tanks_are_no_source(tmp_path):
    idle = with_rows(PUMPED.replace("HEAD lift", "HEAD lift PATTERN off"), "[PATTERNS]", "off 0 0")
    with pytest.raises(InfeasibleError, match=r"(?s)certain.*Node B.*never runs them \(U\).*empty \(T\)"):
        size(tmp_path, idle.replace("T 45 3", "T 45 0.5"), min_pressure=10)
    cause = r"(?s)all were tried.*Tank T runs empty at 3:44.*Node B is cut off from every source at 3:44"
    with pytest.raises(InfeasibleError, match=cause):
        size(tmp_path, idle, min_pressure=10)
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net.inp", "net.opt-nearest"]


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"objectives": ["cost", "todini"], "max_evaluations": 20_000},
        {"max_sizes": 3, "max_evaluations": 2000},
    ],
    ids=["one search", "a front after it", "a local search after it"],
)
def test_the_result_does_not_depend_on_the_number_of_workers(keys, tmp_path):
    path = saved(tmp_path, generated(4, 12, 3))
    config = {"sizing": {"catalog": CATALOG, "min_pressure": 35, **keys}}
    one, three = (epaopt.optimize(path, config, seed=3, workers=count).sizing for count in (1, 3))
    assert (one.diameters, one.evaluations, one.front) == (three.diameters, three.evaluations, three.front)


@settings(max_examples=4)
@given(st.integers(0, 999), st.sampled_from(["H-W", "D-W", "C-M"]))
def test_us_and_si_units_give_the_same_design(tmp_path_factory, seed, formula):
    si, us = (
        size(tmp_path_factory.mktemp("units"), generated(seed, 6, 1, formula=formula, us=us))[0]
        for us in (False, True)
    )
    assert [pipe * 25.4 for pipe in us.diameters.values()] == pytest.approx(list(si.diameters.values()))
    assert (us.cost, us.todini) == pytest.approx((si.cost, si.todini), rel=1e-3)
