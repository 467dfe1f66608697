"""Taper in loops: each new pipe is joined to an *anchor* by new pipes that are at least as large.

An anchor is a source, a pump, a valve or a pipe that is not new. A pipe that has no such path is a *bulge*.
The widest paths from the anchors make a forest, which Prim's method finds. It gives each pipe a *feeder*, and
a design has no bulge just if no pipe is larger than its feeder. So a search can hold the forest fixed for a
step, treat the rule as it does along a branch, and then draw another.
"""

import heapq

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import kernel, unless_tiny
from epaopt.limits.by_size import SAME_SIZE
from epaopt.network.model import Network
from epaopt.sizing.decisions.pipe_sizes import PipeWorks

NOT_NEW = 1e9
"""The size that an anchor counts as having. A pipe that is left out has 0."""


def taper_sizes(network: Network, works: PipeWorks) -> Floats:
    """By link, the size that taper goes by, with these works done."""
    sizes = np.full(len(network.link_ids), NOT_NEW)
    for link, option in works.items():
        if option.is_new or not option.diameter:
            sizes[link] = option.nominal
    return sizes


def is_larger(size: Floats, feeders: Floats) -> Bools:
    """Whether each pipe is new, and larger than its feeder."""
    return np.asarray((size < NOT_NEW) & (size > feeders * (1 + SAME_SIZE)))


class FeederForest:
    """What finds the feeders of a network's new pipes."""

    def __init__(self, network: Network) -> None:
        self._ends = network.ends
        self._is_source = ~network.is_junction | network.has_inflow
        # The links at each node, one node after another.
        by_node = np.argsort(network.ends.ravel(), kind="stable")
        self._links = by_node // 2
        self._first = np.searchsorted(network.ends.ravel()[by_node], np.arange(len(network.node_ids) + 1))

    def pairs(self, sizes: Floats, preference: Floats | None = None) -> Ints:
        """Rows of a feeder and its pipe. Of feeders that are as good, that with more `preference` wins."""
        if preference is None:
            preference = np.zeros(len(sizes))
        feeder = unless_tiny(_feeders, self._ends.size)(
            self._ends, self._links, self._first, self._is_source, sizes, preference
        )
        fed = np.flatnonzero(feeder >= 0)
        return np.column_stack([feeder[fed], fed])

    def bulges(self, sizes: Floats) -> Ints:
        """The rows of `pairs` whose pipe is larger than its feeder."""
        pairs = self.pairs(sizes)
        return np.asarray(pairs[is_larger(sizes[pairs[:, 1]], sizes[pairs[:, 0]])])


@kernel
def _feeders(
    ends: Ints, links: Ints, first: Ints, is_source: Bools, sizes: Floats, preference: Floats
) -> Ints:
    """By link, the one by which the widest path reaches it; -1 at a source, and for an anchor."""
    # An entry is a way to a node: the narrowest size on it and its preference, both negated; the node; and
    # its last link.
    queue = [(-np.inf, 0.0, node, -1) for node in range(len(is_source)) if is_source[node]]
    for link in range(len(sizes)):
        if sizes[link] >= NOT_NEW:
            queue.append((-NOT_NEW, 0.0, ends[link, 0], link))
            queue.append((-NOT_NEW, 0.0, ends[link, 1], link))
    heapq.heapify(queue)

    feeder = np.full(len(sizes), -1)
    has_feeder = sizes >= NOT_NEW
    is_reached = np.zeros(len(is_source), np.bool_)
    while queue:
        narrowest, _, node, way_in = heapq.heappop(queue)
        if is_reached[node]:
            continue
        is_reached[node] = True
        for link in links[first[node] : first[node + 1]]:
            if not has_feeder[link]:
                has_feeder[link] = True
                feeder[link] = way_in
                other = ends[link, 0] + ends[link, 1] - node
                heapq.heappush(queue, (max(narrowest, -sizes[link]), -preference[link], other, link))
    return feeder
