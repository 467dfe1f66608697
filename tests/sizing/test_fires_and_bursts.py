import csv
import json

import numpy as np
import pytest
from helpers import (
    CATALOG,
    PUMPED,
    checked,
    command,
    epanet,
    generated,
    inp,
    said,
    saved,
    sized,
    study_of,
    tune,
    with_rows,
    written,
)

from epaopt import InfeasibleError, InputError
from epaopt.compute.deadline import Deadline
from epaopt.sizing import study
from epaopt.sizing.solvers import enumeration
from epaopt.sizing.solvers.slp.one_start import SlpStart, search_from
from epaopt.sizing.solvers.slp.problem import SlpProblem

RING = inp(
    junctions="A 10 2,B 12 3,C 14 0,D 11 4,E 15 1",
    reservoirs="R 55",
    pipes="P1 R A 400 200 120,P2 A B 500 150 120,P3 B C 400 150 120,P4 C D 450 150 120,"
    "P5 D A 600 150 120,P6 C E 250 150 120",
    options="Accuracy 1e-6",
)
JUNCTIONS, PIPES = list("ABCDE"), [f"P{k}" for k in range(1, 7)]
LIMITS = {"min_pressure": 14, "overrides": [{"nodes": "no_demand", "min_pressure": None}]}
FIRE = {"name": "fire", "hydrants": "all", "fire_flow": 25, **LIMITS}
BURST = {"name": "burst", "each_closed": "all", "demand_factor": 3, **LIMITS}


def written_out(junctions, pipes, **more):
    fires = [{"name": f"fire {at}", "extra_demand": {at: 25}, **LIMITS, **more} for at in junctions]
    return fires + [{"name": f"burst {pipe}", "closed": pipe, "demand_factor": 3, **LIMITS} for pipe in pipes]


def pressures(text, *rows):
    found = epanet(with_rows(text, *rows))
    return {name: values[0] for name, values in found.items() if name != "R"}


def on_fire(text, node, flow):
    own = {"A": 2, "B": 3, "C": 0, "D": 4, "E": 1}[node]
    return pressures(text, "[DEMANDS]", f"{node} {own + flow}")


def scored(folder, text, **keys):
    return checked(folder, text, **keys).sizing


@pytest.fixture(params=["all at once", "those that bind"])
def route(request, monkeypatch):
    if request.param == "those that bind":
        monkeypatch.setattr(study, "_FEW_INCIDENTS", 0)
        tune(monkeypatch, enumeration, most_seconds=0)


@pytest.mark.parametrize(
    "keys",
    [
        {},
        {"start": "scratch", "max_velocity": 2.5},
        {"pipes": [], "parallel": "all", "replace": ["P1", "P6"]},
        {"existing_violations": "no_worse"},
    ],
    ids=["new", "from scratch", "reinforced", "no worse"],
)
@pytest.mark.slow
def test_it_is_the_same_as_one_load_case_for_each(keys, route, tmp_path):
    text = RING.replace(" 150 120", " 100 120")
    long = sized(tmp_path, text, min_pressure=25, load_cases=written_out(JUNCTIONS, PIPES), **keys).sizing
    short = sized(tmp_path, text, min_pressure=25, load_cases=[FIRE, BURST], **keys).sizing
    assert short.cost == long.cost > 0
    assert (len(short.hydrants), len(short.closures)) == (5, 6)
    if short.diameters == long.diameters:
        assert (short.todini, short.min_surplus) == pytest.approx((long.todini, long.min_surplus), abs=1e-6)


@pytest.mark.slow
def test_with_a_pump_and_a_tank_the_fire_is_at_the_peak(route, tmp_path):
    fire = {"name": "fire", "hydrants": "with_demand", "fire_flow": 25, **LIMITS}
    long = sized(tmp_path, PUMPED, min_pressure=20, load_cases=written_out("BCD", [], at="peak")).sizing
    short = sized(tmp_path, PUMPED, min_pressure=20, load_cases=[fire]).sizing
    assert short.cost == long.cost
    assert [row.node for row in short.hydrants] == list("BCD")


@pytest.mark.slow
def test_a_closure_lasts_the_whole_run(route, tmp_path):
    keys = {"min_pressure": 20, "safeguards": False}
    cases = [{"name": pipe, "closed": pipe, "min_pressure": 15} for pipe in ("P2", "P3", "P4")]
    long = sized(tmp_path, PUMPED, load_cases=cases, **keys).sizing
    burst = {"name": "burst", "each_closed": ["P2", "P3", "P4"], "min_pressure": 15}
    assert sized(tmp_path, PUMPED, load_cases=[burst], **keys).sizing.cost == long.cost


@pytest.mark.slow
def test_a_front_holds_in_every_fire(route, tmp_path):
    keys = {"min_pressure": 25, "objectives": ["cost", "todini"]}
    long = sized(tmp_path, RING, load_cases=written_out(JUNCTIONS, []), **keys).sizing.front
    short = sized(tmp_path, RING, load_cases=[FIRE], **keys).sizing.front
    same = {(point.cost, round(point.todini, 6)) for point in short} & {
        (point.cost, round(point.todini, 6)) for point in long
    }
    assert short[0].cost == long[0].cost
    assert len(same) > 0.9 * len(long) > 10


def test_each_hydrants_row_against_epanet(tmp_path):
    result = scored(tmp_path, RING, min_pressure=25, load_cases=[FIRE | {"fire_flow": 38}])
    assert {row.passes for row in result.hydrants} == {True, False}
    assert not result.feasible and "with a fire at hydrant E" in result.broken[0].text
    for row in result.hydrants:
        found = on_fire(RING, row.node, 38)
        elsewhere = {name: value for name, value in found.items() if name not in (row.node, "C")}
        assert row.residual_pressure == pytest.approx(found[row.node], abs=1e-6)
        assert row.lowest_node == min(elsewhere, key=elsewhere.get)
        assert row.lowest_pressure == pytest.approx(elsewhere[row.lowest_node], abs=1e-6)
        at_most = on_fire(RING, row.node, row.available_flow)
        assert 14 <= at_most[row.limited_by] + 1e-6 < 14.02
        assert min(value for name, value in at_most.items() if name != "C") > 14 - 1e-6
        assert row.passes == (row.available_flow >= 38)


def test_no_factor_scales_a_fire(tmp_path):
    text = with_rows(RING, "[OPTIONS]", "Demand Multiplier 2", "[PATTERNS]", "1 1.5")
    fire = {"name": "fire", "fire_flow": {"C": "600 L/min"}, "demand_factor": 0.5}
    (row,) = scored(tmp_path, text, load_cases=[fire]).hydrants
    plain = with_rows(RING, "[DEMANDS]", "A 3", "B 4.5", "D 6", "E 1.5")
    assert row.residual_pressure == pytest.approx(on_fire(plain, "C", 10)["C"], abs=1e-5)


def test_fire_flows_from_a_table(tmp_path):
    saved(tmp_path, "Hydrant,Fire flow (m3/h)\nB,36\nE,72\n", "fires.csv")
    for hydrants, flows in (({}, {"B": 10, "E": 20}), ({"hydrants": "E"}, {"E": 20})):
        rows = scored(
            tmp_path, RING, load_cases=[{"name": "fire", "fire_flow": "fires.csv", **hydrants}]
        ).hydrants
        assert {row.node: row.fire_flow for row in rows} == pytest.approx(flows)


@pytest.mark.parametrize(
    "text",
    [
        RING,
        RING.replace("P6 C E 250 150 120", "P6 C E 250 150 120 0 CV"),
        with_rows(RING, "[CONTROLS]", "Link P6 Open At Time 0", "Link P2 Open If Node B Below 99"),
    ],
    ids=["plain", "check valve", "controls"],
)
def test_each_closures_row_against_epanet(text, tmp_path):
    rows = {
        row.pipe: row for row in scored(tmp_path, text, load_cases=[BURST | {"demand_factor": 1}]).closures
    }
    assert {pipe: row.cut_off for pipe, row in rows.items() if row.cut_off} == {
        "P1": list("ABDE"),
        "P6": ["E"],
    }
    assert all(row.passes for row in rows.values()) and rows["P1"].lowest_pressure is None
    for pipe in PIPES[1:]:
        found = pressures(RING, "[STATUS]", f"{pipe} Closed", *["[DEMANDS]", "E 0"] * (pipe == "P6"))
        lowest = min(found[name] for name in "ABDE" if name not in rows[pipe].cut_off)
        assert rows[pipe].lowest_pressure == pytest.approx(lowest, abs=1e-4)


def test_a_closure_does_not_open_a_pipe_that_the_file_closes(tmp_path):
    text = with_rows(RING, "[STATUS]", "P3 Closed")
    *_, last = scored(tmp_path, text, load_cases=[BURST | {"each_closed": ["P3", "P4"]}]).closures
    assert last.cut_off == ["E"]


def test_fires_during_closures(tmp_path):
    case = {"name": "both", "hydrants": ["B", "D"], "fire_flow": 20, "each_closed": ["P2", "P5"], **LIMITS}
    result = scored(tmp_path, RING, load_cases=[case])
    assert [(row.node, row.closed) for row in result.hydrants] == [("B", "P2"), ("D", "P5")]
    assert [(row.pipe, row.hydrant) for row in result.closures] == [("P2", "B"), ("P5", "D")]
    alone = on_fire(with_rows(RING, "[STATUS]", "P2 Closed"), "B", 20)["B"]
    assert result.hydrants[0].residual_pressure == pytest.approx(alone, abs=1e-4)


def test_the_files_and_the_summary(tmp_path):
    result = sized(tmp_path, RING, min_pressure=25, load_cases=[FIRE, BURST])
    assert "Of 5 hydrants, 5 pass" in said(result) and "2 cut customers off" in said(result)
    for name, count in (("hydrants", 5), ("closures", 6)):
        with (tmp_path / "net.opt" / f"{name}.csv").open(encoding="utf-8") as file:
            assert [row["passes"] for row in csv.DictReader(file)] == ["yes"] * count
    text = written(tmp_path / "net.inp").read_text(encoding="utf-8")
    assert min(on_fire(text, node, 25)[node] for node in JUNCTIONS) >= 14


@pytest.mark.slow
def test_check_saves_its_tables_only_when_asked(tmp_path):
    path = saved(tmp_path, RING)
    saved(tmp_path, json.dumps({"sizing": {"catalog": CATALOG, "load_cases": [FIRE]}}), "net.yaml")
    assert "--out" in command("check", path).stderr and len(list(tmp_path.iterdir())) == 2
    assert command("check", path, "--out", tmp_path / "study").returncode == 0
    assert (
        len((tmp_path / "study" / "net.check" / "hydrants.csv").read_text(encoding="utf-8").splitlines()) == 6
    )


@pytest.mark.slow
def test_only_the_runs_that_bind_are_active():
    case = {"name": "fire", "hydrants": "all", "fire_flow": 10, "min_pressure": 15}
    town = study_of(generated(2, junctions=120, loops=60), start="scratch", load_cases=[case])
    start = SlpStart(town.pipe_sizes.largest(), True, 0.0, np.zeros(0, int), np.inf, None)
    outcome = search_from(SlpProblem(town), start, np.random.default_rng(0), Deadline())
    assert town.has_many_incidents and len(outcome.active_runs) < len(town.runs) / 2
    assert outcome.violation == 0 == town.epanet().violations(outcome.design[None])[0]


@pytest.mark.parametrize(
    ("case", "cause"),
    [
        ({"hydrants": [], "fire_flow": 10}, "hydrants selects no junction"),
        ({"hydrants": {"except": "all"}, "fire_flow": 10}, "hydrants selects no junction"),
        ({"hydrants": {"tag": "HYD"}, "fire_flow": 10}, "no junction has the tag 'HYD'"),
        ({"hydrants": "R", "fire_flow": 10}, "tank or reservoir"),
        ({"hydrants": "all"}, "needs `fire_flow:`"),
        ({"fire_flow": 10}, "needs `hydrants:`"),
        ({"hydrants": "all", "fire_flow": 0}, "fire_flow"),
        ({"hydrants": ["A", "B"], "fire_flow": {"A": 10}}, "no flow for hydrant B"),
        ({"fire_flow": {"Z": 10}}, "no junction 'Z'"),
        ({"fire_flow": "none.csv"}, "no such file"),
        ({"each_closed": []}, "each_closed selects no pipe"),
    ],
)
def test_mistakes(case, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        scored(tmp_path, RING, load_cases=[{"name": "fire", **case}])


def test_too_many_runs(tmp_path):
    case = {"name": "all", "hydrants": "all", "fire_flow": 5, "each_closed": "all"}
    with pytest.raises(InputError, match=r"22,950 runs .* limit is 20,000; 'all'"):
        scored(tmp_path, generated(1, junctions=150), load_cases=[case])


def test_a_fire_that_no_size_can_serve(route, tmp_path):
    fire = {"name": "fire", "fire_flow": {"B": 20, "E": 900}, "min_pressure": 14}
    with pytest.raises(
        InfeasibleError, match=r"(?s)with a fire at hydrant E.*can be drawn at hydrant E \(\d+ LPS"
    ):
        sized(tmp_path, RING, load_cases=[fire])
