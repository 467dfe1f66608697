"""The junctions that no design can join to a source, step by step. Going without water breaks no limit there.

A tank that has run dry, a pump that has stalled or a control that answers to a level or a pressure is no such
excuse: other pipes might have prevented it.

It is a question of reachability in the small graph of network/zones.py, whose edges are the *gates* (links
that may be closed) and whose vertices are the *zones* between them.
"""

from collections import defaultdict
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import kernel
from epaopt.network.codes import Link, LinkKind, Node, State
from epaopt.network.conditions import Conditions
from epaopt.network.hydraulics import Wanted
from epaopt.network.model import Network
from epaopt.network.simulation import Simulation
from epaopt.network.zones import NO_WATER
from epaopt.sizing.decisions.pipe_sizes import PipeSizes


class Evidence(NamedTuple):
    """The readings of a run that show why a junction is cut off. Each table has a row for each step."""

    times: Ints
    pressure: Floats
    """At the junctions that are not in zone 0."""
    state: Floats
    """By gate, like the setting."""
    setting: Floats


def evidence(simulation: Simulation) -> Wanted:
    """What a run must record to give the tables of an `Evidence`."""
    zones = simulation.zones
    return [
        (Node.PRESSURE, np.flatnonzero(zones.of_node)),
        (Link.STATE, zones.gate),
        (Link.SETTING, zones.gate),
    ]


class Layable(NamedTuple):
    """By link of a simulated network: what a design could do to join it up, whether or not this one does."""

    optional: Bools
    """The link itself is a pipe that a design may lay."""
    beside: Bools
    """A design may lay a twin beside it."""
    switched: Bools
    """Controls or rules switch it by something that a design can change."""

    @classmethod
    def of(cls, pipe_sizes: PipeSizes, network: Network, conditions: Conditions) -> "Layable":
        names = pipe_sizes.network.link_ids
        count = len(network.link_ids)
        optional = {names[link] for link in np.flatnonzero(pipe_sizes.may_close)} - set(conditions.closed)
        twinned = {names[link] for link in pipe_sizes.twin_of}
        if conditions.each_closed:
            twinned -= {names[pipe] for pipe in pipe_sizes.twins_for_capacity}
            optional -= {names[twin] for twin in pipe_sizes.twins_for_capacity.values()}
        is_optional = np.fromiter((name in optional for name in network.link_ids), bool, count)
        has_twin = np.fromiter((name in twinned for name in network.link_ids), bool, count)
        switched = _switched_by_hydraulics(network, conditions.is_snapshot(network)).copy()
        # The file may have closed a pump or a bypass that the scheme opens.
        scheme = pipe_sizes.network
        for link in np.flatnonzero(~network.is_pipe & ~network.is_open).tolist():
            switched[link] |= scheme.is_open[scheme.link_index[network.link_ids[link]]]
        return cls(is_optional & network.is_plain_pipe, has_twin, switched)


def unservable(simulation: Simulation, readings: Evidence, layable: Layable, any_cause: bool) -> Bools:
    """By step and node, whether it went without water in this run and would in any design.

    With `any_cause`, whatever cuts a junction off in this run excuses it, unless an optional pipe would join
    it.
    """
    zones = simulation.zones
    times, pressure, state, setting = readings
    dry = np.zeros((len(pressure), len(zones.of_node)), dtype=bool)
    dry[:, zones.of_node > 0] = pressure == NO_WATER
    if not dry.any():
        return dry
    network = simulation.network
    is_out = simulation.is_shut[zones.gate]
    is_check, one_way = _one_way_gates(simulation, setting)
    is_burst = zones.gate == network.link_index.get(simulation.incident.pipe or "", -1)
    may_be_laid = layable.optional[zones.gate] & ~is_burst
    any_dry = np.asarray(dry.any(axis=1))
    if not any_cause:
        is_told_to_close = (
            _closed_in_any_design(simulation, readings, ~layable.switched[zones.gate]) & ~is_check
        )
        has_twin = layable.beside[zones.gate]
        # A twin stays open when its pipe is out of service, but it obeys the same controls.
        shut_on_purpose = is_told_to_close | (is_out & ~has_twin)
        may_be_laid |= has_twin & network.is_plain_pipe[zones.gate]
        return dry & ~_served(simulation, times, ~shut_on_purpose | may_be_laid, one_way, any_dry)
    # A pump or a check valve may read open again, once the demands that shut it are left out.
    is_cut_off = np.zeros_like(dry)
    is_cut_off[:, zones.of_node > 0] = ~(pressure > NO_WATER)
    start, end = network.ends[zones.gate].T
    is_open = (state > State.CLOSED) & ~is_out & (is_cut_off[:, start] == is_cut_off[:, end])
    # An optional pipe that is laid, and that an empty tank has shut, would join nothing more.
    is_left_out = may_be_laid & (state == State.CLOSED)
    return dry & ~_served(simulation, times, is_open | is_left_out, one_way, any_dry & is_left_out.any())


def shut_out(simulation: Simulation, readings: Evidence) -> Bools:
    """By step and node, whether links that were told to close would keep water from it, if it wanted any.

    Where nothing is drawn, a check valve or the pipe to a full tank may shut, which denies nobody water.
    """
    zones = simulation.zones
    times, _, state, setting = readings
    is_check, one_way = _one_way_gates(simulation, setting)
    passes = ((state != State.CLOSED) | is_check) & ~simulation.is_shut[zones.gate]
    return ~_served(simulation, times, passes, one_way, np.ones(len(state), dtype=bool))


def _closed_in_any_design(simulation: Simulation, readings: Evidence, is_fixed: Bools) -> Bools:
    """By step and gate, which of the `is_fixed` gates are closed, or have been told to close."""
    network = simulation.network
    gates = simulation.zones.gate
    is_closed = np.asarray((readings.state == State.CLOSED) & is_fixed)
    is_timed_pipe = is_fixed & (network.is_controlled & network.is_pipe)[gates]
    may_miss_an_order = is_timed_pipe & (readings.state == State.SHUT_BY_TANK).any(axis=0)
    if may_miss_an_order.any() and readings.times[-1]:
        pipes = gates[may_miss_an_order]
        is_closed[:, may_miss_an_order] |= simulation.conditions.told_to_close(network, pipes, readings.times)
    return is_closed


def _one_way_gates(simulation: Simulation, setting: Floats) -> tuple[Bools, Bools]:
    """Two tables by step and gate, of the links that pass water only from their start to their end.

    The first has those that shut against a flow in the wrong direction. The second has the pumps as well.
    """
    network = simulation.network
    gates = simulation.zones.gate
    # A valve that was told to be open or closed has no setting.
    is_check = network.shuts_itself[gates] & (network.is_pipe[gates] | (setting > 0))
    return is_check, is_check | (network.link_kind[gates] == LinkKind.PUMP)


def _served(simulation: Simulation, times: Ints, passes: Bools, one_way: Bools, wanted: Bools) -> Bools:
    """By step and node, whether water can reach it from a source; or, if it gives water, has somewhere to go.

    `passes` and `one_way` are by step and gate. Only the `wanted` steps are worked out, and the rest are
    false.
    """
    network = simulation.network
    zones = simulation.zones
    conditions = simulation.conditions
    gives_water = conditions.gives_water(network)
    only_gives = gives_water & ~conditions.draws_water(network)
    hydrant = simulation.incident.hydrant
    if hydrant:
        only_gives[network.node_index[hydrant]] = False
    served = np.zeros((len(passes), len(zones.of_node)), dtype=bool)
    # Steps at which the same gates are open, in the same directions, share one search.
    steps_by_state = defaultdict(list)
    for step in np.flatnonzero(wanted).tolist():
        steps_by_state[passes[step].tobytes(), one_way[step].tobytes()].append(step)
    for own_steps in map(np.array, steps_by_state.values()):
        onward = passes[own_steps[0]]
        backward = onward & ~one_way[own_steps[0]]
        arcs = np.vstack([zones.gate_ends[onward], zones.gate_ends[backward, ::-1]])
        fed = _reached(arcs, len(zones.root), 0)[zones.of_node]
        drained = gives_water
        if gives_water.any():
            drained = _reached(arcs[:, ::-1].copy(), len(zones.root), 0)[zones.of_node]
        served[own_steps] = (fed & ~only_gives) | (drained & gives_water)
        wells = np.flatnonzero(gives_water & ~drained)
        if len(wells):
            served[np.ix_(own_steps, wells)] |= _are_drawn_off(simulation, times[own_steps], arcs, wells)
    return served


def _are_drawn_off(simulation: Simulation, times: Ints, arcs: Ints, wells: Ints) -> Bools:
    """By time and well, whether customers who are joined to a source can take all of its water.

    `arcs` are the ways in which water may pass between zones. A *district* is a set of zones among which it
    passes freely. What a district's wells give beyond its own demand must be wanted in those downstream.
    """
    zones = simulation.zones
    demand = simulation.net_demands(times)
    demand[:, zones.of_node[simulation.network.has_emitter]] = np.inf
    graph = csr_array((np.ones(len(arcs)), tuple(arcs.T)), shape=(len(zones.root),) * 2)
    count, district = connected_components(graph, connection="strong")
    net = np.zeros((count, len(times)))
    np.add.at(net, district, demand.T)
    is_fed = _reached(arcs, len(zones.root), 0)
    is_drawn_off = np.zeros((len(times), len(wells)), dtype=bool)
    for place, zone in enumerate(zones.of_node[wells].tolist()):
        is_downstream = _reached(arcs, len(zones.root), zone)
        if (is_downstream & is_fed).any():
            others = np.setdiff1d(district[is_downstream], district[zone])
            is_drawn_off[:, place] = net[district[zone]] + np.maximum(net[others], 0).sum(axis=0) > 0
    return is_drawn_off


def _switched_by_hydraulics(network: Network, is_snapshot: bool) -> Bools:
    """The links that controls or rules switch by something that a design can change."""
    named = _named_in_conditional_controls(network, is_snapshot)
    if not is_snapshot:  # rules only act between steps
        named |= _named_in_conditional_rules(network)
    return np.array([name in named for name in network.link_ids])


def _named_in_conditional_controls(network: Network, is_snapshot: bool) -> set[str]:
    """The links in controls of the form `LINK id status IF NODE id ...`."""
    tanks = {network.node_ids[tank] for tank in network.tanks}
    named = set()
    for row in network.text.rows("CONTROLS"):
        if len(row.fields) > 5 and row.fields[3].upper() == "IF":
            is_fixed_level = is_snapshot and row.fields[5] in tanks
            if not is_fixed_level:
                named.add(row.fields[1])
    return named


def _named_in_conditional_rules(network: Network) -> set[str]:
    """The links that rules act on, but for the rules whose conditions are all on SYSTEM, such as its time."""
    text = network.text
    link_of_action = {row.index: row.fields[column] for row, column in text.actions()}
    named = set()
    by_the_clock = True
    for row in text.rows("RULES"):
        if row.index in link_of_action:
            if not by_the_clock:
                named.add(link_of_action[row.index])
        elif row.starts("RULE"):
            by_the_clock = True
        elif not row.starts("PRIO") and not row.starts("", "SYST"):
            by_the_clock = False
    return named


@kernel
def _reached(arcs: Ints, zones: int, start: int) -> Bools:
    """By zone, whether the arcs lead to it from `start`, by depth-first search. Zone 0 holds the sources."""
    # The arcs that leave each zone, as a linked list.
    first_arc = np.full(zones, -1)
    next_arc = np.empty(len(arcs), np.int64)
    for arc in range(len(arcs)):
        next_arc[arc] = first_arc[arcs[arc, 0]]
        first_arc[arcs[arc, 0]] = arc
    is_reached = np.zeros(zones, np.bool_)
    is_reached[start] = True
    stack = np.full(zones, start)
    waiting = 1
    while waiting:
        waiting -= 1
        arc = first_arc[stack[waiting]]
        while arc >= 0:
            if not is_reached[arcs[arc, 1]]:
                is_reached[arcs[arc, 1]] = True
                stack[waiting] = arcs[arc, 1]
                waiting += 1
            arc = next_arc[arc]
    return is_reached
