"""The `sensors:` section."""

from typing import Annotated, Literal

from pydantic import Field

from epaopt.sidecar.context import Section
from epaopt.sidecar.quantities import Concentration, Count, Duration, MassRate
from epaopt.sidecar.selectors import Nodes
from epaopt.sidecar.task import OneOrMore

Objective = Literal["detection_time", "population", "volume", "likelihood"]
SomeNodes = Annotated[Nodes, Field(min_length=1)]


class Events(Section):
    nodes: SomeNodes | None = None
    """Where the contaminant may enter. By default, every node."""
    start_every: Duration | None = None
    """The time between possible starts. By default, as fine as the network's size allows."""
    start_within: Duration | None = None
    """Events start within this time from the beginning. By default, the first day."""
    starts_per_node: Count | None = None
    """Draw this many of the possible starts at random for each node."""
    duration: Duration = 2 * 3600
    """How long an injection lasts."""
    mass_rate: MassRate = 479_167.0
    """How fast the contaminant is injected."""


class Sensors(Section):
    model: Literal["contamination"] = "contamination"
    """What the sensors are for."""
    method: Literal["auto", "greedy"] = "auto"
    """The search method."""
    count: Count
    """How many sensors to place."""
    objectives: Annotated[list[Objective], Field(min_length=1, max_length=1), OneOrMore] = Field(
        default=["detection_time"]
    )
    """What the layout is best at."""
    events: Events = Field(default_factory=Events)
    """The contamination events to guard against."""
    horizon: Duration | None = None
    """How long to simulate. By default, the model's own duration, or 48 h if it is steady-state."""
    detection_limit: Concentration = 0.0
    """A sensor detects any concentration above this."""
    undetected: Literal["penalize", "exclude"] = "penalize"
    """Charge a missed event its whole impact, or leave it out of the means."""
    compare: dict[str, SomeNodes] = Field(default_factory=dict)
    """Named layouts to score beside the result."""
