"""A design beside others: an earlier revision, and the alternatives that were asked for."""

from dataclasses import dataclass, field

THIS_DESIGN = "This design"
"""What the main design is called beside its alternatives."""


@dataclass(frozen=True, kw_only=True)
class Difference:
    """A pipe, pump, tank or valve that is not as in the earlier revision."""

    kind: str
    id: str
    change: str
    """added, removed, larger, smaller, or changed in some other way."""
    before: str | None
    after: str | None
    length: float | None = None
    cost: float | None = None
    """Of its work in this design."""


@dataclass(frozen=True, kw_only=True)
class Revision:
    """What differs from `previous`."""

    previous: str
    changes: list[Difference]
    unchanged: int
    """The number of pipes that are as they were."""
    ordered: list[str]
    """Those with works, and their twins."""


@dataclass(frozen=True, kw_only=True)
class Alternative:
    """A design in brief, to stand beside others. Its own folder has all the rest."""

    name: str
    keys: list[str]
    """Those of the sidecar in which it differs."""
    cost: float | None = None
    feasible: bool = False
    failure: str | None = None
    """Why it has no design. Any figures are then of the nearest one."""
    currency: str = ""
    whole_life_cost: float | None = None
    failing: int | None = None
    kwh_per_day: float | None = None
    tightest: list[str] = field(default_factory=list)
    quantities: dict[str, float] = field(default_factory=dict)
    """By product, the length of its works."""
    plant: list[str] = field(default_factory=list)
    works: dict[str, str] = field(default_factory=dict)
    """By pipe of the file, what is done with it and beside it, in words."""
    bores: dict[str, float] = field(default_factory=dict)
    """For the same pipes, the one bore that would carry as much."""

    @property
    def why_it_fails(self) -> str:
        """The verdict, and the worst that is wrong."""
        return " ".join(line.strip() for line in (self.failure or "").splitlines()[:2]).rstrip(".") + "."
