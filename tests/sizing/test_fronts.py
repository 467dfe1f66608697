import csv
import json

import numpy as np
import pytest
from helpers import (
    CATALOG,
    FLOW,
    HEAD,
    PUMPED,
    TWO_LOOP,
    TWO_LOOP_SIZING,
    epanet,
    generated,
    least_pressure,
    network_of,
    saved,
    written,
)

import epaopt
from epaopt.cli import main
from epaopt.search.pareto import dominates

FRONT = TWO_LOOP_SIZING | {"objectives": ["cost", "todini"], "max_evaluations": 20_000}


def checked(folder, text, sizing, capsys):
    saved(folder, json.dumps({"sizing": sizing}), "net.yaml")
    assert main(["check", str(saved(folder, text)), "--json"]) == 0
    return json.loads(capsys.readouterr().out)["sizing"]


@pytest.mark.parametrize(
    ("inches", "cost", "todini", "surplus"),
    [  # Tebcharani (2007)
        ("18 10 16 4 16 10 10 1", 419_000, 0.2103, 0.44),
        ("18 16 14 6 14 1 14 10", 450_000, 0.3959, 0.99),
        ("20 14 14 6 14 1 14 12", 478_000, 0.4823, 3.43),
        ("16 14 14 1 14 2 14 10", 369_000, None, -7.67),
    ],
)
def test_published_designs(inches, cost, todini, surplus, tmp_path, capsys):
    text = TWO_LOOP.replace("609.6", "{}").format(*(25.4 * int(size) for size in inches.split()))
    sizing = checked(tmp_path, text, TWO_LOOP_SIZING, capsys)
    assert (sizing["cost"], round(sizing["min_surplus"], 2), sizing["feasible"]) == (
        cost,
        surplus,
        todini is not None,
    )
    assert todini is None or round(sizing["todini"], 4) == todini


@pytest.mark.parametrize(
    "text", [PUMPED, generated(1, sources=2, inflow=True)], ids=["pump and tank", "sources and inflow"]
)
def test_the_todini_index_is_the_power_that_pipes_do_not_burn(text, tmp_path, capsys):
    network, heads, flows = network_of(text), epanet(text, HEAD), epanet(text, FLOW)
    demands = epanet(text, ("node", 9))
    ends = [[network.node_ids[node] for node in pair] for pair in network.ends[network.is_pipe]]
    burnt = sum(
        flows[pipe] * (heads[a] - heads[b]) for pipe, (a, b) in zip(network.link_ids, ends, strict=False)
    )
    junctions = zip(network.node_ids, network.elevation[network.is_junction], strict=False)
    spare = sum(np.maximum(demands[node], 0) * (heads[node] - ground - 20) for node, ground in junctions)
    sizing = checked(tmp_path, text, {"catalog": CATALOG, "min_pressure": 20}, capsys)
    assert sizing["todini"] == pytest.approx((spare / (spare + burnt)).min(), abs=1e-4)


@pytest.mark.parametrize("method", ["auto", "moga", "spea", "nsga2"])
@pytest.mark.parametrize("text", [generated(2), PUMPED], ids=["gravity", "pumped"])
def test_a_front_is_feasible_and_non_dominated(method, text, tmp_path):
    keys = {
        "catalog": CATALOG,
        "min_pressure": 25,
        "objectives": ["cost", "network_resilience", "min_surplus"],
    }
    front = epaopt.optimize(
        saved(tmp_path, text), {"sizing": keys | {"method": method, "max_evaluations": 1500}}
    ).sizing.front
    points = np.array([[point.cost, -point.network_resilience, -point.min_surplus] for point in front])
    assert len(front) > 3
    assert (points[:, 2] <= 0).all()
    assert not dominates(points, points).any()
    with (tmp_path / "net.opt" / "front.csv").open(encoding="utf-8") as table:
        assert [float(row["cost"]) for row in csv.DictReader(table)] == pytest.approx(points[:, 0])


def test_require_and_pick(two_loop):
    sizing = epaopt.optimize(
        two_loop, {"sizing": FRONT | {"require": {"todini": 0.5}, "pick": "cost"}}
    ).sizing
    assert sizing.cost == min(point.cost for point in sizing.front if point.todini >= 0.5)


def test_pick_writes_another_point_until_the_network_changes(two_loop, capsys):
    saved(two_loop.parent, json.dumps({"sizing": FRONT, "sensors": {"count": 1}}), "two-loop.yaml")
    front = epaopt.optimize(two_loop).sizing.front
    assert main(["pick", str(two_loop)]) == 0
    assert len(capsys.readouterr().out.splitlines()) == len(front) + 2
    assert main(["pick", str(two_loop), "3", "--json"]) == 0
    picked = json.loads(capsys.readouterr().out)["sizing"]
    assert (picked["diameters"], len(picked["front"])) == (front[2].diameters, len(front))
    assert least_pressure(written(two_loop)) == pytest.approx(30 + front[2].min_surplus)
    two_loop.write_bytes(TWO_LOOP.replace("330", "400").encode())
    assert main(["pick", str(two_loop), "1"]) == 2
    assert "the network has changed" in capsys.readouterr().err
