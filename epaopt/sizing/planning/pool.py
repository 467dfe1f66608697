"""All that the search has learnt, from which it predicts what any plan would fail, with no run of EPANET.

A plan *has* a set of works if, by some phase, it builds each of them or a larger one. Each requirement has a
*tally*, and is predicted to pass if that is above 0. The tally begins at 1 if it passes with no works, and at
0 if not. Each of its *bundles* that the plan has adds 1.

A wider pipe can also do harm, by drawing water away. So where a plan fails against the prediction, the works
to blame become a *conflict*, which takes off enough to put the prediction right. The works that mend it again
become a *remedy*, which adds as much back.
"""

from collections import Counter, defaultdict
from dataclasses import dataclass, field

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.sizing.planning.bundles import BundleTables, Delivery, WorkList
from epaopt.sizing.planning.covering.problem import CoverProblem, WorkSet
from epaopt.sizing.planning.horizon import Plan, Requirement

_MOST_BUNDLES = 24  # for each requirement; those that have gone longest unused make room


@dataclass
class Knowledge:
    """What is known of one requirement."""

    passes_with_no_works: bool = True
    bundles: list[WorkList] = field(default_factory=list)
    """The latest to be found or used comes last."""
    conflicts: Counter[WorkList] = field(default_factory=Counter)
    """With what each takes off the tally."""
    remedies: Counter[WorkList] = field(default_factory=Counter)
    orders: int = 0
    """How many bundles have been asked for."""


class BundlePool:
    """The knowledge of every requirement that some plan has failed."""

    def __init__(self, tables: BundleTables) -> None:
        self.known: dict[Requirement, Knowledge] = defaultdict(Knowledge)
        self.worth_trying: set[tuple[int, int]] = set()  # works that may pay for themselves in pumping
        self._tables = tables
        self._horizon = tables.horizon
        self._stand_ins: dict[int, Bools] = {}

    def add(self, delivery: Delivery) -> None:
        design = delivery.order.design
        self.known[delivery.order.requirement].orders += 1
        if bundle := delivery.bundle:
            for requirement in sorted(bundle.requirements & self.known.keys()):
                if bundle.works and not self.known[requirement].passes_with_no_works:
                    self._add_bundle(self.known[requirement], bundle.works)
        if conflict := delivery.conflict:
            for requirement in sorted(conflict.requirements):
                if (excess := self.tally(design, requirement)) > 0:
                    self.known[requirement].conflicts[conflict.works] += excess
        if (remedy := delivery.remedy) and remedy.works:
            mended = self._with(design, remedy.works)
            for requirement in sorted(remedy.requirements & self.known.keys()):
                if (lacking := 1 - self.tally(mended, requirement)) > 0:
                    self.known[requirement].remedies[remedy.works] += lacking

    def tally(self, design: Ints, requirement: Requirement) -> int:
        known = self.known[requirement]
        tally = known.passes_with_no_works + len(self.bundles_in(design, requirement))
        tally += sum(count for works, count in known.remedies.items() if self._has(design, works))
        return tally - sum(known.conflicts[works] for works in self.conflicts_in(design, requirement))

    def conflicts_in(self, design: Ints, requirement: Requirement) -> list[WorkList]:
        return [
            works for works in self.known[requirement].conflicts if self._has(design, works, is_conflict=True)
        ]

    def bundles_in(self, design: Ints, requirement: Requirement) -> list[WorkList]:
        """Those of a requirement's bundles that a design has."""
        return [works for works in self.known[requirement].bundles if self._has(design, works)]

    def note_use(self, requirement: Requirement, bundles: list[WorkList]) -> None:
        known = self.known[requirement]
        known.bundles = [works for works in known.bundles if works not in bundles] + bundles

    def cost_to_mend(self, design: Ints, requirement: Requirement) -> float | None:
        """The least that works which are predicted to meet it add to a design, if there are any."""
        known = self.known.get(requirement, Knowledge())
        space = self._horizon.space
        designs = [self._with(design, works) for works in (*known.bundles, *known.remedies)]
        costs = [float(space.cost(each)) for each in designs if self.tally(each, requirement) > 0]
        return min(costs) - float(space.cost(design)) if costs else None

    def problem(self, running_costs: Floats) -> tuple[CoverProblem, Ints]:
        """The covering problem, which explains `running_costs`, and the decisions that it is about."""
        horizon = self._horizon
        space = horizon.space
        requirements = [each for each in self.known if horizon.weight(each)]
        sets = self._sets(requirements)
        works = np.array([work for each in sets for work in each.works], dtype=np.int64).reshape(-1, 2)
        decisions = np.union1d(works[:, 0], np.flatnonzero(horizon.must_build))
        width = space.costs.shape[1]
        stand_ins = np.array([self._stand_ins_of(each) for each in decisions.tolist()], dtype=bool)
        problem = CoverProblem.of(
            weights=np.array([horizon.weight(each) for each in requirements], dtype=float),
            requirement_phases=np.array([each.phase for each in requirements], dtype=np.int64),
            first_tallies=np.array(
                [self.known[each].passes_with_no_works for each in requirements], np.int64
            ),
            sets=sets,
            work_decisions=np.asarray(np.searchsorted(decisions, works[:, 0])),
            work_options=works[:, 1].copy(),
            stand_ins=stand_ins.reshape(len(decisions), 2, width, width),
            costs=space.costs[decisions],
            running_costs=np.ascontiguousarray(running_costs[:, decisions]),
            base=horizon.base[decisions],
            must_build=horizon.must_build[decisions],
            ends=[space.sites.ends[space.pipe_sizes.links[decision]] for decision in decisions.tolist()],
            site_cost=space.sites.each,
            discounts=horizon.discounts,
        )
        return problem, decisions

    def plan_of(self, decisions: Ints, options: Ints, phases: Ints) -> Plan:
        """The plan that an answer to the covering problem stands for."""
        plan = self._horizon.all_in(len(self._horizon), self._horizon.base.copy())
        plan.design[decisions] = options
        plan.phase[decisions] = phases
        return plan

    def _sets(self, requirements: list[Requirement]) -> list[WorkSet]:
        """Every set of works that bears on these, once each; and the single works that are worth trying."""
        bears_on: dict[tuple[WorkList, int, bool], list[tuple[int, int]]] = defaultdict(list)
        for place, requirement in enumerate(requirements):
            known = self.known[requirement]
            for works, count in (*((works, 1) for works in known.bundles), *known.remedies.items()):
                bears_on[works, requirement.phase, False].append((place, count))
            for works, count in known.conflicts.items():
                bears_on[works, requirement.phase, True].append((place, -count))
        in_use = {decision for works, *_ in bears_on for decision, _ in works}
        for work in sorted(self.worth_trying | self._bridges(in_use)):
            for phase in range(len(self._horizon)):
                bears_on.setdefault(((work,), phase, False), [])
        return [WorkSet(*key, tallies) for key, tallies in bears_on.items()]

    def _add_bundle(self, known: Knowledge, works: WorkList) -> None:
        """Add a bundle, unless the requirement has one within it. It replaces those that it is within."""
        if any(self._includes(works, other) for other in known.bundles):
            return
        others = [other for other in known.bundles if not self._includes(other, works)]
        known.bundles = [*others, works][-_MOST_BUNDLES:]

    def _with(self, design: Ints, works: WorkList) -> Ints:
        built = design.copy()
        for decision, option in works:
            if not self._has(design, ((decision, option),)):
                built[decision] = option
        return built

    def _includes(self, works: WorkList, others: WorkList) -> bool:
        options = dict(works)
        return all(
            decision in options and self._stand_ins_of(decision)[0, option, options[decision]]
            for decision, option in others
        )

    def _has(self, design: Ints, works: WorkList, is_conflict: bool = False) -> bool:
        return all(
            self._stand_ins_of(decision)[int(is_conflict), option, design[decision]]
            for decision, option in works
        )

    def _stand_ins_of(self, decision: int) -> Bools:
        """For a bundle and for a conflict: by option, the options that can take its place."""
        if decision not in self._stand_ins:
            pipe_sizes = self._horizon.space.pipe_sizes
            links = pipe_sizes.links[decision]
            capacity = self._tables.capacity[decision]
            diameter = pipe_sizes.diameters[links].min(axis=0)
            rating = pipe_sizes.ratings[links].min(axis=0)
            is_wider = capacity > capacity[self._horizon.base[decision]]
            is_no_less = is_wider[:, None] & (capacity >= capacity[:, None]) & (diameter >= diameter[:, None])
            by_class = np.array([rating >= rating[:, None], rating <= rating[:, None]])
            is_same = np.eye(len(capacity), dtype=bool)
            self._stand_ins[decision] = (is_no_less & by_class | is_same) & pipe_sizes.is_option[decision]
        return self._stand_ins[decision]

    def _bridges(self, in_use: set[int]) -> set[tuple[int, int]]:
        """Works that may join two sites, for less than the charge for one."""
        horizon = self._horizon
        space = horizon.space
        pipe_sizes = space.pipe_sizes
        if not space.sites.differ_by_design:
            return set()
        ends = space.network.ends
        is_reached = np.isin(ends, ends[np.isin(pipe_sizes.decision_of, list(in_use))])
        decisions = np.setdiff1d(pipe_sizes.decision_of[is_reached.all(axis=1)], [-1])
        is_work = self._tables.ranked[0].allowed[decisions]
        is_work[np.arange(len(decisions)), horizon.base[decisions]] = False
        costs = np.where(is_work, space.costs[decisions], np.inf)
        is_cheap = costs.min(axis=1) < space.sites.each
        return set(zip(decisions[is_cheap].tolist(), costs.argmin(axis=1)[is_cheap].tolist(), strict=True))
