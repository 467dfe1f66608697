"""Presolve, which makes a table small enough for HiGHS: dominated sites go, and events share their levels.

The mathematics is in docs/models.md, under Placing sensors.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csc_array, csr_array, vstack

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import lean, unless_tiny
from epaopt.sensors.impacts.table import ImpactTable


class Levels(NamedTuple):
    """A table as nested sets of sites. An event's impact climbs a step for each level with no sensor.

    A level is the set of sites that detect an event at or below some impact. Events that reach the same sites
    in the same order share their levels, and equal events merge altogether.
    """

    lowest: Floats  # by event, its impact with a sensor at every site
    steps: Any  # event, level: the rise in impact if the level has no sensor
    parent: Ints  # by level, a smaller one; -1 if there is none
    added: Any  # level, site: the sites that it has beyond its parent's


def random_keys(count: int) -> Ints:
    """A random 64-bit key for each of `count` things, with which to hash sets of them.

    The sum of its members' keys tells a set from all others, but for a chance of one in 10^19.
    """
    return np.random.default_rng(count).integers(-(2**63), 2**63 - 1, count)


def levels_of(table: ImpactTable) -> Levels:
    """Sort each event's sites by impact, and merge the levels that are the same set of sites."""
    sites = len(table.first) - 1
    events = len(table.missed)
    order = np.lexsort((table.impacts, table.event))
    site = table.site[order]
    event = table.event[order]
    impact = table.impacts[order].astype(float)
    opens_event = np.diff(event, prepend=-1) != 0
    opens_level = opens_event | (np.diff(impact, prepend=-1) != 0)
    begin = np.flatnonzero(opens_level)
    end = np.r_[begin, len(site)][1:]
    running = np.r_[0, np.cumsum(random_keys(sites)[site])]
    event_begin = np.flatnonzero(opens_event)[np.cumsum(opens_event)[begin] - 1]
    _, example, level = np.unique(running[end] - running[event_begin], return_index=True, return_inverse=True)

    is_last = np.r_[opens_event, True][end]
    rise = np.where(is_last, table.missed[event[begin]], np.r_[impact, 0][end]) - impact[begin]
    lowest = table.missed.astype(float)
    lowest[event[opens_event]] = impact[opens_event]
    membership = csr_array((np.ones(len(site)), site, np.r_[begin, len(site)]), shape=(len(begin), sites))
    return Levels(
        lowest,
        csr_array((rise, (event[begin], level)), shape=(events, len(example))),
        np.where(opens_event[begin[example]], -1, level[example - 1]),
        membership[example],
    )


def dominated(tables: Sequence[ImpactTable], cost: Floats, kept: Bools, group: Ints) -> Bools:
    """The sites for which another of their group, no dearer, does as well on every event of every table.

    Those that are `kept` never count as dominated.
    """
    shape = len(tables[0].missed), len(cost)
    savings = vstack(
        [
            csc_array((table.missed[table.event] - table.impacts, table.event, table.first), shape)
            for table in tables
        ],
        format="csc",
        dtype=float,
    )
    savings.eliminate_zeros()
    savings.sort_indices()
    by_event = savings.tocsr()
    columns = ImpactTable(
        savings.indptr.astype(np.int64), savings.indices.astype(np.int32), savings.data, cost
    )
    dropped = np.zeros(len(cost), dtype=bool)
    unless_tiny(_drop, savings.nnz)(
        columns,
        by_event.indptr.astype(np.int64),
        by_event.indices.astype(np.int32),
        cost,
        kept,
        group,
        dropped,
    )
    return dropped


@lean
def _drop(
    savings: ImpactTable,
    event_first: Ints,
    event_sites: Ints,
    cost: Floats,
    kept: Bools,
    group: Ints,
    dropped: Bools,
) -> None:
    """Flag the dominated sites in `dropped`. `event_first` and `event_sites` list each event's sites."""
    for site in range(len(cost)):
        rarest = -1  # a rival must at least detect this event
        fewest = len(cost) + 1
        for event in savings.event[savings.first[site] : savings.first[site + 1]]:
            if event_first[event + 1] - event_first[event] < fewest:
                rarest = event
                fewest = event_first[event + 1] - event_first[event]
        dropped[site] = rarest < 0 and not kept[site]
        if rarest >= 0 and not kept[site]:
            for rival in event_sites[event_first[rarest] : event_first[rarest + 1]]:
                is_rival = rival != site and not dropped[rival] and group[rival] == group[site]
                if is_rival and cost[rival] <= cost[site] and _covers(savings, rival, site):
                    dropped[site] = True
                    break


@lean
def _covers(savings: ImpactTable, rival: int, site: int) -> bool:
    """Whether the rival saves at least as much as the site on every event."""
    theirs = savings.first[rival]
    end = savings.first[rival + 1]
    if end - theirs < savings.first[site + 1] - savings.first[site]:
        return False
    for ours in range(savings.first[site], savings.first[site + 1]):
        while theirs < end and savings.event[theirs] < savings.event[ours]:
            theirs += 1
        if (
            theirs == end
            or savings.event[theirs] != savings.event[ours]
            or savings.impact[theirs] < savings.impact[ours]
        ):
            return False
    return True
