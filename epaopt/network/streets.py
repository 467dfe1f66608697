"""The streets of a network: its runs of pipes between intersections, sources, pumps and valves."""

import numpy as np

from epaopt.network.connections import by_part, parts
from epaopt.network.model import Network


def streets(network: Network) -> list[list[int]]:
    """The pipes of each street. Every pipe is in just one."""
    nodes = len(network.node_ids)
    pipes = np.flatnonzero(network.is_pipe)
    ends = network.ends[pipes].ravel()
    has_two_pipes = np.bincount(ends, minlength=nodes) == 2
    has_two_links = np.bincount(network.ends.ravel(), minlength=nodes) == 2
    is_on_the_way = has_two_pipes & has_two_links & network.is_junction & ~network.has_inflow

    # Sorted by node, the two pipes that meet at each such junction lie side by side.
    meeting = np.flatnonzero(is_on_the_way[ends])
    pairs = np.repeat(pipes, 2)[meeting[np.argsort(ends[meeting], kind="stable")]].reshape(-1, 2)
    street_of = parts(len(network.link_ids), pairs)
    return by_part(pipes, street_of[pipes])
