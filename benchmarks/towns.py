"""Sizing by sensitivities: every fire and burst, pumped towns, and how time and memory grow."""

import time
from pathlib import Path
from statistics import median

import numpy as np
import yaml

from benchmarks.bench import Bench, Finished, heading, on_each_core, row
from benchmarks.cases import epyt
from benchmarks.pymoo_baseline import run_pymoo
from epaopt.compute.deadline import Deadline
from epaopt.limits import LIMITS
from epaopt.network.codes import Node
from epaopt.network.conditions import Conditions
from epaopt.network.loading import read_network
from epaopt.network.simulation import Simulation
from epaopt.sizing.solvers.slp.continuous_sizes import ContinuousSizes
from epaopt.sizing.solvers.slp.problem import SlpProblem
from epaopt.sizing.solvers.slp.relaxation import ContinuousRelaxation
from epaopt.sizing.study import Study

SEEDS = (1, 2, 3)
CITY_SEEDS = (*SEEDS, 4, 7919)
# Time limits.
CODE = {"modena.fire": 60, "modena.burst": 60, "ky7.fire": 120, "pescara.code": 30, "balerma.code": 30}
CODE |= {"rural": 2, "estate": 5}
TOWNS = {"ky12": 10, "ky4-day": 20, "l-town": 60, "exeter": 30, "city": 60, "net3.energy": 30}
OTHERS = ("ky2", "ky3", "ky5", "ky8", "BWSN_Network_1")
OTHERS_LIMIT = 15
KENTUCKY = [f"ky{number}" for number in range(1, 16)]
KENTUCKY_LIMIT = 10
# Pipes narrower than any on offer throttle a pump there. No design is feasible unless they stay as they are.
_HAVE_THROTTLES = ("ky11",)
# The prices are made up.
_US_PRICES = {2: 18, 3: 24, 4: 30, 6: 42, 8: 58, 10: 74, 12: 95, 14: 118, 16: 143, 18: 169}
_US_PRICES |= {20: 197, 24: 252, 30: 346, 36: 450, 42: 570, 48: 700}


def _cost(run: Finished) -> float:
    sizing = run.result["sizing"]
    return float(sizing.get("whole_life_cost") or sizing["cost"])


def _three_seeds(
    bench: Bench, case: str, limit: int, **changes: object
) -> tuple[list[object], list[Finished]]:
    runs = [bench.optimize(case, "--time-limit", limit, "--seed", seed, **changes) for seed in SEEDS]
    costs = sorted(map(_cost, runs))
    return [*costs, *_most_used(runs)], runs


def _most_used(runs: list[Finished]) -> tuple[float, float]:
    """The longest time, and the most memory."""
    return max(run.seconds for run in runs), max(run.megabytes for run in runs)


def fires_and_bursts(bench: Bench) -> None:
    heading("Case", "Runs", "Limit (s)", "Best", "Median", "Worst", "Whole command (s)", "Peak memory (MB)")
    for case, limit in CODE.items():
        if bench.wants(case):
            figures, (run, *_) = _three_seeds(bench, case, limit)
            row(
                case, sum(len(run.result["sizing"][key]) for key in ("hydrants", "closures")), limit, *figures
            )


def more_hydrants(bench: Bench) -> None:
    """The same count of designs, so that only the hydrants differ."""
    heading("Hydrants", "Whole command (s)", "Ratio", "Peak memory (MB)", "Ratio")
    network = read_network(bench.network("balerma"))
    first = None
    junctions = np.random.default_rng(1).permutation(np.array(network.node_ids)[network.has_demand]).tolist()
    for count in (44, 440):
        fire = {"name": "fire", "hydrants": junctions[:count], "fire_flow": "32 L/s", "min_pressure": 14}
        run = bench.optimize("balerma", load_cases=[fire], max_evaluations=200)
        first = first or run
        _row_of_growth(count, run, first)


def more_waivers(bench: Bench) -> None:
    """A minimum that the file misses at a fifth of the junctions, so that each fire has bounds of its own."""
    heading("Hydrants", "Whole command (s)", "Ratio", "Peak memory (MB)", "Ratio")
    if not bench.wants("ky12"):
        return
    network = read_network(bench.network("ky12"))
    customers = np.flatnonzero(network.has_demand)
    pressure = Simulation(network, Conditions("base")).record([(Node.PRESSURE, customers)])[1][0]
    least = float(np.nanquantile(pressure, 0.2))
    junctions = np.random.default_rng(1).permutation(np.array(network.node_ids)[customers]).tolist()
    first = None
    for count in (200, 2000):
        fire = {"name": "fire", "hydrants": junctions[:count], "fire_flow": "20 gpm", "min_pressure": least}
        run = bench.optimize("ky12", "--time-limit", 5, load_cases=[fire], existing_violations="no_worse")
        first = first or run
        _row_of_growth(count, run, first)


def _row_of_growth(count: int, run: Finished, first: Finished) -> None:
    seconds = run.seconds / first.seconds
    memory = run.megabytes / first.megabytes
    row(count, run.seconds, f"{seconds:.1f}", run.megabytes, f"{memory:.2f}")


def pumped(bench: Bench) -> None:
    heading(
        "Case", "Limit (s)", "Best", "Median", "Worst", "Whole command (s)", "Peak memory (MB)",
        "In a quarter of the time", "pymoo GA",
    )  # fmt: skip
    for case, limit in TOWNS.items():
        if bench.wants(case):
            figures = _three_seeds(bench, case, limit)[0]
            sooner = _cost(bench.optimize(case, "--time-limit", limit / 4, "--seed", 1))
            if case == "city":  # the baseline's first generation alone takes several times the limit
                row(case, limit, *figures, sooner, "not run")
                continue
            theirs = np.vstack(on_each_core(run_pymoo, [(bench, case, limit, seed) for seed in (1, 2)]))
            row(case, limit, *figures, sooner, float(theirs.min()) if len(theirs) else "none feasible")


def others(bench: Bench) -> None:
    heading("Network", "Pipes", "The file's design", "Cost", "Safeguards that bind")
    safeguards = {limit.name for limit in LIMITS if limit.safeguard}
    for name in filter(bench.wants, OTHERS):
        flags = "optimize", _for_a_day(name, bench.scratch), "--time-limit", OTHERS_LIMIT, "--seed", 1
        sizing = bench.command(*flags).result["sizing"]
        binding = sorted(safeguards & {reading["limit"] for reading in sizing["binding"]})
        row(name, len(sizing["pipes"]), sizing["file_cost"], sizing["cost"], ", ".join(binding))


def kentucky(bench: Bench) -> None:
    heading(
        "Town",
        "Pipes",
        "The file's design",
        "Cost, median",
        "Saving",
        "Worst",
        "Whole command (s)",
        "Starved",
    )
    for name in filter(bench.wants, KENTUCKY):
        flags = "optimize", _for_a_day(name, bench.scratch), "--time-limit", KENTUCKY_LIMIT
        runs = [bench.command(*flags, "--seed", seed) for seed in SEEDS]
        seconds = max(run.seconds for run in runs)
        found = [run.result for run in runs if run.result]
        if len(found) < len(runs):
            row(name, "", "", f"none found with {len(runs) - len(found)} seeds", "", "", seconds, "")
            continue
        _, cost, worst = sorted(map(_cost, runs))
        file_cost = found[0]["sizing"]["file_cost"]
        starved = sum(any("ran out of time" in each for each in result["warnings"]) for result in found)
        row(
            name,
            len(found[0]["sizing"]["pipes"]),
            file_cost,
            cost,
            f"{1 - cost / file_cost:.0%}",
            worst,
            seconds,
            starved,
        )


def jumping(bench: Bench) -> None:
    """The file misses this case's limits once its last tank is empty, so there it need only be no worse."""
    heading("Case", "Limit (s)", "Best", "Median", "Worst", "Whole command (s)", "Peak memory (MB)")
    if bench.wants("ky8-day"):
        for limit in (10, 60):
            row("ky8-day", limit, *_three_seeds(bench, "ky8-day", limit, existing_violations="no_worse")[0])


def city_seeds(bench: Bench) -> None:
    heading(
        "Safeguards", "Best", "Median", "Worst", "Worst over best", "Whole command (s)", "Peak memory (MB)"
    )
    for safeguards in (True, False) if bench.wants("city") else ():
        flags = "--time-limit", TOWNS["city"], "--seed"
        runs = [bench.optimize("city", *flags, seed, safeguards=safeguards) for seed in CITY_SEEDS]
        costs = sorted(map(_cost, runs))
        spread = f"{costs[-1] / costs[0] - 1:+.2%}"
        row("on" if safeguards else "off", costs[0], median(costs), costs[-1], spread, *_most_used(runs))
        print(f"Seeds {CITY_SEEDS}: {[round(_cost(run)) for run in runs]}")


def _for_a_day(name: str, folder: Path) -> Path:
    """Its sidecar asks 35 psi where there is demand and 0 elsewhere, or what the file's design gives."""
    path = folder / f"{name}.inp"
    text = epyt(name).read_text(encoding="latin-1")
    path.write_text(text.replace("[END]", "[TIMES]\nDuration 24:00\n[END]"), encoding="latin-1")
    network = read_network(path)
    nodes = np.flatnonzero(network.is_junction)
    pressure = Simulation(network, Conditions("day")).record([(Node.PRESSURE, nodes)])[1][0]
    least = np.minimum(np.floor(np.fmin.reduce(pressure)) - 1, 35 * network.has_demand[nodes])
    rows = (
        f"{network.node_ids[node]},{value}" for node, value in zip(nodes, least, strict=True) if value > -1e6
    )
    path.with_suffix(".csv").write_text("\n".join(["node,min_pressure", *rows]), encoding="utf-8")
    catalog = [{"diameter": size, "cost": cost} for size, cost in _US_PRICES.items()]
    keys = {"sizing": {"catalog": catalog, "node_limits": f"{name}.csv", "existing_violations": "no_worse"}}
    if name in _HAVE_THROTTLES:
        is_narrower = network.is_pipe & (network.diameter < min(_US_PRICES))
        keys["sizing"]["pipes"] = {"except": np.array(network.link_ids)[is_narrower].tolist()}
    path.with_suffix(".yaml").write_text(yaml.safe_dump(keys), encoding="utf-8")
    return path


def step_time(bench: Bench) -> None:
    """On one core: a relaxed step, with its own run of EPANET, against that run alone."""
    heading("Case", "Pipes", "Hydraulic steps", "One run (ms)", "One step (ms)", "Ratio")
    for case in filter(bench.wants, ("ky12", "ky4-day", "l-town", "city")):
        network, sidecar = bench.load(case)
        assert sidecar.sizing
        study = Study(network, sidecar, sidecar.sizing)
        assert study.start is not None
        problem = SlpProblem(study)
        epanet = study.epanet()
        pipe_sizes = study.pipe_sizes
        sizes = ContinuousSizes(pipe_sizes, problem.ranked(pipe_sizes.is_option))
        relaxation = ContinuousRelaxation(
            sizes, problem.sensitivities(Deadline()), problem.capacity_of(study.start), study
        )
        runs = []
        steps = []
        for _ in range(20):
            began = time.perf_counter()
            epanet.violations(study.start[None])
            runs.append(time.perf_counter() - began)
            relaxation.step(np.ones(len(pipe_sizes)), damping=1)
            steps.append(time.perf_counter() - began - runs[-1])
        times = len(relaxation.current.point.groups[0].run.times)
        run = 1000 * median(runs)
        step = 1000 * median(steps)
        row(case, len(pipe_sizes), times, run, step, f"{step / run:.1f}")
