"""EPANET's flows and demands, on which all three sensor models rest. They are in feet and seconds."""

from dataclasses import dataclass

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.errors import InputError, at, some
from epaopt.network.codes import Link, Node, Time
from epaopt.network.conditions import Conditions
from epaopt.network.hydraulics import Balance, Series, record
from epaopt.network.model import EXTRA_TRIALS, Network
from epaopt.network.outages import leave_out_shut_off
from epaopt.network.units import FOOT, clock_time
from epaopt.sidecar.amounts import Spread

STAGNANT = 0.005 / 448.831  # EPANET takes less than 0.005 gpm for no flow
LITRES = 1000 * FOOT**3  # in a cubic foot
DAY = 86400
LONGEST_DEFAULT = 7 * DAY


@dataclass(frozen=True)
class Flows:
    """A row for each period, in which nothing changes. Single precision, as in EPANET's quality solver."""

    times: Ints  # when each begins
    weight: Floats  # its share of the time
    flow: Floats  # by link
    demand: Floats  # by node; 0 at tanks and reservoirs

    @property
    def direction(self) -> Ints:
        return self.directions(slice(None))

    def directions(self, periods: int | slice) -> Ints:
        return np.where(np.abs(self.flow[periods]) < STAGNANT, 0, np.sign(self.flow[periods])).astype(np.int8)

    @property
    def mean_demand(self) -> Floats:
        return np.asarray(self.weight @ np.maximum(self.demand, 0))

    def at(self, times: Ints) -> "Flows":
        """The flows at these moments, which count equally."""
        rows = np.searchsorted(self.times, times, side="right") - 1
        return Flows(times, np.full(len(times), 1 / len(times)), self.flow[rows], self.demand[rows])


def simulate(
    network: Network, horizon: int, warnings: list[str], conditions: Conditions | None = None
) -> Flows:
    """A steady state has one period. Otherwise the last one is the moment at which the run ends."""
    conditions = conditions or Conditions("")
    if unsized := [
        network.link_ids[pipe] for pipe in np.flatnonzero(network.is_placeholder & network.is_open)
    ]:
        cause = (
            f"pipe {some(unsized)} has a placeholder for a diameter; size the pipes before placing sensors"
        )
        raise InputError(at(network.path, None, cause))
    with conditions.open(network) as project:
        leave_out_shut_off(network, project)
        if network.duration and conditions.at is None:
            project.set_time(Time.DURATION, horizon)
        nodes, links = np.arange(len(network.node_ids)), np.arange(len(network.link_ids))
        series, (flow, demand) = record(project, [(Link.FLOW, links), (Node.DEMAND, nodes)])
    warnings.extend(_balance_warnings(network, series))
    rows = series.times <= horizon
    lengths = np.diff(series.times[rows], append=max(horizon, 1))
    flow, demand = (
        (table[rows] / network.units.flow_per_cfs).astype(np.float32)
        for table in (flow, demand * (network.is_junction & ~network.is_shut_off))
    )
    return Flows(series.times[rows], lengths / lengths.sum(), flow, demand)


def by_node(spread: Spread, uniform: Floats, flows: Flows) -> Floats:
    """The amounts that a sidecar's `uniform`, `demand` or table stands for."""
    if isinstance(spread, str):
        return uniform if spread == "uniform" else flows.mean_demand
    amounts = np.zeros(len(uniform))
    amounts[list(spread)] = list(spread.values())
    return amounts


def _balance_warnings(network: Network, series: Series) -> list[str]:
    def when(balance: Balance) -> str:
        return some((clock_time(time) for time in series.times[series.balance == balance]), 4)

    if series.worst is Balance.FAILED:
        raise InputError(
            at(network.path, None, f"EPANET cannot solve this network at {when(Balance.FAILED)}")
        )
    warnings = []
    if series.worst is not Balance.BALANCED and network.stops_unbalanced:
        first = clock_time(series.times[series.balance > 0][0])
        warnings.append(
            f"EPANET does not balance the network within its trials at {first}, "
            "where UNBALANCED STOP would end the run. "
            f"It was given {EXTRA_TRIALS} extra trials, so the whole period was simulated."
        )
    elif when(Balance.UNSTABLE):
        warnings.append(f"EPANET balances the network only in its extra trials at {when(Balance.UNSTABLE)}.")
    if series.worst is Balance.UNBALANCED:
        warnings.append(
            f"EPANET cannot balance the network at {when(Balance.UNBALANCED)}. "
            "The flows there are unreliable, and so are the sensors' scores."
        )
    return warnings
