"""`check` of every fire in a city and every closure in a town, against a plain loop over the toolkit."""

import time
from ctypes import c_double, c_long

import numpy as np

from benchmarks.bench import Bench, heading, row
from epaopt.network.codes import Link, LinkKind, Node, Time
from epaopt.network.hydraulics import FRESH_FLOWS
from epaopt.network.loading import read_network
from epaopt.network.model import Network
from epaopt.network.toolkit import Project

_SAMPLE_EVERY = 10  # the city's baseline is timed on one hydrant in so many, and scaled up
_BISECTED = 30  # hydrants whose available flow is found again
_REINFORCING_SECONDS = 600
_LEAST_PRESSURE = 20  # psi
_ONLY_CUSTOMERS = {
    "min_pressure": _LEAST_PRESSURE,
    "overrides": [{"nodes": "no_demand", "min_pressure": None}],
}


def checks(bench: Bench) -> None:
    heading(
        "Case",
        "Runs",
        "Whole command (s)",
        "Plain loop (s)",
        "Ratio",
        "Peak memory (MB)",
        "Worst available flow",
    )
    if bench.wants("ky12"):
        _closures(bench)
    if bench.wants("city.fire"):
        _fires(bench)


def reinforcement(bench: Bench) -> None:
    heading(
        "Hydrants",
        "Failing before",
        "After",
        "Pipes replaced",
        "Cost",
        "Whole command (s)",
        "Peak memory (MB)",
    )
    if bench.wants("city.fire"):
        run = bench.optimize("city.fire", "--time-limit", _REINFORCING_SECONDS, pipes=[], replace="all")
        sizing = run.result["sizing"]
        replaced = sum(pipe["action"] == "replaced" for pipe in sizing["pipes"])
        counts = len(sizing["hydrants"]), sizing["failing_before"], sizing["failing"], replaced
        row(*counts, sizing["cost"], run.seconds, run.megabytes)


def _closures(bench: Bench) -> None:
    network = read_network(bench.network("ky12"))
    sidecar = bench.sidecar("ky12", load_cases=[{"name": "burst", "each_closed": "all", **_ONLY_CUSTOMERS}])
    run = bench.command("check", bench.network("ky12"), "--config", sidecar)
    with network.open() as project:
        began = time.perf_counter()
        for pipe in np.flatnonzero(network.link_kind == LinkKind.PIPE).tolist():
            project.set_value(Link.INITIAL_STATUS, pipe, 0)
            _cold_solve(project)
            project.set_value(Link.INITIAL_STATUS, pipe, float(network.is_open[pipe]))
        plain = time.perf_counter() - began
    row(
        "ky12",
        len(run.result["sizing"]["closures"]),
        run.seconds,
        plain,
        f"{run.seconds / plain:.2f}",
        run.megabytes,
        "",
    )


def _fires(bench: Bench) -> None:
    network = read_network(bench.network("city"))
    run = bench.command("check", bench.network("city"), "--config", bench.sidecar("city.fire"))
    hydrants = run.result["sizing"]["hydrants"]
    with network.open() as project:
        project.set_time(Time.DURATION, 0)
        sample = hydrants[::_SAMPLE_EVERY]
        began = time.perf_counter()
        for each in sample:
            _solve_fire(project, network.node_index[each["node"]], each["fire_flow"])
        plain = (time.perf_counter() - began) * len(hydrants) / len(sample)
        errors = [
            abs(each["available_flow"] / _bisected(network, project, each) - 1)
            for each in hydrants[:: len(hydrants) // _BISECTED]
        ]
    row(
        "city",
        len(hydrants),
        run.seconds,
        plain,
        f"{run.seconds / plain:.2f}",
        run.megabytes,
        f"{max(errors):.1%} off",
    )


def _cold_solve(project: Project) -> None:
    project.call("EN_initH", FRESH_FLOWS)
    project.get("EN_runH", returns=[c_long])


def _solve_fire(project: Project, node: int, flow: float) -> None:
    category = project.add_constant_demand(node, flow)
    _cold_solve(project)
    project.call("EN_setbasedemand", node + 1, category + 1, c_double(0))


def _bisected(network: Network, project: Project, hydrant: dict[str, str | float]) -> float:
    """The flow at which EPANET takes the junction that is said to limit it down to its minimum, to 0.1%."""
    limiting = network.node_index[str(hydrant["limited_by"])]
    least = _LEAST_PRESSURE if network.has_demand[limiting] else 0
    low = 0.9 * float(hydrant["available_flow"])
    high = 1.1 * float(hydrant["available_flow"])
    while high > 1.001 * low:
        flow = (low + high) / 2
        _solve_fire(project, network.node_index[str(hydrant["node"])], flow)
        if project.values(Node.PRESSURE, [limiting])[0] >= least:
            low = flow
        else:
            high = flow
    return low
