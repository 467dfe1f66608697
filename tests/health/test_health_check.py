"""The health check, against plain runs of EPANET."""

import json
import zipfile

import numpy as np
import pytest
from helpers import CATALOG, FLOW, PUMPED, command, epanet, generated, inp, saved, with_rows

import epaopt
from epaopt.report.result_json import read_result
from epaopt.run.first_sidecar import write_sidecar

TOWN = inp(
    junctions="A 10 2,B 12 3,C 38 1,D -60 1,E 10 0",
    reservoirs="R 60",
    pipes="P1 R A 500 150 110,P2 A B 400 150 110,P3 B C 300 100 110,P4 A C 900 80 110,"
    "P5 B D 200 30 110,P6 A E 50 100 110",
)


def health(folder, text, **limits):
    return epaopt.check(saved(folder, text), {"health_check": limits}).health


def finding(result, topic):
    return next(each for each in result.findings if each.topic == topic)


@pytest.mark.slow
def test_it_needs_no_sidecar_and_shows_no_prices(tmp_path):
    finished = command("check", saved(tmp_path, TOWN), "--out", tmp_path / "out")
    folder = tmp_path / "out" / "net.check"
    assert finished.returncode == 0
    assert "The health check found problems with: " in finished.stderr
    assert "cost" not in finished.stderr
    assert "placeholder prices" not in (folder / "report.html").read_text(encoding="utf-8")
    assert b"Available fire flows" in zipfile.ZipFile(folder / "results.xlsx").read("xl/workbook.xml")
    features = {
        each["properties"]["id"]: each["properties"]
        for each in json.loads((folder / "network.geojson").read_bytes())["features"]
    }
    assert features["D"]["health_is_high"]
    assert features["P1"]["break_share"] == 1
    result = read_result(folder / "result.json")
    assert result.sizing.feasible  # as scripts have always had it
    assert [path.name for path in tmp_path.iterdir() if path.is_file()] == ["net.inp"]


def test_pressures_and_bottlenecks_are_epanets(tmp_path):
    result = health(tmp_path, TOWN, min_pressure="25 m")
    pressures = epanet(TOWN)
    assert {row.node: row.min_pressure for row in result.junctions} == pytest.approx(
        {name: pressures[name][0] for name in "ABCDE"}
    )
    assert [row.node for row in result.junctions if row.is_low] == ["C"]
    assert [row.node for row in result.junctions if row.is_high] == ["D"]
    (choke,) = [row for row in result.pipes if row.is_bottleneck]
    assert (choke.pipe, choke.head_lost) == (
        "P5",
        pytest.approx(pressures["B"][0] + 12 - pressures["D"][0] + 60),
    )


def test_a_peak_that_the_run_misses_is_checked_too(tmp_path):
    text = with_rows(TOWN, "[PATTERNS]", "1 0.1 1 3")
    lowest = {row.node: row for row in health(tmp_path, text).junctions}["D"]
    assert lowest.min_time == 120
    assert lowest.min_pressure == pytest.approx(epanet(with_rows(TOWN, "[PATTERNS]", "1 3"))["D"][0])


@pytest.mark.parametrize("fast_from", [0, 1e9])
def test_each_available_flow_is_what_epanet_just_delivers(fast_from, tmp_path, monkeypatch):
    monkeypatch.setattr("epaopt.sizing.evaluation.fires.many_hydrants.FAST_FROM_SECONDS", fast_from)
    fires = health(tmp_path, TOWN, fire_flow=10, fire_pressure=14).fires
    assert {row.node for row in fires} == set("ABCDE")
    demands = {"A": 2, "B": 3, "C": 1, "D": 1, "E": 0}
    for row in fires:
        for share, passes in ((0.99, True), (1.01, False)):
            pressures = epanet(
                with_rows(TOWN, "[DEMANDS]", f"{row.node} {demands[row.node] + share * row.available_flow}")
            )
            assert (min(pressures[name][0] for name in {*"ABCD", row.node}) >= 14) == passes
        assert row.passes == (row.available_flow >= 10)
    assert {row.passes for row in fires} == {True, False}


@pytest.mark.parametrize("seed", [1, 2])
def test_each_break_harms_those_whom_epanet_leaves_short(seed, tmp_path):
    text = generated(seed, junctions=12, loops=3)
    demands = {name: each[0] for name, each in epanet(text, ("node", 9)).items() if each[0] > 0}
    before = epanet(text)
    least = float(np.median([before[name][0] for name in demands])) - 1
    breaks = health(tmp_path, text, min_pressure=least).breaks
    assert len(breaks) == len(epanet(text, FLOW))
    for row in breaks:
        after = epanet(with_rows(text, "[STATUS]", f"{row.pipe} Closed"))
        harmed = [
            name for name in demands if after[name][0] < -1000 or after[name][0] < least <= before[name][0]
        ]
        assert (row.cut_off + row.low, row.demand) == (
            len(harmed),
            pytest.approx(sum(map(demands.get, harmed))),
        ), row
    assert [row.demand for row in breaks] == sorted((row.demand for row in breaks), reverse=True)


@pytest.mark.parametrize(
    ("change", "problem"),
    [
        (("lift 42 45", "lift 5 45"), "runs empty at"),
        (("T 45 3 0.5 7 9 0", "T 45 5 0.5 7 90 0"), "stagnates"),
        (("T 45 3 0.5 7 9 0", "T 45 7 0.5 7 9 0"), None),
    ],
)
def test_a_tanks_problem_is_named(change, problem, tmp_path):
    (tank,) = health(tmp_path, PUMPED.replace(*change)).tanks
    assert tank.problem is None if problem is None else tank.problem.startswith(problem)


def test_low_pressure_is_traced_to_a_tank_that_has_run_empty(tmp_path):
    result = health(tmp_path, PUMPED.replace("lift 42 45", "lift 5 45"))
    assert finding(result, "Tanks").text.startswith("Tank T runs empty at")
    assert "after tank T has run empty" in finding(result, "Low pressure").text


@pytest.mark.parametrize(
    ("curve", "problem"),
    [
        ("lift 42 40", None),
        ("lift 100 29", "of its design flow"),
        ("lift 42 20", "stalls"),
        ("lift 0 90\nlift 9 80", "past the end"),
    ],
)
def test_a_pumps_problem_is_named(curve, problem, tmp_path):
    text = PUMPED.replace("lift 42 45", curve).replace("7 9 0", "7 60 0")
    (pump,) = health(tmp_path, text).pumps
    assert pump.problem is None if problem is None else problem in pump.problem


def test_the_age_is_the_time_of_travel(tmp_path):
    text = inp(junctions="A 0 1,B 0 0.01", reservoirs="R 40", pipes="P1 R A 1000 200 110,P2 A B 200 200 110")
    result = health(tmp_path, text)
    hours = {
        name: np.pi * 0.01 * length / flow / 3.6
        for name, length, flow in (("A", 1000, 1.01), ("B", 200, 0.01))
    }
    ages = {row.node: (row.age, row.is_stale) for row in result.junctions}
    assert ages == {
        "A": (pytest.approx(hours["A"], rel=0.03), False),
        "B": (pytest.approx(sum(hours.values()), rel=0.03), True),
    }


def test_a_run_too_short_for_stale_water_is_not_called_fresh(tmp_path):
    result = health(tmp_path, with_rows(PUMPED, "[CONTROLS]", "LINK U CLOSED AT TIME 20"))
    assert finding(result, "Water age").count is None


def street(length=100, diameter=200, elevation=50, roughness=110, more=""):
    return inp(
        junctions=f"A 50 1,B 50 1,C {elevation} 1,D 50 1,E 50 1,F 50 1,G 50 1,H 50 0",
        reservoirs="R 90",
        pipes=f"P0 R A 100 200 110,P1 A B 100 200 110,P2 B C {length} {diameter} {roughness},"
        "P3 C D 100 200 110,"
        f"P4 D E 100 200 110,P5 E F 100 200 110,P6 F G 100 200 110{more or ',P7 G H 100 200 110'}",
        coordinates="R 0 0,A 100 0,B 200 0,C 300 0,D 400 0,E 500 0,F 600 0,G 700 0,H "
        + ("400 0.1" if "A H" in more else "800 0"),
    )


@pytest.mark.parametrize(
    ("changes", "suspects"),
    [
        ({}, []),
        ({"elevation": 0}, [("Odd elevation", "C")]),
        ({"elevation": 500}, [("Odd elevation", "C")]),
        ({"diameter": 8}, [("Odd diameter", "P2"), ("Choke in a main", "P2")]),
        ({"diameter": 20, "more": ",P7 C H 600 100 110"}, [("Choke in a main", "P2")]),
        ({"diameter": 20, "more": ",P7 C H 600 200 110"}, []),
        ({"roughness": 1100}, [("Odd roughness", "P2")]),
        ({"length": 1000}, [("Length and map disagree", "P2")]),
        ({"more": ",P7 G H 100 200 110,P8 H G 100 200 110"}, [("Drawn twice", "P8")]),
        ({"more": ",P7 A H 300 200 110"}, [("Missing connection", "H")]),
    ],
)
def test_signs_of_mistakes(changes, suspects, tmp_path):
    assert [
        (each.sign, each.node or each.link) for each in health(tmp_path, street(**changes)).suspects
    ] == suspects


def test_what_there_was_no_time_for_is_said_and_not_passed(tmp_path):
    result = epaopt.check(saved(tmp_path, PUMPED), out=tmp_path, time_limit=1e-3).health
    assert finding(result, "Low pressure").count == 0
    for topic in ("Fire flow", "Pipe breaks", "Water age"):
        assert finding(result, topic).count is None
        assert any(note.startswith(topic) and "--time-limit" in note for note in result.left_out)


def test_a_file_of_placeholders_still_gets_its_report(tmp_path):
    result = epaopt.check(saved(tmp_path, TOWN.replace("500 150", "500 0.0001")), out=tmp_path)
    assert [(each.topic, each.count) for each in result.health.findings] == [("The model", None)]
    assert (tmp_path / "net.check" / "report.html").exists()


def test_a_sidecars_own_limits_and_fires_are_used(tmp_path):
    sizing = {"catalog": CATALOG, "min_pressure": 30, "load_cases": [{"name": "fire", "fire_flow": {"B": 5}}]}
    result = epaopt.check(saved(tmp_path, TOWN), {"sizing": sizing}, out=tmp_path)
    assert (result.health.limits.min_pressure, result.health.fires, len(result.sizing.hydrants)) == (
        30,
        [],
        1,
    )
    assert (tmp_path / "net.check" / "hydrants.csv").exists()
    epaopt.check(tmp_path / "net.inp", {"health_check": True}, out=tmp_path)
    assert not (tmp_path / "net.check" / "hydrants.csv").exists()


@pytest.mark.slow
def test_optimize_does_the_check_alone_if_that_is_all_the_sidecar_asks(tmp_path):
    saved(tmp_path, "health_check: true\n", "net.yaml")
    assert command("optimize", saved(tmp_path, TOWN)).returncode == 0
    assert sorted(path.name for path in tmp_path.iterdir()) == ["net.check", "net.inp", "net.yaml"]


@pytest.mark.parametrize("full", [False, True])
@pytest.mark.parametrize(
    "text",
    [
        TOWN.replace("200 30", "200 18"),
        generated(1, us=True),
        TOWN.replace("C 38", "C 58"),
        with_rows(TOWN, "[PATTERNS]", "1 1 2"),
    ],
)
def test_init_for_an_existing_network_narrows_nothing(text, full, tmp_path):
    path = saved(tmp_path, text)
    sidecar = write_sidecar(path, replace=False, full=full, existing=True)
    sizing = epaopt.optimize(path, write=False).sizing
    assert all(row.diameter >= row.diameter_before and row.action != "new" for row in sizing.pipes)
    assert bool(sizing.cost) == (not epaopt.check(path).sizing.feasible)
    assert ("no_worse  #" in sidecar.read_text(encoding="utf-8")) == ("C 58" in text)
    if not full:  # what it suggests can be switched on as it stands
        switched_on = sidecar.read_text(encoding="utf-8")
        for key in (
            "load_cases:",
            "  - {name: fire",
            "  - {name: growth",
            "budget:",
            "parallel:",
            "clean:",
            "site_cost:",
        ):
            switched_on = switched_on.replace(f"  # {key}", f"  {key}")
        sidecar.write_text(switched_on, encoding="utf-8")
        assert epaopt.check(path).sizing.hydrants


@pytest.mark.slow
def test_optimize_with_no_sidecar_points_to_it(tmp_path):
    assert "epaopt init --existing" in command("optimize", saved(tmp_path, TOWN)).stderr
