"""The keys that change a network's conditions, for a load case or a demand scenario."""

from pydantic import Field

from epaopt.network.conditions import Conditions
from epaopt.network.model import Network
from epaopt.sidecar.context import Section
from epaopt.sidecar.quantities import Flow, Positive, Seconds
from epaopt.sidecar.selectors import Junction, PlainPipes


class Situation(Section):
    name: str
    """What it is called in the results."""
    demand_factor: Positive = 1.0
    """Every demand is multiplied by this."""
    extra_demand: dict[Junction, Flow] = Field(default_factory=dict)
    """Constant flows drawn at junctions, such as a fire flow."""
    closed: PlainPipes = Field(default_factory=list)
    """Pipes that are out of service."""
    at: Seconds | None = None
    """Take only this moment of the demand patterns, with tanks at their initial levels."""

    def conditions(self, network: Network) -> Conditions:
        extra = {network.node_ids[node]: flow for node, flow in self.extra_demand.items()}
        closed = tuple(network.link_ids[pipe] for pipe in self.closed)
        return Conditions(self.name, self.demand_factor, extra, closed, self.at)
