"""How a design runs from day to day: its pumping, its tanks and where its water comes from."""

from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Floats
from epaopt.equations.machines import PumpCurve, pump_curves
from epaopt.network.codes import Link, Node
from epaopt.network.model import Network
from epaopt.network.patterns import DAY
from epaopt.network.simulation import Simulation
from epaopt.network.toolkit import Project


@dataclass(frozen=True)
class Operation:
    """How the pumps, tanks and reservoirs work, as means over the base case."""

    power: float
    """That of all pumps together, in kW."""
    duty: Floats
    """By pump: its flow while it runs, over the flow that it is made for; NaN if that is not known."""
    running: Floats
    """By pump: the share of the time for which it runs."""
    turnover: Floats
    """By tank: the share of its volume that is drawn in a day."""
    supply: Floats
    """By node: what a tank or reservoir gives, less what it takes."""


def operation(simulation: Simulation) -> Operation:
    """Run the simulation, and take the means."""
    network = simulation.network
    pumps = network.pumps
    sources = np.flatnonzero(~network.is_junction)
    series, (power, flow, speed, inflow) = simulation.record(
        [(Link.POWER, pumps), (Link.FLOW, pumps), (Link.SETTING, pumps), (Node.DEMAND, sources)]
    )
    lengths = np.diff(series.times, append=series.times[-1]) if series.times[-1] else np.ones(1)
    weight = lengths / lengths.sum()
    runs = (flow > 0) & (speed > 0)
    full_speed_flow = weight @ np.divide(flow, speed, out=np.zeros_like(flow), where=runs)
    made_for = np.array([_design_flow(simulation.project, pump) for pump in pumps]) * (weight @ runs)
    supply = np.zeros(len(network.node_ids))
    supply[sources] = weight @ -inflow
    drawn = np.zeros(len(network.node_ids))
    drawn[sources] = weight @ np.maximum(-inflow, 0)
    return Operation(
        power=float(weight @ power.sum(axis=1)),
        duty=np.divide(full_speed_flow, made_for, out=np.full(len(pumps), np.nan), where=made_for > 0),
        running=weight @ runs,
        turnover=drawn[network.tanks] * network.units.cubic_metres_per_flow * DAY / _tank_volumes(network),
        supply=supply,
    )


def _tank_volumes(network: Network) -> Floats:
    """Each tank's volume when it is full, in cubic metres. It is never 0."""
    return np.asarray(np.maximum(network.max_volume * network.units.metres_per_length**3, 1e-9))


def _design_flow(project: Project, pump: int) -> float:
    """The flow that a pump is made for. One of constant power may have none, and gets NaN."""
    head, efficiency = pump_curves(project, pump)
    return PumpCurve.of(head).design_flow(efficiency)
