"""One run of a sizing method, ours or a registered one."""

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from epaopt.arrays import Ints
from epaopt.progress import Progress
from epaopt.search.effort import Effort
from epaopt.search.pareto import MAX_FRONT, Archive, thinned
from epaopt.search.run import Findings, Method, Search, run_method
from epaopt.search.stopping import Deadline, Stopped
from epaopt.sizing.auto.attempts import search_gravity
from epaopt.sizing.auto.descent import Descent
from epaopt.sizing.auto.fronts import FrontSearch
from epaopt.sizing.problem import SizingProblem
from epaopt.sizing.study import Study
from epaopt.workers import Workers

_CORE_SECONDS = 60.0  # with no time limit
_LEAST_COST_SHARE = 0.15  # of the effort for a front


@dataclass(frozen=True)
class Found:
    """Candidates, which EPANET has yet to confirm."""

    findings: Findings
    front: Ints
    seconds: float


def search(
    study: Study,
    method: Method | None,
    max_evaluations: int | None,
    seed: np.random.SeedSequence,
    deadline: Deadline,
    workers: Workers,
    progress: Progress,
) -> Found:
    findings = Findings(deadline, lambda cost: progress.best(f"cost {cost:,.0f}"))
    if method is None:
        effort = Effort.of(deadline, _CORE_SECONDS / study.evaluation_seconds, max_evaluations)
        front = _auto(study, findings, effort, seed, workers, progress)
    else:
        run = Search(SizingProblem(study), np.random.default_rng(seed), deadline, findings, max_evaluations)
        run_method(method, run)
        front = run.front()
    return Found(findings, front.solutions[thinned(front.objectives, MAX_FRONT)], deadline.elapsed())


def _auto(
    study: Study,
    findings: Findings,
    effort: Effort,
    seed: np.random.SeedSequence,
    workers: Workers,
    progress: Progress,
) -> Archive:
    if len(study.objectives) == 1:
        _least_cost(study, findings, effort, seed, workers)
        return Archive(len(study.choices), 1)
    first = Effort(effort.deadline.share(_LEAST_COST_SHARE), effort.evaluations * _LEAST_COST_SHARE, 1)
    _least_cost(study, findings, first, seed, workers)
    if not findings.improvements:  # there is no front until something is feasible
        _least_cost(study, findings, effort, seed, workers)
    fronts = FrontSearch(study, findings, effort, workers)
    if findings.improvements:
        with suppress(Stopped):
            fronts.run(seed, lambda size: progress.best(f"{size:,} designs on the front"))
    return fronts.front


def _least_cost(
    study: Study, findings: Findings, effort: Effort, seed: np.random.SeedSequence, workers: Workers
) -> None:
    if study.model is not None:
        search_gravity(study, findings, effort, seed, workers)
        return
    with suppress(Stopped):
        rng = np.random.default_rng(seed.spawn(1)[0])
        Descent(study, study.epanet(effort.deadline, workers), findings, effort, rng).run()
