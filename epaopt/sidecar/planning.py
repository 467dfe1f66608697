"""The keys of a capital plan: `budget`, `priorities`, `phases` and `discount_rate`."""

from itertools import pairwise
from typing import Annotated, Self

from pydantic import Field, PlainValidator, TypeAdapter, ValidationInfo, field_validator, model_validator

from epaopt.errors import some
from epaopt.network.codes import NodeKind
from epaopt.network.conditions import DemandFactors
from epaopt.network.model import Network
from epaopt.network.units import short
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.energy import DiscountRate
from epaopt.sidecar.headings import NUMBER, TEXT
from epaopt.sidecar.names import file_name
from epaopt.sidecar.quantities import NotNegative, Sum
from epaopt.sidecar.selectors import one_id
from epaopt.sidecar.situation import DemandFactor, factors_by_node
from epaopt.sidecar.tables import is_table, read_table

_CALENDAR_YEARS_FROM = 1900
_ODD_GROWTH = 5
_Node = Annotated[int, one_id("node")]


class _PriorityRow(Section):
    node: _Node
    priority: NotNegative


def _priorities(value: object, info: ValidationInfo) -> dict[int, float]:
    context = context_of(info)
    if isinstance(value, dict):
        return TypeAdapter(dict[_Node, NotNegative]).validate_python(value, context=context)
    if not (isinstance(value, str) and is_table(value)):
        raise ValueError("give a weight for each node, as {J1: 5}, or a table of node and priority")
    weights: dict[int, float] = {}
    for row in read_table(value, {"node": TEXT, "priority": NUMBER}, _PriorityRow, context):
        if weights.setdefault(row.node, row.priority) != row.priority:
            raise ValueError(f"{value} has two priorities for node {context.network.node_ids[row.node]}")
    return weights


Priorities = Annotated[
    dict[int, float], PlainValidator(_priorities, json_schema_input_type=str | dict[str, float])
]


class Phase(Section):
    """One phase of a plan: when it is built, what it may cost, and the demands that it must then meet."""

    name: Annotated[str, Field(min_length=1, max_length=60)]
    """What it is called in the results. It also names the phase's .inp file."""
    year: NotNegative
    """When its money is spent: so many years from now, or a calendar year."""
    demand_factor: DemandFactor = 1.0
    """Multiplies the demand of every load case: one factor on the file's, or a list of {nodes, factor}."""
    budget: Sum | None = None
    """The most that it may cost. What it does not spend lapses."""

    def growth(self, network: Network) -> DemandFactors:
        factors = factors_by_node(self.demand_factor, network).tolist()
        has_flow = network.has_demand | network.has_inflow
        return tuple(
            (network.node_ids[node], factor)
            for node, factor in enumerate(factors)
            if has_flow[node] and factor != 1
        )

    @field_validator("name")
    @classmethod
    def _can_name_a_file(cls, name: str) -> str:
        return file_name(name)


class Planning(Section):
    """The keys that ask for the best that some money can buy, and not for a design that meets every limit."""

    budget: Sum | None = None
    """The most that the works may cost. If that is too little, they mend as many needs as they can."""
    priorities: Priorities = Field(default_factory=dict)
    """What the needs at some nodes count for, as {ID: weight} or a table. Any other counts for 1."""
    phases: list[Phase] = Field(default_factory=list)
    """Build the works in phases, each with its own year, demands and budget."""
    discount_rate: DiscountRate = 0.0
    """By which money that a phase spends counts for less with each year."""

    @property
    def is_a_plan(self) -> bool:
        return self.budget is not None or bool(self.phases)

    @property
    def years_from_now(self) -> list[float]:
        """By phase. Calendar years are counted from the first."""
        years = [phase.year for phase in self.phases] or [0.0]
        now = years[0] if years[0] >= _CALENDAR_YEARS_FROM else 0.0
        return [year - now for year in years]

    @field_validator("phases")
    @classmethod
    def _in_order(cls, phases: list[Phase]) -> list[Phase]:
        names = [phase.name.lower() for phase in phases]
        for phase in phases:
            if names.count(phase.name.lower()) > 1:
                raise ValueError(f"two phases are called '{phase.name}'")
        for earlier, later in pairwise(phases):
            years = f"'{earlier.name}' is in year {earlier.year:g}, and '{later.name}' in year {later.year:g}"
            if later.year <= earlier.year:
                raise ValueError(f"{years}; list the phases in order, each in a later year than the last")
            if earlier.year < _CALENDAR_YEARS_FROM <= later.year:
                raise ValueError(f"{years}; give calendar years for all the phases, or for none")
        return phases

    @model_validator(mode="after")
    def _has_what_each_key_needs(self, info: ValidationInfo) -> Self:
        warnings = context_of(info).warnings
        if self.discount_rate and not self.phases:
            warnings.append(
                f"discount_rate ({short(100 * self.discount_rate)} %) is for phases, and there are none, so "
                "it changes nothing. To discount the cost of pumping, write it under energy."
            )
        for phase in self.phases:
            if isinstance(phase.demand_factor, float) and phase.demand_factor >= _ODD_GROWTH:
                warnings.append(
                    f"Phase '{phase.name}' has {short(phase.demand_factor)} times the file's demand. "
                    "For growth of 10%, write demand_factor: 1.1."
                )
        network = context_of(info).network
        sources = [node for node in self.priorities if network.node_kind[node] == NodeKind.RESERVOIR]
        if reservoirs := some(network.node_ids[node] for node in sources):
            warnings.append(f"Reservoir {reservoirs} has no needs, so its priority changes nothing.")
        if self.priorities and not self.is_a_plan:
            warnings.append("With no budget or phases every need must be met, so priorities change nothing.")
        return self
