"""A load case and its limits as a table: one row for each limit at each node or link."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.limits import LIMITS
from epaopt.limits.limit import Limit
from epaopt.network.codes import Link, Node
from epaopt.network.conditions import Conditions
from epaopt.network.hydraulics import Balance, Wanted
from epaopt.network.model import Network
from epaopt.sidecar.sizing import BASE_CASE

# Rows are sorted by what they read, in the order in which the compiled solver takes them.
COMPILED_READINGS = (Node.PRESSURE, Node.DEMAND_DEFICIT, Node.DEMAND, Link.VELOCITY, Link.HEADLOSS)


def reading_group(limit: Limit) -> int:
    """Its place among COMPILED_READINGS, or the one after them."""
    places = (place for place, reads in enumerate(COMPILED_READINGS) if reads is limit.reads)
    return next(places, len(COMPILED_READINGS))


KINDS = sorted(LIMITS, key=reading_group)


class Timeline(NamedTuple):
    """Bounds that follow the file's design from step to step.

    Tanks and controls add steps at times that differ from design to design. Where the file has no step at
    just that time, the loosest of its bounds within the same hydraulic time step holds.
    """

    times: Ints
    step: int
    table: Floats  # a row for each of `times`, then one for each hydraulic time step

    @classmethod
    def of(cls, times: Ints, step: int, bounds: Floats, side: Floats) -> "Timeline":
        firsts = np.searchsorted(times, np.arange(0, times[-1] + 1, step))
        return cls(times, step, np.vstack([bounds, side * np.minimum.reduceat(side * bounds, firsts)]))

    def at(self, times: Ints) -> Floats:
        same = np.minimum(np.searchsorted(self.times, times), len(self.times) - 1)
        within = np.minimum(len(self.times) + times // self.step, len(self.table) - 1)
        return np.asarray(self.table[np.where(self.times[same] == times, same, within)])


class Rows(NamedTuple):
    kind: Ints  # in KINDS
    element: Ints
    stated: Floats  # the bound before the file's design has any say
    bound: Floats  # the strictest of any step
    gain: Floats
    column: Ints  # in the timeline; -1 if the bound is the same at every step
    waived_value: Floats  # the file's worst reading, where it breaks the limit and that is let pass; or NaN
    waived_time: Ints


@dataclass(frozen=True)
class Case:
    conditions: Conditions
    rows: Rows
    timeline: Timeline | None
    worst_balance: Balance  # the worst that is no new warning
    required_head: Floats  # by node; NaN where no least pressure is set
    trials: int  # of EPANET's solver over a whole run, as a guide to the time that one takes
    is_never_supplied: bool  # no design can bring water to any junction that wants it

    def __len__(self) -> int:
        return len(self.rows.kind)

    @property
    def in_case(self) -> str:
        """To end a sentence with."""
        return "" if self.conditions.name == BASE_CASE else f" in load case '{self.conditions.name}'"

    def limit(self, row: int) -> Limit:
        return KINDS[int(self.rows.kind[row])]

    def of_kind(self, *kinds: type[Limit]) -> Bools:
        return np.array([isinstance(limit, kinds) for limit in KINDS])[self.rows.kind]

    @cached_property
    def on_links(self) -> Bools:
        return np.array([limit.on_links for limit in KINDS])[self.rows.kind]

    @cached_property
    def group(self) -> Ints:
        return np.array([reading_group(limit) for limit in KINDS])[self.rows.kind]

    @property
    def wanted(self) -> Wanted:
        """The readings of the rows."""
        return [(limit.reads, self.rows.element[self.rows.kind == kind]) for kind, limit in enumerate(KINDS)]

    def bounds_at(self, times: Ints) -> Floats:
        """A row for each time; or one row for all, if no bound changes."""
        bounds = self.rows.bound[None]
        if self.timeline is not None:
            bounds, follows = np.repeat(bounds, len(times), axis=0), self.rows.column >= 0
            bounds[:, follows] = self.timeline.at(times)[:, self.rows.column[follows]]
        return bounds

    def moved(self, source: Network, target: Network) -> "Case":
        """These rows for a network with the same nodes and only some of the links, in another order."""
        link_in_target = np.array([target.link_index.get(name, -1) for name in source.link_ids])
        element = self.rows.element.copy()
        element[self.on_links] = link_in_target[element[self.on_links]]
        rows = Rows._make(column[element >= 0] for column in self.rows._replace(element=element))
        return replace(self, rows=rows)
