"""The conditions under which a network is simulated: as it stands, or with other demands and closed pipes."""

from ctypes import c_double
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from epaopt.network.codes import Link, LinkKind, Node, Option, State, Time
from epaopt.network.hydraulics import Balance, record
from epaopt.network.model import Network
from epaopt.network.patterns import AT_CLOCK_TIME, AT_TIME, Timing, controls, set_timing
from epaopt.network.toolkit import Project

_BOUNDLESS = 1e5  # the diameter of a tank whose level is not to move
_DRIP = 1e-4  # of a demand


class Incident(NamedTuple):
    """What sets one of a load case's many runs apart: a fire, a pipe out of service, or both."""

    hydrant: str | None = None
    flow: float = 0.0
    pipe: str | None = None

    @property
    def words(self) -> str:
        """To end a sentence with."""
        parts = [
            self.hydrant and f"a fire at hydrant {self.hydrant}",
            self.pipe and f"pipe {self.pipe} closed",
        ]
        return f", with {' and '.join(filter(None, parts))}" * any(parts)


@dataclass(frozen=True)
class Conditions:
    """Names rather than indices, so that they also apply to the file that is written."""

    name: str
    demand_factor: float = 1.0
    extra_demand: dict[str, float] = field(default_factory=dict)
    closed: tuple[str, ...] = ()
    at: int | None = None
    switched: dict[str, tuple[Link, float]] | None = None  # what controls and rules have set by then
    timing: Timing | None = None  # in place of the file's
    each_closed: tuple[str, ...] = ()  # the pipes that the load case's incidents close
    incident: Incident = field(default_factory=Incident)
    taps_shut: bool = False

    def closed_links(self, network: Network) -> list[int]:
        return [network.link_index[name] for name in filter(None, (*self.closed, self.incident.pipe))]

    def is_snapshot(self, network: Network) -> bool:
        return self.at is not None or not network.duration

    def open(self, network: Network) -> Project:
        """Without the incident, which a `Simulation` stages."""
        project = network.open()
        project.set_option(
            Option.DEMAND_MULTIPLIER, project.option(Option.DEMAND_MULTIPLIER) * self.demand_factor
        )
        for name, flow in self.extra_demand.items():
            project.add_constant_demand(network.node_index[name], flow)
        for name in self.closed:
            project.set_value(Link.INITIAL_STATUS, network.link_index[name], 0)
        if self.taps_shut:
            _shut_taps(network, project)
        if self.at is not None:
            self._take_moment(network, project, self.at)
        elif self.timing:
            set_timing(project, self.timing)
        return project

    def with_switches(self, network: Network, wide_pipes: bool = False) -> "Conditions":
        """Find what the controls and rules have done by the moment `at`, from a run with tanks held level.

        `wide_pipes` keeps the file's diameters from having a say in it.
        """
        if self.switched is not None:
            return self
        links = np.flatnonzero(network.is_controlled)
        if not (self.at and len(links)):
            return replace(self, switched={})
        with replace(self, extra_demand={}, at=None).open(network) as project:
            project.set_time(Time.DURATION, self.at)
            _hold_tanks_level(network, project)
            for pipe in np.flatnonzero(network.is_placeholder | (network.is_pipe & wide_pipes)).tolist():
                project.set_value(Link.DIAMETER, pipe, 1 / network.units.metres_per_diameter)
            project.set_time(Time.REPORT_STEP, self.at)  # so that a step ends there
            series, (state, setting) = record(project, [(Link.STATE, links), (Link.SETTING, links)])
        step = np.flatnonzero((series.times <= self.at) & (series.balance != Balance.FAILED))[-1:]
        orders = zip(links, state[step].ravel().tolist(), setting[step].ravel().tolist(), strict=False)
        switched = {network.link_ids[link]: _order(network.link_kind[link], *now) for link, *now in orders}
        return replace(self, switched=switched)

    def _take_moment(self, network: Network, project: Project, time: int) -> None:
        project.set_time(Time.DURATION, 0)
        project.set_time(Time.PATTERN_START, project.time(Time.PATTERN_START) + time)
        if not time:
            return
        for index, (kind, _) in reversed(list(enumerate(controls(project), 1))):
            if kind in (AT_TIME, AT_CLOCK_TIME):  # or those for the start of the run would act again
                project.call("EN_deletecontrol", index)
        for name, (what, value) in (self.with_switches(network).switched or {}).items():
            if (link := network.link_index.get(name)) is not None:
                if network.link_kind[link] == LinkKind.PUMP:
                    project.set_value(Link.INITIAL_STATUS, link, value > 0)
                project.set_value(what, link, value)


def _shut_taps(network: Network, project: Project) -> None:
    """A drip is left, since EPANET cannot tell when a network with no flow at all has balanced."""
    for node in np.flatnonzero(network.has_demand).tolist():
        for category, base in enumerate(project.base_demands(node), 1):
            project.call("EN_setbasedemand", node + 1, category, c_double(min(base, base * _DRIP)))
    for node in np.flatnonzero(network.has_emitter).tolist():
        project.set_value(Node.EMITTER, node, project.values(Node.EMITTER, [node])[0] * _DRIP)


def _hold_tanks_level(network: Network, project: Project) -> None:
    levels = zip(network.tanks, network.initial_level, network.min_level, network.max_level, strict=True)
    for tank, *level in levels:
        numbers = map(c_double, (network.elevation[tank], *level, _BOUNDLESS, 0))
        project.call("EN_settankdata", int(tank) + 1, *numbers, b"")


def _order(kind: int, state: float, setting: float) -> tuple[Link, float]:
    """What a link was last told, as opposed to what the flows made of it."""
    if kind == LinkKind.PUMP:
        return (Link.INITIAL_STATUS, 0.0) if state == State.CLOSED else (Link.INITIAL_SETTING, setting)
    regulates = kind > LinkKind.PUMP and kind != LinkKind.GENERAL_PURPOSE
    if regulates and (setting > 0 or state == State.ACTIVE):
        return Link.INITIAL_SETTING, setting
    return Link.INITIAL_STATUS, float(state != State.CLOSED)
