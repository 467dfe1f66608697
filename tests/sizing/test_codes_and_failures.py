"""What design codes ask for; growth by district; and pumps and valves that fail."""

import numpy as np
import pytest
from helpers import (
    FLOW,
    PUMPED,
    checked,
    epanet,
    inp,
    network_of,
    said,
    sidecar_of,
    sized,
    study_of,
    tune,
    with_rows,
    written,
)

from epaopt import InfeasibleError, InputError
from epaopt.network.codes import Link, Node
from epaopt.network.conditions import Conditions, Incident
from epaopt.network.simulation import SharedProject, Simulation
from epaopt.sizing.solvers import enumeration

LINE = inp(junctions="A 0 30,B 0 10", reservoirs="R 55", pipes="P1 R A 500 300 120,P2 A B 500 300 120")
BY_SIZE = [{"up_to": 150, "limit": 1.0}, {"up_to": "200 mm", "limit": 1.5}, {"limit": 2.5}]
ZONES = inp(
    junctions="A 0 5,B 0 0,C 0 5,D 0 5",
    reservoirs="R 90",
    pipes="P1 R A 500 200 120,P2 B C 500 200 120,P3 C D 500 200 120",
    valves="V1 A B 200 PRV 40 0,V2 A D 200 PRV 35 0",
    tags="NODE C ZONE-1,NODE D ZONE-2,NODE A HILL,LINK V1 GATE,LINK V2 MAIN,LINK P1 MAIN",
)
TWO_PUMPS = with_rows(
    PUMPED.replace("U R A HEAD lift", "U R A HEAD lift PATTERN run\nW R A HEAD lift SPEED 0.97"),
    *("[PATTERNS]", "run 1 1 0.95", "[STATUS]", "W 0.97"),
    *("[CONTROLS]", "LINK U OPEN IF NODE T BELOW 2", "LINK U CLOSED IF NODE T ABOVE 6"),
    *(
        "[RULES]",
        "RULE 1",
        "IF TANK T LEVEL BELOW 1.5",
        "THEN PUMP W STATUS IS OPEN",
        "AND PUMP U STATUS IS OPEN",
    ),
)


@pytest.mark.parametrize("tries_all", [True, False])
def test_each_pipe_is_held_to_the_limit_of_its_own_size(tries_all, monkeypatch, tmp_path):
    """40 L/s is 2.3 m/s in 150 mm and 1.3 m/s in 200 mm; 10 L/s is 1.3 m/s in 100 mm."""
    tune(monkeypatch, enumeration, most_seconds=float(tries_all))
    result = sized(tmp_path, LINE, max_velocity=BY_SIZE).sizing
    assert result.diameters == {"P1": 200, "P2": 150}
    assert result.optimal == tries_all
    assert "below the maximum for its size (1.5 m/s)" in result.binding[0].text


def test_a_limit_goes_by_the_nominal_size_and_not_the_bore(tmp_path):
    catalog = [{"nominal": 160, "diameter": 141, "cost": 30}, {"nominal": 250, "diameter": 220, "cost": 60}]
    bands = [{"up_to": 150, "limit": "0.1 m/km"}, {"up_to": 160, "limit": "10 m/km"}, {"limit": "8 m/km"}]
    assert sized(tmp_path, LINE, catalog=catalog, max_headloss=bands).sizing.diameters == {
        "P1": 220,
        "P2": 141,
    }
    text = LINE.replace("R A 500 300", "R A 500 220").replace("A B 500 300", "A B 500 141")
    assert checked(tmp_path, text, catalog=catalog, max_headloss=bands).sizing.feasible


def test_a_written_design_that_is_checked_as_existing_pipes_says_that_it_goes_by_bores(tmp_path):
    catalog = [{"nominal": 160, "diameter": 141, "cost": 30}, {"nominal": 250, "diameter": 220, "cost": 60}]
    keys = {"catalog": catalog, "max_velocity": BY_SIZE}
    sized(tmp_path, LINE, **keys)
    text = written(tmp_path / "net.inp").read_text()
    assert "go by its bore" in said(checked(tmp_path, text, pipes=[], replace="all", **keys))
    assert "go by its bore" not in said(checked(tmp_path, text, **keys))


def test_check_says_whose_class_it_does_not_know(tmp_path):
    catalog = [{"diameter": 200, "cost": 30, "pressure_class": "10 bar"}]
    assert "class of the file's pipe P1, P2 was not checked" in said(checked(tmp_path, LINE, catalog=catalog))
    assert "not checked" not in said(checked(tmp_path, LINE.replace(" 300 ", " 200 "), catalog=catalog))


def test_a_hydrants_reason_is_from_its_worst_closure(tmp_path):
    text = inp(
        junctions="A 0 1",
        reservoirs="R 50",
        pipes="SMALL R A 900 80 120,BIG R A 900 100 120,X R A 900 60 120",
    )
    case = {"name": "both", "hydrants": ["A"], "fire_flow": 20, "each_closed": ["SMALL", "BIG"]}
    (row,) = checked(tmp_path, text, min_pressure=30, load_cases=[case]).sizing.hydrants
    assert row.closed == "BIG"
    assert "BIG" in row.why_not


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"load_cases": [{"name": "x", "fails_open": ["V2"]}]}, "Valve V2 is a general-purpose valve"),
        ({"load_cases": [{"name": "x", "demand_factor": [{"nodes": "B", "factor": 2}]}]}, "changes nothing"),
        ({"max_velocity": [{"up_to": 6, "limit": 2}, {"limit": 3}]}, "up_to is 6 mm, an unusual size"),
    ],
)
def test_a_key_that_may_not_do_what_is_meant_gets_a_warning(keys, words, tmp_path):
    text = with_rows(ZONES.replace("PRV 35", "GPV loss"), "[CURVES]", "loss 0 0", "loss 5 60")
    assert words in " ".join(checked(tmp_path, text, **keys).warnings)


@pytest.mark.parametrize(
    ("surge", "needed"), [(0, 60), ("4 m", 60), ("6 m", 100), ("8 %", 60), ("10 %", 100)]
)
def test_surge_is_added_before_the_class_is_checked(surge, needed, tmp_path):
    catalog = [{"diameter": 200, "cost": rating, "pressure_class": rating} for rating in (60, 100)]
    result = sized(tmp_path, LINE, catalog=catalog, surge=surge).sizing
    assert result.classes == {"P1": needed, "P2": needed}


def test_a_class_that_surge_rules_out_says_so(tmp_path):
    with pytest.raises(InfeasibleError, match="50 m once the surge is taken off, but must bear 55 m"):
        sized(tmp_path, LINE, catalog=[{"diameter": 200, "cost": 1, "pressure_class": 60}], surge="20 %")


def pressures(result, load_case):
    return {row.node: row.min_pressure for row in result.sizing.pressures if row.load_case == load_case}


def test_growth_by_district_equals_a_file_with_those_demands(tmp_path):
    factors = [{"nodes": {"tag": "ZONE-*"}, "factor": 2}, {"nodes": "D", "factor": 5}]
    cases = [{"name": "growth", "demand_factor": factors}, {"name": "after", "demand_factor": 1}]
    result = checked(tmp_path, ZONES, load_cases=cases)
    grown = epanet(ZONES.replace("C 0 5", "C 0 10").replace("D 0 5", "D 0 25"))
    assert pressures(result, "growth") == pytest.approx({node: grown[node][0] for node in "ABCD"})
    assert pressures(result, "after") == pressures(result, "base")


@pytest.mark.parametrize(
    ("keys", "status"), [({"fails_open": "V1"}, "V1 Open"), ({"closed": "V1"}, "V1 Closed")]
)
def test_a_valve_fails_whatever_its_control_says(keys, status, tmp_path):
    text = with_rows(ZONES, "[CONTROLS]", "LINK V1 38 AT TIME 0")
    result = checked(tmp_path, text, load_cases=[{"name": "failed", **keys}, {"name": "after"}])
    expected = epanet(with_rows(ZONES, "[STATUS]", status))
    assert pressures(result, "failed") == pytest.approx({node: expected[node][0] for node in "ABCD"})
    assert pressures(result, "after") == pressures(result, "base") != pressures(result, "failed")


def test_a_valve_that_fails_open_calls_for_a_higher_class(tmp_path):
    catalog = [{"diameter": 200, "cost": rating, "pressure_class": rating} for rating in (60, 100)]
    assert sized(tmp_path, ZONES, catalog=catalog).sizing.classes["P3"] == 60
    failed = sized(tmp_path, ZONES, catalog=catalog, load_cases=[{"name": "stuck", "fails_open": "valves"}])
    assert failed.sizing.classes["P3"] == 100


def test_each_valve_is_closed_in_turn(tmp_path):
    result = checked(tmp_path, ZONES, min_pressure=36, load_cases=[{"name": "out", "each_closed": "valves"}])
    rows = result.sizing.closures
    assert [(row.pipe, row.kind, row.passes) for row in rows] == [
        ("V1", "valve", False),
        ("V2", "valve", True),
    ]
    assert rows[0].why_not.endswith("with valve V1 closed")


def test_a_pump_stays_off_against_its_pattern_control_and_rule_and_is_then_as_before():
    network = network_of(TWO_PUMPS)
    conditions = Conditions("out", each_closed=("U", "W"), incident=Incident(pipe="U"))
    shared = SharedProject(network, conditions)
    wanted = [(Link.FLOW, network.pumps), (Node.HEAD, network.tanks)]
    flow, _ = Simulation(network, conditions, shared).record(wanted)[1]
    without_u = TWO_PUMPS.replace(" PATTERN run", "").replace("AND PUMP U STATUS IS OPEN", "")
    without_u = without_u.replace("U OPEN IF", "U CLOSED IF").replace("W 0.97", "U Closed")
    assert not flow[:, 0].any()
    assert flow[:, 1].max() == pytest.approx(epanet(without_u, FLOW)["W"].max(), rel=1e-3)

    Simulation(network, Conditions("other", closed=("W",)), shared).record(wanted)
    after = Simulation(network, Conditions("after"), shared).record(wanted)[1]
    fresh = Simulation(network, Conditions("fresh")).record(wanted)[1]
    assert all(map(np.array_equal, after, fresh))


def test_the_design_allows_for_each_pump_being_out(tmp_path):
    cases = [{"name": "pump out", "each_closed": "pumps", "at": "peak", "min_pressure": 28}]
    usual = sized(tmp_path, PUMPED, min_pressure=15, safeguards=False).sizing
    result = sized(tmp_path, PUMPED, min_pressure=15, safeguards=False, load_cases=cases).sizing
    assert [(row.pipe, row.kind, row.passes) for row in result.closures] == [("U", "pump", True)]
    assert result.diameters["P5"] > usual.diameters["P5"]


@pytest.mark.parametrize(
    ("selector", "expected"),
    [
        ("all", "P1 P2 P3"),
        ("valves", "V1 V2"),
        (["P1", "valves"], "P1 V1 V2"),
        ({"tag": "GATE"}, "V1"),
        ({"tag": "MAIN"}, "P1"),
        ({"except": [{"tag": "MA*"}, "P3", "valves"]}, "P2"),
    ],
)
def test_selectors_of_links_to_close(selector, expected):
    study = study_of(ZONES, load_cases=[{"name": "out", "each_closed": selector}])
    assert " ".join(study.cases[1].conditions.each_closed) == expected


def test_a_tag_on_both_pipes_and_valves_says_what_it_leaves_in_service():
    keys = {
        "catalog": [{"diameter": 100, "cost": 1}],
        "load_cases": [{"name": "out", "closed": {"tag": "MAIN"}}],
    }
    (warning,) = sidecar_of(network_of(ZONES), {"sizing": keys}).warnings
    assert "valve V2, which stays in service" in warning


def test_tags_may_be_listed_and_excepted():
    nodes = {"tag": ["HILL", "ZONE-?"], "except": {"tag": "*-2"}}
    study = study_of(ZONES, load_cases=[{"name": "fire", "hydrants": nodes, "fire_flow": 5}])
    assert [variant.incident.hydrant for variant in study.cases[1].variants] == ["A", "C"]


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"surge": "40 %"}, "surge: no product has a pressure class"),
        ({"surge": 0.4}, "surge: 0.4 could be a share or a pressure"),
        ({"surge": "-3 m"}, "surge: '-3 m' is not a surge"),
        ({"max_velocity": BY_SIZE[::-1]}, "every entry but the last needs up_to"),
        ({"max_velocity": BY_SIZE[1::-1]}, "up_to 150 mm comes after 200 mm"),
        ({"max_headloss": [{"up_to": 100}, {"limit": 3}]}, "limit: this is required"),
        ({"min_velocity": BY_SIZE}, "min_velocity: a number is needed"),
        ({"pipes": "valves"}, "pipes are needed here, and not valves"),
        ({"pipes": {"tag": ["MAIN", "NORTH*"]}}, "no pipe has the tag 'NORTH"),
        ({"case": {"each_closed": "pumps"}}, "each_closed: the network has no pumps"),
        ({"case": {"fails_open": "P1"}}, "'P1' is a pipe or pump, not a valve"),
        ({"case": {"fails_open": "V1", "closed": "V1"}}, "valve V1 is under both"),
        ({"case": {"demand_factor": [{"nodes": [], "factor": 2}]}}, "nodes selects no junction"),
        ({"case": {"demand_factor": [{"nodes": "A", "factor": 0}]}}, "factor: this must be greater than 0"),
    ],
)
def test_a_bad_value_or_an_empty_selection_is_named(keys, words):
    if "case" in keys:
        keys = {"load_cases": [{"name": "bad", **keys["case"]}]}
    with pytest.raises(InputError, match=words):
        study_of(ZONES, **keys)
