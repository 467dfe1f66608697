"""The `sizing:` section."""

from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from epaopt.sidecar.catalog import Catalog, Roughness
from epaopt.sidecar.context import Section
from epaopt.sidecar.limits import Limits, LoadCase
from epaopt.sidecar.messages import not_one_of
from epaopt.sidecar.quantities import Diameter, Number, UnitCost
from epaopt.sidecar.selectors import Pipes, PlainPipes
from epaopt.sidecar.task import DISTANCES, OneOrMore, Task

Objective = Literal["cost", "todini", "network_resilience", "min_surplus"]
BASE_CASE = "base"


class Cleaning(Section):
    pipes: Pipes
    """Existing pipes that may be cleaned or lined."""
    cost: UnitCost
    """The cost for one unit of length."""
    roughness: Roughness
    """The roughness afterwards."""


class Sizing(Task, Limits):
    catalog: Catalog
    """The sizes that can be bought: a list, or a CSV file."""
    pipes: Pipes | None = None
    """The new pipes to size, by default all. A pipe under replace, clean or parallel is not new."""
    optional: PlainPipes = Field(default_factory=list)
    """Pipes that are sized, or left out at no cost."""
    replace: Pipes = Field(default_factory=list)
    """Existing pipes that are kept at no cost, or replaced with a catalogue size."""
    allow_narrower: bool = False
    """Let `replace` put in a pipe that is narrower than the one it replaces."""
    clean: list[Cleaning] = Field(default_factory=list)
    """Existing pipes that are kept at no cost, or cleaned."""
    parallel: Pipes = Field(default_factory=list)
    """Existing pipes that may get a new pipe beside them."""
    groups: list[Pipes] = Field(default_factory=list)
    """Sets of pipes that share one size."""
    min_diameter: Diameter | None = None
    """The smallest new pipe."""
    load_cases: list[LoadCase] = Field(default_factory=list)
    """Conditions under which the design must also work."""
    existing_violations: Literal["fix", "no_worse"] = "fix"
    """Where the file's design breaks a limit: meet it all the same, or only be no worse than the file."""
    safeguards: bool = True
    """Guard against vacuum, overpressure at wells, stalled pumps and drained tanks."""
    full_demand: bool = True
    """Where demand depends on pressure, every junction must get all of its demand."""
    start: Literal["file", "scratch"] = "file"
    """Start from the file's diameters, or ignore them."""
    objectives: Annotated[list[Objective], Field(min_length=1), OneOrMore] = Field(default=["cost"])
    """Cost alone gives the cheapest design; more give a front."""
    require: dict[Objective, Number] = Field(default_factory=dict)
    """A cap on cost and floors on resilience, for the design that is written."""
    pick: str = "euclidean"
    """The point of the front to write: the best in one objective, or the nearest to the ideal."""

    @field_validator("load_cases")
    @classmethod
    def _distinct_names(cls, cases: list[LoadCase]) -> list[LoadCase]:
        names = [BASE_CASE, *(case.name for case in cases)]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(
                    f"two load cases are called '{name}' (the model as it stands is '{BASE_CASE}')"
                )
        return cases

    @field_validator("objectives")
    @classmethod
    def _with_cost(cls, objectives: list[Objective]) -> list[Objective]:
        if "cost" not in objectives:
            raise ValueError("cost must be among the objectives")
        return ["cost", *dict.fromkeys(name for name in objectives if name != "cost")]

    @model_validator(mode="after")
    def _picks_what_is_known(self) -> Self:
        if self.pick not in (*DISTANCES, *self.objectives):
            raise ValueError(f"pick: {not_one_of(self.pick, [*self.objectives, *DISTANCES])}")
        return self
