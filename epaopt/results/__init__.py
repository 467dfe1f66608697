"""What a run found. Each field is a key of result.json, in the units named under `units`."""

from dataclasses import dataclass, field

from epaopt.results.graphs import Graph, Line
from epaopt.results.health import (
    CRITICAL_SHARE,
    BreakHealth,
    Finding,
    FireHealth,
    HealthLimits,
    HealthResult,
    JunctionHealth,
    PipeHealth,
    PumpHealth,
    Suspect,
    TankHealth,
)
from epaopt.results.limits import (
    BASE_CASE,
    BEYOND_BUDGET,
    CUT_OFF,
    NO_SUPPLY,
    WAIVED,
    CutOff,
    Need,
    Reading,
    Unmet,
    in_load_case,
)
from epaopt.results.plan import BudgetPoint, PhaseResult, ProjectResult
from epaopt.results.search import Runs, SearchRecord, Step
from epaopt.results.sensors import Agreement, BlindSpot, Estimate, Layout, Sensor, SensorResult
from epaopt.results.sizing import (
    SPLIT_TOLERANCE,
    Buildability,
    Change,
    ClosureResult,
    Design,
    HydrantResult,
    LimitCost,
    NodeResult,
    PipeResult,
    PlantResult,
    Price,
    Pumping,
    PumpResult,
    SizingResult,
    Split,
    TankResult,
)

__all__ = [
    "BASE_CASE",
    "BEYOND_BUDGET",
    "CRITICAL_SHARE",
    "CUT_OFF",
    "FORMAT",
    "NO_SUPPLY",
    "PHASES_FOLDER",
    "SPLIT_TOLERANCE",
    "WAIVED",
    "Agreement",
    "BlindSpot",
    "BreakHealth",
    "BudgetPoint",
    "Buildability",
    "Change",
    "ClosureResult",
    "CutOff",
    "Design",
    "Estimate",
    "Fact",
    "Finding",
    "FireHealth",
    "Graph",
    "HealthLimits",
    "HealthResult",
    "HydrantResult",
    "Inputs",
    "JunctionHealth",
    "Layout",
    "LimitCost",
    "Line",
    "Need",
    "NodeResult",
    "PhaseResult",
    "PipeHealth",
    "PipeResult",
    "PlantResult",
    "Price",
    "ProjectResult",
    "PumpHealth",
    "PumpResult",
    "Pumping",
    "Reading",
    "Result",
    "Runs",
    "SearchRecord",
    "Sensor",
    "SensorResult",
    "SizingResult",
    "Split",
    "Step",
    "Suspect",
    "TankHealth",
    "TankResult",
    "Unmet",
    "in_load_case",
]

FORMAT = 1
PHASES_FOLDER = "phases"  # beside result.json, for the network of each phase


@dataclass(frozen=True, kw_only=True)
class Fact:
    """A line of the design basis."""

    topic: str
    name: str
    text: str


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
    only_a_health_check: bool = False
    """Whether the sidecar asks for nothing else."""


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
    health: HealthResult | None = None
