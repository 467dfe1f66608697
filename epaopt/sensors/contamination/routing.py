"""EPANET's Lagrangian transport of segments, run once for all events.

A row is the concentration at one node in one step. A tracer is linear, so each row is a fixed mixture of
earlier rows, whatever is injected. Rows are numbered step by step, and within a step in flow order.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import lean, unless_tiny
from epaopt.network.codes import LinkKind, NodeKind
from epaopt.network.model import Network
from epaopt.network.units import FOOT
from epaopt.sensors.contamination import segments, tanks
from epaopt.sensors.contamination.segments import CLEAN, LEAST_SHARE, Queues, Terms, close_row, draw, pour
from epaopt.sensors.contamination.tanks import TankMixing, mix
from epaopt.sensors.flows import Flows
from epaopt.sensors.graph import Adjacency, flow_orders

# The roles that a row has at its node, as bits. A junction's row has both.
SENSED = 1  # sensors and people get this water
OUTLET = 2  # this water goes on into the pipes
BYTES_PER_ROW = 60  # while the routes are built
MAX_ROWS = 400_000_000  # rows and their terms are counted in 32 bits
_ROUNDING = 1e-5  # flows are in single precision
_JUNCTION = int(NodeKind.JUNCTION)
_TANK = int(NodeKind.TANK)


class Clock(NamedTuple):
    """Quality steps, cut where the flows change."""

    begin: Ints
    end: Ints
    period: Ints
    is_read: Ints  # sensors are read only at whole steps


class Periods(NamedTuple):
    """The hydraulics of each period, and where each node's rows lie in a step. All are by period first."""

    flow: Floats
    direction: Ints
    demand: Floats
    outflow: Floats  # by node, with its demand
    order: Ints  # the nodes, from upstream to downstream
    outlet: Ints  # by node, the position of its last row in a step
    node_at: Ints  # by position
    role_at: Ints  # by position: SENSED, OUTLET, both or neither


class Routes(NamedTuple):
    """For each row, the later rows that its water reaches, and its share in each."""

    clock: Clock
    periods: Periods
    is_junction: Bools
    first: Ints  # by row, into `target` and `share`
    target: Ints
    share: Floats


def row_count(network: Network, flows: Flows, horizon: int, step: int) -> int:
    """The rows that a simulation will have, or a step's more."""
    steps = horizon // step + np.count_nonzero(flows.times % step) + 1
    return int(steps * (len(network.node_ids) + (tanks.ROWS - 1) * len(network.tanks)))


def build_routes(
    network: Network, graph: Adjacency, flows: Flows, horizon: int, step: int, half_life: int | None
) -> Routes:
    """Move the water through every step once, and record which rows each row feeds."""
    edges = np.union1d(np.r_[np.arange(0, horizon, step), horizon], flows.times)
    period = np.searchsorted(flows.times, edges[:-1], side="right") - 1
    clock = Clock(
        edges[:-1], edges[1:], period, ((edges[1:] % step == 0) | (edges[1:] == horizon)).astype(np.int64)
    )
    periods = _periods(network, graph, flows)
    stores = tanks.new_tanks(network)
    # In EPANET, pumps, valves and pipes with a check valve hold no water.
    held = pipe_volumes(network) * (network.link_kind == LinkKind.PIPE)
    volumes = np.r_[held, np.maximum(stores.volume.sum(axis=1), 1e-12)]
    rows = len(period) * periods.node_at.shape[1]
    pourings = (len(period) + 1) * len(volumes)
    queues = segments.new_queues(len(volumes), pourings)
    terms = segments.new_terms(rows, 2 * pourings + 2 * rows)
    segments.fill_clean(queues, volumes)
    tank_of = np.cumsum(network.node_kind == NodeKind.TANK) - 1
    pipework = _Pipework(
        graph, network.node_kind, tank_of, np.ones(len(volumes), np.int64), np.full(len(tank_of), CLEAN)
    )
    _route(clock, periods, pipework, stores, queues, terms)
    if half_life:
        _decay(terms, clock, np.log(2) / half_life)
    used = slice(terms.used[0])
    onward = csr_array((terms.share[used], terms.source[used], terms.first), shape=(rows, rows)).tocsc()
    return Routes(clock, periods, network.is_junction, onward.indptr, onward.indices, onward.data)


def pipe_volumes(network: Network) -> Floats:
    """The volume of each link, in cubic feet."""
    length = network.length * network.units.metres_per_length / FOOT
    diameter = network.diameter * network.units.metres_per_diameter / FOOT
    return np.asarray(0.785398 * length * diameter**2)


def _periods(network: Network, graph: Adjacency, flows: Flows) -> Periods:
    direction = flows.direction
    order = unless_tiny(flow_orders, direction.size)(graph, direction)
    is_tank = network.node_kind == NodeKind.TANK
    rows = np.where(is_tank, tanks.ROWS, 1)
    outlet = np.empty_like(order)
    outflow = np.maximum(flows.demand, 0)
    node_at = np.empty((len(order), rows.sum()), np.int32)
    role_at = np.zeros(node_at.shape, np.int8)
    for period, nodes in enumerate(order):
        upstream = network.ends[np.arange(len(network.ends)), (direction[period] < 0).astype(int)]
        outflow[period] += np.bincount(upstream, np.abs(flows.flow[period]), len(rows))
        node_at[period] = np.repeat(nodes, rows[nodes])
        outlet[period, nodes] = np.cumsum(rows[nodes]) - 1
        role_at[period, outlet[period]] = OUTLET
        role_at[period, outlet[period] - is_tank * (tanks.OUTLET - tanks.CONTENT)] |= SENSED
    return Periods(flows.flow, direction, flows.demand, outflow, order, outlet, node_at, role_at)


class _Pipework(NamedTuple):
    """The network as `_route` walks it, with what it keeps from one step to the next."""

    graph: Adjacency
    kind: Ints  # by node
    tank_of: Ints  # by node, its index among the tanks
    exit_side: Ints  # by link, the end of its queue at which water leaves
    last_row: Ints  # by node, its row in the last step


@lean
def _route(
    clock: Clock, periods: Periods, net: _Pipework, stores: TankMixing, queues: Queues, terms: Terms
) -> None:
    """Fill in `terms`. In each step, each node draws from the links that feed it and pours into the rest."""
    graph = net.graph
    links = periods.flow.shape[1]
    row = 0
    for step in range(len(clock.period)):
        period = clock.period[step]
        seconds = float(clock.end[step] - clock.begin[step])
        flow = periods.flow[period]
        direction = periods.direction[period]
        if step and period != clock.period[step - 1]:
            for link in range(links):  # as in EPANET, a pipe that stands still in between is not turned round
                net.exit_side[link] ^= direction[link] * periods.direction[clock.period[step - 1], link] < 0
        for node in periods.order[period]:
            entering = leaving = supply = 0.0
            for entry in range(graph.first[node], graph.first[node + 1]):
                link = graph.link[entry]
                if (direction[link] >= 0) != (graph.outward[entry] > 0):
                    supply += abs(flow[link]) * seconds
                    entering += draw(
                        queues, link, net.exit_side[link], abs(flow[link]) * seconds, terms, False
                    )
                else:
                    leaving += abs(flow[link]) * seconds
            if net.kind[node] == _TANK:
                mix(
                    stores,
                    net.tank_of[node],
                    queues,
                    links + net.tank_of[node],
                    terms,
                    row,
                    entering,
                    leaving,
                )
                row += tanks.OUTLET
            elif net.kind[node] == _JUNCTION:
                entering -= min(periods.demand[period, node], 0) * seconds
                # Water that leaves without having come is the solver's rounding, and must carry nothing.
                unexplained = leaving + periods.demand[period, node] * seconds - supply
                if unexplained > _ROUNDING * supply:
                    entering += unexplained
                close_row(terms, row, entering, net.last_row[node])
            else:  # what flows into a reservoir is lost in it
                terms.used[0] = terms.first[row]
                close_row(terms, row, 0.0, CLEAN)
            for entry in range(graph.first[node], graph.first[node + 1]):
                link = graph.link[entry]
                if (direction[link] >= 0) == (graph.outward[entry] > 0) and flow[link]:
                    pour(queues, link, 1 - net.exit_side[link], abs(flow[link]) * seconds, row)
            net.last_row[node] = row
            row += 1


@lean
def _decay(terms: Terms, clock: Clock, rate: float) -> None:
    """Scale each term by first-order decay.

    The rate is the same in pipes and tanks, so what is left depends only on the time between two rows.
    """
    width = (len(terms.first) - 1) // len(clock.end)
    for row in range(len(terms.first) - 1):
        for term in range(terms.first[row], terms.first[row + 1]):
            seconds = clock.end[row // width] - clock.end[terms.source[term] // width]
            share = terms.share[term] * np.exp(-rate * seconds)
            terms.share[term] = share if share > LEAST_SHARE else 0.0
