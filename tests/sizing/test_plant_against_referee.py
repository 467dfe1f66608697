"""Pumps, tanks, valves and split pipes, against a plain trial of every design.

For a long run, set EPAOPT_SCHEMES to a number of schemes.
"""

import math
import os

import numpy as np
import pytest
from helpers import epanet, first_few, inp, network_of, sidecar_of, tune
from referee import LENIENT, STRICT
from referee.plant import Build
from referee.random_plant import random_scheme
from scipy.optimize import linprog

from epaopt import InfeasibleError
from epaopt.compute.workers import Workers
from epaopt.sizing import task
from epaopt.sizing.explanation import explain
from epaopt.sizing.planning import task as planning
from epaopt.sizing.schemes import search
from epaopt.sizing.splitting import task as splitting
from epaopt.task.job import Job

SAME_OBJECTIVE = 5e-4  # as a share; pumping costs differ by the solver's noise


@pytest.fixture(autouse=True)
def _no_graphs(monkeypatch):
    for extra in ("over_time", "long_sections", "limit_costs"):
        monkeypatch.setattr(explain, extra, lambda *_: [])


def sized(text, keys):
    network = network_of(text)
    sidecar = sidecar_of(network, {"sizing": keys})
    with Workers(1) as workers:
        return task.size_pipes(network, sidecar, sidecar.sizing, Job(workers), {})


def build_of(scheme, result):
    chosen = {row.kind: row for row in result.plant if row.is_work}
    build = Build(tuple(result.diameters[name] for name in scheme.pipes))
    if pump := chosen.get("pump"):
        (row,) = (row for row in scheme.keys["pumps"][0]["catalog"] if row["name"] == pump.choice)
        build = build._replace(pump=row)
    if tank := chosen.get("tank"):
        (volume,) = (row for row in scheme.keys["tanks"][0]["volumes"] if row["volume"] == tank.volume)
        (floor,) = (row for row in scheme.keys["tanks"][0]["floors"] if row["elevation"] == tank.floor)
        build = build._replace(volume=volume, floor=floor)
    return build._replace(valves=tuple((row.pipe, row.setting) for row in result.plant if row.pipe))


@pytest.mark.parametrize("seed", first_few(range(int(os.environ.get("EPAOPT_SCHEMES", 24))), 4))
def test_the_plant_is_the_best_of_all_designs(seed, monkeypatch):
    if seed % 4 > 1:  # schemes this small are otherwise settled by trying every plant
        tune(monkeypatch, search, exhaustive_seconds=0)
        tune(monkeypatch, planning, most_exhaustive=0)
    scheme = random_scheme(seed)
    is_a_plan = "budget" in scheme.keys
    try:
        result, _ = sized(scheme.text(), scheme.keys)
    except InfeasibleError:
        assert (
            scheme.best_within_budget(STRICT)[0] if is_a_plan else scheme.least_objective(STRICT)
        ) == math.inf
        return
    build = build_of(scheme, result)
    outcome = scheme.outcome(build, LENIENT)
    assert result.cost == pytest.approx(scheme.cost(build))
    assert not outcome.is_unsound
    if is_a_plan:
        assert len(outcome.failing) <= result.failing
        assert (result.failing, result.cost) <= scheme.best_within_budget(STRICT)
        return
    objective = result.whole_life_cost or result.cost
    assert not outcome.failing
    assert objective == pytest.approx(scheme.objective(build, outcome), rel=SAME_OBJECTIVE)
    assert objective <= scheme.least_objective(STRICT) * (1 + SAME_OBJECTIVE)


PRICES = {50: 8.0, 80: 13.0, 110: 21.0, 150: 33.0, 200: 52.0}


def random_tree(seed, count=7):
    """Each junction's parent, ground, demand and pipe's length."""
    rng = np.random.default_rng(seed)
    parent = [int(rng.integers(max(node - 2, 0), node)) if node else -1 for node in range(count)]
    return parent, rng.uniform(0, 25, count), rng.uniform(0.5, 4, count), rng.uniform(200, 900, count).round()


def least_cost_of_lengths(parent, ground, demand, length):
    """The linear program of the textbooks, with EPANET's constants."""
    count = len(parent)
    is_on_the_way = np.eye(count)
    for node in range(1, count):
        is_on_the_way[node] += is_on_the_way[parent[node]]
    cfs = is_on_the_way.T @ demand / 28.317
    gradient = 4.727 * (cfs[:, None] / 130) ** 1.852 / (np.array([*PRICES]) / 304.8) ** 4.871
    losses = (is_on_the_way[:, :, None] * gradient).reshape(count, -1)
    whole_pipes = np.kron(np.eye(count), np.ones(len(PRICES)))
    return linprog(np.tile([*PRICES.values()], count), losses, 60 - ground - 15, whole_pipes, length).fun


@pytest.mark.parametrize("seed", first_few(range(10), 2))
def test_split_pipes_on_a_tree_cost_what_the_linear_program_gives(seed, monkeypatch):
    is_by_search = seed % 2
    if is_by_search:
        monkeypatch.setattr(splitting, "split_tree", lambda *_: splitting.TreeAnswer())
    parent, ground, demand, length = tree = random_tree(seed)
    ends = [(f"J{up}" if up >= 0 else "R", f"J{node}")[:: (-1) ** node] for node, up in enumerate(parent)]
    text = inp(
        junctions=",".join(
            f"J{node} {z} {q}" for node, (z, q) in enumerate(zip(ground, demand, strict=True))
        ),
        reservoirs="R 60",
        pipes=",".join(f"P{node} {a} {b} {length[node]} 100 130" for node, (a, b) in enumerate(ends)),
    )
    catalog = [{"diameter": size, "cost": cost} for size, cost in PRICES.items()]
    keys = {"catalog": catalog, "min_pressure": 15, "start": "scratch", "split": True, "min_split_length": 0}
    result, written = sized(text, keys)

    least = least_cost_of_lengths(*tree)
    assert least * (1 - 1e-6) <= result.cost <= least * (1 + 1e-4)
    assert result.optimal != is_by_search
    assert is_by_search or result.bound <= least
    pressures = epanet(written.text.data)
    assert min(pressures[f"J{node}"][0] for node in range(len(parent))) >= 15 - 1e-6
    for split in result.splits:
        assert result.diameters[split.pipe] > result.diameters[split.second]
        assert split.is_forwards == (int(split.pipe[1:]) % 2 == 0)
