"""A look at one plant: a short search for its pipes, on one core."""

from contextlib import suppress
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.compute.workers import Workers
from epaopt.search.effort import Effort
from epaopt.search.method import Findings
from epaopt.sizing.decisions.plant.item import Plant, cost_of
from epaopt.sizing.lower_bounds.lower_bound import LowerBound, proves
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.solvers.enumeration import are_few, try_every_design
from epaopt.sizing.solvers.slp.one_start import SlpStart, search_from
from epaopt.sizing.solvers.slp.problem import SlpProblem
from epaopt.sizing.solvers.trials import Trials
from epaopt.sizing.study import Study


@dataclass(frozen=True)
class LookParameters:
    """How many designs a look may simulate."""

    first_designs: int = 30
    """With discrete steps from another plant's pipes."""
    later_designs: int = 200
    """With a relaxation first."""
    perturbation: float = 0.3
    """The most that prices are perturbed for that."""


PARAMETERS = LookParameters()


class LookOrder(NamedTuple):
    """A look that is asked for."""

    plant: Plant
    start: Ints | None
    """The pipes to go on from. By default, the file's or else middling ones."""
    is_thorough: bool
    to_beat: float
    """Only a design that costs less is checked in finer time steps."""


class Look(NamedTuple):
    """The best pipes that are known for a plant."""

    plant: Plant
    design: Ints | None = None
    violation: float = np.inf
    cost: float = np.inf
    """With the plant, and with the pumping where that counts."""
    bound: float = -np.inf
    """No design with this plant costs less. It is infinite if none meets the limits."""
    evaluations: int = 0
    failed_in_finer_steps: bool = False
    """Whether a design for it has failed in finer time steps."""

    @property
    def score(self) -> tuple[float, float]:
        return self.violation, self.cost

    @property
    def is_settled(self) -> bool:
        """Whether no other look could find anything better."""
        return self.bound == np.inf or (not self.violation and proves(self.bound, self.cost))


def take_look(studies: SchemeStudies, order: LookOrder, rng: np.random.Generator, deadline: Deadline) -> Look:
    """It has no design if the time runs out first."""
    look = Look(order.plant)
    with suppress(Stopped), deadline.enforced():
        if studies.cuts_anyone_off(order.plant):
            return look._replace(bound=np.inf)
        study = studies.of(order.plant)
        found = _sized(study, order, rng, deadline)
        if found.design is None or found.violation or not study.space.scheme.turns_on_timing:
            return found
        # If the time runs out before the finer steps are tried, the design does not count as feasible.
        look = found._replace(violation=np.inf, bound=-np.inf)
        if found.cost >= order.to_beat:
            return found
        if study.in_finer_steps(only_over_time=True).epanet().are_feasible(found.design[None])[0]:
            return found
        again = _sized(
            study.with_finer_steps_too(), order._replace(start=found.design, is_thorough=False), rng, deadline
        )
        return again._replace(evaluations=found.evaluations + again.evaluations, failed_in_finer_steps=True)
    return look


def _sized(study: Study, order: LookOrder, rng: np.random.Generator, deadline: Deadline) -> Look:
    findings = Findings(deadline)
    with Workers(1) as one_worker:
        bound = _solve_exactly(study, findings, deadline, one_worker)
    has_nearest_of_all = bound == np.inf and findings.best is not None  # and none meets the limits
    if not (proves(bound, findings.value) or has_nearest_of_all):
        _take_one_start(study, findings, order, rng, deadline)
    design = findings.best
    of_plant = cost_of(order.plant)
    if design is None:
        return Look(order.plant, bound=bound + of_plant)
    cost = findings.value if findings.improvements else float(study.costs(design[None], study.epanet())[0])
    return Look(
        order.plant, design, findings.violation, cost + of_plant, bound + of_plant, findings.evaluations
    )


def _solve_exactly(study: Study, findings: Findings, deadline: Deadline, workers: Workers) -> float:
    """Try every design, or solve a tree, if either is quick. Returns a bound."""
    if not study.pipe_sizes.has_every_mix:
        return -np.inf
    if are_few(study, np.inf):
        with Trials(study, findings, Effort(deadline, np.inf, 1), workers) as trials:
            try_every_design(trials)
        return findings.value
    lower_bound = LowerBound(study, findings, workers, patient=False)
    lower_bound.solve_tree(deadline)
    return lower_bound.bound


def _take_one_start(
    study: Study, findings: Findings, order: LookOrder, rng: np.random.Generator, deadline: Deadline
) -> None:
    design = order.start
    if design is None:
        design = study.pipe_sizes.largest() // 2 if study.start is None else study.start
    start = SlpStart(
        design=design,
        relaxes=order.is_thorough,
        perturbation=0.0 if order.start is None else rng.uniform(0, PARAMETERS.perturbation),
        active_runs=np.zeros(0, np.int64),
        most_designs=PARAMETERS.later_designs if order.is_thorough else PARAMETERS.first_designs,
        fallback=None,
    )
    outcome = search_from(SlpProblem(study), start, rng, deadline)
    findings.evaluations += outcome.evaluations
    if outcome.design is not None:
        findings.offer(outcome.design, outcome.cost, outcome.violation)
