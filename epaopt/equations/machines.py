"""How the flow through each pump and valve answers to the head across it, in feet and seconds."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.equations.headloss import CLOSED
from epaopt.network.codes import Link, LinkKind, State
from epaopt.network.model import Network
from epaopt.network.toolkit import Project

LEAST_SLOPE = 1e-6  # of head against flow, so that no conductance is infinite
PREFERRED_REGION = 0.7, 1.2  # of the flow of best efficiency, by the Hydraulic Institute (ANSI/HI 9.6.3)
_VALVE_HEAD = 30.0  # feet; stands in for a shutoff head
_TABLE_ROWS = 4000
_CONSTANT_POWER_FLOWS = 1e-4, 1e4  # ft3/s: the range that is tabulated
_FAR_PAST_ITS_CURVE = 4  # times a curve's last flow


def has_a_best(efficiency: Floats) -> bool:
    """Whether these rows of flow and efficiency show a flow at which the pump does best."""
    return bool(len(efficiency) and np.ptp(efficiency[:, 1]))


def pump_curves(project: Project, pump: int) -> tuple[Floats, Floats]:
    """A pump's rows of flow and lift, and of flow and efficiency. Either may be empty."""
    indices = [int(project.values(of, [pump])[0]) for of in (Link.HEAD_CURVE, Link.EFFICIENCY_CURVE)]
    head, efficiency = (project.curve(index) if index else np.zeros((0, 2)) for index in indices)
    return head, efficiency


@dataclass(frozen=True)
class PumpCurve:
    """A pump's lift against its flow, at full speed.

    EPANET fits lift = shutoff - r flow^exponent to one point or three, and joins more by straight lines.
    """

    points: Floats  # empty for a pump of constant power
    shutoff: float
    exponent: float  # 0 if the points are joined by straight lines
    least_lift: float  # below this it is past the end of its curve

    @classmethod
    def of(cls, points: Floats) -> "PumpCurve":
        """The curve that EPANET makes of these rows of flow and lift."""
        if not len(points):
            return cls(points, np.inf, 0.0, -np.inf)
        if len(points) == 1:
            return cls(points, points[0, 1] * 4 / 3, 2.0, 0.0)
        (_, top), *rest = points
        if len(points) == 3 and points[0, 0] == 0:
            exponent = np.log((top - rest[1][1]) / (top - rest[0][1])) / np.log(rest[1][0] / rest[0][0])
            return cls(points, top, exponent, 0.0)
        return cls(points, top, 0.0, points[-1, 1])

    def design_flow(self, efficiency: Floats) -> float:
        """The flow that the pump is made for. `efficiency` has rows of flow and efficiency, if any are known.

        Without a best efficiency, it is EPANET's design point, or else the flow of most power.
        """
        if has_a_best(efficiency):
            return float(efficiency[efficiency[:, 1].argmax(), 0])
        if not len(self.points):
            return np.nan
        if self.exponent:
            return float(self.points[len(self.points) // 2, 0])
        flows = np.linspace(self.points[0, 0], self.points[-1, 0], 101)
        return float(flows[(flows * np.interp(flows, *self.points.T)).argmax()])

    def table(self, speed: float, work: float) -> Floats:
        """Rows of flow and lift at a speed, so close together that straight lines between them will do.

        `work` is the lift times the flow at full speed, of a pump of constant power.
        """
        if not len(self.points):
            flow = np.geomspace(*_CONSTANT_POWER_FLOWS, _TABLE_ROWS)
            lift = work / flow
        elif self.exponent:
            design_flow, design_lift = self.points[len(self.points) // 2]
            flow = np.linspace(0, _FAR_PAST_ITS_CURVE * self.points[-1, 0], _TABLE_ROWS)
            lift = self.shutoff - (self.shutoff - design_lift) * (flow / design_flow) ** self.exponent
        else:
            flow, lift = self.points.T
        return np.column_stack([speed * flow, speed**2 * lift])

    def slope(self, flow: Floats, lift: Floats, speed: Floats) -> Floats:
        """The lift that is lost for each unit more of flow."""
        if not len(self.points):
            return lift / flow
        if self.exponent:
            return np.asarray(self.exponent * (self.shutoff * speed**2 - lift) / flow)
        return -speed * segment_slope(self.points, flow / np.maximum(speed, 1e-9))


def segment_slope(points: Floats, x: Floats) -> Floats:
    """The slope at each x of the straight lines that join these points."""
    if len(points) < 2:
        return np.zeros_like(x)
    segment = np.clip(np.searchsorted(points[:, 0], x) - 1, 0, len(points) - 2)
    return np.asarray((np.diff(points[:, 1]) / np.diff(points[:, 0]))[segment])


class Headroom(NamedTuple):
    """How far each pump and valve is from a state that EPANET warns of, by step and machine.

    It is a share of a pump's shutoff head or of a valve's flow.
    """

    to_stall: Floats
    to_run_out: Floats  # past the end of its curve; or, for a flow valve, wide open
    per_foot: Floats  # the change in these for a foot of head across it


class Machines:
    """The pumps and valves of a network, to be linearised about the readings of a run."""

    def __init__(self, network: Network, project: Project) -> None:
        self.links = np.flatnonzero(~network.is_pipe)
        self._kind = network.link_kind[self.links]
        self._cfs_per_flow = 1 / network.units.flow_per_cfs
        scale = np.array([self._cfs_per_flow, network.units.feet_per_length])

        def curve(of: Link, link: int) -> Floats:
            index = int(project.values(of, [link])[0])
            return project.curve(index) * scale if index else np.zeros((0, 2))

        kinds = dict(enumerate(self._kind.tolist()))
        self.pumps = {
            k: PumpCurve.of(curve(Link.HEAD_CURVE, self.links[k])) for k in kinds if kinds[k] == LinkKind.PUMP
        }
        self._efficiencies = [curve(Link.EFFICIENCY_CURVE, self.links[k]) / [1, scale[1]] for k in self.pumps]
        self._loss_curves = {
            k: curve(Link.INITIAL_SETTING, self.links[k])
            for k in kinds
            if kinds[k] == LinkKind.GENERAL_PURPOSE
        }
        holds_pressure = np.isin(self._kind, (LinkKind.PRESSURE_REDUCER, LinkKind.PRESSURE_SUSTAINER))
        self.sets_flow = holds_pressure | (self._kind == LinkKind.FLOW_CONTROL)
        valves = self.links[holds_pressure]
        ends = network.ends.astype(np.int64)
        held = (network.link_kind[valves] == LinkKind.PRESSURE_REDUCER).astype(np.int64)
        # A row for each: its link, the node whose pressure it holds, and its other node.
        self.regulators = np.column_stack([valves, ends[valves, held], ends[valves, 1 - held]])

    def conductance(self, flow: Floats, loss: Floats, state: Floats, setting: Floats) -> Floats:
        """The flow that a foot more of head across each machine adds. It is next to none if the flow is set.

        Each table has a row for each step and a column for each of `links`.
        """
        flow = np.maximum(np.abs(flow), 1e-9)
        slope = 2 * np.abs(loss) / flow
        for k, pump in self.pumps.items():
            slope[:, k] = pump.slope(flow[:, k], -loss[:, k], setting[:, k])
        for k, points in self._loss_curves.items():
            slope[:, k] = segment_slope(points, flow[:, k])
        is_active = state == State.ACTIVE
        slope[is_active & (self._kind == LinkKind.PRESSURE_BREAKER)] = 0
        is_shut = (state <= State.CLOSED) | (is_active & self.sets_flow)
        return np.where(is_shut, CLOSED, 1 / np.fmax(slope, LEAST_SLOPE))

    def power_per_lift(
        self, power: Floats, flow: Floats, loss: Floats, setting: Floats, conductance: Floats
    ) -> Floats:
        """By step and pump, the kW that a foot more of lift adds, as the pump moves back along its curve."""
        pumps = list(self.pumps)
        flow = np.maximum(flow[:, pumps], 1e-9)
        lift = np.fmax(-loss[:, pumps], 1e-9)
        per_flow = 1 / flow
        for k, points in enumerate(self._efficiencies):
            if len(points):
                speed = np.maximum(setting[:, pumps[k]], 1e-9)
                at = flow[:, k] / speed
                is_on_the_curve = (points[0, 0] < at) & (at < points[-1, 0])
                slope = np.where(is_on_the_curve, segment_slope(points, at), 0.0)
                per_flow[:, k] -= slope / speed / np.maximum(np.interp(at, *points.T), 1.0)
        return np.asarray(power * (1 / lift - conductance[:, pumps] * per_flow))

    def headroom(
        self, flow: Floats, loss: Floats, state: Floats, setting: Floats, conductance: Floats
    ) -> Headroom:
        """How far each machine is from stalling and from running out, by step."""
        to_stall, to_run_out = np.full((2, *loss.shape), np.inf)
        per_foot = np.zeros(loss.shape)
        for k, pump in self.pumps.items():
            if len(pump.points):
                shutoff = np.maximum(pump.shutoff * setting[:, k] ** 2, 1e-9)
                to_stall[:, k] = 1 + loss[:, k] / shutoff
                to_run_out[:, k] = -loss[:, k] / shutoff - pump.least_lift / pump.shutoff
                per_foot[:, k] = 1 / shutoff
        is_off = (state == State.CLOSED) | (state == State.SHUT_BY_TANK)
        to_stall[is_off] = to_run_out[is_off] = np.inf
        is_flow_valve = self._kind == LinkKind.FLOW_CONTROL
        if is_flow_valve.any():
            wanted = np.maximum(setting * self._cfs_per_flow, 1e-9)
            is_active = is_flow_valve & (state == State.ACTIVE)
            is_short = is_flow_valve & (state == State.SHORT_OF_FLOW)
            to_run_out[is_active] = loss[is_active] / _VALVE_HEAD
            per_foot[is_active] = 1 / _VALVE_HEAD
            to_run_out[is_short] = (flow / wanted - 1)[is_short]
            per_foot[is_short] = (conductance / wanted)[is_short]
        return Headroom(to_stall, to_run_out, per_foot)
