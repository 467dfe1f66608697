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
from epaopt.results.revision import THIS_DESIGN, Alternative, Difference, Revision
from epaopt.results.search import Runs, SearchRecord, Step
from epaopt.results.sensors import SENSOR, Agreement, BlindSpot, Estimate, Layout, Sensor, SensorResult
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
    "ALTERNATIVES_FOLDER",
    "BASE_CASE",
    "BEYOND_BUDGET",
    "CRITICAL_SHARE",
    "CUT_OFF",
    "FORMAT",
    "NO_SUPPLY",
    "PHASES_FOLDER",
    "SENSOR",
    "SPLIT_TOLERANCE",
    "STUDIES_FOLDER",
    "THIS_DESIGN",
    "WAIVED",
    "Agreement",
    "Alternative",
    "BlindSpot",
    "BreakHealth",
    "BudgetPoint",
    "Buildability",
    "Change",
    "ClosureResult",
    "CutOff",
    "Design",
    "Difference",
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
    "Revision",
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
    "study_folder",
]

FORMAT = 1
# The folders beside result.json.
PHASES_FOLDER = "phases"
ALTERNATIVES_FOLDER = "alternatives"
STUDIES_FOLDER = "sensors"


def study_folder(name: str) -> str:
    """What leads the names of a sensor study's files, if it is not the first."""
    return f"{STUDIES_FOLDER}/{name}/"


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
    sensor_studies: list[SensorResult] = field(default_factory=list)
    """All of them, if the sidecar has a list. `sensors` is the first."""

    @property
    def studies(self) -> list[SensorResult]:
        """The sensor studies, however the sidecar gave them."""
        if self.sensors is None:
            return []
        return self.sensor_studies or [self.sensors]
