"""The benchmark problems. Their networks come with epaopt or with EPyT, and their figures are published ones.

A few need files that may not be passed on. docs/benchmarks.md says where to get those.
"""

from pathlib import Path
from typing import Any, NamedTuple

import yaml

from epaopt import bundled

Keys = dict[str, Any]
_HERE = Path(__file__).parent / "networks"


class Case(NamedTuple):
    network: Path | str  # a name stands for a file in the folder of outside files
    task: str
    keys: Keys | str  # a name stands for a sidecar in that folder
    tables: tuple[str, ...] = ()  # in that folder too


def epyt(name: str) -> Path:
    return next(bundled.epyt_folder().rglob(f"{name}.inp"))


def _example(name: str, task: str = "sizing") -> Keys:
    return dict(yaml.safe_load((_EXAMPLES / f"{name}.yaml").read_text(encoding="utf-8"))[task])


def _catalog(prices: dict[float, float], **others: float) -> list[Keys]:
    return [{"diameter": size, "cost": cost, **others} for size, cost in prices.items()]


def _junctions(layouts: dict[str, str]) -> dict[str, list[str]]:
    return {name: [f"JUNCTION-{number}" for number in numbers.split()] for name, numbers in layouts.items()}


_EXAMPLES = bundled.folder("examples")
_SCRATCH = {"start": "scratch"}
_FRONT = {"objectives": ["cost", "network_resilience"]}
_TWO_LOOP, _HANOI, _FOSSOLO, _BALERMA = (
    _example(name) | _SCRATCH for name in ("two-loop", "hanoi", "fossolo", "balerma")
)
_PESCARA = _SCRATCH | {
    "catalog": "tables/pescara.catalog.csv",
    "node_limits": "tables/pescara.limits.csv",
    "max_velocity": "2 m/s",
}
_PESCARA_TABLES = ("tables/pescara.catalog.csv", "tables/pescara.limits.csv")
_NEW_YORK = _SCRATCH | {  # Schaake and Lai (1969)
    "catalog": _catalog({inches: round(1.1 * inches**1.24, 4) for inches in range(36, 205, 12)}),
    "pipes": [],
    "parallel": "all",
    "min_pressure": "255 ft",
    "overrides": [{"nodes": 16, "min_pressure": "260 ft"}, {"nodes": 17, "min_pressure": "272.8 ft"}],
}
_TWO_RESERVOIRS = _SCRATCH | {  # Gessler (1985)
    "catalog": _catalog(
        {152: 49.54, 203: 63.32, 254: 94.82, 305: 132.87, 356: 170.93, 407: 194.88, 458: 232.94, 509: 264.1},
        roughness=120,
    ),
    "pipes": [6, 8, 11, 13, 14],
    "parallel": [1, 4, 5],
    "clean": [
        {"pipes": 1, "cost": 60.7, "roughness": 120},
        {"pipes": [4, 5], "cost": 55.12, "roughness": 120},
    ],
    "min_pressure": 35.22,
    "overrides": [{"nodes": 2, "min_pressure": 28.18}, {"nodes": [3, 4], "min_pressure": 17.61}],
    "load_cases": [
        {
            "name": f"fire at {node}",
            "extra_demand": {node: flow},
            "min_pressure": 14.09,
            "overrides": [{"nodes": node, "min_pressure": 10.57}],
        }
        for node, flow in ((7, 63.10), (12, 37.86))
    ],
}
# The prices for Net3 are made up.
_NET3 = _example("net3") | {
    "catalog": _catalog({6: 42, 8: 58, 10: 74, 12: 95, 14: 118, 16: 143, 18: 169, 20: 197, 24: 252, 30: 346})
}
_NET3_GROWTH = _NET3 | {
    "catalog": _catalog({6: 85, 8: 100, 12: 140, 16: 190, 20: 250, 24: 310, 30: 420}, roughness=130),
    "pipes": [],
    "replace": "all",
    "parallel": {"except": [330]},
    "load_cases": [{"name": "growth", "demand_factor": 1.3}],
}
_RING = _SCRATCH | {
    "catalog": _TWO_LOOP["catalog"],
    "min_pressure": 0,
    "objectives": ["cost", "todini"],
    "method": "spea",
    "require": {"todini": 0.55},
    "pick": "cost",
}

# The layouts that Dolores (2014) prints, by the numbers of their junctions.
_LAYOUTS = {
    "five": {
        "fastest": "31 34 37 40 49",
        "least-population": "21 26 30 37 54",
        "least-volume": "20 24 31 34 37",
        "most-likely": "10 45 83 100 126",
        "proposed": "31 45 83 100 118",
        "wu-walski": "45 68 83 100 118",
        "nearest-ideal": "17 21 68 83 101",
    },
    "twenty": {
        "most-likely": "10 12 19 34 35 45 61 65 79 83 85 91 98 100 106 110 114 123 124 126",
        "proposed": "10 12 17 19 21 31 35 45 65 67 72 74 83 90 98 100 103 112 118 123",
        "nearest-ideal": "6 14 17 21 31 35 46 49 64 68 70 74 76 80 82 84 90 101 102 122",
    },
    "city": {
        "most-likely": (
            "302 375 500 623 733 813 822 1486 2865 3669 3723 3833 4208 4306 7436 7665 8354 8492 8953 9046"
        ),
        "proposed": (
            "636 1478 2290 3358 3443 3573 3677 3768 4159 4182 5774 6309 7256 7436 "
            "7576 7626 8999 9142 9364 10703"
        ),
    },
}
_BATTLE = _example("bwsn1", "sensors") | {"compare": _junctions(_LAYOUTS["five"])}
_TWENTY = _BATTLE | {"count": 20, "objectives": ["detection_time", "population", "likelihood"]}
_A_FIFTH = {"require": {"likelihood": 0.2}}
_WST_TABLES = ("tables/net3-ec.impact", "tables/net3-mc.impact", "tables/net3.nodemap")
_WST = {
    "count": 5,
    "objectives": ["extent"],
    "impacts": {
        name: {"file": file, "nodemap": _WST_TABLES[2]}
        for name, file in zip(("extent", "mass"), _WST_TABLES, strict=False)
    },
}


def _fires_and_bursts(in_a_burst: float) -> Keys:
    lifted = {
        "max_velocity": None,
        "max_pressure": None,
        "overrides": [{"nodes": "no_demand", "min_pressure": None}],
    }
    fire = {"name": "fire", "hydrants": "with_demand", "fire_flow": "32 L/s", "min_pressure": 14}
    burst = {"name": "burst", "each_closed": "all", "demand_factor": 0.5, "min_pressure": in_a_burst}
    return {"load_cases": [fire | lifted, burst | lifted]}


_AS_WRITTEN = "modena.fire modena.burst ky7.fire rural ky12 ky4-day ky8-day l-town exeter city city.fire"
_AS_WRITTEN += " modena.streets ky3-peak.sites ky3-peak.budget ky3-peak.phases village jaltantra unboosted"
_AS_WRITTEN += " suburb"

CASES = {
    **{name: Case(f"{name.split('.')[0]}.inp", "sizing", f"{name}.yaml") for name in _AS_WRITTEN.split()},
    "l-town.week": Case(epyt("L-TOWN"), "sizing", "l-town.yaml"),
    "estate": Case(
        _EXAMPLES / "estate.inp", "sizing", _example("estate") | {"catalog": str(_EXAMPLES / "estate.csv")}
    ),
    "pescara.code": Case("pescara.inp", "sizing", _PESCARA | _fires_and_bursts(14), _PESCARA_TABLES),
    "balerma.code": Case(epyt("Balerma"), "sizing", _BALERMA | _fires_and_bursts(10)),
    "net3.energy": Case(
        epyt("Net3"), "sizing", _NET3 | {"energy": {"price": 0.15, "years": 20, "discount_rate": 0.04}}
    ),
    "two-loop": Case(_EXAMPLES / "two-loop.inp", "sizing", _TWO_LOOP),
    "hanoi": Case(_EXAMPLES / "hanoi.inp", "sizing", _HANOI),
    "new-york": Case(epyt("nytun"), "sizing", _NEW_YORK),
    "two-reservoirs": Case(epyt("gessler1985"), "sizing", _TWO_RESERVOIRS),
    "fossolo": Case(epyt("foss_poly_1"), "sizing", _FOSSOLO),
    "pescara": Case("pescara.inp", "sizing", _PESCARA, _PESCARA_TABLES),
    "balerma": Case(epyt("Balerma"), "sizing", _BALERMA),
    "net3.sizing": Case(epyt("Net3"), "sizing", _NET3),
    "net3.growth": Case(epyt("Net3"), "sizing", _NET3_GROWTH),
    "todini-ring": Case(_HERE / "todini-ring.inp", "sizing", _RING),
    "two-loop.front": Case(_EXAMPLES / "two-loop.inp", "sizing", _TWO_LOOP | _FRONT),
    "hanoi.front": Case(_EXAMPLES / "hanoi.inp", "sizing", _HANOI | _FRONT),
    "fossolo.front": Case(
        epyt("foss_poly_1"),
        "sizing",
        _FOSSOLO | _FRONT | {"node_limits": "tables/fossolo.limits.csv"},
        ("tables/fossolo.limits.csv",),
    ),
    "pescara.front": Case("pescara.inp", "sizing", _PESCARA | _FRONT, _PESCARA_TABLES),
    "balerma.front": Case(epyt("Balerma"), "sizing", _BALERMA | _FRONT),
    "net3": Case(epyt("Net3"), "sensors", {"count": 5}),
    "net3.impact": Case(epyt("Net3"), "sensors", _WST, _WST_TABLES),
    "net3.exposure": Case(
        epyt("Net3"),
        "sensors",
        {"model": "exposure", "count": 4, "snapshot_every": 1, "population": "uniform"},
    ),
    "kumar": Case(_HERE / "kumar.inp", "sensors", {"model": "coverage", "count": 4, "water_fraction": 0.6}),
    "lee-deininger": Case(_HERE / "lee-deininger.inp", "sensors", {"model": "coverage", "count": 2}),
    "bwsn1": Case(epyt("BWSN_Network_1"), "sensors", _BATTLE),
    "bwsn1.front": Case(
        epyt("BWSN_Network_1"),
        "sensors",
        _BATTLE | _A_FIFTH | {"objectives": ["detection_time", "population", "volume", "likelihood"]},
    ),
    "bwsn1.twenty": Case(
        epyt("BWSN_Network_1"), "sensors", _TWENTY | _A_FIFTH | {"compare": _junctions(_LAYOUTS["twenty"])}
    ),
    "bwsn2": Case(
        epyt("BWSN_Network_2"),
        "sensors",
        _TWENTY
        | {"events": _BATTLE["events"] | {"starts_per_node": 2}, "compare": _junctions(_LAYOUTS["city"])}
        | {"horizon": 48},
    ),
    "modena": Case("modena.inp", "sizing", "modena.yaml"),
    "l-town.leaks": Case("l-town.inp", "sensors", "l-town.leaks.yaml"),
    "city.leaks": Case("city.inp", "sensors", {"model": "leaks", "count": 50, "leak_flow": "5 L/s"}),
}
