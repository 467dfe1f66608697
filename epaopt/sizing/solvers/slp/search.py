"""Multi-start sequential linear programming (the Xpress-SLP manual, 'Nonlinear Problems').

The first starts are from *plain* designs: the file's, or every pipe at a like place in its range of sizes.
Given a warm start, the very first takes discrete steps from that instead. Where pressures may jump, the
second is a cautious descent from the file's design. Once there are good designs to
build on, the starts take turns at the three kinds of `Restart`.
"""

from dataclasses import dataclass, field, replace
from enum import Enum, auto
from typing import NamedTuple

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.search.effort import Effort
from epaopt.search.method import Findings
from epaopt.search.multi_start import ElitePool, MultiStart, MultiStartParameters, Rank
from epaopt.sizing.solvers.branches import SizedBranches
from epaopt.sizing.solvers.slp.one_start import SlpOutcome, SlpStart, search_from
from epaopt.sizing.solvers.slp.problem import SlpProblem
from epaopt.sizing.study import Study


class Restart(Enum):
    """Where a later start begins."""

    FRESH = auto()
    """It relaxes a plain design."""
    ELITE = auto()
    """It takes discrete steps from one of the best designs so far, with no relaxation."""
    PERTURBED_ELITE = auto()
    """It relaxes one of those again, with the prices strongly perturbed."""


@dataclass(frozen=True)
class SlpSearchParameters:
    """Where the starts begin, and when they end."""

    starts: MultiStartParameters = field(default_factory=lambda: MultiStartParameters(elite_size=4, lag=4))
    turns: tuple[Restart, ...] = (
        Restart.FRESH,
        Restart.ELITE,
        Restart.PERTURBED_ELITE,
        Restart.FRESH,
        Restart.PERTURBED_ELITE,
        Restart.PERTURBED_ELITE,
    )
    """The kinds of start, which repeat in this order."""
    perturbation: float = 0.3
    """The greatest standard deviation of the logarithm of the random factors on prices, in a fresh start."""
    least_perturbation_share: float = 0.3
    """Each start draws its own perturbation, between this share of `perturbation` and all of it."""
    elite_perturbation_factor: float = 2
    """Multiplies that of a start from one of the best, which would otherwise come back to where it was."""
    slow_run_seconds: float = 0.1
    """If a design takes longer, a time limit allows few starts. So each waits to build on earlier ones."""
    time_for_a_relaxation: float = 1.5
    """With less time left than this times what the first start took, starts skip the relaxation."""
    least_saving: float = 2e-4
    """A start that saves a smaller share of the cost has not gained."""
    violation_left: float = 0.99
    """Nor has one that leaves more than this share of the violation."""
    patience: int = 8
    """The search ends after so many starts in a row with no gain; times the persistence, once feasible."""


PARAMETERS = SlpSearchParameters()


class HeadStart(NamedTuple):
    """What earlier solvers hand on."""

    warm_start: Ints | None = None
    """A design that may be nearly right."""
    branches: SizedBranches | None = None


class SlpSearch(MultiStart[SlpOutcome]):
    """All the starts, whose designs go to `findings`."""

    def __init__(
        self, study: Study, findings: Findings, effort: Effort, workers: Workers, head_start: HeadStart
    ) -> None:
        starts = PARAMETERS.starts
        if effort.deadline.seconds and study.epanet_seconds > PARAMETERS.slow_run_seconds:
            starts = replace(starts, lag=max(workers.width, 2))
        super().__init__(starts)
        self._study = study
        self._findings = findings
        self._effort = effort
        self._workers = workers
        self._warm_start, branches = head_start
        self._evaluations_before = findings.evaluations
        on_offer = study.pipe_sizes.is_option.copy()
        of_file = study.start
        if branches:
            of_file = branches.design
            on_offer[branches.is_settled] = False
            on_offer[np.arange(len(of_file)), of_file] = True
        self._plain_starts = _plain_starts(study, of_file)
        if findings.violation:
            self._try_plain_designs()
        self._cautious_start = None
        if study.has_tanks_over_time and study.start is not None:
            self._cautious_start = of_file if findings.violation else findings.best
        self._fallback = None if findings.violation else findings.best
        self._problem = workers.share(SlpProblem(study, on_offer))

    def search(self, seed: np.random.SeedSequence) -> None:
        self.run(search_from, self._workers, seed, self._effort.deadline)

    @property
    def evaluations(self) -> int:
        """How many designs this search has simulated."""
        return self._findings.evaluations - self._evaluations_before

    @property
    def has_levelled_off(self) -> bool:
        """Whether any start went on for long enough to stop gaining."""
        return any(outcome.has_levelled_off for outcome in self.outcomes)

    @property
    def binding_runs(self) -> Ints:
        """The runs that were active at the end of the best start."""
        return min(self.outcomes, key=lambda outcome: (outcome.violation, outcome.cost)).active_runs

    def plan(
        self, index: int, elite: ElitePool[SlpOutcome], rng: np.random.Generator, deadline: Deadline
    ) -> tuple[object, ...]:
        perturbation = PARAMETERS.perturbation * rng.uniform(PARAMETERS.least_perturbation_share, 1)
        start = SlpStart(
            design=self._plain_starts[index % len(self._plain_starts)],
            relaxes=True,
            perturbation=perturbation if index else 0.0,
            active_runs=np.zeros(0, np.int64),
            most_designs=self._effort.evaluations,
            fallback=self._fallback,
        )
        if index == 0 and self._warm_start is not None:
            start = start._replace(design=self._warm_start, relaxes=False)
        elif index == 1 and self._cautious_start is not None:
            start = start._replace(design=self._cautious_start, relaxes=False, is_cautious=True)
        elif elite:
            member = elite.draw(rng)
            assert member.design is not None
            start = start._replace(active_runs=member.active_runs)
            if not member.violation:
                start = start._replace(fallback=None)
            is_late = deadline.seconds_left() < PARAMETERS.time_for_a_relaxation * self.outcomes[0].seconds
            restart = PARAMETERS.turns[index % len(PARAMETERS.turns)]
            if restart is Restart.ELITE or is_late:
                start = start._replace(design=member.design, relaxes=False)
            elif restart is Restart.PERTURBED_ELITE:
                stronger = PARAMETERS.elite_perturbation_factor * perturbation
                start = start._replace(design=member.design, perturbation=stronger)
        return self._problem, start, rng, deadline

    def rank(self, outcome: SlpOutcome) -> Rank | None:
        return None if outcome.design is None else (outcome.violation, outcome.cost)

    def keep(self, outcome: SlpOutcome) -> bool:
        findings = self._findings
        to_beat = (
            PARAMETERS.violation_left * findings.violation,
            (1 - PARAMETERS.least_saving) * findings.value,
        )
        findings.evaluations += outcome.evaluations
        if outcome.design is not None:
            findings.offer(outcome.design, outcome.cost, outcome.violation)
        return (outcome.violation, outcome.cost) < to_beat

    def is_finished(self) -> bool:
        patience = PARAMETERS.patience
        if not self._findings.violation:  # otherwise the time is better left to the local search
            patience *= self._effort.persistence
        return (
            self.starts_without_gain >= patience
            or self.evaluations >= self._effort.evaluations
            or self._findings.value <= self._study.space.least_cost
        )

    def _try_plain_designs(self) -> None:
        """Simulate the file's design and, if that fails, the safest: the starts need one to fall back on."""
        study = self._study
        plain = [study.space.safest()] if study.start is None else [study.start, study.space.safest()]
        epanet = study.epanet(workers=self._workers)
        for design in map(study.rules.repaired, plain):
            violation = float(epanet.violations(design[None])[0])
            self._findings.evaluations += 1
            self._findings.offer(design, float(study.costs(design[None], epanet)[0]), violation)
            if not violation:
                return


def _plain_starts(study: Study, of_file: Ints | None) -> list[Ints]:
    """Designs to start from in turn. Uniform sizes favour no route for the mains; the file's often work."""
    largest = study.pipe_sizes.largest()
    middling = largest // 2
    wide = largest * 3 // 4
    if (study.pipe_sizes.do_nothing >= 0).any():  # a pipe that is once left out is slow to come back
        return [wide, largest, wide, middling]
    if of_file is None:
        return [middling, wide]
    return [of_file, of_file, middling, wide]
