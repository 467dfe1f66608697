"""The covering problem, as the arrays that its kernels read."""

from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints

_LATER_IS_BETTER = 1e-9  # by this share of its cost, so that no work is built before it is needed


class WorkSet(NamedTuple):
    """A bundle, a conflict or a remedy."""

    works: tuple[tuple[int, int], ...]
    phase: int
    is_conflict: bool
    tallies: list[tuple[int, int]]
    """The place of each requirement that it bears on, and what it adds to that one's tally."""


class _Lists(NamedTuple):
    """Lists of numbers, one after another. List k is `items[first[k]:first[k + 1]]`."""

    first: Ints
    items: Ints

    @classmethod
    def of(cls, owners: Ints, items: Ints, count: int) -> "_Lists":
        order = np.argsort(owners, kind="stable")
        return cls(np.searchsorted(owners[order], np.arange(count + 1)), items[order])


class CoverProblem(NamedTuple):
    """The pool as tables. Its decisions are only those that some set has, and those that must be built."""

    weight: Floats
    """By requirement, like the next three. It is infinite for one that may not fail."""
    phase_of_requirement: Ints
    first_tally: Ints
    bundles_of: _Lists
    first_element: Ints
    """By set, like the next three."""
    phase_of_set: Ints
    is_conflict: Ints
    requirements_of: _Lists
    added_to_tally: Ints
    """Beside each item of `requirements_of`."""
    set_of: Ints
    """By element, like the next two."""
    decision_of: Ints
    option_of: Ints
    elements_of: _Lists
    """By decision, like the rest but for the last three."""
    stand_ins: Bools
    """Then for a bundle or a conflict, by an element's option, and by option: whether that is as good."""
    costs: Floats
    tried_options: _Lists
    """The base, and those of the bundles, the cheapest first."""
    base: Ints
    must_build: Bools
    links_of: _Lists
    ends: Ints
    """By those links."""
    running_costs: Floats
    """By phase, decision and option: what it adds to the cost of pumping from then on."""
    discounts: Floats
    site_cost: float

    @classmethod
    def of(
        cls,
        *,
        weights: Floats,
        requirement_phases: Ints,
        first_tallies: Ints,
        sets: list[WorkSet],
        work_decisions: Ints,
        work_options: Ints,
        stand_ins: Bools,
        costs: Floats,
        running_costs: Floats,
        base: Ints,
        must_build: Bools,
        ends: list[Ints],
        site_cost: float,
        discounts: Floats,
    ) -> "CoverProblem":
        """`work_decisions` and `work_options` are those of all the sets' works, in order."""
        sizes = np.array([len(each.works) for each in sets], dtype=np.int64)
        phases = np.array([each.phase for each in sets], dtype=np.int64)
        is_conflict = np.array([each.is_conflict for each in sets], dtype=np.int64)
        tallies = [(place, *tally) for place, each in enumerate(sets) for tally in each.tallies]
        bearing, borne_on, added = np.array(tallies, dtype=np.int64).reshape(-1, 3).T
        is_bundle = is_conflict[bearing] == 0
        set_of = np.repeat(np.arange(len(sets)), sizes)

        is_tried = np.zeros(costs.shape, dtype=bool)
        is_tried[work_decisions, work_options] = True
        is_tried[np.arange(len(base)), base] = True
        decisions, options = np.nonzero(is_tried)
        cheapest_first = np.argsort(costs[decisions, options], kind="stable")
        owners = np.repeat(np.arange(len(base)), [len(each) for each in ends])
        nodes = np.vstack([np.zeros((0, 2), dtype=np.int64), *ends])
        return cls(
            weight=weights,
            phase_of_requirement=requirement_phases,
            first_tally=first_tallies,
            bundles_of=_Lists.of(borne_on[is_bundle], bearing[is_bundle], len(weights)),
            first_element=np.r_[0, np.cumsum(sizes)],
            phase_of_set=phases,
            is_conflict=is_conflict,
            requirements_of=_Lists.of(bearing, borne_on, len(sets)),
            added_to_tally=added.copy(),
            set_of=set_of,
            decision_of=work_decisions,
            option_of=work_options,
            elements_of=_Lists.of(work_decisions, np.arange(len(set_of)), len(base)),
            stand_ins=stand_ins,
            costs=costs,
            tried_options=_Lists.of(decisions[cheapest_first], options[cheapest_first], len(base)),
            base=base,
            must_build=must_build,
            links_of=_Lists.of(owners, np.arange(len(owners)), len(base)),
            ends=np.unique(nodes, return_inverse=True)[1].reshape(-1, 2).astype(np.int64),
            running_costs=running_costs,
            discounts=discounts * (1 - _LATER_IS_BETTER * np.arange(len(discounts))),
            site_cost=float(site_cost),
        )
