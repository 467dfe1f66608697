"""Districts: parts of a network that new valves could hold at a lower head, since all their water passes one.

The pipes that lead into a district are a *cut* between it and every source. On a branch one pipe is enough.
In loops the cheapest cut comes from a maximum flow, between what must be inside and what
must stay out.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order, maximum_flow

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.network.branches import bridges
from epaopt.network.codes import LinkKind
from epaopt.network.connections import parts
from epaopt.network.valve_sites import gives_head
from epaopt.sizing.decisions.plant.offers import Offers
from epaopt.sizing.decisions.plant.valves import NewValve

_PRICE_STEPS = 100  # the dearest valve has this capacity, since the flow takes whole numbers
_UNCUT = 10**6
_LEVELS = 8  # of the ground and of the head that is needed, between which cuts are sought


@dataclass(frozen=True)
class District:
    """Some nodes, and the valves through which all their water would come."""

    valves: frozenset[NewValve]
    nodes: Bools = field(compare=False)

    def suits(self, other: "District") -> bool:
        """Whether both can be built: they share no pipe, and lie apart or one within the other."""
        if {valve.place for valve in self.valves} & {valve.place for valve in other.valves}:
            return False
        shared = int((self.nodes & other.nodes).sum())
        return shared in (0, int(self.nodes.sum()), int(other.nodes.sum()))


class DistrictFinder:
    """It works on the user's network, and on the valves that are on offer there."""

    def __init__(self, offers: Offers, optional_pipes: list[int]) -> None:
        network = self._network = offers.network
        self._valves = offers.new_valves
        self._is_source = gives_head(network)
        self._usable = (network.is_open | ~network.is_plain_pipe) & (network.link_kind != LinkKind.PUMP)
        self._usable[optional_pipes] = True

    def on_branches(self) -> list[District]:
        """Those that one valve makes."""
        near_ends = bridges(self._network, self._usable, self._is_source)
        pipes = [pipe for pipe, inlet in self._valves if near_ends.get(pipe) == inlet]
        return [district for pipe in pipes for district in self._behind([pipe])]

    def in_loops(self, too_high: Bools, needed_head: Floats) -> list[District]:
        """The cheapest that hold the low ground, or the pressures that are `too_high`; and no high ground.

        `needed_head` is by node, and is minus infinity where there is no minimum.
        """
        network = self._network
        ground = np.where(network.is_junction, network.elevation, np.inf)
        shares = np.linspace(0, 1, _LEVELS, endpoint=False)
        insides = [ground <= level for level in np.quantile(ground[network.is_junction], shares)]
        if too_high.any():
            insides += [too_high & (ground <= level) for level in np.quantile(ground[too_high], [*shares, 1])]
        needs = needed_head[np.isfinite(needed_head)]
        heads = [*np.quantile(needs, shares), np.inf] if len(needs) else [np.inf]
        problems = {
            (inside.tobytes(), (needed_head > head).tobytes()): (
                inside,
                self._is_source | (needed_head > head),
            )
            for inside in insides
            for head in heads
        }
        cuts = {
            tuple(cut)
            for inside, outside in problems.values()
            if not (inside & outside).any()
            for cut in self._cheapest_cuts(inside, outside)
        }
        return [district for cut in sorted(cuts) for district in self._behind(list(cut))]

    def _cheapest_cuts(self, inside: Bools, outside: Bools) -> list[list[int]]:
        """The pipes of the one that is nearest to the sources, and of the one that is furthest from them."""
        source = len(inside)
        sink = source + 1
        capacity = self._capacities(inside, outside)
        flow = maximum_flow(capacity, source, sink)
        if flow.flow_value >= _UNCUT:
            return []
        residual = csr_array(capacity - flow.flow)
        residual.eliminate_zeros()
        cuts = []
        for graph, start in ((residual, source), (csr_array(residual.T), sink)):
            is_reached = np.zeros(sink + 1, dtype=bool)
            is_reached[breadth_first_order(graph, start, return_predecessors=False)] = True
            crosses = is_reached[self._network.ends].sum(axis=1) == 1
            cuts.append(np.flatnonzero(crosses & self._usable).tolist())
        return cuts

    def _capacities(self, inside: Bools, outside: Bools) -> csr_array:
        """An arc each way along every link, whose capacity is the price of a valve at its tail."""
        source = len(inside)
        dearest = max(valve.cost for valve in self._valves.values()) or 1.0
        arcs = [(source, node, _UNCUT) for node in np.flatnonzero(outside).tolist()]
        arcs += [(node, source + 1, _UNCUT) for node in np.flatnonzero(inside).tolist()]
        for link in np.flatnonzero(self._usable).tolist():
            for tail, head in (self._network.ends[link], self._network.ends[link, ::-1]):
                valve = self._valves.get((link, int(tail)))
                arcs.append((tail, head, 1 + round(_PRICE_STEPS * valve.cost / dearest) if valve else _UNCUT))
        tails, heads, capacity = np.array(arcs, dtype=np.int32).T
        return csr_array((capacity, (tails, heads)), shape=(source + 2, source + 2))

    def _behind(self, pipes: list[int]) -> list[District]:
        """Each part that these pipes cut off from every source, if valves are on offer at all its inlets."""
        ends = self._network.ends
        usable = self._usable.copy()
        usable[pipes] = False
        part = parts(len(self._is_source), ends[usable])
        is_cut_off = ~np.isin(part, part[self._is_source])
        districts = []
        for own in np.unique(part[ends[pipes]][is_cut_off[ends[pipes]]]):
            nodes = part == own
            inlets: Ints = ends[pipes][~nodes[ends[pipes]] & nodes[ends[pipes]].any(axis=1, keepdims=True)]
            leading_in = [pipe for pipe in pipes if nodes[ends[pipe]].sum() == 1]
            valves = [self._valves.get(site) for site in zip(leading_in, inlets.tolist(), strict=True)]
            if not is_cut_off[inlets].any() and all(valves):
                districts.append(District(frozenset(filter(None, valves)), nodes))
        return districts
