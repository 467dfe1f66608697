"""The conditions under which a network is simulated: as it stands, or with other demands and closed pipes."""

from dataclasses import dataclass, field

from epaopt.network.codes import Link, Option, Time
from epaopt.network.model import Network
from epaopt.network.toolkit import Project

_DAY = 86400


@dataclass(frozen=True)
class Conditions:
    """Names rather than indices, so that they also apply to the file that is written."""

    name: str
    demand_factor: float = 1.0
    extra_demand: dict[str, float] = field(default_factory=dict)
    closed: tuple[str, ...] = ()
    at: int | None = None

    def closed_links(self, network: Network) -> list[int]:
        return [network.link_index[name] for name in self.closed]

    def open(self, network: Network) -> Project:
        project = network.open()
        project.set_option(
            Option.DEMAND_MULTIPLIER, project.option(Option.DEMAND_MULTIPLIER) * self.demand_factor
        )
        for name, flow in self.extra_demand.items():
            project.add_constant_demand(network.node_index[name], flow)
        for link in self.closed_links(network):
            project.set_value(Link.INITIAL_STATUS, link, 0)
        if self.at is not None:
            project.set_time(Time.DURATION, 0)
            project.set_time(Time.PATTERN_START, project.time(Time.PATTERN_START) + self.at)
            project.set_time(Time.CLOCK_START, (project.time(Time.CLOCK_START) + self.at) % _DAY)
        return project
