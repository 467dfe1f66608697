"""From a sidecar with `split: true` to the outcome for a scheme with joints."""

import logging
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace

import numpy as np

from epaopt.compute.arrays import Floats, Ints
from epaopt.compute.deadline import Deadline, Stopped
from epaopt.errors import amount
from epaopt.results import SPLIT_TOLERANCE
from epaopt.search.method import Findings
from epaopt.sizing.decisions.plant.splits import shortest_piece
from epaopt.sizing.schemes.studies import SchemeStudies
from epaopt.sizing.solvers.search import SearchOutcome
from epaopt.sizing.splitting.lengths import LengthSearch
from epaopt.sizing.splitting.pieces import SplitDesign, holds, with_joints
from epaopt.sizing.splitting.tree import TreeAnswer, split_tree
from epaopt.sizing.study import Study
from epaopt.task.job import Job

_log = logging.getLogger(__name__)


@dataclass(frozen=True)
class SplitParameters:
    """Each share is of the time that is left."""

    tree_share: float = 0.5
    one_size_share: float = 0.5
    """For the search with one size to a pipe, which gives the lengths their start."""
    perturbation: float = 0.8
    """Later starts multiply each resistance by a random factor, whose logarithm spreads up to this."""
    most_jumps: int = 3
    """And so many pipes may go to their largest or their smallest size."""
    patience: int = 30
    """The search ends after so many starts in a row with no gain."""
    patience_with_a_limit: int = 150
    least_gain: float = 1e-6
    spare_margins: tuple[float, ...] = (0.0, 1e-5, 1e-4, 1e-3, 1e-2)
    """Each is asked of the limits in turn, until EPANET confirms the pipes in their two pieces."""


PARAMETERS = SplitParameters()
_JUMP = 1e6
_NO_BOUND = (
    "none is known for split pipes, except on a branched gravity network with no choice of plant or class"
)


def search_with_splits(
    studies: SchemeStudies,
    first: Study,
    search_one_size: Callable[[Deadline], list[SearchOutcome]],
    deadline: Deadline,
    job: Job,
) -> list[SearchOutcome]:
    """One outcome, of the scheme with joints; or those with no joint, if splitting saves nothing."""
    tree = TreeAnswer()
    found = _Found(deadline, job)
    if not studies.settings.has_plant:
        tree = _on_a_tree(studies, first, found, deadline)
        if found.cost <= tree.bound * (1 + SPLIT_TOLERANCE) < np.inf:
            return [found.outcome(tree.bound, deadline.elapsed())]

    outcomes = search_one_size(deadline.share(PARAMETERS.one_size_share))
    best = min(outcomes, key=lambda outcome: (outcome.findings.violation, outcome.value))
    if studies.settings.has_plant:
        _on_a_tree(studies, best.study, found, deadline)
    if best.findings.improvements and not job.interrupt.is_set():
        with suppress(Stopped), deadline.enforced():
            _search_lengths(studies, best.study, best.findings.improvements[-1], found, deadline, job)
    found.evaluations += sum(outcome.findings.evaluations for outcome in outcomes)
    if found.cost < best.findings.value:
        return [found.outcome(tree.bound, deadline.elapsed())]
    return [
        replace(each, bound=tree.bound, tried_everything=False, why_no_bound=_NO_BOUND) for each in outcomes
    ]


class _Found:
    """The best split design so far. Its cost leaves out the plant."""

    def __init__(self, deadline: Deadline, job: Job) -> None:
        self.cost = np.inf
        self.evaluations = 0
        self._best: SplitDesign | None = None
        self._deadline = deadline
        self._job = job

    def offer(self, split: SplitDesign) -> None:
        study = split.study
        cost = float(study.costs(split.design[None], study.epanet())[0])
        self.evaluations += 1
        if cost < self.cost:
            self.cost = cost
            self._best = split
            self._job.progress.best(f"cost {amount(cost + study.space.scheme.cost, study.settings.currency)}")

    def outcome(self, bound: float, seconds: float) -> SearchOutcome:
        assert self._best is not None
        study, design = self._best
        findings = Findings(self._deadline)
        findings.evaluations = self.evaluations
        findings.offer(design, self.cost, 0.0)
        return SearchOutcome(
            study=study,
            findings=findings,
            front=design[None][:0],
            seconds=seconds,
            is_starved=False,
            why_no_bound=_NO_BOUND,
            bound=bound,
        )


def _on_a_tree(studies: SchemeStudies, study: Study, found: _Found, deadline: Deadline) -> TreeAnswer:
    with suppress(Stopped), deadline.enforced():
        answer = split_tree(studies, study, deadline.share(PARAMETERS.tree_share))
        if answer.split:
            _log.info("Solver: linear programming in the lengths, since the network is branched")
            found.offer(answer.split)
        return answer
    return TreeAnswer()


def _search_lengths(
    studies: SchemeStudies, study: Study, design: Ints, found: _Found, deadline: Deadline, job: Job
) -> None:
    """Many starts, the first from the design itself."""
    if study.space.scheme.turns_on_timing:
        study = study.with_finer_steps_too()
    search = LengthSearch(study, design, shortest_piece(study.network, studies.settings), deadline)
    if not len(search):
        return
    _log.info("Solver: sequential linear programming in the lengths, since pipes may be split")
    rng = np.random.default_rng(job.seeds("split"))
    patience = PARAMETERS.patience if deadline.seconds is None else PARAMETERS.patience_with_a_limit
    least = np.inf
    without_gain = 0
    factors: Floats = np.ones(len(search))
    try:
        while without_gain < patience:
            cost = search.descend(factors)
            _log.debug("A start for the lengths ends at %.8g", cost)
            without_gain += 1
            if cost < least * (1 - PARAMETERS.least_gain):
                least = cost
                without_gain = 0
                _confirm(studies, study, search, found)
            factors = _perturbation(len(search), rng)
    finally:
        found.evaluations += search.evaluations


def _perturbation(pipes: int, rng: np.random.Generator) -> Floats:
    """Factors on the resistances. To all but shut a pipe, or open one wide, sends water another way."""
    factors = rng.lognormal(0, rng.uniform(0, PARAMETERS.perturbation), pipes)
    jumps = rng.integers(pipes, size=rng.integers(PARAMETERS.most_jumps + 1))
    factors[jumps] = rng.choice([1 / _JUMP, _JUMP, _JUMP], len(jumps))
    return np.asarray(factors)


def _confirm(studies: SchemeStudies, study: Study, search: LengthSearch, found: _Found) -> None:
    for spare_margin in PARAMETERS.spare_margins:
        pieces = search.polished(spare_margin)
        split = with_joints(studies, study, pieces) if pieces else None
        if split and holds(split):
            found.offer(split)
            return
