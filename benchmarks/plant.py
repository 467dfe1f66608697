"""Pumps, tanks and valves chosen with the pipes, against a loop over the combinations; and split pipes."""

import time
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Any

import yaml

import epaopt
from benchmarks.bench import Bench, heading, row

SEEDS = 1, 2, 3
_VILLAGE_SECONDS = 60
_LOOP_SECONDS = 1.25, 5  # for each combination; the first adds up to the same minute
_SPLIT_SECONDS = 30
_STORAGE_SECONDS = 110


def village(bench: Bench) -> None:
    heading("Search", "Seed", "Whole-life cost", "Seconds", "Plant")
    if not bench.wants("village"):
        return
    for seed in SEEDS:
        run = bench.optimize("village", "--time-limit", _VILLAGE_SECONDS, "--seed", seed)
        sizing = run.result["sizing"]
        row("together", seed, sizing["whole_life_cost"], run.seconds, _in_words(sizing["plant"]))
    for seconds in _LOOP_SECONDS:
        _loop(bench, seconds)


def split(bench: Bench) -> None:
    heading("Case", "Seed", "Cost", "With one size to a pipe", "Proven", "Whole command (s)")
    for case in filter(bench.wants, ("jaltantra", "two-loop", "hanoi")):
        whole = bench.optimize(case, "--time-limit", _SPLIT_SECONDS, split=False).result["sizing"]["cost"]
        for seed in SEEDS:
            run = bench.optimize(case, "--time-limit", _SPLIT_SECONDS, "--seed", seed, split=True)
            sizing = run.result["sizing"]
            row(case, seed, sizing["cost"], whole, str(sizing["optimal"]), run.seconds)


def storage(bench: Bench) -> None:
    """A town whose tanks run empty, with made-up pumps and tanks on offer in the place of each of its own."""
    heading("Seed", "Cost", "Tanks that run empty", "In the file", "Whole command (s)", "Plant")
    if not bench.wants("unboosted"):
        return
    network, _ = bench.load("unboosted")
    catalog = [
        {"name": f"{flow} gpm at {head} ft", "flow": flow, "head": head, "cost": 60_000 + 0.9 * flow * head}
        for flow, head in product((500, 800, 1200, 1800, 2600), (100, 160, 220))
    ]
    pumps = [{"pump": network.link_ids[pump], "catalog": catalog, "keep": True} for pump in network.pumps]
    tanks = []
    for tank, cubic_feet in zip(network.tanks, network.max_volume.tolist(), strict=True):
        volumes = [
            {"volume": f"{factor * cubic_feet} ft3", "cost": 4.5 * factor * cubic_feet}
            for factor in (1.5, 2.5)
        ]
        tanks.append({"tank": network.node_ids[tank], "volumes": volumes, "keep": True})
    peak_day, *others = bench.keys("unboosted")["load_cases"]
    keys = {"pumps": pumps, "tanks": tanks, "load_cases": [peak_day | {"refill": True}, *others]}
    for seed in SEEDS:
        run = bench.optimize("unboosted", "--time-limit", _STORAGE_SECONDS, "--seed", seed, **keys)
        sizing = run.result["sizing"]
        empty, in_file = (
            {each["tank"] for each in sizing["tanks"] if each[key] is not None}
            for key in ("empty_at", "empty_at_before")
        )
        row(seed, sizing["cost"], len(empty), len(in_file), run.seconds, _in_words(sizing["plant"]))


def _loop(bench: Bench, seconds: float) -> None:
    """The baseline: each pump with each tank in turn. It is told on which two pipes the valves may go."""
    keys = yaml.safe_load(Path(bench.sidecar("village")).read_text(encoding="utf-8"))["sizing"]
    (pump,) = keys["pumps"]
    (tank,) = keys["tanks"]
    valves = [keys["valves"][0] | {"pipes": ["P-M1", "P-M3"]}]
    began = time.perf_counter()
    found = []
    for model, volume, floor in product(pump["catalog"], tank["volumes"], tank["floors"]):
        own = {
            "pumps": [pump | {"catalog": [model]}],
            "tanks": [tank | {"volumes": [volume], "floors": [floor]}],
            "valves": valves,
        }
        with suppress(epaopt.InfeasibleError):
            result = epaopt.optimize(
                bench.network("village"), {"sizing": keys | own}, time_limit=seconds, write=False
            )
            assert result.sizing
            found.append(
                (result.sizing.whole_life_cost, _in_words([vars(each) for each in result.sizing.plant]))
            )
    cost, plant = min(found, default=("none found", ""))
    row(f"a loop, {seconds:g} s each", 0, cost, time.perf_counter() - began, plant)


def _in_words(plant: list[dict[str, Any]]) -> str:
    return "; ".join(f"{each['id']} {each['choice']}" for each in plant if each["action"] != "kept")
