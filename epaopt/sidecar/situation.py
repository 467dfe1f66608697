"""The keys that change a network's conditions, for a load case or a demand scenario."""

from typing import Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, Field, PlainValidator, TypeAdapter, ValidationInfo, model_validator

from epaopt.compute.arrays import Floats
from epaopt.errors import some
from epaopt.network.conditions import Conditions
from epaopt.network.model import Network
from epaopt.network.patterns import peak_demand
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.quantities import Flow, Positive, Seconds
from epaopt.sidecar.selectors import Junction, Junctions, SwitchableLinks, Valves


def _peak_as_time(value: object, info: ValidationInfo) -> object:
    is_peak = isinstance(value, str) and value.lower() == "peak"
    return f"{peak_demand(context_of(info).network).time} s" if is_peak else value


Moment = Annotated[Seconds, BeforeValidator(_peak_as_time, json_schema_input_type=float | str)]


class Growth(Section):
    """A factor on the demands of one district."""

    nodes: Junctions
    """The district's junctions."""
    factor: Positive
    """What their demands are multiplied by."""

    @model_validator(mode="after")
    def _has_nodes(self) -> Self:
        if not self.nodes:
            raise ValueError("nodes selects no junction, so this factor would change nothing")
        return self


def _demand_factor(value: object, info: ValidationInfo) -> float | list[Growth]:
    if isinstance(value, dict) or value == []:
        raise ValueError("give one factor, or a list such as [{nodes: {tag: WEST}, factor: 1.5}]")
    adapter: TypeAdapter[Any] = TypeAdapter(list[Growth] if isinstance(value, list) else Positive)
    factor: float | list[Growth] = adapter.validate_python(value, context=context_of(info))
    return factor


DemandFactor = Annotated[
    float | list[Growth], PlainValidator(_demand_factor, json_schema_input_type=float | list[Growth])
]


def factors_by_node(factor: float | list[Growth], network: Network) -> Floats:
    """Of districts that overlap, the later wins. A node that is in none has 1."""
    if not isinstance(factor, list):
        return np.full(len(network.node_ids), factor)
    factors = np.ones(len(network.node_ids))
    for district in factor:
        factors[district.nodes] = district.factor
    return factors


class Situation(Section):
    """The demands, failures and time under which the network is run."""

    name: str
    """What it is called in the results."""
    demand_factor: DemandFactor = 1.0
    """Every demand is multiplied by this. Or a list of {nodes, factor}, in which later entries win."""
    extra_demand: dict[Junction, Flow] = Field(default_factory=dict)
    """Constant flows drawn at junctions, such as a fire flow."""
    closed: SwitchableLinks = Field(default_factory=list)
    """Pipes, pumps and valves that are out of service."""
    fails_open: Valves = Field(default_factory=list)
    """Valves that are stuck wide open."""
    at: Moment | None = None
    """Only this moment, or `peak`. Controls have acted by then, and tanks are at their initial levels."""

    @property
    def drawing(self) -> set[int]:
        """The junctions at which it adds a demand."""
        return {node for node, flow in self.extra_demand.items() if flow > 0}

    def conditions(self, network: Network) -> Conditions:
        nodes = network.node_ids
        links = network.link_ids
        factors = factors_by_node(self.demand_factor, network).tolist()
        districts = self.demand_factor if isinstance(self.demand_factor, list) else []
        in_districts = dict.fromkeys(node for district in districts for node in district.nodes)
        return Conditions(
            self.name,
            demand_factor=1.0 if isinstance(self.demand_factor, list) else self.demand_factor,
            district_factors=tuple((nodes[node], factors[node]) for node in in_districts),
            extra_demand={nodes[node]: flow for node, flow in self.extra_demand.items()},
            closed=tuple(links[link] for link in self.closed),
            fails_open=tuple(links[valve] for valve in self.fails_open),
            at=self.at,
        )

    @model_validator(mode="after")
    def _fails_one_way(self, info: ValidationInfo) -> Self:
        names = context_of(info).network.link_ids
        if both := some(names[valve] for valve in self.fails_open if valve in self.closed):
            raise ValueError(f"valve {both} is under both closed and fails_open; give each its own load case")
        return self
