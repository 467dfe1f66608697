"""Tanks, the reservoirs that a network fills, and the pumps that fill them."""

import itertools
import re

import numpy as np
import pytest
from helpers import (
    FLOW,
    HEAD,
    PUMPED,
    checked,
    epanet,
    epanet_2_2,
    inp,
    network_of,
    said,
    sized,
    study_of,
    tune,
    with_rows,
    written,
)

from epaopt import InfeasibleError, InputError
from epaopt.compute.deadline import Deadline
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions
from epaopt.network.simulation import Simulation
from epaopt.network.toolkit import Project
from epaopt.report.summary import headline
from epaopt.sizing.evaluation.linear_model import Moves
from epaopt.sizing.solvers import enumeration
from epaopt.sizing.solvers.slp.problem import SlpProblem

INFLOW = ("node", 9)
MAINS = [{"diameter": d, "cost": c} for d, c in ((80, 30), (150, 60), (300, 130), (400, 190), (500, 260))]
ENERGY = {"price": 0.6, "years": 40}
TOWER = inp(
    junctions="A 0 10 day",
    reservoirs="R 60",
    tanks="T 40 1 0 4 10 0",
    pipes="MAIN R A 1000 200 130,OUT T A 100 200 130",
    patterns="day 5" + " 0.2" * 12,
    times="Duration 12",
)
TOWER_KEYS = {
    "catalog": [
        {"diameter": d, "cost": c} for d, c in ((90, 20), (110, 30), (125, 40), (150, 50), (200, 80))
    ],
    "pipes": ["MAIN"],
    "min_pressure": 20,
}
TRANSFER = inp(
    junctions="A 10 2",
    reservoirs="SOURCE 60,WORKS 45",
    pipes="P1 SOURCE A 2000 400 130,P2 A WORKS 2000 400 130",
    patterns="1 1 20 5",
    times="Duration 24",
)
RISING = inp(
    junctions="A 0 0,B 0 10",
    reservoirs="R 0",
    tanks="T 30 3 0 6 30 0",
    pipes="P1 A B 1500 150 130,P2 B T 500 150 130",
    pumps="U R A HEAD c",
    curves="c 30 50",
    controls="LINK U CLOSED IF NODE T ABOVE 3.2,LINK U OPEN IF NODE T BELOW 3.0",
    times="Duration 48",
)


def design(folder):
    return written(folder / "net.inp")


@pytest.mark.parametrize("units", ["LPS", "GPM"])
def test_no_tank_gives_more_than_it_holds(units):
    for level in np.random.default_rng(1).uniform(0.05, 1, 40):
        text = inp(
            junctions="A 0 20", tanks=f"T 40 {level} 0 4 10 0", pipes="P T A 100 200 130", times="Duration 3"
        )
        network = network_of(text.replace("LPS", units))
        series, (inflow,) = Simulation(network, Conditions("base")).record([(Node.DEMAND, network.tanks)])
        given = -inflow[:-1, 0] @ np.diff(series.times) * network.units.cubic_metres_per_flow
        held = network.initial_volume[0] * network.units.metres_per_length**3
        assert given == pytest.approx(held, abs=1.5 * 20 * network.units.cubic_metres_per_flow)


def test_the_customers_of_an_empty_tank_go_without(tmp_path):
    text = inp(
        junctions="A 0 20",
        reservoirs="R 60",
        tanks="T 40 0.3 0 4 10 0",
        pipes="MAIN R A 1000 200 130 0 Closed,OUT T A 100 200 130",
        controls="LINK MAIN OPEN AT TIME 1",
        times="Duration 3",
    )
    sizing = checked(tmp_path, text, min_pressure=20).sizing
    assert not sizing.feasible
    assert sizing.cut_off[0].periods == [[pytest.approx(19.6, abs=0.1), 60]]


@pytest.mark.parametrize("safeguards", [True, False])
def test_no_design_is_supplied_from_an_empty_tank(safeguards, tmp_path, method):
    assert sized(tmp_path, TOWER, **TOWER_KEYS, safeguards=safeguards, **method).sizing.cost == 50_000
    assert epanet(design(tmp_path), engine=epanet_2_2())["A"].min() >= 20


def test_a_tank_that_runs_dry_is_in_the_headline(tmp_path):
    text = inp(
        junctions="A 10 5,B 12 10",
        tanks="T 40 4 0 4 6 0",
        pipes="P1 T A 800 200 130,P2 A B 600 150 130",
        times="Duration 24",
    )
    assert re.search(
        r"misses 2 limits.*no water at 2 .*Tank T runs empty at 2:05", headline(sized(tmp_path, text))
    )
    with pytest.raises(
        InfeasibleError, match=r"(?s)Tank T runs empty at 2:05.*Add pumping or storage"
    ) as raised:
        sized(tmp_path, text, min_pressure=20)
    assert "larger size" not in str(raised.value)


def test_every_load_case_has_its_tanks_and_pumping_watched_and_drawn(tmp_path):
    text = with_rows(
        RISING.replace("6 30 0", "6 8 0"), "[RESERVOIRS]", "S 25", "[PIPES]", "P3 S B 99 300 130 0 CV"
    )
    cases = [{"name": "peak day", "demand_factor": 6}, {"name": "burst", "each_closed": ["P2", "P1"]}]
    result = sized(tmp_path, text, pipes=[], replace="all", min_pressure=20, load_cases=cases)
    base, peak, burst = result.sizing.tanks
    assert base.empty_at is None and peak.empty_at == peak.empty_at_before > 0 and burst.closed == "P1"
    assert re.search(r"tank T runs empty at [\d:]+ in load case 'peak day'", headline(result))
    assert "meets every limit" not in said(result)
    assert re.search(r"In the base case, a day's pumping.*\nIn load case 'peak day', a day's", said(result))
    assert "from 3 to 0 m in load case 'peak day'" in said(result)
    titles = {graph.title for graph in result.sizing.graphs}
    for case in ("the base case", "load case 'peak day'", "load case 'burst', with pipe P1 closed"):
        assert {f"Tank T in {case}", f"Pumping in {case}"} <= titles


def test_no_tank_runs_empty_in_a_load_case_if_the_files_does_not(tmp_path, method):
    text = TOWER.replace("day 5", "day 1")
    keys = TOWER_KEYS | {"min_pressure": None, "load_cases": [{"name": "peak", "demand_factor": 5}]} | method
    assert sized(tmp_path, text, **keys).sizing.cost == 50_000
    assert sized(tmp_path, text, **keys, safeguards=False).sizing.tanks[1].empty_at


def test_a_tank_that_starts_empty_is_half_filled(tmp_path, method):
    text = inp(
        junctions="A 10 1",
        reservoirs="R 70",
        tanks="T 50 0 0 5 40 0",
        pipes="P1 R A 5000 300 130,P2 A T 500 300 130",
        times="Duration 24",
    )
    result = sized(tmp_path, text, catalog=MAINS, min_pressure=20, **method)
    assert epanet(design(tmp_path), HEAD)["T"][-1] >= 52.49
    assert "meets every limit" in headline(result)


def test_in_a_short_run_a_tank_still_fills(tmp_path, method):
    text = inp(
        junctions="A 10 6",
        reservoirs="R 56",
        tanks="T 48 3 0 6 45 0",
        pipes="P1 R A 3000 300 130,P2 A T 500 300 130",
        times="Duration 1",
    )
    sized(tmp_path, text, catalog=MAINS, min_pressure=20, **method)
    assert epanet(design(tmp_path), INFLOW)["T"][0] >= 0.9 * epanet(text, INFLOW)["T"][0] > 30


def test_a_transfer_main_keeps_its_delivery_over_time(tmp_path, method):
    assert sized(tmp_path, TRANSFER, catalog=MAINS, min_pressure=20, **method).sizing.cost == 760_000


def test_the_solvers_agree_on_a_mean_inflow():
    study = study_of(TRANSFER.replace("Duration 24", "Duration 4"), catalog=MAINS)
    (row,) = (row for row in range(len(study.cases[0])) if study.cases[0].limit(row).name == "storage_inflow")
    for each in itertools.product(range(2, 5), repeat=2):
        ours, theirs = (solver.margins(np.array(each))[row] for solver in (study.compiled(), study.epanet()))
        assert ours == pytest.approx(theirs, abs=1e-3)


def test_the_derivative_of_a_mean_inflow():
    study = study_of(TRANSFER, catalog=[{"diameter": 400, "cost": 1}, {"diameter": 401, "cost": 2}])
    problem, start = SlpProblem(study), np.zeros(2, dtype=np.int64)
    sensitivities, moves = problem.sensitivities(Deadline()), Moves(np.arange(2), np.ones(2, dtype=np.int64))
    model = sensitivities.linearise(
        sensitivities.simulate(study.pipe_sizes.pipes(start)),
        problem.coefficients.changes(moves, np.ones(2, bool)),
    )
    place, row = next((k, row) for k, (_, row, _) in enumerate(model.keys) if row == 1)
    assert study.cases[0].limit(row).name == "storage_inflow"
    changed = study.epanet().one_change(start, *moves)[:, row] - study.epanet().margins(start)[row]
    assert model.effect[place] == pytest.approx(changed, rel=0.02)


def test_no_pump_is_pushed_far_past_its_lift(tmp_path, method):
    text = inp(
        junctions="S 0 0,A 30 500",
        reservoirs="R 10",
        tanks="T 140 10 0 20 50 0",
        pipes="P1 S A 15000 12 130,P2 A T 1000 12 130",
        pumps="PU R S POWER 18",
    ).replace("LPS", "GPM")
    keys = {"catalog": [{"diameter": size, "cost": size} for size in (4, 6, 8, 10, 12)], "min_pressure": 30}

    def lift(content):
        return epanet(content, HEAD)["S"][0] - 10

    sized(tmp_path, text, **keys, **method)
    assert lift(text) < lift(design(tmp_path)) <= 1.25 * lift(text)
    sized(tmp_path, text, **keys, **method, safeguards=False)
    assert lift(design(tmp_path)) > 2 * lift(text)


def test_standby_pipes_keep_their_size(tmp_path, method):
    text = inp(
        junctions="A 0 5,B 0 0,C 0 0,STUB 0 0,H 0 0",
        reservoirs="R 50,S 10",
        pipes="MAIN R A 500 250 130,SPARE R A 500 250 130 0 Closed,IN S B 20 275 130,OUT C A 20 250 130,"
        "TWIN C A 20 250 130,DEAD A STUB 50 250 130,FIRE A H 50 250 130,BACK H R 50 250 130 0 Closed",
        pumps="U B C HEAD c",
        curves="c 30 50",
        status="U Closed",
    )
    keys = {"load_cases": [{"name": "fire", "hydrants": ["H"], "fire_flow": 2}], **method}
    found = sized(tmp_path, text, **keys).sizing.diameters
    assert found == {
        "MAIN": 100,
        "SPARE": 250,
        "IN": 275,
        "OUT": 250,
        "TWIN": 250,
        "DEAD": 100,
        "FIRE": 100,
        "BACK": 250,
    }
    assert sized(tmp_path, text, **keys, safeguards=False).sizing.diameters["SPARE"] == 100


@pytest.mark.parametrize("start", ["file", "scratch"])
def test_a_float_valve_is_not_at_fault_for_a_full_tank(start, tmp_path):
    text = inp(
        junctions="A 40 0,B 40 0,C 10 2 day",
        reservoirs="R 80",
        tanks="T 40 1 0.1 1.5 3 0",
        pipes="P1 R A 500 100 130,P2 B T 5 100 130,P3 T C 500 100 130",
        valves="V A B 50 FCV 4.5",
        patterns="day 0 0 1 2",
        times="Duration 8,Hydraulic Timestep 0:10",
    )
    result = sized(tmp_path, text, start=start, overrides=[{"nodes": "C", "min_pressure": 10}])
    assert "meets every limit" in headline(result)


@pytest.mark.parametrize(
    "keys",
    [
        {"min_level": "20 %"},
        {"min_level": "80 cm"},
        {"overrides": [{"nodes": "T", "min_level": 0.8}]},
        {"load_cases": [{"name": "same", "min_level": 0.8}]},
        {
            "min_level": 3,
            "overrides": [{"nodes": "tanks", "min_level": None}, {"nodes": ["T"], "min_level": "20%"}],
        },
    ],
)
def test_min_level(keys, tmp_path, method):
    sizing = sized(tmp_path, TOWER, **TOWER_KEYS, **keys, **method).sizing
    assert sizing.cost == 80_000 and sizing.tanks[-1].required == pytest.approx(0.8)


def test_a_tank_that_starts_below_its_min_level_is_certain_to_fail_unless_that_is_waived(tmp_path):
    with pytest.raises(InfeasibleError, match=r"(?s)certain.*Tank T starts at 1 m, 1 m below"):
        sized(tmp_path, TOWER, **TOWER_KEYS, min_level="50 %")
    (unmet,) = sized(
        tmp_path, TOWER, **TOWER_KEYS, min_level="50 %", existing_violations="no_worse"
    ).sizing.unmet
    assert (unmet.limit, unmet.node, unmet.excuse, unmet.bound) == ("min_level", "T", "waived", 2)


def test_refill(tmp_path, method):
    text = TOWER.replace("day 5", "day 1").replace("Duration 12", "Duration 1")
    keys = TOWER_KEYS | {"safeguards": False} | method
    case = {"name": "peak", "demand_factor": 4, "tank_start": 3}
    drawn_down = sized(tmp_path, text, **keys, load_cases=[case]).sizing.tanks[1]
    refilled = sized(tmp_path, text, **keys, load_cases=[case | {"refill": True}]).sizing.tanks[1]
    assert [drawn_down.start, refilled.start] == pytest.approx([3, 3])
    assert drawn_down.end < 3 < refilled.end


@pytest.mark.parametrize(("start", "level"), [("25 %", 2.125), (0.5, 0.5), ({"T": "100 %"}, 7), ("6 m", 6)])
def test_tank_start_is_as_if_the_file_had_that_level(start, level, tmp_path):
    cases = [{"name": "low", "tank_start": start, "at": 0}, {"name": "usual", "at": 0}]
    rows = checked(tmp_path, PUMPED, load_cases=cases).sizing.pressures
    theirs = epanet(network_of(PUMPED.replace("T 45 3", f"T 45 {level}"))._inp)
    for name, expected in (("low", theirs), ("usual", epanet(PUMPED))):
        found = {row.node: row.min_pressure for row in rows if row.load_case == name}
        assert found == pytest.approx({node: expected[node][0] for node in "ABCD"}, abs=1e-3)


def test_a_fire_on_an_empty_tank_gets_no_water_from_it(tmp_path):
    text = inp(junctions="A 0 1", tanks="T 40.3 3 0.7 4 10 0", pipes="P T A 100 200 130")
    case = {"name": "fire", "hydrants": ["A"], "fire_flow": 5, "tank_start": "0 %"}
    assert not checked(tmp_path, text, load_cases=[case]).sizing.hydrants[0].passes


@pytest.mark.parametrize(
    ("text", "keys", "cause"),
    [
        (TRANSFER, {"min_level": 1}, "min_level: the network has no tank"),
        (TOWER, {"min_level": "120 %"}, "not a share"),
        (TOWER, {"overrides": [{"nodes": "A", "min_level": 1}]}, "'A' is not a tank"),
        (
            TOWER,
            {"overrides": [{"nodes": "T", "min_level": 1, "min_pressure": 5}]},
            "give each its own entry",
        ),
        (TOWER, {"load_cases": [{"name": "a", "tank_start": 5}]}, "tank T cannot start at 5 m"),
        (TOWER, {"load_cases": [{"name": "a", "tank_start": {"A": 1}}]}, "'A' is not a tank"),
        (
            TOWER,
            {"load_cases": [{"name": "a", "refill": True, "at": 2}]},
            "refill needs a run over time.*`at`",
        ),
        (TRANSFER, {"load_cases": [{"name": "a", "refill": True}]}, "refill is for tanks"),
    ],
    ids=range(8),
)
def test_mistakes(text, keys, cause, tmp_path):
    with pytest.raises(InputError, match=cause):
        checked(tmp_path, text, **keys)


def test_one_filling_is_not_charged_for_every_day(tmp_path):
    costs = [
        checked(tmp_path, RISING.replace("T 30 3", f"T 30 {level}"), energy=ENERGY).sizing.pumping
        for level in (1, 3, 4)
    ]
    metered = [each.kwh_per_day + each.stored_kwh_per_day for each in costs]
    assert metered[0] > 1.5 * metered[1] > 2 * metered[2]
    assert [each.kwh_per_day for each in costs] == pytest.approx([costs[1].kwh_per_day] * 3, rel=0.02)


def test_a_tank_that_fills_by_gravity_takes_nothing_off_a_boosters_bill(tmp_path):
    text = inp(
        junctions="A 0 5,HILL 70 3",
        reservoirs="R 60",
        tanks="T 40 1 0 9 30 0",
        pipes="P1 R A 1000 150 130,P2 A T 100 150 130",
        pumps="U A HILL HEAD c",
        curves="c 3 50",
        times="Duration 24",
    )
    pumping = checked(tmp_path, text, energy=ENERGY).sizing.pumping
    assert abs(pumping.stored_kwh_per_day) < 1e-3 * pumping.kwh_per_day


def pump_and_draining_tank(joint):
    """The tank's water goes along a main to B, which the `joint` joins to the pump's outlet."""
    return inp(
        junctions="A 0 20,B 0 10,C 0 0,D 0 0",
        reservoirs="R 0",
        tanks="T 55 5 0 6 20 0",
        pipes=f"OUT T D 100 200 130,M1 D C 100 200 130,M2 C B 100 200 130,JOINT B A {joint}",
        pumps="U R A HEAD c",
        curves="c 15 55",
        times="Duration 4",
    )


def test_a_pump_is_not_charged_for_a_tank_that_a_closed_pipe_parts_from_it(tmp_path):
    text = pump_and_draining_tank("100 200 130 0 Closed")
    assert checked(tmp_path, text, energy=ENERGY).sizing.pumping.stored_kwh_per_day == pytest.approx(0)


def test_a_pump_is_charged_for_a_tank_that_only_drains_however_far_away_it_is(tmp_path):
    text = pump_and_draining_tank("100 200 130")
    pumping = checked(tmp_path, text, energy=ENERGY).sizing.pumping
    metered = pumping.kwh_per_day + pumping.stored_kwh_per_day
    pumped = epanet(text, FLOW)["U"][:-1].mean()
    assert pumping.kwh_per_day == pytest.approx(metered * 30 / pumped, rel=1e-4)


@pytest.mark.slow
def test_a_cap_on_the_works_steers_the_search_for_the_least_whole_life_cost(tmp_path, method):
    keys = {"min_pressure": 20, "start": "scratch", "energy": ENERGY, **method}
    assert sized(tmp_path, RISING, **keys).sizing.cost > 93_750
    assert sized(tmp_path, RISING, **keys, require={"cost": 93_750}).sizing.cost == 80_000
    with pytest.raises(InfeasibleError, match=r"caps the cost at 30,000; the cheapest found costs 40,000"):
        sized(tmp_path, RISING, **keys, require={"cost": 30_000})


def test_load_cases_take_turns_in_a_few_projects(monkeypatch):
    cases = [
        {
            "name": f"case {k}",
            "demand_factor": 1 + k / 9,
            "extra_demand": {"BCD"[k % 3]: k},
            "closed": [f"P{1 + k % 5}"],
        }
        | ({"at": k} if k % 2 else {})
        for k in range(20)
    ]
    study = study_of(PUMPED, min_pressure=20, load_cases=cases)
    designs = np.random.default_rng(0).integers(study.pipe_sizes.counts, size=(3, len(study.pipe_sizes)))
    alone = [
        np.concatenate([study.with_cases([case]).epanet().margins(each) for case in study.cases])
        for each in designs
    ]
    opened, open_project = [], Project.__init__
    monkeypatch.setattr(
        Project, "__init__", lambda *given, **more: opened.append(open_project(*given, **more))
    )
    evaluator = study.epanet()
    assert np.array([evaluator.margins(each) for each in designs]) == pytest.approx(np.array(alone), abs=1e-9)
    assert len(opened) == 2


@pytest.mark.parametrize(
    "text",
    [
        inp(
            junctions="A 0 10 day,B 0 0",
            reservoirs="LOW 0,HIGH 30",
            pipes="P1 B A 100 200 130,P2 HIGH A 2000 125 130",
            pumps="PU LOW B HEAD c PATTERN speed",
            curves="c 30 40",
            patterns="day 1 1 2 1,speed 0.9",
            controls="LINK PU CLOSED AT TIME 2",
            times="Duration 3",
        ),
        inp(
            junctions="U 0 0,A 0 15",
            reservoirs="R 70,S 40",
            pipes="P1 R U 200 200 130,P3 S A 1500 125 130",
            valves="V U A 100 PCV 50 2",
            status="V OPEN",
            rules="RULE 1,IF SYSTEM TIME >= 1,THEN VALVE V SETTING IS 0",
            times="Duration 3",
        ),
    ],
    ids=["a control on a pump with a pattern", "a valve set to 0"],
)
def test_a_moment_has_the_pressures_that_the_run_has_then(text, tmp_path):
    cases = [{"name": f"at {hour}", "at": hour} for hour in range(4)]
    rows = checked(tmp_path, text, load_cases=cases).sizing.pressures
    found = [row.min_pressure for row in rows if row.node == "A" and row.load_case != "base"]
    assert found == pytest.approx(epanet(text)["A"], abs=0.01)


def test_the_design_basis_has_the_tanks_and_a_short_fire_is_warned_of(tmp_path):
    fire = {"name": "fire", "hydrants": ["A"], "fire_flow": 80, "tank_start": 0.6}
    result = checked(tmp_path, TOWER, min_level="10 %", load_cases=[fire, {"name": "day", "refill": True}])
    facts = {fact.name: fact.text for fact in result.basis}
    assert facts["Minimum level"] == "0.4 m at every tank"
    assert "the level at the start is 0.6 m" in facts["fire"] and "no lower than it started" in facts["day"]
    assert re.search(r"Tank T would be empty after about [\d.]+ minutes in load case 'fire'", said(result))


@pytest.mark.slow
def test_the_cheapest_works_are_found_under_a_cap_that_only_they_meet(tmp_path, monkeypatch):
    tune(monkeypatch, enumeration, most_seconds=0)
    cap = sized(tmp_path, PUMPED, min_pressure=25).sizing.cost
    assert sized(tmp_path, PUMPED, min_pressure=25, energy=ENERGY, require={"cost": cap}).sizing.cost == cap


def test_a_tank_that_a_closure_empties_asks_for_another_way_round(tmp_path):
    text = RISING.replace("6 30 0", "6 8 0")
    with pytest.raises(InfeasibleError, match=r"another way round pipe P1, such as a twin"):
        sized(tmp_path, text, min_pressure=20, load_cases=[{"name": "burst", "each_closed": ["P1"]}])
