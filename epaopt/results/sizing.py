"""What sizing found: a design, and how it does in EPANET."""

from dataclasses import dataclass, field

from epaopt.results.graphs import Graph
from epaopt.results.limits import BASE_CASE, CutOff, Need, Reading, Unmet
from epaopt.results.plan import BudgetPoint, PhaseResult, ProjectResult
from epaopt.results.revision import Alternative, Revision
from epaopt.results.search import SearchRecord

SPLIT_TOLERANCE = 1e-4
"""With split pipes, a proof is to within this share of the cost, since their lengths are rounded."""


@dataclass(frozen=True, kw_only=True)
class PlantResult:
    """What is chosen for one pump, tank or valve."""

    kind: str
    """pump, tank or valve."""
    id: str
    choice: str
    """A pump's name, a tank's volume and floor, or a valve's setting; or else kept, or left out."""
    cost: float
    action: str
    """new, kept, left out; or reset, for another setting of a valve that the file has."""
    design_flow: float | None = None
    volume: float | None = None
    floor: float | None = None
    setting: float | None = None
    pipe: str | None = None
    """The one that a new valve lets water into."""
    inlet: str | None = None
    """The node from which a valve takes it."""
    phase: str | None = None
    reason: str | None = None
    """What would fail with the next cheaper choice, and the same pipes."""

    @property
    def is_work(self) -> bool:
        return self.action in ("new", "reset")


@dataclass(frozen=True, kw_only=True)
class Split:
    """A pipe of the file that is laid in two sizes. The larger piece keeps its ID."""

    pipe: str
    second: str
    """The ID of the smaller piece."""
    joint: str
    is_forwards: bool
    """Whether the larger piece is at the pipe's start node, and not at its end."""
    length: float
    """Of the larger piece."""


@dataclass(frozen=True, kw_only=True)
class Design:
    """A choice of pipes and plant, with its cost and resilience."""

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
    plant: list[PlantResult] = field(default_factory=list)
    """Each pump, tank and valve that is chosen. `cost` includes them."""
    splits: list[Split] = field(default_factory=list)
    cleaned: list[str] | None = None
    """The pipes that are cleaned. None in a result that was saved without this key."""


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
    phase: str | None = None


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
    """The works by site, the dearest first. A plan has them by phase, with the best value first."""
    budget: float | None = None
    budget_curve: list[BudgetPoint] = field(default_factory=list)
    phases: list[PhaseResult] = field(default_factory=list)
    """If there are any, the other tables are of the last."""
    present_value: float | None = None
    still_failing: list[Need] = field(default_factory=list)
    """What a budget or a phase leaves failing, the cheapest to mend first."""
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
    revision: Revision | None = None
    alternatives: list[Alternative] = field(default_factory=list)

    @property
    def is_a_plan(self) -> bool:
        """Whether it was made for a budget, or for phases."""
        return self.budget is not None or bool(self.phases)

    @property
    def has_priorities(self) -> bool:
        needs = [*self.still_failing, *(need for each in self.projects for need in each.without_it or [])]
        has_weighted_curve = any(point.weighted is not None for point in self.budget_curve)
        return has_weighted_curve or any(need.priority is not None for need in needs)

    def closed_noun(self, link: str | None) -> str:
        """Whether a link that is closed in turn is a pipe, a pump or a valve."""
        return next((row.kind for row in self.closures if row.pipe == link), "pipe")
