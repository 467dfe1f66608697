"""One run of a sizing method: `auto` or `exact`, which follow the table, or one that the sidecar names."""

import logging
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from epaopt.compute.arrays import Ints
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.errors import amount
from epaopt.search.effort import Effort
from epaopt.search.method import Findings, Method, Search, run_method
from epaopt.search.pareto import MAX_FRONT, Archive, thinned
from epaopt.sizing.lower_bounds.lower_bound import LowerBound, proves
from epaopt.sizing.solvers.problem import SizingProblem
from epaopt.sizing.solvers.solver import SearchState, Stage
from epaopt.sizing.solvers.table import TABLE
from epaopt.sizing.study import Study
from epaopt.task.progress import Progress

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class EffortParameters:
    """How the effort is shared among the stages, and when it counts as far too little."""

    core_seconds: float = 60.0
    """With no time limit, a search may make as many evaluations as are estimated to take this long."""
    exact_seconds: float = 300.0
    """With no time limit, `exact` gives up after this: a proof can take longer than anyone would wait."""
    search_share: float = 0.45
    """The share of the time that `exact` gives the search, before it turns to the proof."""
    least_cost_share: float = 0.15
    """The share of the effort for a front that goes to its cheapest end."""
    enough_per_decision: int = 3
    """With fewer evaluations, a search cannot even try each pipe one size up and down."""


PARAMETERS = EffortParameters()


@dataclass(frozen=True, kw_only=True)
class SearchOutcome:
    """What one run of a method found. EPANET has yet to confirm any of it."""

    study: Study
    findings: Findings
    """Its costs leave out the plant, like `bound`."""
    front: Ints
    """The designs on the front, if there are several objectives."""
    seconds: float
    is_starved: bool
    """It ran out of time far too soon."""
    why_no_bound: str
    bound: float = -np.inf
    """No design costs less. It is infinite if none meets the limits, and minus that if nothing is known."""
    tried_everything: bool = False
    cheapest_works: Ints | None = None
    """A design that meets every limit, unless that is a cap on cost."""
    unchecked: Sequence[Ints] = ()
    """Designs that are likely to meet the limits, which there may have been no time to check."""

    @property
    def value(self) -> float:
        """The first objective of the best feasible design, with its plant."""
        return self.findings.value + self.study.space.scheme.cost


def search(
    study: Study,
    method: Method | None,
    seed: np.random.SeedSequence,
    deadline: Deadline,
    workers: Workers,
    progress: Progress,
    start: Ints | None = None,
) -> SearchOutcome:
    """Run a method once. `method` is None for `auto` and `exact`, which go on from any `start`."""
    currency = study.settings.currency
    of_plant = study.space.scheme.cost
    findings = Findings(deadline, lambda cost: progress.best(f"cost {amount(cost + of_plant, currency)}"))
    if start is not None:
        epanet = study.epanet()
        findings.offer(
            start, float(study.costs(start[None], epanet)[0]), float(epanet.violations(start[None])[0])
        )
    if method is not None:
        return _by_named_method(study, method, findings, seed, deadline)
    state = SearchState(study, findings, seed, workers, progress, TABLE, warm_start=start)
    if len(study.objectives) > 1:
        return _for_a_front(state, deadline)
    return _for_least_cost(state, deadline)


def _for_least_cost(state: SearchState, deadline: Deadline) -> SearchOutcome:
    study = state.study
    is_exact = study.settings.method == "exact"
    lower_bound = state.lower_bound = LowerBound(study, state.findings, state.workers, is_exact)
    for_bounds = deadline
    if is_exact and not deadline.seconds:
        for_bounds = replace(deadline, seconds=PARAMETERS.exact_seconds)
    if lower_bound.obstacle:
        _log.info("No lower bound is known for a network with %s", lower_bound.obstacle)

    state.run(Stage.FIRST_BOUND, _effort(study, for_bounds))
    lower_bound.check_infeasibility()
    for_search = deadline
    if not lower_bound.is_proven:
        if is_exact and lower_bound.takes_loops:
            for_search = deadline.share(PARAMETERS.search_share)
        state.run(Stage.LEAST_COST, _effort(study, for_search))
    lower_bound.collect_root_bound()
    if is_exact:
        state.run(Stage.PROOF, _effort(study, for_bounds))

    bound = state.findings.value if state.tried_everything else lower_bound.bound
    return _outcome(state, deadline, for_search, bound, lower_bound.why_none)


def _for_a_front(state: SearchState, deadline: Deadline) -> SearchOutcome:
    effort = _effort(state.study, deadline)
    state.run(Stage.LEAST_COST, replace(effort.share(PARAMETERS.least_cost_share), persistence=1))
    if not state.findings.improvements:  # there is no front until something is feasible
        state.run(Stage.LEAST_COST, effort)
    if state.findings.improvements:
        state.run(Stage.FRONT, effort)
    return _outcome(state, deadline, deadline, -np.inf, "the design was chosen for more than its cost")


def _by_named_method(
    study: Study, method: Method, findings: Findings, seed: np.random.SeedSequence, deadline: Deadline
) -> SearchOutcome:
    _log.info("Solver: %s, since the sidecar names that method", study.settings.method)
    rng = np.random.default_rng(seed)
    search = Search(SizingProblem(study), rng, deadline, findings, study.settings.max_evaluations)
    with deadline.enforced():
        run_method(method, search)
    is_short = findings.evaluations < PARAMETERS.enough_per_decision * len(study.space)
    return SearchOutcome(
        study=study,
        findings=findings,
        front=_spread_out(search.front()),
        seconds=deadline.elapsed(),
        is_starved=is_short and deadline.passed() and not deadline.interrupt.is_set(),
        why_no_bound="only the methods auto and exact look for one",
    )


def _effort(study: Study, deadline: Deadline) -> Effort:
    usual = PARAMETERS.core_seconds / study.evaluation_seconds
    return Effort.of(deadline, usual, study.settings.max_evaluations)


def _outcome(
    state: SearchState, deadline: Deadline, for_search: Deadline, bound: float, why_no_bound: str
) -> SearchOutcome:
    """The outcome of `auto` or `exact`. `for_search` is the part of the deadline that the search had."""
    tried_everything = state.tried_everything
    if not state.study.pipe_sizes.has_every_mix:
        bound = -np.inf
        tried_everything = False
        why_no_bound = "a group has too many ways of mixing pressure classes to weigh them all"
    return SearchOutcome(
        study=state.study,
        findings=state.findings,
        front=_spread_out(state.front),
        seconds=deadline.elapsed(),
        is_starved=_is_starved(state, for_search) and not proves(bound, state.findings.value),
        why_no_bound=why_no_bound,
        bound=bound,
        tried_everything=tried_everything,
        cheapest_works=state.cheapest_works,
        unchecked=state.unchecked,
    )


def _is_starved(state: SearchState, deadline: Deadline) -> bool:
    """Whether the search was cut off after too few designs, and not because the user asked for that."""
    study = state.study
    evaluations = state.findings.evaluations
    enough = PARAMETERS.enough_per_decision * len(study.space)
    if evaluations >= enough or state.has_levelled_off or deadline.interrupt.is_set():
        return False
    if study.settings.max_evaluations or deadline.seconds:
        return deadline.passed()
    return evaluations >= _effort(study, deadline).evaluations


def _spread_out(front: Archive) -> Ints:
    return front.solutions[thinned(front.objectives, MAX_FRONT)]
