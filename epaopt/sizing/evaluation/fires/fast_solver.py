"""Our own solver, set up for the fires of a snapshot from one EPANET run of it without a fire.

That run gives the demands, the heads of the sources, and whatever the controls have opened, shut or set.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.equations import elimination, headloss, snapshot
from epaopt.equations.machines import Machines
from epaopt.equations.snapshot import Devices, SnapshotModel, Solution
from epaopt.network.codes import Link, LinkKind, Node, State
from epaopt.network.hydraulics import Balance
from epaopt.network.model import Network
from epaopt.network.outages import rated_work
from epaopt.network.patterns import controls
from epaopt.network.simulation import Simulation
from epaopt.network.toolkit import Project
from epaopt.network.units import FOOT
from epaopt.network.zones import NO_WATER

_AT_THE_LIMIT = 1e-3  # feet: a tank this near its top or bottom is full or empty
_MOST_DISAGREEMENT = 0.5  # feet, at any node, between our solution without a fire and EPANET's
_REGULATORS = {
    LinkKind.PRESSURE_REDUCER: snapshot.REDUCER,
    LinkKind.PRESSURE_SUSTAINER: snapshot.SUSTAINER,
    LinkKind.FLOW_CONTROL: snapshot.FLOW_CONTROL,
}
_MODELLED = (LinkKind.CHECK_VALVE_PIPE, LinkKind.PIPE, LinkKind.PUMP, LinkKind.THROTTLE, *_REGULATORS)


def can_solve(network: Network) -> bool:
    """Whether our solver models the network: its demands are fixed, and its valves are of the usual kinds."""
    if network.pressure_driven or network.has_leakage or network.has_emitter.any():
        return False
    return bool(np.isin(network.link_kind, _MODELLED).all())


class _Readings(NamedTuple):
    """EPANET's solution, in the network's units. A node that is cut off has no head."""

    head: Floats
    demand: Floats
    flow: Floats
    state: Floats
    setting: Floats


class FastSolver:
    """The fires of one design at one moment. A copy of `without_fire` is what each is solved from."""

    def __init__(
        self, setup: "FastSolverSetup", model: SnapshotModel, start: Solution, has_head: Bools
    ) -> None:
        network = self.network = setup.network
        self.model = model
        self.without_fire = start
        self._setup = setup
        self._flow_per_cfs = network.units.flow_per_cfs
        self.pressure_per_foot = network.units.pressure_per_head / network.units.feet_per_length
        self._ground_level = np.where(has_head, network.elevation * network.units.feet_per_length, np.nan)
        self._is_above_trigger = self._are_above_triggers(start)

    def solve(self, solution: Solution, hydrant: int, flow: float) -> bool:
        """Move a solution to that of a fire. False if that fails, or a control would act on the pressure."""
        if not snapshot.solve(self.model, solution, hydrant, flow / self._flow_per_cfs):
            return False
        return np.array_equal(self._are_above_triggers(solution), self._is_above_trigger)

    def pressure(self, solution: Solution) -> Floats:
        """By node, in the network's unit; NaN where it is cut off even with no fire."""
        return (solution.head - self._ground_level) * self.pressure_per_foot

    def _are_above_triggers(self, solution: Solution) -> Bools:
        nodes = self._setup.trigger_nodes
        pressure = (solution.head[nodes] - self._ground_level[nodes]) * self.pressure_per_foot
        return pressure > self._setup.trigger_pressures


class FastSolverSetup:
    """What a `FastSolver` needs of a network, whatever its design. Workers can share it."""

    trigger_nodes: Ints
    """For each control that answers to the pressure at a junction, that junction."""
    trigger_pressures: Floats

    def __init__(self, network: Network) -> None:
        self.network = network
        self.plan = elimination.plan(network.ends, len(network.node_ids))
        with network.open() as project:
            machines = Machines(network, project)
            self._work = (
                rated_work(network, project) * network.units.feet_per_length / network.units.flow_per_cfs
            )
            self.trigger_nodes, self.trigger_pressures = _pressure_triggers(network, project)
        self._curves = {int(machines.links[k]): curve for k, curve in machines.pumps.items()}

    def solver(self, simulation: Simulation) -> FastSolver | None:
        """A solver for what is staged, which must be no fire. None unless it gives what EPANET does."""
        network = self.network
        units = network.units
        nodes = np.arange(len(network.node_ids))
        links = np.arange(len(network.link_ids))
        wanted = [(Node.PRESSURE, nodes), (Node.DEMAND, nodes)]
        series, tables = simulation.record(
            [*wanted, (Link.FLOW, links), (Link.STATE, links), (Link.SETTING, links)]
        )
        if series.worst >= Balance.UNBALANCED:
            return None
        pressure, *others = (table[0] for table in tables)
        has_head = pressure > NO_WATER
        head = network.elevation + np.where(has_head, pressure, 0.0) / units.pressure_per_head
        read = _Readings(head, *others)

        pipes, is_closed = self._pipes(simulation, read)
        devices, modes = self._devices(read, is_closed)
        model = SnapshotModel(
            formula=int(network.formula),
            plan=self.plan,
            starts=network.ends[:, 0].astype(np.uint32),
            ends=network.ends[:, 1].astype(np.uint32),
            pipes=pipes,
            demand=np.where(network.is_junction, read.demand / units.flow_per_cfs, 0.0),
            sources=np.flatnonzero(~network.is_junction),
            devices=devices,
        )
        theirs = head * units.feet_per_length
        start = Solution(read.flow / units.flow_per_cfs, theirs.copy(), modes, np.empty(len(links)))
        if not snapshot.solve(model, start, 0, 0.0):
            return None
        if np.abs(start.head - theirs)[has_head].max() > _MOST_DISAGREEMENT:
            return None
        return FastSolver(self, model, start, has_head)

    def _pipes(self, simulation: Simulation, read: _Readings) -> tuple[Floats, Bools]:
        """The head-loss coefficients of every link as a pipe, and the links that have been told to close."""
        network = self.network
        shuts_itself = network.shuts_itself & (network.is_pipe | (read.setting > 0))
        is_closed = (read.state == State.CLOSED) & ~shuts_itself
        diameter = np.where(is_closed, 0.0, simulation.pipes.diameter)
        table = headloss.coefficients(network, diameter[:, None], simulation.pipes.roughness[:, None])
        pipes = np.ascontiguousarray(table[:, 0].T)
        throttles = (network.link_kind == LinkKind.THROTTLE) & (read.state == State.ACTIVE)
        feet = diameter[throttles] * network.units.metres_per_diameter / FOOT
        pipes[headloss.MINOR, throttles] = headloss.minor_resistance(read.setting[throttles], feet)
        return pipes, is_closed

    def _devices(self, read: _Readings, is_closed: Bools) -> tuple[Devices, Ints]:
        """The links that can change their mode, and the mode that each has."""
        network = self.network
        units = network.units
        kind = np.full(len(network.link_ids), snapshot.ONE_WAY)
        kind[network.pumps] = snapshot.PUMP
        # A valve that was told to be open has no setting.
        has_setting = (read.setting > 0) | (read.state == State.ACTIVE)
        for link_kind, device_kind in _REGULATORS.items():
            kind[(network.link_kind == link_kind) & has_setting] = device_kind

        forward, backward = self._ways_that_tanks_allow(read)
        backward &= network.link_kind != LinkKind.CHECK_VALVE_PIPE
        backward &= (kind == snapshot.ONE_WAY) | (kind == snapshot.FLOW_CONTROL)
        links = np.flatnonzero(((kind != snapshot.ONE_WAY) | ~forward | ~backward) & ~is_closed)
        kind = kind[links]

        held = network.ends[links, (kind == snapshot.REDUCER).astype(np.int64)]
        held_head = network.elevation[held] + read.setting[links] / units.pressure_per_head
        held_flow = read.setting[links] / units.flow_per_cfs
        curves = [
            self._curves[link].table(read.setting[link], self._work[link])
            if link in self._curves
            else np.zeros((0, 2))
            for link in links.tolist()
        ]
        devices = Devices(
            link=links,
            kind=kind,
            passes_forward=forward[links],
            passes_backward=backward[links],
            setting=np.where(kind == snapshot.FLOW_CONTROL, held_flow, held_head * units.feet_per_length),
            first_point=np.cumsum([0, *map(len, curves)]),
            points=np.vstack([np.zeros((0, 2)), *curves]),
        )
        modes = np.full(len(links), snapshot.OPEN)
        modes[read.state[links] <= State.CLOSED] = snapshot.SHUT
        modes[(read.state[links] == State.ACTIVE) & (kind >= snapshot.REDUCER)] = snapshot.ACTIVE
        return devices, modes

    def _ways_that_tanks_allow(self, read: _Readings) -> tuple[Bools, Bools]:
        """By link, whether full and empty tanks let water pass forward; and the same backward."""
        network = self.network
        tolerance = _AT_THE_LIMIT / network.units.feet_per_length
        level = read.head - network.elevation
        is_empty = level < network.at_tanks(network.min_level) + tolerance
        is_full = level > network.at_tanks(network.max_level) - tolerance
        start, end = network.ends.T
        is_open = read.state > State.CLOSED
        # A full tank that takes water all the same is one that may overflow.
        fills_end = is_open & (read.flow > 0)
        fills_start = is_open & (read.flow < 0)
        forward = ~is_empty[start] & (~is_full[end] | fills_end)
        backward = ~is_empty[end] & (~is_full[start] | fills_start)
        return forward, backward


def _pressure_triggers(network: Network, project: Project) -> tuple[Ints, Floats]:
    """The junction and the pressure of each control that answers to one. Those act within a snapshot."""
    triggers = [each for each in controls(project) if each.node and network.is_junction[each.node - 1]]
    nodes = np.array([each.node - 1 for each in triggers], dtype=np.int64)
    return nodes, np.array([each.threshold for each in triggers], dtype=float)
