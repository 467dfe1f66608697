"""What a design fails in one phase, from cold runs of EPANET. Nothing else decides what a plan mends."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Bools, Floats, Ints
from epaopt.compute.workers import PerThread
from epaopt.sizing.cases.case import KINDS, Case, RunList, run_seconds
from epaopt.sizing.decisions.space import money
from epaopt.sizing.evaluation.epanet.case_run import BALANCE_ROW, CaseRun
from epaopt.sizing.evaluation.epanet.case_runs import CaseRuns
from epaopt.sizing.explanation.confirming.verdict import NeedKey
from epaopt.sizing.planning.horizon import RULES, SAFEGUARDS, WAIVERS, Horizon, Plan, PlanScore, Requirement

_IS_GUARDED = np.array([bool(limit.safeguard) or limit.follows_design for limit in KINDS])
_SECONDS_BESIDE_A_RUN = 1e-4  # for setting it up, and going through its margins


def guarded_rows(case: Case, has_incidents: bool) -> Bools:
    """By margin, whether no lack of money excuses it. A fire that does not balance is only a failed need."""
    return np.append(_IS_GUARDED[case.rows.kind], not has_incidents)


class Judged(NamedTuple):
    """A plan, and what EPANET makes of it."""

    plan: Plan
    failing: frozenset[Requirement]
    score: PlanScore
    costs: Floats
    """By phase, not discounted."""
    is_checked: bool
    """Whether it was judged in every run."""

    @property
    def cost(self) -> float:
        return money(self.costs.sum())


class RunIndex:
    """Which runs bear on each requirement. Every phase has the same runs."""

    def __init__(self, horizon: Horizon) -> None:
        runs = horizon.study.runs
        self.count = len(runs)
        self.without_incidents = np.flatnonzero(~runs.is_incident)
        self.seconds: Floats = _SECONDS_BESIDE_A_RUN + run_seconds(
            len(horizon.space.network.link_ids), runs.trials
        )
        self._first_of: dict[str, int] = {}
        self._of_incident: dict[NeedKey, list[int]] = defaultdict(list)
        for case, first in zip(runs.load_cases, np.unique(runs.first_of_load_case).tolist(), strict=True):
            name = case.conditions.name
            self._first_of[name] = first
            for run, variant in enumerate(case.variants, first):
                for kind, place in (
                    ("hydrant", variant.incident.hydrant),
                    ("closure", variant.incident.pipe),
                ):
                    if place:
                        self._of_incident[NeedKey(kind, place, name)].append(run)

    def of(self, requirement: Requirement) -> list[int]:
        if requirement.kind == RULES:
            return []
        if requirement.kind in (SAFEGUARDS, WAIVERS):
            return [int(requirement.id)]
        if requirement.load_case not in self._first_of:  # a static case in which no class can bind
            return []
        return self._of_incident.get(requirement.need) or [self._first_of[requirement.load_case]]


class Judge:
    """Runs designs in any phase. It keeps open projects, so each thread needs its own."""

    def __init__(self, horizon: Horizon) -> None:
        self.horizon = horizon
        self._runs: dict[tuple[int, bool], CaseRuns] = {}

    @classmethod
    def per_thread(cls, horizon: Horizon) -> "PerThread[Judge]":
        return PerThread(partial(cls, horizon))

    def runs_of(self, phase: int, design: Ints, with_waivers: bool = False) -> CaseRuns:
        """A phase's runs, with the design applied."""
        space = self.horizon.space_in(phase)
        if (phase, with_waivers) not in self._runs:
            studies = self.horizon.phases[phase]
            runs: RunList = (studies.confirming if with_waivers else studies.stated).runs
            self._runs[phase, with_waivers] = CaseRuns(space.network, runs, space.pipe_sizes.may_close)
        self._runs[phase, with_waivers].change(partial(space.apply, design))
        return self._runs[phase, with_waivers]

    def failing(self, phase: int, design: Ints, indices: Iterable[int]) -> set[Requirement]:
        """What the design fails in these runs of a phase."""
        studies = self.horizon.phases[phase]
        failing = set()
        if studies.stated.rules.violations(design[None])[0]:
            failing.add(Requirement(phase, RULES))
        stated = self.runs_of(phase, design)
        waived = self.runs_of(phase, design, with_waivers=True) if studies.waived else None
        for index in indices:
            run = stated[index]
            is_broken = run.margins() < 0
            if is_broken.any():
                failing.update(_failing_in(run, is_broken, phase, index))
            if waived and waived[index].margins().min() < 0:
                failing.add(Requirement(phase, WAIVERS, str(index)))
        return failing

    def pumping_cost(self, phase: int, design: Ints) -> float:
        """For the years of a phase, discounted."""
        days = self.horizon.pumping_days[phase]
        if not days:
            return 0.0
        return float(
            days * self.runs_of(phase, design)[0].bill(self.horizon.phases[phase].stated.tariff).total
        )

    def judged(self, plan: Plan, failing: frozenset[Requirement], is_checked: bool) -> Judged:
        horizon = self.horizon
        costs = horizon.costs(plan)
        pumping = sum(
            self.pumping_cost(phase, horizon.design_in(plan, phase)) for phase in range(len(horizon))
        )
        score = horizon.score(failing, float(costs @ horizon.discounts) + pumping)
        return Judged(plan, failing, score, costs, is_checked)


def rows_of(requirement: Requirement, run: CaseRun) -> Bools:
    """By margin of one of its runs, whether it bears on a requirement."""
    case = run.case
    if requirement.kind == SAFEGUARDS:
        return guarded_rows(case, _has_incident(case))
    if not requirement.is_a_place:
        return np.ones(len(case) + 1, dtype=bool)
    network = run.simulation.network
    on_links = requirement.kind == "link"
    element = (network.link_index if on_links else network.node_index)[requirement.id]
    is_here = (case.on_links == on_links) & (case.rows.element == element)
    return np.append(is_here & ~_IS_GUARDED[case.rows.kind], False)


def _has_incident(case: Case) -> bool:
    return bool(case.conditions.incident.hydrant or case.conditions.incident.pipe)


def _failing_in(run: CaseRun, is_broken: Bools, phase: int, index: int) -> Iterator[Requirement]:
    case = run.case
    name = case.conditions.name
    incident = case.conditions.incident
    is_guarded = guarded_rows(case, _has_incident(case))
    if (is_broken & is_guarded).any():
        yield Requirement(phase, SAFEGUARDS, str(index))
    if incident.hydrant:
        yield Requirement(phase, "hydrant", incident.hydrant, name)
    if incident.pipe:
        yield Requirement(phase, "closure", incident.pipe, name)
    if (
        _has_incident(case) or is_broken[BALANCE_ROW]
    ):  # a run that does not balance says nothing of its places
        return
    network = run.simulation.network
    for row in np.flatnonzero((is_broken & ~is_guarded)[:BALANCE_ROW]).tolist():
        element = case.rows.element[row]
        if case.on_links[row]:
            yield Requirement(phase, "link", network.link_ids[element], name)
        else:
            yield Requirement(phase, "node", network.node_ids[element], name)
