"""The parts of a network that closed links can cut off from every source.

A gate is a link that may be closed, and a zone is all that stays joined when every gate is. Zone 0 holds
the sources. There are few zones, so finding those that are cut off takes far less time than a solve.
"""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Ints
from epaopt.compute.compiling import inlined, lean
from epaopt.network.connections import parts
from epaopt.network.model import Network

NO_WATER = -1e9  # the pressure given to a junction that is cut off while it has demand or inflow


class Zones(NamedTuple):
    """A network reduced to its zones, and the gates between them."""

    of_node: Ints  # by node, its zone
    gate: Ints  # by gate, its link
    gate_ends: Ints  # by gate, the zones at its two ends
    is_open: Bools  # by gate; for `join` to read
    root: Ints  # by zone; `join` makes it 0 for those that have a source


def find_zones(network: Network, may_close: Bools) -> Zones:
    """The zones of a network. `may_close` marks the pipes that a design or a load case may close."""
    at_tank = np.isin(network.ends, network.tanks).any(axis=1)  # a full or empty tank shuts its pipes
    is_gate = ~(network.is_plain_pipe & network.is_open) | may_close | at_tank
    part = parts(len(network.node_ids), network.ends[~is_gate])
    part[np.isin(part, part[~network.is_junction])] = -1
    zone = np.unique(part, return_inverse=True)[1].astype(np.int64)
    gates = np.flatnonzero(is_gate & (zone[network.ends[:, 0]] != zone[network.ends[:, 1]]))
    return Zones(
        of_node=zone,
        gate=gates,
        gate_ends=zone[network.ends[gates]],
        is_open=np.ones(len(gates), bool),
        root=np.zeros(zone.max() + 1, np.int64),
    )


@lean
def join(zones: Zones) -> bool:
    """Merge the zones on either side of each open gate, by union-find. Returns whether any has no source."""
    root = zones.root
    for zone in range(len(root)):
        root[zone] = zone
    for gate in range(len(zones.gate)):
        if zones.is_open[gate]:
            one = root_of(root, zones.gate_ends[gate, 0])
            other = root_of(root, zones.gate_ends[gate, 1])
            root[max(one, other)] = min(one, other)
    any_cut_off = False
    for zone in range(len(root)):
        root[zone] = root[root[zone]]
        any_cut_off |= root[zone] != 0
    return any_cut_off


@lean
def is_any_cut_off(zones: Zones) -> bool:
    """Whether the last `join` left any zone with no source."""
    for zone in range(len(zones.root)):  # noqa: SIM110 - Numba takes no generators
        if zones.root[zone]:
            return True
    return False


@inlined
def root_of(root: Ints, zone: int) -> int:
    """The zone that stands for all those merged with this one. The path to it is halved on the way."""
    while root[zone] != zone:
        root[zone] = root[root[zone]]
        zone = root[zone]
    return zone
