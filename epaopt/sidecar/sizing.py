"""The `sizing:` section."""

from collections.abc import Callable
from itertools import combinations
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationError,
    ValidationInfo,
    field_validator,
    model_validator,
)

from epaopt.network.units import short
from epaopt.results import BASE_CASE, THIS_DESIGN
from epaopt.sidecar.by_size import NO_SURGE, Surge, SurgeAllowance
from epaopt.sidecar.catalog import Catalog, OtherCatalog, Roughness, Size
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.document import line_of
from epaopt.sidecar.energy import Energy
from epaopt.sidecar.groups import Groups
from epaopt.sidecar.incidents import MAX_RUNS
from epaopt.sidecar.limits import Limits, LoadCase
from epaopt.sidecar.messages import not_one_of
from epaopt.sidecar.money import is_same_currency, without_currency
from epaopt.sidecar.names import check_distinct, file_name
from epaopt.sidecar.planning import Planning
from epaopt.sidecar.plant import PlantKeys
from epaopt.sidecar.quantities import Count, Diameter, Number, Sum, UnitCost
from epaopt.sidecar.revision import RevisionKeys
from epaopt.sidecar.selectors import Pipes, PlainPipes
from epaopt.sidecar.task import DISTANCES, OneOrMore, Task

Objective = Literal["cost", "todini", "network_resilience", "min_surplus"]
WHOLE_LIFE_COST = "whole_life_cost"
# The runs that check pressure classes, by whether the wells are stopped and whether the tanks start high.
STATIC_CASES = {
    (False, False): "(every tap shut)",
    (True, False): "(every tap shut, and the wells stopped)",
    (False, True): "(every tap shut, and the tanks at their highest start)",
    (True, True): "(every tap shut, the wells stopped, and the tanks at their highest start)",
}


def _taper(value: object) -> bool | str:
    if value == "everywhere":
        return "everywhere"
    try:
        return TypeAdapter(bool).validate_python(value)
    except ValidationError:
        raise ValueError(not_one_of(value, ["true", "false", "everywhere"])) from None


Taper = Annotated[
    bool | Literal["everywhere"], PlainValidator(_taper, json_schema_input_type=bool | Literal["everywhere"])
]


class Cleaning(Section):
    """Cleaning or lining, as a choice for some existing pipes."""

    pipes: Pipes
    """Existing pipes that may be cleaned or lined."""
    cost: UnitCost
    """The cost for one unit of length."""
    roughness: Roughness
    """The roughness afterwards."""


_FolderName = Annotated[str, Field(min_length=1, max_length=60), AfterValidator(file_name)]


class Sizing(RevisionKeys, PlantKeys, Planning, Task, Limits):
    """How to size pipes: which ones, from what catalogue, and within what limits."""

    own_methods: ClassVar[tuple[str, ...]] = ("auto", "exact")

    catalog: Catalog
    """The sizes that can be bought: a list, or a price list in a CSV or Excel file."""
    catalogs: list[OtherCatalog] = Field(default_factory=list)
    """Other price lists for some pipes. Later entries win."""
    currency: Annotated[str, Field(max_length=12)] = ""
    """Shown with every cost, such as £ or USD."""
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
    groups: Groups = Field(default_factory=list)
    """Sets of pipes that share one size. `streets` gives one for each street, and `tags` one for each tag."""
    min_diameter: Diameter | None = None
    """The smallest new pipe."""
    taper: Taper = False
    """No new pipe is larger than what feeds it: true along branches, or everywhere for loops too."""
    site_cost: Sum = 0.0
    """Charged once for each site: a set of works that are joined to one another."""
    surge: SurgeAllowance = NO_SURGE
    """A share, such as 40 %, or a pressure, that is added before a pressure class is checked."""
    max_sizes: Count | None = None
    """The most inner diameters that the new pipes may use."""
    load_cases: list[LoadCase] = Field(default_factory=list)
    """Conditions under which the design must also work."""
    existing_violations: Literal["fix", "no_worse"] = "fix"
    """Where the file's design breaks a limit: meet it all the same, or only be no worse than the file."""
    safeguards: bool = True
    """Keep the job that the file does: no new vacuum, no pump or well pushed too hard, no tank starved."""
    full_demand: bool = True
    """Where demand depends on pressure, every junction must get all of its demand."""
    energy: Energy | None = None
    """Count years of pumping too, so that the design is that of least whole-life cost."""
    start: Literal["file", "scratch"] = "file"
    """Start from the file's diameters, or ignore them."""
    objectives: Annotated[list[Objective], Field(min_length=1), OneOrMore] = Field(default=["cost"])
    """Cost alone gives the cheapest design; more give a front."""
    require: dict[Objective, Number] = Field(default_factory=dict)
    """A cap on cost and floors on resilience, for the design that is written."""
    pick: str = "euclidean"
    """The point of the front to write: the best in one objective, or the nearest to the ideal."""
    alternatives: dict[_FolderName, dict[str, Any]] = Field(default_factory=dict)
    """Other designs to set beside this one: a name for each, and the keys in which it differs."""

    @property
    def ordered_as_they_are(self) -> list[int]:
        """The `ordered` pipes that are in the ground, and that the earlier revision did not touch."""
        previous = self.previous
        if previous is None:
            return []
        in_the_ground = {*self.replace, *previous.twins}.union(*(entry.pipes for entry in self.clean))
        if previous.names_products:  # or else a new pipe may have had its size from the start
            in_the_ground.update(self.parallel)
        return [pipe for pipe in self.ordered if pipe in previous.unchanged and pipe in in_the_ground]

    def catalog_by_pipe(self) -> dict[int, list[Size]]:
        """The catalogue of each pipe that does not have the usual one."""
        return {pipe: entry.catalog for entry in self.catalogs for pipe in entry.pipes}

    @field_validator("alternatives")
    @classmethod
    def _distinct_folders(cls, alternatives: dict[str, dict[str, Any]]) -> dict[str, dict[str, Any]]:
        check_distinct([THIS_DESIGN, *alternatives], "designs")
        return alternatives

    @field_validator("surge")
    @classmethod
    def _has_classes_to_check(cls, surge: Surge, info: ValidationInfo) -> Surge:
        if not surge or "catalog" not in info.data or "catalogs" not in info.data:
            return surge
        others = [size for entry in info.data["catalogs"] for size in entry.catalog]
        best = max(size.rating or 0.0 for size in [*info.data["catalog"], *others])
        if not best:
            raise ValueError(
                "no product has a pressure class to check it against; give each a PN or pressure_class"
            )
        if surge.working_pressure(best) <= 0:
            unit = context_of(info).network.units.pressure
            raise ValueError(f"it is more than the highest pressure class, {short(best)} {unit}")
        return surge

    @field_validator("load_cases")
    @classmethod
    def _distinct_names(cls, cases: list[LoadCase]) -> list[LoadCase]:
        names = [BASE_CASE, *STATIC_CASES.values(), *(case.name for case in cases)]
        for name in names:
            if names.count(name) > 1:
                raise ValueError(
                    f"two load cases are called '{name}' (the model as it stands is '{BASE_CASE}')"
                )
        runs = sum(case.runs for case in cases)
        if runs > MAX_RUNS:
            most = max(cases, key=lambda case: case.runs)
            raise ValueError(
                f"the load cases make {runs:,} runs for each design, and the limit is {MAX_RUNS:,}; "
                f"'{most.name}' has {most.runs:,}, so choose fewer hydrants or pipes to close there"
            )
        return cases

    @field_validator("objectives")
    @classmethod
    def _with_cost(cls, objectives: list[Objective]) -> list[Objective]:
        if "cost" not in objectives:
            raise ValueError("cost must be among the objectives")
        return ["cost", *dict.fromkeys(name for name in objectives if name != "cost")]

    @model_validator(mode="after")
    def _has_one_currency(self, info: ValidationInfo) -> Self:
        named = {each: f"in {file.name}" for each, file in context_of(info).currencies.items()}
        if self.currency and without_currency(self.currency)[1] == self.currency:
            named = {self.currency: "under currency"} | named
        for one, other in combinations(named, 2):
            if not is_same_currency(one, other):
                raise ValueError(
                    f"prices are in {one} {named[one]}, but in {other} {named[other]}; convert them to one"
                )
        return self

    @model_validator(mode="wrap")
    @classmethod
    def _has_no_keys_that_clash(
        cls, data: object, handler: Callable[[object], Self], info: ValidationInfo
    ) -> Self:
        settings = handler(data)
        clashes = {
            "budget": (bool(settings.phases) and settings.budget is not None, "give each phase its own"),
            "objectives": (len(settings.objectives) > 1, "a plan already weighs cost against what it mends"),
            "require": (bool(settings.require), "a budget takes the place of a cap on cost"),
            "max_sizes": (bool(settings.max_sizes), "list only the sizes that you want under catalog"),
            "method": (settings.method not in cls.own_methods, "only auto and exact can make a plan"),
            "split": (settings.split, "a plan lays each pipe in one size"),
            "runs": (settings.runs > 1, "run the command again with another --seed"),
        }
        plan = "phases" if settings.phases else "budget"
        for key, (is_given, advice) in clashes.items():
            if is_given and settings.is_a_plan:
                context_of(info).report(line_of(data, key), f"{key} cannot be used with {plan}; {advice}")
        if (
            settings.split
            and not settings.is_a_plan
            and (set(settings.objectives) | set(settings.require)) != {"cost"}
        ):
            cause = (
                "split cannot be used with resilience under objectives or require; it only seeks the "
                "least cost"
            )
            context_of(info).report(line_of(data, "split"), cause)
        return settings

    @model_validator(mode="after")
    def _counts_pumping_as_the_phases(self, info: ValidationInfo) -> Self:
        if not (self.phases and self.energy):
            return self
        warnings = context_of(info).warnings
        if self.discount_rate != self.energy.discount_rate:
            warnings.append(
                f"The works are discounted at {100 * self.discount_rate:g} %, and the pumping at "
                f"{100 * self.energy.discount_rate:g} %. Write the same discount_rate in both places."
            )
        if self.years_from_now[-1] >= self.energy.years:
            warnings.append(
                f"The pumping is counted for {self.energy.years:g} years, so that of phase "
                f"'{self.phases[-1].name}' counts for nothing, though its works do."
            )
        return self

    @model_validator(mode="after")
    def _picks_what_is_known(self) -> Self:
        known = [*DISTANCES, *self.objectives]
        if self.energy:
            known.append(WHOLE_LIFE_COST)
        if self.pick not in known:
            raise ValueError(f"pick: {not_one_of(self.pick, [*self.objectives, *DISTANCES])}")
        return self
