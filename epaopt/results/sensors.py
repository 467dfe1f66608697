"""What a sensor study found."""

from dataclasses import dataclass, field

from epaopt.results.search import SearchRecord

SENSOR = "SENSOR"
"""The name of a study that is given none."""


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
    name: str = SENSOR
    """The study's, which is also the tag of its sites."""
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
