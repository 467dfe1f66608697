"""Coverage and exposure, against EPANET's source trace and against plain versions."""

from ctypes import c_long
from itertools import combinations

import numpy as np
import pytest
from helpers import FLOW, PUMPED, epanet, generated, saved, sensor_study, with_rows, written
from scipy.sparse.csgraph import shortest_path

import epaopt
from epaopt.network.codes import Node, Time
from epaopt.sensors.coverage.fractions import downstream, mixing
from epaopt.sensors.exposure.cuts import cuts
from epaopt.sensors.flows import simulate
from epaopt.sensors.models import MODELS

CYCLE = ["[PUMPS]", "U J9 J2 HEAD small", "[CURVES]", "small 30 1"]
STEADY = {
    "sources and an inflow": generated(1, 12, 5, 2, inflow=True),
    "parallel pipes": with_rows(
        generated(2, 12, 3), "[PIPES]", "Q1 J3 J8 300 150 100", "Q2 J8 J3 400 200 100"
    ),
    "a cycle": with_rows(generated(3, 12, 5), *CYCLE),
}
FORK = """[JUNCTIONS]
A 0 10
B 0 20
C 0 20
D 0 0
[RESERVOIRS]
R 50
[PIPES]
1 R A 100 300 100
2 A B 100 300 100
3 C A 100 300 100
4 C D 100 300 100
[OPTIONS]
Units LPS
[END]
"""


def traced(network, source):
    with network.open(keep_hydraulics=True) as project:
        project.call("EN_setqualtype", 3, b"", b"", network.node_ids[source].encode())
        project.set_option(2, 1e-4)
        project.set_time(Time.DURATION, 20 * 86400)
        for call in ("EN_closeH", "EN_solveH", "EN_openQ"):
            project.call(call)
        project.call("EN_initQ", 0)
        while project.get("EN_runQ", returns=[c_long]) and project.get("EN_nextQ", returns=[c_long])[0]:
            pass
        shares = project.values(Node.QUALITY) / 100
        project.call("EN_closeQ")
    return shares


@pytest.mark.parametrize("name", STEADY)
def test_water_fractions_equal_epanets_source_trace(name):
    with sensor_study(STEADY[name], model="coverage") as (study, _):
        network = study.network
    flows = simulate(network, 0, [])
    mix, drinks = mixing(network, study.graph, flows, 0), flows.demand[0] > 0
    for source in np.flatnonzero(drinks | ~network.is_junction):
        _, nodes, fractions = downstream(mix, np.array([source]), 0.0)
        ours = np.bincount(nodes, fractions, len(drinks))
        assert ours[drinks] == pytest.approx(traced(network, source)[drinks], abs=0.01)
        assert set(downstream(mix, np.array([source]), 0.4)[1]) == set(np.flatnonzero(ours >= 0.4))


def test_what_a_coverage_result_lists(tmp_path):
    found = epaopt.optimize(saved(tmp_path, FORK), {"sensors": {"model": "coverage", "count": 1}}).sensors
    (station,), (other,) = found.sensors, found.alternatives
    assert {station.id, *other.nodes} == {"B", "C"}
    assert (station.sees, found.scores, found.unseen_dead_ends) == (
        ["A", station.id],
        {"coverage": pytest.approx(0.6)},
        ["D"],
    )


def test_scenarios_count_by_their_demand(tmp_path):
    scenarios = [{"name": "usual", "weight": 3}, {"name": "works", "extra_demand": {"D": 50}}]
    found = epaopt.optimize(
        saved(tmp_path, FORK), {"sensors": {"model": "coverage", "count": 1, "scenarios": scenarios}}
    ).sensors
    assert found.scores["coverage"] == pytest.approx(4 * 30 / (3 * 50 + 100))


def test_several_water_fractions_and_every_alternative(tmp_path):
    path, keys = saved(tmp_path, STEADY["sources and an inflow"]), {"model": "coverage", "count": 3}
    found = epaopt.optimize(path, {"sensors": keys | {"water_fraction": [0.3, 0.9]}}).sensors
    strict = epaopt.optimize(path, {"sensors": keys | {"water_fraction": 0.9}}).sensors
    assert (
        found.scores
        == found.by_water_fraction["0.3"].scores
        != found.by_water_fraction["0.9"].scores
        == strict.scores
    )
    with sensor_study(path.read_bytes(), **keys, water_fraction=0.9) as (study, job):
        scorer = MODELS["coverage"](study, job).scorer
    values = np.array([scorer.score(["coverage"], np.array(each))[0] for each in combinations(range(14), 3)])
    assert 1 + len(strict.alternatives) == min(np.isclose(values, values.max()).sum(), 21)


@pytest.mark.parametrize(
    "text", [with_rows(generated(3, 12, 5, 2, hours=5), *CYCLE), PUMPED], ids=["cycle", "tank"]
)
def test_exposure_and_its_cuts_equal_berrys_model(text):
    with sensor_study(text, model="exposure", population="uniform", snapshot_every=1) as (study, job):
        scorer, network = MODELS["exposure"](study, job).scorer, study.network
    flows = simulate(network, network.duration, []).at(np.arange(0, network.duration + 1, 3600))
    nodes, rng = len(network.node_ids), np.random.default_rng(0)

    def plainly(sensors):
        total = 0.0
        for direction in flows.direction:
            lengths = np.full((nodes, nodes), np.inf)
            for link in np.flatnonzero(direction):
                start, end = network.ends[link][:: direction[link]]
                lengths[start, end] = min(lengths[start, end], sensors[link] + 1e-7)
            total += np.maximum(1 - shortest_path(lengths), 0)[:, network.is_junction].mean()
        return total / len(flows.times)

    whole, fractional = rng.random(scorer.links) < 0.3, rng.random(scorer.links) ** 3
    assert scorer.score(["exposure"], np.flatnonzero(whole))[0] == pytest.approx(plainly(whole), abs=1e-6)
    (reached,), (spared,), _ = cuts(
        scorer.patterns, fractional, np.zeros(scorer.patterns.node.shape, np.int64), 1
    )
    assert reached - spared @ fractional == pytest.approx(plainly(fractional), abs=1e-6)
    assert reached - spared @ whole <= plainly(whole) + 1e-6


def test_exposure_follows_the_water_and_tags_links(tmp_path):
    path = saved(tmp_path, FORK)
    keys = {"model": "exposure", "count": 1, "events": {"nodes": ["A"]}, "population": {"B": 1, "C": 3}}
    found = epaopt.optimize(path, {"sensors": keys}).sensors
    assert epanet(FORK, FLOW)["3"][0] < 0
    assert (found.links, found.scores, found.sensors[0].sees) == (["3"], {"exposure": 0.25}, ["C"])
    assert b"LINK\t3\tSENSOR" in written(path).read_bytes()
