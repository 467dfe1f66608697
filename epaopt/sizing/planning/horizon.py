"""The phases of a plan, and what a plan costs. A single budget is a plan of one phase."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.sidecar.sizing import Sizing
from epaopt.sizing.decisions.plant.item import Plant
from epaopt.sizing.decisions.space import DesignSpace, Works
from epaopt.sizing.explanation.confirming.verdict import NeedKey
from epaopt.sizing.study import Study
from epaopt.task.objectives import SLACK

SAFEGUARDS = "safeguards"
WAIVERS = "waivers"
RULES = "rules"
GUARDS = SAFEGUARDS, WAIVERS, RULES

Schedule = tuple[Plant, ...]
"""The plant that stands in each phase."""


class Plan(NamedTuple):
    """A design, and when each part of it is built."""

    design: Ints
    phase: Ints
    """By decision. It is 0 for a work that has to be built, and means nothing where none is done."""


class Requirement(NamedTuple):
    """Something that a plan meets or fails in one phase: a need, or a *guard*, which it must never fail.

    There is a guard for the safeguards and pressure classes of each run, one for its waivers, and one for the
    rules that need no run. A guard's `id` is its run.
    """

    phase: int
    kind: str
    id: str = ""
    load_case: str = ""

    @property
    def need(self) -> NeedKey:
        return NeedKey(self.kind, self.id, self.load_case)

    @property
    def is_a_place(self) -> bool:
        """Whether it is a node or a link, which shares its run with every other."""
        return self.kind in ("node", "link")


class PlanScore(NamedTuple):
    """How good a plan is. Less is better, field by field."""

    broken: int
    """The guards that it fails, and the needs that it fails though the file passes them."""
    failing: float
    """The other needs that it fails, by their priorities, over all the phases."""
    present_value: float
    """Of the works, and of pumping where that counts."""


class PhaseStudies(NamedTuple):
    """What one phase is held against."""

    stated: Study
    """With every limit as it is stated."""
    waived: Study | None
    """With `existing_violations: no_worse`, the limits as the file's design eases them."""
    failing_in_file: frozenset[NeedKey] | None
    """With this phase's demands. None if the file has no design."""
    beyond_help: frozenset[NeedKey]
    """The needs that fail whatever is built, since no pipe can bring them water."""

    @property
    def confirming(self) -> Study:
        return self.waived or self.stated


class Horizon:
    """All the phases. It is only read, so workers can share it."""

    base: Ints
    """The design with no work that can be done without, and the cheapest option for the rest."""
    budgets: Floats
    """By phase, like the next three. It is infinite where there is none."""
    discounts: Floats
    """What a unit of money is worth today."""
    plant_costs: Floats
    """What the phase spends on pumps, tanks and valves. Its pipes have the rest of its budget."""
    pumping_days: Floats
    """The discounted days of pumping that the objective counts."""

    def __init__(self, phases: list[PhaseStudies], peak_pressure: Floats) -> None:
        """`peak_pressure` is by node. It keeps products that are too weak out of the search."""
        self.phases = phases
        study = self.study = phases[-1].stated
        settings = study.settings
        self.space = study.space
        self.peak_pressure = peak_pressure
        self.must_build = self.space.do_nothing < 0
        cheapest = np.where(study.rules.options_bearing(peak_pressure), self.space.costs, np.inf).argmin(
            axis=1
        )
        self.base = self.space.without_works(cheapest)

        self.budgets = budgets_of(settings)
        self.plant_costs = np.diff([0.0, *(each.stated.space.scheme.cost for each in phases)])
        years = settings.years_from_now
        self.discounts = (1 + settings.discount_rate) ** -np.array(years)
        self.pumping_days = np.zeros(len(phases))
        if settings.energy and study.tariff.days:
            self.pumping_days = np.diff(
                [settings.energy.days_until(year) for year in (0, *years[1:], np.inf)]
            )

    def __len__(self) -> int:
        return len(self.phases)

    @property
    def schedule(self) -> Schedule:
        return tuple(each.stated.space.scheme.plant for each in self.phases)

    def space_in(self, phase: int) -> DesignSpace:
        """That of a phase's own plant. `space` is the last one's, and has the same decisions."""
        return self.phases[phase].stated.space

    def all_in(self, phase: int, design: Ints) -> Plan:
        """The plan that builds a design in one phase, but for what must be there from the first."""
        return Plan(design, np.where(self.must_build, 0, phase))

    def design_in(self, plan: Plan, phase: int) -> Ints:
        """What has been built by the end of a phase."""
        return np.where(plan.phase <= phase, plan.design, self.base)

    def works_of(self, plan: Plan, phase: int) -> Ints:
        """The decisions on which a phase does work."""
        return np.flatnonzero((plan.phase == phase) & (plan.design != self.space.do_nothing))

    def sites(self, plan: Plan, phase: int, as_of: int = -1) -> list[list[int]]:
        """The pipes of each site of a phase, as links of phase `as_of`. A later phase sets up again."""
        space = self.space_in(as_of)
        pipe_sizes = space.pipe_sizes
        works = {
            link: pipe_sizes.options[link][plan.design[decision]]
            for decision in self.works_of(plan, phase).tolist()
            for link in pipe_sizes.links[decision]
        }
        return space.sites.sites_of(dict(sorted(works.items())))

    def costs(self, plan: Plan) -> Floats:
        """By phase."""
        space = self.space
        costs = np.bincount(
            np.minimum(plan.phase, len(self) - 1), space.costs[np.arange(len(space)), plan.design], len(self)
        )
        if space.sites and len(space):
            counts = np.array([len(self.sites(plan, phase)) for phase in range(len(self))])
            costs += space.sites.each * counts
        return np.asarray(costs + self.plant_costs, dtype=float)

    def works(self, plan: Plan, phase: int) -> Works:
        """All that has been built by the end of a phase, with the charges for its sites."""
        sites = sum(len(self.sites(plan, each)) for each in range(phase + 1)) if self.space.sites else 0
        works = self.space_in(phase).works(self.design_in(plan, phase))
        return replace(works, site_charges=self.space.sites.each * sites)

    def weight(self, requirement: Requirement) -> float:
        """What it counts for if it fails. It is infinite if it may not."""
        studies = self.phases[requirement.phase]
        in_file = studies.failing_in_file
        if requirement.need in studies.beyond_help:
            return 0.0
        if requirement.kind in GUARDS or (in_file is not None and requirement.need not in in_file):
            return np.inf
        return self.priority(requirement.need)

    def priority(self, need: NeedKey) -> float:
        if need.kind not in ("hydrant", "node"):
            return 1.0
        return self.study.settings.priorities.get(self.space.network.node_index.get(need.id, -1), 1.0)

    def score(self, failing: frozenset[Requirement], present_value: float) -> PlanScore:
        weights = np.array([self.weight(each) for each in failing])
        is_broken = np.isinf(weights)
        return PlanScore(
            int(is_broken.sum()), round(float(weights[~is_broken].sum()), 9), round(present_value, 6)
        )


def budgets_of(settings: Sizing) -> Floats:
    budgets = [phase.budget for phase in settings.phases] or [settings.budget]
    return np.array([np.inf if each is None else each * (1 + SLACK) for each in budgets])
