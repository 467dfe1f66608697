"""A network as EPANET reads it: plain arrays, in the network's own units."""

from ctypes import c_double, c_int
from functools import cached_property
from pathlib import Path

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.network.codes import Count, Formula, Link, LinkKind, Node, NodeKind, Option, Time
from epaopt.network.connections import parts
from epaopt.network.dialects import with_blanks
from epaopt.network.private_copy import id_encoding, private_copy
from epaopt.network.text import LINK_SECTIONS, InpText
from epaopt.network.toolkit import Project, ToolkitError
from epaopt.network.units import FIRST_METRIC_FLOW, FLOW_UNITS, PRESSURE_UNITS, Quantity, Units

# Trials granted beyond the file's own, where UNBALANCED STOP would end a run early.
EXTRA_TRIALS = 10

FITTING = "[fitting]"  # in a junction's comment: it is a valve's outlet or a joint, and has no customer

Point = tuple[float, float]


class Network:
    """The nodes, links and options of a network, as arrays in the toolkit's order.

    It holds no toolkit handle, so threads can share it. `loading.read_network` checks a user's file first.
    """

    def __init__(self, text: InpText) -> None:
        self.text = text
        self._inp = private_copy(text)
        with Project(self._inp) as project:
            self._read_nodes(project)
            self._read_links(project)
            self._read_options(project)

    @property
    def path(self) -> Path:
        return self.text.path

    def edited(self, data: bytes) -> "Network":
        """The network in a patched copy of this one's file."""
        return Network(self.text.edited(data))

    def open(self, *, keep_hydraulics: bool = False) -> Project:
        """A new toolkit project of this network. `keep_hydraulics` saves its runs for the quality solver."""
        project = Project(self._inp, keep_hydraulics=keep_hydraulics)
        if self.stops_unbalanced:
            project.set_option(Option.EXTRA_TRIALS, EXTRA_TRIALS)
        return project

    @property
    def is_junction(self) -> Bools:
        return np.equal(self.node_kind, NodeKind.JUNCTION)

    @property
    def is_pipe(self) -> Bools:
        return self.link_kind <= LinkKind.PIPE

    @property
    def is_valve(self) -> Bools:
        return self.link_kind > LinkKind.PUMP

    def link_noun(self, name: str | None) -> str:
        """Whether the link with this ID is a pipe, a pump or a valve. With none, it is a pipe."""
        kind = self.link_kind[self.link_index[name]] if name else LinkKind.PIPE
        if kind == LinkKind.PUMP:
            return "pump"
        return "valve" if kind > LinkKind.PUMP else "pipe"

    @property
    def is_placeholder(self) -> Bools:
        """Pipes still to be designed, which files mark with a diameter such as 0.0001."""
        is_tiny: Bools = self.diameter * self.units.metres_per_diameter < 1e-3
        return self.is_pipe & is_tiny & ~self.link_on_island

    @property
    def tanks(self) -> Ints:
        return np.flatnonzero(self.node_kind == NodeKind.TANK)

    @property
    def is_tank(self) -> Bools:
        return np.equal(self.node_kind, NodeKind.TANK)

    def at_tanks(self, values: Floats) -> Floats:
        """By node, from a value for each of `tanks`; NaN elsewhere."""
        by_node = np.full(len(self.node_ids), np.nan)
        by_node[self.tanks] = values
        return by_node

    @property
    def pumps(self) -> Ints:
        return np.flatnonzero(self.link_kind == LinkKind.PUMP)

    @property
    def draws_water(self) -> Bools:
        return self.has_demand | self.has_emitter

    @cached_property
    def is_fitting(self) -> Bools:
        """The junctions that a design has added, unless they have since been given a demand."""
        rows = self.text.rows("JUNCTIONS")
        names = {row.fields[0] for row in rows if FITTING in self.text.lines[row.index].partition(";")[2]}
        return np.asarray(np.array([name in names for name in self.node_ids]) & ~self.draws_water)

    @cached_property
    def on_island(self) -> Bools:
        """The junctions that no link, open or closed, joins to a reservoir or a tank."""
        return ~self.supplied(np.ones(len(self.link_ids), dtype=bool))

    @cached_property
    def link_on_island(self) -> Bools:
        return self.on_island[self.ends[:, 0]]

    @cached_property
    def is_shut_off(self) -> Bools:
        """The junctions on an island, or behind pipes that are closed for good."""
        return ~self.supplied(self.is_open | ~self.is_plain_pipe)

    def supplied(self, usable_links: Bools) -> Bools:
        """The nodes that these links join to a reservoir or a tank."""
        part = parts(len(self.node_ids), self.ends[usable_links])
        return np.isin(part, part[~self.is_junction])

    @property
    def dry_tap_pressure(self) -> float:
        """The pressure below which a customer gets nothing. It allows half a millimetre for noise."""
        noise = self.units.of(0.5e-3, "m", Quantity.PRESSURE)
        return max(-noise, self.no_demand_pressure + noise) if self.pressure_driven else -noise

    def delivered_share(self, pressure: float) -> float:
        """How much of its demand a junction gets at this pressure."""
        if not self.pressure_driven:
            return 1.0
        share = (pressure - self.no_demand_pressure) / (self.full_demand_pressure - self.no_demand_pressure)
        return float(np.clip(share, 0, 1) ** self._demand_exponent)

    @cached_property
    def is_controlled(self) -> Bools:
        """The links that a control or a rule may open or close."""
        named = {row.fields[column] for row, column in self.text.actions()}
        return np.array([name in named for name in self.link_ids])

    @cached_property
    def shuts_itself(self) -> Bools:
        """The links that close against a flow in the wrong direction, and then read just as if told to."""
        kinds = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PRESSURE_REDUCER, LinkKind.PRESSURE_SUSTAINER)
        return np.isin(self.link_kind, kinds)

    @property
    def is_plain_pipe(self) -> Bools:
        """The pipes that have no check valve, and that no control or rule acts on."""
        return np.equal(self.link_kind, LinkKind.PIPE) & ~self.is_controlled

    @cached_property
    def coordinates(self) -> dict[str, Point]:
        return dict(self._points("COORDINATES"))

    @cached_property
    def vertices(self) -> dict[str, list[Point]]:
        bends: dict[str, list[Point]] = {}
        for name, point in self._points("VERTICES"):
            bends.setdefault(name, []).append(point)
        return bends

    def path_of(self, link: int) -> list[Point]:
        """The points of a link as it is drawn, from its start to its end. Empty if either has no place."""
        start, end = (self.coordinates.get(self.node_ids[node]) for node in self.ends[link])
        if start is None or end is None:
            return []
        return [start, *self.vertices.get(self.link_ids[link], []), end]

    def middle(self, link: str) -> Point | None:
        """The point halfway along a link as it is drawn."""
        path = self.path_of(self.link_index[link])
        return along(path, 0.5)[0] if path else None

    def _points(self, section: str) -> list[tuple[str, Point]]:
        points = []
        for row in self.text.rows(section):
            try:
                point = float(row.fields[1]), float(row.fields[2])
            except (ValueError, IndexError):  # a flaw in the drawing changes no result
                continue
            if np.isfinite(point).all():
                points.append((row.fields[0], point))
        return points

    def _names(self, project: Project, of: Count) -> list[str]:
        encoding = id_encoding(self.text)
        return [with_blanks(name.decode(encoding, "replace")) for name in project.names(of)]

    def _read_nodes(self, project: Project) -> None:
        self.node_ids = self._names(project, Count.NODES)
        self.node_index = {name: index for index, name in enumerate(self.node_ids)}
        nodes = range(len(self.node_ids))
        self.node_kind: Ints = np.array([project.get("EN_getnodetype", node + 1)[0] for node in nodes])
        self.elevation = project.values(Node.ELEVATION)
        demands = [project.base_demands(node) for node in nodes]
        if any(field.startswith("-") for row in self.text.rows("PATTERNS") for field in row.fields[1:]):
            demands = _with_signs_of_patterns(project, demands)
        self.has_demand: Bools = np.array([max(bases, default=0.0) > 0 for bases in demands])
        self.has_inflow: Bools = np.array([min(bases, default=0.0) < 0 for bases in demands])
        self.has_emitter: Bools = project.values(Node.EMITTER) > 0
        # One value for each of `tanks`.
        self.initial_level = project.values(Node.TANK_LEVEL, self.tanks)
        self.min_level = project.values(Node.MIN_LEVEL, self.tanks)
        self.max_level = project.values(Node.MAX_LEVEL, self.tanks)
        self.mixing: Ints = project.values(Node.MIXING_MODEL, self.tanks).astype(np.int64)
        self.initial_volume = project.values(Node.INITIAL_VOLUME, self.tanks)
        self.mixing_volume = project.values(Node.MIXING_VOLUME, self.tanks)
        self.min_volume = project.values(Node.MIN_VOLUME, self.tanks)
        self.max_volume = project.values(Node.MAX_VOLUME, self.tanks)

    def _read_links(self, project: Project) -> None:
        own = range(len(self.text.rows(*LINK_SECTIONS)))  # the ties to islands come after them
        self.link_ids = self._names(project, Count.LINKS)[: len(own)]
        self.link_index = {name: index for index, name in enumerate(self.link_ids)}
        links = range(1, len(self.link_ids) + 1)
        self.link_kind: Ints = np.array([project.get("EN_getlinktype", link)[0] for link in links])
        ends = [project.get("EN_getlinknodes", link, returns=[c_int, c_int]) for link in links]
        self.ends: Ints = np.array(ends) - 1
        self.length = as_typed(project.values(Link.LENGTH, own))
        self.diameter = as_typed(project.values(Link.DIAMETER, own))
        self.roughness = as_typed(project.values(Link.ROUGHNESS, own))
        self.minor_loss = as_typed(project.values(Link.MINOR_LOSS, own))
        self.is_open: Bools = project.values(Link.INITIAL_STATUS, own) > 0

    def _read_options(self, project: Project) -> None:
        self.formula = Formula(int(project.option(Option.HEADLOSS_FORMULA)))
        self.relative_viscosity = project.option(Option.VISCOSITY)
        self.stops_unbalanced = project.option(Option.EXTRA_TRIALS) < 0
        self.duration = project.time(Time.DURATION)
        self.hydraulic_step = project.time(Time.HYDRAULIC_STEP)
        self.quality_step = project.time(Time.QUALITY_STEP)
        self.pattern_step = project.time(Time.PATTERN_STEP)
        self.has_controls = project.count(Count.CONTROLS) + project.count(Count.RULES) > 0
        self.has_leakage = bool(self.text.rows("LEAKAGE"))
        model, least, required, exponent = project.get(
            "EN_getdemandmodel", returns=[c_int, c_double, c_double, c_double]
        )
        self.pressure_driven = bool(model)
        self.no_demand_pressure = float(least)
        self.full_demand_pressure = float(required)
        self._demand_exponent = float(exponent)
        self.units = self._read_units(project)

    def _read_units(self, project: Project) -> Units:
        code = project.get("EN_getflowunits")[0]
        flow, per_cfs = FLOW_UNITS[code]
        try:
            pressure = PRESSURE_UNITS[int(project.option(Option.PRESSURE_UNITS))]
        except ToolkitError:  # EPANET 2.2 ties pressure units to flow units
            if code < FIRST_METRIC_FLOW:
                pressure = "psi"
            elif self.text.option("PRES", "KPA"):
                pressure = "kPa"
            else:
                pressure = "m"
        # Versions differ on when specific gravity applies, so ask this one. Heads are 0 before a run.
        project.set_value(Node.ELEVATION, 0, -1.0)
        per_head = project.values(Node.PRESSURE, [0])[0] / (project.values(Node.HEAD, [0])[0] + 1.0)
        return Units(
            flow, per_cfs, pressure, float(f"{per_head:.12g}"), project.option(Option.SPECIFIC_GRAVITY)
        )


def along(path: list[Point], share: float) -> tuple[Point, int]:
    """The point at a share of a path's length, and how many of its bends come before it."""
    points = np.array(path)
    distance = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    reached = share * distance[-1]
    x, y = (float(np.interp(reached, distance, points[:, axis])) for axis in (0, 1))
    return (x, y), int((distance[1:-1] < reached).sum())


def as_typed(values: Floats) -> Floats:
    """The numbers as the file has them. The toolkit converts to feet and back, which adds rounding error."""
    return np.array([float(f"{value:.12g}") for value in values])


def _with_signs_of_patterns(project: Project, demands: list[list[float]]) -> list[list[float]]:
    """By node, each base demand times each sign that its pattern has.

    A negative factor turns a demand into an inflow, and an inflow into a demand.
    """
    signs = [np.unique(np.sign(factors)).tolist() for factors in project.patterns()]
    signed = []
    for node, bases in enumerate(demands):
        patterns = project.demand_patterns(node) if bases else []
        pairs = zip(bases, patterns, strict=True)
        signed.append([base * sign for base, pattern in pairs for sign in signs[pattern]])
    return signed
