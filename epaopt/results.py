"""What a run found. Each field is a key of result.json, in the units named under `units`."""

from dataclasses import dataclass, field

FORMAT = 1
BASE_CASE = "base"
# The excuses for a limit that is not met.
WAIVED = "waived"
CUT_OFF = "cut off"
NO_SUPPLY = "supply"  # the limit that a customer without water misses


def in_load_case(name: str, closed: str | None = None, noun: str = "pipe") -> str:
    """A phrase to end a sentence with, such as `in the base case`. `noun` is the closed link's kind."""
    case = "the base case" if name == BASE_CASE else f"load case '{name}'"
    return f"in {case}, with {noun} {closed} closed" if closed else f"in {case}"


@dataclass(frozen=True, kw_only=True)
class Design:
    """A choice of pipes, with its cost and resilience."""

    cost: float | None
    """None only when a file that is being checked has placeholder diameters."""
    todini: float | None
    """None, like the next, if the sources cannot give the power that the junctions need."""
    network_resilience: float | None
    min_surplus: float | None
    diameters: dict[str, float]
    """For each pipe that was decided on; 0 if it is left out."""
    roughness: dict[str, float] = field(default_factory=dict)
    """Only where it differs from the file's."""
    classes: dict[str, float] = field(default_factory=dict)
    """The pressure class of each new pipe that has one."""
    whole_life_cost: float | None = None
    """With `energy`: the cost, and that of the years of pumping, discounted."""


@dataclass(frozen=True, kw_only=True)
class Reading:
    """The worst value under one limit at one place."""

    limit: str
    load_case: str
    node: str | None = None
    link: str | None = None
    time: float
    value: float | None
    bound: float | None
    text: str
    hydrant: str | None = None
    closed: str | None = None
    """With `hydrant`, the run that gave it, where the load case has one for each fire or closure."""


@dataclass(frozen=True, kw_only=True)
class Unmet(Reading):
    """A stated limit that does not hold at one place in one load case, or a customer who has no water."""

    excuse: str | None
    """waived or cut off. None if there is none, so that the design is not feasible."""


@dataclass(frozen=True, kw_only=True)
class CutOff:
    """A junction that no open path joins to a source. It is left out of the limits and figures meanwhile."""

    node: str
    load_case: str
    periods: list[list[float]]
    """The start and end of each. Empty if it is cut off all the time."""


@dataclass(frozen=True, kw_only=True)
class Change:
    """Something that no limit covers, in the file's design and in the new one."""

    what: str
    place: str | None = None
    before: float
    after: float
    unit: str
    is_worse: bool
    """Markedly so. The warnings then have its text."""
    text: str


@dataclass(frozen=True, kw_only=True)
class PipeResult:
    """What is done to one pipe, and what that costs."""

    pipe: str
    action: str
    size: str
    length: float
    diameter_before: float
    diameter: float
    roughness: float
    cost: float
    peak_velocity: float
    beside: str | None = None
    nominal: float | None = None
    pressure_class: float | None = None
    was_open: bool = True
    is_open: bool = True
    """At the start of the run, in the file and in the design."""
    has_check_valve: bool = False
    project: str | None = None
    """The name of the project that its work is part of."""


@dataclass(frozen=True, kw_only=True)
class NodeResult:
    """The pressures at one junction in one load case."""

    node: str
    load_case: str
    min_pressure: float
    max_pressure: float
    required: float | None
    margin: float | None
    min_pressure_before: float | None = None
    """In the file's design, if it has one."""


@dataclass(frozen=True, kw_only=True)
class HydrantResult:
    """The fire-flow test of one hydrant in one load case."""

    node: str
    load_case: str
    fire_flow: float
    residual_pressure: float | None
    """At the hydrant while it draws. None if it is cut off, or if EPANET cannot balance the run."""
    lowest_pressure: float | None
    """Meanwhile, at any other junction that has a minimum."""
    lowest_node: str | None
    available_flow: float | None = None
    """The most that it could draw while every junction keeps its minimum, and stays out of vacuum."""
    limited_by: str | None = None
    """The junction that then reaches its limit."""
    limited_with_closed: str | None = None
    """With each_closed, the pipe whose closure leaves the least available."""
    passes: bool
    """It gets its fire flow, and every stated limit holds, whatever is waived."""
    why_not: str | None = None
    """The worst that is wrong, if it does not pass."""
    closed: str | None = None
    """The worst pipe to have out of service, where the load case also has each_closed."""


@dataclass(frozen=True, kw_only=True)
class ClosureResult:
    """What happens in one load case while one pipe, pump or valve is closed."""

    pipe: str
    kind: str = "pipe"
    """Or pump, or valve."""
    load_case: str
    lowest_pressure: float | None
    """At any junction that has a minimum and still gets water."""
    lowest_node: str | None
    cut_off: list[str]
    """The junctions with demand that then get no water, which no size can mend."""
    passes: bool
    """Every stated limit holds at the others, whatever is waived."""
    why_not: str | None = None
    hydrant: str | None = None
    """The worst place for a fire meanwhile, where the load case also has hydrants."""


@dataclass(frozen=True, kw_only=True)
class Need:
    """A hydrant's fire, a closure, or a place with a limit in another load case."""

    kind: str
    """hydrant, closure, node or link; or network, if EPANET cannot balance the load case."""
    id: str
    load_case: str
    text: str
    """The worst that is wrong with it."""


@dataclass(frozen=True, kw_only=True)
class ProjectResult:
    """The works at one site, and why they are there."""

    name: str
    pipes: list[str]
    length: float
    cost: float
    """With its site's charge."""
    phase: str | None = None
    without_it: list[Need] | None = None
    """What would fail if all else were built, the worst first. None if that was not worked out."""
    reason: str | None = None
    """The same in a sentence."""


@dataclass(frozen=True, kw_only=True)
class Buildability:
    """How much of the design a contractor would want redrawn."""

    streets: int
    """Those with new pipes."""
    mixed_streets: int
    """Those whose new pipes are not all of one size."""
    bulges: int
    """The new pipes that are larger than what feeds them."""


@dataclass(frozen=True, kw_only=True)
class TankResult:
    """A tank's levels in a load case that runs over time."""

    tank: str
    load_case: str
    start: float
    lowest: float
    end: float
    required: float | None
    """Its min_level."""
    empty_at: float | None
    """When it first runs empty, if it does."""
    closed: str | None = None
    """The worst pipe to have out of service, where the load case has each_closed."""
    lowest_before: float | None = None
    """Like the next two, in the file's design, if it has one; and with its own worst closure."""
    end_before: float | None = None
    empty_at_before: float | None = None


@dataclass(frozen=True, kw_only=True)
class _DailyPumping:
    """A day's energy and its cost, in the design and in the file."""

    kwh_per_day: float
    cost_per_day: float | None
    """None if neither the sidecar nor the model has a price."""
    kwh_per_day_before: float | None
    """In the file's design, if it has one."""
    cost_per_day_before: float | None


@dataclass(frozen=True, kw_only=True)
class PumpResult(_DailyPumping):
    """A day's energy and its cost for one pump."""

    pump: str


@dataclass(frozen=True, kw_only=True)
class Pumping(_DailyPumping):
    """All the pumps together, in one load case. The costs include the demand charge."""

    load_case: str = BASE_CASE
    closed: str | None = None
    """With each_closed, the closure that these figures are for."""
    stored_kwh_per_day: float = 0.0
    """With `energy`, what went into a net gain in storage, and is left out of the other figures."""
    demand_charge: float
    hours: float | None
    """For a model of one moment, how long the pumps were taken to run in a day."""
    pumps: list[PumpResult]


@dataclass(frozen=True, kw_only=True)
class Price:
    """A product of the price list."""

    size: str
    diameter: float
    roughness: float | None
    pressure_class: float | None
    cost: float
    """For one unit of length."""
    used_for: str
    """Which pipes it is offered for."""


@dataclass(frozen=True, kw_only=True)
class LimitCost:
    """Roughly what the works would cost less, if a limit were eased."""

    limit: str
    load_case: str | None
    """None for all of them."""
    text: str
    saving: float


@dataclass(frozen=True, kw_only=True)
class Line:
    """One line of a graph."""

    name: str
    role: str
    """after, before, ground or limit."""
    x: list[float] | list[str]
    y: list[float | None]


@dataclass(frozen=True, kw_only=True)
class Graph:
    """A graph of the report, as data."""

    kind: str
    """tank_level, pressure, pumping, water_age or long_section."""
    title: str
    note: str = ""
    x_label: str
    y_label: str
    lines: list[Line]
    nodes: list[str] = field(default_factory=list)
    """Of a long section, at each point."""
    load_case: str | None = None


@dataclass(frozen=True, kw_only=True)
class Fact:
    """A line of the design basis."""

    topic: str
    name: str
    text: str


@dataclass(frozen=True, kw_only=True)
class Step:
    """A moment at which the search found something better."""

    evaluations: int
    seconds: float
    value: float


@dataclass(frozen=True, kw_only=True)
class Runs:
    """The first objective over repeated runs."""

    values: list[float | None]
    """None for a run that found nothing feasible."""
    best: float
    mean: float
    std: float
    worst: float


@dataclass(frozen=True, kw_only=True)
class SearchRecord:
    """How an answer was searched for."""

    method: str = ""
    objectives: list[str] = field(default_factory=list)
    evaluations: int = 0
    seconds: float = 0.0
    history: list[Step] = field(default_factory=list)
    runs: Runs | None = None
    picked: int | None = None
    """The number, from 1, of the point of the front that was written."""


@dataclass(frozen=True, kw_only=True)
class SizingResult(SearchRecord, Design):
    """The design that was written, how it was found, and how it does in EPANET."""

    feasible: bool
    file_cost: float | None
    """The file's own design, built new. A diameter between two sizes is priced on a line between them."""
    saving: float | None
    """None if the prices are placeholders, or if the file holds no design to compare with."""
    binding: list[Reading]
    broken: list[Reading]
    """Empty unless a file is being checked, or this is the nearest design of a run that failed."""
    pipes: list[PipeResult]
    pressures: list[NodeResult]
    front: list[Design] = field(default_factory=list)
    placeholder_prices: bool = False
    safeguards: list[str] = field(default_factory=list)
    """Those that applied, each in a few words."""
    waived: list[Reading] = field(default_factory=list)
    """The limits that the file's design breaks, where the new one need only be no worse."""
    cut_off: list[CutOff] = field(default_factory=list)
    changes: list[Change] = field(default_factory=list)
    hydrants: list[HydrantResult] = field(default_factory=list)
    closures: list[ClosureResult] = field(default_factory=list)
    unmet: list[Unmet] = field(default_factory=list)
    """The worst first."""
    failing: int | None = None
    """The hydrants and closures that do not pass, and the places in other load cases with a limit unmet."""
    failing_before: int | None = None
    """The same in the file's design, if it has one."""
    projects: list[ProjectResult] = field(default_factory=list)
    """The works by site, the dearest first."""
    site_cost: float = 0.0
    """The charge for each site, which is part of `cost`."""
    buildability: Buildability | None = None
    tanks: list[TankResult] = field(default_factory=list)
    pumping: Pumping | None = None
    """In the base case."""
    pumping_by_case: list[Pumping] = field(default_factory=list)
    """In that, and in each other load case that runs over time."""
    bound: float | None = None
    """No design that meets the limits costs less; with `energy`, over its whole life."""
    gap: float | None = None
    """The share of the design's cost that lies above the bound."""
    optimal: bool = False
    why_no_bound: str | None = None
    prices: list[Price] = field(default_factory=list)
    limit_costs: list[LimitCost] = field(default_factory=list)
    graphs: list[Graph] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)
    """Which graphs or estimates were not made, and why."""

    def closed_noun(self, link: str | None) -> str:
        """Whether a link that is closed in turn is a pipe, a pump or a valve."""
        return next((row.kind for row in self.closures if row.pipe == link), "pipe")


@dataclass(frozen=True, kw_only=True)
class Layout:
    """A set of sensor sites, with its scores."""

    count: int
    nodes: list[str]
    links: list[str]
    scores: dict[str, float | None]
    """A mean over detected events is None if there are none."""
    cost: float | None = None


@dataclass(frozen=True, kw_only=True)
class Sensor:
    """One sensor of a layout, and what it adds."""

    id: str
    share: float
    """Its part in the layout: of the events, those that it detects first; or of demand, or of exposure."""
    sees: list[str]
    """The nodes whose events it detects, whose demand it covers, or which it shields."""
    scores_without: dict[str, float | None] = field(default_factory=dict)
    """Those of the layout less this sensor."""


@dataclass(frozen=True, kw_only=True)
class Agreement:
    """Our first detections against those of EPANET's own quality solver; or which nodes see a leak."""

    events: int
    pairs: int
    share: float
    reached_pairs: int
    """The event-node pairs in which either solver saw the contaminant."""
    reached_share: float


@dataclass(frozen=True, kw_only=True)
class BlindSpot:
    """Where events start that the layout misses: a link for leaks, and an event for imported impacts."""

    node: str | None = None
    link: str | None = None
    event: str | None = None
    share: float
    """Of all events, or of all demand, what is missed here."""
    missed: float
    """Of the events that start here, the share that is missed."""

    @property
    def kind(self) -> str:
        """Which field names it: node, link or event."""
        if self.node:
            return "node"
        return "link" if self.link else "event"


@dataclass(frozen=True, kw_only=True)
class Estimate:
    """A score on events that the search never saw, with its 95% confidence interval."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, kw_only=True)
class SensorResult(SearchRecord, Layout):
    """The layout that was written, how it was found, and how far its scores can be trusted."""

    model: str
    bound: float | None = None
    """No layout is better than this in the first objective."""
    gap: float | None = None
    optimal: bool = False
    sensors: list[Sensor] = field(default_factory=list)
    compared: dict[str, dict[str, float | None]] = field(default_factory=dict)
    front: list[Layout] = field(default_factory=list)
    curve: list[Layout] = field(default_factory=list)
    events: int | None = None
    agreement: Agreement | None = None
    fresh_sample: dict[str, Estimate] = field(default_factory=dict)
    alternatives: list[Layout] = field(default_factory=list)
    unseen_dead_ends: list[str] = field(default_factory=list)
    by_water_fraction: dict[str, Layout] = field(default_factory=dict)
    without_sensors: dict[str, float | None] = field(default_factory=dict)
    blind_spots: list[BlindSpot] = field(default_factory=list)


@dataclass(frozen=True, kw_only=True)
class Inputs:
    """The files that a result came from."""

    network: str
    network_sha256: str
    sidecar: str | None
    """Its path from the network's folder, so that `pick` can find it again."""
    seed: int
    time_limit: float | None = None
    files: dict[str, str] = field(default_factory=dict)
    """The SHA-256 of each file that was read, by its path from the network's folder."""


@dataclass(frozen=True, kw_only=True)
class Result:
    """All that a run found: the content of result.json."""

    format: int = FORMAT
    epaopt: str
    epanet: str
    inputs: Inputs
    units: dict[str, str]
    warnings: list[str]
    assumptions: list[str]
    interrupted: bool = False
    has_sidecar: bool = True
    failure: str | None = None
    """Why the run failed, if this is only the nearest design that it found."""
    sizing: SizingResult | None = None
    sensors: SensorResult | None = None
    basis: list[Fact] = field(default_factory=list)
    crs: str | None = None
