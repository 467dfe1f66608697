"""The runs that a sidecar asks for, and the limits that it states for each."""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property

from referee.town import HOUR, Town, is_shut

_DRIP = 1e-4  # of a demand, with the taps shut; EPANET cannot balance a network with no flow at all
_NODE_KEYS = ("min_pressure", "max_pressure", "min_level")


@dataclass(frozen=True, eq=False)
class Situation:
    """One run: a load case with one of its fires and one of its closures, if it has any."""

    town: Town = field(repr=False)
    case: dict = field(default_factory=dict)
    hydrant: str | None = None
    closure: str | None = None
    taps_shut: bool = False
    wells_stopped: bool = False

    @property
    def name(self):
        return self.case.get("name", "base")

    @property
    def is_base(self):
        return not self.case and not self.taps_shut

    @cached_property
    def moment(self):
        """The one time that is run, or None for the model's own run."""
        at = self.case.get("at")
        if at is None and "hydrants" in self.case and self.town.duration:
            at = "peak"
        if at == "peak":
            return self.town.pattern.index(max(self.town.pattern)) * self.town.step
        return None if at is None else at * HOUR

    @property
    def is_over_time(self):
        return self.moment is None and self.town.duration > 0

    @cached_property
    def closed(self):
        """The links that are out of service."""
        return {*self.case.get("closed", []), self.closure} - {None}

    @cached_property
    def extra_demand(self):
        extra = dict(self.case.get("extra_demand", {}))
        if self.hydrant:
            flow = self.case["fire_flow"]
            if isinstance(flow, dict):
                flow = flow[self.hydrant]
            extra[self.hydrant] = extra.get(self.hydrant, 0) + flow
        return extra

    @cached_property
    def customers(self):
        junctions = self.town.junctions
        drawing = {name for name, junction in junctions.items() if junction.demand > 0 or junction.emitter}
        return drawing | set(self.extra_demand)

    @cached_property
    def wells(self):
        return {name for name, junction in self.town.junctions.items() if junction.demand < 0}

    def demand(self, name, time):
        town = self.town
        factor = self.case.get("demand_factor", 1)
        if isinstance(factor, list):
            factor = [1, *(entry["factor"] for entry in factor if name in entry["nodes"])][-1]
        demand = town.junctions[name].demand * factor
        if demand > 0:
            period = (time + (self.moment or 0)) // town.step
            demand *= town.pattern[period % len(town.pattern)]
        if (demand > 0 and self.taps_shut) or (demand < 0 and self.wells_stopped):
            demand *= _DRIP
        return demand + self.extra_demand.get(name, 0)

    @cached_property
    def tanks(self):
        """With the levels at which they start."""
        starts = self.case.get("tank_start", {})
        if not isinstance(starts, dict):
            starts = dict.fromkeys(self.town.tanks, starts)
        return {
            name: replace(tank, level=tank.level_of(starts.get(name, tank.level)))
            for name, tank in self.town.tanks.items()
        }

    def staged(self, pipes):
        """The town with these pipes, as it is in this situation. Its demands are left to `demand`."""
        town = self.town
        staged = replace(town, pipes=dict(pipes), tanks=self.tanks, pattern=(1,))
        if self.moment is not None:
            pipes = {name: self._at_the_moment(pipe) for name, pipe in pipes.items()}
            pump = town.pump and self._at_the_moment(town.pump)
            staged = replace(staged, pipes=pipes, pump=pump, duration=0)
        if "U" in self.closed:
            staged = replace(staged, pump=replace(town.pump, status="Closed", shut=(), levels=()))
        for name in self.closed - {"U"}:
            staged.pipes[name] = replace(pipes[name], status="Closed", shut=())
        if self.taps_shut:
            junctions = {name: replace(at, emitter=at.emitter * _DRIP) for name, at in town.junctions.items()}
            staged = replace(staged, junctions=junctions)
        return staged

    def _at_the_moment(self, link):
        if is_shut(link, self.moment):
            return replace(link, status="Closed", shut=())
        return replace(link, shut=())

    @cached_property
    def limits(self):
        """By key, the stated limit at each place that has one."""
        keys = (*_NODE_KEYS, "min_velocity", "max_velocity", "max_headloss", "min_diameter")
        limits = {}
        for key in keys:
            latest = {place: value for places, value, _ in self._statements(key) for place in places}
            limits[key] = {place: value for place, value in latest.items() if value is not None}
        levels = limits["min_level"]
        limits["min_level"] = {name: self.tanks[name].level_of(level) for name, level in levels.items()}
        return limits

    @cached_property
    def named(self):
        """The junctions whose minimum pressure was given to them by name."""
        statements = self._statements("min_pressure")
        by_name = {place: is_by_name for places, _, is_by_name in statements for place in places}
        return {place for place in self.limits["min_pressure"] if by_name[place]}

    def _statements(self, key):
        """What the sidecar says of a limit: places, a value, and whether it names them. Later ones win."""
        town = self.town
        sections = [self.case] if key in self.case else [town.keys, self.case]
        if key == "min_level":
            everywhere = town.tanks
        elif key in _NODE_KEYS:
            everywhere = town.junctions
        else:
            everywhere = town.pipes
        yield everywhere, sections[0].get(key), False
        for section in sections:
            for table, column in (("node_limits", "node"), ("pipe_limits", "pipe")):
                for row in town.tables.get(section.get(table), []):
                    if key in row:
                        yield [row[column]], row[key], True
            for override in section.get("overrides", []):
                if key not in override:
                    continue
                places = override["nodes" if key in _NODE_KEYS else "pipes"]
                if places == "no_demand":
                    yield set(town.junctions) - self.customers, override[key], False
                else:
                    yield places, override[key], True


def situations_of(town):
    """The base case, and then every run of every load case."""
    situations = [Situation(town)]
    for case in town.keys.get("load_cases", []):
        incidents = itertools.product(case.get("hydrants", [None]), case.get("each_closed", [None]))
        situations += [Situation(town, case, hydrant, closure) for hydrant, closure in incidents]
    return situations


def with_taps_shut(town):
    """The further runs in which pressure classes must hold."""
    situations = [Situation(town, taps_shut=True)]
    if situations[0].wells:
        situations.append(Situation(town, taps_shut=True, wells_stopped=True))
    starts = [situation.tanks for situation in situations_of(town)]
    highest = {name: max(tanks[name].level for tanks in starts) for name in town.tanks}
    if any(highest[name] > tank.level for name, tank in town.tanks.items()):
        situations += [replace(each, case={"tank_start": highest}) for each in situations]
    return situations
