"""The keys that make a load case many runs: a fire at each hydrant, or each link closed in turn."""

from dataclasses import replace
from itertools import product
from typing import Annotated, Self

from annotated_types import Gt
from pydantic import PlainValidator, TypeAdapter, ValidationInfo, model_validator

from epaopt.errors import some
from epaopt.network.conditions import Conditions, Incident
from epaopt.network.model import Network
from epaopt.network.patterns import peak_demand
from epaopt.network.units import Quantity
from epaopt.sidecar.context import Context, Section, context_of
from epaopt.sidecar.headings import TEXT
from epaopt.sidecar.quantities import Flow
from epaopt.sidecar.selectors import ClosableLinks, Junction, Junctions
from epaopt.sidecar.situation import Situation
from epaopt.sidecar.tables import is_table, read_table
from epaopt.sidecar.values import USUAL

MAX_RUNS = 20_000
_FireFlow = Annotated[Flow, Gt(0)]


class _FireRow(Section):
    node: Junction
    fire_flow: _FireFlow


def _fire_flow(value: object, info: ValidationInfo) -> float | dict[int, float]:
    context = context_of(info)
    if isinstance(value, dict):
        return TypeAdapter(dict[Junction, _FireFlow]).validate_python(value, context=context)
    if not (isinstance(value, str) and is_table(value)):
        return TypeAdapter(_FireFlow).validate_python(value, context=context)
    flows: dict[int, float] = {}
    for row in read_table(value, {"node": TEXT, "fire_flow": Quantity.FLOW}, _FireRow, context):
        if flows.setdefault(row.node, row.fire_flow) != row.fire_flow:
            raise ValueError(f"{value} has two fire flows for node {context.network.node_ids[row.node]}")
    _warn_of_unusual(flows, value, context)
    return flows


def _warn_of_unusual(flows: dict[int, float], table: str, context: Context) -> None:
    """Warn of fire flows that are too small to be meant.

    A flow in the wrong unit, or a spreadsheet's 1.600 for 1,600, would pass with any pipe.
    """
    least, _, unit = USUAL[Quantity.FLOW]
    least_flow = context.network.units.of(least, unit, Quantity.FLOW)
    if small := [context.network.node_ids[node] for node, flow in flows.items() if flow < least_flow]:
        context.warnings.append(
            f"The fire flow at {some(small)} in {table} is less than {least} {unit}. Check its unit, and "
            "that no thousands separator has become a decimal point."
        )


FireFlow = Annotated[
    float | dict[int, float],
    PlainValidator(_fire_flow, json_schema_input_type=float | str | dict[str, float | str]),
]


class Incidents(Situation):
    """The fires and closures of a load case, each of which is a run of its own."""

    hydrants: Junctions | None = None
    """A run for each of these junctions, with its fire flow added. By default, those that fire_flow lists."""
    fire_flow: FireFlow | None = None
    """One flow for every hydrant, {ID: flow}, or a table of node and fire_flow. No factor scales it."""
    each_closed: ClosableLinks | None = None
    """A run for each of these pipes, pumps or valves, with it out of service. `all` is every pipe."""

    @model_validator(mode="after")
    def _has_runs(self, info: ValidationInfo) -> Self:
        flow = self.fire_flow
        hydrants = self.hydrants
        if hydrants is not None and flow is None:
            raise ValueError("hydrants needs `fire_flow:` beside it, to say how much each one draws")
        if hydrants is None and isinstance(flow, float):
            raise ValueError("fire_flow needs `hydrants:` beside it, to say where it is drawn")
        if isinstance(flow, dict) and hydrants:
            lacking = [node for node in hydrants if node not in flow]
            if lacking:
                names = some(context_of(info).network.node_ids[node] for node in lacking)
                raise ValueError(f"fire_flow gives no flow for hydrant {names}")
        if flow is not None and not self.fire_flows:
            raise ValueError(f"hydrants selects no junction, so load case '{self.name}' would test no fire")
        if self.each_closed == []:
            raise ValueError(f"each_closed selects no pipe, so load case '{self.name}' would test no closure")
        return self

    @property
    def fire_flows(self) -> dict[int, float]:
        """The fire flow at each hydrant, by its node's index."""
        flow = self.fire_flow
        if isinstance(flow, dict):
            return flow if self.hydrants is None else {node: flow[node] for node in self.hydrants}
        return {} if flow is None else dict.fromkeys(self.hydrants or (), flow)

    @property
    def runs(self) -> int:
        fires = len(self.fire_flows)
        closures = len(self.each_closed or ())
        return max(fires, 1) * max(closures, 1)

    def incidents(self, network: Network) -> list[Incident]:
        """An incident for each run: with both keys, each fire with each closure; with neither, none."""
        fires = [Incident(network.node_ids[node], flow) for node, flow in self.fire_flows.items()]
        if not self.each_closed:
            return fires
        pipes = [network.link_ids[pipe] for pipe in self.each_closed]
        return [
            fire._replace(pipe=pipe, noun=network.link_noun(pipe))
            for fire, pipe in product(fires or [Incident()], pipes)
        ]

    def conditions(self, network: Network) -> Conditions:
        conditions = super().conditions(network)
        if self.fire_flows and self.at is None and network.duration:
            conditions = replace(conditions, at=peak_demand(network).time)
        return replace(
            conditions, each_closed=tuple(network.link_ids[pipe] for pipe in self.each_closed or ())
        )
