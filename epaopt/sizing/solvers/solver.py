"""What a solver is, and how the table in `table.py` is followed to run the right ones."""

import logging
import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from enum import Enum, auto

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.compiling import clock
from epaopt.compute.deadline import GRACE_SECONDS, Stopped
from epaopt.compute.workers import Workers
from epaopt.errors import amount, many
from epaopt.search.effort import Effort
from epaopt.search.method import Findings
from epaopt.search.pareto import Archive
from epaopt.sizing.decisions.kind import Effect
from epaopt.sizing.evaluation.active_runs import ActiveRuns
from epaopt.sizing.lower_bounds.lower_bound import LowerBound
from epaopt.sizing.solvers.branches import SizedBranches
from epaopt.sizing.study import Study
from epaopt.task.progress import Progress

_log = logging.getLogger(__name__)

_CHECKING_SECONDS = 5.0  # the grace of a solver that checks its designs last


class Stage(Enum):
    """A part of the work of the methods `auto` and `exact`. Each has its own rows of the table."""

    FIRST_BOUND = auto()
    """Before the search: a lower bound that comes cheaply, and is often a proof."""
    LEAST_COST = auto()
    """The search for the cheapest design."""
    PROOF = auto()
    """After the search, with `method: exact`."""
    FRONT = auto()
    """The search for a front, once a design is feasible."""


@dataclass(frozen=True)
class Solver:
    """A search or a bound, as the table runs it."""

    name: str
    """Its usual name, for the log."""
    solve: Callable[["SearchState", Effort], None]
    """It puts what it finds in the state. It may end by raising `Stopped`."""
    models: Effect = Effect.NONE
    """What a design may change for it to be right. It declines any study with another effect."""
    checks_last: bool = False
    """It searches until its time is up, and only then has EPANET check what it found."""


@dataclass(frozen=True)
class Route:
    """One row of the table: when a solver runs, and for how long."""

    stage: Stage
    solver: Solver
    when: Callable[["SearchState"], bool]
    because: str
    """`when`, in words, for the log."""
    share: float = 1.0
    """Of the time that is left, and of the evaluations."""
    is_last: bool = False
    """Its stage ends with it."""
    is_last_if_feasible: bool = False
    """The same, if there is a feasible design by then."""


@dataclass
class SearchState:
    """One run of `auto` or `exact`: what its solvers work with, and what they hand on to one another."""

    study: Study
    findings: Findings
    seed: np.random.SeedSequence
    workers: Workers
    progress: Progress
    table: Sequence[Route]

    effort: Effort = field(init=False)
    """That of the stage in hand."""
    active_runs: ActiveRuns = field(init=False)
    """Of many fires or closures, those that were found to bind."""
    front: Archive = field(init=False)
    warm_start: Ints | None = None
    """A design that is nearly right, such as the best in longer time steps. It may not be feasible."""
    branches: SizedBranches | None = None
    """The file's design with its branches sized, unless that broke a limit."""
    slp_evaluations: int = 0
    """How many sequential linear programming has used in this stage; 0 if it has not run."""
    has_levelled_off: bool = False
    """Whether a solver that needs few evaluations has had the time to stop gaining."""
    unchecked: list[Ints] = field(default_factory=list)
    """Designs that are likely to meet the limits, which there may have been no time to check."""
    tried_everything: bool = False
    """Every design that could be better than the best has been tried."""
    cheapest_works: Ints | None = None
    """A design that meets every limit, unless that is a cap on cost."""
    lower_bound: LowerBound = field(init=False, repr=False)
    """Set by whoever runs the stages that bound the cost."""

    def __post_init__(self) -> None:
        self.active_runs = ActiveRuns(self.study.runs)
        self.front = Archive(len(self.study.space), len(self.study.objectives))

    def for_subproblem(self, study: Study, findings: Findings, seed: np.random.SeedSequence) -> "SearchState":
        """A state of its own for a search within a search."""
        return SearchState(study, findings, seed, self.workers, self.progress, self.table)

    def show_front(self, size: int) -> None:
        self.progress.best(f"{size:,} designs on the front")

    def next_rng(self) -> np.random.Generator:
        return np.random.default_rng(self.seed.spawn(1)[0])

    def in_epanet(self, effort: Effort) -> Effort:
        """The same effort, counted in runs of EPANET and not of the study's fastest evaluator."""
        return effort.share(1, self.study.epanet_seconds / self.study.evaluation_seconds)

    def run(self, stage: Stage, effort: Effort) -> None:
        """Go down the table, and run each solver of this stage that applies and models the study."""
        self.effort = effort
        if stage is Stage.LEAST_COST:
            self.slp_evaluations = 0
        for route in self.table:
            if route.stage is not stage or not route.when(self):
                continue
            if stage is Stage.LEAST_COST and self.findings.value <= self.study.space.least_cost:
                _log.info("No design could cost less, so the search ends")
                return
            if not self.study.space.is_modelled_by(route.solver.models):
                unmodelled = self.study.space.effects & ~route.solver.models
                names = " or ".join(str(effect.name).lower() for effect in unmodelled)
                _log.info("Solver: not %s, since it does not model decisions on %s", route.solver.name, names)
                continue
            self._follow(route)
            if route.is_last or (route.is_last_if_feasible and not self.findings.violation):
                return

    def _follow(self, route: Route) -> None:
        _log.info("Solver: %s, since %s", route.solver.name, route.because)
        began = clock()
        evaluations_before = self.findings.evaluations
        grace = _CHECKING_SECONDS if route.solver.checks_last else GRACE_SECONDS
        with suppress(Stopped), self.effort.deadline.enforced(grace):
            route.solver.solve(self, self.effort.share(route.share))

        best = "none is feasible yet"
        if math.isfinite(self.findings.value):
            best = f"the best costs {amount(self.findings.value, self.study.settings.currency)}"
        designs = many(self.findings.evaluations - evaluations_before, "design")
        _log.info("Solver: %s took %.2f s for %s; %s", route.solver.name, clock() - began, designs, best)
