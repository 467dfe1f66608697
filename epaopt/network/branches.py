"""The branches of a network: links that are the only way for water to reach what lies beyond them."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Ints
from epaopt.network.codes import LinkKind
from epaopt.network.model import Network


class _Visit(NamedTuple):
    """A node in a depth-first search for bridges."""

    link: int  # by which it was reached
    parent: int
    order: int
    earliest: int  # its low-link: the least order that it, or anything beyond it, leads back to


class Forest(NamedTuple):
    """Trees that hang off a network, as a list of nodes. Each is followed by all that lies beyond it."""

    node: Ints
    link: Ints  # the one that feeds it
    end: Ints  # the place in the list after the last node beyond it


def hanging_trees(network: Network, is_plain_node: Bools, is_plain_link: Bools) -> Forest:
    """The dead-end branches that have only plain nodes and links. They are found by pruning leaves."""
    around: list[set[int]] = [set() for _ in network.node_ids]
    ends = network.ends.tolist()
    for link, (start, end) in enumerate(ends):
        around[start].add(link)
        around[end].add(link)
    # By node, the nodes that have been pruned from it, each with its link.
    beyond: list[list[tuple[int, int]]] = [[] for _ in network.node_ids]
    leaves = [node for node, links in enumerate(around) if len(links) == 1]
    while leaves:
        node = leaves.pop()
        if len(around[node]) == 1 and is_plain_node[node] and is_plain_link[min(around[node])]:
            link = around[node].pop()
            parent = sum(ends[link]) - node
            around[parent].remove(link)
            beyond[parent].append((node, link))
            leaves.append(parent)

    is_pruned = {node for children in beyond for node, _ in children}
    waiting = [child for node, children in enumerate(beyond) if node not in is_pruned for child in children]
    listed = []
    while waiting:
        listed.append(waiting.pop())
        waiting += beyond[listed[-1][0]]
    size: dict[int, int] = {}
    for node, _ in reversed(listed):
        size[node] = 1 + sum(size[child] for child, _ in beyond[node])
    nodes, links = np.array(listed, dtype=np.int64).reshape(-1, 2).T
    return Forest(
        nodes, links, np.arange(len(nodes)) + np.array([size[node] for node, _ in listed], dtype=np.int64)
    )


def feeders(network: Network) -> Ints:
    """By link on a branch, the pipe of that branch which feeds it; otherwise -1.

    A valve hands on its own feeder. A pump begins a new branch, and so does a pipe that leaves a loop.
    """
    is_source = ~network.is_junction | network.has_inflow
    root = len(is_source)
    ends = np.where(is_source[network.ends], root, network.ends)
    usable = network.is_open | ~network.is_plain_pipe | network.is_placeholder
    feeder = np.full(len(ends), -1)
    supply = {root: -1}
    is_pipe = network.is_pipe
    for node, (link, parent, order, earliest) in list(_depth_first(ends, usable, root).items())[1:]:
        supply[node] = -1
        # A link is on a branch if nothing beyond it leads back to a node that was reached before.
        if earliest == order and network.link_kind[link] != LinkKind.PUMP:
            feeder[link] = supply[parent]
            supply[node] = link if is_pipe[link] else supply[parent]
    return feeder


def bridges(network: Network, usable_links: Bools, is_source: Bools) -> dict[int, int]:
    """For each link that is the only way from these sources to what lies beyond it, its near end."""
    root = len(is_source)
    ends = np.where(is_source[network.ends], root, network.ends)
    return {
        visit.link: int(network.ends[visit.link].sum()) - node
        for node, visit in _depth_first(ends, usable_links, root).items()
        if node != root and visit.earliest == visit.order
    }


def dead_ends(network: Network, usable_links: Bools, is_in_use: Bools) -> Bools:
    """The usable links that lie on no path between two nodes which are in use, and so carry nothing."""
    root = len(is_in_use)
    in_use = np.flatnonzero(is_in_use)
    ends = np.vstack([network.ends, np.column_stack([in_use, np.full(len(in_use), root)])])
    visits = _depth_first(ends, np.r_[usable_links, np.ones(len(in_use), dtype=bool)], root)
    is_live = np.zeros(root + 1, dtype=bool)
    for node, visit in visits.items():
        has_way_round = is_live[visit.parent] and visit.earliest < visits[visit.parent].order
        is_live[node] = visit.parent == root or has_way_round
    return np.asarray(usable_links & ~is_live[network.ends].all(axis=1))


def _depth_first(ends: Ints, usable: Bools, root: int) -> dict[int, _Visit]:
    """The nodes that `root` is joined to, in the order of the walk. It is the last node by number."""
    around: list[list[tuple[int, int]]] = [[] for _ in range(root + 1)]
    for link, (start, end) in zip(np.flatnonzero(usable).tolist(), ends[usable].tolist(), strict=True):
        around[start].append((link, end))
        around[end].append((link, start))
    reached = {root: 0}
    earliest = {root: 0}
    way_in = {root: (-1, root)}
    path = [(root, iter(around[root]))]
    while path:
        node, onward = path[-1]
        link, other = next(onward, (-1, -1))
        if link < 0:
            path.pop()
            earliest[way_in[node][1]] = min(earliest[way_in[node][1]], earliest[node])
        elif other not in reached:
            reached[other] = earliest[other] = len(reached)
            way_in[other] = link, node
            path.append((other, iter(around[other])))
        elif link != way_in[node][0]:
            earliest[node] = min(earliest[node], reached[other])
    return {node: _Visit(*way_in[node], reached[node], earliest[node]) for node in reached}
