"""Backward elimination: taking out of a design each work, and each pressure class, that it can do without.

It is the drop step of a greedy heuristic (scikit-learn, 'SequentialFeatureSelector').
"""

from collections.abc import Callable, Iterator

import numpy as np

from epaopt.compute.arrays import Bools, Ints
from epaopt.sizing.decisions.pipes.options import UNRATED
from epaopt.sizing.decisions.space import DesignSpace
from epaopt.sizing.evaluation.evaluator import with_changes


def without_needless_works(space: DesignSpace, are_feasible: Callable[[Ints], Bools], design: Ints) -> Ints:
    """A feasible design less some of its works. It would not be feasible if any one more were taken out."""
    *_, fewest = design, *with_ever_fewer_works(space, are_feasible, design)
    return fewest


def with_ever_fewer_works(
    space: DesignSpace, are_feasible: Callable[[Ints], Bools], design: Ints
) -> Iterator[Ints]:
    """The feasible designs on the way there, for a caller who may not have time to get to the end."""
    while True:
        works = space.optional_works_in(design)
        if not len(works):
            return
        if space.sites:  # a short pipe may be there to join two sites
            works = works[
                space.cost(with_changes(design, works, space.do_nothing[works])) <= space.cost(design)
            ]
        spare = works[are_feasible(with_changes(design, works, space.do_nothing[works]))]
        if not len(spare):
            return
        dearest_first = spare[np.argsort(-space.costs[spare, design[spare]], kind="stable")]
        design = _without(dearest_first[:1], space, design)
        yield design

        # Each of the others can go alone, but not always with the rest. A batch that cannot is halved.
        batches = [dearest_first[1:]] if len(spare) > 1 else []
        while batches:
            batch = batches.pop()
            fewer = _without(batch, space, design)
            if space.cost(fewer) <= space.cost(design) and are_feasible(fewer[None])[0]:
                design = fewer
                yield design
            elif len(batch) > 1:
                dearer, cheaper = np.array_split(batch, 2)
                batches += [cheaper, dearer]


def without_needless_strength(space: DesignSpace, strong_enough: Bools, design: Ints) -> Ints:
    """The design with each pipe's cheapest option of the same bore and roughness that is strong enough."""
    pipe_sizes = space.pipe_sizes
    if not pipe_sizes.has_classes:
        return design
    pipes = pipe_sizes.pipes(design)
    is_alike = pipe_sizes.diameters == pipes.diameter[:, None]
    is_alike &= pipe_sizes.roughnesses == pipes.roughness[:, None]
    is_alike &= pipe_sizes.ratings < UNRATED  # keeping an old pipe is another matter

    own = design[: len(pipe_sizes)]
    is_decided = pipe_sizes.decision_of >= 0
    allowed = strong_enough & (pipe_sizes.costs < pipe_sizes.costs[np.arange(len(own)), own, None])
    np.logical_and.at(allowed, pipe_sizes.decision_of[is_decided], is_alike[is_decided])
    if not allowed.any():
        return design
    cheapest = np.where(allowed, pipe_sizes.costs, np.inf).argmin(axis=1)
    return space.with_pipes(design, np.where(allowed.any(axis=1), cheapest, own))


def _without(works: Ints, space: DesignSpace, design: Ints) -> Ints:
    fewer = design.copy()
    fewer[works] = space.do_nothing[works]
    return fewer
