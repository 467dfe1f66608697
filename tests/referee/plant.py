"""A scheme whose pump, tank and valves are to be chosen, and a plain trial of every design of it."""

import itertools
import math
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

from referee import toolkit

HOUR = 3600
PATTERN = (0.3, 1.7, 1.2, 0.8)  # six hours each
FLOOR, LOW, START, TOP = 40, 0.3, 2.0, 3.0  # the tank in the file
_DUTY = 0.7, 1.2


class Build(NamedTuple):
    """One design. None for the pump or the tank is the file's, and a missing valve is not there."""

    sizes: tuple
    pump: dict | None = None
    volume: dict | None = None
    floor: dict | None = None
    valves: tuple = ()
    """Pairs of a pipe and a setting."""


class Outcome(NamedTuple):
    failing: frozenset
    """The junctions and the tank that miss a stated limit."""
    is_unsound: bool
    """A new pump or tank, or a safeguard, fails."""
    kwh_per_day: float


@dataclass(frozen=True)
class Scheme:
    ground: dict
    demand: dict
    pipes: dict
    """By name: its start, its end and its length. Water enters at the start."""
    head: float
    keys: dict
    has_pump: bool = False
    size_in_file: int = 80
    step: int = 2 * HOUR
    build: Build | None = field(default=None, compare=False)

    @property
    def junctions(self):
        return [*self.ground, *(f"{pipe}_v" for pipe, _ in self.build.valves)]

    @property
    def sources(self):
        return ["R", "T"] if self.has_pump else ["R"]

    @property
    def links(self):
        return ["U"] if self.has_pump else []

    @property
    def as_in_file(self):
        return Build((self.size_in_file,) * len(self.pipes))

    def text(self):
        build = self.build or self.as_in_file
        valves = dict(build.valves)
        rows = ["[JUNCTIONS]", *(f"{name} {z} {self.demand[name]} day" for name, z in self.ground.items())]
        rows += [f"{pipe}_v {self.ground[self.pipes[pipe][0]]} 0" for pipe in valves]
        rows += ["[RESERVOIRS]", f"R {self.head}"]
        if self.has_pump:
            volume = build.volume["volume"] if build.volume else 60
            floor = build.floor["elevation"] if build.floor else FLOOR
            rows += ["[TANKS]", f"T {floor} {START} {LOW} {TOP} {math.sqrt(4 * volume / TOP / math.pi)} 0"]
        rows.append("[PIPES]")
        for (name, (start, end, length)), size in zip(self.pipes.items(), build.sizes, strict=True):
            rows.append(f"{name} {name + '_v' if name in valves else start} {end} {length} {size} 130")
        rows += [
            "[VALVES]",
            *((f"{pipe}_V {self.pipes[pipe][0]} {pipe}_v 80 PRV {to}") for pipe, to in valves.items()),
        ]
        if self.has_pump:
            pump = build.pump or {"flow": 3, "head": 45}
            rows += ["[PUMPS]", "U R J0 HEAD lift", "[CURVES]", f"lift {pump['flow']} {pump['head']}"]
            rows += ["[CONTROLS]", "LINK U OPEN IF NODE T BELOW 2.1", "LINK U CLOSED IF NODE T ABOVE 2.8"]
            rows += ["[ENERGY]", f"Global Efficiency {100 * pump.get('efficiency', 0.75)}"]
        rows += [
            "[PATTERNS]",
            "day " + " ".join(map(str, PATTERN)),
            "[TIMES]",
            f"Duration {24 * self.has_pump}",
        ]
        rows += [
            "Pattern Timestep 6",
            f"Hydraulic Timestep {self.step / HOUR}",
            f"Report Timestep {self.step / HOUR}",
        ]
        return "\n".join([*rows, "[OPTIONS]", "Units LPS", "Accuracy 0.00001", "[END]", ""])

    def cost(self, build):
        """An existing pipe that keeps its size costs nothing."""
        price = {row["diameter"]: row["cost"] for row in self.keys["catalog"]}
        if "replace" in self.keys:
            price[self.size_in_file] = 0
        pipes = sum(
            price[size] * length for size, (*_, length) in zip(build.sizes, self.pipes.values(), strict=True)
        )
        plant = sum(row["cost"] for row in (build.pump, build.volume, build.floor) if row)
        return pipes + plant + sum(self.keys["valves"][0]["cost"] for _ in build.valves)

    @cached_property
    def builds(self):
        """Every design, the cheapest first."""
        keys = self.keys
        sizes = [row["diameter"] for row in keys["catalog"]]
        if "replace" in keys:
            sizes = [self.size_in_file, *(size for size in sizes if size > self.size_in_file)]
        pumps, tanks = [None], [(None, None)]
        for offer in keys.get("pumps", []):
            pumps = offer["catalog"] + [None] * offer.get("keep", False)
        for offer in keys.get("tanks", []):
            tanks = [*itertools.product(offer["volumes"], offer["floors"]), *tanks * offer.get("keep", False)]
        settings = [
            [
                (),
                *(
                    ((pipe, to),)
                    for to in range(1, math.ceil(self.head - self.ground[self.pipes[pipe][0]]) + 1)
                ),
            ]
            for offer in keys.get("valves", [])
            for pipe in offer["pipes"]
        ]
        valves = [sum(each, ()) for each in itertools.product(*settings)]
        parts = itertools.product(itertools.product(sizes, repeat=len(self.pipes)), pumps, tanks, valves)
        return sorted((Build(own, pump, *tank, valve) for own, pump, tank, valve in parts), key=self.cost)

    def outcome(self, build, leeway):
        """In the file's step; and with a pump to choose, whatever fails at a quarter of it too."""
        own = replace(self, build=build)._run(leeway)
        if not self.has_pump:
            return own
        finer = replace(self, build=build, step=self.step // 4)._run(leeway)
        return own._replace(is_unsound=own.is_unsound or finer.is_unsound or not finer.failing <= own.failing)

    def _run(self, leeway):
        keys = self.keys
        build = self.build
        floor = build.floor["elevation"] if build.floor else FLOOR
        failing = set()
        is_unsound = False
        kwh = volume = squares = stored = 0
        with toolkit.opened(self) as project:
            seconds = 1
            while seconds:
                is_unsound |= not project.solve()
                for name, ground in self.ground.items():
                    pressure = project.node(name, toolkit.HEAD) - ground
                    if (
                        not keys["min_pressure"] - leeway
                        <= pressure
                        <= keys.get("max_pressure", 1e9) + leeway
                    ):
                        failing.add(name)
                if not self.has_pump:
                    break
                level = project.node("T", toolkit.HEAD) - floor
                if level < keys["min_level"] - leeway:
                    failing.add("T")
                flow, power = project.link("U", toolkit.FLOW), project.link("U", toolkit.POWER)
                inflow = project.node("T", toolkit.DEMAND)
                if build.pump:
                    is_unsound |= project.link("U", toolkit.PUMP_STATE) in (
                        toolkit.STALLED,
                        toolkit.PAST_ITS_CURVE,
                    )
                seconds = project.advance(self.step)
                kwh += power * seconds / HOUR
                volume += flow * seconds
                squares += flow**2 * seconds
                stored += inflow * seconds
        if build.pump and volume:
            share = squares / volume / build.pump["flow"]
            is_unsound |= not _DUTY[0] - leeway <= share <= _DUTY[1] + leeway
        if self.has_pump and keys.get("safeguards", True):
            is_unsound |= level < START - 0.01 - leeway
        return Outcome(frozenset(failing), is_unsound, kwh * (1 - stored / volume) if volume else 0)

    def objective(self, build, outcome):
        energy = self.keys.get("energy")
        pumping = outcome.kwh_per_day * energy["price"] * 365 * energy["years"] if energy else 0
        return self.cost(build) + pumping

    def least_objective(self, leeway):
        """Of the designs that meet every limit."""
        least = math.inf
        for build in self.builds:
            if self.cost(build) >= least:
                break
            outcome = self.outcome(build, leeway)
            if not (outcome.failing or outcome.is_unsound):
                least = min(least, self.objective(build, outcome))
        return least

    def best_within_budget(self, leeway):
        """The fewest places that fail, and the least cost of that. None that passes in the file may."""
        in_file = replace(self, build=self.as_in_file)._run(0).failing
        outcomes = (
            (each, self.outcome(each, leeway))
            for each in self.builds
            if self.cost(each) <= self.keys["budget"]
        )
        return min(
            (
                (len(own.failing), self.cost(each))
                for each, own in outcomes
                if own.failing <= in_file and not own.is_unsound
            ),
            default=(math.inf, math.inf),
        )
