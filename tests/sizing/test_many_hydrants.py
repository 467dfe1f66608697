"""Our own solver of fires against EPANET, and the sharing of fires and closures among the workers."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import PUMPED, checked, generated, inp, network_of, sized, study_of, tune, with_rows

from epaopt.compute.deadline import Deadline, Stopped
from epaopt.compute.workers import Workers
from epaopt.limits.velocity import MaxVelocity
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions, Incident
from epaopt.network.simulation import Simulation
from epaopt.search.effort import Effort
from epaopt.search.method import Findings
from epaopt.sizing.evaluation.fires import hydrant_tests
from epaopt.sizing.evaluation.fires.fast_solver import FastSolverSetup
from epaopt.sizing.explanation.confirming.confirmation import Confirmation
from epaopt.sizing.solvers import table
from epaopt.sizing.solvers.fire_reinforcement import FireReinforcement
from epaopt.sizing.study import Study

FIRES = [{"name": "fire", "hydrants": "all", "fire_flow": 25, "min_pressure": 14}]


def two_zones(link, level=3, **sections):
    """A reservoir's zone and a tank's, with one more link between A and B."""
    return inp(
        junctions="A 0 2,B 0 3,C 5 4,D 5 2",
        reservoirs="R 60",
        tanks=f"T 30 {level} 1 5 10 0",
        pipes="P1 R A 500 200 120,P2 B C 400 150 120,P3 C D 400 150 120,P4 D B 600 100 120,P5 T D 900 100 120"
        + link.get("pipe", ""),
        options="Accuracy 0.00001",
        **{name: rows for name, rows in link.items() if name != "pipe"},
        **sections,
    )


NETWORKS = {
    "darcy-weisbach in feet": generated(1, formula="D-W", us=True),
    "manning, with a well": generated(2, formula="C-M", sources=2, inflow=True),
    "a pump and a tank": with_rows(PUMPED, "[OPTIONS]", "Accuracy 0.00001"),
    "a reducer that holds": two_zones({"valves": "V A B 150 PRV 45 2"}),
    "a reducer that is shut": two_zones({"valves": "V A B 150 PRV 12 0"}),
    "a sustainer": two_zones({"valves": "V A B 150 PSV 57 0"}),
    "a flow valve": two_zones({"valves": "V A B 150 FCV 22 0"}),
    "a throttle": two_zones({"valves": "V A B 100 TCV 30 0"}),
    "a valve that is told to be open": two_zones({"valves": "V A B 150 PRV 20 1", "status": "V OPEN"}),
    "a check valve that opens": two_zones({"pipe": ",P6 A B 300 150 120,P7 T C 200 150 120 0 CV"}, level=4),
    "a full tank": two_zones({"pipe": ",P6 A B 300 150 120"}, level=5),
    "an empty tank": two_zones({"valves": "V A B 150 PRV 25 0"}, level=1),
    "constant power": two_zones({"pumps": "U A B POWER 2"}),
    "three points, slowed": two_zones({"pumps": "U A B HEAD c SPEED 0.8", "curves": "c 0 30,c 20 24,c 40 8"}),
    "straight lines": two_zones({"pumps": "U A B HEAD c", "curves": "c 0 30,c 20 26,c 40 15,c 60 1"}),
}


@pytest.mark.parametrize("name", NETWORKS)
def test_our_solver_gives_epanets_pressures(name):
    network = network_of(NETWORKS[name])
    junctions = np.flatnonzero(network.is_junction)
    first = Incident(network.node_ids[junctions[0]], 0.0)
    simulation = Simulation(network, Conditions("fire", at=0, incident=first))
    solver = FastSolverSetup(network).solver(simulation)
    for hydrant in junctions:
        solution = solver.without_fire.copy()
        for litres in (10, 45, 3):
            flow = litres / 1000 / network.units.cubic_metres_per_flow
            simulation.stage(Incident(network.node_ids[hydrant], flow))
            _, (theirs,) = simulation.record([(Node.PRESSURE, junctions)])
            assert solver.solve(solution, hydrant, flow)
            assert solver.pressure(solution)[junctions] == pytest.approx(theirs[0], abs=0.02, rel=1e-3)


def test_it_declines_a_fire_that_sets_off_a_control():
    text = two_zones(
        {"pumps": "U A B POWER 2", "status": "U CLOSED", "controls": "LINK U OPEN IF NODE C BELOW 5"}
    )
    network = network_of(text)
    solver = FastSolverSetup(network).solver(
        Simulation(network, Conditions("fire", incident=Incident("C", 0.0)))
    )
    hydrant = network.node_index["C"]
    assert solver.solve(solver.without_fire.copy(), hydrant, 0.5)
    assert not solver.solve(solver.without_fire.copy(), hydrant, 30)


def town(seed, junctions, loops):
    """A random network that can serve its customers."""
    return generated(seed, junctions, loops).replace(" 250 120", " 400 120").replace(" 150 120", " 250 120")


def available_flows(folder):
    result = checked(folder, town(3, junctions=30, loops=8), min_pressure=20, load_cases=FIRES)
    return [row.available_flow for row in result.sizing.hydrants], " ".join(result.assumptions)


def test_available_flows_from_our_solver_are_epanets(tmp_path, monkeypatch):
    theirs, assumed = available_flows(tmp_path)
    assert min(theirs) > 0 and "own solver" not in assumed
    monkeypatch.setattr("epaopt.sizing.evaluation.fires.many_hydrants.FAST_FROM_SECONDS", 0)
    ours, assumed = available_flows(tmp_path)
    assert ours == pytest.approx(theirs, rel=2e-3)
    assert "The available flows of 30 are from epaopt's own solver; EPANET replayed 1 of those" in assumed


def test_flows_that_fail_the_replay_are_found_again_by_epanet(tmp_path, monkeypatch):
    theirs, _ = available_flows(tmp_path)
    honest = hydrant_tests.HydrantTests.in_fast_solver

    def too_hopeful(*arguments):
        found = honest(*arguments)
        return found._replace(flow=1.02 * found.flow)

    monkeypatch.setattr("epaopt.sizing.evaluation.fires.many_hydrants.FAST_FROM_SECONDS", 0)
    monkeypatch.setattr(hydrant_tests.HydrantTests, "in_fast_solver", too_hopeful)
    ours, assumed = available_flows(tmp_path)
    assert ours == theirs and "own solver" not in assumed


@pytest.mark.parametrize("violations", ["fix", "no_worse"])
def test_a_check_is_the_same_in_any_pieces_and_with_its_references_made_apart(
    violations, tmp_path, monkeypatch
):
    text = town(4, junctions=14, loops=3)
    fires = {**FIRES[0], "fire_flow": 130, "overrides": [{"nodes": "no_demand", "min_pressure": None}]}
    keys = {"min_pressure": 20, "existing_violations": violations}
    keys["load_cases"] = [fires, {"name": "burst", "each_closed": "all", "demand_factor": 2.5}]
    whole = checked(tmp_path, text, **keys).sizing
    assert {row.passes for row in whole.hydrants} == {row.passes for row in whole.closures} == {True, False}

    study = study_of(text, **keys)
    apart = Confirmation(study, study.space.original, study.space.works_in_file()).result()
    assert (apart.unmet, apart.waived, apart.closures) == (whole.unmet, whole.waived, whole.closures)
    assert apart.hydrants == [replace(row, available_flow=None, limited_by=None) for row in whole.hydrants]

    monkeypatch.setattr("epaopt.task.pieces._PIECE_SECONDS", 0.007)
    assert checked(tmp_path, text, **keys).sizing == whole


def test_the_worst_of_many_fires_has_one_row_for_each_pipe_where_twins_are_laid():
    study = study_of(
        town(4, 14, 3), pipes=[], parallel="all", min_pressure=20, max_velocity=1, load_cases=FIRES
    )
    *_, of_fires = Confirmation.of(study, study.space.safest()).run_results
    velocities = of_fires.case.of_kind(MaxVelocity)
    links = of_fires.case.rows.element[velocities]
    assert links.tolist() == list(range(len(study.network.link_ids)))
    assert of_fires.worst_reading[velocities] == pytest.approx(of_fires.peak_velocity)


def test_a_reinforcement_that_is_stopped_part_way_hands_on_a_design_that_passes(monkeypatch):
    fires = [{"name": "fire", "hydrants": "all", "fire_flow": 60, "min_pressure": 5}]
    study = study_of(town(5, 60, 8), pipes=[], replace="all", min_pressure=10, load_cases=fires)
    deadline = Deadline()
    effort = Effort.of(deadline, 1000, None)
    with Workers(1) as workers:
        search = FireReinforcement(study, Findings(deadline), effort, workers, np.random.default_rng(1))
        recreated = search._recreated
        monkeypatch.setattr(search, "_recreated", lambda *move: deadline.cancel() or recreated(*move))
        with pytest.raises(Stopped):
            search.run()
    assert study.epanet().are_feasible(np.array(search.finished_designs)).tolist() == [True, True]


@pytest.mark.parametrize("works", ["replace", "parallel"])
@pytest.mark.slow
def test_a_town_is_reinforced_for_its_fires_by_our_solver_alone(works, tmp_path, monkeypatch):
    """That is the route for a city. It should come near to what the slower searches find."""
    text = town(5, junctions=60, loops=8)
    keys = {"pipes": [], works: "all", "min_pressure": 10, "max_evaluations": 150}
    keys["load_cases"] = [{"name": "fire", "hydrants": "all", "fire_flow": 60, "min_pressure": 5}]
    tune(monkeypatch, table, many_fires_seconds=np.inf)
    usual = sized(tmp_path, text, **keys).sizing
    tune(monkeypatch, table, many_fires_seconds=0)
    monkeypatch.setattr(Study, "is_too_slow_for_trials", True)
    ours = sized(tmp_path, text, **keys).sizing
    assert ours.feasible and all(row.passes for row in ours.hydrants)
    assert 0 < ours.cost <= 1.15 * usual.cost
