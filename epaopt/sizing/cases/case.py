"""A load case, with its limits as a table of rows. This is where a margin is defined.

A *row* is one limit at one node or link, such as the least pressure at junction 7. It is one constraint of
the optimisation, and holds at every step of a run. Its *reading* is the value that EPANET gives there, in the
network's own units, and its *margin* is the constraint's slack, scaled so that unlike limits compare:

    margin = (reading - bound) * gain

The *gain* is the margin that one unit of the reading makes. It is positive for a minimum and negative for a
maximum, so a margin is always 0 or more where the limit is met, and negative where it is broken. The gain's
size makes a serious shortfall a margin of -1: that is 10 m of pressure, 1 m/s of velocity or 3 m of a tank's
level (see `Limit.gain`). So 28 m against a minimum of 30 m is a gain of 0.1 and a margin of -0.2.

A row's *bound* need not be the one that is stated. Where the file's own design breaks a limit, the limit may
be *waived*: eased to what that design reads. Where no design can bring water, a minimum pressure is *lifted*:
made infinite, so that no reading breaks it. reference.py works both out.

evaluation/evaluator.py adds a design's broken margins up into its *violation*.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, NamedTuple, Protocol

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints, Numbers
from epaopt.limits import LIMITS
from epaopt.limits.by_size import SizeBands
from epaopt.limits.limit import Limit
from epaopt.network.codes import Link, Node
from epaopt.network.conditions import Conditions, Incident
from epaopt.network.hydraulics import Balance, Wanted
from epaopt.network.model import Network
from epaopt.results import BASE_CASE

COMPILED_READINGS = (Node.PRESSURE, Node.DEMAND_DEFICIT, Node.DEMAND, Link.VELOCITY, Link.HEADLOSS)
"""What the compiled solver can read, in the order in which it takes the rows."""


def run_seconds(links: int, trials: Ints | int) -> Floats:
    """Roughly what EPANET takes for runs with these trials. It is not timed, so that results repeat."""
    return np.asarray(4e-5 + 1.5e-7 * links * trials)


def reading_group(limit: Limit) -> int:
    """The place among COMPILED_READINGS of what a limit reads, or the one after them if it is not there."""
    for place, reads in enumerate(COMPILED_READINGS):
        if reads is limit.reads:
            return place
    return len(COMPILED_READINGS)


KINDS = sorted(LIMITS, key=reading_group)
"""Every kind of limit, in the order in which a case has their rows."""


class VaryingBounds(Protocol):
    """The bounds of those rows of a case that are not the same at every step."""

    def at(self, times: Ints) -> Floats:
        """The bounds at the steps of a run, by step and column."""


class Timeline(NamedTuple):
    """Bounds that follow the file's design from step to step.

    Tanks and controls add steps at times that differ from design to design. Where the file has no step at
    just that time, the loosest of its bounds within the same hydraulic time step holds.
    """

    times: Ints
    """Those of the steps of the file's run, in seconds."""
    step: int
    """The hydraulic time step."""
    table: Floats
    """The bounds at each of `times`, and then the loosest within each hydraulic time step."""

    @classmethod
    def of(cls, times: Ints, step: int, bounds: Floats, side: Floats) -> "Timeline":
        """The timeline of `bounds` by step and column. `side` is 1 for a minimum and -1 for a maximum."""
        firsts = np.searchsorted(times, np.arange(0, times[-1] + 1, step))
        loosest = side * np.minimum.reduceat(side * bounds, firsts)
        return cls(times, step, np.vstack([bounds, loosest]))

    def at(self, times: Ints) -> Floats:
        """The bounds at the steps of another run, by step and column."""
        same = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        within = np.minimum(len(self.times) + times // self.step, len(self.table) - 1)
        return np.asarray(self.table[np.where(self.times[same] == times, same, within)])


class LimitRows(NamedTuple):
    """The rows of a case, as columns of equal length."""

    kind: Ints
    """The limit's place in KINDS."""
    element: Ints
    """The node or link."""
    stated: Floats
    """The bound before the file's design has any say."""
    bound: Floats
    """The bound that a design must meet; the strictest, if it changes from step to step."""
    gain: Floats
    """The margin that one unit of the reading makes: positive for a minimum, negative for a maximum."""
    column: Ints
    """The row's column in the case's timeline; -1 if the bound is the same at every step."""
    waived_value: Floats
    """The file's worst reading, where it breaks the limit and that is let pass; otherwise NaN."""
    waived_time: Ints
    """When the file has that reading."""
    bands: Ints
    """If the limit goes by size, its place among the case's `size_bands`, and otherwise -1.

    `stated` and `bound` are then for the size in the file, and a run puts the design's own in their place.
    """

    @property
    def keys(self) -> Ints:
        """A number for each row's limit and place. The rows are in this order."""
        return self.kind << 32 | self.element

    def where(self, chosen: Bools | Ints) -> "LimitRows":
        """The rows that a mask or a list of indices selects."""
        return LimitRows._make(column[chosen] for column in self)

    def are_like(self, other: "LimitRows") -> Bools:
        """By row, whether another table of the same length has the same values."""
        return np.asarray(
            np.logical_and.reduce([_alike(*columns) for columns in zip(self, other, strict=True)])
        )

    @classmethod
    def joined(cls, parts: Iterable["LimitRows"]) -> "LimitRows":
        """The rows of several tables, one table after another."""
        return cls._make(np.concatenate(columns) for columns in zip(*parts, strict=True))


class Variant(NamedTuple):
    """How the limits of one incident differ from those of its load case's first. Mostly they do not."""

    incident: Incident
    dropped: Ints
    """The rows of the first incident that this one lacks, or has with other values."""
    added: LimitRows | None
    """The rows that this one has in their place, or besides. None if no row differs."""
    timeline: VaryingBounds | None
    worst_balance: Balance
    most_steps: int
    required_head: dict[int, float]
    """By node, only where it differs."""

    def sharing_with(self, other: "Variant") -> "Variant":
        """The same, with the other's arrays wherever they are equal.

        Where limits are waived, incidents differ in little but the file's readings, which saves much memory.
        """
        if self.added is None or other.added is None:
            return self
        added = LimitRows._make(map(_either, self.added, other.added))
        return self._replace(dropped=_either(self.dropped, other.dropped), added=added)


class FireMinima(NamedTuple):
    """The stated minimum pressures of a load case with fires, by node; NaN where there is none."""

    at_hydrant: Floats
    """While it is the hydrant that draws."""
    elsewhere: Floats
    may_be_waived: bool
    """Whether a junction that misses its minimum in the file need only be no worse."""


@dataclass(frozen=True)
class Case:
    """A load case, or one run of it: the conditions that are simulated, and the rows that must hold in them.

    A load case with *incidents* (fires or closures, taken in turn) has a run for each. It holds the rows of
    the first, and `run` gives the case of any one. The length of a case is its number of rows.
    """

    conditions: Conditions
    rows: LimitRows
    timeline: VaryingBounds | None
    """The bounds of the rows that change from step to step. None if none does."""
    worst_balance: Balance
    """The worst end of a hydraulic solve that is no new warning."""
    required_head: Floats
    """By node, the head that gives its least pressure; NaN where none is set."""
    trials: int
    """The iterations of EPANET's solver over a whole run, as a guide to the time that one takes."""
    most_steps: int
    """A design whose run takes more steps fails. Wide pipes between tanks can make them 1 s long."""
    is_never_supplied: bool
    """Whether no design can bring water to any junction that wants it."""
    variants: tuple[Variant, ...] = ()
    """One for each incident, if it has any. The case itself is the first."""
    named: Ints = field(default_factory=lambda: np.zeros(0, np.int64))
    """The junctions that the sidecar names for a minimum pressure."""
    fire_minima: FireMinima | None = None
    size_bands: tuple[SizeBands, ...] = ()
    allows_for_surge: bool = False
    hardest_step: int | None = None
    """The most trials of any step with the file's design, if that is known and they all balanced."""

    def __len__(self) -> int:
        return len(self.rows.kind)

    @property
    def in_case(self) -> str:
        """Words that name the case, to end a sentence with. The base case has none."""
        return self.with_incident(self.conditions.incident)

    def with_incident(self, incident: Incident) -> str:
        """The same words, for another incident of the load case."""
        if self.conditions.is_static:
            return f" with {self.conditions.name.strip('()')}"
        name = self.conditions.name
        if name == BASE_CASE:
            return ""
        return f" in load case '{name}'{incident.words}"

    @property
    def runs(self) -> int:
        """How many runs the load case makes."""
        return len(self.variants) or 1

    def run(self, index: int) -> "Case":
        """The case of one incident."""
        if not self.variants:
            return self
        variant = self.variants[index]
        rows = self.rows
        required = self.required_head
        if variant.added is not None:
            kept = rows.where(np.delete(np.arange(len(self)), variant.dropped))
            rows = LimitRows.joined([kept, variant.added])
            rows = rows.where(np.argsort(rows.keys, kind="stable"))
        if variant.required_head:
            required = required.copy()
            required[list(variant.required_head)] = list(variant.required_head.values())
        return Case(
            conditions=replace(self.conditions, incident=variant.incident),
            rows=rows,
            timeline=variant.timeline,
            worst_balance=variant.worst_balance,
            required_head=required,
            trials=self.trials,
            most_steps=variant.most_steps,
            is_never_supplied=False,
            named=self.named,
            fire_minima=self.fire_minima,
            size_bands=self.size_bands,
            allows_for_surge=self.allows_for_surge,
        )

    def variant_for(self, other: "Case") -> Variant:
        """What turns this case into another of the same load case."""
        keys = self.rows.keys
        other_keys = other.rows.keys
        if np.array_equal(keys, other_keys):  # as a rule they are, which saves matching them up
            dropped = np.flatnonzero(~self.rows.are_like(other.rows))
            added = other.rows.where(dropped)
        else:
            _, own, theirs = np.intersect1d(keys, other_keys, assume_unique=True, return_indices=True)
            same = self.rows.where(own).are_like(other.rows.where(theirs))
            dropped = np.delete(np.arange(len(self)), own[same])
            added = other.rows.where(np.delete(np.arange(len(other)), theirs[same]))
        nodes = np.flatnonzero(~_alike(self.required_head, other.required_head))
        return Variant(
            incident=other.conditions.incident,
            dropped=dropped,
            added=added if len(dropped) or len(added.kind) else None,
            timeline=other.timeline,
            worst_balance=other.worst_balance,
            most_steps=other.most_steps,
            required_head=dict(zip(nodes.tolist(), other.required_head[nodes].tolist(), strict=True)),
        )

    def limit(self, row: int) -> Limit:
        return KINDS[int(self.rows.kind[row])]

    def of_kind(self, *kinds: type[Limit]) -> Bools:
        """By row, whether its limit is of one of these classes."""
        return _kinds_that_are(frozenset(kinds))[self.rows.kind]

    @cached_property
    def on_links(self) -> Bools:
        """By row, whether its element is a link rather than a node."""
        return np.array([limit.on_links for limit in KINDS])[self.rows.kind]

    @cached_property
    def group(self) -> Ints:
        """By row, the `reading_group` of its limit."""
        return np.array([reading_group(limit) for limit in KINDS])[self.rows.kind]

    @property
    def wanted(self) -> Wanted:
        """What a run must record to give the rows' readings, in their order."""
        return [
            (limit.reads, self.rows.element[rows])
            for limit, rows in zip(KINDS, self.rows_by_kind, strict=True)
        ]

    @cached_property
    def rows_by_kind(self) -> list[slice]:
        """For each of KINDS, its rows."""
        edges = np.searchsorted(self.rows.kind, np.arange(len(KINDS) + 1)).tolist()
        return [slice(*ends) for ends in pairwise(edges)]

    def bounds_at(self, times: Ints) -> Floats:
        """The bounds by time and row. If no bound changes, one line serves for all times."""
        bounds = self.rows.bound[None]
        if self.timeline is not None:
            bounds = np.repeat(bounds, len(times), axis=0)
            follows = self.rows.column >= 0
            bounds[:, follows] = self.timeline.at(times)[:, self.rows.column[follows]]
        return bounds

    def stated_by_size(self, network: Network, rows: Ints, sizes: Floats) -> Floats:
        """The stated bounds of some rows that go by size, if their pipes had these nominal sizes."""
        bounds = np.empty(len(rows))
        for place, bands in enumerate(self.size_bands):
            is_own = self.rows.bands[rows] == place
            if is_own.any():
                own = rows[is_own]
                per_unit = self.limit(own[0]).bound_per_unit(network, self.rows.element[own])
                bounds[is_own] = bands.at(sizes[is_own]) * per_unit
        return bounds

    def is_as_stated(self, network: Network, row: int, bound: float) -> bool:
        """Whether a row's bound in some run is the sidecar's own, and not a waiver's."""
        if self.rows.bands[row] < 0:
            return bool(bound == self.rows.stated[row])
        shown = self.limit(row).shown(network, int(self.rows.element[row]), bound)
        return bool(np.isclose(shown, self.size_bands[self.rows.bands[row]].limits, rtol=1e-9).any())

    def moved(self, link_in_target: Ints) -> "Case":
        """The case for a network with the same nodes and only some of the links, in another order.

        `link_in_target` gives each link's index there, or -1 if it is missing. Then its rows are left out.
        """
        element = self.rows.element.copy()
        element[self.on_links] = link_in_target[element[self.on_links]]
        rows = self.rows._replace(element=element)
        if (element != self.rows.element).any():
            rows = rows.where(element >= 0)
            rows = rows.where(np.argsort(rows.keys, kind="stable"))
        return replace(self, rows=rows)


@cache
def _kinds_that_are(classes: frozenset[type[Limit]]) -> Bools:
    return np.array([isinstance(limit, tuple(classes)) for limit in KINDS])


def _either(own: Any, other: Any) -> Any:
    """The other array if the two are equal, and otherwise one's own."""
    return other if np.array_equal(own, other, equal_nan=True) else own


def _alike(one: Numbers, other: Numbers) -> Bools:
    """By element, whether two arrays are equal, with NaN equal to NaN."""
    return np.asarray((one == other) | (np.isnan(one) & np.isnan(other)))


class RunList(Sequence[Case]):
    """Every run of some load cases, as a sequence of cases. Each is only made when it is asked for.

    `link_in_target` moves them to another network, as `Case.moved` does.
    """

    load_case_of: Ints
    """By run, its load case."""
    first_of_load_case: Ints
    """By run, the first run of its load case."""
    is_incident: Bools
    """By run, whether its load case has incidents."""

    def __init__(self, load_cases: list[Case], link_in_target: Ints | None = None) -> None:
        self.load_cases = load_cases
        self._link_in_target = link_in_target
        self.load_case_of = np.repeat(np.arange(len(load_cases)), [case.runs for case in load_cases])
        self.first_of_load_case = np.searchsorted(self.load_case_of, self.load_case_of)
        self.is_incident = np.array([bool(case.variants) for case in load_cases])[self.load_case_of]

    @property
    def trials(self) -> Ints:
        """By run, `Case.trials`."""
        return np.array([case.trials for case in self.load_cases], dtype=np.int64)[self.load_case_of]

    def __len__(self) -> int:
        return len(self.load_case_of)

    def __getitem__(self, index: int) -> Case:  # type: ignore[override]
        case = self.load_cases[int(self.load_case_of[index])].run(index - self.first_of_load_case[index])
        return self.in_target(case)

    def in_target(self, case: Case) -> Case:
        return case if self._link_in_target is None else case.moved(self._link_in_target)

    def __iter__(self) -> Iterator[Case]:
        return map(self.__getitem__, range(len(self)))
