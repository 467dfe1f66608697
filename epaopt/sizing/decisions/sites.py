"""Sites: the sets of works that are joined to one another by their nodes. Each has a fixed charge."""

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.compiling import kernel, lean
from epaopt.network.connections import by_part, parts
from epaopt.network.zones import root_of
from epaopt.sizing.decisions.pipe_sizes import PipeSizes, PipeWorks


class SiteCharges:
    """What designs pay for their sites. It is false if that is nothing.

    `ends` are those by which the links count as joined.
    """

    def __init__(self, pipe_sizes: PipeSizes, ends: Ints, each: float) -> None:
        self.each = each
        self._pipe_sizes = pipe_sizes
        self.ends = ends
        self._nodes = len(pipe_sizes.network.node_ids)

    def __bool__(self) -> bool:
        return bool(self.each)

    @property
    def differ_by_design(self) -> bool:
        """Whether some designs may pay more than others. If every work must be done, none does."""
        return bool(self) and bool((self._pipe_sizes.do_nothing >= 0).any())

    @property
    def least(self) -> float:
        """What no design pays less than."""
        return self.each * bool((self._pipe_sizes.do_nothing < 0).any())

    def sites_of(self, works: PipeWorks) -> list[list[int]]:
        """The pipes of each site."""
        links = np.array([link for link, option in works.items() if option.is_work], dtype=np.int64)
        part = parts(self._nodes, self.ends[links])
        return by_part(links, part[self.ends[links, 0]])

    def of(self, designs: Ints) -> Floats:
        """By design in a table of them, or for one."""
        table = np.atleast_2d(designs)
        counts = [_count(self.ends, self._works_in(design), self._nodes) for design in table]
        return np.reshape(self.each * np.array(counts, dtype=float), designs.shape[:-1])

    def added_by(self, design: Ints, decisions: Ints) -> Floats:
        """For each of these decisions and each option, what it would add if nothing else changed."""
        pipe_sizes = self._pipe_sizes
        no_work = pipe_sizes.do_nothing[decisions]
        is_optional = no_work >= 0
        changes = np.zeros(len(decisions))
        changes[is_optional] = _changes_in_count(
            self.ends, self._works_in(design), pipe_sizes.decision_of, decisions[is_optional], self._nodes
        )
        does_nothing = np.arange(pipe_sizes.costs.shape[1]) == no_work[:, None]
        switches = does_nothing != (design[decisions] == no_work)[:, None]
        return np.asarray(self.each * changes[:, None] * switches)

    def decisions_by_site(self, design: Ints) -> list[Ints]:
        """For each site, the decisions on its pipes."""
        works = np.flatnonzero(self._works_in(design))
        site = parts(self._nodes, self.ends[works])[self.ends[works, 0]]
        return [np.unique(self._pipe_sizes.decision_of[works[site == each]]) for each in np.unique(site)]

    def _works_in(self, design: Ints) -> Bools:
        return np.asarray(self._pipe_sizes.is_work[self._pipe_sizes.cells_of(design)])


@kernel
def _count(ends: Ints, is_work: Bools, nodes: int) -> int:
    return count_sites(ends, np.flatnonzero(is_work), np.full(nodes, -1))


@kernel
def _changes_in_count(ends: Ints, is_work: Bools, decision_of: Ints, decisions: Ints, nodes: int) -> Floats:
    """By decision, the change in the count of sites if its works were dropped; or begun, if it has none."""
    # The pipes of each decision, as a linked list.
    first_pipe = np.full(len(decision_of), -1)
    next_pipe = np.full(len(decision_of), -1)
    for link in range(len(decision_of)):
        if decision_of[link] >= 0:
            next_pipe[link] = first_pipe[decision_of[link]]
            first_pipe[decision_of[link]] = link

    works = np.flatnonzero(is_work)
    root = np.full(nodes, -1)
    before = count_sites(ends, works, root)
    changed = np.empty(len(is_work), np.int64)
    changes = np.zeros(len(decisions))
    for place in range(len(decisions)):
        count = 0
        for work in works:
            if decision_of[work] != decisions[place]:
                changed[count] = work
                count += 1
        link = first_pipe[decisions[place]] if count == len(works) else -1
        while link >= 0:
            changed[count] = link
            count += 1
            link = next_pipe[link]
        changes[place] = count_sites(ends, changed[:count], root) - before
    return changes


@lean
def count_sites(ends: Ints, works: Ints, root: Ints) -> int:
    """The sites of these works, by union-find. `root` is -1 at every node, before and after."""
    sites = 0
    for link in works:
        for side in range(2):
            if root[ends[link, side]] < 0:
                root[ends[link, side]] = ends[link, side]
                sites += 1
        one = root_of(root, ends[link, 0])
        other = root_of(root, ends[link, 1])
        if one != other:
            root[one] = other
            sites -= 1
    for link in works:
        root[ends[link, 0]] = -1
        root[ends[link, 1]] = -1
    return sites
