"""Where EPANET allows a new reducing valve: at the end of a pipe by which the water enters it."""

import numpy as np

from epaopt.compute.arrays import Bools
from epaopt.network.branches import bridges
from epaopt.network.codes import LinkKind
from epaopt.network.model import Network


def gives_head(network: Network) -> Bools:
    """By node, whether it is a source, a well or the outlet of a pump."""
    is_source = ~network.is_junction | network.has_inflow
    is_source[network.ends[network.pumps, 1]] = True
    return is_source


class ValveSites:
    """The ends of each pipe at which a valve could go. In a loop, water may enter by either."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self._near_end = bridges(network, network.link_kind != LinkKind.PUMP, gives_head(network))
        reducers = np.flatnonzero(network.link_kind == LinkKind.PRESSURE_REDUCER).tolist()
        self._reducer_into = {int(network.ends[valve, 1]): valve for valve in reducers}

    def inlets(self, pipe: int) -> list[int]:
        return [node for node in self._entrances(pipe) if not self._obstacle_at(node)]

    def why_none(self, pipe: int) -> str:
        """The reason that a pipe can have no valve; empty if it can."""
        if self.inlets(pipe):
            return ""
        entrances = self._entrances(pipe)
        if not entrances:
            return "no water can enter it"
        return f"water enters it from {self._obstacle_at(entrances[0])}; name a pipe further on"

    def _entrances(self, pipe: int) -> list[int]:
        network = self._network
        start, end = network.ends[pipe].tolist()
        if network.link_on_island[pipe]:
            return []
        if network.link_kind[pipe] == LinkKind.CHECK_VALVE_PIPE:
            return [start]
        if pipe in self._near_end:
            return [self._near_end[pipe]]
        return [start, end]

    def _obstacle_at(self, node: int) -> str:
        network = self._network
        if not network.is_junction[node]:
            noun = "tank" if network.is_tank[node] else "reservoir"
            return f"{noun} {network.node_ids[node]}, to which EPANET lets no such valve be joined"
        if node in self._reducer_into:
            return f"valve {network.link_ids[self._reducer_into[node]]}, and EPANET allows no two in a row"
        return ""
