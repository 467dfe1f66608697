"""Small random towns, and a plain referee for their designs.

The referee takes nothing from epaopt but the path to EPANET. It follows the rules in docs/safeguards.md,
one step and one junction at a time. Everything is in metres and litres a second.
"""

import itertools
import random
import tempfile
from ctypes import byref, c_double, c_int, c_long, c_void_p, create_string_buffer
from dataclasses import dataclass, field, replace
from pathlib import Path

from epaopt.network.library import library

PRICES = {100: 20, 150: 35, 250: 80}
HOUR = 3600


@dataclass(frozen=True)
class Pipe:
    start: str
    end: str
    length: int
    diameter: int
    status: str = "Open"
    shut_hours: tuple = ()  # from, to


@dataclass
class Town:
    junctions: dict  # elevation and demand
    pipes: dict
    emitters: dict
    tank: tuple | None  # elevation and diameter
    has_pump: bool
    hours: int
    keys: dict = field(default_factory=dict)

    def text(self, pipes=None):
        pipes = pipes or self.pipes
        lines = ["[JUNCTIONS]"]
        for name, (elevation, demand) in self.junctions.items():
            lines.append(f"{name} {elevation} {demand} {'day' if demand > 0 else ''}")
        lines += ["[RESERVOIRS]", f"R {15 if self.has_pump else 60}"]
        if self.tank:
            lines += ["[TANKS]", f"T {self.tank[0]} 3 0 6 {self.tank[1]} 0"]
        lines.append("[PIPES]")
        lines += [f"{k} {p.start} {p.end} {p.length} {p.diameter} 120 0 {p.status}" for k, p in pipes.items()]
        if self.has_pump:
            lines += ["[PUMPS]", "U R J0 HEAD lift", "[CURVES]", "lift 30 45"]
        lines += ["[EMITTERS]", *(f"{name} {size}" for name, size in self.emitters.items()), "[CONTROLS]"]
        for name, pipe in pipes.items():
            for order, hour in zip(("CLOSED", "OPEN"), pipe.shut_hours, strict=False):
                lines.append(f"LINK {name} {order} AT TIME {hour}")
        if self.has_pump and self.tank and self.hours:
            lines += ["LINK U CLOSED IF NODE T ABOVE 4", "LINK U OPEN IF NODE T BELOW 2.5"]
        lines += ["[PATTERNS]", "day 1 0.4 1.6 1.1 0.7", "[TIMES]", f"Duration {self.hours}"]
        return "\n".join([*lines, "[OPTIONS]", "Units LPS", "Accuracy 0.00001", "[END]", ""])

    def wants_water(self, node, case):
        return bool(self.junctions[node][1] or node in self.emitters or node in case.get("extra_demand", {}))

    def draws_water(self, node, case):
        return self.junctions[node][1] > 0 or node in self.emitters or node in case.get("extra_demand", {})

    @property
    def cases(self):
        return [{}, *self.keys.get("load_cases", [])]

    def beyond_help(self, case, time):
        """The junctions that are cut off at this time, whatever is built."""
        ends = [("R", "J0")] * self.has_pump
        for name, pipe in self.pipes.items():
            shut = pipe.status == "Closed" and name not in self.keys.get("optional", [])
            shut = shut or (pipe.shut_hours and pipe.shut_hours[0] * HOUR <= time < pipe.shut_hours[1] * HOUR)
            has_twin = name in self.keys.get("parallel", [])
            if not shut and (name not in case.get("closed", []) or has_twin):
                ends.append((pipe.start, pipe.end))
        return set(self.junctions) - joined(ends)

    def designs(self):
        """Every design, the cheapest first, as its cost and its pipes."""
        by_pipe = [self._options(name, pipe) for name, pipe in self.pipes.items()]
        return sorted(
            (
                (sum(cost for cost, _ in picks), {k: v for _, pipes in picks for k, v in pipes.items()})
                for picks in itertools.product(*by_pipe)
            ),
            key=lambda design: design[0],
        )

    def _options(self, name, pipe):
        def bought(key, least=0, **changes):
            sizes = [size for size in PRICES if size >= least]
            return [(PRICES[d] * pipe.length, {key: replace(pipe, diameter=d, **changes)}) for d in sizes]

        kept = [(0, {name: pipe})]
        if name in self.keys.get("optional", []):
            return [(0, {name: replace(pipe, status="Closed")}), *bought(name, status="Open")]
        if name in self.keys.get("replace", []):
            return kept + bought(name, pipe.diameter)
        if name in self.keys.get("parallel", []) and pipe.status != "Closed":
            return kept + [(cost, {name: pipe} | twin) for cost, twin in bought(f"{name}_p")]
        return bought(name) if name in self.keys["pipes"] else kept


def joined(ends):
    reached, before = {"R", "T"}, None
    while reached != before:
        before = set(reached)
        reached |= {node for pair in ends if before & set(pair) for node in pair}
    return reached


def random_town(seed):
    """A town whose own design cuts nobody off by chance, as by emptying its tank."""
    dice = random.Random(seed)
    while True:
        town = _any_town(dice)
        runs = [(case, run(town, town.text(), case)) for case in town.cases]
        if all(
            steps and not any(_stranded(town, case, step) for step in steps) for case, steps in runs
        ) and any(
            town.draws_water(node, {}) and node not in town.beyond_help({}, 0) for node in town.junctions
        ):
            return town


def _any_town(dice):
    def chance(share):
        return dice.random() < share

    names = [f"J{k}" for k in range(dice.randint(3, 6))]
    junctions = {
        name: (dice.choice([5, 10, 20, 25]), dice.randint(2, 12))
        if chance(0.7)
        else (dice.choice([5, 20, 45, 52]), -dice.randint(2, 9) if chance(0.4) else 0)
        for name in names
    }
    emitters = {name: dice.choice([0.3, 1]) for name in names if junctions[name][1] >= 0 and chance(0.1)}
    tank = (dice.choice([44, 50, 54]), dice.choice([10, 20])) if chance(0.4) else None
    has_pump, hours = chance(0.3), dice.choice([0, 4])
    ends = [(dice.choice(names[:k]), name) for k, name in enumerate(names) if k]
    ends += [tuple(dice.sample(names, 2)) for _ in range(dice.randint(0, 2))]
    ends += [("R", "J0")] * (not has_pump) + [(dice.choice(names), "T")] * bool(tank)
    pipes = {}
    for k, pair in enumerate(ends):
        status = dice.choices(["Open", "Closed", "CV"], [8, 1, 1])[0]
        shut = (first := dice.randint(1, 2), first + 1) if hours and status == "Open" and chance(0.12) else ()
        pipes[f"P{k}"] = Pipe(*pair, 100 * dice.randint(2, 15), dice.choice(list(PRICES)), status, shut)
    plain = [name for name, pipe in pipes.items() if pipe.status != "CV" and not pipe.shut_hours]
    decided = dice.sample(list(pipes), min(len(pipes), dice.randint(3, 5)))
    keys = {"min_pressure": dice.choice([10, 20, 28]), "pipes": decided}
    if chance(0.35):
        keys |= {"pipes": [], "replace": decided[:2], "parallel": decided[2:]}
    elif chance(0.5):
        keys["optional"] = [name for name in decided[:2] if name in plain]
    if chance(0.3):
        keys["max_velocity"] = dice.choice([1.2, 2])
    if chance(0.4):
        keys["existing_violations"] = "no_worse"
    elif chance(0.2):
        keys["start"] = "scratch"
    if chance(0.4):
        closable = [name for name in plain if name not in keys.get("parallel", [])]
        case = {"extra_demand": {dice.choice(names): 10}} if chance(0.6) else {"closed": closable[-1:]}
        keys["load_cases"] = [{"name": "other", **case}]
    keys["overrides"] = [{"nodes": "no_demand", "min_pressure": None}]
    keys["catalog"] = [{"diameter": size, "cost": price} for size, price in PRICES.items()]
    return Town(junctions, pipes, emitters, tank, has_pump, hours, keys)


@dataclass
class Step:
    time: int
    pressure: dict
    inflow: dict
    velocity: dict  # of open pipes
    pump_state: int | None
    joined: set


def run(town, text, case):
    """The steps of one EPANET run; None if it does not balance."""
    engine, handle = library(), c_void_p()

    def get(function, *arguments, kinds=(c_double,)):
        results = [kind() for kind in kinds]
        assert getattr(engine, function)(handle, *arguments, *map(byref, results)) == 0
        return results[0].value if len(kinds) == 1 else [result.value for result in results]

    def names(kind, count):
        name, found = create_string_buffer(64), {}
        for index in range(1, get("EN_getcount", count, kinds=[c_int]) + 1):
            getattr(engine, f"EN_get{kind}id")(handle, index, name)
            found[name.value.decode()] = index
        return found

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "town.inp")
        path.write_text(text, encoding="ascii")
        engine.EN_createproject(byref(handle))
        try:
            assert engine.EN_open(handle, bytes(path), bytes(path.with_suffix(".rpt")), b"") == 0
            nodes, links = names("node", 0), names("link", 2)
            name_of = {index: name for name, index in nodes.items()}
            ends = {
                k: [name_of[n] for n in get("EN_getlinknodes", i, kinds=[c_int] * 2)]
                for k, i in links.items()
            }
            for name in case.get("closed", []):
                engine.EN_setlinkvalue(handle, links[name], 4, c_double(0))
            for name in case.get("extra_demand", {}):
                engine.EN_adddemand(handle, nodes[name], c_double(0), b"", b"")
            engine.EN_openH(handle)
            engine.EN_initH(handle, 10)
            steps, time, seconds = [], 0, c_long()
            while True:
                dry = town.beyond_help(case, time)
                for name, (_, demand) in town.junctions.items():
                    for k, flow in enumerate([demand, case.get("extra_demand", {}).get(name)], 1):
                        if flow:
                            engine.EN_setbasedemand(
                                handle, nodes[name], k, c_double(flow * 1e-8 ** (name in dry))
                            )
                if engine.EN_runH(handle, byref(seconds)) >= 100 or get("EN_getstatistic", 1) > 1e-5:
                    return None
                is_open = [name for name, index in links.items() if get("EN_getlinkvalue", index, 11)]
                steps.append(
                    Step(
                        time,
                        {name: get("EN_getnodevalue", index, 11) for name, index in nodes.items()},
                        {name: get("EN_getnodevalue", nodes[name], 9) for name in "RT" if name in nodes},
                        {name: get("EN_getlinkvalue", links[name], 9) for name in is_open if name != "U"},
                        get("EN_getlinkvalue", links["U"], 16) if "U" in links else None,
                        joined([ends[name] for name in is_open]),
                    )
                )
                engine.EN_nextH(handle, byref(seconds))
                if not seconds.value:
                    return steps
                time += seconds.value
        finally:
            engine.EN_closeH(handle)
            engine.EN_close(handle)
            engine.EN_deleteproject(handle)


def _stranded(town, case, step):
    cut_off = set(town.junctions) - step.joined - town.beyond_help(case, step.time)
    return sorted(node for node in cut_off if town.wants_water(node, case))


class Referee:
    def __init__(self, town):
        self.town = town
        has_file = town.keys.get("start") != "scratch"
        self.file = [run(town, town.text(), case) if has_file else [] for case in town.cases]

    def first_fault(self, text, leeway):
        """What a design breaks, or None. `leeway` is in metres; below 0, it asks for that much to spare."""
        for case, file in zip(self.town.cases, self.file, strict=True):
            steps = run(self.town, text, case)
            if steps is None:
                return "it does not balance"
            for step in steps:
                same = [each for each in file if each.time == step.time]
                same = same or [each for each in file if each.time // HOUR == step.time // HOUR]
                if fault := next(self._faults(case, step, same, file, leeway), None):
                    return f"{fault} at {step.time} s in {case}"
            if not case and (fault := next(self._storage_faults(steps, file, leeway), None)):
                return fault
        return None

    def _faults(self, case, step, same, file, leeway):
        town, keys = self.town, self.town.keys
        no_worse = keys.get("existing_violations") == "no_worse"
        as_file = max(leeway, 1e-6)  # a design that leaves a place as it is has nothing to spare there
        yield from (f"{node} is cut off" for node in _stranded(town, case, step))
        for node in step.joined & set(town.junctions):
            pressure, in_file = (
                step.pressure[node],
                [each.pressure[node] for each in same if node in each.joined],
            )
            least = keys["min_pressure"] if town.draws_water(node, case) else 0
            may_follow = (no_worse or not least) and in_file and min(in_file) < least
            if pressure < (min(in_file) - as_file if may_follow else least - leeway):
                yield f"{node} has {pressure} m"
            if town.junctions[node][1] < 0 and in_file and pressure > max(in_file) + 5 + leeway:
                yield f"the well {node} has {pressure} m"
        for pipe, velocity in step.velocity.items():
            most, in_file = keys.get("max_velocity", 1e9), [each.velocity.get(pipe, 0) for each in same]
            may_follow = no_worse and in_file and max(in_file) > most
            if velocity > (max(in_file) + as_file if may_follow else most + leeway):
                yield f"{pipe} runs at {velocity} m/s"
        if step.pump_state == 0 and all(each.pump_state != 0 for each in same):
            yield "the pump stalls"
        if step.pump_state == 5 and all(each.pump_state != 5 for each in file):
            yield "the pump runs past its curve"

    def _storage_faults(self, steps, file, leeway):
        if self.town.hours and self.town.tank:
            level = min([3, *(each.pressure["T"] for each in file[-1:])])
            if steps[-1].pressure["T"] < level - 0.01 - leeway:
                yield "the tank ends low"
        elif not self.town.hours and file:
            for name, inflow in file[0].inflow.items():
                if inflow > 1e-3 and steps[0].inflow[name] < 0.9 * inflow - leeway:
                    yield f"{name} no longer fills"

    def better_design(self, cost):
        """The cost of the cheapest design below `cost` that clearly meets every limit, if there is one."""
        cheaper = itertools.takewhile(lambda design: design[0] < cost - 1e-6, self.town.designs())
        return next((c for c, pipes in cheaper if not self.first_fault(self.town.text(pipes), -2e-3)), None)
