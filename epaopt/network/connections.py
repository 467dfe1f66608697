"""Which nodes are joined to which."""

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from epaopt.compute.arrays import Ints
from epaopt.network.text import LINK_SECTIONS, InpText


def parts(nodes: int, ends: Ints) -> Ints:
    """A number for each node, the same for those that links with these ends join."""
    ends = ends.reshape(-1, 2)
    graph = coo_array((np.ones(len(ends)), tuple(ends.T)), shape=(nodes, nodes))
    return np.asarray(connected_components(graph, directed=False)[1], dtype=np.int64)


def islands(text: InpText) -> list[list[str]]:
    """The groups of junctions that no link, open or closed, joins to a reservoir or a tank."""
    sources = [row.fields[0] for row in text.rows("RESERVOIRS", "TANKS")]
    names = list(dict.fromkeys(sources + [row.fields[0] for row in text.rows("JUNCTIONS")]))
    index = {name: place for place, name in enumerate(names)}
    ends = [[index.get(name, 0) for name in (*row.fields, "", "")[1:3]] for row in text.rows(*LINK_SECTIONS)]
    part = parts(len(names), np.array(ends, dtype=np.int64))
    groups: dict[int, list[str]] = {}
    for node in np.flatnonzero(~np.isin(part, part[: len(sources)])):
        groups.setdefault(part[node], []).append(names[node])
    return list(groups.values())


def by_part(members: Ints, part: Ints) -> list[list[int]]:
    """The members of each part, in the order in which they come. `part` has an entry for each member."""
    gathered: dict[int, list[int]] = {}
    for member, own in zip(members.tolist(), part.tolist(), strict=True):
        gathered.setdefault(own, []).append(member)
    return list(gathered.values())
