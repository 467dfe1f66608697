"""One load case of a network, open in the toolkit, whose pipes and incident can be changed between runs."""

from ctypes import c_double
from dataclasses import replace

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.network.calls import calls
from epaopt.network.codes import Option, Time
from epaopt.network.conditions import Conditions, Incident
from epaopt.network.held_links import HeldLinks
from epaopt.network.hydraulics import Pipes, Recorder, Series, Wanted, probes, refit, tables_of
from epaopt.network.model import Network
from epaopt.network.outages import Outages, find_outages, restore_demands
from epaopt.network.zones import find_zones

_HAIRLINE = 1e-4  # metres; a pipe so thin passes less water than EPANET's closed ones
# The two demands that a load case can add to a junction.
_EXTRA = 0
_FIRE = 1


class SharedProject:
    """An open EPANET project that several load cases use in turn, since each project takes megabytes.

    They must agree in `Conditions.fixed_part`. `may_close` marks the links that a design may leave out.
    """

    def __init__(self, network: Network, conditions: Conditions, may_close: Bools | None = None) -> None:
        self.project = conditions.open_with_fixed_part(network)
        self.calls = calls(self.project)
        self.optional = np.zeros(len(network.link_ids), bool) if may_close is None else may_close
        is_left_out = self.optional & network.is_plain_pipe & ~network.is_open
        self.in_file = Pipes(np.where(is_left_out, 0.0, network.diameter), network.roughness)
        self.pipes = Pipes(self.in_file.diameter.copy(), network.roughness.copy())  # as they are now
        self.active_outages: Outages | None = None  # those of the simulation that is using the project
        self.held = HeldLinks(network, self.project)
        self._network = network
        self._files_multiplier = self.project.option(Option.DEMAND_MULTIPLIER)
        self._multiplier = self._files_multiplier
        self._pattern_start = self.project.time(Time.PATTERN_START)
        self._categories: dict[int, list[int]] = {}
        self._drawn: set[tuple[int, int]] = set()

    def switch_to(self, conditions: Conditions) -> None:
        """Undo the demands of the last load case, and set the demands and the time of this one."""
        self.held.hold({})
        if self.active_outages is not None:
            restore_demands(self.project, self.active_outages)
        for node, which in list(self._drawn):
            self.draw(node, which, 0.0)
        self._multiplier = self._files_multiplier * conditions.demand_factor
        self.project.set_option(Option.DEMAND_MULTIPLIER, self._multiplier)
        for name, flow in conditions.extra_demand.items():
            self.draw(self._network.node_index[name], _EXTRA, flow)
        conditions.set_snapshot_time(self._network, self.project, self._pattern_start)

    def draw(self, node: int, which: int, flow: float) -> tuple[int, float]:
        """Set a junction's extra demand or its fire flow, and return that demand's category and base.

        `which` is _EXTRA or _FIRE. The base is scaled so that the demand multiplier gives back `flow`.
        """
        if node not in self._categories:
            self._categories[node] = [self.project.add_constant_demand(node, 0.0) for _ in (_EXTRA, _FIRE)]
        category = self._categories[node][which]
        base = flow / self._multiplier
        self.project.call("EN_setbasedemand", node + 1, category + 1, c_double(base))
        if flow:
            self._drawn.add((node, which))
        else:
            self._drawn.discard((node, which))
        return category, base


class Simulation:
    """One load case of a network, ready to be run in EPANET with any design and any of its incidents.

    Call `refit` to set the pipes, `stage` to set the fire or closure, and then `record` or a `recorder`.

    Junctions that are cut off from every source are left out of its runs.

    If it shares its project, `stage` must be called before it runs, whenever another has had a turn.
    """

    def __init__(self, network: Network, conditions: Conditions, shared: SharedProject | None = None) -> None:
        self.network = network
        self.conditions = conditions
        shared = shared or SharedProject(network, conditions)
        self._shared = shared
        self.project = shared.project
        self.pipes = shared.pipes
        self.step = self.project.time(Time.HYDRAULIC_STEP)
        self.duration = conditions.duration(network)
        links = np.arange(len(network.link_ids))
        optional = shared.optional
        self._closed = np.isin(links, replace(conditions, incident=Incident()).closed_links(network))
        self._is_plain = network.is_plain_pipe
        self._is_pipe = network.is_pipe
        self._never_opens = self._is_plain & ~network.is_open & ~optional
        # Whether the diameters that EPANET is given may differ from the design's.
        self._overrides_diameters = (
            self._closed.any() or (optional & ~self._is_plain).any() or conditions.each_closed
        )
        self.is_shut = self._closed.copy()  # by link: closed by the load case or its incident
        self.is_absent = np.zeros(len(links), bool)  # by link: a hairline stands in for no pipe
        closed_in_turn = np.isin(links, [network.link_index[name] for name in conditions.each_closed])
        self.zones = find_zones(network, optional | self._closed | closed_in_turn)
        self.rating: Floats | None = None  # by node, the lowest pressure class of the pipes there
        self._design = shared.in_file
        self.incident = Incident()
        self.most_steps: int | None = None  # the cap on the steps of `record`'s runs

        shared.switch_to(conditions)
        fire = None
        if hydrant := conditions.incident.hydrant:
            node = network.node_index[hydrant]
            fire = node, shared.draw(node, _FIRE, 0.0)[0]
        self._outages = find_outages(network, self.project, self.zones, fire)
        self._blank_recorder = Recorder(self.project, probes([]), self._outages)
        self._must_be_joined = [network.node_index[name] for name in conditions.must_be_joined]
        self.stage(conditions.incident)

    @property
    def nominal(self) -> Floats:
        """By link, the size that its limits go by."""
        design = self._design
        return design.diameter if design.nominal is None else design.nominal

    def set_nominal(self, sizes: Floats) -> None:
        self._design = self._design._replace(nominal=sizes)

    def refit(self, pipes: Pipes) -> None:
        """Give the pipes these diameters and roughnesses, apart from those that the load case closes.

        While another simulation is using the project, they are only noted, for `stage` to apply.
        """
        self._design = pipes
        if self._shared.active_outages is not self._outages:
            return
        if nodes := self._must_be_joined:  # they want water only if a pipe that is left out cuts them off
            is_joined = self.network.supplied(
                ~(self.is_shut | self._never_opens | (self.network.is_pipe & (pipes.diameter == 0)))
            )
            self._outages.always_wants_water[nodes] = ~is_joined[nodes] | self.network.has_emitter[nodes]
        if self._overrides_diameters:
            # A pipe that has a check valve or a control cannot be kept closed, so it is made a hairline.
            diameter = np.where(self.is_shut & self._is_pipe & ~self._never_opens, 0.0, pipes.diameter)
            self.is_absent = ~self._is_plain & (diameter == 0) & self._is_pipe
            diameter[self.is_absent] = _HAIRLINE / self.network.units.metres_per_diameter
            pipes = pipes._replace(diameter=diameter)
        refit(self._shared.calls, self.pipes, Pipes(pipes.diameter, pipes.roughness), self.network.minor_loss)

    def stage(self, incident: Incident) -> None:
        """End the last incident, and begin this one of the same load case. It takes over a shared project."""
        last = self.incident
        self.incident = incident
        is_taking_over = self._shared.active_outages is not self._outages
        if is_taking_over:
            self._shared.switch_to(self.conditions)
            self._shared.active_outages = self._outages
            last = Incident()
        if last.hydrant and last.hydrant != incident.hydrant:
            self._set_fire_flow(last.hydrant, 0.0)
        if incident.hydrant and (last.hydrant != incident.hydrant or last.flow != incident.flow):
            self._set_fire_flow(incident.hydrant, incident.flow)
        if is_taking_over or last.pipe != incident.pipe:
            is_out = self._outages.is_out
            is_out[:] = self._closed & ~self._is_pipe
            if incident.pipe:
                pipe = self.network.link_index[incident.pipe]
                is_out[pipe] = not self._never_opens[pipe]
            self.is_shut = self._closed | is_out
            self._shared.held.hold(self.conditions.held_links(self.network, incident))
            self.refit(self._design)

    def recorder(self, wanted: Wanted) -> Recorder:
        """A recorder that takes these readings in run after run."""
        return self._blank_recorder.taking(probes(wanted))

    def record(self, wanted: Wanted) -> tuple[Series, list[Floats]]:
        """Run once, and return the series with a table of steps by elements for each thing wanted."""
        series = self.recorder(wanted).run(self.most_steps)
        return series, tables_of(series, wanted)

    def record_again(self, wanted: Wanted) -> tuple[Series, list[Floats]]:
        """The same for the run just made, which must not have failed. A snapshot is not solved again."""
        if self.duration:
            return self.record(wanted)
        series = self.recorder(wanted).read_snapshot()
        return series, tables_of(series, wanted)

    def net_demands(self, times: Ints) -> Floats:
        """By time and zone, the full demands less the inflows, without the multiplier. Zone 0 has none."""
        project = self.project
        patterns = project.patterns()
        periods = (times + project.time(Time.PATTERN_START)) // project.time(Time.PATTERN_STEP)
        net = np.zeros((len(times), len(self.zones.root)))
        outages = self._outages
        for (node, category), base in zip(outages.demand_at.tolist(), outages.base_demand, strict=True):
            factors = patterns[project.demand_patterns(node)[category]]
            net[:, self.zones.of_node[node]] += base * factors[periods % len(factors)]
        net[:, 0] = 0  # or it would have a hydrant's flow
        return net

    def _set_fire_flow(self, hydrant: str, flow: float) -> None:
        """Set the fire flow at a hydrant, in the project and in the last of the outages' demands."""
        node = self.network.node_index[hydrant]
        category, base = self._shared.draw(node, _FIRE, flow)
        self._outages.demand_at[-1] = node, category
        self._outages.base_demand[-1] = base
        self._outages.is_suppressed[-1] = False
        self._outages.has_base_demand[node] = True
