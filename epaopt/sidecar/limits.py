"""The limits on pressure, velocity and head loss, and the load cases under which they must hold."""

from typing import Annotated, Self

from pydantic import BeforeValidator, Field, ValidationInfo, model_validator

from epaopt.network.units import Quantity
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.quantities import Diameter, Headloss, Pressure, Velocity
from epaopt.sidecar.selectors import Junction, Junctions, Pipe, Pipes
from epaopt.sidecar.situation import Situation
from epaopt.sidecar.tables import TEXT, Columns, read_table


class Bounds(Section):
    """A key that is left out is inherited; `null` lifts the limit."""

    min_pressure: Pressure | None = None
    """The least pressure at a junction, at every step."""
    max_pressure: Pressure | None = None
    """The most pressure at a junction, at every step."""
    min_velocity: Velocity | None = None
    """The least velocity in an open pipe, at every step."""
    max_velocity: Velocity | None = None
    """The most velocity in a pipe, at every step."""
    max_headloss: Headloss | None = None
    """The most head loss in a pipe for each 1,000 units of its length."""


NODE_KEYS = ("min_pressure", "max_pressure")
PIPE_KEYS = ("min_velocity", "max_velocity", "max_headloss", "min_diameter")


class Override(Bounds):
    nodes: Junctions | None = None
    """The junctions that these pressure limits are for."""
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
        return self


class NodeRow(Bounds):
    node: Junction


class PipeRow(Bounds):
    pipe: Pipe
    min_diameter: Diameter | None = None


_NODE_COLUMNS: Columns = {"node": TEXT, "min_pressure": Quantity.PRESSURE, "max_pressure": Quantity.PRESSURE}
_PIPE_COLUMNS: Columns = {
    "pipe": TEXT,
    "min_velocity": Quantity.VELOCITY,
    "max_velocity": Quantity.VELOCITY,
    "max_headloss": Quantity.HEADLOSS,
    "min_diameter": Quantity.DIAMETER,
}


def _table(columns: Columns, row: type[Section]) -> BeforeValidator:
    def read(name: object, info: ValidationInfo) -> list[Section]:
        if not isinstance(name, str):
            raise ValueError("the name of a CSV file is needed here")
        return read_table(name, columns, row, context_of(info))

    return BeforeValidator(read, json_schema_input_type=str)


class Limits(Bounds):
    node_limits: Annotated[list[NodeRow], _table(_NODE_COLUMNS, NodeRow)] = Field(default_factory=list)
    """A CSV file of pressure limits by node."""
    pipe_limits: Annotated[list[PipeRow], _table(_PIPE_COLUMNS, PipeRow)] = Field(default_factory=list)
    """A CSV file of limits by pipe."""
    overrides: list[Override] = Field(default_factory=list)
    """Other limits for some nodes or pipes. They win over the tables, and later entries win."""

    def exceptions(self, key: str) -> list[tuple[list[int], float | None]]:
        """Where one limit differs from the general one, and its value there. Later entries win."""
        on_nodes = key in NODE_KEYS
        places: list[tuple[list[int] | None, Bounds]] = [
            *(([row.node], row) for row in self.node_limits),
            *(([row.pipe], row) for row in self.pipe_limits),
            *((entry.nodes if on_nodes else entry.pipes, entry) for entry in self.overrides),
        ]
        return [
            (where or [], getattr(entry, key)) for where, entry in places if key in entry.model_fields_set
        ]


class LoadCase(Limits, Situation):
    @model_validator(mode="after")
    def _only_hydraulic_limits(self) -> Self:
        if self.exceptions("min_diameter"):
            raise ValueError("min_diameter is the same in every load case; move it out of load_cases")
        return self
