"""Among designs of one cost, preferring that which changes the fewest pipes of an earlier revision."""

from collections.abc import Callable, Iterator
from itertools import combinations, islice

import numpy as np

from epaopt.compute.arrays import Bools, Ints
from epaopt.network.connections import parts
from epaopt.sidecar.revision import Previous
from epaopt.sizing.decisions.pipes.options import is_same_size
from epaopt.sizing.decisions.space import DesignSpace, money

NOT_THERE = -1
_MOST_SETS = 3000  # of changes, that are priced in one round


def earlier_options(space: DesignSpace, previous: Previous) -> Ints:
    """By decision, the option that the earlier revision took; or `NOT_THERE`."""
    pipe_sizes = space.pipe_sizes
    names = space.network.link_ids
    beside = {twin: pipe for pipe, twin in pipe_sizes.twin_of.items()}

    def fits(link: int, option: int) -> bool:
        own = pipe_sizes.options[link][option]
        earlier = previous.twins.get(beside[link]) if link in beside else previous.pipes.get(names[link])
        if earlier is None:
            return link in beside and not own.diameter
        if not own.diameter:
            return not earlier.is_open
        return is_same_size(own.diameter, earlier.diameter) and earlier.roughness in (None, own.roughness)

    found = np.full(len(space), NOT_THERE)
    for decision, links in enumerate(pipe_sizes.links):
        options = range(pipe_sizes.counts[decision])
        fitting = [option for option in options if all(fits(link, option) for link in links)]
        if fitting:
            found[decision] = fitting[int(space.costs[decision, fitting].argmin())]
    return found


def with_ever_fewer_changes(
    space: DesignSpace, are_feasible: Callable[[Ints], Bools], design: Ints, earlier: Ints
) -> Iterator[Ints]:
    """Feasible designs that cost no more, each with more of the `earlier` options than the last."""
    while True:
        cost = money(space.cost(design))
        for changes in islice(_sets_of_changes(space, design, earlier), _MOST_SETS):
            trial = design.copy()
            trial[changes] = earlier[changes]
            if money(space.cost(trial)) <= cost and are_feasible(trial[None])[0]:
                design = trial
                yield design
                break
        else:
            return


def _sets_of_changes(space: DesignSpace, design: Ints, earlier: Ints) -> Iterator[list[int]]:
    """What might be undone together: all the changes, those that are joined, and then any few."""
    changed = np.flatnonzero((earlier != NOT_THERE) & (earlier != design))
    if not len(changed):
        return
    yield changed.tolist()
    network = space.network
    links = [space.pipe_sizes.links[decision] for decision in changed]
    part = parts(len(network.node_ids), network.ends[np.concatenate(links)])
    site = np.array([part[network.ends[own[0], 0]] for own in links])
    for each in np.unique(site):
        yield changed[site == each].tolist()
    for count in range(1, len(changed)):
        yield from map(list, combinations(changed.tolist(), count))
