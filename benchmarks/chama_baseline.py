"""The whole job against the usual script: an EPANET run for each event through WNTR, then Chama."""

import contextlib
import shutil
import time

import chama
import pandas as pd
import wntr

from benchmarks.bench import Bench, heading, row

_HOURS, _EVERY, _LIMIT, _COUNT = 24, 1, 0.001, 5


def whole_job(bench: Bench) -> None:
    changes = {
        "events": {"start_every": _EVERY, "start_within": _HOURS},
        "detection_limit": _LIMIT,
        "count": _COUNT,
    }
    began = time.perf_counter()
    with contextlib.chdir(bench.scratch):
        theirs = _wntr_and_chama(bench)
    seconds = time.perf_counter() - began
    shutil.rmtree(bench.scratch / "cache", ignore_errors=True)
    run = bench.optimize("net3", **changes, compare={"chama": theirs})
    found = run.result["sensors"]
    heading("Route", "Events", "Time (s)", "Mean detection time (min)", "Sensors")
    row(
        "WNTR and Chama",
        found["events"],
        f"{seconds:.1f}",
        f"{found['compared']['chama']['detection_time']:.2f}",
        " ".join(theirs),
    )
    row(
        "epaopt",
        found["events"],
        f"{run.seconds:.1f}",
        f"{found['scores']['detection_time']:.2f}",
        " ".join(found["nodes"]),
    )
    print(f"\nRatio: {seconds / run.seconds:.0f}")


def _wntr_and_chama(bench: Bench) -> list[str]:
    """It takes first detections straight from each run, which is quicker than Chama's own extraction."""
    model = wntr.network.WaterNetworkModel(str(bench.network("net3")))
    times = model.options.time
    model.options.quality.parameter, times.report_timestep = "CHEMICAL", times.quality_timestep
    model.options.quality.tolerance = 0.0001
    impacts, scenarios = [], []
    for hour in range(0, _HOURS, _EVERY):
        start, name = 3600 * hour, f"from{hour}"
        pattern = wntr.network.elements.Pattern.binary_pattern(
            name, start, start + 7200, times.pattern_timestep, times.duration + 7200
        )
        model.add_pattern(name, pattern)
        for node in model.node_name_list:
            model.add_source("event", node, "MASS", 479_167e-6 / 60, name)
            above = wntr.sim.EpanetSimulator(model).run_sim().node["quality"] > _LIMIT / 1000
            model.remove_source("event")
            first = above.idxmax()[above.any()]
            impacts += [(f"{node}-{hour}", sensor, (seen - start) / 60) for sensor, seen in first.items()]
            scenarios.append((f"{node}-{hour}", (times.duration - start) / 60))
    answer = chama.optimize.ImpactFormulation().solve(
        impact=pd.DataFrame(impacts, columns=["Scenario", "Sensor", "Impact"]),
        scenario=pd.DataFrame(scenarios, columns=["Scenario", "Undetected Impact"]),
        sensor_budget=_COUNT,
        mip_solver_name="appsi_highs",
    )
    return list(answer["Sensors"])
