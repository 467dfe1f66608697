"""The limits on pressure, velocity, head loss and levels, and the load cases under which they must hold."""

from collections import defaultdict
from collections.abc import Collection
from dataclasses import replace
from typing import TYPE_CHECKING, Annotated, Any, Self

from pydantic import BeforeValidator, Field, ValidationInfo, create_model, model_validator

from epaopt.errors import some
from epaopt.limits import KEYS
from epaopt.limits.by_size import SizeBands
from epaopt.limits.levels import MinLevel
from epaopt.limits.limit import Limit
from epaopt.network.conditions import Conditions
from epaopt.network.model import Network
from epaopt.network.units import Quantity
from epaopt.sidecar.by_size import one_or_by_size
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.headings import TEXT, Columns
from epaopt.sidecar.incidents import Incidents
from epaopt.sidecar.levels import Level, StartingLevels
from epaopt.sidecar.quantities import Diameter, measured
from epaopt.sidecar.selectors import Junction, JunctionsByDemand, Pipe, Pipes, Selection
from epaopt.sidecar.tables import read_table

NODE_KEYS = {key: limit.quantity for key, limit in KEYS.items() if not limit.on_links}
PIPE_KEYS = {key: limit.quantity for key, limit in KEYS.items() if limit.on_links}
PIPE_KEYS["min_diameter"] = Quantity.DIAMETER

Value = float | SizeBands | None
"""What the sidecar gives a limit. None lifts it."""


def _field(limit: Limit) -> Any:
    if isinstance(limit, MinLevel):
        return Level | None, Field(None, description=limit.__doc__)
    if limit.can_be_negative:
        allowed = Field()
    elif limit.can_be_zero:
        allowed = Field(ge=0)
    else:
        allowed = Field(gt=0)
    value: Any = Annotated[float, measured(limit.quantity), allowed]
    if limit.can_go_by_size:
        value = one_or_by_size(limit.quantity, value)
    return value | None, Field(None, description=limit.__doc__)


if TYPE_CHECKING:
    Bounds = Section
else:  # a key that is left out is inherited; `null` lifts the limit
    Bounds = create_model("Bounds", __base__=Section, **{key: _field(limit) for key, limit in KEYS.items()})


class Override(Bounds):
    """Other limits for some nodes or pipes."""

    nodes: JunctionsByDemand | None = None
    """The junctions that these pressure limits are for, or the tanks that min_level is for."""
    pipes: Pipes | None = None
    """The pipes that the other limits are for."""
    min_diameter: Diameter | None = None
    """The smallest new pipe."""

    @model_validator(mode="after")
    def _names_its_place(self) -> Self:
        for keys, where in ((NODE_KEYS, "nodes"), (PIPE_KEYS, "pipes")):
            given = [key for key in keys if key in self.model_fields_set]
            if given and getattr(self, where) is None:
                raise ValueError(f"{given[0]} needs `{where}:` beside it, to say where it holds")
        on_nodes = self.model_fields_set & NODE_KEYS.keys()
        if MinLevel.name in on_nodes and len(on_nodes) > 1:
            raise ValueError(
                "min_level is for tanks, and pressures are for junctions; give each its own entry"
            )
        return self


class NodeRow(Bounds):
    """A row of a table of limits by junction."""

    node: Junction


class PipeRow(Bounds):
    """A row of a table of limits by pipe."""

    pipe: Pipe
    min_diameter: Diameter | None = None


_NODE_COLUMNS: Columns = {
    "node": TEXT,
    **{key: kind for key, kind in NODE_KEYS.items() if key != MinLevel.name},
}
_PIPE_COLUMNS: Columns = {"pipe": TEXT, **PIPE_KEYS}


def _table(columns: Columns, row: type[Section]) -> BeforeValidator:
    def read(name: object, info: ValidationInfo) -> list[Section]:
        if not isinstance(name, str):
            raise ValueError("the name of a CSV or Excel file is needed here")
        context = context_of(info)
        place = next(iter(columns))
        rows = read_table(name, columns, row, context)
        values: dict[tuple[int, str], set[float]] = defaultdict(set)
        for each in rows:
            for key in each.model_fields_set - {place}:
                values[getattr(each, place), key].add(getattr(each, key))
        ids = context.network.node_ids if place == "node" else context.network.link_ids
        if twice := dict.fromkeys(ids[element] for (element, _), found in values.items() if len(found) > 1):
            context.warnings.append(
                f"{name} gives {place} {some(twice)} two values of one limit. The later holds."
            )
        return rows

    return BeforeValidator(read, json_schema_input_type=str)


class Limits(Bounds):
    """The general limits, and the places that have other ones."""

    node_limits: Annotated[list[NodeRow], _table(_NODE_COLUMNS, NodeRow)] = Field(default_factory=list)
    """A CSV file of pressure limits by node."""
    pipe_limits: Annotated[list[PipeRow], _table(_PIPE_COLUMNS, PipeRow)] = Field(default_factory=list)
    """A CSV file of limits by pipe."""
    overrides: list[Override] = Field(default_factory=list)
    """Other limits for some nodes or pipes. They win over the tables, and later entries win."""

    def exceptions(self, key: str, drawing: Collection[int] = ()) -> list[tuple[list[int], Value]]:
        """Where one limit differs from the general one, and its value there. Later entries win.

        `drawing` are the junctions at which a load case adds a demand.
        """
        places: list[tuple[list[int] | Selection | None, Bounds]] = [
            *(([row.node], row) for row in self.node_limits),
            *(([row.pipe], row) for row in self.pipe_limits),
            *((entry.nodes if key in NODE_KEYS else entry.pipes, entry) for entry in self.overrides),
        ]
        return [
            (where.given(drawing) if isinstance(where, Selection) else where or [], getattr(entry, key))
            for where, entry in places
            if key in entry.model_fields_set
        ]

    def named_for(self, key: str) -> set[int]:
        """The junctions that are given this limit by a table's row, or by their ID, a tag or a pattern."""
        named = {row.node for row in self.node_limits if getattr(row, key) is not None}
        for entry in self.overrides:
            if getattr(entry, key) is not None and entry.nodes:
                named.update(entry.nodes.named)
        return named


class LoadCase(Limits, Incidents):
    """Conditions under which the design must also work, and any limits that differ in them."""

    refill: bool = False
    """Every tank must end no lower than it started."""
    tank_start: StartingLevels | None = None
    """Where the tanks start: a level, a share of their range such as 25 %, or {ID: either}."""

    def conditions(self, network: Network) -> Conditions:
        return replace(super().conditions(network), tank_start=self.tank_start or ())

    @model_validator(mode="after")
    def _has_time_to_refill(self, info: ValidationInfo) -> Self:
        network = context_of(info).network
        if not self.refill:
            return self
        if not len(network.tanks):
            raise ValueError("refill is for tanks, and the network has none")
        if not network.duration:
            raise ValueError(
                "refill needs a run over time, and the model is of one moment; give it a Duration"
            )
        if self.at is not None or self.fire_flows:
            other = "at" if self.at is not None else "hydrants"
            raise ValueError(f"refill needs a run over time, and `{other}` makes this case one moment")
        return self

    @model_validator(mode="after")
    def _only_hydraulic_limits(self) -> Self:
        if self.exceptions("min_diameter"):
            raise ValueError("min_diameter is the same in every load case; move it out of load_cases")
        return self
