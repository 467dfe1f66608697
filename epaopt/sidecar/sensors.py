"""The `sensors:` section."""

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from annotated_types import Ge
from pydantic import (
    BeforeValidator,
    Field,
    PlainValidator,
    TypeAdapter,
    ValidationInfo,
    field_validator,
    model_validator,
)

from epaopt.network.units import Quantity
from epaopt.results import SENSOR
from epaopt.sidecar.amounts import Costs, Population, Reliability
from epaopt.sidecar.context import Section, context_of
from epaopt.sidecar.events import Events, ImpactFiles
from epaopt.sidecar.health import Health
from epaopt.sidecar.messages import not_one_of
from epaopt.sidecar.names import check_distinct, file_name
from epaopt.sidecar.quantities import (
    Duration,
    Flow,
    NotNegative,
    Number,
    Positive,
    Seconds,
    Share,
    Whole,
    plain_number,
)
from epaopt.sidecar.selectors import Links, Nodes, Sites
from epaopt.sidecar.situation import Moment, Situation
from epaopt.sidecar.task import DISTANCES, OneOrMore, Task

IMPACTS = ("detection_time", "population", "volume", "mass", "extent")
SHARES = ("likelihood", "coverage", "exposure")
# A statistic is the share of the events, worst first, whose mean is taken.
MEAN = 1.0
WORST = 0.0
_TAG = re.compile(r"[A-Za-z0-9_-]{1,20}")

_SIMULATION = (
    "events", "population", "horizon", "quality_step", "detection_limit", "response_delay", "decay", "health",
)  # fmt: skip
_PERIODS = ("horizon", "at", "snapshot_every", "scenarios")
_MODEL_KEYS = {
    "contamination": (*_SIMULATION, "impacts", "export", "statistic", "undetected", "reliability"),
    "coverage": (*_PERIODS, "water_fraction"),
    "exposure": (*_PERIODS, "events", "population"),
    "leaks": (*_PERIODS, "leak_flow", "detection_limit"),
}


def _tail(value: object) -> float:
    if isinstance(value, dict) and list(value) == ["cvar"]:
        share = plain_number(value["cvar"])
        if not 0 < share <= 1:
            raise ValueError("cvar is the share of worst events, between 0 and 1, such as 0.05")
        return share
    if value not in ("mean", "worst"):
        raise ValueError("write mean, worst, or {cvar: 0.05} for the mean of the worst 5% of events")
    return MEAN if value == "mean" else WORST


Statistic = Annotated[
    float, BeforeValidator(_tail, json_schema_input_type=Literal["mean", "worst"] | dict[str, float])
]


def _detection_limit(value: object, info: ValidationInfo) -> float:
    of_leaks = info.data.get("model") == "leaks"
    limit = context_of(info).network.units.parse(
        str(value), Quantity.PRESSURE if of_leaks else Quantity.CONCENTRATION
    )
    if of_leaks and limit <= 0:
        raise ValueError("give the least fall in pressure that a logger can tell, such as 0.05 m")
    return limit


DetectionLimit = Annotated[
    float, BeforeValidator(_detection_limit, json_schema_input_type=float | str), Ge(0)
]


class Zone(Section):
    """A district, with the fewest and the most sensors that it may have."""

    nodes: Nodes | None = None
    """The nodes in it. In the exposure model, the sites are the links that touch them."""
    links: Links | None = None
    """For the exposure model: the links in it."""
    at_least: Whole = 0
    """The fewest sensors that it may have, with the fixed ones."""
    at_most: Whole | None = None
    """The most sensors that it may have, with the fixed ones."""

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if (self.nodes is None) == (self.links is None):
            raise ValueError("a zone needs its nodes, or in the exposure model either nodes or links")
        if not self.model_fields_set & {"at_least", "at_most"}:
            raise ValueError("a zone needs at_least, at_most or both")
        if self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is more than at_most")
        return self


class Scenario(Situation):
    """One pattern of demand, among several that the sensors must serve."""

    weight: Positive = 1.0
    """How much it counts beside the other scenarios."""


class _Model(Section):
    """The keys that come first, because they decide what the others may name."""

    model: Literal["contamination", "coverage", "exposure", "leaks"] = "contamination"
    """What the sensors are for."""
    impacts: dict[str, ImpactFiles] = Field(default_factory=dict)
    """Tables from WST or Chama, in place of simulated events. Each name becomes an objective."""


class Sensors(Task, _Model):
    """Where to place sensors: how many, what for, and on which sites."""

    own_methods: ClassVar[tuple[str, ...]] = ("auto", "greedy", "exact")

    name: str = SENSOR
    """The tag of its sites in the network that is written. Each study of a list has its own."""
    count: Whole | None = None
    """How many sensors, with the fixed ones. Without it or a budget, the fewest that meet `require`."""
    budget: NotNegative | None = None
    """The most that the sensors may cost."""
    sensor_cost: NotNegative = 1.0
    """The cost of a sensor at any site that `costs` leaves out."""
    costs: Costs = Field(default_factory=dict)
    """The cost by site: a CSV file, or a cost for each ID."""
    candidates: Sites | None = None
    """Where a sensor may go. By default, anywhere."""
    fixed: Sites = Field(default_factory=list)
    """Sites that have a sensor in any case."""
    forbidden: Sites = Field(default_factory=list)
    """Sites that cannot have one."""
    zones: list[Zone] = Field(default_factory=list)
    """Districts, which may overlap, with the fewest and the most sensors in each."""

    objectives: Annotated[list[str], Field(max_length=4, validate_default=True), OneOrMore] = Field(
        default=[]
    )
    """What the layout is best at. Two to four give a front."""
    require: dict[str, Number] = Field(default_factory=dict)
    """Floors on likelihood and coverage, and caps on the other objectives."""
    pick: str = "euclidean"
    """The point of the front to write: the best in one objective, or the nearest to the ideal."""
    statistic: Statistic = MEAN
    """How impacts are summed up over the events: mean, worst, or {cvar: 0.05}."""
    undetected: Literal["penalize", "exclude"] = "penalize"
    """Charge a missed event its whole impact, or leave it out."""
    compare: dict[str, Sites] = Field(default_factory=dict)
    """Named layouts to score beside the result."""
    curve_to: Whole | None = None
    """Draw the benefit curve up to this many sensors. By default, as many as are placed."""

    events: Events = Field(default_factory=Events)
    """The contamination events to guard against."""
    population: Population = "demand"
    """Who lives where: demand, uniform, a CSV file, or a number for each ID."""
    horizon: Duration | None = None
    """How long to simulate. By default, until each event has had 48 h, or the model's duration if longer."""
    quality_step: Duration | None = None
    """The time step of the transport. By default, the model's own."""
    detection_limit: DetectionLimit = 0.0
    """A sensor detects any concentration above this. For leaks, the least fall in pressure: 0.05 m."""
    reliability: Reliability = 1.0
    """The chance that a sensor detects an event that reaches it: a number, a CSV file, or one by ID."""
    decay: Duration | None = None
    """The contaminant's half-life. By default, it does not decay."""
    health: Health = Field(default_factory=Health)
    """How much people drink, and what a dose does to them."""
    response_delay: Seconds = 0
    """The time from detection until no more water is drawn."""
    export: Annotated[list[Literal["wst", "chama"]], OneOrMore] = Field(default_factory=list)
    """Also save the impacts in these programs' formats."""

    water_fraction: Annotated[list[Share], Field(min_length=1), OneOrMore] = Field(default=[0.5])
    """A station covers each node that this share of its water passed. Of several, the first is written."""
    leak_flow: Annotated[Flow, Field(gt=0)] | None = None
    """The size of the leaks that loggers are to find. By default, 1 L/s."""
    at: Moment | None = None
    """Use only the flows at this time, or at the `peak`."""
    snapshot_every: Duration | None = None
    """Use the flows at these intervals. By default, every step for coverage and every hour otherwise."""
    scenarios: list[Scenario] = Field(default_factory=list)
    """Demand scenarios to take together, in place of the model as it stands."""

    @property
    def scored(self) -> list[str]:
        """Every objective that this model can score."""
        return _scored(vars(self))

    @field_validator("name")
    @classmethod
    def _can_be_a_tag(cls, name: str) -> str:
        if not _TAG.fullmatch(name) or name in ("sizing", "sensors"):
            raise ValueError(
                f"'{name}' cannot be a tag; use one word of up to 20 plain letters, such as LOGGER"
            )
        return file_name(name)

    @field_validator("objectives")
    @classmethod
    def _known_objectives(cls, names: list[str], info: ValidationInfo) -> list[str]:
        _check_names(names, info)
        return list(dict.fromkeys(names)) or _scored(info.data)[:1]

    @field_validator("require")
    @classmethod
    def _known_requirements(cls, bounds: dict[str, float], info: ValidationInfo) -> dict[str, float]:
        _check_names(list(bounds), info)
        for name, bound in bounds.items():
            if name in SHARES and not 0 <= bound <= 1:
                raise ValueError(f"{name} is a share from 0 to 1, so write 80% as 0.8")
        return bounds

    @field_validator("zones")
    @classmethod
    def _zones_of_sites(cls, zones: list[Zone], info: ValidationInfo) -> list[Zone]:
        if info.data.get("model") not in (None, "exposure") and any(zone.nodes is None for zone in zones):
            raise ValueError("these sensors stand on nodes, so a zone needs nodes, not links")
        return zones

    @field_validator("impacts")
    @classmethod
    def _names_of_impacts(cls, tables: dict[str, ImpactFiles]) -> dict[str, ImpactFiles]:
        for name in tables:
            if name in (*SHARES, *DISTANCES) or not name.isidentifier():
                raise ValueError(f"'{name}' cannot name a table; use a word of your own, such as extent")
        return tables

    @field_validator(*{key for keys in _MODEL_KEYS.values() for key in keys})
    @classmethod
    def _belongs_to_model(cls, value: Any, info: ValidationInfo) -> Any:
        model = info.data.get("model")
        key = info.field_name
        if model and key not in _MODEL_KEYS[model]:
            others = " or ".join(name for name, keys in _MODEL_KEYS.items() if key in keys)
            raise ValueError(f"this is a key of model: {others}, and the model here is {model}")
        if info.data.get("impacts") and key in _SIMULATION:
            raise ValueError("nothing is simulated when impacts are given, so this would have no effect")
        if model == "exposure" and key == "events" and value.model_fields_set - {"nodes", "weights"}:
            raise ValueError("the exposure model has no times or doses; give only nodes and weights")
        return value

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.count is None and self.budget is None and not self.require:
            raise ValueError("give a count, a budget, or something to require of the fewest sensors")
        if self.at is not None and self.snapshot_every:
            raise ValueError("at and snapshot_every cannot both be given")
        if self.pick not in (*DISTANCES, *self.objectives):
            raise ValueError(f"pick: {not_one_of(self.pick, [*self.objectives, *DISTANCES])}")
        return self


def _studies(value: object, info: ValidationInfo) -> list[Sensors]:
    context = context_of(info)
    if not isinstance(value, list):
        return [Sensors.model_validate(value, context=context)]
    if not value:
        raise ValueError("the list has no study")
    studies = TypeAdapter(list[Sensors]).validate_python(value, context=context)
    check_distinct((study.name for study in studies), "studies")
    return studies


Studies = Annotated[list[Sensors], PlainValidator(_studies, json_schema_input_type=Sensors | list[Sensors])]


def _scored(keys: dict[str, Any]) -> list[str]:
    if keys.get("model") in SHARES:
        return [keys["model"]]
    if keys.get("model") == "leaks":
        return ["search_length", "likelihood"]
    return [*(keys.get("impacts") or IMPACTS), "likelihood"]


def _check_names(names: list[str], info: ValidationInfo) -> None:
    if "model" in info.data and "impacts" in info.data:  # or else their own mistakes come first
        for name in names:
            if name not in _scored(info.data):
                raise ValueError(not_one_of(name, _scored(info.data)))
