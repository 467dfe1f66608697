"""One load case of a network, open in the toolkit, whose pipes can be changed between runs."""

import numpy as np

from epaopt.compute.arrays import Bools, Floats
from epaopt.network.calls import calls
from epaopt.network.codes import Time
from epaopt.network.conditions import Conditions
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
        optional = np.zeros(len(network.link_ids), bool) if may_close is None else may_close
        self._shut = np.isin(np.arange(len(optional)), conditions.closed_links(network))
        # A twin that has a check valve or a control cannot be kept closed, so it is made a hairline.
        self._thinned = optional & ~network.is_plain_pipe
        self._is_unusual = self._shut.any() or self._thinned.any()
        self.is_absent = np.zeros(len(optional), bool)
        self.zones = find_zones(network, optional | self._shut)
        self._cuts = outages(network, self.project, self.zones)
        closed = self._shut | (optional & network.is_plain_pipe & ~network.is_open)
        self.pipes = Pipes(np.where(closed, 0.0, network.diameter), network.roughness.copy())

    def refit(self, pipes: Pipes) -> None:
        if self._is_unusual:
            self.is_absent = self._thinned & (pipes.diameter == 0)
            hairline = _HAIRLINE / self.network.units.metres_per_diameter
            diameter = np.where(self._shut, 0.0, np.where(self.is_absent, hairline, pipes.diameter))
            pipes = pipes._replace(diameter=diameter)
        refit(self._calls, self.pipes, pipes, self.network.minor_loss)

    def recorder(self, wanted: Wanted) -> Recorder:
        return Recorder(self.project, probes(wanted), self._cuts)

    def record(self, wanted: Wanted) -> tuple[Series, list[Floats]]:
        return record(self.project, wanted, self._cuts)
