"""One load case of a network, open in the toolkit, whose pipes and incident can be changed between runs."""

from ctypes import c_double
from dataclasses import replace

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.network.calls import calls
from epaopt.network.codes import Option, Time
from epaopt.network.conditions import Conditions, Incident
from epaopt.network.hydraulics import Pipes, Recorder, Series, Wanted, probes, record, refit
from epaopt.network.model import Network
from epaopt.network.outages import outages
from epaopt.network.zones import find_zones

_HAIRLINE = 1e-4  # metres; a pipe so thin passes less water than EPANET's closed ones


class Simulation:
    """Junctions that are cut off from every source are left out of its runs."""

    def __init__(self, network: Network, conditions: Conditions, may_close: Bools | None = None) -> None:
        self.network, self.project = network, conditions.open(network)
        self.step = self.project.time(Time.HYDRAULIC_STEP)
        self._calls = calls(self.project)
        links = np.arange(len(network.link_ids))
        optional = np.zeros(len(links), bool) if may_close is None else may_close
        self._closed = np.isin(links, replace(conditions, incident=Incident()).closed_links(network))
        self._is_plain = network.is_plain_pipe
        self._never_opens = self._is_plain & ~network.is_open & ~optional
        self._is_unusual = self._closed.any() or (optional & ~self._is_plain).any() or conditions.each_closed
        self.is_shut, self.is_absent = self._closed.copy(), np.zeros(len(links), bool)
        may_burst = np.isin(links, [network.link_index[name] for name in conditions.each_closed])
        self.zones = find_zones(network, optional | self._closed | may_burst)

        self._multiplier = self.project.option(Option.DEMAND_MULTIPLIER)
        self._fire_categories: dict[int, int] = {}
        self._incident, hydrant = Incident(), conditions.incident.hydrant
        self._cuts = outages(
            network, self.project, self.zones, self._fire_demand(hydrant) if hydrant else None
        )
        closed = self._closed | (optional & self._is_plain & ~network.is_open)
        self.pipes = Pipes(np.where(closed, 0.0, network.diameter), network.roughness.copy())
        self.rating: Floats | None = None  # by node, the lowest pressure class of the pipes there
        self._design = Pipes(self.pipes.diameter.copy(), network.roughness)
        self.stage(conditions.incident)

    def refit(self, pipes: Pipes) -> None:
        self._design = pipes
        if self._is_unusual:
            # A pipe that has a check valve or a control cannot be kept closed, so it is made a hairline.
            diameter = np.where(self.is_shut, 0.0, pipes.diameter)
            self.is_absent = ~self._is_plain & (diameter == 0) & self.network.is_pipe
            diameter[self.is_absent] = _HAIRLINE / self.network.units.metres_per_diameter
            pipes = pipes._replace(diameter=diameter)
        refit(self._calls, self.pipes, pipes, self.network.minor_loss)

    def stage(self, incident: Incident) -> None:
        """End the last incident, and begin this one of the same load case."""
        last, self._incident = self._incident, incident
        if last.hydrant and last.hydrant != incident.hydrant:
            self._draw(last.hydrant, 0.0)
        if incident.hydrant and last[:2] != incident[:2]:
            self._draw(incident.hydrant, incident.flow)
        if last.pipe != incident.pipe:
            is_out = self._cuts.is_out
            is_out[:] = False
            if incident.pipe:
                pipe = self.network.link_index[incident.pipe]
                is_out[pipe] = not self._never_opens[pipe]
            self.is_shut = self._closed | is_out
            self.refit(self._design)

    def recorder(self, wanted: Wanted) -> Recorder:
        return Recorder(self.project, probes(wanted), self._cuts)

    def record(self, wanted: Wanted) -> tuple[Series, list[Floats]]:
        return record(self.project, wanted, self._cuts)

    def _fire_demand(self, hydrant: str) -> tuple[int, int]:
        node = self.network.node_index[hydrant]
        if node not in self._fire_categories:
            self._fire_categories[node] = self.project.add_constant_demand(node, 0.0)
        return node, self._fire_categories[node]

    def _draw(self, hydrant: str, flow: float) -> None:
        (node, category), base, cuts = self._fire_demand(hydrant), flow / self._multiplier, self._cuts
        self.project.call("EN_setbasedemand", node + 1, category + 1, c_double(base))
        cuts.demand_at[-1], cuts.base_demand[-1], cuts.is_turned_down[-1] = (node, category), base, False
        cuts.has_base_demand[node] = True
